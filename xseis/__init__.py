"""Ambient-noise array seismology on xarray.

Importing xseis adds the accessors ``.noise``, ``.corr`` and ``.fk`` to DataArray and Dataset.
"""

from xseis import accessors, corr, earth, fk, io, noise, tutorial
from xseis.accessors import plot
from xseis.core.errors import FileError, InputError, ProductError, SizeError, XseisError, XseisWarning
from xseis.core.options import set_options
from xseis.earth import (
    layered_model,
    predict,
    predict_hv,
    predict_shots,
    sensitivity,
    simulate,
    transfer_function,
    vs30,
)
from xseis.fk import merge_curves
from xseis.inversion import Layer, invert, predict_cross_spectra
from xseis.io import from_numpy, from_patch, from_stream, open_records, read_stations, to_stream
from xseis.report import open_survey, rewrite_report, write_hv_report, write_report
from xseis.workflow import (
    correlate_archive,
    hv_campaign,
    invert_grid,
    open_archive,
    plan_array,
    rock_depth,
    site_parameters,
    survey,
    survey_curve,
)

__version__ = "0.3.0"

__all__ = [
    "FileError",
    "InputError",
    "Layer",
    "ProductError",
    "SizeError",
    "XseisError",
    "XseisWarning",
    "accessors",
    "corr",
    "correlate_archive",
    "earth",
    "fk",
    "from_numpy",
    "from_patch",
    "from_stream",
    "hv_campaign",
    "invert",
    "invert_grid",
    "io",
    "layered_model",
    "merge_curves",
    "noise",
    "open_archive",
    "open_records",
    "open_survey",
    "plan_array",
    "plot",
    "predict",
    "predict_cross_spectra",
    "predict_hv",
    "predict_shots",
    "read_stations",
    "rewrite_report",
    "rock_depth",
    "sensitivity",
    "set_options",
    "simulate",
    "site_parameters",
    "survey",
    "survey_curve",
    "to_stream",
    "transfer_function",
    "tutorial",
    "vs30",
    "write_hv_report",
    "write_report",
]

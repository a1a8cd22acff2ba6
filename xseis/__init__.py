"""Ambient-noise array seismology on xarray.

Importing xseis adds the accessors ``.noise``, ``.corr`` and ``.fk`` to DataArray and Dataset.
"""

from xseis import accessors, corr, fk, io, noise
from xseis.core.errors import FileError, InputError, ProductError, SizeError, XseisError, XseisWarning
from xseis.core.options import set_options
from xseis.fk import merge_curves
from xseis.io import from_numpy, from_stream, open_records, read_stations, to_stream

__version__ = "0.1.0"

__all__ = [
    "FileError",
    "InputError",
    "ProductError",
    "SizeError",
    "XseisError",
    "XseisWarning",
    "accessors",
    "corr",
    "fk",
    "from_numpy",
    "from_stream",
    "io",
    "merge_curves",
    "noise",
    "open_records",
    "read_stations",
    "set_options",
    "to_stream",
]

"""Read field files, and exchange results with other programs."""

from xseis.io._convert import from_numpy, to_stream
from xseis.io._curves import read_curve, write_curve
from xseis.io._dinver import read_target, write_target
from xseis.io._geopsy import read_hv, read_max
from xseis.io._models import read_model_curves, read_models, write_models
from xseis.io._records import from_stream, open_records
from xseis.io._sac import read_sac, write_sac
from xseis.io._stations import read_stations

__all__ = [
    "from_numpy",
    "from_stream",
    "open_records",
    "read_curve",
    "read_hv",
    "read_max",
    "read_model_curves",
    "read_models",
    "read_sac",
    "read_stations",
    "read_target",
    "to_stream",
    "write_curve",
    "write_models",
    "write_sac",
    "write_target",
]

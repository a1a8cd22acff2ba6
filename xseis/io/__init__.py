"""Read field files, and exchange results with other programs."""

from xseis.io._correlations.reading import read_correlations
from xseis.io._exchange.curves import read_curve, write_curve
from xseis.io._exchange.dinver import read_target, write_target
from xseis.io._exchange.geopsy import read_hv, read_max, write_hv
from xseis.io._exchange.grids import write_grid
from xseis.io._exchange.layers import read_layers
from xseis.io._exchange.models import read_model_curves, read_models, write_models
from xseis.io._exchange.pairs import read_pairs
from xseis.io._exchange.sac import read_sac, write_sac
from xseis.io._fibre.records import from_patch
from xseis.io._geometry.stations import read_stations
from xseis.io._waveforms.convert import from_numpy, to_stream
from xseis.io._waveforms.records import from_stream, open_records

__all__ = [
    "from_numpy",
    "from_patch",
    "from_stream",
    "open_records",
    "read_correlations",
    "read_curve",
    "read_hv",
    "read_layers",
    "read_max",
    "read_model_curves",
    "read_models",
    "read_pairs",
    "read_sac",
    "read_stations",
    "read_target",
    "to_stream",
    "write_curve",
    "write_grid",
    "write_hv",
    "write_models",
    "write_sac",
    "write_target",
]

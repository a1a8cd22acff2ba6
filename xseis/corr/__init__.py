"""Steps that work pair by pair. Each is also a method of the ``.corr`` accessor."""

from xseis.corr._correlate import correlate
from xseis.corr._green import green
from xseis.corr._project import project
from xseis.corr._scatterers import scatterers, stationary_points
from xseis.corr._section import section, snr, symmetrize
from xseis.corr._spac import spac, spac_model
from xseis.corr._stack import stack

__all__ = [
    "correlate",
    "green",
    "project",
    "scatterers",
    "section",
    "snr",
    "spac",
    "spac_model",
    "stack",
    "stationary_points",
    "symmetrize",
]

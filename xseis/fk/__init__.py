"""Steps that work in frequency and slowness. Each is also a method of the ``.fk`` accessor."""

from xseis.fk._beamform import beamform
from xseis.fk._density import density
from xseis.fk._dispersion import dispersion
from xseis.fk._ellipticity import ellipticity
from xseis.fk._limits import limits, response
from xseis.fk._locate import locate
from xseis.fk._merge import merge_curves
from xseis.fk._peaks import peaks
from xseis.fk._slant_stack import slant_stack
from xseis.fk._transform import extract_mode, transform

__all__ = [
    "beamform",
    "density",
    "dispersion",
    "ellipticity",
    "extract_mode",
    "limits",
    "locate",
    "merge_curves",
    "peaks",
    "response",
    "slant_stack",
    "transform",
]

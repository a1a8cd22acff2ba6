"""Steps that work in frequency and slowness. Each is also a method of the ``.fk`` accessor."""

from xseis.fk._beamform import beamform
from xseis.fk._dispersion import dispersion
from xseis.fk._ellipticity import ellipticity
from xseis.fk._limits import limits, response
from xseis.fk._merge import merge_curves
from xseis.fk._peaks import peaks
from xseis.fk._slant_stack import slant_stack

__all__ = [
    "beamform",
    "dispersion",
    "ellipticity",
    "limits",
    "merge_curves",
    "peaks",
    "response",
    "slant_stack",
]

"""Steps that work in frequency and slowness. Each is also a method of the ``.fk`` accessor."""

from xseis.fk._dispersion import dispersion
from xseis.fk._slant_stack import slant_stack

__all__ = ["dispersion", "slant_stack"]

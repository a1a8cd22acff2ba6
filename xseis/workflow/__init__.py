"""One call from records to curves and a profile."""

from xseis.workflow._array import METHODS
from xseis.workflow._survey import survey

__all__ = ["METHODS", "survey"]

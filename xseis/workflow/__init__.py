"""One call from records to curves and a profile."""

from xseis.workflow._survey import METHODS, survey

__all__ = ["METHODS", "survey"]

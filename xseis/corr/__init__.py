"""Steps that work pair by pair. Each is also a method of the ``.corr`` accessor."""

from xseis.corr._correlate import correlate
from xseis.corr._section import section, snr, symmetrize
from xseis.corr._stack import stack

__all__ = ["correlate", "section", "snr", "stack", "symmetrize"]

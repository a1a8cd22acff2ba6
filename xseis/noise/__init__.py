"""Steps that work station by station. Each is also a method of the ``.noise`` accessor."""

from xseis.noise._check import check
from xseis.noise._detrend import detrend
from xseis.noise._filter import bandpass, resample
from xseis.noise._hv import hv
from xseis.noise._mute import mute, taper
from xseis.noise._normalize import normalize, onebit
from xseis.noise._psd import psd
from xseis.noise._reject import reject
from xseis.noise._response import remove_response
from xseis.noise._rotate import rotate
from xseis.noise._whiten import whiten

__all__ = [
    "bandpass",
    "check",
    "detrend",
    "hv",
    "mute",
    "normalize",
    "onebit",
    "psd",
    "reject",
    "remove_response",
    "resample",
    "rotate",
    "taper",
    "whiten",
]

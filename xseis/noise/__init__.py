"""Steps that work station by station. Each is also a method of the ``.noise`` accessor."""

from xseis.noise._conditioning.common import remove_common
from xseis.noise._conditioning.detrend import detrend
from xseis.noise._conditioning.filter import bandpass, resample
from xseis.noise._conditioning.mute import mute, taper
from xseis.noise._conditioning.normalize import normalize, onebit
from xseis.noise._conditioning.reject import reject
from xseis.noise._conditioning.response import remove_response
from xseis.noise._conditioning.rotate import rotate
from xseis.noise._conditioning.whiten import whiten
from xseis.noise._hv.hv import hv
from xseis.noise._quality.check import check
from xseis.noise._quality.psd import psd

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
    "remove_common",
    "remove_response",
    "resample",
    "rotate",
    "taper",
    "whiten",
]

"""The phase that a wave gains between two stations. Bare arrays.

Isotropic noise gives a cross-spectrum of J0(kr) on ZZ, and J0 − J2 on RR and TT. Each is the sum of two
Hankel waves, one for each side of the correlation, whose phase tends to kr − π/4. Noise along the pair gives
a ``"plane"`` wave, whose phase is kr.
"""

import functools

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.core.velocity_errors import phase_error

# The phase is tabulated between these kr. Above them its lag behind kr is π/4, to within 0.001 rad.
_TABLE = np.geomspace(1.5, 1000, 400)


@functools.cache
def _lags_behind(shape: str) -> Array:
    if shape == "plane":
        return np.zeros(_TABLE.size)
    wave = scipy.special.hankel1(0, _TABLE) if shape == "J0" else scipy.special.h1vp(1, _TABLE)
    return np.asarray(-np.angle(wave * np.exp(-1j * _TABLE)))


@functools.cache
def _slopes(shape: str) -> Array:
    return np.asarray(1 - np.gradient(_lags_behind(shape), _TABLE))


def kr_of(shape: str, phase: Array) -> Array:
    """The kr at which the wave has this unwrapped phase."""
    behind = _lags_behind(shape)
    return np.asarray(phase + np.interp(phase, _TABLE - behind, behind))


def phase_slope(shape: str, kr: Array) -> Array:
    """d phase / d kr, which is 1 far from the source."""
    return np.asarray(np.interp(kr, _TABLE, _slopes(shape)))


def near_field_std(shape: str, kr: Array) -> Array:
    """The standard deviation of the phase, in radians, that no length of recording removes.

    It is doubled on the horizontals, where the other wave type leaks in.
    """
    return (2 if shape == "J0-J2" else 1) * phase_error(kr)


def zero_crossings(shape: str, count: int) -> Array:
    """The first values of kr at which the real part of the cross-spectrum changes sign."""
    return kr_of(shape, np.pi * (np.arange(count) + 0.5))

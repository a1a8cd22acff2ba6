"""The harmonics of the noise as a straight fibre senses them. Bare arrays.

Weighting the waves by cos²θ is a linear operation on the Bessel functions of the harmonics, so the same
recurrences give their derivatives.
"""

import functools

import numpy as np

from xseis.core.gauges import directivity, gauge_factor
from xseis.core.types import Array

# The functions are tabulated in steps of this much k r, up to the second number; longer pairs are not fitted.
_STEP, _LONGEST = 0.02, 60.0
_DIRECTIONS = 128


@functools.cache
def _tables(love: bool, count: int) -> Array:
    """(part, k r, order from −1 to ``count``): for short gauges, and what averaging over long ones takes."""
    angle = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    cosine, phase = np.sin(angle), np.arange(0, _LONGEST + 2 * _STEP, _STEP)
    power = directivity(np.array(1j), np.exp(1j * angle))[love] ** 2
    waves, harmonics = (
        np.exp(-1j * np.outer(phase, cosine)),
        np.exp(1j * np.outer(angle, np.arange(-1, count + 1))),
    )
    # Rayleigh waves then have a coherency of 1 at no range, as J0 has.
    return np.array(
        [(waves * weight @ harmonics).real * 8 / 3 / _DIRECTIONS for weight in (power, power * cosine**2)]
    )


def sensed_harmonics(phase: Array, gauge_phase: Array, love: bool, count: int) -> Array:
    """What stands for J₋₁ up to the order ``count``, along a last axis. ``gauge_phase`` is k times the gauge.

    The gauge's loss is exact for waves along the cable and across it, and goes as cos²θ between.
    """
    place = np.minimum(phase, _LONGEST) / _STEP
    row = place.astype(int)
    tables, onward = _tables(love, count), (place - row)[..., None]
    whole, lost = tables[:, row] * (1 - onward) + tables[:, row + 1] * onward
    return np.asarray(whole - (1 - gauge_factor(gauge_phase, np.array(1.0)) ** 2)[..., None] * lost)

"""Measure the noise that sensors do not share, from the plateau of their coherence. Bare arrays."""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.types import Array

# Incoherent noise is looked for this many times lower in frequency, where waves take little coherence.
_LOOK_BACK = 4.0
# It can be seen while a ring's coherence is above this; otherwise it is taken as this, give or take as much.
FIRST_LIMB = 0.3
_UNSEEN_NOISE = 0.15


class Noise(NamedTuple):
    """What incoherent noise takes off ln(coherence), and the standard deviation of that, as (freq, ring)."""

    loss: Array
    std: Array


def incoherent_noise(freq: Array, coherence: Array) -> Noise:
    """From each ring's best coherence in the two octaves below, less what the waves take there."""
    taken = -np.log(np.clip(np.nan_to_num(coherence), 1e-3, 1))
    taken = scipy.ndimage.median_filter(taken, (3, 1), mode="nearest")
    loss, std = np.full((2, *taken.shape), _UNSEEN_NOISE)
    for i, first in enumerate(np.searchsorted(freq, freq / _LOOK_BACK)):
        below = taken[first : i + 1]
        least, where = below.min(axis=0), first + below.argmin(axis=0)
        # The waves' part grows about as the square of frequency, so its rise over an octave tells its size.
        above = np.minimum(np.searchsorted(freq, 2 * freq[where]), i)
        share = np.minimum((freq[where] / freq[above]) ** 2, 0.5)
        rise = taken[above, np.arange(above.size)] - least
        noise = np.clip(least - rise * share / (1 - share), 0, least)
        seen = taken[i] < -np.log(FIRST_LIMB)
        if i:
            loss[i], std[i] = loss[i - 1], std[i - 1]
        # A ring that stays low from the start shows no plateau, and is no measure of its noise.
        seen &= (least <= loss[i] + 2 * std[i]) | (taken[: i + 1].min(axis=0) < -np.log(2 * FIRST_LIMB))
        loss[i, seen], std[i, seen] = noise[seen], np.minimum(least[seen] / 2, _UNSEEN_NOISE)
    return Noise(loss, std)

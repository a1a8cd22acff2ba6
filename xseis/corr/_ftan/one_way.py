"""Tell whether the noise has one direction, in which pairs across it would read too fast. Bare arrays."""

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.core.wave_scan import plane_wave_shares, wave_shares
from xseis.corr._ftan.array_curve import Pairs

# Directions are judged where the usual pair is between these numbers of wavelengths long. To longer waves,
# noise from half the horizon looks like one plane wave.
_WAVELENGTHS = (0.75, 6.0)
# Plane waves are tried in steps that turn the usual pair's phase by this many radians.
_PHASE_STEP = 0.4
# Fewer pairs than the first fit some plane wave by chance; more than the second add nothing.
_FEWEST_PAIRS, _MOST_PAIRS = 10, 120
# A frequency has a say if either kind of noise explains this share of its energy.
_TELLING = 0.5
# Each frequency's verdict is that of most of this many around it.
_VOTERS = 9


def comes_one_way(pairs: Pairs, shape: str) -> Array:
    """By frequency: whether one plane wave explains the pairs better than isotropic noise."""
    count, frequencies = pairs.spectra.shape
    if count < _FEWEST_PAIRS or not np.isfinite(pairs.azimuth).all():
        return np.zeros(frequencies, bool)
    pairs = Pairs(*(column[:: -(-count // _MOST_PAIRS)] for column in pairs))
    usual = float(np.median(pairs.range))
    k = np.arange(_PHASE_STEP, 2 * np.pi * _WAVELENGTHS[1], _PHASE_STEP) / usual
    one_way = plane_wave_shares(pairs.spectra.T, pairs.range, np.radians(pairs.azimuth), k).T
    all_around = wave_shares(pairs.spectra.T, pairs.range, k, shape).T
    # Noise from half the horizon does no harm, and puts as much again into the imaginary part.
    all_around = np.minimum(2 * all_around, 1)
    best = np.maximum(one_way, all_around)
    judged = (best.max(axis=0) >= _TELLING) & (k[best.argmax(axis=0)] * usual >= 2 * np.pi * _WAVELENGTHS[0])
    if not judged.any():
        return np.zeros(frequencies, bool)
    advantage = (one_way.max(axis=0) - all_around.max(axis=0))[judged]
    votes = scipy.ndimage.median_filter(advantage, _VOTERS, mode="mirror")
    return np.asarray(np.interp(np.arange(frequencies), np.flatnonzero(judged), votes) > 0)

"""The errors of a phase velocity that no scatter of its data reveals. All are relative standard deviations.

Pickers add them to the precision of a ridge, and the inversion draws them for its posterior samples.
"""

import numpy as np

from xseis.core.types import Array

# No measurement is better than this, since positions, clocks and the sensors' phases have errors.
MEASUREMENT_ERROR = 0.01
# No elastic model is right to better than this. Attenuation alone adds 1 % an octave where Q is 20.
MODEL_ERROR = 0.02
# For a pick that states no standard deviation.
UNSTATED_ERROR = 0.05
# A pick that is less precise than this tells an inversion little.
USEFUL_ERROR = 0.1
# For pairs that all point one way. Twice this covers noise from 60° off their direction, which doubles the
# velocity, and noise along them that was taken to be isotropic, which lowers it by 29 %.
DIRECTION_ERROR = 0.25
# A straight fibre senses Love waves best at 45°, where their apparent velocity changes by this share if
# uneven noise turns them by as many radians.
OBLIQUE_ERROR = 0.1
# Noise that is not quite isotropic, and other waves, turn a pair's phase by this many radians over k r
# (Weaver et al. 2009).
_PHASE_ERROR = 0.5
# Body waves near a shot put this error in a wave as long as the mean offset.
_NEAR_FIELD_ERROR = 0.1
# One path is off the site's average by this multiple of the share of coherent energy that flat layers leave
# unexplained. Before any fit, that share is taken to be the second.
_SCATTERING, _USUALLY_UNEXPLAINED = 0.6, 0.2


def phase_error(phase: Array) -> Array:
    """In radians, for a pair that spans this k r."""
    return np.asarray(_PHASE_ERROR / phase)


def long_wave_error(wavenumber: Array, aperture: float) -> Array:
    """Of a wave that spans few radians of the array, and cannot be told from the waves that come with it.

    At worst the array measures the RMS wavenumber of them all, so the error levels off.
    """
    phase = np.maximum(wavenumber * aperture, 1e-9)
    return np.asarray(np.minimum(phase_error(phase) / phase, USEFUL_ERROR))


def near_field_error(wavenumber: Array, offset: float) -> Array:
    """Of a shot's waves, recorded at this mean offset."""
    return np.asarray(_NEAR_FIELD_ERROR * (2 * np.pi / (wavenumber * offset)) ** 2)


def osculation_error(freq: Array, velocity: Array) -> Array:
    """Of Rayleigh picks in rising ``freq``, which may have passed from mode 0 to mode 1 toward low ones.

    Over a strong contrast mode 0 leaves the vertical just where the two modes touch, and the ridge climbs on
    along mode 1 without a break. Mode 0 itself mostly climbs no faster than 1 / freq, though it can. So what
    a pick has climbed beyond that counts as two standard deviations.
    """
    least = np.fmin.accumulate((velocity * freq)[::-1])[::-1] / freq
    return np.asarray((1 - least / velocity) / 2)


def path_error(pairs: float, unexplained: Array | float = _USUALLY_UNEXPLAINED) -> Array:
    """Of the average over so many pairs. A fit to a few absorbs their differences, and cannot show them."""
    return np.asarray(_SCATTERING * unexplained / np.sqrt(pairs))


def layout_error(
    wavenumber: Array, aperture: float, pairs: float, unexplained: Array | float = _USUALLY_UNEXPLAINED
) -> Array:
    """All that an array's size and its number of pairs leave open, however long it records."""
    return np.asarray(np.hypot(long_wave_error(wavenumber, aperture), path_error(pairs, unexplained)))


def averages_out(pairs: float) -> bool:
    """Whether so many pairs even out their paths, to within what two models of the site would differ by."""
    return bool(path_error(pairs) < np.sqrt(2) * MODEL_ERROR)


def widest_error(pairs: float) -> float:
    """The error of the least precise pick that is kept. Few pairs cannot be held to the usual one."""
    return float(max(USEFUL_ERROR, 2 * float(path_error(pairs))))

"""Smooth a pair's group times as far as their noise calls for, and no further. Bare arrays.

A group time is the slope of a phase, so its noise falls quickly as the band widens. Smoothing would also
flatten an Airy phase, so each finer version of the curve is kept in so far as it differs by more than noise.
"""

from typing import NamedTuple

import numpy as np

from xseis.core.types import Array
from xseis.corr._ftan.phase_match import Spectra, envelope_times

# The standard deviations in octaves of the smoothings, from the widest.
_OCTAVES = (0.6, 0.3, 0.15)
# A finer curve is believed once its mean square departure is this many times what noise would give.
_BEYOND_NOISE = 2.0
# That mean is taken over a Gaussian of this many octaves.
_JUDGED_OVER = 0.4
# This share of a time's variance comes from other arrivals, and does not cancel as a slope's noise does.
_UNCANCELLED = 0.25
# Detail of this share of the noise that was smoothed away may have gone with it.
_HIDDEN = 0.4
# The pulse is gathered and timed this many times. More would change little.
_ROUNDS = 2


class GroupTimes(NamedTuple):
    time: Array
    time_std: Array


def _gaussians(octave: Array, width: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((octave - octave[:, None]) / width) ** 2))


def _local_lines(octave: Array, weights: Array, width: float) -> Array:
    """The matrix that gives, at each frequency, the weighted straight line through its neighbours."""
    near = _gaussians(octave, width) * weights + 1e-300
    near /= near.sum(axis=1, keepdims=True)
    centre = near @ octave
    apart = octave - centre[:, None]
    spread = np.sum(near * apart**2, axis=1) + (0.1 * width) ** 2
    return np.asarray(near * (1 + apart * ((octave - centre) / spread)[:, None]))


def _correlation(freq: Array, band: Array) -> Array:
    """Of the slopes of white noise that was smoothed over a Gaussian ``band`` in Hz."""
    bands = np.cumsum(np.gradient(freq) / band)
    square = (bands - bands[:, None]) ** 2
    return np.asarray((1 - (1 - _UNCANCELLED) * square / 2) * np.exp(-square / 4))


class _Smoothings(NamedTuple):
    """Matrices of (freq, freq): the ``versions`` from the widest, the mean ``around`` each frequency, and the
    ``correlation`` of the noise."""

    versions: list[Array]
    around: Array
    correlation: Array

    @classmethod
    def of(cls, freq: Array, error: Array, band: Array) -> "_Smoothings":
        """For times with this relative ``error``."""
        octave, weights = np.log2(freq), freq / band / error**2
        versions = [*(_local_lines(octave, weights, width) for width in _OCTAVES), np.eye(freq.size)]
        around = _gaussians(octave, _JUDGED_OVER) * weights
        return cls(versions, around / around.sum(axis=1, keepdims=True), _correlation(freq, band))


def _smoothed(time: Array, time_std: Array, smoothings: _Smoothings) -> GroupTimes:
    (versions, around, correlation), log_time = smoothings, np.log(time)
    covariance = np.outer(time_std / time, time_std / time) * correlation
    smoothing = versions[0]
    for finer in versions[1:]:
        detail = finer - smoothing
        noise = np.einsum("ij,ij->i", detail @ covariance, detail)
        excess = (around @ (detail @ log_time) ** 2) / (around @ noise + 1e-30)
        smoothing = smoothing + np.clip(1 - _BEYOND_NOISE / (excess + 1e-30), 0, 1)[:, None] * detail
    smooth = np.exp(smoothing @ log_time)
    left = np.einsum("ij,ij->i", smoothing @ covariance, smoothing)
    return GroupTimes(smooth, smooth * np.sqrt(left + _HIDDEN**2 * (covariance.diagonal() - left).clip(0)))


def group_times(spectra: Spectra, freq: Array, rough: Array, time_std: Array, band: Array) -> GroupTimes:
    """From one arrival's ``rough`` times, measured in a Gaussian ``band`` about each of ``freq``."""
    smoothings = _Smoothings.of(freq, time_std / rough, band)
    found = _smoothed(rough, time_std, smoothings)
    for _ in range(_ROUNDS):
        found = _smoothed(envelope_times(spectra, found.time, freq), time_std, smoothings)
    return found

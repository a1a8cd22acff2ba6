"""Frequency-time analysis: where the wave group lies in each correlation, roughly. Bare arrays.

The method is that of Levshin et al. (1989) and Bensen et al. (2007).
"""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.ridges import follow_across
from xseis.core.statistics import median, median_of
from xseis.core.types import Array

# The standard deviation of each Gaussian filter over its centre frequency. It is the usual α = 25.
FILTER_WIDTH = 0.14
# So a filtered pulse has this standard deviation in time, in periods.
_PULSE = 1 / (2 * np.pi * FILTER_WIDTH)
# Filters and pulses count as 0 beyond this many standard deviations.
_REACH = 3.5
# Arrivals are sought up to this many periods late. Hardly any site keeps a wave coherent for longer.
_LATEST = 100
# The ridge is tracked on times this far apart in their logarithm, about a pulse's width at the latest.
_TIME_STEP = 0.012
# A change of the ridge's time by a factor of e costs as much as this many filters' full scores.
_BENDING_COST = 1.2
# A peak this far above the noise has half of its full score.
_HALF_SCORE_SNR = 3.0
# A guide's group time is taken to be right within this standard deviation of its logarithm.
_GUIDE_SPREAD = 0.4
# Noise is measured up to this many periods after the arrival, since it is often weaker at far lags.
_NOISE_PERIODS = 40
# Two pulses are separate arrivals if they lie this many widths apart, for most of this many filters.
_RESOLVED, _LASTING = 2.0, 5
# The median of a noise envelope, over its RMS.
_MEDIAN_OF_NOISE = np.sqrt(np.log(2))


class Search(NamedTuple):
    """Lags of the ``earliest`` and ``latest`` arrival (trace), and any ``expected`` (trace, freq)."""

    earliest: Array
    latest: Array
    expected: Array


class Ridge(NamedTuple):
    """Arrays of (trace, filter). ``freq`` is the instantaneous frequency at the group's ``time``.

    ``noise`` is the RMS envelope away from the group, from ``noise_samples`` independent values.
    """

    freq: Array
    time: Array
    noise: Array
    noise_samples: Array


class _Filtered(NamedTuple):
    """One filter's analytic signal (trace, time), without its carrier."""

    time: Array
    signal: Array


def _filtered(spectra: Array, step: float, centre: float, longest: float) -> _Filtered:
    """The signal is the filter's weighted mean of the spectrum, so it does not depend on the bandwidth."""
    half = int(_REACH * FILTER_WIDTH * centre / step)
    middle = round(centre / step)
    bins = np.arange(middle - half, min(middle + half + 1, spectra.shape[1]))
    gain = np.exp(-0.5 * ((bins * step / centre - 1) / FILTER_WIDTH) ** 2)
    size = scipy.fft.next_fast_len(4 * bins.size)
    shifted = np.zeros((len(spectra), size), np.complex64)
    passed = spectra[:, bins[0] : bins[-1] + 1] * (gain / gain.sum()).astype(np.float32)
    shifted[:, : bins.size - half], shifted[:, size - half :] = passed[:, half:], passed[:, :half]
    time = np.arange(size) / (size * step)
    count = np.searchsorted(time, min(longest, (_LATEST + _NOISE_PERIODS) / centre)) + 1
    return _Filtered(
        time[:count], scipy.fft.ifft(shifted, norm="forward", overwrite_x=True)[:, :count].copy()
    )


def _scores(filtered: _Filtered, centre: float, times: Array, search: Search, expected: Array) -> Array:
    """How much each of ``times`` looks like the arrival, from 0 to 1, as (trace, time)."""
    sampled, scores = np.abs(filtered.signal), np.zeros((len(expected), times.size), np.float32)
    times = times[times <= _LATEST / centre]
    place = np.minimum(times / filtered.time[1], filtered.time.size - 1.001)
    below, part = place.astype(int), (place % 1).astype(np.float32)
    power = np.square(sampled.take(below, axis=1) * (1 - part) + sampled.take(below + 1, axis=1) * part)
    power *= (times >= search.earliest[:, None]) & (times <= search.latest[:, None])
    if not np.isnan(expected).all():
        unexpected = np.nan_to_num(np.log(times / expected[:, None]) / _GUIDE_SPREAD)
        power *= np.exp(-0.5 * unexpected**2)
    noise = median(sampled)[:, None] / _MEDIAN_OF_NOISE
    full = power.max(axis=1, keepdims=True, initial=0) + (_HALF_SCORE_SNR * noise) ** 2 + 1e-30
    scores[:, : times.size] = power / full
    return scores


def _at_the_ridge(filtered: _Filtered, centre: float, step: float, time: Array) -> Ridge:
    """One filter's column of the ridge, which is first moved to the top of the envelope nearby."""
    envelope, dt = np.abs(filtered.signal), filtered.time[1]
    periods_off = (filtered.time - time[:, None]) * centre
    top = (envelope * (np.abs(periods_off) <= _PULSE))[:, :-1].argmax(axis=1)
    rows = np.arange(top.size)
    turn = np.angle(filtered.signal[rows, top + 1] * filtered.signal[rows, top].conj())
    instantaneous = round(centre / step) * step + turn / (2 * np.pi * dt)
    away = (np.abs(periods_off) > _REACH * _PULSE) & (np.abs(periods_off) < _NOISE_PERIODS)
    noise = median_of(envelope, away, 1, np.inf)[:, 0] / _MEDIAN_OF_NOISE
    samples = away.sum(axis=1) * dt * centre / (np.sqrt(2 * np.pi) * _PULSE)
    return Ridge(instantaneous, np.maximum(top * dt, dt), noise, samples)


def jumps(ridge: Ridge, centres: Array) -> list[Array]:
    """For each trace, where its ridge leaves an arrival for another, and stays there.

    Each row is the last frequency of the one arrival and the first of the other.
    """

    def lasting(values: Array) -> Array:
        return np.asarray(scipy.ndimage.median_filter(values, (1, _LASTING), mode="nearest"))

    steps, between = np.diff(lasting(ridge.time)), np.sqrt(centres[1:] * centres[:-1])
    sudden = np.abs(steps - lasting(steps)) * between > _RESOLVED * _PULSE
    ends = np.sort(np.stack([ridge.freq[:, :-1], ridge.freq[:, 1:]], axis=-1))
    return [own[where] for own, where in zip(ends, sudden, strict=True)]


def find_ridge(spectra: Array, step: float, centres: Array, longest: float, search: Search) -> Ridge:
    """Track one wave group through ``spectra`` (trace, bin) of lags from 0 to ``longest``.

    Bins are ``step`` Hz apart, and there is a filter at each of ``centres``.
    """
    times = np.exp(np.arange(np.log(0.25 / centres[-1]), np.log(longest), _TIME_STEP))
    first, last = times.searchsorted([search.earliest.min(), search.latest.max()])
    times = times[max(first - 1, 0) : last + 1]
    spectra = spectra.astype(np.complex64)
    bank = [_filtered(spectra, step, centre, longest) for centre in centres]
    scores = [
        _scores(filtered, centre, times, search, expected)
        for filtered, centre, expected in zip(bank, centres, search.expected.T, strict=True)
    ]
    path = times[follow_across(scores, _BENDING_COST * _TIME_STEP)].T
    columns = [
        _at_the_ridge(filtered, centre, step, time)
        for filtered, centre, time in zip(bank, centres, path.T, strict=True)
    ]
    return Ridge(*(np.stack(column, axis=1) for column in zip(*columns, strict=True)))

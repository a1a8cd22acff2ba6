"""From correlations to each pair's phase and group time, where a wave stands clear. Bare arrays."""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.sampling import STEPS_PER_OCTAVE
from xseis.core.types import Array
from xseis.core.windows import cosine_ramp, runs
from xseis.corr._ftan.ftan import Ridge, Search, find_ridge, jumps
from xseis.corr._ftan.group_times import group_times
from xseis.corr._ftan.long_periods import counted_kr
from xseis.corr._ftan.phase_match import Matched, Spectra, match_phase

# Spectra are flattened by their amplitude, smoothed with this standard deviation in octaves. The oscillation
# of J0 at one wavelength is much quicker, and stays.
_WHITENING_OCTAVES = 0.35
# Amplitudes below this share of the greatest are not raised further. Rounding to float32 lies lower still.
_WATER_LEVEL = 1e-5
# This share of the lags fades out at either end, and holds no pick.
_FADE = 0.1
# A pick stands this far above the noise, which keeps its phase within about a quarter of a radian.
_LEAST_SNR = 3.0
# It stands this far above other arrivals, whose phase could otherwise take over.
_LEAST_CLARITY = 1.5
# Somewhere in its stretch, the wave stands so high that noise would reach it with only this chance.
# In pure noise, the highest of a thousand pairs has about 1e-5.
_FALSE_ALARM = 1e-9
# A ridge through pure noise gains about this much of −ln(chance) in each band, by choosing its time.
_BY_TRACKING = 3.0
# Noise stays alike over about a third of an octave, so a shorter stretch shows nothing.
_SHORTEST_STRETCH = STEPS_PER_OCTAVE // 3 + 1
# At a hard edge of the spectrum, ln(amplitude) falls by 0.8 in one width of the smoothing.
_STEEPEST_AMPLITUDE = 0.7
# A group earlier than this many periods cannot be told from the correlation's other side.
_EARLIEST_GROUP = 0.7
# No mode's group time changes faster than this, as d ln(time) / d ln(freq), and stays measurable.
_STEEPEST_TIME = 6.0
# The phase is carried across a gap if the group times beside it give it to within this many turns, and it
# then arrives within the second.
_BRIDGE_DOUBT, _BRIDGE_MISS = 0.25, 0.3
# A group time holds across such a gap to about this share.
_TIME_IN_A_GAP = 0.04
# The plain spectrum is of the lags up to this many periods, since later ones add mostly noise.
_LAG_PERIODS = 24
# Traces are analysed in batches of about this many samples, which bounds memory.
_BATCH_SAMPLES = 2**18


class Tracks(NamedTuple):
    """Arrays of (trace, freq), NaN where there is no pick.

    Within each ``chain``, numbered from 0, ``phase`` is continuous and off by one unknown multiple of 2π.
    ``spectrum`` is the plain cross-spectrum, and ``counted_kr`` what its first zero crossings make kr.
    """

    phase: Array
    phase_std: Array
    time: Array
    time_std: Array
    chain: Array
    spectrum: Array
    counted_kr: Array


def _two_sided_spectra(traces: Array, size: int) -> Array:
    """Of (..., lag), with lag 0 in the middle."""
    half = traces.shape[-1] // 2
    padded = np.zeros((*traces.shape[:-1], size))
    lags = np.arange(-half, half + 1)
    padded[..., lags] = traces * cosine_ramp(half - np.abs(lags), _FADE * half)
    return np.asarray(scipy.fft.rfft(padded))


def _plain_spectra(traces: Array, dt: float, grid: Array) -> Array:
    """Of (trace, lag) at the ``grid``'s frequencies."""
    half = traces.shape[1] // 2
    spectra = np.empty((len(traces), grid.size), complex)
    for i, freq in enumerate(grid):
        reach = min(int(_LAG_PERIODS / freq / dt), half)
        lags = np.arange(-reach, reach + 1)
        wave = cosine_ramp(reach - np.abs(lags), reach / 2) * np.exp(-2j * np.pi * freq * dt * lags)
        real, imag = (traces[:, half - reach : half + reach + 1] @ wave.view(float).reshape(-1, 2)).T
        spectra[:, i] = real + 1j * imag
    return spectra


def _smooth_amplitude(spectra: Array) -> Array:
    """Of (trace, bin), on a scale of octaves."""
    cells = 8  # to the octave
    position = cells * np.log2(np.maximum(np.arange(spectra.shape[1]), 1))
    starts = np.flatnonzero(np.diff(position.astype(int), prepend=-1))
    counts = np.diff(starts, append=position.size)
    means = np.add.reduceat(np.abs(spectra), starts, axis=1) / counts
    middles = np.add.reduceat(position, starts) / counts
    weights = np.exp(-0.5 * ((middles - middles[:, None]) / (cells * _WHITENING_OCTAVES)) ** 2)
    level = means @ (weights / weights.sum(axis=0))
    level = np.log(np.maximum(level, _WATER_LEVEL * level.max(axis=1, keepdims=True)))
    return np.asarray(np.exp(scipy.interpolate.CubicSpline(middles, level, axis=1)(position)))


def _causal_spectra(folded: Array, size: int) -> Array:
    """The spectra of the lags from 0 up, given the real spectra of folded traces."""
    traces = scipy.fft.irfft(folded, size)[:, : size // 2]
    traces[:, 0] /= 2
    return np.asarray(scipy.fft.rfft(traces, size))


def _along(freq: Array, centres: Array, ridge: Ridge) -> tuple[Array, Array]:
    """One trace's ridge time and noise at every frequency."""
    rising = np.sort(np.clip(ridge.freq, centres / 2, 2 * centres))
    time = scipy.ndimage.gaussian_filter1d(np.log(ridge.time), 1.0, mode="nearest")
    return np.exp(np.interp(freq, rising, time)), np.interp(freq, centres, np.minimum(ridge.noise, 1e30))


class _Judge(NamedTuple):
    """Says where one pair's picks may lie. ``window`` is the earliest and the latest time allowed."""

    matched: Matched
    grid: Array
    noise_samples: Array
    window: tuple[float, float]

    def in_view(self, time: Array) -> Array:
        """Which frequencies lie within the band, and have a time that a wave group could have."""
        grid, matched, index = self.grid, self.matched, np.arange(self.grid.size)
        steepness = np.gradient(np.log(np.maximum(time, 1e-30)), np.log(grid[1] / grid[0]))
        # A steep flank within the band is measured well enough, but at its ends it is mostly leakage.
        flat = index[(matched.snr >= _LEAST_SNR) & (np.abs(matched.raw_slope) <= _STEEPEST_AMPLITUDE)]
        return np.asarray(
            (index >= flat.min(initial=grid.size))
            & (index <= flat.max(initial=0))
            & (np.abs(steepness) <= _STEEPEST_TIME)
            & (time >= np.maximum(_EARLIEST_GROUP / grid, self.window[0]))
            & (time <= self.window[1])
        )

    def sure(self, usable: Array) -> Array:
        """The stretches of ``usable`` frequencies that noise would hardly give."""
        # The chance of this SNR in noise whose level is known from so few samples, as −ln(chance).
        surprise = self.noise_samples * np.log1p(self.matched.snr**2 / np.maximum(self.noise_samples, 1e-9))
        independent = np.gradient(self.grid) / (np.sqrt(2 * np.pi) * self.matched.band)
        sure = np.zeros(self.grid.size, bool)
        for start, stop in runs(usable):
            together = (surprise - _BY_TRACKING)[start:stop] @ independent[start:stop]
            evidence = max(surprise[start:stop].max(), together)
            sure[start:stop] = stop - start >= _SHORTEST_STRETCH and evidence > -np.log(_FALSE_ALARM)
        return sure


def _phase_picks(judge: _Judge) -> Array:
    matched = judge.matched
    clear = (
        (matched.snr >= _LEAST_SNR)
        & (matched.clarity >= _LEAST_CLARITY)
        & (np.abs(matched.slope) <= _STEEPEST_AMPLITUDE)
    )
    return judge.sure(clear & judge.in_view(matched.time))


def _group_picks(spectra: Spectra, rough: Array, gaps: Array, phase_picks: Array, judge: _Judge) -> Array:
    """The group's time and its standard deviation. They need no unbroken phase, so they outlast it.

    In the ``gaps`` between two arrivals, a time is a mixture of both, and its standard deviation is infinite.
    """
    grid, matched = judge.grid, judge.matched
    times, arrival = np.full((2, grid.size), np.nan), np.sum(grid > gaps[:, :1], axis=0)
    overlapping = np.any((grid > gaps[:, :1]) & (grid < gaps[:, 1:]), axis=0)
    measured = judge.in_view(rough) & np.isfinite(matched.time_std) & ~overlapping
    for number in np.unique(arrival):
        if (own := measured & (arrival == number)).sum() >= _SHORTEST_STRETCH:
            times[:, own] = group_times(
                spectra, grid[own], rough[own], matched.time_std[own], matched.band[own]
            )
    mean_square = scipy.ndimage.uniform_filter1d(np.nan_to_num(matched.clarity) ** 2, _SHORTEST_STRETCH)
    on_the_ridge = np.abs(times[0] - rough) <= 1 / (2 * np.pi * matched.band)
    from_phase = np.where(
        phase_picks, [matched.time, np.where(overlapping, np.inf, matched.time_std)], np.nan
    )
    return np.where(judge.sure(on_the_ridge & (mean_square >= _LEAST_CLARITY**2)), times, from_phase)


def _chained(matched: Matched, grid: Array, picked: Array) -> tuple[Array, Array]:
    """The phase and the chain's number, with stretches joined wherever the gap between can be bridged."""
    phase, chain = np.where(picked, matched.phase, np.nan), np.full(grid.size, np.nan)
    number, last = -1, None
    for start, stop in runs(picked):
        bridged = False
        if last is not None:
            below, above = matched.time[:start][picked[:start]], matched.time[start:stop]
            times = np.array([np.median(below[-_SHORTEST_STRETCH:]), np.median(above[:_SHORTEST_STRETCH])])
            gap = grid[start] - grid[last]
            doubt = gap * (np.ptp(times) / 4 + _TIME_IN_A_GAP * times.mean())
            turns = (phase[last] - phase[start]) / (2 * np.pi) + gap * times.mean()
            bridged = doubt <= _BRIDGE_DOUBT and abs(turns - round(turns)) <= _BRIDGE_MISS
            phase[start:stop] += 2 * np.pi * round(turns)
        number += not bridged
        chain[start:stop], last = number, stop - 1
    return phase, chain


def _track_batch(
    traces: Array, substacks: Array, search: Search, dt: float, grid: Array, shape: str
) -> Tracks:
    half = traces.shape[1] // 2
    size = scipy.fft.next_fast_len(3 * half, real=True)
    freq, centres, longest = np.fft.rfftfreq(size, dt), grid[::2], (1 - _FADE) * half * dt
    spectra = _two_sided_spectra(traces, size)
    level = _smooth_amplitude(spectra)
    spectra /= level
    search = Search(search.earliest, np.minimum(search.latest, longest), search.expected[:, ::2])
    ridges = find_ridge(_causal_spectra(spectra.real, size), freq[1], centres, longest, search)
    plain, gaps = _plain_spectra(traces.astype(float), dt, grid), jumps(ridges, centres)

    band = slice(1, np.searchsorted(freq, 1.5 * grid[-1]))  # as far as the smoothing reaches
    rows = []
    for i, ridge in enumerate(map(Ridge._make, zip(*ridges, strict=True))):
        held = substacks[i, np.isfinite(substacks[i]).all(axis=1)]
        parts = _two_sided_spectra(held, size)[:, band].real / level[i, band] if len(held) > 1 else None
        own = Spectra(freq[band], level[i, band], spectra[i, band], parts)
        rough, noise = _along(own.freq, centres, ridge)
        matched = match_phase(own, rough, noise, grid)
        samples = np.interp(grid, centres, ridge.noise_samples)
        judge = _Judge(matched, grid, samples, (search.earliest[i], search.latest[i]))
        picked = _phase_picks(judge)
        phase, chain = _chained(matched, grid, picked)
        group = _group_picks(own, np.interp(grid, own.freq, rough), gaps[i], picked, judge)
        measured = np.where(picked, matched.phase_std, np.nan), *group
        rows.append((phase, *measured, chain, plain[i], counted_kr(plain[i].real, grid, shape)))
    return Tracks(*map(np.array, zip(*rows, strict=True)))


def track_pairs(
    traces: Array, substacks: Array, search: Search, dt: float, grid: Array, shape: str
) -> Tracks:
    """``traces`` are (trace, lag) and ``substacks`` (trace, substack, lag), with lag 0 in the middle."""
    shape_out = (len(traces), grid.size)
    tracks = Tracks(
        *(np.full(shape_out, np.nan, complex if n == "spectrum" else float) for n in Tracks._fields)
    )
    usable = np.flatnonzero(np.isfinite(traces).all(axis=1) & traces.any(axis=1) & (search.latest > 0))
    each = max(1, _BATCH_SAMPLES // max(traces.shape[1], 2048))
    for first in range(0, usable.size, each):
        rows = usable[first : first + each]
        own_search = Search(*(column[rows] for column in search))
        found = _track_batch(traces[rows], substacks[rows], own_search, dt, grid, shape)
        for column, values in zip(tracks, found, strict=True):
            column[rows] = values
    return tracks

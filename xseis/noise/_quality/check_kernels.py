"""Measure faults of channels against their neighbours. Bare arrays."""

from dataclasses import dataclass

import numpy as np
import scipy

from xseis.core.results import Summed
from xseis.core.types import Array
from xseis.core.windows import Windows, detrended

# Delays are read to this fraction of a sample.
_OVERSAMPLING = 8
# Fewer samples at the extreme value can be chance. So can an excess over the step below of under this many
# standard deviations of a count.
_FEWEST_PINNED, _EXCESS = 5, 3.0
# Even a coarsely quantised channel changes within this many samples.
_STUCK_SAMPLES = 100
# The trend of amplitude along a line is taken from this many geophones.
_TREND_NEIGHBOURS = 6
# Neighbours up to this many times the usual distance apart still move together over the usual band.
_ORDINARY_DISTANCE = 1.3
# Neighbours move together above this coherence, averaged over this many frequencies.
_TOGETHER, _AVERAGED_BINS = 0.5, 5
# In a narrower band than these ratios, a reversal looks just like a delay of half a period. A long pair has
# less coherence, and needs the second.
_NARROWEST_BAND, _NARROWEST_OF_A_LONG_PAIR = 1.5, 2.0
# The fit of a plane wave settles within this many rounds. No delay counts as nearer to it than this many
# samples, and a direction that the array spans by under this share is left free.
_ROUNDS, _LEAST_RESIDUAL, _UNSPANNED = 30, 0.1, 1e-3


@dataclass(frozen=True)
class Tallies(Summed):
    """Sums by (station, component); ``cross`` and ``shared`` also by neighbour, spectra also by frequency."""

    samples: Array
    missing: Array
    stuck: Array
    clipped: Array
    whole: Array
    live: Array
    log_power: Array
    cross: Array
    shared: Array


def _piled_up(block: Array) -> Array:
    """How many samples are pinned at each channel's greatest value.

    Coarse steps repeat that value too, but the step below it still more often.
    """
    top = np.fmax.reduce(block, axis=-1, keepdims=True)
    below = np.where(block < top, block, -np.inf).max(axis=-1, keepdims=True)
    at_top, at_step_below = ((block == value).sum(axis=-1) for value in (top, below))
    excess = at_top > at_step_below + _EXCESS * np.sqrt(at_step_below)
    return np.asarray(at_top * ((at_top >= _FEWEST_PINNED) & excess & (at_step_below > 0)))


def _stuck(block: Array) -> Array:
    """How many samples lie in stretches of one value, as a gap that was filled with zeros leaves."""
    count = block.shape[-1] // _STUCK_SAMPLES
    stretches = block[..., : count * _STUCK_SAMPLES].reshape(*block.shape[:2], count, _STUCK_SAMPLES)
    return np.asarray(_STUCK_SAMPLES * (stretches == stretches[..., :1]).all(axis=-1).sum(axis=-1))


def _trend_at(position: Array, level: Array, target: float) -> float:
    slope, intercept = scipy.stats.siegelslopes(level, position)
    return float(intercept + slope * target)


def beyond_spreading(level: Array, along: Array) -> Array:
    """Each geophone's ln(gain) on a line, less what nearness to a shot can explain.

    A level is ordinary if it is that of the whole line, or continues its neighbours' trend, straight or as
    from a shot just off the nearer end, or is no louder than the louder of the two beside it.
    """
    order = np.argsort(along, kind="stable")
    level, along, left = level[order], along[order], np.empty(level.size)
    spacing = float(np.median(np.diff(along)))
    for i, here in enumerate(along):
        others = np.argsort(np.abs(along - here), kind="stable")[: _TREND_NEIGHBOURS + 1]
        others = others[others != i]
        end = along[0] if here - along[0] < along[-1] - here else along[-1]
        offset = np.log(np.abs(along - end) + spacing / 2)
        expected = [0.0, *(_trend_at(x[others], level[others], x[i]) for x in (along, offset))]
        beside = max(level[j] for j in (i - 1, i + 1) if 0 <= j < level.size)
        excess = level[i] - np.array([*expected, np.clip(level[i], 0, max(beside, 0))])
        left[order[i]] = excess[np.abs(excess).argmin()]
    return left


def tally(block: Array, *, windows: Windows, neighbours: Array) -> Tallies:
    present = np.isfinite(block)
    clipped = _piled_up(block) + _piled_up(-block)
    cut, live = detrended(windows.cut(block))
    spectra = scipy.fft.rfft(cut * np.hanning(windows.length).astype(np.float32))
    size = np.maximum(np.abs(spectra), np.float32(1e-30))
    # Phase alone, so that transients and gains do not weigh in.
    spectra /= size
    cross = [np.einsum("scwf,scwf->scf", spectra, spectra[other].conj()) for other in neighbours.T]
    return Tallies(
        samples=np.full(block.shape[:2], block.shape[-1]),
        missing=(~present).sum(axis=-1),
        stuck=_stuck(block),
        clipped=clipped,
        whole=windows.cut(present).all(axis=-1).sum(axis=-1),
        live=live.sum(axis=-1),
        log_power=np.sum(2 * np.log(size) * live[..., None], axis=2, dtype=float),
        cross=np.stack(cross, axis=2),
        shared=np.stack([(live & live[other]).sum(axis=-1) for other in neighbours.T], axis=2),
    )


def in_phase_band(coherence: Array, counted: Array) -> Array:
    """The frequencies at which most neighbours move together, from (station, neighbour, freq)."""
    if not counted.any():
        return np.zeros(coherence.shape[-1], bool)
    usual = scipy.ndimage.uniform_filter1d(np.median(coherence.real[counted], axis=0), _AVERAGED_BINS)
    # Once they have moved against each other, any later agreement is a whole cycle out.
    opposed = np.logical_or.accumulate((usual < 0) & np.logical_or.accumulate(usual > _TOGETHER))
    bins = np.flatnonzero((usual > _TOGETHER) & ~opposed)
    return np.isin(np.arange(usual.size), bins if bins.size and bins[-1] > _NARROWEST_BAND * bins[0] else [])


def pair_bands(band: Array, distance: Array, counted: Array) -> Array:
    """The band (station, neighbour, freq) of each pair; a long one moves together only lower down."""
    usual = _ORDINARY_DISTANCE * np.median(distance[counted])
    top = np.flatnonzero(band)[-1] * np.divide(
        usual, distance, out=np.ones(distance.shape), where=distance > usual
    )
    wide_enough = (distance <= usual) | (top > _NARROWEST_OF_A_LONG_PAIR * np.flatnonzero(band)[0])
    return np.asarray(band & (np.arange(band.size) <= top[..., None]) & wide_enough[..., None])


def pair_delays(coherence: Array, bands: Array) -> tuple[Array, Array]:
    """Each pair's delay in samples, and its correlation there, which is negative if one is reversed."""
    size = 2 * _OVERSAMPLING * (bands.shape[-1] - 1)
    delays, heights = np.empty((2, *coherence.shape[:2]))
    for i, (rows, band) in enumerate(zip(coherence, bands, strict=True)):
        correlation = (
            scipy.fft.irfft(rows * band, size) * size / 2 / np.maximum(band.sum(axis=-1, keepdims=True), 1)
        )
        at = np.abs(correlation).argmax(axis=-1)
        delays[i], heights[i] = (
            ((at + size // 2) % size - size // 2) / _OVERSAMPLING,
            correlation[np.arange(at.size), at],
        )
    return delays, heights


def beyond_travel_time(delays: Array, offsets: Array, trusted: Array) -> Array:
    """Delays less those of a plane wave, fitted by least absolute error so a bad clock cannot bend it."""
    weights = trusted.astype(float)
    residual = delays
    for _ in range(_ROUNDS):
        root = np.sqrt(weights).ravel()
        design = offsets.reshape(-1, 2) * root[:, None]
        slowness = np.linalg.lstsq(design, delays.ravel() * root, rcond=_UNSPANNED)[0]
        residual = delays - offsets @ slowness
        weights = trusted / np.maximum(np.abs(residual), _LEAST_RESIDUAL)
    return residual

"""Measure faults of channels against their neighbours. Bare arrays."""

from dataclasses import dataclass, fields

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.core.windows import Windows, detrended

_OVERSAMPLING = 8


@dataclass(frozen=True)
class Tallies:
    """Sums by (station, component); ``cross`` and ``shared`` also by neighbour, spectra also by frequency."""

    samples: Array
    missing: Array
    clipped: Array
    whole: Array
    live: Array
    log_power: Array
    cross: Array
    shared: Array

    def __add__(self, other: "Tallies") -> "Tallies":
        return Tallies(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def tally(block: Array, *, windows: Windows, neighbours: Array) -> Tallies:
    present = np.isfinite(block)
    extremes = np.fmax.reduce(block, axis=-1, keepdims=True), np.fmin.reduce(block, axis=-1, keepdims=True)
    pinned = [(block == extreme).sum(axis=-1) for extreme in extremes]
    clipped = sum(np.where(count >= 5, count, 0) for count in pinned) * (extremes[0] > extremes[1])[..., 0]
    cut, live = detrended(windows.cut(block))
    spectra = scipy.fft.rfft(cut * np.hanning(windows.length).astype(np.float32))
    size = np.maximum(np.abs(spectra), np.float32(1e-30))
    # Phase alone, so that transients and gains do not weigh in.
    spectra /= size
    return Tallies(
        np.full(block.shape[:2], block.shape[-1]),
        (~present).sum(axis=-1),
        clipped,
        windows.cut(present).all(axis=-1).sum(axis=-1),
        live.sum(axis=-1),
        np.sum(2 * np.log(size) * live[..., None], axis=2, dtype=float),
        np.stack(
            [np.einsum("scwf,scwf->scf", spectra, spectra[other].conj()) for other in neighbours.T], axis=2
        ),
        np.stack([(live & live[other]).sum(axis=-1) for other in neighbours.T], axis=2),
    )


def in_phase_band(coherence: Array, counted: Array) -> Array:
    """The frequencies at which most neighbours move together, from (station, neighbour, freq)."""
    if not counted.any():
        return np.zeros(coherence.shape[-1], bool)
    usual = scipy.ndimage.uniform_filter1d(np.median(coherence.real[counted], axis=0), 5)
    # Once they have moved against each other, any later agreement is a whole cycle out.
    opposed = np.logical_or.accumulate(usual < np.where(np.logical_or.accumulate(usual > 0.5), 0, -0.3))
    bins = np.flatnonzero((usual > 0.5) & ~opposed)
    # In a narrow band, a reversal looks just like a delay of half a period.
    return np.isin(np.arange(usual.size), bins if bins.size and bins[-1] > 1.5 * bins[0] else [])


def pair_delays(coherence: Array, band: Array) -> tuple[Array, Array]:
    """Each pair's delay in samples, and its correlation there, which is negative if one is reversed."""
    size = 2 * _OVERSAMPLING * (band.size - 1)
    delays, heights = np.empty((2, *coherence.shape[:2]))
    for i, rows in enumerate(coherence):
        correlation = scipy.fft.irfft(rows * band, size) * size / 2 / band.sum()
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
    for _ in range(30):
        root = np.sqrt(weights).ravel()
        slowness = np.linalg.lstsq(offsets.reshape(-1, 2) * root[:, None], delays.ravel() * root, rcond=1e-3)[
            0
        ]
        residual = delays - offsets @ slowness
        weights = trusted / np.maximum(np.abs(residual), 0.1)
    return residual

"""Cut records into windows, and windows into spans of work."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xseis.core.errors import InputError, check_positive
from xseis.core.sampling import seconds
from xseis.core.types import Array, Duration

# Segments of under so many samples over all channels take longer to set up than to work on. Where there are
# many, they are packed into spans of the last number.
_SHORT_SEGMENT, _MANY_SEGMENTS, _PACKED_SAMPLES = 2**17, 100, 2**20


class Span(NamedTuple):
    """Samples ``start`` to ``stop`` of one segment, or of so many ``segments`` from that one on."""

    segment: int
    start: int
    stop: int
    segments: int = 1

    def of(self, data: Array) -> Array:
        return end_to_end(data[self.segment : self.segment + self.segments, ..., self.start : self.stop])


def end_to_end(segments: Array) -> Array:
    """(segment, station, component, time) as (station, component, time)."""
    if len(segments) == 1:
        return np.asarray(segments[0])
    return np.moveaxis(segments, 0, 2).reshape(*segments.shape[1:3], -1)


def packed_spans(shape: tuple[int, ...]) -> list[Span]:
    """Spans of several whole segments each, if those are many and short. Otherwise there are none."""
    segments, size = shape[0], math.prod(shape[1:])
    if segments < _MANY_SEGMENTS or size > _SHORT_SEGMENT:
        return []
    each = _PACKED_SAMPLES // size
    return [Span(first, 0, shape[3], min(each, segments - first)) for first in range(0, segments, each)]


@dataclass(frozen=True)
class Windows:
    """Windows of ``length`` samples, one every ``hop`` samples.

    With a ``period``, blocks hold segments of that many samples end to end, and no window crosses from one to
    the next.
    """

    length: int
    hop: int
    period: int = 0

    @classmethod
    def of(cls, window: Duration, overlap: float, dt: float, samples: int) -> "Windows":
        duration = seconds("window", window)
        length = round(duration / dt)
        if length > samples:
            raise InputError(
                f"window={duration:g} s is longer than the records ({samples * dt:g} s); shorten it."
            )
        if length < 2:
            raise InputError(f"window={duration:g} s holds under two samples of {dt:g} s; lengthen it.")
        if check_positive("overlap", overlap, zero=True) >= 1:
            raise InputError(f"overlap={overlap:g} must be a fraction of the window, from 0 to below 1.")
        return cls(length, max(1, round(length * (1 - overlap))))

    def packing(self, shape: tuple[int, ...]) -> "Windows":
        """The windows for sums over all the segments of data with this shape."""
        return replace(self, period=shape[3]) if packed_spans(shape) else self

    def count(self, samples: int) -> int:
        each = self.period or samples
        return max(0, (each - self.length) // self.hop + 1) * (samples // max(each, 1))

    def cut(self, block: Array) -> Array:
        """(..., window, sample), which is a view unless there is a ``period``."""
        if self.period:
            apart = replace(self, period=0).cut(block.reshape(*block.shape[:-1], -1, self.period))
            return apart.reshape(*block.shape[:-1], -1, self.length)
        return sliding_window_view(block, self.length, axis=-1)[..., :: self.hop, :]

    def spans(self, shape: tuple[int, ...], least: int = 1, within: Span | None = None) -> list[Span]:
        """Runs of whole windows, each a few million samples over all channels or ``least`` windows.

        They depend on the shape alone, never on dask's chunks, and so neither does a result.
        """
        if self.period:
            return packed_spans(shape)
        channels = shape[1] * shape[2]
        each = max(2**22 // (channels * self.length), min(least, 2**25 // (channels * self.length)), 1)
        spans = []
        for segment, start, stop in [within[:3]] if within else [(s, 0, shape[3]) for s in range(shape[0])]:
            count = self.count(stop - start)
            edges = np.linspace(0, count, -(-count // each) + 1).round().astype(int).tolist()
            spans += [
                Span(segment, start + first * self.hop, start + (last - 1) * self.hop + self.length)
                for first, last in itertools.pairwise(edges)
            ]
        return spans


def cosine_edges(length: int, edge: float) -> Array:
    """Ones, with half a cosine rising over ``edge`` samples at each end."""
    index = np.arange(length)
    return cosine_ramp(np.minimum(index, length - 1 - index), edge)


def cosine_ramp(distance: Array, width: float | Array) -> Array:
    """0 up to a ``distance`` of 0, rising as half a cosine to 1 at ``width``."""
    fraction = np.clip(distance / np.maximum(width, 1e-300), 0, 1)
    return np.asarray(np.where(np.asarray(width) > 0, 0.5 - 0.5 * np.cos(np.pi * fraction), distance >= 0))


def whitening_gain(freq: Array, fmin: float, fmax: float, nyquist: float) -> Array:
    """1 in the band, with cosine tapers that reach 0 at half of ``fmin``, and at 1.2 ``fmax`` or Nyquist."""
    top = min(1.2 * fmax, nyquist)
    return np.asarray(
        cosine_ramp(freq - fmin / 2, fmin / 2) * cosine_ramp(top - freq, top - fmax) * (freq > 0)
    )


def detrended(windows: Array) -> tuple[Array, Array]:
    """Windows less their straight line, as float32, and which of them hold signal and no gap.

    The others are zero.
    """
    length = windows.shape[-1]
    # Taking off a sample first keeps a small signal on a large offset, and makes a flat window exactly 0.
    out = np.asarray(windows - windows[..., :1], np.float32)
    ramp = np.linspace(-1, 1, length, dtype=np.float32)
    basis = np.stack([np.ones_like(ramp), ramp])
    with np.errstate(invalid="ignore", over="ignore"):
        line = out @ (basis / np.sum(basis**2, axis=1, keepdims=True)).T
        usable = np.isfinite(line).all(axis=-1) & out.any(axis=-1)
        out -= line @ basis
    out[~usable] = 0
    return out, usable


def runs(present: Array) -> list[tuple[int, int]]:
    """Start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))

"""A fibre's blocks as one array, which reads only the times and the channels that are asked for."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xseis.core.errors import FileError, XseisError
from xseis.core.interpolation import reach, sample_at
from xseis.core.types import Array
from xseis.io._fibre.blocks import Block


@dataclass(frozen=True)
class Samples:
    """(segment, channel, 1, time), of these ``channels`` of the blocks, and NaN between them.

    The ``blocks`` begin at the rising samples ``firsts`` of one time axis. Each segment holds ``length``
    samples, which lie ``stride`` of those apart, from the first of its ``bounds``; at the second it ends.
    """

    blocks: list[Block]
    firsts: list[int]
    channels: Array
    bounds: list[tuple[int, int]]
    length: int
    stride: float

    dtype = np.dtype(np.float32)
    ndim = 4

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.bounds), self.channels.size, 1, self.length

    @cached_property
    def _ends(self) -> list[int]:
        """The latest end of each block and those before it."""
        ends = np.add(self.firsts, [block.samples for block in self.blocks])
        return list(np.maximum.accumulate(ends))

    def _stored(self, channels: Array, start: int, stop: int, last: int) -> Array:
        """Samples ``start`` to ``stop`` at the files' own rate, and NaN from ``last`` on."""
        out = np.full((channels.size, stop - start), np.nan, np.float32)
        span, end = slice(int(channels.min()), int(channels.max()) + 1), min(stop, last)
        rows = (
            slice(None)
            if np.array_equal(channels, np.arange(span.start, span.stop))
            else channels - span.start
        )
        for i in range(bisect.bisect_right(self._ends, start), bisect.bisect_left(self.firsts, end)):
            block, first = self.blocks[i], self.firsts[i]
            low, high = max(start, first), min(end, first + block.samples)
            if low < high:
                out[:, low - start : high - start] = _read(block, span, slice(low - first, high - first))[
                    rows
                ]
        return out

    def _stretch(self, segment: int, channels: Array, first: int, count: int) -> Array:
        origin, last = self.bounds[segment]
        if self.stride == 1:
            return self._stored(channels, origin + first, origin + first + count, last)
        place, margin = origin + first * self.stride, reach(self.stride) + 2
        start = math.floor(place) - margin
        stored = self._stored(channels, start, math.ceil(place + count * self.stride) + margin, last)
        return np.array([sample_at(trace, place - start, self.stride, count) for trace in stored])

    def __getitem__(self, key: tuple[slice | int, ...]) -> Array:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        wanted = [
            np.atleast_1d(np.arange(size)[part]) for part, size in zip(key[:3], self.shape, strict=False)
        ]
        times = range(self.length)[key[3] if isinstance(key[3], slice) else slice(key[3], key[3] + 1 or None)]
        out = np.empty((*map(len, wanted), len(times)), np.float32)
        for row, segment in enumerate(wanted[0] if out.size else []):
            first, last = sorted((times[0], times[-1]))
            values = self._stretch(segment, self.channels[wanted[1]], first, last + 1 - first)
            out[row, :, 0] = values[:, :: times.step]
        return out[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]


def _read(block: Block, channels: slice, samples: slice) -> Array:
    try:
        return block.read(channels, samples)
    except XseisError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(
            f"The samples of '{block.name}' cannot be read ({cause}); replace that file."
        ) from None

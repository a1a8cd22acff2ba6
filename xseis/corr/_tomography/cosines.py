"""Maps as sums of cosines, each scaled to the same roughness. Bare arrays, with cells or terms last.

Roughness is a map's curvature, with free edges, plus its level over the aperture. Cosines diagonalise that.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.rays import Grid
from xseis.core.types import Array


@functools.lru_cache(8)
def _matrix(count: int) -> Array:
    """(term, cell), orthonormal."""
    return np.asarray(scipy.fft.dct(np.eye(count), axis=0, norm="ortho"))


class Cosines(NamedTuple):
    """``roughness`` is that of each cosine of unit norm. The first is constant."""

    shape: tuple[int, ...]
    roughness: Array

    @classmethod
    def of(cls, grid: Grid, aperture: float) -> "Cosines":
        curvatures = [(2 * np.sin(np.pi / 2 * np.arange(count) / count)) ** 2 for count in grid.shape]
        curvature, fineness = functools.reduce(np.add.outer, curvatures).ravel(), aperture / grid.cell
        return cls(grid.shape, (fineness**2 * curvature + 1) / fineness ** (len(grid.shape) / 2))

    def _transformed(self, values: Array, inverse: bool) -> Array:
        if len(self.shape) == 1:
            return np.asarray((scipy.fft.idct if inverse else scipy.fft.dct)(values, norm="ortho"))
        # The sides of a plane are short, and there matrices are faster than the FFT.
        rows, columns = (_matrix(count).T if inverse else _matrix(count) for count in self.shape)
        across = (values.reshape(-1, len(columns)) @ columns.T).reshape(-1, *self.shape)
        return np.asarray((rows @ across).reshape(values.shape))

    def maps(self, terms: Array) -> Array:
        return self._transformed(terms / self.roughness, inverse=True)

    def transposed(self, values: Array) -> Array:
        """From weights on the cells to weights on the terms."""
        return np.asarray(self._transformed(values, inverse=False) / self.roughness)

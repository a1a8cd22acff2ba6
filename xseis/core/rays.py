"""Grids of cells, and straight rays through them. Bare arrays; positions are (point, axis)."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from xseis.core.types import Array

# A ray is sampled this many times in each cell that it crosses.
_SAMPLES_A_CELL = 3
# Rays are traced this many at a time, which bounds memory.
_BATCH = 5000


class Grid(NamedTuple):
    """Square cells of side ``cell`` along one axis or two. ``origin`` is the first one's centre."""

    origin: Array
    cell: float
    shape: tuple[int, ...]

    @classmethod
    def around(cls, points: Array, cell: float) -> "Grid":
        low, high = points.min(axis=0), points.max(axis=0)
        counts = np.maximum(np.ceil((high - low) / cell - 1e-9), 1).astype(int) + 1
        return cls((low + high - (counts - 1) * cell) / 2, cell, tuple(counts.tolist()))

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def axes(self) -> list[Array]:
        return [start + self.cell * np.arange(n) for start, n in zip(self.origin, self.shape, strict=True)]

    @property
    def centres(self) -> Array:
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(self.size, -1)

    def interpolation(self, points: Array) -> Any:
        """The sparse matrix (point, cell) that interpolates linearly between the centres."""
        place = np.clip((points - self.origin) / self.cell, 0, np.array(self.shape) - 1 - 1e-9)
        corners = np.array(list(np.ndindex(*[2] * len(self.shape))))
        index = place.astype(int)[:, None] + corners
        weights = np.prod(1 - np.abs(place[:, None] - index), axis=-1)
        cells = np.ravel_multi_index(tuple(np.moveaxis(index, -1, 0)), self.shape)
        starts = len(corners) * np.arange(len(points) + 1)
        return scipy.sparse.csr_array((weights.ravel(), cells.ravel(), starts), (len(points), self.size))


class Rays(NamedTuple):
    """Sparse (ray, cell): the weights that ``average`` a map along each ray, and 1 where it ``crosses``."""

    average: Any
    crosses: Any


def _samples(grid: Grid, starts: Array, ends: Array) -> tuple[Array, Array, Any]:
    """Points along the rays, the ray of each, and the sparse matrix that averages each ray's."""
    counts = 1 + (_SAMPLES_A_CELL * np.linalg.norm(ends - starts, axis=1) / grid.cell).astype(int)
    ray = np.repeat(np.arange(counts.size), counts)
    along = (np.arange(ray.size) - (np.cumsum(counts) - counts)[ray] + 0.5) / counts[ray]
    points = starts[ray] + along[:, None] * (ends - starts)[ray]
    return points, ray, scipy.sparse.csr_array((1 / counts[ray], (ray, np.arange(ray.size))))


def path_means(grid: Grid, starts: Array, ends: Array) -> Any:
    """The sparse matrix (ray, cell) that averages a map along each ray."""
    points, _, means = _samples(grid, starts, ends)
    return means @ grid.interpolation(points)


def _batch(grid: Grid, starts: Array, ends: Array) -> Rays:
    points, ray, means = _samples(grid, starts, ends)
    nearest = np.ravel_multi_index(
        tuple(np.rint((points - grid.origin) / grid.cell).astype(int).T), grid.shape
    )
    crosses = scipy.sparse.csr_array((np.ones(ray.size), (ray, nearest)), (len(starts), grid.size)) > 0
    return Rays(means @ grid.interpolation(points), crosses)


def trace_rays(grid: Grid, starts: Array, ends: Array) -> Rays:
    batches = [
        _batch(grid, starts[i : i + _BATCH], ends[i : i + _BATCH]) for i in range(0, len(starts), _BATCH)
    ]
    return Rays(*(scipy.sparse.vstack(column, format="csr") for column in zip(*batches, strict=True)))

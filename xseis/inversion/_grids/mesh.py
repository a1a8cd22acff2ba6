"""The places of a section or a volume, and the paths through them. Bare arrays; points are east + i north."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from xseis.core.rays import Grid, path_means
from xseis.core.types import Array


@dataclass(frozen=True)
class Mesh:
    """A ``grid`` of (north, east); or along a line, of the distance from ``start`` towards ``heading``."""

    grid: Grid
    start: complex = 0j
    heading: complex | None = None

    @classmethod
    def around(cls, points: Array, cell: float, heading: complex | None) -> "Mesh":
        start = (
            0j
            if heading is None
            else points.mean() + heading * ((points - points.mean()) / heading).real.min()
        )
        frame = cls(Grid(np.zeros(1), cell, (1,)), start, heading)
        return cls(Grid.around(frame.coordinates(points), cell), start, heading)

    @property
    def size(self) -> int:
        return self.grid.size

    @property
    def width(self) -> float:
        """Its longest side."""
        return self.grid.cell * (max(self.grid.shape) - 1)

    def coordinates(self, points: Array) -> Array:
        if self.heading is None:
            return np.column_stack([points.imag, points.real])
        return np.asarray(((points - self.start) / self.heading).real[:, None])

    @cached_property
    def points(self) -> Array:
        centres = self.grid.centres
        return np.asarray(
            centres @ [1j, 1] if self.heading is None else self.start + self.heading * centres[:, 0]
        )

    @cached_property
    def edges(self) -> Array:
        """(edge, 2): the places that are neighbours."""
        index = np.arange(self.size).reshape(self.grid.shape)
        pairs = [np.moveaxis(index, axis, 0) for axis in range(index.ndim)]
        return np.vstack([np.column_stack([rows[:-1].ravel(), rows[1:].ravel()]) for rows in pairs])

    @cached_property
    def differences(self) -> Any:
        """The sparse matrix (edge, place) of the differences between neighbours."""
        each = scipy.sparse.eye_array(self.size, format="csr")
        return each[self.edges[:, 1]] - each[self.edges[:, 0]]

    def at(self, points: Array) -> Any:
        """The sparse matrix (point, place) that interpolates between the places."""
        return self.grid.interpolation(self.coordinates(points))

    def along(self, starts: Array, ends: Array) -> Any:
        """The sparse matrix (path, place) that averages along straight paths. Beyond its edge the mesh goes
        on."""
        average = path_means(self.grid, self.coordinates(starts), self.coordinates(ends))
        average.eliminate_zeros()
        return average

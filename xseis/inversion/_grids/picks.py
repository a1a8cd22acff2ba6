"""Velocities that were picked along paths or at points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from xseis.core.layers import Models
from xseis.core.parallel import scheduled_map
from xseis.core.statistics import MAD_TO_STD, median_of, robust_weights
from xseis.core.types import Array
from xseis.inversion._grids.columns import NUDGE, Columns
from xseis.inversion._grids.mesh import Mesh
from xseis.inversion._grids.normal import Linear
from xseis.inversion._grids.paths import along_paths, bent_rays
from xseis.inversion._grids.term import GridTerm, Seen, tasks_of

# Rays are bent where ln(velocity) has this standard deviation across the mesh. Below it, bending changes
# little, and triples the time of a large array's fit.
_STRONG_CONTRAST = 0.05
# The frequencies of this many octaves share their bent rays.
_OCTAVES_A_BAND = 0.5


@dataclass(frozen=True)
class PickTerm(GridTerm):
    """``observed`` (path, column) is NaN without a pick. A path's value is the harmonic mean of the places'.

    ``predict`` gives (model, column). The relative ``std`` is the least that a pick is given, and
    ``independent`` is the share of a path's picks that count. ``freq`` is by column.
    """

    mesh: Mesh
    starts: Array
    ends: Array
    predict: Callable[[Models], Array]
    freq: Array
    observed: Array
    std: Array
    independent: float
    weights: Array | None = None
    rays: Sequence[Any] | None = None

    @cached_property
    def _band(self) -> Array:
        """By column, which rays it takes."""
        if self.rays is None:
            return np.zeros(self.freq.size, int)
        return _bands_of(self.freq)

    @cached_property
    def _paths(self) -> Sequence[Any]:
        return self.rays or [self.mesh.along(self.starts, self.ends)]

    @cached_property
    def _weights(self) -> Array:
        weights = np.sqrt(self.independent) / self.std if self.weights is None else self.weights
        return np.where(np.isfinite(self.observed), weights, 0)

    def _slowness(self, velocity: Array) -> Array:
        """(path, column), from the places' ``velocity``."""
        found = np.empty(self.observed.shape)
        for band, paths in enumerate(self._paths):
            found[:, self._band == band] = paths @ (1 / velocity[:, self._band == band])
        return found

    def predicted(self, columns: Columns, values: Array) -> Array:
        return 1 / self._slowness(self.predict(columns.models(values)))

    def _off(self, predicted: Array) -> Array:
        return np.asarray(np.nan_to_num(np.log(predicted / self.observed)))

    def cost(self, columns: Columns, values: Array) -> float:
        return float(np.square(self._weights * self._off(self.predicted(columns, values))).sum())

    def flat_costs(self, columns: Columns, trials: Array) -> Array:
        predicted, observed, weights = (
            np.log(self.predict(columns.models(trials))),
            np.nan_to_num(np.log(self.observed)),
            self._weights**2,
        )
        costs = weights @ (predicted**2).T - 2 * (weights * observed) @ predicted.T
        return np.asarray(self._paths[0].T @ (costs + (weights * observed**2).sum(axis=1, keepdims=True)))

    def linear(self, columns: Columns, values: Array) -> list[Linear]:
        tasks = [columns.nudged(values[own]) for own in tasks_of(len(values))]
        found = np.vstack(scheduled_map(self.predict, tasks)).reshape(len(values), -1, self.freq.size)
        slowness = self._slowness(found[:, 0])
        slopes = ((1 / found[:, 1:] - 1 / found[:, :1]) / NUDGE).swapaxes(1, 2)[:, :, None]
        residuals, factors = self._weights * self._off(1 / slowness), -self._weights / slowness
        bands = (self._band == band for band in range(len(self._paths)))
        return [
            along_paths(residuals[:, own], factors[:, own, None], paths, slopes[:, own])
            for own, paths in zip(bands, self._paths, strict=True)
        ]

    def _with_rays(self, velocity: Array) -> "PickTerm":
        bends = self.mesh.heading is None and (self.starts != self.ends).all()
        if not bends or np.log(velocity).std(axis=0).max() < _STRONG_CONTRAST:
            return self
        band = _bands_of(self.freq)
        maps = (velocity[:, band == own].mean(axis=1) for own in range(band.max() + 1))
        return replace(self, rays=[bent_rays(self.mesh, one, self.starts, self.ends) for one in maps])

    def revised(self, columns: Columns, values: Array, turns: float) -> "PickTerm":
        velocity, held = self.predict(columns.models(values)), np.isfinite(self.observed)
        term = self._with_rays(velocity)
        off = np.abs(self._off(1 / term._slowness(velocity))) / self.std
        scatter = np.maximum(MAD_TO_STD * median_of(np.nan_to_num(off), held, 0)[0], 1)
        return replace(term, weights=self._robust_weights(off, scatter))

    def _robust_weights(self, off: Array, scatter: Array | float) -> Array:
        """Both are in units of ``std``."""
        robust = robust_weights((off / scatter) ** 2)
        return np.asarray(np.sqrt(self.independent * robust) / (scatter * self.std))

    def seen(self, columns: Columns, values: Array) -> Seen:
        held, paths = np.isfinite(self.observed), self._paths[0]
        left = np.square(self._weights * self._off(self.predicted(columns, values))).T @ paths
        wavelength = np.nan_to_num(self.observed / self.freq).max(axis=1)
        longest = (paths > 0).multiply(wavelength[:, None]).max(axis=0).toarray().ravel()
        expected = self.independent * held.sum(axis=1) @ paths
        return Seen(self.freq, left, self._weights.T**2 @ paths, expected, longest)


def _bands_of(freq: Array) -> Array:
    return np.unique(np.floor(np.log2(freq / freq.min()) / _OCTAVES_A_BAND), return_inverse=True)[1]

"""What the targets made of picks share."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from xseis.core.builders import curve_arrays
from xseis.core.layers import Models
from xseis.core.notes import Note, note
from xseis.core.types import Array
from xseis.inversion._targets.target import Table, Target, smooth_noise

# A pick whose mode a model lacks costs at least this many standard deviations.
MISSING = 3.0
# Picks err alike over about this many octaves, since they share their band, their array and its sources.
_CORRELATION_OCTAVES = 0.25
# Errors with that standard deviation in log frequency leave one independent value in this many octaves.
_INDEPENDENT_OCTAVES = np.sqrt(2 * np.pi) * _CORRELATION_OCTAVES
# Above this misfit, in standard deviations, a model does not fit.
_POOR_MISFIT = 1.5


@dataclass(frozen=True)
class Curve(Target):
    """Arrays by datum. ``kind`` and ``branch`` tell the curves apart: wave and mode, or ring."""

    kind: Array
    branch: Array
    freq: Array
    value: Array
    std: Array

    @abstractmethod
    def predicted(self, models: Models) -> Array:
        """(model, datum), NaN where a model lacks the mode."""

    @cached_property
    def branches(self) -> list[Array]:
        """The indices of each curve's data."""
        labels = dict.fromkeys(zip(self.kind.tolist(), self.branch.tolist(), strict=True))
        return [np.flatnonzero((self.kind == kind) & (self.branch == branch)) for kind, branch in labels]

    @cached_property
    def independent(self) -> float:
        octaves = [np.log2(self.freq[own]) for own in self.branches]
        return float(
            sum(1 + np.minimum(np.diff(np.sort(x)) / _INDEPENDENT_OCTAVES, 1).sum() for x in octaves)
        )

    @property
    def _scale(self) -> float:
        return float(np.sqrt(self.independent / self.value.size))

    def _cost_of_lacking(self, models: Models) -> Array | float:
        return float(np.hypot(MISSING, MISSING))

    def deviations(self, models: Models, predicted: Array) -> Array:
        deviations = (predicted - self.value) / self.std
        if (lacking := np.isnan(deviations)).any():
            deviations = np.where(lacking, self._cost_of_lacking(models), deviations)
        return np.asarray(deviations)

    def residuals(self, models: Models, own: Array) -> Array:
        return self._scale * self.deviations(models, self.predicted(models))

    def _misfit(self, model: Models, own: Array) -> float:
        return float(np.sqrt(np.square(self.residuals(model, own)).sum() / self.independent))

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        draws = np.empty((count, self.value.size))
        for picks in self.branches:
            scatter = smooth_noise(self.freq[picks], rng, count, _CORRELATION_OCTAVES)
            bias = smooth_noise(self.freq[picks], rng, count)
            draws[:, picks] = (scatter + bias) / np.sqrt(2)  # each has half the variance
        # Picks that no model comes near scatter more than they say.
        return np.asarray(self._scale * max(self._misfit(model, own), 1) * draws)

    def superposed(self, model: Models) -> Array:
        """Which data, by one model, are not those of their own mode."""
        return np.zeros(self.value.size, bool)

    def table(self, models: Models, own: Array) -> Table:
        aside, superposed = np.zeros(self.value.size, bool), self.superposed(models[:1])
        return Table(
            self.kind, self.branch, self.freq, self.value, self.std, self.predicted(models), aside, superposed
        )

    def check(self, model: Models, own: Array) -> Note | None:
        misfit = self._misfit(model, own)
        return note("poor_fit", misfit=misfit) if misfit > _POOR_MISFIT else None


def picks_of(curve: xr.Dataset, name: str) -> tuple[Array, Array, Array, Array, Array]:
    """The wave, mode, frequency, value and standard deviation of every pick."""
    table = curve_arrays(curve, name)
    picked = ~np.isnan(table.velocity)
    wave, mode, freq = np.nonzero(picked)
    labels = np.array(table.waves)[wave], np.array(table.modes)[mode], table.freq[freq]
    return *labels, table.velocity[picked], table.std[picked]

"""Picks of phase or group velocity, each of one mode."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.core.velocity_errors import MODEL_ERROR
from xseis.earth.internal import full_modes, log_sensitivities, velocities_near
from xseis.inversion._spaces.space import to_scores
from xseis.inversion._targets.curve import MISSING, Curve
from xseis.inversion._targets.target import Scales, Table, changes_in_runs, differences

GROUP = "_group"
_BY_PICK = ("kind", "branch", "freq", "value", "std")
# Phase velocity is up to this many times group velocity, where the curve is steep.
_PHASE_OVER_GROUP = 2.0
# The factor of an unknown direction is held this many times tighter than it is known; see ``Dispersion``.
_HOLD = 10.0


@dataclass(frozen=True)
class Dispersion(Curve):
    """``aside`` holds the picks that are not fitted.

    If the waves' direction is unknown, all picks may be too fast or too slow by one factor, whose logarithm
    has the standard deviation ``direction_std``. The factor is held to 1 in the reported model and to a fresh
    draw in each posterior sample, so that it only widens the interval.
    """

    aside: "Dispersion | None" = None
    direction_std: float = 0.0
    # Whether each pick is the phase velocity of one mode.
    _of_single_modes: ClassVar[bool] = True

    @property
    def unknowns(self) -> int:
        return int(self.direction_std > 0)

    @property
    def scales(self) -> Scales:
        return Scales(self.value, self.value / self.freq)

    @cached_property
    def _by_wave(self) -> list[tuple[str, Array, Array, Array]]:
        """Each wave, its picks, their distinct frequencies, and each pick's place among those."""
        picks = {wave: np.flatnonzero(self.kind == wave) for wave in np.unique(self.kind).tolist()}
        return [(wave, own, *np.unique(self.freq[own], return_inverse=True)) for wave, own in picks.items()]

    def _as_seen(self, models: Models, own: Array) -> Models:
        """Scaling all thicknesses and velocities scales a curve alike."""
        if not own.size:
            return models
        factor = np.exp(self.direction_std * to_scores(own))
        return replace(models.faster(factor), thickness=models.thickness * factor)

    def _velocities(self, models: Models, freq: Array, kind: str, picked: Array) -> Array:
        """(model, mode, freq), at least where there is a ``picked`` velocity (mode, freq)."""
        return velocities_near(models, freq, kind, picked, MODEL_ERROR)

    def predicted(self, models: Models) -> Array:
        velocity = np.empty((len(models), self.value.size))
        for kind, picks, freq, column in self._by_wave:
            mode = self.branch[picks]
            picked = np.full((mode.max() + 1, freq.size), np.nan)
            picked[mode, column] = self.value[picks]
            velocity[:, picks] = self._velocities(models, freq, kind, picked)[:, mode, column]
        return velocity

    def _cost_of_lacking(self, models: Models) -> Array:
        """A mode ends at the half-space's Vs, so the distance from that shows a search the way."""
        return np.asarray(np.hypot(MISSING, (models.vs[:, -1:] - self.value) / self.std))

    def _with_direction(self, residuals: Array, own: Array) -> Array:
        return np.hstack([residuals, _HOLD * to_scores(own)]) if own.size else residuals

    def residuals(self, models: Models, own: Array) -> Array:
        return self._with_direction(super().residuals(self._as_seen(models, own), own), own)

    def _slopes(self, models: Models, velocity: Array) -> Array:
        """Of each pick's ln(velocity), as ``changes_in_runs`` takes them."""
        slopes = np.empty((*velocity.shape, models.layers, 4))
        for kind, picks, _, _ in self._by_wave:
            slopes[:, picks] = log_sensitivities(models, self.freq[picks], kind, velocity[:, picks])
        slopes[..., 0] /= np.where(models.thickness > 0, models.thickness, np.inf)[:, None]
        return slopes

    def derivatives(self, models: Models, own: Array, run: int) -> Array:
        """Phase velocities take them from their modes' shapes, which costs one solution for a whole run."""
        if not self._of_single_modes or models.reference_freq is not None:
            return super().derivatives(models, own, run)
        models = self._as_seen(models, own)
        velocity = self.predicted(firsts := models[::run])
        nudged = velocity[:, None] * np.exp(changes_in_runs(models, run, self._slopes(firsts, velocity)))
        residuals = self._scale * self.deviations(models, nudged.reshape(len(models), -1))
        return differences(self._with_direction(residuals, own), run)

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        direction = _HOLD * rng.standard_normal((count, self.unknowns))
        return np.hstack([super().errors(model, own, rng, count), direction])

    def without(self, bad: Array) -> Self:
        """The target with these picks set aside."""
        if not bad.any():
            return self
        parts = [self] if self.aside is None else [self, self.aside]
        pooled: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _BY_PICK
        }
        bad = np.pad(bad, (0, pooled["freq"].size - bad.size), constant_values=True)
        aside = replace(self, aside=None, **{name: values[bad] for name, values in pooled.items()})
        return replace(self, aside=aside, **{name: values[~bad] for name, values in pooled.items()})

    def table(self, models: Models, own: Array) -> Table:
        table = super().table(self._as_seen(models, own), own)
        if self.aside is None:
            return table
        aside = self.aside.table(models, own)._replace(set_aside=np.ones(self.aside.freq.size, bool))
        both = Table(*(np.concatenate(column, axis=-1) for column in zip(table, aside, strict=True)))
        order = np.lexsort((both.freq, both.branch, np.char.startswith(both.kind, "love")))
        return Table(*(column[..., order] for column in both))


class GroupVelocities(Dispersion):
    """Its ``kind`` is the wave's name with ``GROUP``."""

    _of_single_modes = False

    @property
    def scales(self) -> Scales:
        phase = np.where(self.freq == self.freq.min(), _PHASE_OVER_GROUP, 1) * self.value
        return Scales(phase, phase / self.freq)

    def _velocities(self, models: Models, freq: Array, kind: str, picked: Array) -> Array:
        return full_modes(models, freq, kind.removesuffix(GROUP), len(picked)).group

"""Picks as apparent velocities: the ridges that a line of geophones sees, whichever modes carry them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.core.velocity_errors import UNSTATED_ERROR, USEFUL_ERROR
from xseis.earth.internal import (
    LOVE,
    VERTICAL,
    Sources,
    SurfaceModes,
    nudged_surface_modes,
    superpose,
    surface_modes,
)
from xseis.inversion._targets.target import differences
from xseis.inversion._targets.velocities import Dispersion

# A line of length L blurs each mode into a bell with this standard deviation over L, in wavenumber.
_BLUR = 2.4
_ASCENT_STEPS = 3
# A ridge that climbs by this factor is carried by one mode after another, and needs this many more of them.
_CLIMB = 1.07
_MORE_MODES = 8
# Waves are damped over about this distance over Q, in lengths of the line: three quarters of it at a Q of 20.
_DAMPING = 0.04
# A hammer pushes straight down. The little that is left excites Love waves in their own proportions.
_HORIZONTAL_FORCE = 1e-3
# A higher mode is picked as the slowest ridge only if it has about this share of the strongest ridge's
# power. Each factor e below costs so many standard deviations.
_DOMINANT = 0.5
_FAINTNESS_COST = 2.0


class Ridges(NamedTuple):
    """By (model, pick), the ridge that explains the pick best; its ``velocity`` is NaN if there is no mode.

    ``mode`` carries most of it and has ``modal_velocity``. ``faintness`` counts against it, in standard
    deviations.
    """

    velocity: Array
    mode: Array
    modal_velocity: Array
    faintness: Array


def ridge_tops(wavenumber: Array, power: Array, blur: float) -> tuple[Array, Array]:
    """The wavenumber and height of the top that each mode (last axis) lies under, once all are blurred."""
    top = wavenumber
    for _ in range(_ASCENT_STEPS):
        weights = power[..., None, :] * np.exp(
            -0.5 * ((top[..., None] - wavenumber[..., None, :]) / blur) ** 2
        )
        height = weights.sum(axis=-1)
        top = (weights * wavenumber[..., None, :]).sum(axis=-1) / np.maximum(height, 1e-300)
    return top, height


@dataclass(frozen=True)
class Apparent(Dispersion):
    line_length: float = 1.0

    @property
    def all_modes(self) -> bool:
        return True

    @cached_property
    def _frequencies(self) -> tuple[Array, Array]:
        """The distinct frequencies, and each pick's place among them."""
        return np.unique(self.freq, return_inverse=True)

    @property
    def _love(self) -> bool:
        return bool((self.kind == "love").any())

    @cached_property
    def _more_modes(self) -> int:
        ridges = [self.value[own] for own in self.branches]
        climbs = any((ridge / np.minimum.accumulate(ridge)).max() > _CLIMB for ridge in ridges)
        return _MORE_MODES if climbs else 0

    def _sources(self, count: int) -> Sources:
        return Sources(*np.outer([_DAMPING * self.line_length, _HORIZONTAL_FORCE, 0], np.ones(count)))

    def _ridges_of(self, modes: SurfaceModes) -> Ridges:
        mixed = superpose(modes, self._sources(len(modes.wavenumber)))
        where = (slice(None), self._frequencies[1], np.where(self.kind == "love", LOVE, VERTICAL))
        wavenumber, power = mixed.wavenumber[where], mixed.amplitude[where]
        top, height = ridge_tops(wavenumber, power, _BLUR / self.line_length)
        exists, omega = (wavenumber > 0) & (top > 0), 2 * np.pi * self.freq
        share = np.maximum(height, 1e-300) / np.maximum(height.max(axis=-1, keepdims=True), 1e-300)
        stands_in = (np.arange(top.shape[-1]) > 0) & (self.branch[:, None] == 0)
        faintness = _FAINTNESS_COST * stands_in * np.maximum(np.log(_DOMINANT / share), 0)
        velocity = omega[:, None] / np.where(exists, top, np.nan)
        cost = ((velocity - self.value[:, None]) / self.std[:, None]) ** 2 + faintness**2
        best = np.where(exists, cost, np.inf).argmin(axis=-1)[..., None]
        top, velocity, faintness = (np.take_along_axis(a, best, -1) for a in (top, velocity, faintness))
        under = power * np.exp(-0.5 * ((wavenumber - top) * self.line_length / _BLUR) ** 2)
        mode = under.argmax(axis=-1)
        carrier = np.take_along_axis(np.where(exists, wavenumber, np.nan), mode[..., None], -1)[..., 0]
        return Ridges(velocity[..., 0], mode, omega / carrier, faintness[..., 0])

    def _ridges(self, models: Models) -> Ridges:
        return self._ridges_of(surface_modes(models, self._frequencies[0], self._love, self._more_modes))

    def predicted(self, models: Models) -> Array:
        return self._ridges(models).velocity

    def _residuals(self, models: Models, own: Array, ridges: Ridges) -> Array:
        """The faintness of the picks' ridges, then their residuals."""
        deviations = np.hstack([ridges.faintness, self.deviations(models, ridges.velocity)])
        return self._with_direction(self._scale * deviations, own)

    def residuals(self, models: Models, own: Array) -> Array:
        seen = self._as_seen(models, own)
        return self._residuals(seen, own, self._ridges(seen))

    def derivatives(self, models: Models, own: Array, run: int) -> Array:
        """The modes are followed from those of each run's first model, and not sought afresh."""
        seen, sources = self._as_seen(models, own), self._sources(len(models))
        modes = nudged_surface_modes(seen, run, self._frequencies[0], self._love, sources, self._more_modes)
        return differences(self._residuals(seen, own, self._ridges_of(modes)), run)

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        return np.pad(super().errors(model, own, rng, count), ((0, 0), (self.value.size, 0)))

    def superposed(self, model: Models) -> Array:
        ridges = self._ridges(model)
        near = np.abs(ridges.velocity / ridges.modal_velocity - 1) <= UNSTATED_ERROR
        return np.asarray(~(near & (ridges.mode == self.branch))[0])

    def carriers(self, model: Models) -> Array:
        """The mode that each pick measures by this model, or -1 where it measures none."""
        ridges = self._ridges(model)
        allowed = np.clip(self.std / self.value, UNSTATED_ERROR, USEFUL_ERROR)
        near = np.abs(self.value / ridges.modal_velocity[0] - 1) <= allowed
        alone = np.abs(ridges.velocity / ridges.modal_velocity - 1)[0] <= UNSTATED_ERROR
        return np.where(near & alone, ridges.mode[0], -1)

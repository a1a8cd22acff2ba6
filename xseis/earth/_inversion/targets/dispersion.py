"""Phase velocities as a target."""

from functools import cached_property

import numpy as np
import xarray as xr

from xseis.core.types import Array
from xseis.earth._inversion.targets import Scales, Target
from xseis.earth._inversion.targets._curve import MISSING, UNSTATED, Curve, picks_of
from xseis.earth._solver.forward import phase_velocities


class Dispersion(Curve):
    @property
    def scales(self) -> Scales:
        return Scales(self.value, self.value / self.freq)

    @cached_property
    def _by_wave(self) -> list[tuple[str, Array, Array, Array]]:
        """Each wave, its picks, their distinct frequencies, and each pick's place among those."""
        picks = {wave: np.flatnonzero(self.kind == wave) for wave in np.unique(self.kind).tolist()}
        return [(wave, own, *np.unique(self.freq[own], return_inverse=True)) for wave, own in picks.items()]

    def predicted(self, models: Array) -> Array:
        velocity = np.empty((len(models), self.value.size))
        for wave, picks, freq, column in self._by_wave:
            mode = self.branch[picks]
            velocity[:, picks] = phase_velocities(models, freq, wave, int(mode.max()) + 1)[:, mode, column]
        return velocity

    def _cost_of_lacking(self, models: Array) -> Array:
        """A mode ends at the half-space's Vs, so the distance from that shows a search the way."""
        return np.asarray(np.hypot(MISSING, (models[:, 2, -1:] - self.value) / self.std))


def read(curve: xr.Dataset, floor: float) -> Target:
    wave, mode, freq, velocity, std = picks_of(curve, "velocity")
    std = np.maximum(np.where(np.isnan(std), UNSTATED * velocity, std), floor * velocity)
    return Dispersion(wave, mode, freq, velocity, std)

"""Cross-spectra as a target: the whole wavefield, with every mode at once."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xseis.core.layers import Models
from xseis.core.notes import Note, note
from xseis.core.types import Array
from xseis.core.velocity_errors import MODEL_ERROR, OBLIQUE_ERROR
from xseis.earth.internal import (
    FAST_COST,
    SOURCE_UNKNOWNS,
    Coherency,
    NoiseField,
    Superposition,
    read_coherency,
)
from xseis.inversion._measuring.verdict import Verdict, chance_energy, judge
from xseis.inversion._targets.hidden_errors import disturbed
from xseis.inversion._targets.target import Reading, Scales, Table, Target, differences

# One component tells neither which mode dominates nor wet soil from stiffer soil. Four searches in five can
# then end in the wrong minimum.
_EFFORT_FOR_ONE_COMPONENT = 4


@dataclass(frozen=True)
class CrossSpectra(Target):
    """``noise`` is the part of ``data`` that is fitted, and ``rough`` the curve found with no model."""

    data: Coherency
    noise: NoiseField
    rough: Scales
    _verdicts: dict[bytes, Verdict] = field(default_factory=dict, init=False, compare=False)

    @property
    def unknowns(self) -> int:
        return SOURCE_UNKNOWNS

    @property
    def all_modes(self) -> bool:
        return True

    @property
    def search_effort(self) -> int:
        one_component = self.data.geometry.gauges or not self.data.horizontal
        return _EFFORT_FOR_ONE_COMPONENT if one_component else 1

    @property
    def water_minima(self) -> bool:
        return not self.data.horizontal

    @property
    def scales(self) -> Scales:
        return self.rough

    @property
    def independent(self) -> float:
        return float(self.noise.tables.ranks.sum())

    @property
    def too_fast(self) -> float:
        return self.noise.direction_error

    def _residuals(self, mixed: Superposition) -> Array:
        """The data's residuals, then what the fast waves cost."""
        fit = self.noise.fit(mixed)
        # The constant keeps the root smooth where there are none.
        fast = np.sqrt(1 + FAST_COST * fit.fast.sum(axis=(2, 3)))
        return np.hstack([fit.residuals, fast], dtype=np.float32)

    def residuals(self, models: Models, own: Array) -> Array:
        return self._residuals(self.noise.superpose(models, own))

    def derivatives(self, models: Models, own: Array, run: int) -> Array:
        """The modes are followed from those of each run's first model, and not sought afresh."""
        return differences(self._residuals(self.noise.superpose_nudged(models, own, run)), run)

    def verdict(self, model: Models, own: Array) -> Verdict:
        key = model.elastic().tobytes() + own.tobytes()
        if key not in self._verdicts:
            self._verdicts[key] = judge(self.noise, self.noise.superpose(model, own))
        return self._verdicts[key]

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        mixed = self.noise.superpose(model, own)
        shifted = disturbed(self.noise, mixed, model.vs[0, -1], self.verdict(model, own), rng, count)
        # With these added, the residuals are those of data that the shifted waves had made.
        draws = self._residuals(mixed) - self._residuals(shifted)
        data = self.noise.tables.ranks.sum()
        draws[:, data:] = 0
        draws[:, :data] += rng.standard_normal((count, data))
        return np.asarray(draws)

    def table(self, models: Models, own: Array) -> Table:
        """The share of each frequency's energy that stands above chance, and the share that is explained."""
        energy = self.noise.tables.energy.sum(axis=1)
        energy = np.where(energy > 0, energy, np.nan)
        mixed = self.noise.superpose(models, own)
        left = [
            self.noise.unexplained(Superposition(*(part[i, None] for part in mixed)))
            for i in range(len(models))
        ]
        chance = chance_energy(self.noise).sum(axis=1) / energy
        return Table(
            np.full(energy.size, "cross_spectra"),
            np.zeros(energy.size, int),
            self.noise.data.freq,
            1 - chance,
            chance * np.sqrt(2 / np.maximum(self.noise.tables.count.sum(axis=1), 1)),
            1 - np.sum(left, axis=2) / energy,
            *np.zeros((2, energy.size), bool),
        )

    def doubts(self, model: Models, own: Array) -> list[Note]:
        notes = []
        if self.noise.data.geometry.straight_cable:
            code = "cable_noise_from_one_side" if self.noise.from_one_side else "cable_noise_in_line"
            notes.append(note(code, error=self.too_fast, love_error=OBLIQUE_ERROR))
        if (scatter := self.verdict(model, own).heterogeneity) > 2 * MODEL_ERROR:
            notes.append(note("pairs_differ", scatter=scatter))
        return notes

    def check(self, model: Models, own: Array) -> Note | None:
        return (
            note("pairs_point_one_way")
            if self.noise.data.geometry.one_way and not self.noise.data.geometry.straight_cable
            else self.verdict(model, own).failure
        )


def read(spectra: xr.Dataset, reading: Reading) -> list[CrossSpectra]:
    data = read_coherency(spectra)
    noise = NoiseField.of(data)
    return [CrossSpectra(data, noise, Scales(noise.velocity, noise.velocity / noise.data.freq))]

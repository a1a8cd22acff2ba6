"""Cross-spectra as a target: the whole wavefield, with every mode at once."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from xseis.core.geometry import line_azimuth
from xseis.core.types import Array
from xseis.earth._inversion.targets import Table, Target, Waves, smooth_noise
from xseis.earth._wavefield.coherency import read_coherency
from xseis.earth._wavefield.field import Field
from xseis.earth._wavefield.modes import SOURCE_UNKNOWNS, Blend
from xseis.earth._wavefield.plane_waves import WAVE_OF
from xseis.earth._wavefield.tables import FAST_COST
from xseis.earth._wavefield.verdict import Verdict, chance_energy, judge

# An error that no residual shows, since a wrong model absorbs it: each wave's velocity is off by this share,
# alike over an octave. Attenuation alone shifts velocities by 1 % an octave where Q is 20.
_HIDDEN_ERROR = 0.02
_HIDDEN_OCTAVES = 1.0
# Waves longer than the array cannot be told from the body waves and the near field that come with them; their
# velocity is off by this share more, over k times the array's radius.
_LONG_WAVE_ERROR = 0.05
# And a mode at its cut-off is off by this share more, since what leaks from it is left out.
_CUT_OFF_ERROR = 0.1
# One pair's velocity is off by about this share, times the share of the coherent energy left unexplained.
_SCATTERING_ERROR = 0.6
# Likewise the errors in the logarithms of a mode's power, and of its ellipticity.
_SHARE_ERROR = 0.4
_ELLIPTICITY_ERROR = 0.1


@dataclass(frozen=True)
class CrossSpectra(Target):
    """``rounds`` counts the times that the noise field has been adapted to a model."""

    noise: Field
    rounds: int = 0
    _verdicts: dict[bytes, Verdict] = field(default_factory=dict, init=False, compare=False)

    unknowns = SOURCE_UNKNOWNS
    adapts = True

    @property
    def waves(self) -> Waves:
        return Waves(self.noise.velocity, self.noise.velocity / self.noise.data.freq)

    @property
    def independent(self) -> float:
        return float(self.noise.tables.ranks.sum())

    def _residuals(self, mixed: Blend) -> Array:
        """The data's residuals, then what the fast waves cost."""
        fit = self.noise.fit(mixed)
        # The constant keeps the root smooth where there are none.
        fast = np.sqrt(1 + FAST_COST * fit.fast.sum(axis=(2, 3)))
        return np.hstack([fit.residuals, fast], dtype=np.float32)

    def residuals(self, models: Array, own: Array) -> Array:
        return self._residuals(self.noise.blend(models, own))

    def nudged_residuals(self, models: Array, own: Array, group: int) -> Array:
        runs = (slice(start, start + group) for start in range(0, len(models), group))
        return np.vstack([self._residuals(self.noise.nudged_blend(models[run], own[run])) for run in runs])

    def verdict(self, model: Array, own: Array) -> Verdict:
        key = model.tobytes() + own.tobytes()
        if key not in self._verdicts:
            self._verdicts[key] = judge(self.noise, self.noise.blend(model, own))
        return self._verdicts[key]

    def _uneven_ground(self, verdict: Verdict) -> float:
        """The relative error of the array's average velocity, where the ground is not quite flat.

        An array spans about four patches of it. A fit to a few pairs absorbs their differences, and then only
        the energy that stays unexplained tells of them.
        """
        scattering = (
            _SCATTERING_ERROR * (1 - verdict.explained) / np.sqrt(self.noise.data.geometry.range.size)
        )
        return float(max(verdict.sideways / 2, scattering))

    def errors(self, model: Array, own: Array, rng: np.random.Generator, count: int) -> Array:
        mixed, freq = self.noise.blend(model, own), self.noise.data.freq
        hidden = np.hypot(_HIDDEN_ERROR, self._uneven_ground(self.verdict(model, own)))
        modes = mixed.amplitude.shape[-1]

        def noise(*shape: int) -> Array:
            """Draws as (count, freq, *shape)."""
            draws = smooth_noise(freq, _HIDDEN_OCTAVES, rng, count * int(np.prod(shape)))
            return np.moveaxis(draws.reshape(count, *shape, freq.size), -1, 1)

        # A third of the error is shared by all the data, a third by all modes; the rest is each mode's own.
        everywhere = rng.standard_normal((count, 1, 1, 1))
        slower = (everywhere + noise(1, 1) + noise(2, modes)[:, :, WAVE_OF]) / np.sqrt(3)
        unresolved = _LONG_WAVE_ERROR / np.maximum(mixed.wavenumber * self.noise.data.geometry.radius, 0.5)
        velocity = 2 * np.pi * freq[:, None, None] / np.where(mixed.wavenumber > 0, mixed.wavenumber, np.inf)
        leaking = _CUT_OFF_ERROR * (velocity / model[0, 2, -1]) ** 4
        stronger = _SHARE_ERROR * noise(2, modes)[:, :, WAVE_OF]
        flatter = _ELLIPTICITY_ERROR * noise(1, modes) * np.array([0, 1, 2, 0])[:, None]
        shifted = Blend(
            mixed.wavenumber * np.exp(np.sqrt(hidden**2 + unresolved**2 + leaking**2) * slower),
            mixed.amplitude * np.exp(stronger + flatter),
        )
        # With these added, the residuals are those of data that the shifted waves had made.
        draws = self._residuals(mixed) - self._residuals(shifted)
        data = self.noise.tables.ranks.sum()
        draws[:, data:] = 0
        draws[:, :data] += rng.standard_normal((count, data))
        return np.asarray(draws)

    def table(self, models: Array, own: Array) -> Table:
        """The share of each frequency's energy that stands above chance, and the share that is explained."""
        energy = self.noise.tables.energy.sum(axis=1)
        energy = np.where(energy > 0, energy, np.nan)
        mixed = self.noise.blend(models, own)
        left = [self.noise.unexplained(Blend(*(part[i, None] for part in mixed))) for i in range(len(models))]
        chance = chance_energy(self.noise).sum(axis=1) / energy
        return Table(
            np.full(energy.size, "cross_spectra"),
            np.zeros(energy.size, int),
            self.noise.data.freq,
            1 - chance,
            chance * np.sqrt(2 / np.maximum(self.noise.tables.count.sum(axis=1), 1)),
            1 - np.sum(left, axis=2) / energy,
        )

    def adapted(self, model: Array, own: Array) -> Target:
        noise = self.noise.adapted(self.noise.blend(model, own), relocate=not self.rounds)
        return replace(self, noise=noise, rounds=self.rounds + 1)

    def complaint(self, model: Array, own: Array) -> str | None:
        geometry = self.noise.data.geometry
        offset = geometry.receiver - geometry.source
        if geometry.oriented and line_azimuth(offset.real, offset.imag) is not None:
            return (
                "The pairs all point one way, so noise from the side cannot be told from faster ground. "
                "Unless it came from all around or in line, the profile and its range are too fast."
            )
        return self.verdict(model, own).complaint


def read(spectra: xr.Dataset, floor: float) -> Target:
    return CrossSpectra(Field.of(read_coherency(spectra)))

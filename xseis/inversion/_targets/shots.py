"""Shots as a target: their spectra, against the full Green's function of damped layers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr

from xseis.core.layers import Models
from xseis.core.notes import Note, bands, note
from xseis.core.sampling import round_frequency
from xseis.core.types import Array
from xseis.core.velocity_errors import MEASUREMENT_ERROR, MODEL_ERROR, path_error
from xseis.earth.internal import Hankel, greens, nudged_greens
from xseis.inversion._measuring.verdict import MOST_HETEROGENEITY
from xseis.inversion._shots.errors import Errors
from xseis.inversion._shots.reading import Measured, measure
from xseis.inversion._spaces.damping import Damping
from xseis.inversion._targets.target import Reading, Scales, Table, Target, differences, smooth_noise

# The motion and the force: a downward shot for Z and R, and a transverse one for T. A fibre senses R.
PAIRS = {"Z": "ZZ", "R": "RZ", "T": "TT", "F": "RZ"}
# Offsets that differ by less than this share of the spacing are one.
_SAME_OFFSET = 1e-3
# Focusing and scattering change the apparent damping by this share, and no residual shows it.
_DAMPING_ERROR = 0.1
_NUDGE = 1e-3
# Each spread's own velocity is sought among these changes of ln(velocity).
_SHIFTS = np.linspace(-0.3, 0.3, 61)
# A spread's band is missed if one free wave explains over the first share of it, and the model under the
# second share of what that wave does. A model fails if it misses the third share of such bands.
_ONE_WAVE, _MISSED, _MOST_MISSED = 0.4, 0.5, 0.3
# It also fails if it explains under this share of all that stands above the noise.
LEAST_EXPLAINED = 0.4


@dataclass(frozen=True)
class Shots(Target):
    """``columns`` places each trace among the ``hankel`` offsets of each motion in turn."""

    measured: Measured
    trust: Errors
    hankel: Hankel
    columns: Array

    @classmethod
    def of(cls, measured: Measured, trust: Errors) -> "Shots":
        spreads = measured.spreads
        first, column = spreads.alike(_SAME_OFFSET * measured.spacing)
        columns = column + first.size * np.unique(spreads.motion, return_inverse=True)[1]
        return cls(measured, trust, spreads.integrals(first), columns)

    @property
    def all_modes(self) -> bool:
        return True

    @cached_property
    def scales(self) -> Scales:
        velocity = self.measured.ridge.velocity
        return Scales(velocity, velocity / self.measured.spreads.freq)

    @cached_property
    def damping(self) -> Damping:
        middle = float(np.median(self.measured.spreads.freq))
        velocity, wavelength = self.scales
        depths = float(wavelength.min()) / 4, float(max(wavelength.max() / 2, wavelength.min()))
        return Damping(round_frequency(middle), float(velocity.min()), depths)

    @property
    def independent(self) -> float:
        return float(self.trust.expected_by_trace.sum())

    @cached_property
    def _pairs(self) -> list[str]:
        return [PAIRS[motion] for motion in np.unique(self.measured.spreads.motion)]

    @cached_property
    def _fitted(self) -> tuple[Array, ...]:
        """The arguments of ``left_over``, after the first."""
        errors = self.trust
        # Any factor on the prediction is fitted away, and this one keeps it within single precision.
        weights = 1e9 * errors.weights * errors.gain
        arrays = weights.astype(np.float32), errors.data.astype(np.complex64), errors.air.astype(np.complex64)
        return self.columns, errors.spreads.edges, *map(np.ascontiguousarray, arrays)

    def left(self, models: Models, predict: Callable[..., Array] = greens) -> Array:
        """What the models leave (model, freq, trace) of the weighted data."""
        from xseis.inversion._shots.misfit import left_over

        omega = self.measured.spreads.omega
        waves = np.concatenate([predict(models, omega, self.hankel, pair) for pair in self._pairs], axis=-1)
        return left_over(np.ascontiguousarray(waves), *self._fitted)

    def residuals(self, models: Models, own: Array) -> Array:
        return _as_real(self.left(models))

    def derivatives(self, models: Models, own: Array, run: int) -> Array:
        return differences(_as_real(self.left(models, partial(nudged_greens, run=run))), run)

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        """The errors that the weights stand for, and smooth ones of velocity and Q that a fit absorbs."""
        changed = [model.faster(np.array(1 + _NUDGE)), model.more_damped(1 + _NUDGE)]
        left, freq = self.left(Models.joined([model, *changed]), nudged_greens), self.measured.spreads.freq
        of_paths = path_error(self.trust.places, self.trust.unexplained.mean(axis=1))
        of_spreads = self.heterogeneity(model) / np.sqrt(len(self.trust.spreads.each))
        of_velocity = np.sqrt(MEASUREMENT_ERROR**2 + MODEL_ERROR**2 + of_paths**2 + of_spreads**2)
        hidden = sum(
            (size * smooth_noise(freq, rng, count))[..., None] * (one - left[0]) / _NUDGE
            for size, one in zip((of_velocity, _DAMPING_ERROR), left[1:], strict=True)
        )
        draws = _as_real(np.asarray(hidden, np.complex64))
        return np.asarray(draws + rng.standard_normal(draws.shape, np.float32))

    def table(self, models: Models, own: Array) -> Table:
        """The share of each frequency's energy that stands above the noise, and that which is explained."""
        freq, (energy, signal, explained) = self.measured.spreads.freq, self.trust.shares(self.left(models))
        signal, explained = (
            (energy * share).sum(axis=-1) / energy.sum(axis=-1) for share in (signal, explained)
        )
        none, std = np.zeros(freq.size, bool), (1 - signal) / np.sqrt(self.columns.size)
        return Table(np.full(freq.size, "shots"), none.astype(int), freq, signal, std, explained, none, none)

    def heterogeneity(self, model: Models) -> float:
        """How far ln(velocity) differs between the spreads, in the half of the band where it does so most."""
        scaled = model[[0] * _SHIFTS.size].faster(np.exp(_SHIFTS)[:, None])
        left = self.trust.spreads.sums(np.abs(self.left(scaled)) ** 2)
        resolved = np.flatnonzero(self.measured.ridge.resolved)
        best = [_SHIFTS[left[:, half].sum(axis=1).argmin(axis=0)] for half in np.array_split(resolved, 2)]
        return float(np.std(best, axis=1).max())

    def _missed(self, model: Models) -> tuple[Array, Array]:
        """(freq, spread): where one wave stands out above the noise, and where the model misses it."""
        _, signal, (explained,) = self.trust.shares(self.left(model))
        one_wave = np.minimum(1 - self.trust.beyond_one_wave, signal)
        clear = (one_wave > _ONE_WAVE) & self.measured.ridge.resolved[:, None]
        return clear, clear & (explained < _MISSED * one_wave)

    def doubts(self, model: Models, own: Array) -> list[Note]:
        """Bands in which the model misses the waves of most spreads, and differences between the spreads."""
        _, missed = self._missed(model)
        found = [
            band for band in bands(self.measured.spreads.freq, missed.mean(axis=1) > 0.5) if np.ptp(band)
        ]
        notes = [note("shot_bands_missed", bands=found)] if found else []
        if (scatter := self.heterogeneity(model)) > 2 * MODEL_ERROR:
            notes.append(note("shots_differ", scatter=scatter))
        return notes

    def check(self, model: Models, own: Array) -> Note | None:
        (_, signal, explained), (clear, missed) = self.trust.shares(self.left(model)), self._missed(model)
        share = float((signal * explained[0]).sum() / np.square(signal).sum())
        if share < LEAST_EXPLAINED:
            return note("shots_unexplained", explained=share)
        if (scatter := self.heterogeneity(model)) > MOST_HETEROGENEITY:
            return note("shots_not_flat", scatter=scatter)
        if missed.sum() > _MOST_MISSED * clear.sum():
            return note("shots_missed", missed=missed.sum() / clear.sum())
        return None


def _as_real(left: Array) -> Array:
    return left.reshape(len(left), -1).view(np.float32)


def read(records: xr.DataArray, reading: Reading) -> list[Shots]:
    measured = measure(records, reading.allowed)
    return [Shots.of(measured, Errors.of(measured.spreads, measured.spacing, measured.ridge.air_apart))]

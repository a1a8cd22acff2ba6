"""Measure each mode's velocity and ellipticity, one frequency at a time. Bare arrays.

A guide says which modes there are, and about how fast and strong. While one mode is measured, its velocity
and amplitudes are free. The others are held near the guide, loosely enough that the doubt about them shows
in the standard deviation.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.interpolation import cubic_between
from xseis.core.types import Array
from xseis.core.velocity_errors import MEASUREMENT_ERROR, layout_error, widest_error
from xseis.earth.internal import (
    BLOCK_OF,
    FLOOR,
    HORIZONTAL,
    LOVE,
    MIXED,
    MOST_MODES,
    TERMS,
    VERTICAL,
    WAVE_OF,
    NoiseField,
    Superposition,
    Waves,
)
from xseis.inversion._measuring.verdict import chance_energy

# How loosely the other modes are held: in ln(velocity), and in amplitude as a share of their own.
_OWN_SLACK, _AMPLITUDE_SLACK = 0.04, 0.5
# Any wave may also take this share of its term's total; and the second slack stands for none.
_SHARED_SLACK, _FREE = 0.03, 10.0
_ITERATIONS = 4
# A mode is measured if its amplitude is this many standard deviations.
_SIGNIFICANT = 3.0
# Only so many Rayleigh and Love modes are measured: the guide's last ones stand in for all those above.
_NUMBERED_MODES = (3, 2)
# Nor is a higher mode longer than this many radii of the array: whether it is trapped or leaks depends on
# layers too deep for the array to see.
_LONGEST_OVERTONE = 3.0
# A mode that ends farther than this from the guide, in ln(velocity), may be another one.
_FARTHEST = 0.12
# The share of the energy that stays unexplained is pooled over this many octaves.
_POOLED_OCTAVES = 0.25
# The widest relative standard deviation of a pick; and of an ellipticity, in radians of its arctan.
_WIDEST = 0.06
_WIDEST_ANGLE = 0.15
# Sensors' gains and tilts, and power that is no part of any wave, put this error in that angle.
_HIDDEN_ANGLE = 0.025


class Measured(NamedTuple):
    """``velocity`` and its ``std`` are (wave, mode, freq); the ellipticity and its are (mode, freq)."""

    velocity: Array
    std: Array
    ellipticity: Array
    ellipticity_std: Array


@dataclass(frozen=True)
class _Band:
    """One frequency. Its parts are the modes and fast waves of every term, as arrays by part.

    ``mode`` indexes (wave, mode) flattened, and is -1 for a fast wave. ``wavenumber`` and ``amplitude`` are
    the guide's, ``slack`` is how far the amplitude may change, and ``in_block`` is (part, datum).
    """

    table: Array
    step: float
    observed: Array
    weight: Array
    term: Array
    mode: Array
    wavenumber: Array
    amplitude: Array
    slack: Array

    @property
    def shifted(self) -> Array:
        """(part, mode): which parts move with each mode's velocity."""
        return np.asarray(self.mode[:, None] == np.arange(2 * MOST_MODES), float)

    def kernels(self, wavenumber: Array) -> Array:
        """(part, datum), by the cubic through the four nearest rows of the table."""
        position = 1 + wavenumber / self.step
        row = np.clip(position.astype(int), 1, self.table.shape[1] - 3)
        t = np.clip(position - row, 0, 1)
        return cubic_between([self.table[self.term, row + shift] for shift in (-1, 0, 1, 2)], t[:, None])


class _State(NamedTuple):
    """``shift`` is each mode's change of ln(wavenumber). ``covariance`` is of amplitudes, then shifts."""

    amplitude: Array
    shift: Array
    covariance: Array
    residuals: Array


def _band(field: NoiseField, waves: Waves, f: int) -> _Band:
    tables, amplitude = field.tables, waves.amplitude[f]
    edges = np.append(0, np.cumsum(tables.ranks[f]))
    table = np.zeros((*tables.kernels.shape[1:3], edges[-1]))
    for i, block in enumerate(BLOCK_OF):
        table[i, :, edges[block] : edges[block + 1]] = tables.kernels[f, i, :, : tables.ranks[f, block]]
    size = np.abs(amplitude)
    size[MIXED] = np.maximum(size[MIXED], np.sqrt(size[VERTICAL] * size[HORIZONTAL]))
    total = size.sum(axis=1, keepdims=True)
    total[[HORIZONTAL, LOVE]] = total[[HORIZONTAL, LOVE]].sum()
    is_mode = np.arange(size.shape[1]) < MOST_MODES
    slack = _AMPLITUDE_SLACK * size * is_mode + _SHARED_SLACK * total
    term, wave = np.nonzero((slack > 0) & (waves.wavenumber[f] > 0) & (tables.ranks[f, BLOCK_OF, None] > 0))
    return _Band(
        table,
        float(tables.steps[f]),
        np.concatenate([tables.data[f, block, :rank] for block, rank in enumerate(tables.ranks[f])]),
        np.repeat(field.weights[f], tables.ranks[f]),
        term,
        np.where(is_mode[wave], np.array(WAVE_OF)[term] * MOST_MODES + wave, -1),
        *(values[term, wave] for values in (waves.wavenumber[f], amplitude, slack)),
    )


def _precision(band: _Band, free_mode: int | None) -> Array:
    """How tightly amplitudes and shifts are held: the inverse of their covariance about the guide."""
    is_free = band.mode == free_mode
    # A term's modes may all grow together, since its level is not known.
    together = band.amplitude * (band.mode >= 0) * (band.term == np.array(TERMS)[:, None])
    amplitudes = np.diag(np.where(is_free, _FREE, band.slack) ** 2) + _FREE**2 * together.T @ together
    own = np.where(np.arange(2 * MOST_MODES) == free_mode, _FREE, _OWN_SLACK)
    return np.asarray(scipy.linalg.block_diag(np.linalg.inv(amplitudes), np.diag(own**-2)))


def _refit(band: _Band, amplitude: Array, shift: Array, free_mode: int | None) -> _State:
    """Gauss-Newton steps from these amplitudes and shifts."""
    precision, shifted, nudge = _precision(band, free_mode), band.shifted, 1e-3
    for _ in range(_ITERATIONS):
        wavenumber = band.wavenumber * np.exp(shifted @ shift)
        kernels = band.kernels(wavenumber)
        slopes = (band.kernels(wavenumber * (1 + nudge)) - kernels) / nudge
        residuals = band.observed - amplitude @ kernels
        jacobian = np.vstack([kernels, (shifted.T * amplitude) @ slopes]) * band.weight
        covariance = np.linalg.inv(jacobian @ jacobian.T + precision)
        offset = np.concatenate([amplitude - band.amplitude, shift])
        change = covariance @ (jacobian @ (residuals * band.weight) - precision @ offset)
        amplitude = amplitude + change[: amplitude.size]
        shift = shift + np.clip(change[amplitude.size :], -_OWN_SLACK, _OWN_SLACK)
    return _State(amplitude, shift, covariance, residuals)


def _ellipticity(band: _Band, state: _State, mode: int, hv: float) -> tuple[float, float]:
    """The mixed amplitude goes as z e and the vertical as z², each over its channels' powers."""
    parts = np.flatnonzero((band.mode == mode) & (band.term <= MIXED))
    if parts.size < 2 or not np.isfinite(hv):
        return np.nan, np.nan
    scale = np.array([1, hv])
    vertical, mixed = state.amplitude[parts] * scale
    if vertical < _SIGNIFICANT * np.sqrt(state.covariance[parts[0], parts[0]]):
        return np.nan, np.nan
    slope = np.array([-mixed, vertical]) * scale / (vertical**2 + mixed**2)
    spread = np.sqrt(slope @ state.covariance[np.ix_(parts, parts)] @ slope + _HIDDEN_ANGLE**2)
    ratio = mixed / vertical
    return (ratio, spread * (1 + ratio**2)) if spread <= _WIDEST_ANGLE else (np.nan, np.nan)


def _reweighted(band: _Band, field: NoiseField, f: int, residuals: Array) -> _Band:
    """The band with the standard deviations that these residuals show, for this frequency on its own."""
    ranks = field.tables.ranks[f]
    left = np.bincount(np.repeat(np.arange(ranks.size), ranks), residuals**2, ranks.size)
    within = (left + FLOOR * field.tables.energy[f]) / np.maximum(ranks, 1)
    beyond = field.tables.beyond[f] / np.maximum(field.tables.count[f] - ranks, 1)
    return replace(band, weight=np.repeat(np.maximum(within + beyond, 1e-30) ** -0.5, ranks))


def can_be_numbered(velocity: Array, freq: Array, radius: float) -> Array:
    """Which of a guide's modes (wave, mode, freq) have numbers to be trusted, for an array this large."""
    number = np.arange(velocity.shape[1])[:, None]
    trapped = velocity / freq < _LONGEST_OVERTONE * radius
    return np.asarray((number == 0) | (trapped & (number < np.reshape(_NUMBERED_MODES, (-1, 1, 1)))))


def _measure_band(field: NoiseField, waves: Waves, wanted: Array, unexplained: Array, f: int) -> Measured:
    found = Measured(*np.full((2, 2 * MOST_MODES), np.nan), *np.full((2, MOST_MODES), np.nan))
    band = _band(field, waves, f)
    if not band.mode.size:
        return found
    joint = _refit(band, band.amplitude, np.zeros(2 * MOST_MODES), None)
    band = _reweighted(band, field, f, joint.residuals)
    for mode in np.intersect1d(band.mode, np.flatnonzero(wanted[..., f])):
        state, own = _refit(band, joint.amplitude, joint.shift, mode), band.mode == mode
        deviation = np.sqrt(np.diag(state.covariance))
        stands_out = (state.amplitude >= _SIGNIFICANT * deviation[: own.size]) & (band.term != MIXED)
        if not stands_out[own].any() or abs(state.shift[mode]) > _FARTHEST:
            continue
        wavenumber = band.wavenumber[own][0] * np.exp(state.shift[mode])
        ranges, precision = field.data.geometry.range, np.hypot(deviation[own.size + mode], MEASUREMENT_ERROR)
        spread = np.hypot(precision, layout_error(wavenumber, ranges.max(), ranges.size, unexplained[f]))
        if precision <= _WIDEST and spread <= widest_error(ranges.size):
            found.velocity[mode] = 2 * np.pi * field.data.freq[f] / wavenumber
            found.std[mode] = spread * found.velocity[mode]
        if mode < MOST_MODES:
            found.ellipticity[mode], found.ellipticity_std[mode] = _ellipticity(
                band, state, mode, field.data.hv[f]
            )
    return found


def _unexplained_share(field: NoiseField, mixed: Superposition) -> Array:
    """By frequency, the share of the energy that is neither explained nor chance."""
    chance = chance_energy(field).sum(axis=1)
    unexplained = np.maximum(field.unexplained(mixed).sum(axis=1) - chance, 0)
    share = unexplained / np.maximum(field.tables.energy.sum(axis=1), 1e-30)
    near = np.exp(-0.5 * (np.log2(field.data.freq[:, None] / field.data.freq) / _POOLED_OCTAVES) ** 2)
    return np.asarray(near @ share / near.sum(axis=1))


def measure(field: NoiseField, mixed: Superposition, wanted: Array) -> Measured:
    """``mixed`` holds the guide's modes, and ``wanted`` (wave, mode, freq) says which modes to try."""
    waves, unexplained = field.levelled(mixed), _unexplained_share(field, mixed)
    bands = map(
        functools.partial(_measure_band, field, waves, wanted, unexplained), range(field.data.freq.size)
    )
    velocity, std, ratio, ratio_std = (np.stack(column, axis=-1) for column in zip(*bands, strict=True))
    return Measured(velocity.reshape(2, MOST_MODES, -1), std.reshape(2, MOST_MODES, -1), ratio, ratio_std)

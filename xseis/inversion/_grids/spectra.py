"""Cross-spectra of verticals or of a fibre, over a grid. Each mode gathers its phase along each pair's
path."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from xseis.core.builders import curves
from xseis.core.layers import Models
from xseis.core.parallel import scheduled_map
from xseis.core.statistics import robust_weights
from xseis.core.types import Array
from xseis.core.velocity_errors import MEASUREMENT_ERROR, OBLIQUE_ERROR, near_field_error, path_error
from xseis.core.wave_scan import Strain, basis
from xseis.earth.internal import Modes, full_modes, nudged_modes
from xseis.inversion._data import Data, read_data
from xseis.inversion._grids.columns import NUDGE, Columns
from xseis.inversion._grids.illumination import Illuminated, Tile, illuminated
from xseis.inversion._grids.mesh import Mesh
from xseis.inversion._grids.normal import Linear
from xseis.inversion._grids.paths import along_paths
from xseis.inversion._grids.shifts import Shifts
from xseis.inversion._grids.term import GridTerm, Seen, tasks_of
from xseis.inversion._targets.target import Reading

# So many Rayleigh modes are summed. A fibre senses the fundamental Love mode too, which follows them.
_MODES = 2
# A mode that exists may have this share of the power, whatever the model says: damping and nearby sources
# change it.
_LEAST_SHARE = 0.05
# Flat layers along a path leave at least the first share of the coherency's energy; at first, the second.
_FLOOR, _FIRST_UNEXPLAINED = 0.02, 0.3
# Pairs share their stations' errors, so a frequency has at most so many independent pairs for each station.
_PAIRS_A_STATION = 3.0
# Pairs are fitted up to this share of a stage's turns. Beyond the second number, paths are too far from
# straight.
_SHARE_OF_TURNS, _MOST_TURNS = 0.8, 4.0
# The shared errors are found in so many steps, and follow Student's distribution with so many degrees of
# freedom.
_LEVELLINGS, _SHIFT_TAILS = 3, 2.0
# A wave whose error would be greater than this tells nothing either way.
_WIDEST_SHIFT = 0.3
# At a frequency where the modes explain less than this share, they only match something else by chance.
_LEAST_EXPLAINED = 0.2


class Pairs(NamedTuple):
    """``values`` and the variance that ``chance`` gives them are (freq, pair); a missing one has NaN.

    The sparse matrices (pair, place) average along the ``paths``, and interpolate at both ``ends``. Those of
    a fibre have a ``gauge_length``.
    """

    freq: Array
    values: Array
    chance: Array
    ranges: Array
    paths: Any
    ends: tuple[Any, Any]
    tiles: list[Tile]
    stations: int
    gauge_length: float | None = None


class _Waves(NamedTuple):
    """By (freq, mode, pair): the ``phase`` along the path, and the mode's ``share`` at its ends."""

    phase: Array
    share: Array

    @property
    def level(self) -> Array:
        return np.asarray(np.log(self.phase).mean(axis=2))

    def at(self, level: Array) -> "_Waves":
        return self._replace(phase=self.phase * np.exp(level - self.level)[..., None])

    @property
    def turns(self) -> Array:
        """(freq, pair): those of the dominant Rayleigh wave."""
        phase, share = self.phase[:, :_MODES], self.share[:, :_MODES]
        return np.asarray((phase * share).sum(axis=1) / (2 * np.pi * share.sum(axis=1) + 1e-300))


def _wavenumbers(modes: Modes, models: Models, freq: Array) -> Array:
    """(model, mode, freq). Below its cut-off a mode goes on at the half-space's Vs."""
    return np.asarray(
        2 * np.pi * freq / np.where(np.isnan(modes.velocity), models.vs[:, -1:, None], modes.velocity)
    )


def _shares(modes: Modes) -> Array:
    """(model, mode, freq): each mode's share of its wave's power, for sources all over the surface."""
    of_strain = modes.velocity.shape[1] > _MODES
    motion = modes.radial / modes.velocity if of_strain else modes.vertical
    power = np.nan_to_num((modes.excitation * modes.vertical * motion) ** 2 * modes.velocity)[:, :_MODES]
    share = power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)
    share = np.where(power > 0, np.maximum(share, _LEAST_SHARE), 0)
    return np.concatenate([share, np.isfinite(modes.velocity[:, _MODES:])], axis=1)


def _nudged(models: Models, freq: Array, known: Modes) -> Modes:
    by_wave = [
        nudged_modes(models, freq, wave, Modes(*own), np.isfinite(own[0, 0]))
        for wave, own in zip(("rayleigh", "love"), np.split(np.array(known), [_MODES], axis=2), strict=True)
        if own.size
    ]
    return Modes(*np.concatenate(by_wave, axis=2))


def _slopes(columns: Columns, freq: Array, task: tuple[Array, Modes]) -> Array:
    """(place, freq, mode, parameter): the derivatives of the wavenumbers of some places, whose modes are
    known."""
    values, modes = task
    nudged, run = columns.nudged(values), values.shape[1] + 1
    slopes = np.empty((len(values), run - 1, *modes.velocity.shape[1:]))
    for place, own in enumerate(slopes):
        known, models = Modes(*(v[[place]] for v in modes)), nudged[run * place : run * (place + 1)]
        k = _wavenumbers(_nudged(models, freq, known), models, freq)
        own[:] = (k[1:] - k[0]) / NUDGE
    return slopes.transpose(0, 3, 2, 1)


@dataclass(frozen=True)
class SpectraTerm(GridTerm):
    """``weights`` (freq, pair) are 0 until it has been revised. ``expected`` is the χ² of each pair.

    By (freq, mode), ``level`` is the mean ln(phase) that suits the data, and ``shared_std`` how far a model
    may be from it. Each mode's ``share`` of the power is held between revisions, as the weights are: it leaps
    at a cut-off, and no step could follow so rough a cost.
    """

    mesh: Mesh
    pairs: Pairs
    weights: Array | None = None
    expected: Array | None = None
    level: Array | None = None
    shared_std: Array | None = None
    share: Array | None = None

    def _modes(self, models: Models) -> Modes:
        counts = {"rayleigh": _MODES} | ({"love": 1} if self.pairs.gauge_length else {})
        by_wave = [full_modes(models, self.pairs.freq, wave, count) for wave, count in counts.items()]
        return Modes(*np.concatenate(by_wave, axis=2))

    def _waves(self, models: Models, modes: Modes | None = None) -> _Waves:
        pairs, modes = self.pairs, modes or self._modes(models)

        def along(matrix: Any, values: Array) -> Array:
            means = matrix @ values.reshape(len(values), -1)
            return np.asarray(means.T.reshape(*values.shape[1:], -1).swapaxes(0, 1))

        first, second = (along(end, _shares(modes)) for end in pairs.ends)
        wavenumbers = along(pairs.paths, _wavenumbers(modes, models, pairs.freq))
        return _Waves(pairs.ranges * wavenumbers, np.sqrt(first * second))

    def _fit(self, waves: _Waves) -> Illuminated:
        """Its ``fix`` is the share of each value that the amplitudes take up."""
        assert self.weights is not None
        scale, data = self.weights[:, None] * waves.share, self.weights * np.nan_to_num(self.pairs.values)
        residuals, slopes = np.zeros(data.shape, complex), np.zeros(scale.shape, complex)
        penalty, fix = 0.0, np.zeros(data.shape)
        for tile in self.pairs.tiles:
            own = tile.pairs
            fit = illuminated(tile, waves.phase[..., own], scale[..., own], data[:, own])
            residuals[:, own], slopes[..., own], penalty = fit.residuals, fit.slopes, penalty + fit.penalty
            fix[:, own] = (fit.fix / (2 * (self.weights[:, own] > 0).sum(axis=1) + 1))[:, None]
        return Illuminated(residuals, slopes, penalty, fix)

    def _shifted(self, waves: _Waves) -> tuple[Illuminated, Shifts]:
        assert self.level is not None and self.shared_std is not None and self.share is not None
        fit = self._fit(shifted := _Waves(waves.at(self.level).phase, self.share))
        return fit, Shifts(
            self.level - waves.level, self.shared_std, fit.residuals, fit.slopes * shifted.phase
        )

    def cost(self, columns: Columns, values: Array) -> float:
        fit, shifts = self._shifted(self._waves(columns.models(values)))
        return shifts.best().cost + fit.penalty

    def score(self, columns: Columns, values: Array) -> float:
        """Each rival has its own shifts, since rivals may number the modes differently."""
        waves = self._waves(columns.models(values))
        fit, shifts = self._levelled(waves)._shifted(waves)
        best, usual = shifts.best(), np.minimum(self._shared_errors(waves), _WIDEST_SHIFT)
        of_shifts = (_SHIFT_TAILS + 1) * np.log1p((best.shift / usual) ** 2 / _SHIFT_TAILS)
        return float(np.square(np.abs(best.residuals)).sum() + fit.penalty + of_shifts.sum())

    def flat_costs(self, columns: Columns, trials: Array) -> Array:
        """The noise is taken to be isotropic, with a free level at each place and frequency."""
        assert self.weights is not None
        pairs, models = self.pairs, columns.models(trials)
        modes, costs = self._modes(models), np.zeros((self.mesh.size, len(trials)))
        k, shares = _wavenumbers(modes, models, pairs.freq), _shares(modes)
        shape = Strain(pairs.gauge_length) if pairs.gauge_length else "J0"
        for f, weights in enumerate(self.weights):
            own = np.flatnonzero(weights)
            near, data = pairs.paths[own].T, weights[own] * pairs.values[f, own].real
            each = basis(shape, pairs.ranges[own, None, None], k[:, :_MODES, f])
            waves = (shares[:, :_MODES, f] * each).sum(axis=2)
            waves *= weights[own, None]
            match = np.maximum(near @ (data[:, None] * waves), 0)
            costs += (near @ data**2)[:, None] - match**2 / np.maximum(near @ waves**2, 1e-300)
        return costs

    def linear(self, columns: Columns, values: Array) -> list[Linear]:
        models, pairs = columns.models(values), self.pairs
        modes = self._modes(models)
        fit, shifts = self._shifted(self._waves(models, modes))
        tasks = [(values[own], Modes(*(v[own] for v in modes))) for own in tasks_of(len(values))]
        slopes = np.concatenate(scheduled_map(functools.partial(_slopes, columns, pairs.freq), tasks))
        factors = (fit.slopes * pairs.ranges * np.exp(shifts.shift)[..., None]).transpose(2, 0, 1)
        residuals, factors = (np.concatenate([one.real, one.imag]) for one in (fit.residuals.T, factors))
        part = along_paths(residuals, factors, scipy.sparse.vstack([pairs.paths] * 2), slopes)
        return [shifts.freed(part, np.asarray(factors.any(axis=2)))]

    def _explained(self, fit: Illuminated) -> Array:
        """By frequency, the share of the pairs' differences, beyond what the free amplitudes take up.

        What all pairs have in common does not count: among short pairs of one length, any slow wave has a
        lobe that matches it.
        """
        assert self.weights is not None
        values, weights = np.nan_to_num(self.pairs.values), self.weights**2
        common = np.vecdot(weights, values.real) / (weights.sum(axis=1) + 1e-300)
        energy = np.vecdot(weights, np.abs(values - common[:, None]) ** 2)
        left = (np.abs(fit.residuals) ** 2 / (1 - fit.fix)).sum(axis=1)
        return np.asarray(np.maximum(energy - left, 0) / (energy + 1e-300))

    def _shared_errors(self, waves: _Waves) -> Array:
        """(freq, mode). The sources may be as near as a pair is long. Where coherence fades, a band is read
        at its louder side."""
        pairs, explained = self.pairs, self._explained(self._fit(waves))
        fading = np.abs(np.diff(explained, prepend=0, append=0))
        off_centre = np.diff(np.log(pairs.freq)).min() / 2 * np.maximum(fading[1:], fading[:-1])
        near_field = near_field_error(waves.phase.max(axis=2), 1.0)
        near_field[:, _MODES:] = np.hypot(near_field[:, _MODES:], OBLIQUE_ERROR)
        return np.asarray(np.hypot(near_field, np.hypot(path_error(pairs.ranges.size), off_centre)[:, None]))

    def _levelled(self, waves: _Waves) -> "SpectraTerm":
        """With the shifts that these waves need. Large ones are given a larger standard deviation."""
        usual = np.minimum(self._shared_errors(waves), _WIDEST_SHIFT)
        term = replace(self, level=waves.level, shared_std=usual, share=waves.share)
        for _ in range(_LEVELLINGS):
            shift = term._shifted(waves)[1].best().shift
            std = np.sqrt((_SHIFT_TAILS * usual**2 + shift**2) / (_SHIFT_TAILS + 1))
            term = replace(term, level=waves.level + shift, shared_std=np.maximum(std, usual))
        return term

    def _independent_pairs(self, waves: _Waves) -> Array:
        """(freq, 1). An array of width D tells at most 1 + k D waves apart, and its pairs hold only their
        products. Counted in full, long waves would outvote the short ones that resolve the site."""
        wavenumber = 2 * np.pi * (waves.turns / self.pairs.ranges).mean(axis=1, keepdims=True)
        told_apart = 1 + wavenumber * self.mesh.width
        return np.asarray(np.minimum(told_apart**2 / 2, _PAIRS_A_STATION * self.pairs.stations))

    def _weighed(self, waves: _Waves, variance: Array, trust: Array) -> "SpectraTerm":
        """``variance`` is that of the complex values, half of which falls on each part."""
        sharing = np.maximum((trust > 0).sum(axis=1, keepdims=True) / self._independent_pairs(waves), 1)
        weights = np.sqrt(np.where(trust > 0, 2 * trust / (sharing * variance), 0))
        return replace(self, weights=weights, expected=(2 * trust / sharing).sum(axis=0))

    def revised(self, columns: Columns, values: Array, turns: float) -> "SpectraTerm":
        waves, chance = self._waves(columns.models(values)), self.pairs.chance
        # A pair's phase counts from its very start, unlike a spread's, so it must be shorter.
        kept = np.isfinite(self.pairs.values) & (waves.turns <= min(_SHARE_OF_TURNS * turns, _MOST_TURNS))
        kept &= waves.turns * (self.pairs.gauge_length or 0) < self.pairs.ranges  # up to the gauge's notch
        envelope = 1 / np.hypot(1, 2 * np.pi**2 * waves.turns)  # the mean square of J0
        plain = self._weighed(waves, chance + _FIRST_UNEXPLAINED * envelope, 1.0 * kept)
        plain = plain._levelled(waves)
        if self.weights is None:
            return plain
        assert plain.weights is not None
        fit, unexplained = plain._shifted(waves)[0], np.zeros(kept.shape)
        kept &= plain._explained(fit)[:, None] >= _LEAST_EXPLAINED
        power = np.abs(fit.residuals / np.where(kept, plain.weights, np.inf)) ** 2 / (1 - fit.fix)
        excess = np.where(kept, (power - chance) / envelope, 0)
        for tile in self.pairs.tiles:
            total, count = (
                scipy.ndimage.uniform_filter1d(one[:, tile.pairs].sum(axis=1, dtype=float), 3)
                for one in (excess, kept)
            )
            unexplained[:, tile.pairs] = np.maximum(total / np.maximum(count, 1), 0)[:, None] + _FLOOR
        variance = chance + unexplained * envelope
        trust = robust_weights(power / variance)
        return plain._weighed(waves, variance, np.where(kept, trust, 0))

    def data_at(self, columns: Columns, values: Array, place: int, numbered: bool) -> Data | None:
        """The curve of each mode, or else the dominant wave's as an apparent velocity.

        A fibre's column is left to its cross-spectra, whose fit tells what the noise's direction leaves open.
        """
        if self.pairs.gauge_length:
            return None
        models, freq = columns.models(values), self.pairs.freq
        modes = self._modes(models)
        waves = self._waves(models, modes)
        shift, std = self._shifted(waves)[1].measured(_WIDEST_SHIFT)
        dominant = np.arange(freq.size), std.argmin(axis=1)
        std = np.hypot(std, self._shared_errors(waves))
        wavenumber = _wavenumbers(modes, models, freq)[place].T * np.exp(shift)
        velocity = np.where(std < _WIDEST_SHIFT / 2, 2 * np.pi * freq[:, None] / wavenumber, np.nan)
        if numbered:
            velocity, std = np.where(np.isfinite(modes.velocity[place]), velocity.T, np.nan), std.T
        else:
            velocity, std = velocity[dominant][None], std[dominant][None]
        curve = curves(["rayleigh"], freq, velocity[None], (velocity * std)[None])
        curve = curve.assign_coords(line_length=2 * self.pairs.ranges.max())
        return read_data(curve, Reading(MEASUREMENT_ERROR, apparent=not numbered))

    def seen(self, columns: Columns, values: Array) -> Seen:
        assert self.weights is not None
        waves, paths = self._waves(columns.models(values)), self.pairs.paths
        data = self.weights * np.nan_to_num(self.pairs.values)
        left, energy = (np.abs(one) ** 2 @ paths for one in (self._shifted(waves)[1].best().residuals, data))
        longest = (self.pairs.ranges / np.maximum(waves.turns, 1e-300))[self.weights > 0].max(initial=0)
        return Seen(self.pairs.freq, left, energy, self.expected @ paths, np.full(self.mesh.size, longest))

"""One array's noise field: its data, where it comes from, and how far each part is trusted. Bare arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xseis.core.errors import InputError
from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.core.velocity_errors import DIRECTION_ERROR, MODEL_ERROR
from xseis.earth._wavefield import directions as compass
from xseis.earth._wavefield.coherency import Coherency
from xseis.earth._wavefield.modes import (
    Sources,
    Superposition,
    Waves,
    nudged_surface_modes,
    superpose,
    surface_modes,
)
from xseis.earth._wavefield.plane_waves import TERMS, VERTICAL, Paths, leading_term, paths
from xseis.earth._wavefield.scan import coherent, rough_curve
from xseis.earth._wavefield.tables import FLOOR, Fit, Tables, usable_pairs

# More pairs than this cost time and add little, since the errors that remain are shared between pairs.
MOST_PAIRS = 200
# Frequencies are fitted this many RMS bandwidths apart, so that each brings its own data.
_SPACING = 3.5
_FEWEST_FREQUENCIES = 5
# Modes are measured this many bandwidths beyond those: one step of the default grid.
_MARGIN = 2.1
# Waves are sought down to this share of the slowest rough velocity.
_SLOWEST = 0.5
# Errors are shared between neighbouring frequencies, so that about this many count as one.
_CORRELATED = 2.5
# Until a model has been fitted, this share is expected to stay unexplained.
_FIRST_UNEXPLAINED = 0.3
# A direction that has no noise can be given up to about this share of the mean by the fit's own errors.
_FAINTEST_END = 0.1


def spaced(data: Coherency) -> Array:
    """Indices of frequencies that do not share their bands."""
    kept = [0]
    for i in range(1, data.freq.size):
        if data.freq[i] - data.freq[kept[-1]] >= _SPACING * data.bandwidth[kept[-1]]:
            kept.append(i)
    return np.array(kept)


def _weights(tables: Tables, unexplained: Array) -> Array:
    """Inverse standard deviations (freq, block), if the ``unexplained`` energy is spread over the kernels'
    span."""
    variance = _CORRELATED * (unexplained + FLOOR * tables.energy) / np.maximum(tables.ranks, 1)
    return np.asarray(np.divide(1, np.sqrt(variance), out=np.zeros(variance.shape), where=variance > 0))


@dataclass(frozen=True)
class NoiseField:
    """``data`` holds the frequencies that are fitted, and ``velocity`` the rough curve at them.

    The sources lie ``distance`` away, and ``evidence`` of their directions is None while they are taken to
    lie all around. ``weights`` are inverse standard deviations by (freq, block).
    """

    data: Coherency
    velocity: Array
    highest_wavenumber: Array
    distance: float
    evidence: compass.Evidence | None
    directions: Array
    tables: Tables
    weights: Array

    @classmethod
    def of(cls, data: Coherency) -> "NoiseField":
        """The field as far as it can be known without a model."""
        data = data.thinned(MOST_PAIRS)
        if not data.geometry.range.size:
            raise InputError("The cross-spectra hold no usable value, so there is nothing to fit.")
        data = data.at(spaced(data))
        velocity, continued, in_band = rough_curve(data)
        if in_band.sum() < _FEWEST_FREQUENCIES:
            raise InputError(
                "The cross-spectra show no coherent waves over a band wide enough to fit: the array resolves "
                f"them at {in_band.sum()} separate frequencies, and a fit needs {_FEWEST_FREQUENCIES}. "
                "Check the channels with .noise.check(), or give a wider freq."
            )
        data, velocity = data.at(in_band), velocity[in_band]
        highest = 2 * np.pi * data.freq / (_SLOWEST * continued[in_band].min())
        directions = compass.from_all_around(velocity.size)
        tables = Tables.of(data, paths(data.geometry), directions, highest, velocity)
        weights = _weights(tables, _FIRST_UNEXPLAINED * tables.energy)
        field = cls(data, velocity, highest, np.inf, None, directions, tables, weights)
        return field._with_rough_directions() if data.geometry.oriented else field

    def _with_rough_directions(self) -> "NoiseField":
        """Directions for all waves, from the dominant Rayleigh wave."""
        shape = (self.velocity.size, len(TERMS), 1)
        amplitude = np.zeros(shape)
        amplitude[:, leading_term(self.data.geometry)] = 1
        mixed = Waves(
            np.broadcast_to((2 * np.pi * self.data.freq / self.velocity)[:, None, None], shape), amplitude
        )
        evidence = compass.gather(self.data, self.paths, mixed, self.weights, self.usable)
        directions = compass.directions_at(evidence, self.data.freq)[:, [0, 0]]
        return self._facing(directions)

    def _facing(self, directions: Array) -> "NoiseField":
        """The field with noise from these directions, and the weights that hold before any model."""
        tables = Tables.of(self.data, self.paths, directions, self.highest_wavenumber, self.velocity)
        weights = _weights(tables, _FIRST_UNEXPLAINED * tables.energy)
        return replace(self, directions=directions, tables=tables, weights=weights)

    def _weighed(self, superpositions: Sequence[Superposition], odds: Array | None = None) -> "NoiseField":
        unexplained = np.average([self.unexplained(mixed) for mixed in superpositions], axis=0, weights=odds)
        return replace(self, weights=_weights(self.tables, unexplained))

    @property
    def paths(self) -> Paths:
        return paths(self.data.geometry, self.distance)

    @property
    def _of_strain(self) -> bool:
        return bool(self.data.geometry.gauges)

    @property
    def direction_error(self) -> float:
        """How much slower the waves may be than a straight cable shows them; 0 for other layouts.

        It sees their wavenumber's projection, and the fit takes the greatest for that of waves in line. Where
        both directions show the same greatest one, that holds, or the sources would have to mirror each
        other.
        """
        geometry = self.data.geometry
        if not geometry.straight_cable:
            return 0.0
        along = compass.along_both_ways(self.directions, complex(geometry.gauges[0].tangent[0]))
        return DIRECTION_ERROR / (1 + (along / _FAINTEST_END) ** 2) if geometry.oriented else DIRECTION_ERROR

    @property
    def from_one_side(self) -> bool:
        """Whether that error outweighs the others."""
        return self.direction_error > 2 * MODEL_ERROR

    @property
    def usable(self) -> Array:
        return usable_pairs(self.data, self.highest_wavenumber)

    def superpose(self, models: Models, own: Array) -> Superposition:
        """The modes of ``models``, excited by the sources at the points ``own`` of the unit cube."""
        modes = surface_modes(models, self.data.freq, self.data.horizontal)
        return superpose(modes, Sources.of(own, self.data.geometry.radius), self._of_strain)

    def superpose_nudged(self, models: Models, own: Array, run: int) -> Superposition:
        """The same, faster, for each ``run`` of models that barely differ from its first."""
        sources = Sources.of(own, self.data.geometry.radius)
        modes = nudged_surface_modes(models, run, self.data.freq, self.data.horizontal, sources)
        return superpose(modes, sources, self._of_strain)

    def fit(self, mixed: Superposition) -> Fit:
        return self.tables.fit(mixed, self.weights)

    def unexplained(self, mixed: Superposition) -> Array:
        """The energy (freq, block) that one model's modes leave."""
        left = self.tables.by_block(np.square(self.fit(mixed).residuals[0], dtype=float))
        return np.asarray(self.tables.beyond + left / np.where(self.weights > 0, self.weights, 1) ** 2)

    def levelled(self, mixed: Superposition) -> Waves:
        """One model's modes at the levels that fit the data."""
        fit = self.fit(mixed)
        return Waves(
            np.concatenate(
                [mixed.wavenumber[0], np.broadcast_to(self.tables.fast[:, None], fit.fast.shape[1:])], axis=-1
            ),
            np.concatenate([mixed.amplitude[0] * fit.levels[0, ..., None], fit.fast[0]], axis=-1),
        )

    def _dominant_velocity(self, mixed: Superposition) -> Array:
        """The velocity of the Rayleigh modes, weighted by their power; 0 where there is none."""
        amplitude = mixed.amplitude[0, :, leading_term(self.data.geometry)]
        wavenumber = (amplitude * mixed.wavenumber[0, :, VERTICAL]).sum(axis=1)
        return np.asarray(2 * np.pi * self.data.freq * amplitude.sum(axis=1) / np.maximum(wavenumber, 1e-300))

    def adapted(self, superpositions: Sequence[Superposition], odds: Array | None = None) -> "NoiseField":
        """The field with the directions and weights that some models' modes imply, the likeliest first."""
        shares = np.ones(len(superpositions)) if odds is None else odds
        shares = shares / shares.sum()

        def mean(values: Sequence[Array]) -> Array:
            return np.asarray(sum(map(np.multiply, shares, values)))

        field = self._weighed(superpositions, odds)
        if not self.data.geometry.oriented:
            return field
        known = [field.levelled(mixed) for mixed in superpositions]
        # The rough curve can pass onto a slow alias, or lag behind where the array resolves little.
        dominant = mean([self._dominant_velocity(mixed) for mixed in superpositions])
        field = replace(field, velocity=np.maximum(self.velocity, dominant))
        if self.evidence is None:  # the sources' distance is sought only once
            field = replace(
                field, distance=compass.source_distance(self.data, known[0], field.weights, self.usable)
            )
        each = [compass.gather(self.data, field.paths, waves, field.weights, self.usable) for waves in known]
        evidence = compass.Evidence(
            each[0].freq, mean([one.matrices for one in each]), mean([one.vectors for one in each])
        )
        directions = compass.directions_at(evidence, self.data.freq)
        return replace(field, evidence=evidence)._facing(directions)._weighed(superpositions, odds)

    def covers(self, data: Coherency) -> Array:
        """Which of these frequencies are coherent, and lie in the fitted band."""
        low, high = self.data.freq[[0, -1]] + _MARGIN * self.data.bandwidth[[0, -1]] * [-1, 1]
        return np.asarray((data.freq >= low) & (data.freq <= high) & coherent(data.thinned(MOST_PAIRS)))

    def at_frequencies(self, data: Coherency, model: Models, own: Array) -> "NoiseField":
        """The same noise at other frequencies of the band, weighted by what one model leaves there."""
        data = data.thinned(MOST_PAIRS)
        velocity, slowness = (
            np.interp(data.freq, self.data.freq, values)
            for values in (self.velocity, self.highest_wavenumber / self.data.freq)
        )
        if self.evidence is None:
            directions = compass.from_all_around(data.freq.size)
        else:
            directions = compass.directions_at(self.evidence, data.freq)
        field = replace(self, data=data, velocity=velocity, highest_wavenumber=slowness * data.freq)
        return field._facing(directions)._weighed([field.superpose(model, own)])

"""A noise field as one given model explains it. Bare arrays."""

from dataclasses import dataclass

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.earth.internal import (
    BLOCK_OF,
    BLOCKS,
    LOVE,
    MODES,
    MOST_MODES,
    SOURCE_UNKNOWNS,
    TERMS,
    Coherency,
    NoiseField,
    Superposition,
    kernels,
    leading_term,
    paths,
    phase_factors,
    phase_velocities,
)
from xseis.inversion._measuring.measure import Measured, can_be_numbered, measure
from xseis.inversion._measuring.verdict import Verdict, judge

# The changes of ln(wavenumber) that are tried on a guide, which may be several per cent off.
_STRETCHES = np.linspace(-0.1, 0.1, 21)
# A guide errs alike over about this many octaves either side.
_STRETCH_OCTAVES = 0.3
# The sources' unknowns are sought on a grid of this many values each, which is then narrowed once.
_SOURCE_STEPS = 5
_ROUNDS = 2
# A wave with less of a channel's power than this is left out of a prediction.
_NEGLIGIBLE = 1e-4


def _aligned(field: NoiseField, mixed: Superposition) -> Superposition:
    """One model's modes with all their velocities scaled, smoothly in frequency, to fit best."""
    stretched = mixed.wavenumber * np.exp(_STRETCHES)[:, None, None, None]
    residuals = field.fit(
        Superposition(stretched, np.repeat(mixed.amplitude, _STRETCHES.size, axis=0))
    ).residuals
    misfit = np.array([field.tables.by_block(np.square(row)).sum(axis=1) for row in residuals])
    apart = np.log2(field.data.freq[:, None] / field.data.freq) / _STRETCH_OCTAVES
    # Where the data do not care, the guide stays as it is.
    pooled = misfit @ np.exp(-0.5 * apart**2) + (_STRETCHES[:, None] / _STRETCHES[-1]) ** 2
    return Superposition(
        stretched[pooled.argmin(axis=0), np.arange(field.data.freq.size)][None], mixed.amplitude
    )


def _best_sources(field: NoiseField, model: Models, stretch: Array) -> Array:
    """The sources' point (1, unknown) that fits best, for one model whose wavenumbers are scaled."""
    best, reach = np.full(SOURCE_UNKNOWNS, 0.5), 0.4
    grid = np.reshape(
        np.meshgrid(*[np.linspace(-1, 1, _SOURCE_STEPS)] * SOURCE_UNKNOWNS), (SOURCE_UNKNOWNS, -1)
    ).T
    for _ in range(2):
        points = np.clip(best + reach * grid, 0, 1)
        mixed = field.superpose(model, points)
        residuals = field.fit(mixed._replace(wavenumber=mixed.wavenumber * stretch)).residuals
        best, reach = points[np.square(residuals).sum(axis=1).argmin()], reach / (_SOURCE_STEPS - 1)
    return np.asarray(best[None])


@dataclass(frozen=True)
class Guided:
    """``field`` holds those of the frequencies of ``data`` that lie ``in_band``.

    ``model`` is one model, and ``sources`` the point (1, unknown) that goes with it.
    """

    data: Coherency
    in_band: Array
    field: NoiseField
    model: Models
    sources: Array

    @classmethod
    def of_fit(cls, data: Coherency, field: NoiseField, model: Models, sources: Array) -> "Guided":
        """From a field that is adapted to this model already."""
        in_band = field.covers(data)
        return cls(data, in_band, field.at_frequencies(data.at(in_band), model, sources), model, sources)

    @classmethod
    def of(cls, data: Coherency, model: Models) -> "Guided":
        field, sources = NoiseField.of(data), np.full((1, SOURCE_UNKNOWNS), 0.5)
        for _ in range(_ROUNDS):
            mixed = field.superpose(model, sources)
            stretch = _aligned(field, mixed).wavenumber / np.where(mixed.wavenumber > 0, mixed.wavenumber, 1)
            sources = _best_sources(field, model, stretch)
            field = field.adapted([_aligned(field, field.superpose(model, sources))])
        return cls.of_fit(data, field, model, sources)

    def _on_all_frequencies(self, values: Array) -> Array:
        """Values with the band along their last axis, and NaN outside it."""
        spread = np.full((*values.shape[:-1], self.in_band.size), np.nan, values.dtype)
        spread[..., self.in_band] = values
        return spread

    def measured(self) -> Measured:
        aligned = _aligned(self.field, self.field.superpose(self.model, self.sources))
        wanted = np.isfinite(self.velocities()[..., self.in_band])
        # A straight cable cannot tell the velocity of Love waves from their direction.
        wanted[1] &= not self.data.geometry.straight_cable
        found = measure(self.field, aligned, wanted)
        return Measured(*map(self._on_all_frequencies, found))

    def velocities(self, freq: Array | None = None) -> Array:
        """The model's own phase velocities (wave, mode, freq), where the mode's number can be trusted."""
        freq, radius = self.data.freq if freq is None else freq, self.data.geometry.radius
        found = np.concatenate([phase_velocities(self.model, freq, wave, MOST_MODES) for wave in MODES])
        return np.where(can_be_numbered(found, freq, radius), found, np.nan)

    def verdict(self) -> Verdict:
        return judge(self.field, _aligned(self.field, self.field.superpose(self.model, self.sources)))

    def shares(self) -> Array:
        """(wave, mode, freq): each mode's share of the waves on the vertical or a fibre, or of the SH
        waves."""
        waves = self.field.levelled(self.field.superpose(self.model, self.sources))
        amplitude = waves.amplitude[:, [leading_term(self.data.geometry), LOVE]]
        total = amplitude.sum(axis=-1, keepdims=True)
        shares = amplitude[..., :MOST_MODES] / np.where(total > 0, total, np.nan)
        return self._on_all_frequencies(shares.transpose(1, 2, 0))

    def coherency(self) -> Array:
        """What the model predicts for every pair, as (pair, component of ``TENSOR``, freq)."""
        field, geometry = self.field, self.data.geometry
        waves, ways = (
            field.levelled(field.superpose(self.model, self.sources)),
            paths(geometry, field.distance),
        )
        values = np.zeros(
            (geometry.range.size, self.data.values.shape[2], field.data.freq.size), np.complex64
        )
        for f, term in np.ndindex(field.data.freq.size, len(TERMS)):
            if (strong := np.abs(waves.amplitude[f, term]) > _NEGLIGIBLE).any():
                width = float(field.data.bandwidth[f] / field.data.freq[f])
                factors = phase_factors(ways, waves.wavenumber[f, term, strong], width)
                summed = waves.amplitude[f, term, strong].astype(np.complex64) @ factors
                values[:, BLOCKS[BLOCK_OF[term]], f] += kernels(
                    ways, summed[:, None], field.directions[f], [term]
                )[0][:, 0]
        return self._on_all_frequencies(values)

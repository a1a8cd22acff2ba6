"""How well flat layers explain a noise field. Bare arrays."""

from typing import NamedTuple

import numpy as np

from xseis.core.notes import Note, note
from xseis.core.types import Array
from xseis.earth.internal import (
    BLOCK_OF,
    BLOCKS,
    TERMS,
    NoiseField,
    Superposition,
    Waves,
    kernels,
    phase_factors,
)

# Each pair's own velocity is sought among these changes of ln(wavenumber).
_STRETCHES = np.linspace(-0.36, 0.36, 25)
# A pair has a velocity of its own if no stretch this far from its best comes within this χ² of it.
_PAIR_PRECISION = 0.09
_PAIR_CHI_SQUARE = 4.0
# Shares are judged between these k r of the middle pair: any model explains longer waves, and at real sites
# none explains much of shorter ones.
_JUDGED_PHASES = (2.0, 12.0)
# A model explains the data if it has this share of the coherent energy, no single wave has this much more,
# and the pairs' own velocities differ by no more than this.
_LEAST_EXPLAINED = 0.5
_MOST_SHORTFALL = 0.2
MOST_HETEROGENEITY = 0.08
# A wave of free velocity explains about this many pairs more than the right model, by chance alone.
_PAIRS_BY_CHANCE = 0.75


class Verdict(NamedTuple):
    """All from the verticals or, where there are none, from the horizontals.

    ``explained`` is the median share of the coherent energy that the model explains. ``shortfall`` is how
    much more a single wave of free velocity explains, in the worst quarter of the band. ``heterogeneity``
    is the standard deviation of ln(velocity) between pairs, and 0 if too few can tell.
    """

    explained: float
    shortfall: float
    heterogeneity: float

    @property
    def failure(self) -> Note | None:
        """Why the model does not explain the data, if it does not."""
        if self.heterogeneity > MOST_HETEROGENEITY:
            return note("lateral_heterogeneity", scatter=self.heterogeneity)
        if self.explained < _LEAST_EXPLAINED:
            return note("energy_unexplained", explained=self.explained)
        return (
            note("other_velocities", shortfall=self.shortfall) if self.shortfall > _MOST_SHORTFALL else None
        )


def _judged_block(field: NoiseField) -> int:
    return 0 if field.tables.ranks[:, 0].any() else int(field.tables.ranks.sum(axis=0).argmax())


def chance_energy(field: NoiseField) -> Array:
    """The energy (freq, block) that unrelated channels would give."""
    chance = field.data.chance * field.usable[..., None] / (2 - field.data.geometry.oriented)
    return np.stack([chance[..., columns].sum(axis=(1, 2)) for columns in BLOCKS], axis=1)


def _one_wave_energy(field: NoiseField, block: int) -> Array:
    """The most energy that one wave explains at each frequency."""
    rows = field.tables.kernels[:, [term for term in TERMS if BLOCK_OF[term] == block]]
    along = np.maximum(np.einsum("ftkc,fc->ftk", rows, field.tables.data[:, block]), 0)
    return np.asarray((along**2 / np.maximum(np.square(rows).sum(axis=-1), 1e-30)).max(axis=(1, 2)))


def _stretched_misfits(field: NoiseField, waves: Waves, block: int, variance: Array) -> Array:
    """χ² as (pair, stretch), with every wavenumber stretched alike."""
    data, ways, directions = field.data, field.paths, field.directions
    total = np.zeros((data.geometry.range.size, _STRETCHES.size))
    for f in np.flatnonzero(variance > 0):
        predicted = np.zeros((*total.shape, len(BLOCKS[block])), complex)
        for term in (term for term in TERMS if BLOCK_OF[term] == block):
            for wave in np.flatnonzero(waves.amplitude[f, term]):
                wavenumber = waves.wavenumber[f, term, wave] * np.exp(_STRETCHES)
                factors = phase_factors(ways, wavenumber, data.bandwidth[f] / data.freq[f])
                predicted += waves.amplitude[f, term, wave] * kernels(ways, factors, directions[f], [term])[0]
        left = data.values[f][:, None, BLOCKS[block]] - predicted
        counted = (data.present[f][:, BLOCKS[block]] & field.usable[f, :, None])[:, None]
        total += (np.abs(left) ** 2 * counted).sum(axis=-1) / variance[f]
    return total


def _heterogeneity(misfits: Array) -> float:
    """The spread of the pairs' own best stretches, by percentiles so that a bad sensor does not set it."""
    best = misfits.argmin(axis=1)
    far = np.abs(_STRETCHES - _STRETCHES[best, None]) >= _PAIR_PRECISION
    clear = np.where(far, misfits, np.inf).min(axis=1) > misfits.min(axis=1) + _PAIR_CHI_SQUARE
    if clear.sum() < 3:
        return 0.0
    middle = np.clip(best[clear], 1, _STRETCHES.size - 2)
    before, here, after = (misfits[clear, middle + step] for step in (-1, 0, 1))
    between = np.clip((before - after) / np.maximum(2 * (before - 2 * here + after), 1e-30), -1, 1)
    low, high = np.percentile(_STRETCHES[middle] + between * np.diff(_STRETCHES)[0], [10, 90])
    # Those percentiles of a normal distribution are 2.56 standard deviations apart.
    return float(high - low) / 2.56


def judge(field: NoiseField, mixed: Superposition) -> Verdict:
    block = _judged_block(field)
    energy, unexplained = field.tables.energy[:, block], field.unexplained(mixed)[:, block]
    coherent = energy - chance_energy(field)[:, block]
    phase = 2 * np.pi * field.data.freq / field.velocity * np.median(field.data.geometry.range)
    low, high = min(_JUDGED_PHASES[0], np.median(phase)), max(_JUDGED_PHASES[1], np.median(phase))
    judged = (coherent > 0) & (phase >= low) & (phase <= high)
    if not judged.any():
        return Verdict(0.0, 0.0, 0.0)
    explained = (energy - unexplained)[judged] / coherent[judged]
    one_wave = _one_wave_energy(field, block)[judged] / coherent[judged]
    variance = unexplained / np.maximum(field.tables.count[:, block], 1)
    return Verdict(
        float(np.median(np.minimum(explained, 1))),
        float(np.percentile(one_wave - explained, 75)) - _PAIRS_BY_CHANCE / field.data.geometry.range.size,
        _heterogeneity(_stretched_misfits(field, field.levelled(mixed), block, variance)),
    )

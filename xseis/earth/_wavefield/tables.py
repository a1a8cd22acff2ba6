"""Kernels tabulated against wavenumber, in the few coordinates that they span. Bare arrays.

However many pairs there are, the kernels of one frequency span only about k r / π directions. Data and
kernels are projected on those once, and a model then costs the same for any array.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xseis.core.parallel import thread_map
from xseis.core.types import Array
from xseis.earth._wavefield.coherency import BLOCKS, Coherency
from xseis.earth._wavefield.modes import Superposition
from xseis.earth._wavefield.plane_waves import BLOCK_OF, TERMS, Paths, kernels, phase_factors

# Pairs are used up to this k r at the table's end; averaging over the band has damped longer ones away.
LONGEST_PHASE = 70.0
# The step in k r of the longest pair, at which a cubic is right to 1 %; and the fewest steps.
_PHASE_STEP = 0.8
_FEWEST_STEPS = 12
# A direction in which the kernels have less of their strongest one's power than this is left out.
_NEGLIGIBLE = 1e-6
# No part of the data is believed to better than this share of its energy: flat layers are an idealisation.
FLOOR = 0.005
# Body waves and leaking modes are faster than the dominant mode, and the solver knows nothing of them. Waves
# with these shares of the rough curve's wavenumber stand in for them. They must not depend on the model, or
# the search would bend the half-space to put them where they help.
_FAST_WAVES = np.array([0.125, 0.25, 0.375, 0.5])
# The χ² that fast waves cost if they bring all of a channel's power: they are expected to bring a quarter.
FAST_COST = 8.0


def usable_pairs(data: Coherency, highest_wavenumber: Array) -> Array:
    """(freq, pair): whether a pair is short enough to use."""
    return np.asarray(highest_wavenumber[:, None] * data.geometry.range <= LONGEST_PHASE)


def real_vector(values: Array, oriented: bool) -> Array:
    """Complex (..., pair, component) as real vectors; without azimuths, only the real parts count."""
    flat = np.ascontiguousarray(values).reshape(*values.shape[:-2], -1)
    return flat.view(flat.real.dtype) if oriented else flat.real


class _Projection(NamedTuple):
    """One block at one frequency: its terms' kernels (term, wavenumber, coordinate), and its data."""

    kernels: Array
    data: Array
    energy: float
    values: int


def _project(block_kernels: list[Array], values: Array, present: Array, oriented: bool) -> _Projection:
    rows = np.concatenate([real_vector(k.transpose(1, 0, 2) * present, oriented) for k in block_kernels])
    observed = real_vector(values, oriented).astype(float)
    if rows.shape[1] <= len(rows):
        strengths, axes = np.linalg.eigh((rows.T @ rows).astype(float))
        basis = axes[:, strengths > _NEGLIGIBLE * strengths[-1]]
    else:
        strengths, axes = np.linalg.eigh((rows @ rows.T).astype(float))
        kept = strengths > _NEGLIGIBLE * strengths[-1]
        basis = rows.T @ (axes[:, kept] / np.sqrt(strengths[kept]))
    projected = (rows @ basis).reshape(len(block_kernels), -1, basis.shape[1])
    return _Projection(
        projected, observed @ basis, float(observed @ observed), (1 + oriented) * present.sum()
    )


def _anchored(vertical: _Projection, level: float) -> _Projection:
    """With one more datum, the coherency at zero distance. Without it, few pairs cannot tell slow waves from
    faint ones."""
    kernels = np.pad(vertical.kernels, ((0, 0), (0, 0), (0, 1)), constant_values=1)
    return _Projection(
        kernels, np.append(vertical.data, level), vertical.energy + level**2, vertical.values + 1
    )


def _about_mean(values: Array, present: Array) -> Array:
    """Less the mean real part of the pairs, which lie along the first axis."""
    mean = (values.real * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    return np.asarray((values - mean) * present, values.dtype)


def _one_frequency(
    data: Coherency, ways: Paths, directions: Array, steps: Array, rows: Array, usable: Array, f: int
) -> dict[int, _Projection]:
    pairs = np.flatnonzero(usable[f])
    ways, wavenumber = ways.select(pairs), (np.arange(rows[f]) - 1) * steps[f]
    factors = phase_factors(ways, wavenumber, data.bandwidth[f] / data.freq[f])
    projections = {}
    for block, columns in enumerate(BLOCKS):
        values, present = (array[f, pairs][:, columns] for array in (data.values, data.present))
        if present.any():
            found = kernels(ways, factors, directions[f], [t for t in TERMS if BLOCK_OF[t] == block])
            if data.geometry.gauges:
                # What is left of the noise common to a fibre's channels must not pass for a long wave.
                found, values = (
                    [_about_mean(k, present[:, None]) for k in found],
                    _about_mean(values, present),
                )
            projections[block] = _project(found, values, present, data.geometry.oriented)
    if 0 in projections and np.isfinite(data.level[f]):
        projections[0] = _anchored(projections[0], float(data.level[f]))
    return projections


class Fit(NamedTuple):
    """Weighted ``residuals`` (model, datum), and the levels that leave them.

    ``levels`` (model, freq, term) scale the modes, and ``fast`` (model, freq, term, wave) the fast waves.
    """

    residuals: Array
    levels: Array
    fast: Array


@dataclass(frozen=True)
class Tables:
    """``kernels`` is (freq, term, wavenumber, coordinate), and ``data`` (freq, block, coordinate).

    By (freq, block): ``ranks`` of the coordinates are in use, the data have ``count`` real values, and the
    sum of their squares is ``energy``.
    """

    kernels: Array
    steps: Array
    data: Array
    ranks: Array
    energy: Array
    count: Array
    fast: Array

    @classmethod
    def of(
        cls, data: Coherency, ways: Paths, directions: Array, highest_wavenumber: Array, velocity: Array
    ) -> "Tables":
        usable = usable_pairs(data, highest_wavenumber)
        longest = (usable * data.geometry.range).max(axis=1)
        intervals = np.maximum(np.ceil(highest_wavenumber * longest / _PHASE_STEP), _FEWEST_STEPS)
        steps, rows = highest_wavenumber / intervals, intervals.astype(int) + 3
        work = functools.partial(_one_frequency, data, ways, directions, steps, rows, usable)
        found = list(thread_map(work, range(steps.size), "kernels"))
        width = max((one.data.size for blocks in found for one in blocks.values()), default=0)
        shape = (steps.size, len(BLOCKS))
        tables = cls(
            kernels=np.zeros((steps.size, len(TERMS), rows.max(), width)),
            steps=steps,
            data=np.zeros((*shape, width)),
            ranks=np.zeros(shape, np.int64),
            energy=np.zeros(shape),
            count=np.zeros(shape),
            fast=(2 * np.pi * data.freq / velocity)[:, None] * _FAST_WAVES,
        )
        for f, blocks in enumerate(found):
            for block, one in blocks.items():
                rank = tables.ranks[f, block] = one.data.size
                tables.kernels[f, block : block + len(one.kernels), : rows[f], :rank] = one.kernels
                tables.data[f, block, :rank] = one.data
                tables.energy[f, block], tables.count[f, block] = one.energy, one.values
        return tables

    @property
    def beyond(self) -> Array:
        """The energy (freq, block) that no wave of any wavenumber can explain."""
        return np.asarray(np.maximum(self.energy - np.square(self.data).sum(axis=-1), 0))

    def fit(self, mixed: Superposition, weights: Array) -> Fit:
        """Fit the level of each model's sum of modes; ``weights`` is (freq, block)."""
        from xseis.earth._wavefield.mixture import fit_levels

        fast, rows = 1 + self.fast / self.steps[:, None], 1 + mixed.wavenumber / self.steps[:, None, None]
        residuals, levels = fit_levels(
            self.kernels, self.data, self.ranks, weights, fast, FAST_COST, rows, mixed.amplitude
        )
        return Fit(residuals, levels[..., 0], levels[..., 1:])

    def by_block(self, values: Array) -> Array:
        """Sum values by datum into (freq, block)."""
        owner = np.repeat(np.arange(self.ranks.size), self.ranks.ravel())
        return np.bincount(owner, values, self.ranks.size).reshape(self.ranks.shape)

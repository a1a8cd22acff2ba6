"""Shots over a section. Each trace has the Green's function of the mean column along its own path.

To first order, that lets every wave gather its phase through the layers that it crosses, leaking ones too.
The next terms are added as a correction, and their size tells how far to trust each trace.
"""

import functools
import operator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from xseis.core.layers import Models
from xseis.core.parallel import scheduled_map
from xseis.core.types import Array
from xseis.earth.internal import Hankel, greens, greens_and_changes
from xseis.inversion._grids.columns import NUDGE, Columns
from xseis.inversion._grids.mesh import Mesh
from xseis.inversion._grids.normal import Linear
from xseis.inversion._grids.term import GridTerm, Seen
from xseis.inversion._shots.errors import Errors
from xseis.inversion._shots.reading import Measured
from xseis.inversion._targets.shots import PAIRS, Shots

# Offsets that differ by less than this share of the spacing are one.
_SAME_OFFSET = 0.01
# In every stage a spread keeps at least so many traces, since its source factor takes up one.
_FEWEST_TRACES = 4
# A combination of parameters is left out of a spread if a unit change of it would add less than this to χ².
_NEGLIGIBLE = 1e-3
# A place's amplification is that of its waves at these offsets, in spacings.
_NEAR_OFFSETS = np.array([1.0, 2.0, 4.0, 6.0])
# Reflections and conversions between modes are left out. They come where the correction is large, and are
# taken to be this many times its size.
_LEFT_OUT = 2.0


def _root(rows: Array) -> Array:
    """The fewest rows whose products with each other are those of ``rows``."""
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(rows.T @ rows, tol=_NEGLIGIBLE)
    return np.asarray(np.triu(factor)[:rank, np.argsort(order)])


@dataclass(frozen=True)
class ShotTerm(GridTerm):
    """``paths`` (trace, place) averages along each trace's path. ``groups`` are traces that share an offset
    and a motion, each with its integrals and its pair. The ``correction`` (freq, trace) is a factor on the
    waves, which is held between revisions."""

    measured: Measured
    trust: Errors
    paths: Any
    groups: list[tuple[Array, Hankel, str]]
    mesh: Mesh
    fitted: bool = False
    correction: Array = field(default_factory=lambda: np.ones((1, 1)))

    @classmethod
    def of(cls, measured: Measured, mesh: Mesh) -> "ShotTerm":
        spreads = measured.spreads
        _, kinds = spreads.alike(_SAME_OFFSET * measured.spacing)
        groups = []
        for kind, motion in sorted(set(zip(kinds, spreads.motion, strict=True))):
            traces = np.flatnonzero((kinds == kind) & (spreads.motion == motion))
            middle = traces[np.abs(spreads.offset[traces] - spreads.offset[traces].mean()).argmin()]
            groups.append((traces, spreads.integrals(np.array([middle])), PAIRS[motion]))
        trust = Errors.of(spreads, measured.spacing, measured.ridge.air_apart)
        return cls(measured, trust, mesh.along(spreads.source, spreads.receiver), groups, mesh)

    @cached_property
    def _places(self) -> list[Array]:
        """Those that each spread sees."""
        return [np.unique(self.paths[own].indices) for own in self.trust.spreads.each]

    @property
    def _wavelength(self) -> Array:
        return np.asarray(self.measured.ridge.velocity / self.measured.spreads.freq)

    def _flat_waves(self, models: Models) -> Array:
        """(freq, trace), for a model of each trace."""
        spreads = self.trust.spreads
        waves = np.empty(spreads.values.shape, complex)
        tasks = [
            functools.partial(greens, models[traces], spreads.omega, hankel, pair)
            for traces, hankel, pair in self.groups
        ]
        for (traces, _, _), own in zip(self.groups, scheduled_map(operator.call, tasks), strict=True):
            waves[:, traces] = own[..., 0].T
        return waves

    def _amplification(self, models: Models) -> Array:
        """The logarithm (freq, trace) of how much louder a trace's ends make it than its mean column does."""
        spreads, offsets = self.trust.spreads, self.measured.spacing * _NEAR_OFFSETS
        hankel, found = Hankel(offsets, offsets[-1]), np.empty(spreads.values.shape)
        ends_less_path = (self.mesh.at(spreads.source) + self.mesh.at(spreads.receiver)) / 2 - self.paths
        for motion in np.unique(spreads.motion):
            size = np.abs(greens(models, spreads.omega, hankel, PAIRS[motion])).astype(float)
            own = spreads.motion == motion
            found[:, own] = (ends_less_path @ np.log(size**2 @ offsets) / 2)[own].T
        return found

    def _curvature(self, columns: Columns, values: Array, waves: Array) -> Array:
        """The logarithm (freq, trace) of what the halves of each path give, over what their mean column does.

        A wavenumber is not linear in the layers, least of all where its curve is steep.
        """
        spreads = self.trust.spreads
        middle = (spreads.source + spreads.receiver) / 2
        first, second = (
            self._flat_waves(columns.models(self.mesh.along(end, middle) @ values)) / waves
            for end in (spreads.source, spreads.receiver)
        )
        return np.asarray(np.log(first * second) / 2)

    def _corrected(self, columns: Columns, values: Array, waves: Array) -> "ShotTerm":
        site, curvature = self._amplification(columns.models(values)), self._curvature(columns, values, waves)
        # A large curvature comes of modes that cancel, and then the halves tell nothing of the whole.
        believed = np.exp(-(np.abs(_LEFT_OUT * curvature) ** 2))
        uneven = _LEFT_OUT**2 * np.minimum(site**2 + np.abs(curvature) ** 2, 1)
        return replace(
            self, trust=replace(self.trust, uneven=uneven), correction=np.exp(site + believed * curvature)
        )

    def _fit(self, waves: Array) -> tuple[Array, Array, Array]:
        """The weighted waves as unit vectors, their factors by trace, and what they leave of the data."""
        trust, spreads = self.trust, self.trust.spreads
        weighted = spreads.without(waves * trust.weights * trust.gain, trust.air)
        size = np.sqrt(spreads.sums(np.abs(weighted) ** 2))[:, spreads.spread] + 1e-300
        match = spreads.sums(weighted.conj() * trust.data)[:, spreads.spread] / size
        return weighted / size, match / size, trust.data - match * weighted / size

    def _left(self, columns: Columns, values: Array) -> Array:
        return self._fit(self.correction * self._flat_waves(columns.models(self.paths @ values)))[2]

    def cost(self, columns: Columns, values: Array) -> float:
        return float(np.square(np.abs(self._left(columns, values))).sum())

    def flat_costs(self, columns: Columns, trials: Array) -> Array:
        flat, spreads = Shots.of(self.measured, self.trust), self.trust.spreads
        by_spread = spreads.sums(np.square(np.abs(flat.left(columns.models(trials)))).sum(axis=1))
        seen = spreads.sums(self.paths.T.toarray()) / np.diff(spreads.edges)
        return np.asarray(seen @ by_spread.T)

    def linear(self, columns: Columns, values: Array) -> list[Linear]:
        trust, spreads, run = self.trust, self.trust.spreads, values.shape[1] + 1
        models = columns.nudged(self.paths @ values)
        found = np.empty((*spreads.values.shape, run), np.complex64)
        tasks = [
            functools.partial(
                greens_and_changes,
                models[(run * traces[:, None] + np.arange(run)).ravel()],
                run,
                spreads.omega,
                hankel,
                pair,
            )
            for traces, hankel, pair in self.groups
        ]
        for (traces, _, _), waves in zip(self.groups, scheduled_map(operator.call, tasks), strict=True):
            found[:, traces] = waves[..., 0].swapaxes(0, 1)
        found *= self.correction[..., None]
        unit, factor, left = self._fit(found[..., 0].astype(complex))
        slopes = (-(factor * trust.weights * trust.gain / NUDGE)[..., None] * found[..., 1:]).astype(
            np.complex64
        )
        # What a change of the source factor or of the air wave could do instead tells nothing.
        free = np.concatenate([trust.air, unit[:, None]], axis=1).astype(np.complex64)
        roots, residuals, entries = [], [], []
        for own, places in zip(spreads.each, self._places, strict=True):
            shares = self.paths[own][:, places].toarray().astype(np.float32)
            jacobian = (slopes[:, own, None] * shares[..., None]).reshape(spreads.freq.size, len(shares), -1)
            jacobian -= free[..., own].transpose(0, 2, 1) @ (free[..., own].conj() @ jacobian)
            rows = np.column_stack([jacobian.reshape(-1, jacobian.shape[2]), left[:, own].ravel()])
            root = _root(np.vstack([rows.real, rows.imag]))
            roots.append(root[:, :-1])
            residuals.append(root[:, -1])
            entries.append((places[:, None] * (run - 1) + np.arange(run - 1)).ravel())
        local = scipy.sparse.eye_array(values.size, format="csr")[np.concatenate(entries)]
        return [Linear(np.concatenate(residuals), scipy.sparse.block_diag(roots, "csr"), local)]

    def _within(self, turns: float) -> Array:
        """(freq, trace): the traces within so many wavelengths of their spread's nearest."""
        spreads = self.trust.spreads
        first = spreads.edges[spreads.spread]
        near = spreads.offset - spreads.offset[first] <= turns * self._wavelength[:, None]
        return np.asarray(near | (np.arange(first.size) - first < _FEWEST_TRACES))

    def revised(self, columns: Columns, values: Array, turns: float) -> "ShotTerm":
        term = self
        if self.fitted:
            flat = self._flat_waves(columns.models(self.paths @ values))
            term = term._corrected(columns, values, flat)
            waves = term.correction * flat
            term = replace(term, trust=term.trust.with_gains(term._fit(waves)[2]))
            term = replace(term, trust=term.trust.with_levels(term._fit(waves)[2]))
        return replace(term, trust=replace(term.trust, kept=self._within(turns)), fitted=True)

    def seen(self, columns: Columns, values: Array) -> Seen:
        left, energy = (
            np.abs(one) ** 2 @ self.paths for one in (self._left(columns, values), self.trust.data)
        )
        longest = np.full(len(values), self._wavelength.max())
        return Seen(self.trust.spreads.freq, left, energy, self.trust.expected_by_trace @ self.paths, longest)

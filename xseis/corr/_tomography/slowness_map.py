"""One frequency's map from the average slowness along many paths. Bare arrays.

The map m is slowness over that of a uniform site, less 1. It minimises Σ w (d − Gm)² + λ |Rm|², where G
averages along the rays and R is the roughness. λ is the one that makes the data likeliest (Akaike 1980).
That, the weights and the errors need dense matrices, so they are found on a grid that is never too fine for
those.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from xseis.core.geometry import ONE_WAY
from xseis.core.rays import Grid, Rays, trace_rays
from xseis.core.statistics import MAD_TO_STD
from xseis.core.types import Array
from xseis.corr._tomography.cosines import Cosines
from xseis.corr._tomography.evidence import trials

# Fewer paths than this cannot show both a map and its error.
FEWEST_PATHS = 10
# The grid that is appraised has at most about this many cells.
_APPRAISED_CELLS = 500
# A cell is resolved if this many paths cross it, and on a plane not all one way.
_PATHS_A_CELL = 3
# A path this many standard deviations off has half its weight. At the second it counts as an outlier.
_HALF_WEIGHT, _OUTLIER = 3.0, 5.0
# Weights settle within this many rounds.
_ROUNDS = 4
# No straight ray is truer than this share of its time.
_LEAST_ERROR = 5e-4
# A site is uniform unless the map is this much likelier, as a logarithm. Neighbouring paths share their
# errors, which the likelihood does not know, so this is more than chance alone would ask.
_CONVINCING = 8.0
# The errors allow for the roughest map whose likelihood is within this of the best.
_PLAUSIBLE = 2.0
# Paths that scatter by more than this about a uniform velocity differ by more than any error that they share.
_BEYOND_ERRORS = 0.2
# About this share of a path's standard deviation is bias that all paths have, and does not average out.
_SHARED_ERROR = 0.3


class Layout(NamedTuple):
    """What the frequencies share."""

    grid: Grid
    rays: Rays
    cosines: Cosines
    coarse: Grid
    coarse_average: Any
    coarse_cosines: Cosines
    to_fine: Any
    lengths: Array
    turns: Array
    aperture: float

    @classmethod
    def of(cls, starts: Array, ends: Array, cell: float) -> "Layout":
        points, offsets = np.vstack([starts, ends]), ends - starts
        grid, lengths = Grid.around(points, cell), np.linalg.norm(offsets, axis=1)
        coarser = (grid.size / _APPRAISED_CELLS) ** (1 / points.shape[1])
        coarse = Grid.around(points, cell * coarser) if coarser > 1 else grid
        rays, aperture = trace_rays(grid, starts, ends), float(np.linalg.norm(np.ptp(points, axis=0)))
        # Twice a path's direction, as a unit number. On a line there is no crossing to ask for.
        turns = np.exp(2j * np.arctan2(*offsets.T)) if points.shape[1] == 2 else np.zeros(lengths.size)
        return cls(
            grid=grid,
            rays=rays,
            cosines=Cosines.of(grid, aperture),
            coarse=coarse,
            coarse_average=(rays if coarse is grid else trace_rays(coarse, starts, ends)).average,
            coarse_cosines=Cosines.of(coarse, aperture),
            to_fine=coarse.interpolation(grid.centres),
            lengths=lengths,
            turns=turns,
            aperture=aperture,
        )


class SlownessMap(NamedTuple):
    """The first four are by cell, and the rest are numbers."""

    velocity: Array
    velocity_std: Array
    resolution: Array
    paths: Array
    mean_velocity: float = np.nan
    variation: float = np.nan
    evidence: float = np.nan
    residual: float = np.nan
    outliers: float = np.nan


class _Paths(NamedTuple):
    """Weighted paths through a grid. Their weighted mean is free, so all that they see is about it."""

    average: Any
    cosines: Cosines
    weights: Array

    def centred(self, values: Array) -> Array:
        return np.asarray(values - self.weights @ values / self.weights.sum())

    def predicted(self, terms: Array) -> Array:
        return self.centred(self.average @ self.cosines.maps(terms))

    def pull(self, values: Array) -> Array:
        """The weighted transpose of ``predicted``."""
        return self.cosines.transposed((self.weights * self.centred(values)) @ self.average)

    @property
    def mean_row(self) -> Array:
        return np.asarray(self.weights @ self.average / self.weights.sum())

    def normal(self) -> Array:
        by_cell = (self.average.T @ (self.average * self.weights[:, None])).toarray()
        by_cell -= np.outer(self.weights.sum() * self.mean_row, self.mean_row)
        normal = self.cosines.transposed(self.cosines.transposed(by_cell).T)
        normal[0] = normal[:, 0] = 0  # the constant term, of which only rounding is left
        return normal


class _Fit(NamedTuple):
    """``root`` is the Cholesky factor of the ``normal`` matrix with the smoothing of this ``strength``."""

    normal: Array
    root: Array
    strength: float
    weakest: float
    evidence: float
    variance: float
    residuals: Array


def _root(normal: Array, strength: float) -> Array:
    smoothed = normal.copy().T
    smoothed[np.diag_indices(len(normal))] += strength
    return np.asarray(scipy.linalg.cholesky(smoothed, lower=True, overwrite_a=True, check_finite=False))


def _solved(root: Array, right: Array) -> Array:
    return np.asarray(scipy.linalg.cho_solve((root, True), right, check_finite=False))


def _fit(paths: _Paths, data: Array) -> _Fit:
    """The likeliest map."""
    weights, centred, normal, right = paths.weights, paths.centred(data), paths.normal(), paths.pull(data)
    # Paths that all coincide see nothing about their mean, and λ must still outweigh rounding.
    least = 1e-6 * weights.sum() * np.square(paths.cosines.transposed(paths.mean_row)).sum()
    tried, free = trials(normal, right, least), data.size - 1
    misfits = weights @ centred**2 - tried.explained
    variances = np.maximum(misfits / free, _LEAST_ERROR**2)
    likelihood = -(free * np.log(variances) + misfits / variances + tried.complexity) / 2
    evidence = float(likelihood.max() - likelihood[-1])
    enough = _PLAUSIBLE if variances[-1] / weights.mean() > _BEYOND_ERRORS**2 else _CONVINCING
    best = int(likelihood.argmax()) if evidence >= enough else -1
    weakest = tried.strength[np.argmax(likelihood >= likelihood.max() - _PLAUSIBLE)]
    root = _root(normal, tried.strength[best])
    residuals = centred - paths.predicted(_solved(root, right))
    return _Fit(normal, root, tried.strength[best], weakest, evidence, variances[best], residuals)


def _prior_weights(error: Array, lengths: Array) -> Array:
    """From each path's relative ``error``, or its length. The usual error is added so that none dominates."""
    error = error if (error > 0).all() else 1 / lengths
    return np.asarray(2 / (1 + (error / np.median(error)) ** 2))


def _terms(paths: _Paths, data: Array, strength: float, precision: float, root: Array | None = None) -> Array:
    """By conjugate gradients, which converge quickly in terms of equal roughness; and at once with the
    ``root`` of a like fit."""
    shape = (paths.average.shape[1],) * 2

    def operator(apply: Callable[[Array], Array]) -> Any:
        return scipy.sparse.linalg.LinearOperator(shape, apply, dtype=float)

    normal = operator(lambda terms: paths.pull(paths.predicted(terms)) + strength * terms)
    inverse = None if root is None else operator(functools.partial(_solved, root))
    terms, _ = scipy.sparse.linalg.cg(normal, paths.pull(data), rtol=precision, maxiter=3000, M=inverse)
    return np.asarray(terms)


def _robust_fit(paths: _Paths, data: Array) -> tuple[_Fit, _Paths, Array]:
    """The fit, the paths with its weights, and each one's residual in standard deviations. Only the first and
    the last round choose the smoothing."""
    prior, residuals = paths.weights, data - np.median(data)
    for number in range(_ROUNDS):
        scaled = np.abs(residuals) * np.sqrt(prior)
        deviations = scaled / max(MAD_TO_STD * float(np.median(scaled)), _LEAST_ERROR)
        paths = paths._replace(weights=prior / (1 + (deviations / _HALF_WEIGHT) ** 4))
        if number in (0, _ROUNDS - 1):
            fit = _fit(paths, data)
            residuals = fit.residuals
        else:
            residuals = paths.centred(data) - paths.predicted(
                _terms(paths, data, fit.strength, 1e-4, fit.root)
            )
    return fit, paths, deviations


def _map(paths: _Paths, data: Array, strength: float) -> Array:
    found = paths.cosines.maps(_terms(paths, data, strength, 1e-6))
    return np.asarray(found + np.average(data - paths.average @ found, weights=paths.weights))


def _appraisal(fit: _Fit, layout: Layout, paths: _Paths) -> tuple[Array, Array]:
    """By cell: the map's standard deviation, and the width in metres over which it averages."""
    cosines = paths.cosines
    weakest, chosen = (
        scipy.linalg.lapack.dtrtri(root, lower=True)[0] for root in (_root(fit.normal, fit.weakest), fit.root)
    )
    errors = cosines.maps(weakest)  # independent ones, each a map
    about_mean = errors - (errors @ paths.mean_row)[:, None]
    variance = fit.variance * (np.square(about_mean).sum(axis=0) + 1 / paths.weights.sum())
    # The diagonal of the resolution matrix is a cell's share in its own value.
    smoothed_away = (cosines.maps(chosen) * cosines.maps(chosen * cosines.roughness**2)).sum(axis=0)
    own_share = 1 - fit.strength * smoothed_away
    width = layout.coarse.cell / np.maximum(layout.to_fine @ own_share, 1e-12) ** (1 / len(layout.grid.shape))
    return np.sqrt(layout.to_fine @ variance), np.clip(width, layout.grid.cell, layout.aperture)


def slowness_map(velocity: Array, std: Array, freq: float, layout: Layout) -> SlownessMap:
    """``velocity`` and ``std`` are by path, and may be NaN."""
    picked = np.flatnonzero(velocity > 0)
    crosses = layout.rays.crosses[picked].astype(float)
    paths = crosses.sum(axis=0)
    if picked.size < FEWEST_PATHS:
        unknown = np.full(layout.grid.size, np.nan)
        return SlownessMap(unknown, unknown, unknown, paths)
    flat = float(np.median(velocity[picked]))
    data = flat / velocity[picked] - 1
    prior = _prior_weights((std / velocity)[picked], layout.lengths[picked])
    coarse = _Paths(layout.coarse_average[picked], layout.coarse_cosines, prior)
    fit, coarse, deviations = _robust_fit(coarse, data)
    found = _map(_Paths(layout.rays.average[picked], layout.cosines, coarse.weights), data, fit.strength)
    error, resolution = _appraisal(fit, layout, coarse)
    error = np.hypot(error, _SHARED_ERROR * np.median(np.nan_to_num(std / velocity)[picked]))
    # Waves see nothing finer than half their length.
    resolution = np.fmax(resolution, min(flat / freq / 2, layout.aperture))

    crossing = np.abs(crosses.T @ layout.turns[picked]) <= ONE_WAY * paths
    resolved = (paths >= _PATHS_A_CELL) & crossing & (found > -1)
    cells = flat / (1 + np.where(resolved, found, np.nan))
    return SlownessMap(
        velocity=cells,
        velocity_std=cells**2 / flat * error,
        resolution=np.where(resolved, resolution, np.nan),
        paths=paths,
        mean_velocity=flat / (1 + np.average(data, weights=coarse.weights)),
        variation=float(np.std(np.log(cells[resolved]))) if resolved.any() else np.nan,
        evidence=fit.evidence,
        residual=MAD_TO_STD * float(np.median(np.abs(fit.residuals))),
        outliers=float(np.sum(deviations > _OUTLIER)),
    )

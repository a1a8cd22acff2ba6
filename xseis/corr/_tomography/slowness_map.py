"""One frequency's map from the average slowness along many paths. Bare arrays.

The map m is slowness over that of a uniform site, less 1. It minimises Σ w (d − Gm)² + λ |Rm|², where G
averages along the rays and R is the roughness. λ is the one that makes the data likeliest (Akaike 1980).
That, the weights and the errors need dense matrices, so they are found on a grid that is never too fine for
those.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from xseis.core.geometry import ONE_WAY
from xseis.core.rays import Grid, Rays, trace_rays
from xseis.core.statistics import MAD_TO_STD
from xseis.core.types import Array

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
# λ is tried over these multiples of the largest eigenvalue: from hardly any smoothing to a flat map.
_STRENGTHS = np.geomspace(1e-9, 1e3, 97)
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
    """What the frequencies share. ``basis`` (coarse cell, term) turns terms of equal roughness into maps."""

    grid: Grid
    rays: Rays
    roughness: Any
    coarse: Grid
    coarse_average: Any
    coarse_roughness: Any
    basis: Array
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
            roughness=grid.roughness(aperture),
            coarse=coarse,
            coarse_average=(rays if coarse is grid else trace_rays(coarse, starts, ends)).average,
            coarse_roughness=coarse.roughness(aperture),
            basis=np.linalg.inv(coarse.roughness(aperture).toarray()),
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


class _Fit(NamedTuple):
    """``patterns`` (coarse cell, pattern) are the maps that the paths see, as strongly as their ``power``."""

    patterns: Array
    power: Array
    strength: float
    weakest: float
    evidence: float
    variance: float
    residuals: Array


def _fit(average: Any, basis: Array, data: Array, weights: Array) -> _Fit:
    """The likeliest map about the data's weighted mean, which is free."""
    mean_row, total = average.T @ weights / weights.sum(), weights.sum()
    centred = data - weights @ data / total
    normal = (average.T @ (average * weights[:, None])).toarray() - total * np.outer(mean_row, mean_row)
    power, terms = np.linalg.eigh(basis.T @ normal @ basis)
    power, patterns = np.maximum(power, 0), basis @ terms
    along = patterns.T @ (average.T @ (weights * centred))

    strengths, free = _STRENGTHS[:, None] * max(power[-1], 1e-30), data.size - 1
    misfits = weights @ centred**2 - np.sum(along**2 / (power + strengths), axis=1)
    variances = np.maximum(misfits / free, _LEAST_ERROR**2)
    likelihood = (
        -(free * np.log(variances) + misfits / variances + np.log1p(power / strengths).sum(axis=1)) / 2
    )
    evidence = float(likelihood.max() - likelihood[-1])
    enough = _PLAUSIBLE if variances[-1] / weights.mean() > _BEYOND_ERRORS**2 else _CONVINCING
    best = int(likelihood.argmax()) if evidence >= enough else -1
    weakest = strengths[np.argmax(likelihood >= likelihood.max() - _PLAUSIBLE), 0]
    found = patterns @ (along / (power + strengths[best]))
    residuals = centred - (average @ found - mean_row @ found)
    return _Fit(patterns, power, strengths[best, 0], weakest, evidence, variances[best], residuals)


def _prior_weights(error: Array, lengths: Array) -> Array:
    """From each path's relative ``error``, or its length. The usual error is added so that none dominates."""
    error = error if (error > 0).all() else 1 / lengths
    return np.asarray(2 / (1 + (error / np.median(error)) ** 2))


def _residuals_again(average: Any, roughness: Any, data: Array, weights: Array, fit: _Fit) -> Array:
    """With other ``weights`` and the same smoothing. The earlier ``fit`` is nearly the solution's inverse."""

    def centred(values: Array) -> Array:
        return np.asarray(values - weights @ values / weights.sum())

    def normal(found: Array) -> Array:
        return np.asarray(
            average.T @ (weights * centred(average @ found))
            + fit.strength * (roughness.T @ (roughness @ found))
        )

    def nearly_solved(values: Array) -> Array:
        return np.asarray(fit.patterns @ (values @ fit.patterns / (fit.power + fit.strength)))

    system, inverse = (
        scipy.sparse.linalg.LinearOperator(roughness.shape, one, dtype=float)
        for one in (normal, nearly_solved)
    )
    found, _ = scipy.sparse.linalg.cg(
        system, average.T @ (weights * centred(data)), rtol=1e-4, maxiter=50, M=inverse
    )
    return centred(data - average @ found)


def _robust_fit(average: Any, layout: Layout, data: Array, prior: Array) -> tuple[_Fit, Array, Array]:
    """The fit, its weights, and each path's residual in standard deviations. Only the first and the last
    round choose the smoothing."""
    residuals = data - np.median(data)
    for number in range(_ROUNDS):
        scaled = np.abs(residuals) * np.sqrt(prior)
        deviations = scaled / max(MAD_TO_STD * float(np.median(scaled)), _LEAST_ERROR)
        weights = prior / (1 + (deviations / _HALF_WEIGHT) ** 4)
        if number in (0, _ROUNDS - 1):
            fit = _fit(average, layout.basis, data, weights)
            residuals = fit.residuals
        else:
            residuals = _residuals_again(average, layout.coarse_roughness, data, weights, fit)
    return fit, weights, deviations


def _solve(average: Any, roughness: Any, data: Array, weights: Array, strength: float) -> Array:
    """The map by sparse least squares, in terms of equal roughness, in which it converges quickly."""
    factors, root, count = scipy.sparse.linalg.splu(roughness.tocsc()), np.sqrt(weights), data.size
    mean_row, mean = average.T @ weights / weights.sum(), weights @ data / weights.sum()

    def forward(terms: Array) -> Array:
        found = factors.solve(terms)
        return np.asarray(root * (average @ found - mean_row @ found))

    def backward(residuals: Array) -> Array:
        return np.asarray(factors.solve(average.T @ (root * residuals) - mean_row * (root @ residuals)))

    system = scipy.sparse.linalg.LinearOperator((count, mean_row.size), forward, backward, dtype=float)
    options = {"damp": np.sqrt(strength), "atol": 1e-6, "btol": 1e-6, "conlim": 0, "maxiter": 3000}
    found = factors.solve(scipy.sparse.linalg.lsmr(system, root * (data - mean), **options)[0])
    return np.asarray(found + mean - mean_row @ found)


def _appraisal(fit: _Fit, layout: Layout, average: Any, weights: Array) -> tuple[Array, Array]:
    """By cell: the map's standard deviation, and the width in metres over which it averages."""
    about_mean = fit.patterns - (average.T @ weights / weights.sum()) @ fit.patterns
    variance = fit.variance * (about_mean**2 @ (1 / (fit.power + fit.weakest)) + 1 / weights.sum())
    # The diagonal of the resolution matrix is a cell's share in its own value.
    duals = layout.coarse_roughness
    own_share = (fit.patterns * (duals.T @ (duals @ fit.patterns))) @ (fit.power / (fit.power + fit.strength))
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
    data, average = flat / velocity[picked] - 1, layout.coarse_average[picked]
    prior = _prior_weights((std / velocity)[picked], layout.lengths[picked])
    fit, weights, deviations = _robust_fit(average, layout, data, prior)
    found = _solve(layout.rays.average[picked], layout.roughness, data, weights, fit.strength)
    error, resolution = _appraisal(fit, layout, average, weights)
    error = np.hypot(error, _SHARED_ERROR * np.median(np.nan_to_num(std / velocity)[picked]))
    resolution = np.fmax(
        resolution, min(flat / freq / 2, layout.aperture)
    )  # waves do not see finer than that

    crossing = np.abs(crosses.T @ layout.turns[picked]) <= ONE_WAY * paths
    resolved = (paths >= _PATHS_A_CELL) & crossing & (found > -1)
    cells = flat / (1 + np.where(resolved, found, np.nan))
    return SlownessMap(
        velocity=cells,
        velocity_std=cells**2 / flat * error,
        resolution=np.where(resolved, resolution, np.nan),
        paths=paths,
        mean_velocity=flat / (1 + np.average(data, weights=weights)),
        variation=float(np.std(np.log(cells[resolved]))) if resolved.any() else np.nan,
        evidence=fit.evidence,
        residual=MAD_TO_STD * float(np.median(np.abs(fit.residuals))),
        outliers=float(np.sum(deviations > _OUTLIER)),
    )

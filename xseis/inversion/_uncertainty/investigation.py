"""The depths between which the data constrain the model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.inversion._problem import Problem, scales_of
from xseis.inversion._spaces.space import to_scores

# The data reach a depth if they would notice, at two standard deviations, that all below it had this share of
# its velocity, or were as slow as the layers above: under a contrast they see rock without fixing its Vs.
_SLOWER = 0.7
# So many depths are tried, with so many draws of the data's errors.
_DEPTHS, _DRAWS = 40, 64
_NUDGE = 0.005
# They reach a depth in damping if they would notice, likewise, that it was greater by this share below.
_MORE_DAMPING = 0.5
# Unseen layers are taken to stiffen by a step of ln(Vs) with this mean and standard deviation, or to stay as
# they are.
_UNSEEN_STEP = (0.15, 0.4)


class DepthLimits(NamedTuple):
    """Layers are not told apart above ``top_limit`` nor seen below ``depth_limit``, at most ``deepest``."""

    top_limit: float
    depth_limit: float
    deepest: float


def _changed_below(models: Models, depths: Array, factors: Array | float) -> Models:
    """The models, each cut at its own depth and with both velocities below that scaled."""
    cut, below = models.cut_at(depths)
    return cut.faster(np.where(below, factors, 1))


def with_unseen_step(models: Models, depth_limit: float | Array, rng: np.random.Generator) -> Models:
    """The models, each with one more interface that the data would not notice, below their limit.

    A search has no reason to put one there, and without it intervals are narrowest where least is known.
    """
    depths = depth_limit * 2 ** rng.random(len(models))
    return _changed_below(models, depths, np.exp(np.maximum(rng.normal(*_UNSEEN_STEP, (len(models), 1)), 0)))


def usual_step(limits: DepthLimits) -> tuple[float, float]:
    """The median depth and factor of that unseen step; it lies no higher than the waves reach."""
    return max(np.sqrt(2) * limits.depth_limit, limits.deepest), float(np.exp(_UNSEEN_STEP[0]))


def _slopes(problem: Problem, point: Array, nudged: Models) -> Array:
    """How the residuals change with each way in which a model is ``nudged``."""
    changed = problem.residuals(np.tile(point, (len(nudged), 1)), nudged)
    return np.asarray((changed - problem.residuals(point[None])).astype(float) / _NUDGE)


def _noticed(problem: Problem, point: Array, slopes: Array, change: Array | float) -> Array:
    """Whether the data would notice such a ``change`` along each of the ``slopes``."""
    # The change that best explains each draw of the errors shows how small a change can be told.
    errors = problem.errors(point, np.random.default_rng(0), _DRAWS)
    mimicked = errors @ slopes.T / np.maximum(np.square(slopes).sum(axis=1), 1e-300)
    return np.asarray(slopes.any(axis=1) & (2 * np.sqrt(np.mean(mimicked**2, axis=0)) < change))


def _depth_limit(problem: Problem, point: Array, deepest: float) -> float:
    """The depth, at most ``deepest``, below which a marked change of the layers would go unnoticed."""
    depths, copies = np.geomspace(deepest / 50, deepest, _DEPTHS), problem.models(point)[[0] * _DEPTHS]
    slowing = np.maximum(copies[:1].vs_at(depths)[0] / copies.time_averaged(depths), 1 / _SLOWER) - 1
    slopes = _slopes(problem, point, _changed_below(copies, depths, 1 + _NUDGE))
    noticed = _noticed(problem, point, slopes, slowing)
    return float(depths[noticed].max(initial=depths[0]))


def damping_limit(problem: Problem, point: Array, depth_limit: float) -> float:
    """The depth below which a marked change of the damping would go unnoticed.

    Only shots count. Damping also changes the height of H/V, but so does the mix of the noise's sources.
    """
    terms = [term if term.target.damping else term._replace(weight=0) for term in problem.terms]
    problem, deepest = replace(problem, terms=terms), min(depth_limit, scales_of(terms).wavelength.max() / 2)
    depths = np.geomspace(deepest / 50, deepest, _DEPTHS)
    cut, below = problem.models(point)[[0] * _DEPTHS].cut_at(depths)
    slopes = _slopes(problem, point, cut.more_damped(np.where(below, 1 + _NUDGE, 1)))
    # What other velocities, or errors that the data share, could do instead tells nothing of damping.
    layers = problem.jacobian(to_scores(point)[None])[0, : problem.space.size]
    others = np.vstack([layers, problem.errors(point, np.random.default_rng(1), _DRAWS) / np.sqrt(_DRAWS)])
    slopes -= np.linalg.solve(others @ others.T + np.eye(len(others)), others @ slopes.T).T @ others
    noticed = _noticed(problem, point, slopes, _MORE_DAMPING)
    return float(depths[noticed].max(initial=0))


def depth_limits(problem: Problem, point: Array) -> DepthLimits:
    """A wave averages over the top third of its length, and feels little below half of it."""
    if (wavelength := scales_of(problem.terms).wavelength).size:
        top, deepest = float(wavelength.min()) / 3, float(wavelength.max()) / 2
    else:  # ellipticity alone tells no wavelength, so the model itself gives the scale
        top, deepest = np.nan, 2 * float(problem.models(point).thickness.sum()) or 1.0
    return DepthLimits(top, _depth_limit(problem, point, deepest), deepest)

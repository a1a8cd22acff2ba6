"""Levenberg-Marquardt descents to the nearest minimum, many at once.

The cost is χ² plus the squared distance, in the prior's standard deviations, from a centre. That second term
holds whatever the data leave free. Each step is also tried with a second-order correction (geodesic
acceleration), because straight steps stall in the narrow, curved valleys that layered models have.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xseis.core.types import Array
from xseis.inversion._problem import Problem
from xseis.inversion._spaces.space import to_points, to_scores

# Each iteration tries these multiples of the damping, and keeps the best.
_DAMPINGS = np.array([0.1, 1.0, 10.0])
# After an iteration in which no trial gained, the next tries only shorter steps than those.
_AFTER_A_MISS = 300.0
# A descent ends after so many iterations in a row that gain less than this, where 1 is a standard deviation's
# worth.
_PATIENCE, _SETTLED = 2, 0.1


class Minima(NamedTuple):
    """Where each descent ended, and its cost there."""

    points: Array
    cost: Array


class _Trials(NamedTuple):
    """Arrays of (descent, trial, ...)."""

    scores: Array
    residuals: Array
    cost: Array

    def best(self) -> "_Trials":
        choice = self.cost.argmin(axis=1)
        return _Trials(*(values[np.arange(choice.size), choice, None] for values in self))

    def improve(self, descents: Array, others: "_Trials") -> None:
        """Take over those of ``others``, one row for each of ``descents``, that cost less."""
        row, trial = np.nonzero(others.cost < self.cost[descents])
        for own, other in zip(self, others, strict=True):
            own[descents[row], trial] = other[row, trial]


@dataclass(frozen=True)
class _Costs:
    """Each descent's cost, given its ``errors`` and its ``centres``, as (descent, 1, datum or axis)."""

    problem: Problem
    errors: Array
    centres: Array

    def select(self, descents: Array) -> "_Costs":
        return _Costs(self.problem, self.errors[descents], self.centres[descents])

    def pull(self, scores: Array) -> Array:
        return np.asarray((scores - self.centres) @ self.problem.precision)

    def given(self, scores: Array, residuals: Array) -> _Trials:
        prior = np.vecdot(scores - self.centres, self.pull(scores))
        return _Trials(scores, residuals, np.vecdot(residuals, residuals) + prior)

    def at(self, scores: Array, foreseen: Array | None = None) -> _Trials:
        """Any costly target's residuals are taken to be as ``foreseen``."""
        points = to_points(scores).reshape(-1, scores.shape[2])
        known = None if foreseen is None else (foreseen - self.errors).reshape(len(points), -1)
        residuals = self.problem.residuals(points, foreseen=known).reshape(*scores.shape[:2], -1)
        return self.given(scores, residuals + self.errors)


def _downhill(curvature: Array, slope: Array) -> Array:
    """Steps (descent, damping, axis), for a ``slope`` of that shape or one for all dampings."""
    return np.asarray(-np.linalg.solve(curvature, slope[..., None])[..., 0])


def _trials(costs: _Costs, here: _Trials, jacobian: Array, damping: Array) -> _Trials:
    """One for each multiple of the ``damping``: the straight step, or the bent one if that is better."""
    transposed, precision = jacobian.transpose(0, 2, 1), costs.problem.precision
    diagonal = (damping[:, None] * _DAMPINGS)[..., None, None] * np.eye(len(precision))
    curvature = (jacobian @ transposed + precision)[:, None] + diagonal
    step = _downhill(curvature, here.residuals @ transposed + costs.pull(here.scores))
    linear = here.residuals + step @ jacobian
    straight = costs.at(here.scores + step, linear)
    bend = _downhill(curvature, (straight.residuals - linear) @ transposed)
    straight.improve(
        np.arange(len(step)), costs.at(straight.scores + bend, straight.residuals + bend @ jacobian)
    )
    return straight


def descend(
    problem: Problem,
    starts: Array,
    iterations: int,
    errors: Array | None = None,
    centres: Array | None = None,
) -> Minima:
    """Descend from each of ``starts``, with its own ``errors`` added to the residuals and its own centre."""
    count, scores = len(starts), to_scores(starts)
    errors, centres = (np.zeros((count, 1)) if given is None else given for given in (errors, centres))
    costs = _Costs(problem, errors[:, None], centres[:, None])
    # Samples of the posterior all start from one minimum, which need be solved only once.
    distinct = scores[:1] if (scores == scores[0]).all() else scores
    state = costs.given(scores[:, None], problem.residuals(to_points(distinct))[:, None] + costs.errors)
    jacobian = np.repeat(problem.jacobian(distinct), count // len(distinct), axis=0)
    active, moved = np.arange(count), np.arange(0)
    damping, idle = np.full(count, _DAMPINGS[-1]), np.zeros(count, int)
    for _ in range(iterations):
        if moved.size:
            jacobian[moved] = problem.jacobian(state.scores[moved, 0])
        own, here = costs.select(active), _Trials(*(values[active] for values in state))
        trials = _trials(own, here, jacobian[active], damping[active])
        best = own.at(trials.best().scores) if problem.has_costly_terms else trials.best()
        state.improve(active, best)
        gain = (here.cost - best.cost)[:, 0]
        damping[active] *= np.where(gain > 0, _DAMPINGS[trials.cost.argmin(axis=1)], _AFTER_A_MISS)
        idle[active] = np.where(gain > _SETTLED, 0, idle[active] + 1)
        going_on = idle[active] < _PATIENCE
        active, moved = active[going_on], active[going_on & (gain > 0)]
        if not active.size:
            break
    return Minima(to_points(state.scores[:, 0]), state.cost[:, 0])

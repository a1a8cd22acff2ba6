"""Follow a ridge through a panel, by dynamic programming. Bare arrays.

A panel has columns, usually frequencies, and each column has candidates. Every picker uses this follower,
and differs only in what a candidate is worth and what a step between two costs.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from xseis.core.types import Array

# So many maxima of a column are kept: a few modes, and the side lobes that may stand higher.
MOST_MAXIMA = 12


class Maxima(NamedTuple):
    """Arrays of (row, maximum), the highest first. ``width`` is the half-width."""

    place: Array
    height: Array
    width: Array


def maxima(axis: Array, panel: Array) -> Maxima:
    """The highest inner maxima of each row, and NaN where there are no more.

    Each is the vertex of a parabola through three points, so it is finer than the ``axis``.
    """
    if axis.size < 3:
        return Maxima(*np.full((3, len(panel), 1), np.nan))
    left, middle, right = panel[:, :-2], panel[:, 1:-1], panel[:, 2:]
    heights = np.where((middle > left) & (middle >= right) & (middle > 0), middle, -np.inf)
    best = np.argsort(-heights, axis=1)[:, :MOST_MAXIMA]
    found = np.isfinite(np.take_along_axis(heights, best, axis=1))
    a, b, c = (
        np.where(found, np.take_along_axis(side, best, axis=1), np.nan) for side in (left, middle, right)
    )
    before, after = axis[best + 1] - axis[best], axis[best + 2] - axis[best + 1]
    bend = ((c - b) / after - (b - a) / before) / (before + after)
    slope = (b - a) / before + bend * before
    top = b - slope**2 / (4 * bend)
    return Maxima(axis[best + 1] - slope / (2 * bend), top, np.sqrt(-top / (2 * bend)))


class Paths(NamedTuple):
    """Of the best path that ends at each (..., column, candidate): its ``score`` and its previous node.

    That ``parent`` is a flat index of (column, candidate), or -1 where the path begins.
    """

    score: Array
    parent: Array


class Steps(NamedTuple):
    """The ``costs`` (..., option, candidate) of steps into one column, from these flat indices of nodes."""

    sources: Array
    costs: Array


# Given a column and the paths so far, the steps into it; or just the costs of all steps from the last few
# columns, as (..., earlier column, its candidate, candidate). An impossible step costs infinity.
StepCosts: TypeAlias = Callable[[int, Paths], Steps | Array]


def best_paths(reward: Array, step_costs: StepCosts, *, may_begin: bool = True) -> Paths:
    """A NaN ``reward`` is no candidate. Unless paths ``may_begin`` anywhere, all span every column."""
    score = np.where(np.isnan(reward), -np.inf, reward)
    parent, (*batch, columns, width) = np.full(score.shape, -1), score.shape
    for i in np.flatnonzero(np.isfinite(score).reshape(-1, columns, width).any(axis=(0, 2)))[1:].tolist():
        steps = step_costs(i, Paths(score, parent))
        if not isinstance(steps, Steps):
            sources = np.arange((i - steps.shape[-3]) * width, i * width).reshape(*[1] * len(batch), -1, 1)
            steps = Steps(sources, steps.reshape(*batch, -1, width))
        gain = np.take_along_axis(score.reshape(*batch, -1, 1), steps.sources, axis=-2) - steps.costs
        most, best = gain.max(axis=-2), gain.argmax(axis=-2, keepdims=True)
        joined = most > (0 if may_begin else -np.inf)
        score[..., i, :] += np.where(joined, most, 0)
        parent[..., i, :] = np.where(joined, np.take_along_axis(steps.sources, best, axis=-2)[..., 0, :], -1)
    return Paths(score, parent)


def follow(reward: Array, step_costs: StepCosts, *, may_begin: bool = True) -> Array:
    """The candidate in each column (..., column) of the path that gains most, and -1 where it has none."""
    *batch, columns, width = reward.shape
    if not reward.size:
        return np.full((*batch, columns), -1)
    score, parent = (
        nodes.reshape(-1, columns * width) for nodes in best_paths(reward, step_costs, may_begin=may_begin)
    )
    ridge, rows = np.full((len(score), columns), -1), np.flatnonzero(np.isfinite(score).any(axis=1))
    ends = 0 if may_begin else (columns - 1) * width
    node = ends + score[rows, ends:].argmax(axis=1)
    while rows.size:
        ridge[rows, node // width] = node % width
        node = parent[rows, node]
        rows, node = rows[node >= 0], node[node >= 0]
    return ridge.reshape(*batch, columns)


def follow_across(rewards: Sequence[Array], toll: float) -> Array:
    """``follow`` for a dense panel, across all of its columns, where a step costs ``toll`` for each candidate
    passed.

    Each column's ``rewards`` are (ridge, candidate), and the result is (column, ridge). Such a cost needs no
    table of steps.
    """
    tolls = (toll * np.arange(rewards[0].shape[1])).astype(rewards[0].dtype)
    scores = [rewards[0]]
    for reward in rewards[1:]:
        from_below = np.fmax.accumulate(scores[-1] + tolls, axis=1) - tolls
        from_above = np.fmax.accumulate((scores[-1] - tolls)[:, ::-1], axis=1)[:, ::-1] + tolls
        scores.append(reward + np.maximum(from_below, from_above))
    ridge = [scores[-1].argmax(axis=1)]
    for score in scores[-2::-1]:
        ridge.append((score - np.abs(tolls - tolls[ridge[-1], None])).argmax(axis=1))
    return np.array(ridge[::-1])


def chain(reward: Array, step_costs: Callable[[int], Array]) -> Array:
    """The best subsequence of picks in a row, given the costs of steps to pick i from all those before it."""
    return np.flatnonzero(follow(reward[:, None], lambda i, _: step_costs(i)[:, None, None]) == 0)

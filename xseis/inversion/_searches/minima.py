"""Local minima in spaces of different layerings, ranked against each other."""

from collections import ChainMap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xseis.core.parallel import thread_map
from xseis.core.types import Array
from xseis.inversion._problem import Problem
from xseis.inversion._searches.descent import descend
from xseis.inversion._spaces.space import Space

# A gain of χ² that counts: two standard deviations' worth.
SIGNIFICANT_GAIN = 4.0
# What a layer must gain in χ² to earn its place. It is small because the prior already charges for unusual
# steps, and because too few layers read a gradient too fast.
LAYER_COST = 1.0
_ITERATIONS = 15
# Descents are stepped together up to this many independent data. Beyond that they gain more from threads.
_DATA_TOGETHER = 24_000
# Minima this close in every parameter, as a share of its bounds, are one.
_SAME_PLACE = 0.15


@dataclass(frozen=True)
class Start:
    """A point of the problem within ``space``."""

    space: Space
    point: Array


@dataclass(frozen=True)
class Minimum(Start):
    """A point that no small step improves. ``cost`` is χ² plus the prior's."""

    cost: float

    @property
    def score(self) -> float:
        return self.cost + LAYER_COST * self.space.count


def ranked(minima: Iterable[Minimum]) -> list[Minimum]:
    return sorted(minima, key=lambda minimum: minimum.score)


def batch_size(problem: Problem, count: int) -> int:
    """For ``count`` descents. Two batches keep a second thread busy; the threads must not set the size."""
    return max(1, min(int(_DATA_TOGETHER / problem.independent), (count + 1) // 2))


def _batches(starts: Sequence[Start], size: int) -> list[list[int]]:
    """The indices of starts that share a space, at most ``size`` at a time."""
    batches: list[list[int]] = []
    for index, start in enumerate(starts):
        with_room = (
            batch for batch in batches if starts[batch[0]].space == start.space and len(batch) < size
        )
        if (batch := next(with_room, None)) is None:
            batches.append(batch := [])
        batch.append(index)
    return batches


def settle_each(problem: Problem, groups: Sequence[Sequence[Start]], iterations: int) -> list[list[Minimum]]:
    """``settle`` for several groups of starts, which share the threads."""
    starts = [start for group in groups for start in group]

    def run(batch: list[int]) -> dict[int, Minimum]:
        space = starts[batch[0]].space
        points, costs = descend(problem.within(space), np.array([starts[i].point for i in batch]), iterations)
        return {i: Minimum(space, points[n], float(costs[n])) for n, i in enumerate(batch)}

    found = ChainMap(*thread_map(run, _batches(starts, batch_size(problem, len(starts))), "invert"))
    edges = np.cumsum([0, *map(len, groups)]).tolist()
    return [ranked(found[i] for i in range(*ends)) for ends in pairwise(edges)]


def settle(problem: Problem, starts: Sequence[Start], iterations: int = _ITERATIONS) -> list[Minimum]:
    """The minimum nearest to each start, the best first."""
    return settle_each(problem, [starts], iterations)[0]


def distinct(minima: Sequence[Minimum], most: int) -> list[Minimum]:
    """The first few minima, without those that ended in the same place."""
    kept: list[Minimum] = []
    for minimum in minima:
        rivals = (other for other in kept if other.space == minimum.space)
        if all(np.abs(other.point - minimum.point).max() > _SAME_PLACE for other in rivals):
            kept.append(minimum)
    return kept[:most]

"""Local minima in spaces of different layerings, ranked against each other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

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
_DATA_TOGETHER = 6000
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


def _batches(starts: Sequence[Start], size: int) -> list[list[Start]]:
    """Starts that share a space, at most ``size`` at a time."""
    batches: list[list[Start]] = []
    for start in starts:
        with_room = (batch for batch in batches if batch[0].space == start.space and len(batch) < size)
        if (batch := next(with_room, None)) is None:
            batches.append(batch := [])
        batch.append(start)
    return batches


def settle(problem: Problem, starts: Sequence[Start], iterations: int = _ITERATIONS) -> list[Minimum]:
    """The minimum nearest to each start, the best first."""

    def run(batch: list[Start]) -> list[Minimum]:
        space = batch[0].space
        points, costs = descend(problem.within(space), np.array([one.point for one in batch]), iterations)
        return [Minimum(space, point, float(cost)) for point, cost in zip(points, costs, strict=True)]

    batches = _batches(starts, max(1, int(_DATA_TOGETHER / problem.independent)))
    return ranked(one for found in thread_map(run, batches, "invert") for one in found)


def distinct(minima: Sequence[Minimum], most: int) -> list[Minimum]:
    """The first few minima, without those that ended in the same place."""
    kept: list[Minimum] = []
    for minimum in minima:
        rivals = (other for other in kept if other.space == minimum.space)
        if all(np.abs(other.point - minimum.point).max() > _SAME_PLACE for other in rivals):
            kept.append(minimum)
    return kept[:most]

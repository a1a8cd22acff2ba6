"""Search among layerings, by adding and removing layers."""

from collections.abc import Callable, Iterable
from operator import attrgetter

import numpy as np

from xseis.core.types import Array
from xseis.inversion._problem import Problem
from xseis.inversion._searches.minima import (
    LAYER_COST,
    SIGNIFICANT_GAIN,
    Minimum,
    Start,
    distinct,
    ranked,
    settle,
    settle_each,
)
from xseis.inversion._spaces.space import Layering

# Of each kind of move, every start gets this many iterations, and only so many of the best go on.
_HEAT_ITERATIONS, _FINALISTS = 3, 2
# Moves start from so many different explanations of the data, if their scores are this close to the best.
_LEADERS, _WITHIN_REACH = 3, 3 * SIGNIFICANT_GAIN


def relayered(problem: Problem, start: Start, layerings: Iterable[Layering]) -> list[Start]:
    """Starts with these layerings, and the targets' own parameters as at ``start``."""
    return [
        Start(space, problem.within(start.space).moved(start.point, points)) for space, points in layerings
    ]


def _neighbours(problem: Problem, minimum: Minimum) -> list[list[Layering]]:
    return minimum.space.neighbours(problem.within(minimum.space).layering(minimum.point))


def _climbed(problem: Problem, leader: Minimum) -> list[Minimum]:
    """The minima in the layerings next to this one's, and next to those for as long as that improves it."""
    kinds = [relayered(problem, leader, layerings) for layerings in _neighbours(problem, leader)]
    heats = settle_each(problem, kinds, _HEAT_ITERATIONS)
    found = settle(problem, [minimum for heat in heats for minimum in heat[:_FINALISTS]])
    if found and found[0].score < leader.score - LAYER_COST:
        return ranked([*found, *_climbed(problem, found[0])])
    return found


def _explanations(problem: Problem, minima: list[Minimum]) -> list[Minimum]:
    """The minima whose predictions differ significantly from those of every better one."""
    kept: list[tuple[Minimum, Array]] = []
    for minimum in minima:
        residuals = problem.within(minimum.space).residuals(minimum.point[None])[0]
        if all(np.square(residuals - other).sum() > SIGNIFICANT_GAIN for _, other in kept):
            kept.append((minimum, residuals))
    return [minimum for minimum, _ in kept]


def explore(problem: Problem, minima: list[Minimum]) -> list[Minimum]:
    """Add what moves among layerings find. Which of several close minima leads is chance, so each does."""
    movable = [one for one in minima if _neighbours(problem, one)]
    close = [one for one in movable if one.score < movable[0].score + _WITHIN_REACH]
    leaders = _explanations(problem, close)[:_LEADERS]
    return ranked([*minima, *(found for leader in leaders for found in _climbed(problem, leader))])


def _without_reversals(problem: Problem, minima: list[Minimum]) -> Minimum:
    """The best minimum or, if it fits about as well, one whose Vs only rises with depth."""
    best = minima[0]
    if not best.space.rising(problem.within(best.space).layering(best.point)):
        return best
    starts = [
        start
        for one in distinct(minima, _FINALISTS)
        for start in relayered(problem, one, one.space.rising(problem.within(one.space).layering(one.point)))
    ]
    rising = settle(problem, starts)[0]
    return rising if rising.score < best.score + SIGNIFICANT_GAIN else best


def simplest(
    problem: Problem,
    minima: list[Minimum],
    gain: float = SIGNIFICANT_GAIN,
    cost_of: Callable[[Minimum], float] = attrgetter("cost"),
) -> Minimum:
    """The best minimum, without reversals that gain nothing significant, or layers worth under ``gain``.

    A layer's worth is the fall in ``cost_of`` a minimum that it brings.
    """
    best = _without_reversals(problem, minima)
    while merged := best.space.merged(problem.within(best.space).layering(best.point)):
        heat = settle(problem, relayered(problem, best, merged), _HEAT_ITERATIONS)
        if cost_of(fewer := settle(problem, heat[:_FINALISTS])[0]) > cost_of(best) + gain:
            break
        best = fewer
    plainer = relayered(problem, best, best.space.plainer(problem.within(best.space).layering(best.point)))
    return next((one for one in settle(problem, plainer) if one.cost < best.cost + gain), best)

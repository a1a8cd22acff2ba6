"""Find the minima in rounds, between which the directives revise their targets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xseis.inversion._data import Data
from xseis.inversion._directives.directive import Directive, Solution
from xseis.inversion._problem import scales_of
from xseis.inversion._searches.layerings import explore
from xseis.inversion._searches.minima import SIGNIFICANT_GAIN, Start, distinct, ranked, settle
from xseis.inversion._settings import Settings

# So many minima are carried from round to round, and into the posterior.
_KEPT = 12
# This only bounds the time; two rounds are usual.
_MOST_ROUNDS = 6


def _round(before: Solution, settings: Settings, seed: np.random.SeedSequence) -> Solution:
    """A fresh global search, descents from it, and moves among layerings."""
    problem, tried = before.problem, settings.search(before.problem, seed)
    starts = [Start(problem.space, point) for point in tried.best_of_each_run()]
    found = settle(problem, starts + settings.rough_starts(problem))
    minima = explore(problem, ranked([*before.minima, *found]))
    return Solution(problem, distinct(minima, _KEPT), tried if settings.keeps_trials else None)


def _revised(solution: Solution, directives: Sequence[Directive[Any]]) -> Solution:
    """The solution for the targets as their directives have revised them."""
    problem = solution.problem
    for index, (term, directive) in enumerate(zip(problem.terms, directives, strict=True)):
        if term.weight and (target := directive.revised(term.target, index, solution)) is not term.target:
            problem = problem.with_term(index, term._replace(target=target))
    if problem is solution.problem:
        return solution
    return solution._replace(problem=problem, minima=settle(problem, solution.minima))


def search_in_rounds(data: Sequence[Data], settings: Settings, seed: np.random.SeedSequence) -> Solution:
    """It ends when a round finds nothing better than the last. One long search confirms itself."""
    terms, directives = settings.terms(data)
    before = Solution(settings.problem(terms), [])
    for child in seed.spawn(_MOST_ROUNDS):
        found = _round(before, settings, child)
        gain = before.minima[0].score - found.minima[0].score if before.minima else np.inf
        before = solution = _revised(found, directives)
        terms = list(solution.problem.terms)
        if scales_of(terms).velocity.size < scales_of(found.problem.terms).velocity.size:
            # The picks that were set aside had helped to set the bounds, so the search starts over.
            before = Solution(settings.problem(terms), [])
        elif settings.keeps_trials or gain < SIGNIFICANT_GAIN:
            break
    for index, directive in enumerate(directives):
        solution = directive.concluded(solution.problem.terms[index].target, index, solution)
    return solution

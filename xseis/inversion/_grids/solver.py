"""Fit all places together by Gauss-Newton steps, and choose their ties on the way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xseis.core.types import Array
from xseis.inversion._grids.normal import Normal
from xseis.inversion._grids.prior import Prior
from xseis.inversion._grids.term import GridTerm

# Each stage takes the waves that turn up to so often along their paths. Short paths and long waves come
# first, since those cannot slip by a cycle.
TURNS = (1.5, 2.5, 4.0, np.inf, np.inf)
_STEPS_A_STAGE = 4
# Rival starts go through this many stages.
_ROUGH_STAGES = 2
# A stage ends when a step gains less than this in χ², for each place.
_SETTLED = 0.05
# No parameter's logarithm changes by more than this in a step. These shares of a step are tried in turn.
_LONGEST_STEP, _SHARES = 0.4, (1.0, 0.4, 0.1)
# Each stage begins with this share of the usual steps added, since a parameter that is held flat cannot show
# that it varies.
_REOPENED = 0.5
# So many sites are drawn from the prior, to see how much of their roughness the data would recover.
_DRAWS = 4


def linearised(terms: Sequence[GridTerm], prior: Prior, values: Array) -> Normal:
    return Normal(prior, [part for term in terms for part in term.linear(prior.columns, values)])


def _planned(normal: Normal, values: Array) -> tuple[Array, Prior]:
    """The step to take, and the prior that would then be likeliest."""
    prior, rng = normal.prior, np.random.default_rng(0)
    sites = prior.draws(rng, _DRAWS)
    found = normal.solve(
        np.column_stack([-normal.slope - prior.slope(values), normal.misleading(sites, rng)])
    )
    step, errors = found[..., 0], found[..., 1:]
    return step, prior.likeliest(values + step, sites + errors)


def _data_cost(terms: Sequence[GridTerm], prior: Prior, values: Array) -> float:
    return sum(term.cost(prior.columns, values) for term in terms)


def _stepped(
    terms: Sequence[GridTerm], prior: Prior, values: Array, cost: float, step: Array
) -> tuple[Array, float, float]:
    """The values after as much of the step as gains anything, the data's ``cost`` there, and the gain."""
    # Clipping alone would turn the step, and can flatten a strong channel that only picks show.
    step = step * min(_LONGEST_STEP / np.percentile(np.abs(step).max(axis=1), 90), 1)
    for share in _SHARES:
        trial = values + share * np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        after = _data_cost(terms, prior, trial)
        if (gain := cost + prior.cost(values) - after - prior.cost(trial)) > 0:
            return trial, after, gain
    return values, cost, 0.0


class GridFit(NamedTuple):
    prior: Prior
    terms: Sequence[GridTerm]
    values: Array


def stage(fit: GridFit, turns: float, reopen: bool) -> GridFit:
    prior, values = fit.prior.loosened(_REOPENED * reopen), fit.values
    terms = [term.revised(prior.columns, values, turns) for term in fit.terms]
    cost = _data_cost(terms, prior, values)
    for _ in range(_STEPS_A_STAGE):
        step, next_prior = _planned(linearised(terms, prior, values), values)
        (values, cost, gain), prior = _stepped(terms, prior, values, cost, step), next_prior
        if gain < _SETTLED * len(values):
            break
    return GridFit(prior, terms, values)


def rough_fit(start: GridFit) -> GridFit:
    """After the first stages. Its terms have the weights of all paths."""
    fit = start
    for number, turns in enumerate(TURNS[:_ROUGH_STAGES]):
        fit = stage(fit, turns, reopen=number > 0)
    return fit._replace(terms=[term.revised(fit.prior.columns, fit.values, np.inf) for term in fit.terms])


def best_of(rivals: Sequence[GridFit]) -> GridFit:
    """Each is judged with the weights of them all, since weights favour the fit that gave them."""
    if len(rivals) == 1:
        return rivals[0]
    judges = [term for one in rivals for term in one.terms]
    return min(rivals, key=lambda one: sum(term.score(one.prior.columns, one.values) for term in judges))


def finished(fit: GridFit) -> GridFit:
    for number, turns in enumerate(TURNS[_ROUGH_STAGES:], _ROUGH_STAGES + 1):
        fit = stage(fit, turns, reopen=number < len(TURNS))
    return fit

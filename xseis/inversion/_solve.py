"""The one road from data to an ensemble: search, let the directives act, sample the posterior, and report."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.layers import Models
from xseis.core.notes import Note, note
from xseis.core.parallel import single_blas, thread_map
from xseis.core.products import label
from xseis.core.steps import entry, joined_history
from xseis.core.types import Array
from xseis.inversion._data import Data
from xseis.inversion._directives.directive import Solution
from xseis.inversion._ensemble import Members, ensemble
from xseis.inversion._problem import Problem
from xseis.inversion._rounds import search_in_rounds
from xseis.inversion._searches.layerings import simplest
from xseis.inversion._searches.minima import LAYER_COST, Minimum
from xseis.inversion._settings import Options, Settings
from xseis.inversion._uncertainty.centre import central_model
from xseis.inversion._uncertainty.investigation import DepthLimits, depth_limits, usual_step, with_unseen_step
from xseis.inversion._uncertainty.sampling import (
    Samples,
    drawn_about,
    models_of,
    posterior_samples,
    with_slower_sites,
)

# So many samples with the central model's layering are drawn, to stand beside it.
_ALIKE = 12
# Models of curves cost little, and are drawn so many at a time.
_DRAWN_TOGETHER = 2000
# One layer over a half-space has a thickness and two velocities, and can fit any so many data.
_UNKNOWNS_OF_A_LAYER = 3


class Fitted(NamedTuple):
    """One product's first ``target`` as it ended, with its ``own`` parameters in the reported model.

    ``failure`` says why that model does not explain the product, if it does not.
    """

    target: Any
    own: Array
    failure: Note | None


class Inversion(NamedTuple):
    """The ensemble, its reported ``model``, and how each product was ``fitted``."""

    ensemble: xr.Dataset
    model: Models
    fitted: list[Fitted]

    @property
    def doubts(self) -> list[Note]:
        sound = (one for one in self.fitted if not one.failure)
        return [doubt for one in sound for doubt in one.target.doubts(self.model, one.own)]

    @property
    def failures(self) -> list[Note]:
        return [one.failure for one in self.fitted if one.failure]


def _drawn(problem: Problem, central: Minimum, count: int, rng: np.random.Generator) -> Members:
    """``count`` models: the central one, and draws about it that fit no better."""
    problem, points = problem.within(central.space), central.point[None]
    misfits = problem.misfit(points)
    while (lacking := count - len(points)) > 0:
        drawn = drawn_about(problem, central, max(lacking, min(count, _DRAWN_TOGETHER)), rng)
        parts = np.split(drawn, range(_DRAWN_TOGETHER, len(drawn), _DRAWN_TOGETHER))
        own = np.concatenate(list(thread_map(problem.misfit, parts, "ensemble")))
        worse = own >= misfits[0]
        points, misfits = np.vstack([points, drawn[worse]]), np.append(misfits, own[worse])
    return Members([Samples(central.space, points[:count])], misfits[:count], np.zeros(count, np.int32))


def _members(
    solution: Solution, settings: Settings, sampled: Models, limits: DepthLimits, rng: np.random.Generator
) -> Members:
    """The models of a long search; or the central model, and samples about it that fit no better."""
    problem, tried = solution.problem, solution.tried
    if tried is not None:
        return Members([Samples(problem.space, tried.points)], tried.misfits, tried.runs)
    if not problem.all_modes:
        # A curve's whole χ² is hardly more than a significant gain, so its layers are kept for less.
        central = central_model(problem, solution.minima, sampled, limits, LAYER_COST)
        return _drawn(problem, central, settings.options.n_models, rng)
    central = central_model(problem, solution.minima, sampled, limits)
    alike = posterior_samples(problem, [central], _ALIKE, rng, afresh=False)
    groups = [Samples(central.space, central.point[None]), *alike]
    misfits = np.concatenate([problem.within(space).misfit(points) for space, points in groups])
    misfits[misfits < misfits[0]] = np.nan
    return Members(groups, misfits, np.arange(misfits.size, dtype=np.int32))


def _fitted(problem: Problem, point: Array, source: int, weight: float) -> Fitted:
    indices = [index for index, term in enumerate(problem.terms) if term.source == source]
    failures = (problem.terms[i].target.check(*problem.inputs(i, point)) for i in indices if weight)
    first = indices[0]
    return Fitted(problem.terms[first].target, problem.own(first, point), next(filter(None, failures), None))


def _assumptions(problem: Problem, limits: DepthLimits) -> list[Note]:
    """Where a layering that was left to the data rests on the prior."""
    few = [note("few_picks")] if problem.independent <= _UNKNOWNS_OF_A_LAYER else []
    return few + ([note("no_short_waves", top_limit=limits.top_limit)] if problem.space.assumed_top else [])


class _Posterior(NamedTuple):
    members: Members
    samples: list[Samples]
    sampled: Models


def _best_alone(solution: Solution) -> _Posterior:
    best = simplest(solution.problem, solution.minima)
    problem, samples = solution.problem.within(best.space), [Samples(best.space, best.point[None])]
    members = Members(samples, problem.misfit(best.point), np.zeros(1, np.int32))
    return _Posterior(members, samples, problem.models(best.point))


def _posterior(
    solution: Solution, settings: Settings, limits: DepthLimits, rng: np.random.Generator
) -> _Posterior:
    problem, minima = solution.problem, solution.minima
    samples = posterior_samples(problem, minima, settings.samples(problem), rng, afresh=not problem.all_modes)
    sampled = models_of(problem, samples)
    if settings.options.layers is None and solution.limits is None:
        sampled = with_unseen_step(sampled, limits.depth_limit, rng)
        # Without that step, the reported Vs30 would lie at the slow end of its own interval.
        if (step := usual_step(limits))[0] < 30:
            minima = [replace(minimum, space=minimum.space.continued(step)) for minimum in minima]

    members = _members(solution._replace(minima=minima), settings, sampled, limits, rng)
    return _Posterior(members, samples, with_slower_sites(sampled, problem.too_fast, rng))


@single_blas()
def solve(data: Sequence[Data], options: Options, *, sampling: bool = True) -> Inversion:
    """:func:`~xseis.invert`, without its warnings. Without ``sampling``, the ensemble is one model with no
    interval."""
    settings = Settings.of(data, options)
    search_seed, sample_seed = np.random.SeedSequence(options.seed).spawn(2)
    solution = search_in_rounds(data, settings, search_seed)
    problem, rng = solution.problem, np.random.default_rng(sample_seed)
    limits = solution.limits or depth_limits(solution.best, solution.minima[0].point)
    members, samples, sampled = (
        _posterior(solution, settings, limits, rng) if sampling else _best_alone(solution)
    )

    space, point = members.best()
    used = settings.options._replace(layers=space.count, weights=options.weights)
    history = joined_history(one.product for one in data)
    reading = {name: value for name, value in data[0].reading._asdict().items() if name != "allowed"}
    history = entry("invert", used._asdict() | reading, history)
    notes = _assumptions(problem, limits) if options.layers is None else []
    result = label(ensemble(problem, members, samples, sampled, limits, notes), "ensemble", history)
    fitted = [_fitted(problem.within(space), point, *product) for product in enumerate(settings.weights)]
    return Inversion(result, problem.within(space).models(point), fitted)

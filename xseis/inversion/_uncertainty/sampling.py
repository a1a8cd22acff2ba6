"""Samples of the posterior, by randomised maximum likelihood.

Each sample is a fit to data that are disturbed by their own errors, about a centre that is drawn from the
prior. For a linear problem that samples the posterior exactly. Where there are several minima, the disturbed
data choose among them, since the errors that no residual shows can reverse their order.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.parallel import thread_map
from xseis.core.types import Array
from xseis.inversion._prior import draws
from xseis.inversion._problem import Problem
from xseis.inversion._searches.descent import descend
from xseis.inversion._searches.minima import SIGNIFICANT_GAIN, Minimum, batch_size
from xseis.inversion._spaces.space import Space, to_points, to_scores

_ITERATIONS, _ITERATIONS_AFRESH = 5, 12


class Samples(NamedTuple):
    """Points (sample, parameter) of the problem within one space."""

    space: Space
    points: Array


def models_of(problem: Problem, samples: Sequence[Samples]) -> Models:
    return Models.joined([problem.within(space).models(points) for space, points in samples])


def _disturbed_scores(problem: Problem, minimum: Minimum, errors: Array) -> Array:
    """The score that a minimum would have with each row of ``errors`` added, to first order in its move."""
    problem, scores = problem.within(minimum.space), to_scores(minimum.point)
    residuals, jacobian = problem.residuals(minimum.point[None])[0], problem.jacobian(scores[None])[0]
    pull = errors @ jacobian.T
    absorbed = np.vecdot(pull, np.linalg.solve(jacobian @ jacobian.T + problem.precision, pull.T).T)
    return np.asarray(minimum.score + 2 * errors @ residuals - absorbed)


def _chosen_minima(problem: Problem, minima: Sequence[Minimum], errors: Array) -> Array:
    """The index of a minimum for each row of ``errors``. A significantly worse one is e times rarer."""
    scores = np.array(list(thread_map(lambda one: _disturbed_scores(problem, one, errors), minima, "range")))
    odds = np.cumsum(np.exp((scores.min(axis=0) - scores) / SIGNIFICANT_GAIN), axis=0)
    quantiles = (np.arange(len(errors)) + 0.5) / len(errors)
    return np.asarray((odds < quantiles * odds[-1]).sum(axis=0))


def _mirrored(values: Array) -> Array:
    """Each row and then its negative, so that chance does not shift the middle of the samples."""
    return np.stack([values, -values], axis=1).reshape(-1, values.shape[1])


def _fresh_starts(space: Space, near: Array, drawn: Array) -> list[Array]:
    """Points as ``drawn`` from the prior; and, ``near`` a minimum, with only the loose parameters drawn."""
    is_loose = np.isin(np.arange(near.shape[1]), space.loose)
    return [drawn, np.where(is_loose, drawn, near)] if is_loose.any() else [drawn]


def drawn_about(problem: Problem, centre: Minimum, count: int, rng: np.random.Generator) -> Array:
    """Points (count, parameter) of the posterior as it would be if the problem were linear about ``centre``.

    It is not, and straight lines leave its curved valleys, so each draw is shortened by a random share.
    """
    problem, scores = problem.within(centre.space), to_scores(centre.point)
    jacobian = problem.jacobian(scores[None])[0]
    offsets = draws(jacobian @ jacobian.T + problem.precision, rng, count)
    return to_points(scores + np.sqrt(rng.random((count, 1))) * offsets)


def posterior_samples(
    problem: Problem, minima: Sequence[Minimum], count: int, rng: np.random.Generator, *, afresh: bool
) -> list[Samples]:
    """About ``count`` samples, in groups.

    With ``afresh``, each also starts from its own centre, which finds valleys far from any of the minima.
    """
    errors = _mirrored(problem.within(minima[0].space).errors(minima[0].point, rng, count // 2))
    chosen, batch, jobs = _chosen_minima(problem, minima, errors), batch_size(problem, count), []
    for index in np.unique(chosen):
        own, minimum = errors[chosen == index], minima[index]
        centres = _mirrored(draws(problem.within(minimum.space).precision, rng, len(own)))[: len(own)]
        jobs += [(minimum, own[i : i + batch], centres[i : i + batch]) for i in range(0, len(own), batch)]

    def run(job: tuple[Minimum, Array, Array]) -> Samples:
        minimum, some, centres = job
        within = problem.within(minimum.space)
        near = np.tile(minimum.point, (len(some), 1))
        found = [descend(within, near, _ITERATIONS, some, centres)]
        if afresh:
            starts = _fresh_starts(minimum.space, near, to_points(centres))
            each = (np.tile(values, (len(starts), 1)) for values in (some, centres))
            found.append(descend(within, np.vstack(starts), _ITERATIONS_AFRESH, *each))
        points, cost = map(np.concatenate, zip(*found, strict=True))
        least = cost.reshape(-1, len(some)).argmin(axis=0)
        return Samples(minimum.space, points.reshape(-1, *near.shape)[least, np.arange(len(some))])

    return list(thread_map(run, jobs, "range"))


def with_slower_sites(samples: Models, too_fast: float, rng: np.random.Generator, places: int = 1) -> Models:
    """For data that may read ``too_fast``, half of each place's samples become slower and thinner alike.

    Such a site gives the same curves, only slower.
    """
    if not too_fast:
        return samples
    count = len(samples) // places
    scores = rng.permutation(to_scores((np.arange(count) + 0.5) / count))
    factor = np.tile(np.exp(too_fast * np.minimum(scores, 0)), places)[:, None]
    return replace(samples.faster(factor), thickness=samples.thickness * factor)

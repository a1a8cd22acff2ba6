"""The problem, its prior and its posterior, on a linear case that has a closed form."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import xseis
from xseis.core.layers import Models
from xseis.inversion._data import read_data
from xseis.inversion._prior import Prior
from xseis.inversion._problem import Problem, Term
from xseis.inversion._searches.layerings import explore
from xseis.inversion._searches.minima import Start, settle
from xseis.inversion._spaces.soil import Soil
from xseis.inversion._spaces.space import Space, to_scores
from xseis.inversion._targets.target import Target
from xseis.inversion._uncertainty.sampling import posterior_samples

TIED = np.exp(-abs(np.arange(5) - np.arange(5)[:, None]) / 3)


class HalfSpace(Space):
    """Its ln(Qs / 20) is its one score, which shows that Q needs nothing new of the problem."""

    count, size = 1, 1

    def models(self, points):
        ones = np.ones(points.shape)
        return Models(0 * ones, 500 * ones, 200 * ones, 2000 * ones, qs=20 * np.exp(to_scores(points)))

    def describe(self):
        return "a half-space"


@dataclass(frozen=True)
class MeanScore(Target):
    """The mean ln(Qs / 20) over so many places, or its square."""

    value: float
    std: float
    places: int = 1
    power: int = 1
    hidden: float = 0
    independent = 1

    def residuals(self, models, own):
        mean = np.log(models.qs / 20).reshape(-1, self.places).mean(axis=1, keepdims=True)
        return (mean**self.power - self.value) / self.std

    def errors(self, model, own, rng, count):
        return np.hypot(1, self.hidden) * rng.standard_normal((count, 1))


def line_problem(kind=MeanScore):
    """Two places are measured alone, and three along a path. One has no data at all."""
    terms = [
        Term(kind(1.0, 0.2), places=(0,)),
        Term(kind(-0.5, 0.3), places=(4,)),
        Term(kind(0.4, 0.1, 2), places=(0, 1)),
    ]
    rows = np.array([[1, 0, 0, 0, 0], [0, 0, 0, 0, 1], [0.5, 0.5, 0, 0, 0]]) / np.array([[0.2], [0.3], [0.1]])
    covariance = np.linalg.inv(rows.T @ rows + np.linalg.inv(TIED))
    return Problem(terms, HalfSpace(), Prior(TIED)), covariance @ rows.T @ [5, -0.5 / 0.3, 4], covariance


def test_models_tied_to_their_neighbours_have_the_gaussian_posterior():
    problem, mean, covariance = line_problem()
    minima = settle(problem, [Start(problem.space, np.full(5, 0.5))])
    np.testing.assert_allclose(to_scores(minima[0].point), mean, atol=0.03)
    samples = posterior_samples(problem, minima, 4000, np.random.default_rng(0), afresh=False)
    scores = to_scores(np.vstack([one.points for one in samples]))
    np.testing.assert_allclose(scores.mean(axis=0), mean, atol=0.02)
    np.testing.assert_allclose(scores.std(axis=0), np.diag(covariance) ** 0.5, rtol=0.15)


def test_a_target_s_own_derivatives_replace_its_predictions():
    class Analytic(MeanScore):
        def residuals(self, models, own):
            raise AssertionError("predicted afresh")

        def derivatives(self, models, own, run):
            mean = np.log(models.qs).reshape(-1, run, self.places).mean(axis=2, keepdims=True)
            return (mean[:, 1:] - mean[:, :1]) / self.std

    scores = np.random.default_rng(1).standard_normal((3, 5))
    expected = np.tile(np.transpose([[5, 0, 0, 0, 0], [0, 0, 0, 0, 1 / 0.3], [5, 5, 0, 0, 0]]), (3, 1, 1))
    for kind in (Analytic, MeanScore):
        np.testing.assert_allclose(line_problem(kind)[0].jacobian(scores), expected, atol=1e-6)


@pytest.mark.parametrize(("hidden", "least", "most"), [(0, 0, 0.1), (8, 0.2, 0.45)])
def test_a_minimum_that_hidden_errors_could_favour_is_sampled(hidden, least, most):
    """The square allows +1 or -1, and a second datum prefers +1 by a χ² of 16."""
    terms = [Term(MeanScore(1, 0.01, power=2)), Term(MeanScore(1, 0.5, hidden=hidden))]
    problem = Problem(terms, HalfSpace())
    minima = settle(problem, [Start(problem.space, np.array([side])) for side in (0.15, 0.85)])
    samples = posterior_samples(problem, minima, 400, np.random.default_rng(0), afresh=False)
    assert least < np.mean(np.vstack([one.points for one in samples]) < 0.5) < most


def test_layers_are_added_at_every_place_and_a_place_without_data_follows_its_neighbours():
    freq, depths = np.geomspace(4, 30, 16), (8, 12)
    sites = [xseis.layered_model([depth], [380, 950], [200, 500]) for depth in depths]
    first, last = (read_data(xseis.predict(site, freq)).targets[0] for site in sites)
    space = Soil.around(1, range(1, 3), *first.scales, False, 100)
    problem = Problem([Term(first, places=(0,)), Term(last, places=(2,))], space, Prior(TIED[:3, :3]))
    start = Start(replace(space, count=2), np.full(15, 0.5))
    best = explore(problem, settle(problem, [start, Start(space, np.full(9, 0.5))]))[0]
    found = problem.within(best.space).models(best.point).thickness[:, 0]
    np.testing.assert_allclose(found, [8, np.sqrt(8 * 12), 12], rtol=0.06)


def test_a_cut_carries_every_property_and_changes_no_travel_time():
    rng = np.random.default_rng(2)
    models = Models(*rng.uniform(1, 9, (6, 20, 4)))
    models.thickness[:, -1] = 0
    cut, below = models.cut_at(depth := rng.uniform(0, 30, 20))
    np.testing.assert_allclose(cut.time_averaged(25.0), models.time_averaged(25.0))
    np.testing.assert_allclose((cut.thickness * ~below).sum(axis=1), depth)
    np.testing.assert_array_equal(
        replace(cut, vs=cut.qs).vs_at(depth), replace(models, vs=models.qs).vs_at(depth)
    )

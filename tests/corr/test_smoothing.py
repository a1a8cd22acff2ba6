"""The roughness of maps and the evidence for their smoothing, against dense linear algebra."""

import functools

import numpy as np
import pytest

from xseis.core.rays import Grid
from xseis.corr._tomography.cosines import Cosines
from xseis.corr._tomography.evidence import trials


@pytest.mark.parametrize("shape", [(2,), (7,), (2, 3), (6, 5)])
def test_terms_of_one_size_are_equally_rough(shape):
    grid, fineness = Grid(np.zeros(len(shape)), 2.0, shape), 4.5
    cells, cosines = np.eye(grid.size).reshape(-1, *shape), Cosines.of(grid, 2.0 * fineness)
    steps = [np.diff(cells, axis=1 + axis).reshape(grid.size, -1) for axis in range(len(shape))]
    curvature = functools.reduce(np.add, (one @ one.T for one in steps))
    roughness = (fineness**2 * curvature + np.eye(grid.size)) / fineness ** (len(shape) / 2)
    maps = cosines.maps(np.eye(grid.size))
    np.testing.assert_allclose(maps @ roughness @ roughness @ maps.T, np.eye(grid.size), atol=1e-12)
    np.testing.assert_allclose(cosines.transposed(np.eye(grid.size)), maps.T, atol=1e-12)


@pytest.mark.parametrize(("paths", "terms"), [(30, 2), (30, 12), (10, 90)])
def test_every_strength_is_tried_as_a_direct_solution_would(paths, terms):
    rng = np.random.default_rng(paths + terms)
    rows = rng.standard_normal((paths, terms)) / np.arange(1, terms + 1) ** 2
    normal, right = rows.T @ rows, rng.standard_normal(paths) @ rows
    tried = trials(normal, right, 0.0)
    smoothed = normal + tried.strength[:, None, None] * np.eye(terms)
    assert tried.strength[-1] == pytest.approx(1e3 * np.linalg.eigvalsh(normal)[-1])
    np.testing.assert_allclose(tried.explained, np.linalg.solve(smoothed, right) @ right, rtol=1e-5)
    complexity = np.linalg.slogdet(smoothed / tried.strength[:, None, None]).logabsdet
    np.testing.assert_allclose(tried.complexity, complexity, atol=1e-5)


def test_paths_that_see_nothing_explain_nothing():
    tried = trials(np.zeros((4, 4)), np.zeros(4), 1.0)
    assert not tried.explained.any()
    assert not tried.complexity.any()

"""The ridge follower and the wave scan, against brute force and closed forms."""

import itertools

import numpy as np
import pytest
import scipy.special

from xseis.core.ridges import best_paths, chain, follow, follow_across, maxima
from xseis.core.wave_scan import plane_wave_shares, wave_shares

COLUMNS, WIDTH = 5, 3


def panel(seed):
    rng = np.random.default_rng(seed)
    reward = rng.uniform(-1, 2, (COLUMNS, WIDTH))
    return np.where(rng.random(reward.shape) < 0.2, np.nan, reward), rng.uniform(0, 1.5, (COLUMNS, WIDTH) * 2)


def gain(ridge, reward, costs):
    nodes = [(i, j) for i, j in enumerate(ridge) if j >= 0]
    return sum(reward[node] for node in nodes) - sum(costs[*a, *b] for a, b in itertools.pairwise(nodes))


@pytest.mark.parametrize("seed", range(10))
def test_the_ridge_gains_as_much_as_the_best_of_all_paths(seed):
    reward, costs = panel(seed)
    every = [gain(path, reward, costs) for path in itertools.product(range(-1, WIDTH), repeat=COLUMNS)]
    assert gain(follow(reward, lambda i, _: costs[:i, :, i]), reward, costs) == pytest.approx(
        np.nanmax(every)
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_path_that_may_not_begin_anew_spans_every_column(seed):
    reward, costs = map(np.nan_to_num, panel(seed))
    every = [gain(path, reward, costs) for path in itertools.product(range(WIDTH), repeat=COLUMNS)]
    paths = best_paths(reward, lambda i, _: costs[i - 1 : i, :, i], may_begin=False)
    assert paths.score[-1].max() == pytest.approx(max(every))


def test_panels_are_followed_together_as_they_are_alone():
    reward, costs = map(np.array, zip(*map(panel, range(6)), strict=True))
    reward[3] = np.nan
    alone = [follow(r, lambda i, _, c=c: c[:i, :, i]) for r, c in zip(reward, costs, strict=True)]
    np.testing.assert_array_equal(follow(reward, lambda i, _: costs[:, :i, :, i]), alone)
    assert (alone[3] == -1).all()


def test_a_chain_passes_over_a_pick_that_costs_more_than_it_brings():
    level = np.array([0, 0.1, 5, 0.2])
    assert chain(np.ones(4), lambda i: abs(level[i] - level[:i])).tolist() == [0, 1, 3]
    assert chain(np.empty(0), lambda i: level[:i]).size == 0


def test_a_parabola_s_top_is_found_between_the_points():
    axis = np.geomspace(1, 9, 12)
    found = maxima(axis, 2 - (axis[None] - 4.321) ** 2)
    np.testing.assert_allclose([found.place[0, 0], found.height[0, 0]], [4.321, 2])


@pytest.mark.parametrize("seed", range(5))
def test_a_scan_explains_all_of_one_wave_at_its_wavenumber(seed):
    rng, k = np.random.default_rng(seed), np.linspace(0.05, 1, 96)
    ranges, azimuth, true = rng.uniform(3, 30, 40), rng.uniform(0, 2 * np.pi, 40), rng.integers(10, 90)
    isotropic = 0.7 * scipy.special.j0(k[true] * ranges)[None]
    one_way = 0.7 * np.exp(-1j * k[true] * ranges * np.cos(np.radians(3 * rng.integers(120)) - azimuth))[None]
    for shares in (wave_shares(isotropic, ranges, k, "J0"), plane_wave_shares(one_way, ranges, azimuth, k)):
        assert shares.argmax() == true
        assert shares.max() == pytest.approx(1, abs=1e-4)
    assert wave_shares(-isotropic, ranges, k, "J0")[0, true] == 0


def test_following_across_a_dense_panel_finds_the_best_of_all_paths():
    rewards = np.random.default_rng(0).random((5, 8, 6))
    paths = np.array(list(itertools.product(range(6), repeat=5)))
    gains = rewards[np.arange(5), :, paths].sum(axis=1) - 0.1 * abs(np.diff(paths)).sum(axis=1, keepdims=True)
    np.testing.assert_array_equal(follow_across(list(rewards), 0.1).T, paths[gains.argmax(axis=0)])

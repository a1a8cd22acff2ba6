"""Maps from pairs, against the ground that made them."""

import numpy as np
import pytest
import synthetic
import xarray as xr
from synthetic import fundamental

import xseis
from xseis.core.rays import Grid, trace_rays

PLACES = np.random.default_rng(0).uniform(-100, 100, (50, 2))
GROUNDS = {
    "two blocks": lambda x, y: 1.15 ** (-np.sign(x + 0.3 * y) / 2),
    "checkerboard": lambda x, y: 1 + 0.07 * np.sign(np.sin(np.pi * x / 67) * np.sin(np.pi * (y - 20) / 67)),
    "flat": lambda x, y: 1 + 0 * x * y,
}


def measured(ground, places=PLACES, error=0.005, freq=(8.0,), seed=0):
    """Pairs' velocities from the ground itself, without any waveform."""
    starts, ends = (places[index] for index in np.triu_indices(len(places), 1))
    points = starts + (np.arange(200)[:, None, None] + 0.5) / 200 * (ends - starts)
    velocity = np.outer(1 / np.mean(1 / ground(*points.T), axis=1), fundamental(freq))
    velocity *= 1 + error * np.random.default_rng(seed).standard_normal(velocity.shape)
    names = ("source_x", "source_y", "receiver_x", "receiver_y")
    coords = {name: ("pair", column) for name, column in zip(names, [*starts.T, *ends.T], strict=True)}
    return xr.Dataset({"velocity": (("pair", "freq"), velocity)}, coords | {"freq": list(freq)})


def correlation(maps, ground):
    return xr.corr(maps.velocity, ground(maps.x, maps.y), ["x", "y"])


@pytest.mark.slow
@pytest.mark.parametrize("name", GROUNDS)
def test_maps_from_correlations_under_fifty_stations(name):
    maps = synthetic.pairs_over(PLACES, GROUNDS[name], noise=0.03, lags=300).corr.tomography([6, 12])
    assert maps.velocity.dims == ("freq", "y", "x")
    assert (maps.velocity.notnull().mean(["x", "y"]) > 0.5).all()
    assert maps.velocity.isel(x=0, y=0).isnull().all()
    true = GROUNDS[name](maps.x, maps.y) * xr.DataArray(fundamental(maps.freq.values), dims="freq")
    if name == "flat":
        assert abs(maps.velocity / true - 1).max() < 0.003
    else:
        assert (correlation(maps, GROUNDS[name]) >= 0.9).all()
        assert (abs(maps.velocity - true) / maps.velocity_std).median() < 1.2
        np.testing.assert_allclose(maps.variation, 0.07, rtol=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_noise_on_flat_ground_makes_no_pattern(seed):
    maps = measured(GROUNDS["flat"], PLACES[:20], 0.03, seed=seed).corr.tomography()
    assert maps.variation < 1e-4
    np.testing.assert_allclose(maps.residual, 0.03, rtol=0.25)


def test_smoothing_follows_the_noise_and_not_the_cell():
    ground = GROUNDS["checkerboard"]
    sharp, blurred = (measured(ground, PLACES[:30], error).corr.tomography() for error in (0.002, 0.03))
    assert blurred.resolution.median() > 1.5 * sharp.resolution.median()
    coarse, fine = (measured(ground, PLACES[:30], 0.01).corr.tomography(cell=cell) for cell in (10, 3))
    assert abs(fine.velocity.interp(x=coarse.x, y=coarse.y) / coarse.velocity - 1).median() < 0.004


def test_cells_wider_than_the_array_are_warned_of():
    with pytest.warns(xseis.XseisWarning, match="Use a smaller cell"):
        measured(GROUNDS["flat"], PLACES[:8]).corr.tomography(cell=1e4)


def test_outlying_paths_are_outvoted():
    pairs = measured(GROUNDS["two blocks"], PLACES[:30])
    spoilt = pairs.copy(deep=True)
    spoilt.velocity[::12] *= 1.3
    clean, maps = pairs.corr.tomography(), spoilt.corr.tomography()
    assert abs(maps.velocity / clean.velocity - 1).median() < 0.003
    assert spoilt.velocity[::12].size <= maps.outliers <= spoilt.velocity[::12].size + 15


def test_a_line_gives_velocity_against_position():
    along = np.arange(30) * 5.0
    places = np.column_stack([4e5 + 0.6 * along, 5e6 + 0.8 * along])
    line = measured(lambda x, y: 1 + 0.1 * np.tanh((x - 4e5 - 45) / 6), places, 0.002).corr.tomography()
    assert line.velocity.dims == ("freq", "position")
    np.testing.assert_allclose(line.position, along, atol=1e-6)
    np.testing.assert_allclose(line.y, places[:, 1])
    np.testing.assert_allclose(
        line.velocity[0], fundamental(8) * (1 + 0.1 * np.tanh((along - 75) / 10)), rtol=0.015
    )
    assert xseis.plot(line).get_xlabel() == "Position along the line (m)"


def test_a_cell_goes_to_invert():
    site, freq = xseis.tutorial.model(), np.geomspace(3, 15, 10)
    curve = xseis.predict(site, freq, waves="rayleigh").squeeze(drop=True)
    pairs = measured(GROUNDS["two blocks"], PLACES[:16], freq=freq)
    pairs["velocity"] = pairs.velocity / fundamental(freq) * curve.velocity
    pairs["group_velocity"] = pairs.velocity * curve.group_velocity / curve.velocity
    maps = pairs.corr.tomography(group=True)
    with pytest.raises(xseis.InputError, match="sel.x=..., y=..., method='nearest'"):
        xseis.invert(maps)
    with pytest.raises(xseis.InputError, match="isel.pair=0"):
        xseis.invert(pairs)
    cell = maps.sel(x=45, y=10, method="nearest")
    np.testing.assert_allclose(cell.group_velocity / curve.group_velocity, 1.15**-0.5, rtol=0.02)
    found = xseis.invert(cell, layers=2, n_models=4000)
    assert set(found.datum_kind.values) == {"rayleigh", "rayleigh_group"}
    assert float(found.vs[0, 0]) == pytest.approx(200 / 1.15**0.5, rel=0.03)


def test_rays_average_a_plane_exactly():
    starts, ends = PLACES[:20], PLACES[20:40]
    grid = Grid.around(PLACES, 7.0)
    rays = trace_rays(grid, starts, ends)
    np.testing.assert_allclose(rays.average @ (grid.centres @ [2, -3]), (starts + ends) / 2 @ [2, -3])


def test_what_cannot_be_mapped_is_refused():
    pairs = measured(GROUNDS["flat"], PLACES[:8])
    for given, options, message in [
        (pairs.drop_vars("source_x"), {}, "source_x"),
        (pairs.isel(pair=slice(6)), {}, "10 pairs"),
        (pairs, {"freq": [5]}, "not measured at 5 Hz"),
        (pairs, {"cell": 1e-4}, "larger cell"),
        (pairs, {"group": True}, "no group_velocity"),
    ]:
        with pytest.raises(xseis.InputError, match=message):
            given.corr.tomography(**options)
    with pytest.warns(xseis.XseisWarning, match="empty"):
        empty = (pairs * np.nan).corr.tomography()
    xseis.plot(empty)


@pytest.mark.slow
@pytest.mark.parametrize("contrast", [0, 0.15])
def test_a_survey_says_how_far_the_site_is_from_flat(contrast):
    result = xseis.survey(
        synthetic.two_grounds(synthetic.spiral(16, 60), contrast, seconds=600), n_models=4000
    )
    maps = result["array_1/velocity_map"].to_dataset()
    if contrast:
        assert synthetic.notes(result, "map_varies")[0]["variation"] == pytest.approx(0.06, abs=0.005)
        west, east = (maps.velocity.sel(freq=8, x=side).mean() for side in (slice(-10), slice(10, None)))
        assert float(west / east) == pytest.approx(1.15, abs=0.04)
    else:
        assert synthetic.notes(result, "map_shows_no_change")

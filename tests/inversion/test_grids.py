"""Sections and volumes."""

import numpy as np
import pandas as pd
import pytest
import reference
import synthetic
import xarray as xr
from scipy import sparse
from synthetic import curves_over_a_dip, over_rock
from taipei import taipei_residuals

import xseis
from xseis.inversion._grids.columns import Columns
from xseis.inversion._grids.mesh import Mesh
from xseis.inversion._grids.normal import Linear, Normal
from xseis.inversion._grids.paths import bent_rays
from xseis.inversion._grids.prior import Prior
from xseis.inversion._grids.rivals import carried
from xseis.inversion._spaces.soil import Profile, layered


def vs30_of(depths):
    return np.array([float(xseis.vs30(over_rock(depth))) for depth in depths])


def noisy(curves, share=0.02):
    scatter = share * np.random.default_rng(0).standard_normal(curves.velocity.shape)
    return curves.assign(velocity=curves.velocity * (1 + scatter))


@pytest.mark.parametrize("heading", [1, None])
@pytest.mark.parametrize("unknowns", [0, 2])
def test_the_sparse_solver_agrees_with_a_dense_matrix(heading, unknowns):
    rng, mesh = np.random.default_rng(unknowns), Mesh.around(np.array([0, 40 + 20j]), 10, heading)
    columns = Columns(
        Profile(np.array([[10.0]]), np.array([[200.0, 600.0]]), np.full(1, 2.0), np.full(1, 5.0))
    )
    prior = Prior.usual(mesh, columns)
    size = mesh.size * columns.start.size
    jacobian, residuals = 5 * rng.standard_normal((40, size)), rng.standard_normal(40)
    free = np.linalg.qr(rng.standard_normal((40, 2)))[0][:, :unknowns]
    part = Linear(residuals, sparse.csr_array(jacobian), sparse.eye_array(size), free if unknowns else None)
    normal, left = Normal(prior, [part]), jacobian - free @ free.T @ jacobian
    matrix = left.T @ left + prior.precision.toarray()
    error = normal.solve(normal.slope[:, None]).ravel() - np.linalg.solve(matrix, left.T @ residuals)
    assert error @ matrix @ error < 0.05  # in χ²


def test_the_prior_draws_sites_with_its_own_covariance():
    mesh = Mesh.around(np.array([0, 30 + 20j]), 10, None)
    columns = Columns(
        Profile(np.array([[10.0]]), np.array([[200.0, 600.0]]), np.full(1, 2.0), np.full(1, 5.0))
    )
    prior = Prior.usual(mesh, columns)
    sites = prior.draws(np.random.default_rng(0), 2000).reshape(-1, 2000)
    assert np.mean(sites * (prior.precision @ sites)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_a_rival_layering_is_carried_to_other_places(seed):
    rng, depth = np.random.default_rng(seed), np.linspace(0, 60, 200)

    def column(layers):
        depths = np.sort(rng.uniform(1, 30, (1, layers - 1)))
        return Profile(depths, rng.uniform(150, 900, (1, layers)), np.full(1, 2.0), np.full(1, 5.0))

    there, other, rival = column(4), column(4), layered(column(3))

    def vs_of(rival, place):
        return layered(carried(rival, there, place)).vs_at(depth)

    np.testing.assert_allclose(vs_of(rival, there), rival.vs_at(depth))
    np.testing.assert_allclose(vs_of(layered(there), other), layered(other).vs_at(depth))
    np.testing.assert_allclose(vs_of(rival, there._replace(vs=2 * there.vs)), 2 * rival.vs_at(depth))


def test_rays_bend_as_in_a_constant_gradient():
    mesh = Mesh.around(np.array([0, 1000 + 500j]), 25, None)
    velocity, starts, ends = (
        300 + 1.2 * mesh.points.imag,
        np.array([50 + 50j] * 2),
        np.array([950 + 50j, 700 + 300j]),
    )
    times = np.abs(ends - starts) * (bent_rays(mesh, velocity, starts, ends) @ (1 / velocity))
    speeds = (300 + 1.2 * starts.imag) * (300 + 1.2 * ends.imag)
    np.testing.assert_allclose(
        times, np.arccosh(1 + (1.2 * np.abs(ends - starts)) ** 2 / (2 * speeds)) / 1.2, rtol=0.01
    )


def test_a_fault_stays_sharp():
    depths = [10] * 6 + [18] * 6
    grid = xseis.invert_grid(noisy(curves_over_a_dip(depths)))
    np.testing.assert_allclose(grid.vs30, vs30_of(depths), rtol=0.04)
    low, high = grid.vs30_percentile.isel(percentile=[0, -1]).values.T
    assert ((low < vs30_of(depths)) & (vs30_of(depths) < high)).all()
    assert xseis.vs30(grid.isel(position=3)) == pytest.approx(grid.vs30[3].item())


def test_a_flat_site_comes_out_flat():
    grid = xseis.invert_grid(noisy(curves_over_a_dip([14] * 12), 0.03))
    assert np.ptp(grid.vs30.values) < 0.01 * grid.vs30.mean()


def test_heights_are_carried_along_and_gaps_are_blank():
    curves = curves_over_a_dip([12] * 6).assign_coords(x=("position", [0, 20, 40, 140, 160, 180]))
    grid = xseis.invert_grid(curves.assign_coords(z=300 + curves.x / 10), layers=2)
    np.testing.assert_allclose(grid.z, 300 + grid.x / 10)
    assert grid.x[grid.vs30.isnull()].values.tolist() == [60, 80, 100, 120]


@pytest.mark.slow
def test_a_borehole_holds_the_rock_that_short_waves_do_not_see():
    curves = noisy(curves_over_a_dip([14] * 4).sel(freq=slice(9, None)))
    borehole = over_rock(14).assign_coords(x=20.0, y=0.0)
    alone, held = (xseis.invert_grid(curves, *aid, layers=2) for aid in ([], [borehole]))
    np.testing.assert_allclose(held.vs.isel(layer=-1), 700, rtol=0.05)
    np.testing.assert_allclose(held.vs30, vs30_of([14]).item(), rtol=0.03)
    assert (alone.vs30 < 0.8 * held.vs30).all()
    with pytest.warns(xseis.XseisWarning, match="contradicts . of the 2 values of the borehole"):
        wrong = xseis.invert_grid(curves, over_rock(14, 400).assign_coords(x=20.0, y=0.0), layers=2)
    np.testing.assert_allclose(wrong.vs.isel(layer=0), 200, rtol=0.05)


def test_hv_peaks_show_a_dip_between_the_curves():
    curves = curves_over_a_dip([14] * 4).assign_coords(position=[0, 20, 80, 160])
    x, depth = np.arange(0, 161, 10.0), 14 + 8 * np.sin(np.linspace(-0.15, 1.15, 17).clip(0, 1) * np.pi)
    variables = {"hv": (("station", "freq"), np.ones((17, 2))), "f0": ("station", 1.1 * 200 / (4 * depth))}
    hv = xr.Dataset(variables, {"freq": [1, 10], "x": ("station", x), "y": ("station", 0 * x)})
    curves["velocity"][2, ..., :8] = np.nan
    middle = xseis.invert_grid(curves, hv, layers=2, cell=20).sel(position=80)
    assert middle.thickness.sum().item() == pytest.approx(22, rel=0.15)


def test_it_runs_on_the_scheduler_that_dask_has_been_given():
    import cloudpickle
    import dask

    calls = []

    def scheduler(graph, keys, **_):
        calls.append(keys)
        return dask.get(cloudpickle.loads(cloudpickle.dumps(graph)), keys)

    with dask.config.set(scheduler=scheduler):
        grid = xseis.invert_grid(curves_over_a_dip(), layers=2)
    assert calls
    xr.testing.assert_allclose(grid, xseis.invert_grid(curves_over_a_dip(), layers=2))


def test_refusals():
    curves = curves_over_a_dip()
    for data, message in [
        (curves.isel(position=0), "xseis.invert"),
        (curves.drop_vars("position"), "assign 'position'"),
        (over_rock(9), "invert_grid needs"),
        ([curves, over_rock(9)], "borehole has no position"),
        ([curves, over_rock(9).assign_coords(x=500, y=0)], "outside the grid"),
    ]:
        with pytest.raises(xseis.InputError, match=message):
            xseis.invert_grid(data)
    with pytest.raises(xseis.SizeError, match="larger cell"):
        xseis.invert_grid(curves, cell=1e-6)


@pytest.mark.slow
def test_a_volume_from_pairs_and_from_their_maps():
    pairs = synthetic.pairs_over(synthetic.spiral(14, 120), lambda x, y: 1 + x / 1000).corr.pair_dispersion()
    for data in (pairs, pairs.corr.tomography(cell=40)):
        grid = xseis.invert_grid(data, cell=40)
        top = grid.vs.isel(layer=0)
        assert float(top.where(top.x > 30).mean() / top.where(top.x < -30).mean()) == pytest.approx(
            1.13, abs=0.05
        )


@pytest.mark.slow
def test_a_section_from_the_noise_on_a_line():
    stations = {f"G{i}": (6.0 * i, 0) for i in range(20)}
    records = xseis.simulate(over_rock(14), stations, 300, rate=50, band=(3, 18), distance=(300, 500))
    with pytest.warns(xseis.XseisWarning, match="point one way"):
        grid = xseis.invert_grid(records.sel(component="Z").corr.cross_spectra())
    # Verticals alone leave Vs30 open by about 9 %. It comes out 2.5 to 6.5 % low, by seed.
    true, ends = vs30_of([14]).item(), grid.vs30_percentile.sel(percentile=[5, 95]).mean("position")
    np.testing.assert_allclose(grid.vs30, true, rtol=0.08)
    assert ends[0] < true < ends[1]


@pytest.mark.slow
def test_correlations_serve_as_cross_spectra_and_a_table_gives_the_heights():
    records = synthetic.two_grounds(synthetic.spiral(16, 60), 0.15)
    stations = xseis.read_stations(records.assign_coords(z=50 + records.x / 20))
    grid = xseis.invert_grid(records.noise.whiten().corr.correlate(), stations, cell=20, layers=3)
    west, east = (grid.vs.isel(layer=0).sel(x=side).median() for side in (slice(-15), slice(15, None)))
    assert float(west / east) == pytest.approx(1.15, abs=0.05)
    assert abs(grid.z - 50 - grid.x / 20).max() < 0.01


@pytest.mark.slow
def test_taipei_is_fitted_about_as_well_as_by_dsurftomo():
    pairs = xseis.io.read_pairs(reference.path("taipei") / "pairs.csv")
    ours, theirs = taipei_residuals(pairs, xseis.invert_grid(pairs))
    assert np.median(np.abs(ours)) < np.median(np.abs(theirs))
    # Outlying picks are given little weight, so they stay further off.
    assert np.mean(ours**2) < 1.1**2 * np.mean(theirs**2)
    assert (pairs.corr.tomography().variation.sel(freq=slice(1.5, None)) > 0.05).all()


@pytest.mark.slow
def test_the_odd_and_the_even_shots_of_a_field_line_agree():
    records = reference.soda_lakes(0, 47, 99)
    grids = [xseis.invert_grid(records.isel(segment=slice(first, None, 2))) for first in (0, 1)]
    for ends in (
        [one.vs30_percentile for one in grids],
        [one.vs_percentile.interp(depth=[1, 2, 3, 5, 8, 12]) for one in grids],
    ):
        low, high = (xr.concat(ends, "half").isel(percentile=end) for end in (0, -1))
        assert ((low.max("half") <= high.min("half")).mean("position") > 0.8).all()
    for one in grids:
        assert one.relative_residual.sel(freq=slice(12, 21)).median() < 0.3


@pytest.mark.slow
def test_the_curves_along_a_fibre_give_their_authors_section():
    curves, theirs = (
        pd.read_csv(reference.path("stanford-fibre") / f"{name}.csv").query("vehicles == 'heavy'")
        for name in ("curves", "section")
    )
    picks = curves.groupby(["position_m", "freq_hz"]).velocity_m_s.mean().to_xarray()
    grid = xseis.invert_grid(
        picks.rename("velocity").rename(position_m="position", freq_hz="freq")
    ).swap_dims(position="x")
    ours = grid.interp(x=xr.DataArray(theirs.position_m.values), depth=xr.DataArray(theirs.dep_m.values))
    ratio = (ours.vs_percentile.sel(percentile=50) / theirs.vs_m_s.values).where(
        ours.depth < ours.depth_limit
    )
    assert ratio.count() > 80
    assert abs(ratio - 1).median() < 0.1

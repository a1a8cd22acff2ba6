"""A layer of water on top, against disba and the closed form of the Scholte wave."""

import disba
import numpy as np
import pytest
import scipy
import xarray as xr

import xseis
from xseis.core.models import model_arrays
from xseis.earth._modes.forward import full_modes
from xseis.earth.internal import Hankel, greens, nudged_greens

WATER = (1500.0, 0.0, 1025.0)
BED = xseis.layered_model([6, 20], [1520, 1650, 2200], [120, 260, 700], [1700, 1850, 2100], water_depth=30)


def scholte(c, vp, vs, density):
    p, s, w = (np.sqrt(1 - (c / v) ** 2) for v in (vp, vs, WATER[0]))
    return (2 - (c / vs) ** 2) ** 2 - 4 * p * s + WATER[2] / density * (c / vs) ** 4 * p / w


@pytest.mark.parametrize(
    "rock", [(1550, 80, 1400), (1800, 400, 1900), (2800, 1500, 2200), (5500, 3000, 2700)]
)
def test_deep_water_on_a_half_space_carries_the_scholte_wave(rock):
    top = min(rock[1], WATER[0])
    expected = scipy.optimize.brentq(scholte, 0.5 * top, top * (1 - 1e-12), rock)
    found = xseis.predict(xseis.layered_model([], *rock, water_depth=4000), 50, waves="rayleigh")
    assert found.velocity.item() == pytest.approx(expected, rel=1e-6)
    assert found.group_velocity.item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_beds_agree_with_disba(seed):
    rng, scale = np.random.default_rng(seed), 1 + 9 * (seed % 2)  # the larger have the water's own modes too
    vs = np.sort(rng.uniform(100, 600 if scale == 1 else 3200, 4))
    layers = [np.append(scale * rng.uniform(5, 30, 3), 0), np.hypot(1500, 1.7 * vs), vs, 770 * vs**0.16]
    depth, freq = scale**1.5 * rng.uniform(2, 60), np.geomspace(1.5, 25, 30) / scale**0.5
    found = xseis.predict(xseis.layered_model(*layers, water_depth=depth), freq, modes=3)
    stack = np.column_stack([[depth, *WATER], layers]) / 1e3
    for mode in range(3):
        curve = disba.PhaseDispersion(*stack, dc=2e-4)(1 / freq[::-1], mode)
        own = found.velocity.sel(wave="rayleigh", mode=mode).sel(freq=1 / curve.period, method="nearest")
        trapped = curve.velocity < 0.999 * stack[2, -1]
        np.testing.assert_allclose(own[trapped], 1e3 * curve.velocity[trapped], rtol=2e-4)
    dry = xseis.predict(xseis.layered_model(*layers), freq, modes=3)
    xr.testing.assert_equal(found.velocity.sel(wave="love"), dry.velocity.sel(wave="love"))


def test_group_velocity_under_water_is_the_slope_of_the_curve():
    freq = np.geomspace(3, 20, 400)
    found = xseis.predict(BED, freq, waves="rayleigh").isel(mode=0)
    slope = 1 / np.gradient(freq / found.velocity.values, freq)
    np.testing.assert_allclose(found.group_velocity[1:-1], slope[1:-1], rtol=3e-3)


def test_far_from_a_source_the_greens_function_under_water_is_the_sum_of_the_modes():
    model, offsets, freq = model_arrays(BED), np.linspace(400, 500, 9), np.array([6.0, 11.0])
    found = greens(model, 2 * np.pi * freq + 0j, Hankel(offsets, 750, 6), "ZZ")[0]
    modes = full_modes(model, freq, "rayleigh", 6)
    k = (2 * np.pi * freq / modes.velocity[0])[..., None]
    waves = (
        (modes.excitation * modes.vertical**2)[0, ..., None] * scipy.special.hankel2(0, k * offsets) * -0.5j
    )
    expected = np.nansum(waves, axis=0)
    assert np.abs(found - expected).max() < 0.03 * np.abs(expected).max()


def test_the_derivatives_of_the_greens_function_hold_under_water():
    models = model_arrays(xr.concat([BED, BED.assign(vs=BED.vs * [1.0001, 1, 1])], "model", data_vars="all"))
    arguments = 2 * np.pi * np.array([8.0, 15.0]) - 2j, Hankel(np.array([10.0, 30.0]), 30), "RZ"
    exact, linear = (np.diff(predict(models, *arguments), axis=0) for predict in (greens, nudged_greens))
    np.testing.assert_allclose(linear, exact, atol=0.03 * np.abs(exact).max())


def test_a_film_of_water_changes_nothing_and_a_sea_changes_hv():
    bed = BED.assign(qs=30 + 0 * BED.vs)
    dry, film, sea = (
        xseis.predict_hv(bed.assign(water_depth=depth), [1, 2, 4, 8]).hv for depth in (0, 1e-3, 30)
    )
    np.testing.assert_allclose(film, dry, rtol=3e-3)
    assert abs(sea / dry - 1).max() > 0.05


@pytest.mark.slow
def test_the_bed_is_found_under_its_water(tmp_path):
    curve, true = xseis.predict(BED, np.geomspace(2, 30, 30), waves="rayleigh"), float(xseis.vs30(BED, 10))
    wet = xseis.invert(curve, water_depth=30)
    assert float(xseis.vs30(wet, 10)[0]) == pytest.approx(true, rel=0.03)
    wet.to_netcdf(tmp_path / "bed.nc")
    best = xr.load_dataset(tmp_path / "bed.nc").isel(model=0)
    assert best.water_depth == 30
    np.testing.assert_allclose(
        xseis.predict(best, curve.freq, waves="rayleigh").velocity, curve.velocity, rtol=0.03
    )


@pytest.mark.slow
def test_a_survey_on_the_sea_floor():
    stations = xseis.tutorial.records(array="triangles-b", duration="1s")
    records = xseis.simulate(BED.assign(qs=40 + 0 * BED.vs), stations, "10min", rate=50, band=(2, 15))
    result = xseis.survey(records, water_depth=30, n_models=8000)
    assert float(result["ensemble"].vs30[0]) == pytest.approx(float(xseis.vs30(BED)), rel=0.04)
    assert result["ensemble"].water_depth == result.attrs["water_depth"] == 30


def test_bad_water_is_refused(tmp_path):
    with pytest.raises(xseis.InputError, match="water_depth"):
        xseis.layered_model([], 1600, 200, water_depth=-1)
    with pytest.raises(xseis.InputError, match="give water on top as water_depth="):
        xseis.layered_model([20], [1500, 1600], [0, 200])
    with pytest.raises(xseis.InputError, match="saturated"):
        xseis.invert(xseis.predict(BED), water_depth=30, water_table=5)
    with pytest.warns(xseis.XseisWarning, match="not the water"):
        xseis.io.write_models(BED, tmp_path / "bed.txt")

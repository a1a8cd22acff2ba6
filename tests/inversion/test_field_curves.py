"""Curves as users bring them: cut short, unweighted, and of ground that reverses."""

import numpy as np
import pytest
import reference

import xseis
from validation import sites
from xseis.core.notes import notes_of
from xseis.report._verdict import verdict

STEPS = xseis.layered_model([6, 14], vp=[400, 700, 1600], vs=[180, 300, 700])


def rayleigh(site, freq, error=None):
    curve = xseis.predict(site, freq, waves="rayleigh")[["velocity"]]
    return curve if error is None else curve.assign(velocity_std=error * curve.velocity)


def codes(product):
    return {one.code for one in notes_of(product.attrs)}


def holds(ensemble, site):
    return ensemble.vs30_percentile[0] <= xseis.vs30(site) <= ensemble.vs30_percentile[-1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Picks that no layered model")
def test_the_teams_of_mirandola_agree_with_its_borehole():
    found = {
        name: xseis.site_parameters(xseis.invert(curve)) for name, curve in reference.mirandola().items()
    }
    ranges = np.array([site.vs30_range for site in found.values()])
    assert ((ranges[:, 0] <= 208) & (ranges[:, 1] >= 208)).sum() >= 7
    assert np.median([abs(site.vs30 / 208 - 1) for site in found.values()]) <= 0.05
    assert all(site.contrast_depth_range[0] <= 118 <= site.contrast_depth_range[1] for site in found.values())
    assert float(found["mean"].contrast_depth) == pytest.approx(118, rel=0.25)


@pytest.mark.slow
def test_cut_curves_hold_their_vs30_about_nine_times_in_ten():
    inside, errors = [], []
    for site, curve in map(sites.cut_curve, range(900, 960)):
        found = xseis.invert(curve, n_models=8000)
        inside.append(holds(found, site))
        errors.append(float(found.vs30[0] / xseis.vs30(site)) - 1)
        assert found.vs30_percentile[1] < found.vs30[0] < found.vs30_percentile[-2]
    assert np.mean(inside) >= 0.85
    assert abs(np.mean(errors)) < 0.02


def test_the_reported_model_is_central_and_the_rest_fit_no_better():
    curve = rayleigh(STEPS, np.geomspace(4, 40, 25), 0.03)
    found = xseis.invert(curve, n_models=3000)
    assert found.sizes["model"] == 3000
    assert float(found.vs30[0]) == pytest.approx(float(found.vs30_percentile.sel(percentile=50)), rel=0.01)
    assert (found.misfit.diff("model") >= 0).all()
    assert (found.misfit <= found.misfit_limit).sum() > 100
    some = found.isel(model=[0, 10, 500])
    deviations = (rayleigh(some, curve.freq).velocity - curve.velocity) / curve.velocity_std
    np.testing.assert_allclose(some.misfit, np.sqrt((deviations**2).mean(curve.velocity.dims)), rtol=1e-3)


def test_a_soft_top_that_long_waves_miss_is_allowed_for_and_told_of():
    tops = np.geomspace(1, 90, 14)
    vs = 115 * np.append(0.5, tops * 1.2) ** 0.27
    site = xseis.layered_model(np.diff(tops, prepend=0), np.hypot(1450, 1.8 * vs), vs)
    cut, whole = (
        xseis.survey_curve(rayleigh(site, np.geomspace(1.5, highest, 25), 0.02), n_models=8000)
        for highest in (4, 30)
    )
    assert holds(cut["ensemble"], site)
    assert np.ptp(cut["ensemble"].vs30_percentile.values) > np.ptp(whole["ensemble"].vs30_percentile.values)
    assert "no_short_waves" in codes(cut) - codes(whole)
    assert any("softer soil" in reason for reason in verdict(cut, cut["site_parameters"].ds).reasons)


def test_a_buried_slow_layer_is_within_the_default_range():
    site = xseis.layered_model([4, 8, 10], [600, 800, 500, 1500], [280, 400, 220, 650])
    found = xseis.invert(rayleigh(site, np.geomspace(4, 50, 30), 0.02), n_models=8000)
    low, high = found.vs_percentile.isel(percentile=[0, -1]).interp(depth=17).values
    assert low < 220 < high
    assert holds(found, site)


def test_raw_picks_get_their_scatter_for_a_deviation():
    exact = rayleigh(STEPS, np.linspace(4, 40, 300))
    found = xseis.invert(
        exact * np.random.default_rng(1).lognormal(0, 0.12, 300), n_models=3000, robust=False
    )
    assert float((found.observed_std / found.observed).median()) == pytest.approx(0.12, rel=0.15)
    assert holds(found, STEPS)
    smooth = xseis.invert(exact.isel(freq=slice(None, None, 10)), layers=2, n_models=1000, floor=0.01)
    np.testing.assert_allclose(smooth.observed_std / smooth.observed, 0.05)


@pytest.mark.parametrize("freq", [[5, 12, 30], np.linspace(20, 30, 40)])
def test_too_little_of_a_curve_is_warned_of(freq):
    with pytest.warns(xseis.XseisWarning, match="too narrow a band"):
        found = xseis.invert(rayleigh(STEPS, freq), n_models=2000)
    assert "few_picks" in codes(found)


def test_water_far_below_the_data_changes_little():
    curve = rayleigh(xseis.layered_model([3], [400, 600], [180, 280]), np.geomspace(12, 60, 20))
    unknown, deep = (float(xseis.invert(curve, water_table=depth).vs30[0]) for depth in (None, 100))
    assert deep == pytest.approx(unknown, rel=0.04)

"""The whole H/V curve in the inversion, and the depth to rock that it gives under known soil."""

import numpy as np
import pytest
import xarray as xr

import xseis
from validation import sites

FREQ = np.geomspace(0.2, 25, 120)


def ground(depth, qs=None):
    return xseis.layered_model([8, depth - 8], [600, 1550, 2600], [170, 280, 1200], qs=qs)


def not_diffuse(depth, seed=0):
    """With another damping, a lower peak, a wandering level and a little scatter."""
    hv, rng = xseis.predict_hv(ground(depth, qs=40), FREQ), np.random.default_rng(seed)
    level = 0.25 * np.sin(np.log(FREQ) + rng.uniform(0, 6)) + 0.02 * rng.standard_normal(FREQ.size)
    return hv.assign(hv=hv.hv**0.7 * np.exp(level), f0=1.25 * hv.f0)


def test_each_station_gets_its_own_depth():
    depths = [20, 45, 130]
    curves = [not_diffuse(depth, seed) for seed, depth in enumerate(depths)]
    hv = xr.concat([*curves, curves[0].assign(f0=np.nan)], "station").assign_coords(station=list("ABCD"))
    found = xseis.rock_depth(hv, ground(60))
    np.testing.assert_allclose(found.rock_depth, [*depths, np.nan], rtol=0.05)
    assert ((found.rock_depth_low[:3] < depths) & (found.rock_depth_high[:3] > depths)).all()
    assert (found.rock_depth_high / found.rock_depth_low).max() < 1.35


def test_a_curve_that_no_depth_explains_gets_none():
    hv = not_diffuse(45)
    with pytest.warns(xseis.XseisWarning, match="No depth to rock explains"):
        found = xseis.rock_depth(hv.assign(hv=hv.hv * np.exp(np.sin(9 * np.log(FREQ)))), ground(60))
    assert found.rock_depth.isnull().all()
    with pytest.raises(xseis.InputError, match="Add the rock"):
        xseis.rock_depth(hv, xseis.layered_model([], 600, 300))


def test_the_shape_alone_corrects_what_a_raised_peak_gives():
    layers = [
        xseis.Layer(170, thickness=8, vp=600),
        xseis.Layer(280, thickness=(5, 200), vp=1550),
        xseis.Layer((700, 2000), poisson=0.35),
    ]
    peak, shape = (
        xseis.invert(not_diffuse(70), layers=layers, hv=how, n_models=1000) for how in (None, "shape")
    )
    assert peak.thickness[0].sum() < 0.93 * 70
    assert float(shape.thickness[0].sum()) == pytest.approx(70, rel=0.04)
    assert [ax.get_ylabel() for ax in xseis.plot(shape)] == ["Depth (m)", "H/V"]
    with pytest.raises(xseis.InputError, match="hv='peak'"):
        xseis.invert(not_diffuse(70).sel(freq=slice(1.5)), layers=layers, hv="shape")


@pytest.mark.slow
def test_the_shape_places_deep_rock_better_than_the_peak():
    """At the first three sites whose peak is clear."""
    errors, inside = {"peak": [], None: []}, []
    for site in map(sites.deep_rock, (900, 903, 904)):
        true, hv = float(site.model.thickness.sum()), site.records.noise.hv()
        curve = xseis.predict(site.model[["thickness", "vp", "vs", "density"]], np.geomspace(3, 20, 25))
        for how, own in errors.items():
            found = xseis.invert(curve, hv, hv=how, n_models=8000)
            own.append(abs(float(found.resonance_depth[0]) / true - 1))
        low, _, median, _, high = found.resonance_depth_percentile.values
        assert found.resonance_depth[0] == pytest.approx(median, rel=0.02)
        inside.append(low < true < high)
    assert np.mean(errors[None]) < min(np.mean(errors["peak"]), 0.12)
    assert sum(inside) >= 2

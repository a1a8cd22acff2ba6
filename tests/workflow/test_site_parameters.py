import re

import numpy as np
import pytest
import xarray as xr

import xseis
from validation import sites


def site(thickness, vs):
    return xseis.site_parameters(xseis.layered_model(thickness, 2.5 * np.array(vs), vs))


def peaks(*f0):
    count = len(f0)
    variables = {"hv": (("station", "freq"), np.ones((count, 2))), "f0": ("station", list(f0))}
    return xr.Dataset(
        variables | {"f0_std": ("station", 0.1 * np.array(f0))},
        {"freq": [1, 2], "station": list("ABCD"[:count])},
    )


def test_closed_forms():
    found = site([10, 30], [100, 300, 900])
    assert found.vs30 == pytest.approx(30 / (10 / 100 + 20 / 300))
    assert found.vs_mean.sel(depth=50) == pytest.approx(50 / (10 / 100 + 30 / 300 + 10 / 900))
    assert found.bedrock_depth == 40
    assert site([25], [200, 2000]).profile_f0 == pytest.approx(200 / (4 * 25), rel=0.01)
    assert site([2, 8], [900, 300, 900]).bedrock_depth == 10  # a pavement is no bedrock
    assert np.isnan(site([20], [200, 700]).bedrock_depth)
    assert found.vs30_extrapolated == 1  # a bare model does not say how deep any data went


@pytest.mark.parametrize(
    ("vs", "ec8", "asce"),
    [
        (150, "D", "E"),
        (153, "D", "DE"),
        (181, "C", "DE"),
        (214, "C", "D"),
        (305, "C", "CD"),
        (361, "B", "CD"),
        (442, "B", "C"),
        (641, "B", "BC"),
        (801, "A", "BC"),
        (915, "A", "B"),
        (1525, "A", "A"),
    ],
)
def test_each_class_begins_where_its_code_says(vs, ec8, asce):
    found, slower = site([], [vs]), site([], [vs - 1.5])
    assert (found.ec8_class, found.asce_class) == (ec8, asce)
    assert vs == 150 or (slower.ec8_class, slower.asce_class) != (ec8, asce)


def test_classes_that_need_more_than_vs30():
    assert site([12], [200, 1000]).ec8_class == "E"
    assert [site([h], [vs, 1000]).ec8_class for h, vs in [(22, 200), (4, 200), (12, 400)]] == ["C", "B", "B"]
    weathered = site([8], [600, 2000])
    assert "only 5 m" in weathered.ec8_class_note.item()
    assert "only 3 m" in weathered.asce_class_note.item()
    assert "indicates type S1" in site([], [90]).ec8_class_note.item()


@pytest.fixture(scope="module")
def on_a_boundary():
    ground = xseis.layered_model([8, 30], [600, 1500, 2000], [280, 402, 900])
    return ground, xseis.invert(sites.noisy_curve(ground, np.random.default_rng(0)), n_models=8000)


def test_ranges_hold_the_truth_and_name_the_classes_that_they_straddle(on_a_boundary):
    ground, ensemble = on_a_boundary
    found, true = xseis.site_parameters(ensemble), xseis.site_parameters(ground)
    assert found.ec8_class_range == "C, B"
    assert "spans C and B" in found.ec8_class_note.item()
    np.testing.assert_array_equal(found.vs30_range, ensemble.vs30_percentile[[0, -1]])
    low, high = found.vs_mean_range.transpose("bound", "depth")
    assert ((low <= true.vs_mean) & (true.vs_mean <= high)).sum() >= 5
    np.testing.assert_array_equal(found.vs_mean_extrapolated, found.depth > ensemble.depth_limit)
    assert xseis.site_parameters(ensemble, depths=500).vs_mean_extrapolated == 1


def test_an_ensemble_without_samples_gets_the_wider_range_of_its_band(on_a_boundary):
    new, old = (
        xseis.site_parameters(e, depths=[10, 20])
        for e in (on_a_boundary[1], on_a_boundary[1].drop_dims("refit"))
    )
    xr.testing.assert_equal(old.vs_mean, new.vs_mean)
    assert (old.vs_mean_range.diff("bound") > new.vs_mean_range.diff("bound")).all()


def test_what_it_means_when_h_over_v_and_the_profile_differ():
    ground = xseis.layered_model([25], [1350, 2000], [200, 1000])
    for f0, words in [(2.1, "agrees"), (0.9, "stiffer contrast below"), (6, "shallower contrast")]:
        found = xseis.site_parameters(ground, peaks(f0, f0, 30))
        assert words in found.resonance_note.item()
        np.testing.assert_allclose(found.f0_range, f0 * np.exp([-0.1, 0.1]))
    assert np.isnan(xseis.site_parameters(ground, peaks(1, 3, 9)).f0)


@pytest.mark.parametrize(
    ("thickness", "vs", "ec8", "asce"),
    [
        ([2], [400, 2500], "A", "A"),
        ([4], [500, 1500], "A", "BC"),
        ([8], [500, 2500], "B", "BC"),
        ([12], [200, 1500], "E", "CD"),
        ([25], [200, 1500], "C", "D"),
    ],
)
def test_soil_over_rock(thickness, vs, ec8, asce):
    found = site(thickness, vs)
    assert (found.ec8_class, found.asce_class) == (ec8, asce)


@pytest.mark.parametrize(
    ("depth", "vs", "category"),
    [
        (4, 300, "A"),
        (4, 200, "E"),
        (20, 500, "B"),
        (20, 300, "E"),
        (60, 300, "C"),
        (60, 200, "D"),
        (150, 500, "B"),
        (150, 300, "F"),
        (60, 120, ""),
    ],
)
def test_categories_of_the_second_generation_of_eurocode_8(depth, vs, category):
    found = site([depth], [vs, 1200])
    assert found.ec8_gen2_class == category
    assert found.vs_h == pytest.approx(vs)


def test_data_that_end_above_50_feet_leave_the_default_classes():
    model = xseis.layered_model([40], [1300, 2000], [500, 700])
    shallow, deep = (xseis.site_parameters(model.assign(depth_limit=limit)) for limit in (12.0, 45.0))
    assert deep.asce_class_range == "C"
    assert set(re.findall("[A-E]+", shallow.asce_class_range.item())) == {"C", "CD", "D"}


def test_the_main_contrast_need_not_reach_rock():
    found = site([5, 15, 100], [150, 200, 640, 820])
    assert (found.contrast_depth, found.bedrock_depth) == (20, 120)
    assert float(found.contrast_ratio) == pytest.approx(640 / (20 / (5 / 150 + 15 / 200)))
    assert site([5, 7, 8, 100], [150, 200, 200, 640, 820]).contrast_depth == 20
    assert np.isnan(site([10], [400, 300]).contrast_depth)


def test_a_contrast_is_open_below_where_the_data_end_in_soil():
    ground = xseis.layered_model([6, 60], [400, 600, 2000], [160, 260, 1000])
    shallow, deep = (
        xseis.site_parameters(
            xseis.invert(xseis.predict(ground, np.geomspace(lowest, 30, 25)), n_models=4000)
        )
        for lowest in (8, 0.8)
    )
    assert np.isinf(shallow.contrast_depth_range[1])
    assert np.isnan(shallow.bedrock_depth)
    assert deep.contrast_depth_range[0] < 66 < deep.contrast_depth_range[1] < 100
    assert float(deep.bedrock_depth) == pytest.approx(66, rel=0.1)

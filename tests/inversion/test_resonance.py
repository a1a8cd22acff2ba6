"""H/V in the inversion, a known water table, and a borehole's layers."""

import numpy as np
import pytest
import scipy
import xarray as xr

import xseis
from validation import sites
from xseis.core.layers import Models
from xseis.earth._modes.resonance import lowest_resonance, node_depth

FREQ = np.geomspace(4, 25, 25)


def hv(f0):
    return xr.Dataset({"hv": ("freq", [1.0, 1.0]), "f0": f0}, {"freq": [1, 2]})


def test_two_layers_on_rigid_rock_resonate_as_the_closed_form_says():
    def balance(f):  # of layers 10 m at 150 m/s and 40 m at 400 m/s
        return np.tan(2 * np.pi * f * 10 / 150) * np.tan(2 * np.pi * f * 40 / 400) - 400 * 2100 / (150 * 1800)

    f0 = scipy.optimize.brentq(balance, 0.1, 2.49)
    models = Models(*np.array([[10, 40, 0], [500, 900, 1e6], [150, 400, 5e5], [1800, 2100, 2500]])[:, None])
    assert lowest_resonance(models) == pytest.approx(f0, rel=0.01)
    assert node_depth(models[:, :2], np.array([f0])) == pytest.approx(50)
    assert np.isnan(
        lowest_resonance(Models(*np.array([[20, 0], [600, 700], [300, 330], [2000, 2000]])[:, None]))
    )


@pytest.mark.slow
@pytest.mark.parametrize("layers", [None, 4])
def test_a_peak_places_rock_below_a_curve_s_reach(layers):
    ground = xseis.layered_model([6, 20, 34, 50], [1500, 1550, 1600, 1650, 3000], [180, 260, 320, 370, 1400])
    curve, f0 = xseis.predict(ground, FREQ), 1.1 * float(xseis.site_parameters(ground).profile_f0)
    found = xseis.invert(curve, hv(f0), layers=layers, n_models=6000)
    assert found.depth_limit < 45
    assert found.resonance_depth[0] == pytest.approx(110, rel=0.2)
    assert found.resonance_depth_percentile[0] < 110 < found.resonance_depth_percentile[-1]
    assert found.vs30[0] == pytest.approx(float(xseis.vs30(ground)), rel=0.03)
    assert xseis.site_parameters(found).bedrock_depth_extrapolated == 1


@pytest.mark.slow
def test_a_peak_that_the_curve_explains_or_contradicts_changes_nothing():
    curve = xseis.predict(xseis.layered_model([8], [1350, 2000], [200, 1000]), np.geomspace(3, 40, 30))
    alone = xseis.invert(curve, n_models=6000)
    xr.testing.assert_equal(xseis.invert(curve, hv(6.5), n_models=6000).vs, alone.vs)
    with pytest.warns(xseis.XseisWarning, match="none that fits the other data explains the H/V peak at 20"):
        xr.testing.assert_equal(xseis.invert(curve, hv(20), n_models=6000).vs, alone.vs)
    with pytest.raises(xseis.InputError, match="no f0"):
        xseis.invert(curve, hv(np.nan))
    with pytest.raises(xseis.InputError, match="neither velocity nor depth"):
        xseis.invert(hv(2))


def test_a_peak_fixes_a_thickness_among_given_layers():
    layers = [xseis.Layer(200, thickness=(5, 200), poisson=0.3), xseis.Layer(1500, poisson=0.3)]
    assert xseis.invert(hv(1.1), layers=layers, n_models=400).thickness[0, 0] == pytest.approx(50, rel=0.03)


@pytest.mark.slow
def test_survey_finds_deep_rock_in_a_full_wavefield():
    trial = sites.deep_rock(903)
    found = xseis.survey(trial.records)["site_parameters"]
    assert found.bedrock_depth == pytest.approx(float(trial.model.thickness.sum()), rel=0.2)
    assert "was used to place a contrast" in found.resonance_note.item()


@pytest.mark.parametrize("layers", [None, [{"depth": 12}, {}]])
def test_a_known_water_table(layers):
    dry = 1.9 * np.array([180, 180, 400])
    ground = xseis.layered_model([4, 8], np.hypot(dry, [0, 1450, 1450]), [180, 180, 400])
    best = xseis.invert(xseis.predict(ground, FREQ), layers=layers, water_table=4, n_models=4000).isel(
        model=0
    )
    tops = (best.thickness.cumsum() - best.thickness).values
    assert 4 in tops.round(9)
    np.testing.assert_array_equal(best.vp > 1450, tops > 4 - 1e-9)
    assert best.vs30 == pytest.approx(float(xseis.vs30(ground)), rel=0.03)


def test_free_layers_go_on_below_a_borehole(tmp_path):
    ground = xseis.layered_model([3, 5, 14], [500, 700, 1500, 1900], [150, 220, 300, 600])
    (tmp_path / "hole.csv").write_text("from (m),to (m),soil,vs_min,vs_max\n0,3,fill,100,200\n3,8,sand,,\n")
    layers = xseis.io.read_layers(tmp_path / "hole.csv")
    assert layers == [{"depth": 3, "vs": (100, 200)}, {"depth": 8}]
    best = xseis.invert(xseis.predict(ground, FREQ), layers=layers, n_models=8000).isel(model=0)
    np.testing.assert_allclose(best.thickness[:2], [3, 5])
    assert best.vs30 == pytest.approx(float(xseis.vs30(ground)), rel=0.04)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("top (ft);Vs (km/s)\n0;0,2\n10;\n", [{"depth": 3.048, "vs": 200}, {}]),
        (
            "layer thickness_min thickness_max density(g/cm3)\nclay 2 6 1.75\n",
            [{"thickness": (2, 6), "density": 1750}],
        ),
        ("base,vs30\n3,200\n", "heading 'vs30' is not understood"),
        ("base,vs_min\n3,200\n", "line 2: give both"),
        ("top,base\n0,3\n4,9\n", "each at the base of the one above"),
        ("3,200\n9,300\n", "no column headed base"),
    ],
)
def test_tables_of_layers(tmp_path, text, expected):
    (tmp_path / "layers.txt").write_text(text)
    if isinstance(expected, str):
        with pytest.raises(xseis.FileError, match=expected):
            xseis.io.read_layers(tmp_path / "layers.txt")
    else:
        assert xseis.io.read_layers(tmp_path / "layers.txt") == expected

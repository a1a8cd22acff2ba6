import json

import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr

import xseis
from xseis.cli import main


def summary(folder):
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.slow
def test_the_summary_and_the_table_of_layers(reported):
    survey, folder = reported
    stated, layers = summary(folder), pd.read_csv(folder / "profile.csv")
    assert stated["vs30"]["value"] == pytest.approx(231, rel=0.05)
    assert (stated["ec8"]["class"], stated["asce"]["class"]) == ("C", "D")
    assert stated["f0"]["value"] == pytest.approx(2, rel=0.1)
    assert stated["bedrock_depth"]["value"] == pytest.approx(25, rel=0.15)
    assert stated["arrays"][0]["duration"] == 300
    table = xseis.layered_model(layers["thickness (m)"][:-1], layers["vp (m/s)"], layers["vs (m/s)"])
    assert xseis.vs30(table) == pytest.approx(float(survey["ensemble"].vs30[0]), rel=3e-3)
    assert (layers["vs_low (m/s)"] <= layers["vs (m/s)"]).all()
    assert (layers["vs (m/s)"] <= layers["vs_high (m/s)"]).all()


@pytest.mark.slow
def test_a_folder_opens_as_the_survey_that_it_was(reported):
    xr.testing.assert_identical(xseis.open_survey(reported[1]), reported[0])


@pytest.mark.slow
def test_a_survey_without_the_later_nodes_is_reported_too(reported, tmp_path):
    later = ("/site_parameters", "/array_1/stations", "/array_1/fitted_coherence")
    nodes = {node.path: node.to_dataset() for node in reported[0].subtree if node.path not in later}
    nodes["/ensemble"] = nodes["/ensemble"].drop_dims("refit")
    xseis.write_report(xr.DataTree.from_dict(nodes), tmp_path)
    assert summary(tmp_path)["vs30"] == summary(reported[1])["vs30"]


@pytest.mark.slow
def test_the_report_again_from_an_edited_curve(reported, tmp_path):
    survey, folder = reported
    curve = survey["dispersion"].to_dataset().sel(mode=[0])
    xseis.io.write_curve(curve.assign(velocity=1.1 * curve.velocity), tmp_path / "edited.csv")
    xseis.rewrite_report(folder, tmp_path / "edited.csv", tmp_path / "again", n_models=6000)
    before, after = summary(folder), summary(tmp_path / "again")
    assert after["vs_mean"][2]["value"] == pytest.approx(1.1 * before["vs_mean"][2]["value"], rel=0.03)
    assert all(after[name] == before[name] for name in ("site", "arrays", "f0"))
    assert ("water_table_given", {"depth": 0}) in [
        (one["code"], one["values"]) for one in after["note_records"]
    ]
    assert not (tmp_path / "again" / "array_1" / "wavefield.nc").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["curve.txt", "curve.target", "curve.nc"])
def test_the_command_inverts_any_file_of_a_curve(tmp_path, name):
    curve = xseis.predict(xseis.tutorial.model(), np.geomspace(2.5, 15, 20), waves="rayleigh")
    curve["velocity_std"] = 0.03 * curve.velocity
    write = {"txt": xseis.io.write_curve, "target": xseis.io.write_target, "nc": xr.Dataset.to_netcdf}
    write[name.split(".")[1]](curve, tmp_path / name)
    command = [
        "invert",
        str(tmp_path / name),
        "-o",
        str(tmp_path / "out"),
        "--layers",
        "2",
        "--n-models",
        "4000",
    ]
    assert main([*command, "--exclude", "5", "6", "-q"]) == 0
    stated = summary(tmp_path / "out")
    assert stated["vs30"]["value"] == pytest.approx(231, rel=0.03)
    assert stated["verdict"]["grade"] == "fair"
    assert xseis.io.read_curve(tmp_path / "out" / "dispersion.csv").sel(freq=slice(5, 6)).freq.size == 0
    assert not (tmp_path / "out" / "methods.png").exists()


def test_a_curve_that_no_ground_fits_gets_no_profile(tmp_path):
    freq = np.geomspace(3, 30, 40)
    pd.DataFrame({"freq": freq, "velocity": 300 + 150 * np.sin(9 * np.log(freq)), "std": 3}).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert main(["invert", str(tmp_path / "a.csv"), "-o", str(tmp_path / "out"), "--n-models", "2000"]) == 3
    assert summary(tmp_path / "out")["verdict"]["grade"] == "none"
    assert not (tmp_path / "out" / "profile.csv").exists()


@pytest.mark.slow
def test_an_array_and_a_line_of_the_field_site(tmp_path):
    folders = [str(reference.path(name)) for name in ("wghs-line", "wghs-c50")]
    assert main(["survey", *folders, "-o", str(tmp_path), "-q", "--start", "7min"]) == 0
    stated, curve = summary(tmp_path), xr.load_dataset(tmp_path / "dispersion.nc")
    assert [(array["stations"], array["shots"]) for array in stated["arrays"]] == [(9, 0), (24, 10)]
    assert stated["vs30"]["value"] == pytest.approx(250, rel=0.05)
    reference.passes(curve, "wghs-c50", "R0", (4, 50), 0.03)
    assert (tmp_path / "array_2" / "shot.png").exists()


@pytest.mark.slow
def test_steering_a_survey():
    records = xseis.tutorial.records(array="triangles-b", duration="5min").sel(component=["Z"])
    layers = [xseis.Layer(depth=25), xseis.Layer()]
    found = xseis.survey(
        records, band=(2.5, 12), exclude=[(6, 7)], velocity=(100, 350), layers=layers, n_models=4000
    )
    picks = found["dispersion"].velocity.sel(wave="rayleigh", mode=0).dropna("freq")
    fitted = found["ensemble"].datum_freq
    for freq in (picks.freq, fitted):
        assert 2.5 <= freq.min() < 4.5 and 10 < freq.max() <= 12
        assert not ((freq > 6) & (freq < 7)).any()
    assert found["dispersion"].velocity.max() <= 350
    assert found["ensemble"].thickness[0, 0] == pytest.approx(25)
    assert found["ensemble"].vs[0, 0] == pytest.approx(200, rel=0.04)
    for wrong in ({"band": (9, 3)}, {"exclude": [5]}, {"water_table": -1}, {"band": (90, 99)}):
        with pytest.raises(xseis.InputError, match="band|exclude|water_table"):
            xseis.survey(records, **wrong)


def test_models_as_csv(tmp_path):
    models = xseis.layered_model([[5], [7]], 1500, [[200, 600], [210, 650]])
    xseis.io.write_models(models, tmp_path / "models.csv")
    table = pd.read_csv(tmp_path / "models.csv")
    assert table["vs (m/s)"].tolist() == [200, 600, 210, 650]
    assert table["top (m)"].tolist() == [0, 5, 0, 7]

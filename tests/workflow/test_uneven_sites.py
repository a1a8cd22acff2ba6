"""Surveys that give a section or a volume."""

import json

import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from synthetic import notes

import xseis
from validation import sites
from validation.scores.profiles import node, score_grid
from xseis.cli import main
from xseis.core.geometry import along_line
from xseis.workflow._survey.channels import check_channels, keep_line_of_shots
from xseis.workflow._survey.stages import Found, run
from xseis.workflow._survey.steering import Steering

pytestmark = pytest.mark.slow


def test_a_rolled_line_over_a_fault(tmp_path):
    site = sites.section(903)
    result = xseis.survey(site.records.assign_coords(z=100 + site.records.x / 50))
    row = score_grid(site.model, node(result, "vs_grid"), [5, 10, 15])
    assert row.profile < 2
    assert row.worst_tenth < 7
    assert row.inside > 0.8
    assert notes(result, "site_changes")
    assert not notes(result, "channels_kept")

    page = xseis.write_report(result, tmp_path).read_text("utf-8")
    assert page.index("The site changes along the line") < page.index("The site as a whole")
    stated, places = json.loads((tmp_path / "summary.json").read_text()), pd.read_csv(tmp_path / "places.csv")
    assert stated["grid"]["vs30"]["median"] == pytest.approx(places.vs30.median())
    np.testing.assert_allclose(places.z, 100 + places.x / 50, atol=0.05)
    xr.testing.assert_identical(xseis.open_survey(tmp_path)["vs_grid"], result["vs_grid"])


def test_a_line_rolled_over_a_channel():
    """All its waves travel one way, so what the mean column leaves out does not cancel."""
    site = sites.section(907)
    result = xr.DataTree.from_dict({"vs_grid": xseis.invert_grid(site.records)})
    row = score_grid(site.model, node(result, "vs_grid"), [5, 10, 15])
    assert row.profile < 2.5
    assert row.worst_tenth < 8
    assert row.inside > 0.8


def test_a_long_bent_line_on_rock_from_files_and_a_table_of_shots(tmp_path):
    """Ten times as long as a usual line, on a site three times as fast."""
    site = xseis.layered_model(
        [40, 90], [900, 1440, 2700], [480, 750, 1440], qs=[20, 30, 50], reference_freq=6
    )
    geophones, shots = (
        1500 * (np.exp(1j * along / 1500 * 2) - 1) / 2j
        for along in (20.0 * np.arange(32), np.array([-70, 150, 470, 690]))
    )
    time, names = np.arange(256) / 80, [f"G{i:02d}" for i in range(32)]
    stations = pd.DataFrame({"station": names, "x": geophones.real, "y": geophones.imag})
    line = xr.DataArray(
        np.zeros((4, 32, 1, 256)),
        {"station": names, "component": ["Z"], "time": time},
        ("segment", "station", "component", "time"),
    ).assign_coords(
        x=("station", geophones.real),
        y=("station", geophones.imag),
        segment_x=("segment", shots.real),
        segment_y=("segment", shots.imag),
    )
    assert along_line(geophones.real, geophones.imag) is None
    pulse = (time - 0.2) / 0.035
    records = xseis.predict_shots(site, line, wavelet=pulse * np.exp(-(pulse**2)))
    records = records / records.std("time").median()
    records += 0.02 * np.random.default_rng(0).standard_normal(records.shape)
    files = [tmp_path / f"shot{i}.mseed" for i in range(4)]
    for i, path in enumerate(files):
        dated = xseis.from_numpy(records.values[i], 80, stations, start=f"2024-01-01T0{i}:00")
        xseis.to_stream(dated).write(str(path), "MSEED")
    stations.to_csv(tmp_path / "geophones.csv", index=False)
    table = pd.DataFrame({"file": [path.name for path in files], "x": shots.real, "y": shots.imag})
    table[::-1].to_csv(tmp_path / "shots.csv", index=False)

    tables = ["--stations", tmp_path / "geophones.csv", "--shots", tmp_path / "shots.csv"]
    assert main(list(map(str, ["survey", *files, *tables, "-o", tmp_path / "report", "-q"]))) == 0
    grid = xseis.open_survey(tmp_path / "report")["vs_grid"].to_dataset().dropna("position", subset=["vs30"])
    assert grid.sizes["position"] > 12
    assert np.abs(np.abs(grid.x + 1j * grid.y - 750j) - 750)[1:-1].max() < 1
    for depth in (30, 100):
        found = [float(xseis.vs30(grid.isel(position=i), depth)) for i in range(grid.sizes["position"])]
        np.testing.assert_allclose(found, float(xseis.vs30(site, depth)), rtol=0.03)


def test_a_flat_array_is_flat_and_says_what_could_hide():
    site = sites.volume(900)
    result = xseis.survey(site.records, n_models=8000)
    row, vs30 = (
        score_grid(site.model, node(result, "vs_grid"), [10, 20, 30]),
        result["vs_grid"].vs30,
    )
    assert row.profile < 4
    assert vs30.mean() == pytest.approx(float(xseis.vs30(site.model.isel(x=0, y=0))), rel=0.03)
    assert row.inside > 0.8
    assert vs30.std() < 0.01 * vs30.mean()
    assert notes(result, "site_changes_little")[0]["resolution"] > 20


def test_shots_through_one_arm_of_a_cross():
    folder = reference.path("soda-lakes")
    records = xseis.open_records(folder / "*.sg2", folder / "geophones.csv", shots=folder / "shots.csv")
    found = run([keep_line_of_shots, check_channels], Found({"_records": records}), Steering())
    assert found.products["_vertical"].station.values.tolist() == [str(i) for i in range(1, 48)]
    assert "segment_x" in found.products["_vertical"].coords


def test_shots_through_a_long_line_are_shots_and_no_trace_is_reversed():
    """Far beyond the channel the traces are faint, and some oppose a neighbour by chance."""
    records = sites.section(902).records
    assert (
        "segment_x"
        in run([check_channels], Found({"_records": records}), Steering()).products["_vertical"].coords
    )
    assert records.fk.slant_stack().max() > 0.5  # a warning of polarity would fail the test


def test_the_slow_side_of_a_basin_is_not_taken_for_faulty_sensors():
    """Neighbours there are in phase over only a narrow band, where their correlation has deep side lobes."""
    report = sites.volume(811).records.noise.check()
    assert not (report.reversed | report.clock_off | report.incoherent).any()
    flat = sites.volume(0).records  # whose neighbours do move together over a wide band
    flat[20] *= -1
    assert np.flatnonzero(flat.noise.check().reversed).tolist() == [20]


def test_a_deep_channel_under_the_middle_of_an_array():
    """Flat layers there follow an alias, from which the whole volume came out 40 % too fast."""
    site = sites.volume(822)
    score = score_grid(site.model, xseis.invert_grid(site.records.corr.cross_spectra()), [10, 20, 30])
    assert score.profile < 5
    assert score.inside > 0.8


@pytest.mark.parametrize(("seed", "most"), [(604, 7), (609, 5)])
def test_a_lens_under_an_array(seed, most):
    """Long waves must not outvote short ones, and a frequency with no surface wave must give no pick."""
    site = sites.volume(seed)
    score = score_grid(site.model, node(xseis.survey(site.records), "vs_grid"), [10, 20, 30])
    assert score.profile < most
    assert score.inside > 0.8

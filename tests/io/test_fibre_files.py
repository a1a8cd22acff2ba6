"""The files of optical fibres, against what their own libraries read."""

import sys

import numpy as np
import obspy
import pandas as pd
import pytest
import reference
import xarray as xr

import xseis
from xseis.cli import main

dascore, xdas = pytest.importorskip("dascore"), pytest.importorskip("xdas")
START, STEP = np.datetime64("2024-03-01T12:00:00", "ns"), np.timedelta64(10, "ms")
SAMPLES = np.random.default_rng(0).standard_normal((40, 3000)).astype("f4")


def patch(first=0, stop=3000, spacing=2.0, **attrs):
    coords = {"distance": 100 + spacing * np.arange(40), "time": START + STEP * np.arange(first, stop)}
    return dascore.Patch(SAMPLES[:, first:stop], coords, ("distance", "time"), {"gauge_length": 8.0} | attrs)


@pytest.fixture
def folder(tmp_path):
    """Three files, with a gap of five seconds before the last."""
    for i, ends in enumerate([(0, 1000), (1000, 1500), (2000, 3000)]):
        patch(*ends).io.write(tmp_path / f"part{i}.h5", "dasdae")
    return tmp_path


@pytest.mark.filterwarnings("ignore:.*holds velocity")
@pytest.mark.parametrize("name", ["decimated_optodas.hdf5", "dispersion_event.h5", "prodml_2.0.h5"])
@pytest.mark.parametrize("chunks", [None, {"time": 777, "station": 20}])
def test_what_dascore_reads(name, chunks, tmp_path):
    path = reference.path(f"fibre-formats/{name}")
    known, found = (
        dascore.spool(path)[0].transpose("distance", "time"),
        xseis.open_records(path, chunks=chunks),
    )
    np.testing.assert_array_equal(found.sel(component="F"), known.data)
    np.testing.assert_array_equal(found.time, known.get_array("time"))
    for axis in ("distance", "x"):
        np.testing.assert_allclose(found[axis], known.get_array("distance"))
    assert found.coords.get("gauge_length") == known.attrs.get("gauge_length")
    assert found.units == str(known.attrs.model_dump()["data_units"])
    xr.testing.assert_allclose(xseis.from_patch(known), found)
    found.to_netcdf(tmp_path / "records.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "records.nc"), found)


def test_velocity_is_not_taken_for_strain_in_silence():
    with pytest.warns(xseis.XseisWarning, match="holds velocity"):
        xseis.open_records(reference.path("fibre-formats/dispersion_event.h5"))


@pytest.mark.parametrize("coordinates", ["the public file", "tie points", "sampled", "whole"])
def test_what_xdas_writes(coordinates, tmp_path, monkeypatch):
    path, ties = tmp_path / "own.nc", START + STEP * np.array([0, 99, 150, 249])
    time = {
        "tie points": {"tie_indices": [0, 99, 100, 199], "tie_values": ties},
        "sampled": {"tie_values": ties[::2], "tie_lengths": [100, 100], "sampling_interval": STEP},
        "whole": START + STEP * np.arange(200),
    }
    if coordinates in time:
        coords = {"time": time[coordinates], "distance": {"tie_indices": [0, 39], "tie_values": [10.0, 88.0]}}
        xdas.DataArray(SAMPLES[:, :200].T, coords, attrs={"gauge_length": 4.0}).to_netcdf(str(path))
    else:
        path = reference.path("fibre-formats/xdas_netcdf.nc")
    known = xdas.open_dataarray(str(path))
    monkeypatch.setitem(sys.modules, "dascore", None)
    found = xseis.open_records(path).sel(component="F").dropna("time")
    np.testing.assert_array_equal(found.T, known.values.astype("f4"))
    np.testing.assert_array_equal(found.time, known["time"].values)
    np.testing.assert_allclose(found.distance, known["distance"].values)
    assert found.coords.get("gauge_length") == (known.attrs or {}).get("gauge_length")


def test_a_fibres_miniseed(tmp_path):
    path = reference.path("fibre-formats/geofon_5J_HSF.mseed")
    found = xseis.open_records(path, gauge_length=10)
    assert (found.station.item(), found.component.item(), found.gauge_length) == ("00133", "F", 10)
    np.testing.assert_array_equal(
        found[0, 0] + found.coords.get("offset", np.zeros((1, 1)))[0, 0], obspy.read(path)[0].data
    )

    traces = [obspy.Trace(SAMPLES[i], {"station": f"{10 + 2 * i:05d}", "channel": "HSF"}) for i in range(12)]
    obspy.Stream(traces).write(tmp_path / "fibre.mseed")
    with pytest.warns(xseis.XseisWarning, match="1 channels lie beyond"):
        found = xseis.open_records(tmp_path / "fibre.mseed", {10: (0, 0), 30: (0, 40)}, gauge_length=4)
    np.testing.assert_allclose(found.y, 4 * np.arange(11))
    np.testing.assert_allclose(found.cable_azimuth, 0, atol=1e-9)
    np.testing.assert_array_equal(xseis.from_stream(xseis.to_stream(found)), found)


def test_files_are_joined_in_time_and_read_by_time_and_channel(folder, monkeypatch):
    expected = np.where((np.arange(3000) < 1500) | (np.arange(3000) >= 2000), SAMPLES, np.nan)
    np.testing.assert_array_equal(xseis.open_records(folder)[:, 0], expected)
    part = xseis.open_records(folder, start=9, end="2024-03-01T12:00:21", channels=slice(4, 20, 3))
    np.testing.assert_array_equal(part[:, 0], expected[4:20:3, 900:2100])
    assert part.station.values.tolist() == ["4", "7", "10", "13", "16", "19"]
    assert part.time[0] == START + 900 * STEP

    lazy, read, sizes = xseis.open_records(folder, chunks={"station": 10, "time": 200}), dascore.read, []

    def counted(*arguments, **options):
        sizes.append(sum(one.data.size for one in read(*arguments, **options)))
        return read(*arguments, **options)

    monkeypatch.setattr(dascore, "read", counted)
    np.testing.assert_array_equal(lazy[5:8, 0, 1100:1200], expected[5:8, 1100:1200])
    assert sizes == [10 * 200]


def test_segments_and_another_rate(folder):
    segments = xseis.open_records(folder, segment=5)
    assert ((segments.segment - START) / STEP).values.tolist() == [0, 500, 1000, 2000, 2500]
    np.testing.assert_array_equal(segments[3, :, 0], SAMPLES[:, 2000:2500])
    table = pd.DataFrame({"file": ["part0", "part1", "part2"], "x": [90, 80, 190], "y": 0})
    shots = xseis.open_records(folder, shots=table)
    assert shots.segment_x.values.tolist() == [90, 80, 190]
    assert shots[1].count("time").max() == 500
    whole = xseis.open_records(folder).noise.resample(40)
    np.testing.assert_allclose(xseis.open_records(folder, rate=40, chunks=300), whole, atol=1e-4)


@pytest.mark.parametrize(
    "table",
    [
        "channel,x,y\n0,0,0\n20,40,0\n39,40,38",
        "Point;Easting (m);Northing (m);Fibre distance (km)\nA;0;0;0,1\nC;40;38;0,178\nB;40;0;0,14",
        "distance x y\n100 0 0\n140 40 0\n178 40 38",
    ],
)
def test_channels_are_placed_between_surveyed_points(table, tmp_path):
    (tmp_path / "route.csv").write_text(table)
    found = xseis.from_patch(patch(), tmp_path / "route.csv")
    np.testing.assert_allclose(found.x, np.minimum(2 * np.arange(40), 40), atol=1e-9)
    np.testing.assert_allclose(found.y, np.maximum(2 * np.arange(40) - 40, 0), atol=1e-9)
    np.testing.assert_allclose(
        found.cable_azimuth[[0, 18, 20, 22, 39]] % 359.99, [90, 90, np.nan, 0, 0], atol=0.02
    )


def test_a_route_in_degrees_and_one_with_a_loop():
    found = xseis.from_patch(
        patch(), {"channel": [0, 39], "latitude": [47.1234, 47.124102], "longitude": [8.5, 8.5]}
    )
    assert float(found.latitude[13]) == pytest.approx(47.123634)
    assert float(found.y[-1] - found.y[0]) == pytest.approx(78, abs=0.1)
    with pytest.warns(xseis.XseisWarning, match="10 channels lie between"):
        looped = xseis.from_patch(patch(), {0: (0, 0), 15: (30, 0), 25: (31, 0), 39: (59, 0)})
    assert np.flatnonzero(looped.in_slack).tolist() == list(range(16, 26))
    assert np.flatnonzero(looped.noise.check().slack).tolist() == list(range(16, 26))
    assert looped.cable_azimuth[16:26].isnull().all()


def test_bad_routes_are_refused_or_warned_of(tmp_path):
    (tmp_path / "bare.csv").write_text("0,0,0\n39,78,0")
    refused = {
        "does not say where along": tmp_path / "bare.csv",
        "times as long as the fibre": {0: (0, 0), 39: (780, 0)},
        "two surveyed points": {0: (0, 0)},
        "channel numbers or distances": {"A": (0, 0), "B": (78, 0)},
        "No channel lies": {500: (0, 0), 539: (78, 0)},
    }
    for cause, route in refused.items():
        with pytest.raises(xseis.InputError, match=cause):
            xseis.from_patch(patch(), route)
    with pytest.warns(xseis.XseisWarning, match="30% longer"):
        xseis.from_patch(patch(), {0: (0, 0), 39: (60, 0)})


def test_a_patch_in_feet_with_its_own_places_and_seconds():
    given = patch().update_coords(time=np.arange(3000) / 100).set_units(distance="ft")
    given = given.update_coords(x=("distance", np.zeros(40)), y=("distance", 0.6096 * np.arange(40)))
    found = xseis.from_patch(given.transpose("time", "distance"), gauge_length=3)
    np.testing.assert_allclose(found.distance.diff("station"), 0.6096)
    np.testing.assert_allclose(found.y.diff("station"), 0.6096)
    assert float(found.time[-1]) == pytest.approx(29.99)
    with pytest.raises(xseis.InputError, match="DASCore patch"):
        xseis.from_patch(SAMPLES)


@pytest.mark.parametrize("name", ["decimated_optodas.hdf5", "prodml_2.0.h5", "xdas_netcdf.nc"])
@pytest.mark.parametrize("kept", [0, 3, 2000, 500_000])
def test_a_broken_file_is_named(name, kept, tmp_path):
    (tmp_path / name).write_bytes(reference.path(f"fibre-formats/{name}").read_bytes()[:kept])
    with pytest.raises(xseis.FileError, match=name):
        xseis.open_records(tmp_path / name)


def test_other_faults_of_files(folder, monkeypatch):
    (folder / "cut.h5").write_bytes((folder / "part0.h5").read_bytes()[:9000])
    with pytest.raises(xseis.FileError, match="cut.h5.*errors='skip'"):
        xseis.open_records(folder)
    with pytest.warns(xseis.XseisWarning, match="Left out"):
        assert xseis.open_records(folder, errors="skip").sizes["time"] == 3000
    patch(spacing=4.0).io.write(folder / "other.h5", "dasdae")
    with pytest.raises(xseis.InputError, match="differ in their channels"):
        xseis.open_records([folder / "part2.h5", folder / "other.h5"])
    with pytest.raises(xseis.InputError, match="slice or a list of numbers"):
        xseis.open_records(folder / "part0.h5", channels="HH?")
    monkeypatch.setitem(sys.modules, "dascore", None)
    with pytest.raises(xseis.FileError, match=r'pip install "xseis\[das\]"'):
        xseis.open_records(folder / "part0.h5", errors="skip")


def test_the_check_command_lists_a_fibres_files(folder, capsys):
    main(["check", str(folder)])
    said = capsys.readouterr().out
    assert "part2.h5" in said
    assert "40 station(s)" in said

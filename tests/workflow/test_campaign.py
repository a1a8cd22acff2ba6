"""H/V at places that were recorded one after another, and the check in the field."""

import numpy as np
import obspy
import pandas as pd
import pytest
import reference
import scipy
import synthetic
import xarray as xr

import xseis
from xseis.cli import main
from xseis.io.internal import open_each

F0 = {"=hill": 6.0, "P2": 1.5, "P10": 3.0}


def resonating(f0, seed, rate=50, seconds=600):
    noise = np.random.default_rng(seed).standard_normal((3, rate * seconds))
    noise[1:] += 4 * scipy.signal.lfilter(*scipy.signal.iirpeak(f0, 4, rate), noise[1:])
    return noise.astype("f4")


def write(path, samples, code, start, rate=50, **stats):
    header = {
        "station": code,
        "starttime": obspy.UTCDateTime(2024, 5, 1) + start,
        "sampling_rate": rate,
    } | stats
    traces = [obspy.Trace(row, header | {"channel": f"HH{c}"}) for c, row in zip("ZNE", samples, strict=True)]
    obspy.Stream(traces).write(str(path), "MSEED")


@pytest.fixture
def moved(tmp_path):
    """One instrument, at three places on three days, at two rates."""
    (folder := tmp_path / "files").mkdir()
    for day, (name, f0) in enumerate(F0.items()):
        rate = 100 if day == 1 else 50
        write(folder / f"{name}.mseed", resonating(f0, day, rate), "CITY", 86400 * day, rate)
    (folder / "stations.csv").write_text("name,lat,lon\n=hill,46.1,7.1\nP2,46.101,7.1\nP10,46.1,7.102\n")
    return folder


def test_the_command_on_a_campaign(moved, tmp_path):
    out = tmp_path / "out"
    assert main(["hv", str(moved), "-o", str(out), "--name", "<i>Valley", "-q"]) == 0
    table = pd.read_csv(out / "hv.csv", index_col=0)
    assert table.index.tolist() == ["'=hill", "P2", "P10"]
    np.testing.assert_allclose(table["f0 (Hz)"], list(F0.values()), rtol=0.04)
    assert table["y (m)"].iloc[1] - table["y (m)"].iloc[0] == pytest.approx(111.2, abs=0.2)
    saved, geopsy = (
        xr.load_dataset(out / "hv.nc").sel(station=["P2"]),
        xseis.io.read_hv(out / "hv_curves" / "P2.hv"),
    )
    for name in ("hv", "hv_std", "f0", "f0_std", "a0", "windows"):
        np.testing.assert_allclose(geopsy[name], saved[name], rtol=1e-3)
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;i&gt;Valley" in page
    assert page.count("data:image/png") == len(list(out.rglob("*.png"))) == 4
    assert main(["plan", "3", "9", "-o", str(out), "--overwrite"]) == 1


def test_the_command_maps_rock_under_a_given_soil(tmp_path):
    (files := tmp_path / "files").mkdir()
    freq, depths = np.fft.rfftfreq(30_000, 1 / 50), {"A": 18, "B": 30, "C": 55}
    for seed, (code, depth) in enumerate(depths.items()):
        site = xseis.layered_model([depth], [1400, 2200], [200, 1000], qs=20)
        curve = xseis.predict_hv(site, np.geomspace(0.2, 25, 200)).hv
        spectra = np.fft.rfft(np.random.default_rng(seed).standard_normal((3, 30_000)))
        spectra[1:] *= np.interp(freq, curve.freq, curve)
        write(files / f"{code}.mseed", np.fft.irfft(spectra).astype("f4"), code, 0)
    (files / "stations.csv").write_text("name,x,y\nA,0,0\nB,400,100\nC,900,-200\n")
    (soil := tmp_path / "soil.csv").write_text(
        "thickness,vp,vs,density\n25,1400,200,1900\n0,2200,1000,2300\n"
    )
    assert main(["hv", str(files), "-o", str(tmp_path / "out"), "--soil", str(soil), "-q"]) == 0
    table = pd.read_csv(tmp_path / "out" / "hv.csv", index_col=0)
    np.testing.assert_allclose(table["rock_depth (m)"], list(depths.values()), rtol=0.04)
    assert (tmp_path / "out" / "rock_map.png").exists()
    assert "Depth to rock" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_files_that_follow_on_are_one_place_and_codes_name_places(tmp_path):
    samples = resonating(2, 0)
    write(tmp_path / "a1.mseed", samples[:, :15_000], "A", 0)
    write(tmp_path / "a2.mseed", samples[:, 15_000:], "A", 300)
    write(tmp_path / "b.mseed", resonating(5, 1), "B", 7200)
    with pytest.warns(xseis.XseisWarning, match="no position for B"):
        found = xseis.hv_campaign(tmp_path, {"A": (5, 7)}, window=30)
    assert found.station.values.tolist() == ["A", "B"]
    np.testing.assert_allclose(
        found.hv[0], xseis.from_numpy(samples[None], 50).noise.hv(window=30).hv[0], rtol=1e-4
    )
    np.testing.assert_array_equal(found.x, [5, np.nan])


def test_a_campaign_of_one_field_station_is_its_h_over_v():
    found, direct = (
        xseis.hv_campaign(reference.path("hv-station")),
        reference.records("hv-station").noise.hv(),
    )
    np.testing.assert_allclose(found.hv, direct.hv, rtol=1e-4)


@pytest.mark.parametrize("chunks", [None, 7000])
def test_windows_that_peak_elsewhere_are_rejected(chunks):
    samples = resonating(3, 0, seconds=1200)
    samples[:, :6000] = resonating(6, 1, seconds=120)
    records = xseis.from_numpy(samples[None], 50)
    records = records.chunk(time=chunks) if chunks else records
    plain, cleaned = (records.noise.hv(window=30, reject_peaks=n).compute().squeeze() for n in (None, 2))
    assert plain.windows == 40
    assert 25 <= cleaned.windows <= 36
    assert cleaned.hv_std.sel(freq=6, method="nearest") < 0.5 * plain.hv_std.sel(freq=6, method="nearest")
    assert cleaned.f0 == pytest.approx(3, rel=0.03)


def test_a_survey_of_one_station_points_to_the_command(moved, tmp_path, capsys):
    assert main(["survey", str(moved / "P2.mseed"), "-o", str(tmp_path / "out")]) == 1
    assert "xseis hv FILES" in capsys.readouterr().err


def test_check_tells_what_was_read_and_what_is_wrong(tmp_path, capsys):
    records = synthetic.wavefield(synthetic.spiral(), synthetic.all_around(lambda f: 190.0), three=True)
    codes = records.station.values
    xseis.read_stations(records).to_dataframe().to_csv(tmp_path / "stations.csv")
    xseis.to_stream(records).write(str(tmp_path / "all.mseed"), "MSEED")
    assert main(["check", str(tmp_path)]) == 0
    assert "Nothing is wrong" in capsys.readouterr().out
    records[1, 0], records[3, 1] = 0, 9 * records[3, 1]
    xseis.to_stream(records).write(str(tmp_path / "all.mseed"), "MSEED")
    (tmp_path / "cut.mseed").touch()
    (tmp_path / "stations.csv").write_text(f"station,x,y\n{codes[0]},0,0\n")
    assert main(["check", str(tmp_path)]) == 3
    said = capsys.readouterr().out
    for words in (
        "cut.mseed' is empty",
        "No position for",
        f"{codes[1]} Z is dead",
        f"{codes[3]} N is much louder",
    ):
        assert words in said


def test_places_that_follow_each_other_without_a_pause_stay_apart(tmp_path):
    for i, (name, f0) in enumerate({"P1": 2.0, "P2": 5.0}.items()):
        write(tmp_path / f"{name}_noise.mseed", resonating(f0, i), "CITY", 600 * i)
    found = xseis.hv_campaign(tmp_path, {"P1": (0, 0), "P2": (50, 0)})
    np.testing.assert_allclose(found.f0.sel(station=["P1", "P2"]), [2, 5], rtol=0.06)


def test_cityshark_files(tmp_path):
    header = {
        "Original file name": "240501_1000.001",
        "Station serial number": "012",
        "Channel number": 3,
        "Starting date": "01.05.2024",
        "Starting time": "10:00:00.000",
        "Sample rate": "50 Hz",
        "Sample number": 30_000,
        "Conversion factor": 50,
        "Gain": 2,
        "Latitude ": "45 12.000 N",
        "Longitude": "  5 45.000 W",
    }
    counts = np.rint(1000 * resonating(3.0, 0)).T
    lines = "\n".join(f"{key}: {value}" for key, value in header.items())
    np.savetxt(path := tmp_path / "240501_1000.001", counts, "%d", "\t", header=lines, comments="")
    records = xseis.open_records(path)
    assert records.time[0] == np.datetime64("2024-05-01T10:00")
    assert (records.latitude.item(), records.longitude.item()) == pytest.approx((45.2, -5.75))
    np.testing.assert_allclose(records.sel(component=list("ZNE"))[0], counts.T / 100, rtol=1e-6)
    assert xseis.hv_campaign(tmp_path).f0.values == pytest.approx(3, rel=0.06)


def test_places_share_their_time_axis(moved):
    """Or a campaign of a thousand places would hold over a gigabyte of dates."""
    places = open_each(moved / "*.mseed")
    same_rate = [place.time.values for place in places if place.sizes["time"] == 30_000]
    assert np.shares_memory(*same_rate)
    np.testing.assert_allclose(same_rate[0], np.arange(30_000) / 50)

"""Correlations of NoisePy, MSNoise and SeisMIC, laid out as those programs write them."""

import h5py
import numpy as np
import obspy
import pytest
import reference
import xarray as xr

import xseis
from xseis.io import read_correlations

# A wave that reaches B two seconds after A, at 10 Hz.
LAGS = np.arange(-100, 101) / 10
LATER = np.exp(-((LAGS - 2) ** 2)).astype("f4")
PLACES = {"A": (0, 0), "B": (300, 400)}


def arrival(found):
    return float(
        found.correlation.isel(segment=0, component=0, missing_dims="ignore").squeeze().idxmax("lag")
    )


def test_noisepys_own_stacks():
    folder = reference.path("noisepy-stacks")
    found = read_correlations(folder)
    assert found.receiver.values.tolist() == ["CC.PANH", "CC.PR01", "CC.PR02", "CC.RUSH"]
    with h5py.File(folder / "CC.PANH_CC.PR01.h5") as file:
        stored = file["AuxiliaryData/Allstack_linear/ZZ"]
        pair, stated, values = found.sel(pair="CC.PANH-CC.PR01"), dict(stored.attrs), stored[:]
    assert float(pair.range) == pytest.approx(1000 * stated["dist"], abs=2)
    assert float(pair.azimuth) == pytest.approx(stated["azi"], abs=0.01)
    assert pair.windows.sel(component="ZZ") == stated["ngood"]
    np.testing.assert_array_equal(pair.correlation.sel(component="ZZ"), values[2:])
    # An autocorrelation is even about the true lag 0.
    own = found.correlation.sel(pair="CC.PANH-CC.PANH", component="ZZ").values
    np.testing.assert_allclose(own, own[::-1], atol=1e-4 * own.max())
    np.testing.assert_allclose(found.lag, -found.lag[::-1])
    # Its R and T are xseis's.
    turn = np.radians(float(pair.receiver_azimuth))
    north, east, radial, transverse = pair.correlation.sel(component=["ZN", "ZE", "ZR", "ZT"]).values
    size = 1e-3 * np.abs(north).max()
    np.testing.assert_allclose(radial, north * np.cos(turn) + east * np.sin(turn), atol=size)
    np.testing.assert_allclose(transverse, east * np.cos(turn) - north * np.sin(turn), atol=size)
    assert found.sel(component="ZZ").corr.symmetrize().corr.snr().size == 4


def test_noisepys_substacks_and_chunks(tmp_path):
    stated = {"dt": 0.1, "lonS": 8.0, "latS": 47.0, "lonR": 8.1, "latR": 47.0, "ngood": 4, "time": 1.7e9}
    (tmp_path / "stacks/XX.A/XX.B").mkdir(parents=True)
    with h5py.File(tmp_path / "stacks/XX.A/XX.B/2023T2024.h5", "w") as file:
        for name in ("Allstack_linear", "Allstack_pws", "T1700000001", "T1700003601"):
            file.create_dataset(f"AuxiliaryData/{name}/ZZ", data=np.roll(LATER, 1)).attrs.update(stated)
    assert arrival(read_correlations(tmp_path / "stacks", stack="pws")) == pytest.approx(2)
    parts = read_correlations(tmp_path / "stacks", stack="substacks")
    assert parts.segment.values.astype("datetime64[s]").astype(int).tolist() == [1700000001, 1700003601]
    assert parts.corr.stack().windows == 8
    with pytest.raises(xseis.InputError, match="linear, pws.*substacks"):
        read_correlations(tmp_path / "stacks", stack="robust")
    with h5py.File(tmp_path / "chunk.h5", "w") as file:
        stored = file.create_dataset("AuxiliaryData/XX.A_XX.B/bhn_00_bhz", data=[np.roll(LATER, 1)] * 2)
        stored.attrs.update(stated | {"time": [1.7e9, 1.7e9 + 1800], "ngood": [1, 2]})
    chunk = read_correlations(tmp_path / "chunk.h5")
    assert (chunk.component.item(), chunk.windows.values.ravel().tolist()) == ("NZ", [1, 2])
    assert float(chunk.azimuth[0]) == pytest.approx(90, abs=0.1)


def msnoise_file(path, kind, count=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    trace = obspy.Trace(LATER.copy(), {"sampling_rate": 10, "location": f"{count:02d}"})
    trace.write(f"{path}.{kind}", kind)


@pytest.mark.parametrize("kinds", [["MSEED"], ["SAC"], ["MSEED", "SAC"]])
def test_msnoises_tree(kinds, tmp_path):
    for kind in kinds:
        for component in ("ZZ", "ZR", "RT"):
            msnoise_file(tmp_path / f"STACKS/01/REF/{component}/XX_A_XX_B", kind)
        for day in (1, 3):
            msnoise_file(tmp_path / f"STACKS/01/001_DAYS/ZZ/XX_A_XX_B/2024-05-0{day}", kind, 40 + day)
    found = read_correlations(tmp_path / "STACKS", PLACES)
    assert (found.pair.item(), found.range.item(), arrival(found)) == ("XX.A-XX.B", 500, 2)
    assert found.correlation.sel(lag=2, component=["ZZ", "ZR", "RT"]).values.tolist() == [[1, -1, 1]]
    days = read_correlations(tmp_path, PLACES, stack="001_DAYS")
    assert days.segment.dt.day.values.tolist() == [1, 3]
    assert days.windows.values.ravel().tolist() == [41, 43]
    with pytest.raises(xseis.InputError, match="pass stations="):
        read_correlations(tmp_path)
    msnoise_file(tmp_path / "STACKS/02/REF/ZZ/XX_A_XX_B", kinds[0])
    with pytest.raises(xseis.InputError, match="01/REF.*02/REF.*stack="):
        read_correlations(tmp_path, PLACES)


def test_msnoises_netcdf(tmp_path):
    (tmp_path / "STACKS2/01/1D_1D/ZZ").mkdir(parents=True)
    times = np.array(["2024-05-01", "2024-05-02"], "datetime64[ns]")
    stored = xr.DataArray([LATER, 2 * LATER], {"times": times, "taxis": LAGS}, name="CCF")
    stored.to_netcdf(tmp_path / "STACKS2/01/1D_1D/ZZ/XX.A.--_XX.B.00.nc")
    found = read_correlations(tmp_path, PLACES)
    assert (found.pair.item(), arrival(found)) == ("XX.A-XX.B.00", 2)
    np.testing.assert_array_equal(found.segment, times)


def test_seismics_database(tmp_path):
    stated = {
        "network": "XX-YY",
        "station": "A-B",
        "channel": "HHN-HHZ",
        "sampling_rate": 10.0,
        "start_lag": -10.0,
    }
    stated |= {"stlo": 8.0, "stla": 47.0, "evlo": 8.0, "evla": 47.1}
    with h5py.File(tmp_path / "XX-YY.A-B.-.HHN-HHZ.h5", "w") as file:
        file["co"] = np.empty(1)
        for tag, hour in (("subdivision", 0), ("subdivision", 1), ("stack_86398", 0)):
            start = obspy.UTCDateTime(2024, 5, 1, hour).format_fissures()
            stored = file.create_dataset(f"{tag}/XX-YY/A-B/-/HHN-HHZ/{start}/end", data=LATER)
            stored.attrs.update(stated | {"corr_start": start})
    found = read_correlations(tmp_path)
    assert (found.pair.item(), found.component.item(), arrival(found)) == ("XX.A-YY.B", "NZ", 2)
    assert found.segment.dt.hour.values.tolist() == [0, 1]
    assert float(found.azimuth[0]) == pytest.approx(0, abs=1e-6)
    assert read_correlations(tmp_path, stack="stack_86398").sizes["segment"] == 1
    found.to_netcdf(tmp_path / "copy.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "copy.nc"), found)


def test_sac_and_what_is_no_correlation(tmp_path):
    folder = reference.path("snsn-pairs")
    xr.testing.assert_identical(read_correlations(folder), xseis.io.read_sac(folder))
    whole = reference.path("noisepy-stacks/CC.PANH_CC.PR01.h5").read_bytes()
    for name, content, cause in (
        ("CC.A_CC.B.h5", whole[:5000], "truncated"),
        ("renamed.h5", whole, "names its stations only in its path"),
        ("notes.txt", b"words", "holds no correlation"),
    ):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(xseis.FileError, match=cause):
            read_correlations(tmp_path / name)

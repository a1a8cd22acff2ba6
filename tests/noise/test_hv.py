import numpy as np
import pytest
import reference
import synthetic
import xarray as xr

import xseis


def resonant(f0=2.0, height=5.0):
    """Noise whose horizontals are amplified by a known curve."""
    records = synthetic.white(1, 120_000, 3).drop_vars(["x", "y"])
    freq = np.fft.rfftfreq(120_000, 0.02)
    gain = 1 + (height - 1) * np.exp(-((np.log((freq + 1e-9) / f0) / 0.25) ** 2))
    records[0, 1:] = np.fft.irfft(np.fft.rfft(records[0, 1:]) * gain)
    return records


def test_geopsy_is_matched_with_its_settings():
    freq, mean, low, _ = np.loadtxt(reference.path("hv-station/UT_STN11_c050.hv")).T
    result = reference.records("hv-station").noise.hv(freq, window=59.99, reject=None).squeeze()
    assert result.windows == 30
    assert np.median(abs(result.hv / mean - 1)) < 0.01
    assert np.median(abs(result.hv_std / np.log(mean / low) - 1)) < 0.03
    assert float(result.f0) == pytest.approx(0.7076, rel=0.02)
    assert float(result.f0_std) == pytest.approx(0.12, rel=0.25)


def test_a_clear_peak_meets_the_criteria_and_a_flat_curve_does_not():
    peak = resonant().noise.hv().squeeze()
    assert float(peak.f0) == pytest.approx(2, rel=0.04)
    assert (peak.reliable, peak.clear) == (1, 1)
    flat = resonant(height=1).noise.hv().squeeze()
    assert flat.clear == 0
    assert flat.clarity.values[:3].tolist() == [0, 0, 0]
    assert 5 <= resonant().noise.hv(band=(5, 10)).f0.item() <= 10


@pytest.mark.parametrize(
    ("name", "expected"),
    [("quadratic", 10**0.5), ("geometric", 8**0.5), ("arithmetic", 3), ("total", 20**0.5), ("maximum", 4)],
)
def test_horizontals_combine_as_named(name, expected):
    scaled = synthetic.white(1).squeeze("component", drop=True) * xr.DataArray(
        [1, 2, 4], {"component": list("ZNE")}
    )
    result = scaled.noise.hv(horizontals=name, azimuth=[0, 90])
    np.testing.assert_allclose(result.hv, expected, rtol=1e-4)
    np.testing.assert_allclose(result.hv_azimuth.mean("freq"), [[2, 4]], rtol=1e-4)


def test_transients_and_gaps_are_left_out(no_compute):
    records = resonant()
    records[0, 1, 10_000:10_050] *= 300
    records[0, 0, 50_000] = np.nan
    assert records.noise.hv().windows.item() == 38
    assert records.noise.hv(reject=None).windows.item() == 39
    with no_compute():
        lazy = records.chunk(time=7777).noise.hv()
    xr.testing.assert_allclose(lazy.compute(), records.noise.hv())


def test_a_ripple_on_tilt_noise_is_not_the_peak():
    assert 0.6 < reference.records("wghs-c50").noise.hv().f0.median() < 1.2


def test_unoriented_horizontals_serve():
    records = resonant()
    xr.testing.assert_allclose(records.assign_coords(component=list("Z12")).noise.hv(), records.noise.hv())


def test_destroyed_amplitudes_are_reported():
    with pytest.warns(xseis.XseisWarning, match="whiten destroyed"):
        resonant().noise.whiten().noise.hv()
    with pytest.raises(xseis.InputError, match="needs component N, E"):
        synthetic.white().noise.hv()

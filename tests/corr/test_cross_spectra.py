import numpy as np
import pytest
import scipy.special
import synthetic
import xarray as xr

import xseis

PLACES = synthetic.spiral(7, 20)
FREQ = [4.0, 7.0, 10.0]
TENSOR = [a + b for a in "ZRT" for b in "ZRT"]
AROUND = synthetic.wavefield(PLACES, synthetic.all_around(200.0), seconds=1200, three=True, noise=0.01)


def coherency(spectra):
    return spectra.coherency_real + 1j * spectra.coherency_imag


def test_one_plane_wave_gives_its_phase_and_polarisation():
    records = synthetic.wavefield(PLACES, [(400.0, 70, 1, 0.5)], three=True, noise=0.001)
    spectra = records.corr.cross_spectra(FREQ)
    turn = np.radians(70 - spectra.azimuth)
    delay = np.exp(-2j * np.pi * spectra.freq * spectra.range * np.cos(turn) / 400)
    # R and T are over the root of the horizontals' mean power, which is half the wave's.
    motion = {"Z": 1, "R": 2**0.5 * 1j * np.cos(turn), "T": 2**0.5 * 1j * np.sin(turn)}
    for a, b in TENSOR:
        expected = np.conj(motion[a]) * motion[b] * delay
        assert abs(coherency(spectra).sel(component=a + b) - expected).max() < 0.04, a + b


def test_noise_from_all_around_gives_bessel_functions():
    spectra = AROUND.corr.cross_spectra(FREQ)
    real = spectra.coherency_real
    j0, j1, j2 = (scipy.special.jv(n, 2 * np.pi * spectra.freq * spectra.range / 200) for n in range(3))
    expected = {"ZZ": j0, "ZR": 2**0.5 * j1, "RZ": -(2**0.5) * j1, "RR": j0 - j2, "TT": j0 + j2, "RT": 0}
    for label, values in expected.items():
        assert ((real.sel(component=label) - values) ** 2).mean() ** 0.5 < 0.05, label


def test_the_powers_are_each_channels_own_density():
    gain = xr.DataArray([1e-9, 3e-9, 1e-8, 1e-9], dims="station")
    spectra = (synthetic.white(samples=200_000) * gain).corr.cross_spectra(FREQ, components="ZZ")
    density = 2 * gain.values**2 / 50
    np.testing.assert_allclose(spectra.source_power.mean("freq"), density[[0, 0, 0, 1, 1, 2]], rtol=0.06)
    np.testing.assert_allclose(spectra.receiver_power.mean("freq"), density[[1, 2, 3, 2, 3, 3]], rtol=0.06)
    assert float((abs(coherency(spectra)) ** 2 * spectra.averages).mean()) == pytest.approx(1, abs=0.5)


def test_gains_gaps_and_transients_do_no_harm():
    spoilt = AROUND * xr.DataArray([1, 30, 1, 0.01, 1, 1, 2], dims="station")
    spoilt[0, :, 5000:9000] = np.nan
    spoilt[2, :, 20_000:20_050] += 1e4 * np.random.default_rng(0).standard_normal((3, 50))
    spoilt[:, :, 40_000:40_200] *= 300
    clean, found = (records.corr.cross_spectra(FREQ) for records in (AROUND, spoilt))
    assert (abs(coherency(found) - coherency(clean)) ** 2).mean() ** 0.5 < 0.02
    assert (found.averages.isel(pair=0) < 0.95 * clean.averages.isel(pair=0)).all()


def test_a_station_without_horizontals_keeps_its_vertical():
    records = AROUND.copy()
    records[0, 1:] = np.nan
    spectra, whole = (one.corr.cross_spectra(FREQ).isel(pair=0) for one in (records, AROUND))
    assert abs(coherency(spectra) - coherency(whole)).sel(component=["ZZ", "ZR"]).max() < 0.02
    assert spectra.coherency_real.notnull().sel(component=["ZZ", "ZR"]).all()
    assert spectra.coherency_real.isnull().sel(component=["RZ", "TT"]).all()


def test_it_is_lazy_and_chunks_change_nothing(no_compute):
    cc = AROUND.corr.correlate(components=TENSOR, auto=True, normalize=False)
    for data, chunks in ((AROUND, {"time": 7001, "station": 3}), (cc, {"pair": 5})):
        with no_compute():
            lazy = data.chunk(chunks).corr.cross_spectra(FREQ)
        assert lazy.coherency_real.chunks
        xr.testing.assert_allclose(lazy.compute(), data.corr.cross_spectra(FREQ), atol=1e-6)


def test_saved_correlations_give_what_the_records_give(tmp_path):
    AROUND.corr.correlate(components=TENSOR, auto=True, normalize=False, substack=300).to_netcdf(
        tmp_path / "a.nc"
    )
    found, direct = (data.corr.cross_spectra(FREQ) for data in (xr.load_dataset(tmp_path / "a.nc"), AROUND))
    assert found.pair.values.tolist() == direct.pair.values.tolist()
    assert (abs(coherency(found) - coherency(direct)) ** 2).mean() ** 0.5 < 0.04
    for name, slack in (("source_power", 0.08), ("receiver_power", 0.08), ("averages", 0.35)):
        assert float((found[name] / direct[name]).median()) == pytest.approx(1, abs=slack)


def test_correlations_without_powers_keep_their_shape():
    cc = AROUND.noise.whiten().noise.onebit().corr.correlate()
    direct = AROUND.corr.cross_spectra(FREQ, components="ZZ").coherency_real
    for correlations in (cc, cc.corr.symmetrize()):
        found = correlations.corr.cross_spectra(FREQ, components="ZZ")
        assert found.source_power.isnull().all()
        assert xr.corr(found.coherency_real, direct, "pair").min() > 0.98
    with pytest.warns(xseis.XseisWarning, match="auto=True"):
        AROUND.corr.correlate(normalize=False).corr.cross_spectra()


def test_pairs_and_windows_can_be_chosen():
    names = AROUND.station.values
    for data in (AROUND, AROUND.corr.correlate()):
        chosen = data.corr.cross_spectra(FREQ, pairs=[names[[1, 4]]], window=10)
        assert chosen.receiver.values.tolist() == [names[4]]
        np.testing.assert_allclose(chosen.bandwidth, 0.108, rtol=0.01)
        np.testing.assert_allclose(
            data.corr.cross_spectra(FREQ, cycles=100).bandwidth, 0.0108 * np.array(FREQ), rtol=0.01
        )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: AROUND.corr.cross_spectra(components="ZN"), "not known"),
        (lambda: AROUND.sel(component=["Z"]).corr.cross_spectra(components="RR"), "needs component N"),
        (lambda: (0 * AROUND).corr.cross_spectra(FREQ), "No pair of stations"),
        (lambda: AROUND.corr.correlate().corr.cross_spectra(components="TT"), "lack TT"),
        (lambda: AROUND.corr.correlate(components="NN").corr.cross_spectra(), "Z, R and T"),
        (lambda: AROUND.corr.correlate().corr.project(40).corr.cross_spectra(), "true distances"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(xseis.InputError, match=words):
        make()

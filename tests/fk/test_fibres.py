"""Stacks, beams, checks and pairs of optical fibres."""

import numpy as np
import pytest
import xarray as xr
from cables import as_records, cable, plane_waves
from synthetic import all_around, fundamental, misfit

import xseis
from xseis.core.gauges import Gauges, isotropic_coherency

STRAIGHT, BENT = cable(48), cable(49, corner=24)


@pytest.fixture(scope="module")
def isotropic():
    return plane_waves(STRAIGHT, all_around(count=90), common=0.5)


def off(curve, band=(5, 15)):
    return float((curve.velocity / fundamental(curve.freq) - 1).sel(freq=slice(*band)).median())


def test_isotropic_noise_on_a_straight_cable_is_not_read_as_waves_in_line(isotropic):
    for pairs in (isotropic.noise.whiten().corr.correlate(), isotropic.corr.cross_spectra()):
        with pytest.warns(xseis.XseisWarning, match="point one way"):
            curve = pairs.fk.slant_stack().fk.dispersion()
        assert abs(off(curve)) < 0.005
        assert misfit(curve, fundamental, (5, 15))[1] > 0.9
        assert (curve.velocity / curve.freq).min() > 10


def test_common_noise_is_no_fast_wave_and_can_be_removed(isotropic):
    clean = plane_waves(STRAIGHT, all_around(count=90))
    for pairs in (isotropic.corr.correlate(), isotropic.corr.cross_spectra()):
        assert pairs.fk.slant_stack([8, 12], slowness=[1e-4, 2e-4]).max() < 0.03
    # Of a common noise of 0.5, what is left is the mean of 48 channels' waves: about 1 / √48.
    for method in ("median", "mean"):
        assert (isotropic.noise.remove_common(method) - clean).std() < 0.2
    lazy = isotropic.chunk(station=20, time=3000).noise.remove_common()
    xr.testing.assert_identical(lazy.compute(), isotropic.noise.remove_common())
    with pytest.raises(xseis.InputError, match="at least 8"):
        isotropic[:3].noise.remove_common()


def test_waves_along_the_cable_need_no_allowance():
    records = plane_waves(STRAIGHT, [(fundamental, 90, 1, ""), (fundamental, 270, 0.8, "")], common=0.3)
    curve = records.noise.whiten().corr.correlate().fk.slant_stack().fk.dispersion()
    assert misfit(curve, fundamental, (5, 15))[0] < 0.01
    assert "direction_std" not in curve


def test_a_bent_cable_is_stacked_along_its_legs():
    curve = plane_waves(BENT, all_around(count=90)).corr.cross_spectra().fk.slant_stack().fk.dispersion()
    assert abs(off(curve)) < 0.005


@pytest.mark.parametrize("method", ["conventional", "capon"])
def test_the_beams_of_a_bent_cable_tell_rayleigh_from_love_waves(method):
    records = plane_waves(BENT, [(300, 60, 1, ""), (220, 140, 1.5, "love")], seconds=100)
    records *= np.random.default_rng(1).lognormal(0, 0.3, (49, 1, 1))
    power = (
        records.fk.beamform([8], components=["R", "T"], method=method)
        .isel(freq=0)
        .sel(slowness=slice(1 / 150))
    )
    for component, (velocity, azimuth) in {"R": (300, 60), "T": (220, 140)}.items():
        peak = power.sel(component=component)
        peak = peak.isel(peak.argmax(...))
        assert float(peak.velocity) == pytest.approx(velocity, rel=0.03)
        assert abs(float(peak.azimuth) - azimuth) <= 2
    assert records.fk.beamform([8]).component == "R"


@pytest.mark.parametrize(
    "name", ["fk.peaks", "fk.locate", "corr.spac", "noise.hv", "noise.rotate", "pair_dispersion"]
)
def test_steps_for_seismometers_say_what_serves_a_fibre(isotropic, name):
    short, (accessor, _, method) = isotropic[:6, :, :3000], name.partition(".")
    with pytest.raises(xseis.InputError, match="fibre"):
        getattr(
            getattr(short, accessor), method
        )() if method else short.corr.correlate().corr.pair_dispersion()


@pytest.mark.parametrize("wavefield", ["modes", "full"])
def test_simulated_strain_is_the_difference_of_the_simulated_motion(wavefield):
    places = 3 * np.arange(-1, 8) * np.exp(0.5j)
    stations, site = {str(i): (p.real, p.imag) for i, p in enumerate(places)}, xseis.tutorial.model()
    settings = {
        "rate": 40,
        "band": (3, 12),
        "sources": [(90, 20), (-40, 70)],
        "noise": 0,
        "wavefield": wavefield,
    }
    motion = xseis.simulate(site, stations, 20, **settings)
    strain = xseis.simulate(site, motion[1:-1], 20, gauge_length=6, **settings)
    along = (motion.sel(component="E") * np.cos(0.5) + motion.sel(component="N") * np.sin(0.5)).values
    expected = (along[2:] - along[:-2]) / 6
    np.testing.assert_allclose(strain.sel(component="F"), expected, atol=2e-3 * np.abs(expected).max())
    xr.testing.assert_allclose(xseis.simulate(site, strain, 20, chunks=7, **settings).compute(), strain)


def test_the_coherency_of_a_bent_cable_is_that_of_strain():
    spectra = plane_waves(BENT[16:33], all_around(250, count=90), noise=0, seconds=900).corr.cross_spectra(
        [7]
    )
    held = spectra.isel(component=0, freq=0).dropna(
        "pair", subset=["source_cable_azimuth", "receiver_cable_azimuth"]
    )
    ends = [
        Gauges(1j * np.exp(-1j * np.radians(held[f"{end}_cable_azimuth"].values)), 10)
        for end in ("source", "receiver")
    ]
    k, ray = (
        np.array(2 * np.pi * 7 / 250),
        held.range.values * 1j * np.exp(-1j * np.radians(held.azimuth.values)),
    )
    expected = isotropic_coherency(k, ray, *ends) / isotropic_coherency(k, 0 * ray, ends[0], ends[0])
    assert np.abs(held.coherency_real - expected).max() < 0.12


def test_loose_and_coiled_stretches_are_flagged(isotropic):
    assert isotropic.noise.check().ok.all()
    faulty, rng = isotropic.copy(), np.random.default_rng(2)
    faulty[8:14] = 0.5 * rng.standard_normal(faulty[8:14].shape)
    faulty[30:37] = faulty[30].values + 0.1 * rng.standard_normal(faulty[30:37].shape)
    report = faulty.noise.check()
    assert np.flatnonzero(report.incoherent).tolist() == list(range(8, 14))
    assert np.flatnonzero(report.slack).tolist() == list(range(30, 37))
    assert plane_waves(BENT, [(300, 70, 1, ""), (220, 140, 1, "love")]).noise.check().ok.all()


def test_near_pairs_and_virtual_sources_are_those_of_all_pairs(isotropic):
    records = isotropic[:20, :, :4000]
    every = records.corr.correlate(1, window=20)
    near = records.corr.correlate(1, window=20, max_range=15)
    xr.testing.assert_allclose(near.correlation, every.correlation[every.range.values <= 15], atol=1e-6)
    shots = records.corr.correlate(1, window=20, max_range=15, sources=records.station[[0, 10]])
    assert shots.receiver.values[3:].tolist() == ["C007", "C008", "C009", "C011", "C012", "C013"]
    np.testing.assert_allclose(shots.correlation[3], every.correlation.sel(pair="C007-C010")[::-1], atol=1e-6)
    assert records.corr.correlate(max_range=15).lag.max() < records.corr.correlate().lag.max()
    assert records.corr.correlate(sources="C003", auto=True).sizes["pair"] == 20
    for wrong in (
        {"max_range": 1},
        {"max_range": -5},
        {"sources": ["X"]},
        {"sources": [], "pairs": ["C000-C001"]},
    ):
        with pytest.raises(xseis.InputError, match="max_range|sources"):
            records.corr.correlate(**wrong)


def test_the_pairs_of_a_long_cable_grow_in_line_with_it():
    data = np.random.default_rng(0).standard_normal((1200, 1500))
    short, long = (as_records(data[:count], cable(count, 2.0), 50, 4.0) for count in (600, 1200))
    for step in (lambda one: one.corr.correlate(), lambda one: one.corr.cross_spectra([10, 15])):
        few, more = step(short.chunk()), step(long.chunk())
        assert more.range.max() == 96
        assert more.sizes["pair"] < min(2.1 * few.sizes["pair"], 25 * 1200)
    spectra = long.corr.cross_spectra([10, 15])
    some = long[500:700].corr.cross_spectra([10, 15], pairs=["C639-C641", "C640-C644"])
    np.testing.assert_allclose(spectra.coherency_real.sel(pair=some.pair), some.coherency_real, atol=1e-3)
    xr.testing.assert_allclose(long.chunk(station=256).corr.cross_spectra([10, 15]).compute(), spectra)


def test_an_unknown_gauge_is_said_to_be_the_spacing(isotropic):
    with pytest.warns(xseis.XseisWarning, match="spacing of 5 m stands"):
        assert isotropic[:5].drop_vars("gauge_length").corr.correlate().gauge_length == 5

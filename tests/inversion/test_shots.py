"""Shots, fitted with the full Green's function."""

import functools

import numpy as np
import pytest
import reference
import xarray as xr
from synthetic import notes

import xseis
from validation import sites
from validation.scores.profiles import ProfileScore
from validation.tables.surveys import surveyed
from xseis.inversion._shots.traces import sound_stack
from xseis.inversion.internal import read_data

SITE = xseis.layered_model(
    [4, 9],
    [300, 480, 900],
    [160, 250, 480],
    [1800, 1900, 2050],
    qp=[22, 35, 60],
    qs=[15, 22, 40],
    reference_freq=20,
)


def fired(site=SITE, components="Z", sources=(-10, 56), force="down", rate=250.0, seconds=1.0, scale=1.0):
    """24 geophones 2 m apart. ``scale`` multiplies lengths and times."""
    time, places = np.arange(round(rate * seconds)) / rate, np.array(sources, complex)
    coords = {
        "station": np.arange(24),
        "component": list(components),
        "time": scale * time,
        "x": ("station", scale * 2 * np.arange(24)),
        "y": ("station", np.zeros(24)),
        "segment_x": ("segment", scale * places.real),
        "segment_y": ("segment", scale * places.imag),
    }
    line = xr.DataArray(
        np.zeros((places.size, 24, len(components), time.size)),
        coords,
        ("segment", "station", "component", "time"),
    )
    site = site.assign(thickness=site.thickness * scale, reference_freq=20 / scale)
    pulse = (time - 0.06) / 0.01
    clean = xseis.predict_shots(site, line, wavelet=pulse * np.exp(-(pulse**2)), force=force)
    clean = clean / clean.std("time").max("component").median()
    return clean + 0.03 * np.random.default_rng(0).standard_normal(clean.shape)


def assert_found(ensemble, site=SITE, scale=1.0, within=0.03):
    best = ensemble.isel(model=0)
    stiffening = 1 + np.log(ensemble.reference_freq * scale / 20) / (np.pi * site.qs)
    for depth in (5, 10, 20):
        expected = float(xseis.vs30(site.assign(vs=site.vs * stiffening), depth))
        assert float(xseis.vs30(best, depth * scale)) == pytest.approx(expected, rel=within)
    damping = ensemble.damping_percentile.interp(depth=2 * scale)
    assert damping.sel(percentile=50) == pytest.approx(0.5 / float(site.qs[0]), rel=0.25)


def test_a_small_search():
    found = xseis.invert(fired(), layers=3, n_models=4000, runs=1)
    assert_found(found)
    assert found.reference_freq == 20
    assert 4 < found.damping_limit <= found.depth_limit
    assert found.damping_percentile.dims == found.vs_percentile.dims
    assert (found.predicted > 0.9).mean() > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"components": "E"},
        {"components": "N", "force": "across"},
        {"components": "N", "force": "across", "sources": (15, 31)},
        {"components": "ZNE"},
        {"components": "ZNE", "force": "across"},
        {"sources": (14, 23, 33)},
        {"sources": (5 + 9j, 40 - 12j)},
        {"sources": (-6,)},
        {"seconds": 0.3, "rate": 1000.0},
        {"scale": 0.002},
        {"scale": 11.0},
    ],
    ids=str,
)
def test_layouts(options):
    assert_found(xseis.invert(fired(**options)), scale=options.get("scale", 1))


def with_air_wave(shots):
    offset = abs(shots.x - shots.segment_x)
    late = shots.time - 0.06 - offset / 333
    return shots + 150 / offset * np.exp(-((late / 0.012) ** 2)) * np.sin(2 * np.pi * 50 * late)


def with_bad_channels(shots):
    shots = shots.copy()
    shots[:, 3] = 0
    shots[:, 8] *= -1
    shots[:, 12] *= 8
    shots[:, 15] = 5 * np.random.default_rng(1).standard_normal(shots[:, 15].shape)
    shots[:, 19] = shots[:, 19].roll(time=2).values
    return shots


def with_traffic(shots):
    wave = np.convolve(np.random.default_rng(2).standard_normal(2000), np.hanning(16), "same")
    passing = [[wave[500 * s + i // 2 :][:250] for i in range(24)] for s in range(2)]
    return shots + 0.3 * np.array(passing)[:, :, None] / wave.std()


def with_slipped_triggers(shots):
    return xr.concat([shots.shift(time=delay, fill_value=0) for delay in (0, 9, -4)], "segment")


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil", [with_air_wave, with_bad_channels, with_traffic, with_slipped_triggers, lambda s: s.clip(-6, 6)]
)
def test_the_faults_of_fieldwork(spoil):
    assert_found(xseis.invert(spoil(fired())), within=0.04)


def test_clipping_is_told_from_a_peak_of_few_counts():
    wave = np.sin(np.arange(4000) / 100) * np.exp(-(((np.arange(4000) - 2000) / 500) ** 2))
    blows = np.array([[np.rint(40 * wave), np.rint(9000 * wave).clip(-6000, 6000), wave, 0 * wave + 7]])
    assert sound_stack(blows, np.arange(4.0) + 1, 1e-3).traces.any(axis=1).tolist() == [
        True,
        False,
        True,
        False,
    ]


def test_shots_that_follow_each_other_in_one_record_are_stacked():
    one = fired(sources=(-10,), seconds=1.5)
    record = xr.concat([one, 0.7 * one, one], "time").assign_coords(time=np.arange(1125) / 250)
    scales = [read_data(shots).targets[0].scales for shots in (one, record)]
    assert scales[1].velocity.min() == pytest.approx(scales[0].velocity.min(), rel=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_noise_is_refused(seed):
    rng, shots = np.random.default_rng(seed), fired()
    noise = 0 * shots + rng.standard_normal(shots.shape)
    with pytest.raises(xseis.InputError, match="no coherent waves"):
        xseis.invert(with_traffic(noise / 50) if seed % 2 else noise)


def test_records_of_noise_are_sent_to_their_cross_spectra():
    with pytest.raises(xseis.InputError, match=r"corr\.cross_spectra"):
        xseis.invert(fired().drop_vars("segment_x"))


@pytest.mark.slow
def test_with_given_layers():
    layers = [xseis.Layer(thickness=4, vs=(100, 300)), xseis.Layer(thickness=(5, 15)), xseis.Layer()]
    assert_found(xseis.invert(fired(), layers=layers))


@pytest.mark.slow
def test_shots_and_noise_share_one_law_of_damping():
    deep = xseis.layered_model(
        [4, 9, 30], [300, 480, 900, 1900], [160, 250, 480, 1000], qs=10, qp=14, reference_freq=20
    )
    noise = xseis.simulate(deep, xseis.tutorial.stations(), 600, rate=40, band=(2, 12), wavefield="full")
    curve = xseis.predict(deep, np.geomspace(3, 8, 9), waves="rayleigh")
    for others in ([noise.corr.cross_spectra()], [curve]):
        found = xseis.invert(fired(deep), *others)
        assert_found(found, deep)
        assert found.vs30[0] == pytest.approx(float(xseis.vs30(deep)), rel=0.03)


@pytest.mark.slow
def test_an_hv_peak_places_rock_below_the_shots():
    basin = xseis.layered_model(
        [6, 44, 70], [400, 1500, 1600, 3000], [180, 350, 450, 1400], qs=25, reference_freq=20
    )
    hv = xseis.simulate(basin, {"A": (0, 0)}, 1800, rate=10, band=(0.25, 3), distance=(800, 2000)).noise.hv()
    found = xseis.invert(fired(basin), hv)
    assert_found(found, basin)
    assert found.resonance_depth[0] == pytest.approx(120, rel=0.25)
    assert 0 < found.damping_limit < 30  # the height of H/V is no measure of damping


@pytest.mark.slow
def test_random_sites():
    found = [surveyed(sites.flat_line(seed), [5, 10, 20]).profile for seed in range(900, 903)]
    scores = ProfileScore(*np.abs(np.array(found, float)).T)
    assert scores.profile.max() < 5
    assert np.median(scores.profile) < 2.5
    assert np.median(scores.vs30) < 4
    assert np.median(scores.damping) < 15
    assert np.median(scores.half_width) < 8


@functools.cache
def wghs(ends):
    return xseis.invert(reference.records("wghs-line").isel(segment=slice(*ends)))


@pytest.mark.slow
def test_the_field_line():
    found = wghs((0, 10))
    assert found.vs30[0] == pytest.approx(250, rel=0.05)
    assert np.unique(found.vs[0].where(found.thickness[0] > 0).dropna("layer")).size <= 3


@pytest.mark.slow
def test_the_ends_of_the_field_line_agree():
    for read in (
        lambda found: found.vs30_percentile,
        lambda found: found.vs_percentile.interp(depth=8),
        lambda found: found.damping_percentile.interp(depth=2),
    ):
        first, second = (read(wghs(ends)).values for ends in ((0, 5), (5, 10)))
        assert max(first[0], second[0]) < min(first[-1], second[-1])


@pytest.mark.slow
@pytest.mark.parametrize("first", [12, 24])
def test_a_leaking_wave_and_a_faint_fundamental_are_both_explained(first):
    found = xseis.invert(reference.soda_lakes(first))
    explained = found.predicted.assign_coords(datum=found.datum_freq)
    assert explained.sel(datum=slice(12, 25)).mean() > 0.85
    assert explained.sel(datum=slice(28, 50)).mean() > 0.5
    assert 170 < xseis.vs30(found.isel(model=0), 5) < 205


@pytest.mark.slow
def test_a_survey_numbers_its_picks_and_shows_its_prediction(tmp_path):
    crust = SITE.assign(vs=("layer", [300, 190, 480]), vp=("layer", [560, 380, 900]))
    result = xseis.survey(fired(crust))
    picks = result["dispersion"].velocity.sel(wave="rayleigh")
    true = xseis.predict(crust, picks.freq, waves="rayleigh", modes=picks.sizes["mode"]).velocity
    assert picks.sel(mode=slice(1, None)).count() > 5
    assert abs(picks / true - 1).max() < 0.1
    assert (result["dispersion"].checked == result["dispersion"].velocity.notnull()).all()
    line = result["array_1"]
    assert xr.corr(line["shot"]["records"], line["predicted_shot"]["records"]) > 0.95
    assert "includes scattering" in xseis.write_report(result, tmp_path).read_text("utf-8")
    assert "damping_low" in (tmp_path / "profile.csv").read_text().splitlines()[0]
    assert len(xseis.io.read_layers(tmp_path / "profile.csv")) >= 3
    assert set(xseis.open_survey(tmp_path).groups) == set(result.groups)


@pytest.mark.slow
def test_shots_over_two_sites_fall_back_on_their_picks():
    faster = SITE.assign(vs=1.3 * SITE.vs, vp=1.3 * SITE.vp)
    result = xseis.survey(xr.concat([fired(sources=(-10,)), fired(faster, sources=(56,))], "segment"))
    assert notes(result, "shots_left_to_picks")
    assert "predicted_shot" not in result["array_1"]
    assert "ensemble" not in result or "qs" not in result["ensemble"]


@pytest.mark.slow
def test_a_survey_keeps_to_the_band_that_it_is_given():
    ensemble = xseis.survey(fired(), band=(8, 45), exclude=[(20, 26)])["ensemble"]
    freq = ensemble.datum_freq[ensemble.datum_kind == "shots"]
    assert 7.9 < freq.min() < freq.max() < 45.1
    assert not ((freq > 20.7) & (freq < 25.2)).any()

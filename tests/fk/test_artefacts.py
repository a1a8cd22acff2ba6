"""What must not enter a line's curve unmarked."""

import warnings

import numpy as np
import pytest
import reference
import synthetic
import xarray as xr
from synthetic import errors, line, shots

import xseis


def ground(freq):
    return 170 + 330 / (1 + (np.asarray(freq) / 11) ** 3)


def stiff(freq):
    return 420 + 500 / (1 + (np.asarray(freq) / 25) ** 3)


def correlated(records):
    return records.noise.whiten().corr.correlate().fk.slant_stack()


def as_shots(records):
    return records.fk.slant_stack()


def assert_only_the_ground(curve, velocity, fewest=15):
    error, deviations = errors(curve, velocity)
    assert error.size >= fewest
    assert error.median() < 0.02
    assert not ((error > 0.05) & (deviations > 2)).any()
    assert curve.velocity.sel(mode=slice(1, None)).isnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("apparent", [False, True])
@pytest.mark.parametrize("route", [correlated, as_shots])
@pytest.mark.parametrize(
    ("velocity", "air_band", "spacing"),
    [
        (ground, (150, 380), 2),  # far above the ground's band
        (ground, (55, 200), 2),  # just above it
        (ground, (12, 200), 2),  # crossing its curve
        (stiff, (40, 300), 2),  # slower than the ground
        (stiff, (150, 380), 5),  # seen only as aliases
    ],
)
def test_the_air_wave(velocity, air_band, spacing, route, apparent):
    waves = [(velocity, 1, (6, 60)), (341.0, 0.6, air_band)]
    curve = route(shots(line(24, spacing), [-10] * 2, waves)).fk.dispersion(modes=2, apparent=apparent)
    assert_only_the_ground(curve, velocity)
    assert spacing > 2 or synthetic.notes(curve, "air_wave")


def test_ground_as_fast_as_sound_is_kept_and_doubted():
    image = as_shots(shots(line(), [-10], [(lambda freq: ground(freq) + 170, 1, (6, 90))]))
    with pytest.warns(xseis.XseisWarning, match="may be the air wave"):
        curve = image.fk.dispersion()
    assert_only_the_ground(curve, lambda freq: ground(freq) + 170, 30)


@pytest.mark.slow
@pytest.mark.parametrize("apparent", [False, True])
@pytest.mark.parametrize("route", [correlated, as_shots])
@pytest.mark.parametrize("sources", [[-10], [-10, 125]])
def test_aliases_of_a_coarse_line(sources, route, apparent):
    records = shots(line(24, 5), sources, [(ground, 1, (5, 200))])
    assert_only_the_ground(route(records).fk.dispersion(modes=2, apparent=apparent), ground, 40)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The pairs all point one way")
@pytest.mark.parametrize("apparent", [False, True])
@pytest.mark.parametrize("in_step", [False, True])
@pytest.mark.parametrize(("spacing", "top"), [(2, 30), (3, 45), (4, 70)])
def test_mains_hum_on_a_passive_line(spacing, top, in_step, apparent):
    waves = [(ground, 90, 1, 0.6), (ground, 270, 0.8, 0.6)]
    records = synthetic.wavefield(line(16, spacing), waves, seconds=60, rate=500.0, band=(4, top))
    rng = np.random.default_rng(spacing)
    for mains in (50, 100, 150):
        phase = np.zeros((16, 1, 1)) if in_step else rng.uniform(0, 2 * np.pi, (16, 1, 1))
        records = records + 3 * np.sin(2 * np.pi * mains * records.time.values + phase)
    curve = correlated(records).fk.dispersion(modes=2, apparent=apparent)
    assert_only_the_ground(curve, ground)
    assert errors(curve, ground)[0].max() < 0.15


@pytest.mark.parametrize(
    "azimuths", [[60], [35], [60, 220], np.arange(20, 60, 2), np.arange(-45, 46, 3), np.arange(3, 360, 7.5)]
)
def test_noise_from_the_side_is_told_and_covered(azimuths):
    waves = [(ground, azimuth, len(azimuths) ** -0.5, 0.6) for azimuth in azimuths]
    image = correlated(synthetic.wavefield(line(), waves, seconds=120, rate=100.0, band=(4, 40)))
    with pytest.warns(xseis.XseisWarning, match="from the side reads too fast"):
        curve = image.fk.dispersion()
    error, deviations = errors(curve, ground)
    assert deviations.max() < 2
    if np.ptp(azimuths) > 300:  # from all around, it is J0 and right
        assert error.median() < 0.01


def test_the_advice_on_sources_in_line_works():
    records = synthetic.wavefield(line(), [(ground, 90, 1, 0.6)], seconds=60, rate=100.0, band=(4, 40))
    curve = records.noise.whiten().corr.correlate().fk.slant_stack(kernel="plane").fk.dispersion()
    assert "direction_std" not in curve
    assert_only_the_ground(curve, ground)


@pytest.mark.slow
@pytest.mark.parametrize("apparent", [False, True])
def test_the_field_line_has_no_air_wave_in_any_mode(apparent):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xseis.XseisWarning)
        curve = correlated(reference.records("zurich-line")).fk.dispersion(modes=3, apparent=apparent)
    assert curve.velocity.sel(freq=slice(150, None)).isnull().all()
    assert reference.score(curve, "zurich-line", "R0").error <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize("route", [correlated, as_shots])
@pytest.mark.parametrize("blows", [slice(None), slice(5), slice(5, None), [0, 9], [3]])
def test_any_shots_of_the_field_line_are_right_or_covered(blows, route):
    curve = route(reference.records("wghs-line").isel(segment=blows)).fk.dispersion()
    result = reference.score(curve, "wghs-line", "R0")
    assert result.error < 0.03
    assert result.unforeseen == 0


@pytest.mark.parametrize("source", [-2, 23, -30])
def test_shots_are_stacked_along_their_own_wavefronts(source):
    curve = as_shots(shots(line(), [source], [(ground, 1, (4, 60))], noise=0)).fk.dispersion()
    assert errors(curve, ground)[0].median() < 0.003
    longest = float((curve.velocity / curve.freq).max())
    assert longest < np.abs(line()[:, 0] - source).mean()


@pytest.mark.slow
def test_shots_that_differ_give_the_deviation():
    def pair(contrast):
        sides = [
            shots(line(), [source], [(lambda freq, by=factor: by * ground(freq), 1, (4, 60))])
            for source, factor in ((-10, 1 - contrast), (56, 1 + contrast))
        ]
        curve = as_shots(xr.concat(sides, "segment")).fk.dispersion().sel(freq=slice(20, 30))
        return float((curve.velocity_std / curve.velocity).median())

    assert pair(0) < 0.015
    assert pair(0.03) == pytest.approx(0.03 * 2**0.5, rel=0.25)


def test_slipped_triggers_dead_traces_and_chunks_do_not_matter(no_compute):
    records = shots(line(), [-10] * 3, [(ground, 1, (4, 60))], noise=1)
    records[1] = records[1].roll(time=37).values
    records[:, 5] = 0
    records[2, 9, 700:] = np.nan
    with no_compute():
        lazy = as_shots(records.chunk(segment=1, time=400))
    xr.testing.assert_allclose(lazy.compute(), as_shots(records))
    assert_only_the_ground(lazy.fk.dispersion(), ground, 30)


def test_horizontal_shots_give_love_waves():
    across = shots(line(), [-10, 56], [(ground, 1, (4, 60))]).drop_vars("component")
    records = xr.concat([across, 0 * across], xr.Variable("component", ["N", "E"]))
    assert errors(as_shots(records).fk.dispersion(), ground, "love")[0].median() < 0.005


def test_records_that_are_no_shots_are_sent_to_correlate():
    with pytest.raises(xseis.InputError, match=r"segment_x.*correlate"):
        synthetic.white().fk.slant_stack()
    with pytest.raises(xseis.InputError, match="apparent=True is for"):
        synthetic.white().corr.spac().fk.dispersion(apparent=True)

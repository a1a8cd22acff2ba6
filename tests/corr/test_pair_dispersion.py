"""Velocities of single pairs, against Bessel functions, a solver's curves and published picks."""

import numpy as np
import pandas as pd
import pytest
import reference
import synthetic
import xarray as xr
from synthetic import bessel_pairs, fundamental

import xseis

GRADED = xseis.layered_model([4, 8, 15, 30], [300, 460, 680, 1040, 1800], [150, 230, 340, 520, 900])
CRUST = xseis.layered_model([2e3, 15e3, 18e3], [4000, 6000, 6700, 8100], [2300, 3500, 3850, 4500])


def off(curves, velocity=fundamental):
    return abs(curves.velocity / velocity(curves.freq.values) - 1)


def rough_guide(factor):
    freq = np.geomspace(0.5, 30, 40)
    return xr.Dataset({"velocity": ("freq", factor * fundamental(freq))}, {"freq": freq})


@pytest.fixture(scope="module")
def array():
    return synthetic.pairs_over(synthetic.spiral(8, 60), lambda x, y: 1 + 0 * x, noise=0.02)


@pytest.mark.slow
def test_swedish_pairs_match_the_authors_picks():
    curves = reference.swedish_correlations().corr.pair_dispersion()
    for component in ("ZZ", "TT"):
        score = reference.score_pairs(curves, component)
        assert score.error <= 0.0025, score
        assert score.coverage >= 0.7, score
        assert score.over_three_percent <= 0.02, score
    apart = np.hypot(curves.receiver_x - curves.source_x, curves.receiver_y - curves.source_y)
    np.testing.assert_allclose(apart, curves.range, rtol=1e-3)
    maps = curves.corr.tomography([0.25])
    np.testing.assert_allclose(maps.mean_velocity.squeeze(), [3230.8, 3536.1], rtol=0.004)


def test_two_real_stations_give_a_curve_and_a_profile():
    pair = reference.swedish_correlations().sel(pair=["dun-sju"]).corr.pair_dispersion()
    known = pd.read_csv(reference.path("snsn-pairs/pairs.csv")).query("file == 'dun_sju_zz.sac'")
    picks = pair.velocity.sel(component="ZZ").squeeze().interp(freq=known.freq.values)
    assert picks.notnull().mean() > 0.8
    assert abs(picks / known.velocity.values - 1).median() < 0.0025
    best = xseis.invert(pair, layers=3, n_models=3000, robust=False).isel(model=0)
    assert float(xseis.vs30(best, 20e3)) == pytest.approx(3650, rel=0.05)


@pytest.mark.parametrize("component", ["ZZ", "RR", "TT"])
def test_phase_holds_down_to_one_wavelength(component):
    pair = bessel_pairs([30], lambda freq: 200 + 0 * freq, component=component, noise=0.002).isel(pair=0)
    curve = pair.corr.pair_dispersion(200 / 30 * np.array([0.5, 1, 1.2, 2, 2.4]))
    assert curve.velocity[0].isnull()
    np.testing.assert_allclose(curve.velocity[1], 200, rtol=0.01)
    np.testing.assert_allclose(curve.velocity[2:], 200, rtol=0.004)
    assert curve.wave == ("love" if component == "TT" else "rayleigh")


@pytest.mark.parametrize(
    ("model", "ranges", "rate", "band"),
    [(GRADED, [40, 100, 200], 100, (2, 40)), (CRUST, [1e5, 2e5, 4e5], 2, (0.02, 0.6))],
    ids=["soil", "crust"],
)
def test_group_velocity_of_pairs_of_3_to_20_wavelengths(model, ranges, rate, band):
    true = xseis.predict(model, np.geomspace(band[0] / 4, rate / 2, 800), waves="rayleigh").sel(mode=0)
    pairs = bessel_pairs(
        ranges, lambda f: np.interp(f, true.freq, true.velocity), rate=rate, band=band, lags=1500, noise=0.005
    )
    for i in range(len(ranges)):
        curve = pairs.isel(pair=i).corr.pair_dispersion(
            np.geomspace(*band, 60), guide=model if i == 2 else None
        )
        known = true.interp(freq=curve.freq)
        wavelengths = ranges[i] * curve.freq / known.velocity
        error = abs(curve.group_velocity / known.group_velocity - 1)[(wavelengths >= 3) & (wavelengths <= 20)]
        assert error.notnull().mean() > 0.9
        assert error.max() < 0.02


@pytest.mark.slow
def test_group_velocity_from_simulated_noise():
    ring = 3000 * np.exp(2j * np.pi * np.arange(720) / 720)
    elastic = GRADED.assign(qp=GRADED.vs * 0 + 1e5, qs=GRADED.vs * 0 + 1e5)
    options = {"rate": 60, "band": (2, 24), "modes": 1, "sources": np.column_stack([ring.real, ring.imag])}
    records = xseis.simulate(elastic, {"A": (-50, 0), "B": (50, 0)}, "3h", **options).sel(component="Z")
    curve = records.corr.correlate(6, whiten=(2, 22)).corr.pair_dispersion(np.geomspace(7, 20, 15)).squeeze()
    true = xseis.predict(GRADED, curve.freq, waves="rayleigh").squeeze()
    error = abs(curve.group_velocity / true.group_velocity - 1)
    assert error.count() >= 12
    assert error.median() < 0.02
    assert (error < 3 * curve.group_velocity_std / curve.group_velocity).sum() == error.count()


@pytest.mark.parametrize("options", [{}, {"max_lag": 1.5}, {"max_lag": 20, "window": 20}])
def test_pure_noise_gives_no_picks(options):
    correlations = synthetic.white(14, 12_000).noise.whiten().corr.correlate(**options)
    curves = correlations.corr.pair_dispersion(guide=rough_guide(1))
    assert curves.velocity.count() == curves.group_velocity.count() == 0


def test_an_ambiguous_branch_is_nan_until_something_settles_it():
    pair = bessel_pairs([100], fundamental, band=(7, 20), noise=0.02).isel(pair=0)
    with pytest.warns(xseis.XseisWarning, match="guide="):
        alone = pair.corr.pair_dispersion()
    assert alone.velocity.count() == 0
    assert alone.group_velocity.count() > 15
    settled = pair.corr.pair_dispersion(guide=rough_guide(1.03))
    assert off(settled).count() > 15
    assert off(settled).max() < 0.01
    assert pair.corr.pair_dispersion(velocity=(400, 900)).group_velocity.count() == 0


@pytest.mark.parametrize("distance", [60, 90])
def test_zero_crossings_settle_the_branch_of_a_lone_pair(distance):
    errors = off(bessel_pairs([distance], fundamental, band=(0.2, 20), noise=0.02).corr.pair_dispersion())
    assert errors.count() > 30
    assert errors.max() < 0.05


@pytest.mark.parametrize("factor", [0.87, 1.15])
def test_a_guide_chooses_the_branch_and_nothing_else(array, factor):
    own, guided = array.corr.pair_dispersion(), array.corr.pair_dispersion(guide=rough_guide(factor))
    assert guided.velocity.count() > 0.9 * own.velocity.count()
    assert abs(guided.velocity / own.velocity - 1).median() < 1e-3
    assert off(guided).max() < 0.06


def pairs_across_a_step(places, rng):
    """The layers are 1.7 times as thick beyond a line at a random angle. Also gives the true velocities."""
    starts, ends = ((places @ [1, 1j])[index] for index in np.triu_indices(len(places), 1))
    points = starts + np.linspace(0, 1, 100)[:, None] * (ends - starts)
    beyond = np.mean((points * np.exp(1j * rng.uniform(-1, 1))).real > rng.uniform(-20, 20), axis=0)[:, None]

    def velocity(freq):
        return 1 / ((1 - beyond) / fundamental(freq) + beyond / fundamental(1.7 * freq))

    placed = synthetic.pairs_over(places, lambda x, y: 1 + 0 * x)
    pairs = bessel_pairs(abs(ends - starts), velocity, band=(5, 12), noise=0.02)
    return placed.assign(correlation=pairs.correlation), velocity


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", ["array", "line"])
def test_pairs_over_changing_ground_keep_their_branch(layout, seed):
    rng = np.random.default_rng(seed)
    line = np.outer(np.cumsum(rng.uniform(6, 14, 20)) - 100, [1, 0.2])
    pairs, velocity = pairs_across_a_step(synthetic.spiral(24, 100) if layout == "array" else line, rng)
    errors = off(pairs.corr.pair_dispersion([6, 8, 10], kernel="cylindrical"), velocity)
    assert errors.count() > 0.7 * errors.size
    assert errors.max() < 0.05


def test_deviations_hold_the_truth_and_grow_with_what_disagrees():
    pairs = bessel_pairs([120] * 40, fundamental, noise=0.06)
    freq, options = [8, 12], {"guide": rough_guide(1)}
    curves = pairs.corr.pair_dispersion(freq, **options)
    deviations = off(curves) * curves.velocity / curves.velocity_std
    assert 0.5 < np.sqrt((deviations**2).mean()) < 1.3

    clean = bessel_pairs([120], fundamental, noise=0.002)
    plain = clean.corr.pair_dispersion(freq, **options).velocity_std
    late = clean.assign(
        correlation=clean.correlation.interp(lag=clean.lag - 0.008, method="cubic").variable.fillna(0)
    )
    assert (late.corr.pair_dispersion(freq, **options).velocity_std > 3 * plain).all()
    parts = [bessel_pairs([120], lambda f, s=s: s * fundamental(f), noise=0.002) for s in (0.985, 1.015) * 2]
    scattered = xr.concat(parts, "segment")
    with_parts, stacked = (
        c.corr.pair_dispersion(freq, **options) for c in (scattered, scattered.corr.stack())
    )
    xr.testing.assert_allclose(with_parts.velocity, stacked.velocity)
    np.testing.assert_allclose(with_parts.velocity_std / with_parts.velocity, 0.015 / np.sqrt(3), rtol=0.4)


def test_noise_from_one_direction_gives_no_picks_until_it_is_projected():
    records = synthetic.wavefield(synthetic.spiral(10, 60), [(fundamental, 70, 1, 0.6)], seconds=120)
    correlations = records.corr.correlate()
    with pytest.warns(xseis.XseisWarning, match="project"):
        curves = correlations.corr.pair_dispersion([6, 9, 14])
    assert curves.velocity.count() == 0
    projected = correlations.corr.project().corr.pair_dispersion([6, 9, 14])
    assert off(projected).count() > 30
    assert off(projected).max() < 0.03
    with pytest.raises(xseis.InputError, match="no map"):
        projected.corr.tomography()


def test_waves_along_a_line_are_taken_as_plane():
    waves = [(fundamental, 90, 1, 0.6), (fundamental, 270, 1, 0.6)]
    correlations = synthetic.wavefield(synthetic.line(8, 8), waves, seconds=200).corr.correlate()
    with pytest.warns(xseis.XseisWarning, match="kernel='plane'"):
        curves = correlations.corr.pair_dispersion([8, 12])
    xr.testing.assert_allclose(curves, correlations.corr.pair_dispersion([8, 12], kernel="plane"))
    assert off(curves).median() < 0.005
    assert off(correlations.corr.pair_dispersion([8, 12], kernel="cylindrical")).median() > 0.02


@pytest.mark.parametrize(("metres", "hertz"), [(1e-3, 1e4), (1e3, 1e-2)])
def test_any_scale(array, metres, hertz):
    scaled = array.assign_coords(range=array.range * metres, lag=array.lag / hertz)
    curves = scaled.corr.pair_dispersion(np.array([7, 11]) * hertz)
    expected = array.corr.pair_dispersion([7, 11]).velocity.values * metres * hertz
    assert np.nanmedian(abs(curves.velocity.values / expected - 1)) < 1e-3
    assert curves.velocity.count() >= 0.9 * np.isfinite(expected).sum()


def test_lazy_pairs_give_the_same(array, no_compute):
    with no_compute():
        lazy = array.chunk(pair=9, lag=500).corr.pair_dispersion([6, 9])
        maps = lazy.corr.tomography()
    assert lazy.chunksizes["pair"][0] <= 28
    eager = array.corr.pair_dispersion([6, 9])
    xr.testing.assert_allclose(lazy.compute(), eager, rtol=1e-4)
    xr.testing.assert_allclose(maps.velocity.compute(), eager.corr.tomography().velocity, rtol=1e-4)


def test_other_forms_of_correlations(array):
    whole = array.corr.pair_dispersion([6, 9]).velocity
    broken = array.copy(deep=True)
    broken.correlation[0], broken.correlation[1] = np.nan, 0
    forms = [
        array.corr.symmetrize(),
        array.transpose("lag", "pair"),
        array.sel(lag=slice(-8, None)),
        broken * 1e20,
    ]
    for form in forms:
        found = form.corr.pair_dispersion([6, 9]).velocity
        assert found.count() >= 0.8 * whole.count()
        assert abs(found / whole - 1).median() < 0.002
    assert found[:2].count() == 0
    assert off(array.corr.section().corr.pair_dispersion([9])).median() < 0.005


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda c: c.assign_coords(component="ZR"), {}, "ZZ, RR and TT"),
        (lambda c: c.sel(lag=slice(-0.2, 0.2)), {}, "longer max_lag"),
        (lambda c: c.drop_vars("range"), {}, "'range'"),
        (lambda c: c, {"guide": rough_guide(1e-3)}, "m/s"),
        (lambda c: c, {"guide": rough_guide(1).assign_coords(wave="love")}, "Rayleigh curve"),
        (lambda c: c, {"guide": 200}, "needs dispersion"),
        (lambda c: c, {"kernel": "flat"}, "not known"),
    ],
)
def test_what_cannot_be_measured_is_refused(array, change, options, message):
    with pytest.raises(xseis.InputError, match=message):
        change(array).corr.pair_dispersion(**options)


def test_greens_functions_give_the_velocities_of_their_correlations(array):
    plain, green = (one.corr.pair_dispersion([6, 9]).velocity for one in (array, array.corr.green()))
    assert green.count() >= 0.8 * plain.count()
    assert abs(green / plain - 1).median() < 0.005


def crustal(freq):
    return 2200 + 1000 * np.exp(-freq / 0.35)


def group_of(phase, freq):
    return 2e-4 / ((freq + 1e-4) / phase(freq + 1e-4) - (freq - 1e-4) / phase(freq - 1e-4))


def envelope_maxima(pairs, freq, alpha):
    """Group velocities by the plainest frequency-time analysis."""
    folded = pairs.corr.symmetrize().correlation.values
    spectra, bins = np.fft.fft(folded, 4096), np.fft.fftfreq(4096, float(pairs.lag[1] - pairs.lag[0]))
    filters = np.exp(-alpha * (bins / freq[:, None] - 1) ** 2) * (bins > 0)
    samples = abs(np.fft.ifft(spectra[:, None] * filters))[..., 1:1000].argmax(axis=-1) + 1
    return pairs.range.values[:, None] * bins[1] * 4096 / samples


@pytest.mark.parametrize("noise", [0.05, 0.15])
def test_group_velocity_in_noise_beats_the_maximum_of_an_envelope(noise):
    pairs = bessel_pairs([15e3, 25e3, 40e3] * 4, crustal, rate=10, band=(0.15, 1.5), lags=1000, noise=noise)
    freq = np.geomspace(0.35, 1.1, 15)
    true, found = group_of(crustal, freq), pairs.corr.pair_dispersion(freq)
    error = abs(found.group_velocity.values - true)
    right = np.mean(error < 0.03 * true)
    assert right > 0.85
    for alpha in (10, 25, 50):
        assert right >= np.mean(abs(envelope_maxima(pairs, freq, alpha) - true) < 0.03 * true)
    assert np.mean(error > 2.5 * found.group_velocity_std.values) < 0.07


def test_group_velocity_is_not_smoothed_across_a_jump_to_another_arrival():
    slow, fast = (
        bessel_pairs([40e3], lambda f, v=v: v + 0 * f, rate=10, band=band, lags=1000, noise=0.05)
        for v, band in ((2000, (0.15, 0.5)), (4000, (0.6, 2)))
    )
    with pytest.warns(xseis.XseisWarning, match="guide="):
        found = (slow + fast).corr.pair_dispersion(np.geomspace(0.25, 1.5, 40)).group_velocity
    near = [abs(found / speed - 1) < 0.05 for speed in (2000, 4000)]
    assert min(one.sum() for one in near) >= 10
    assert found.count() - sum(near).sum() <= 2

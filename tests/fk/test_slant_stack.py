import numpy as np
import pytest
import reference
import scipy.special
import synthetic
import xarray as xr
from synthetic import fundamental, misfit, overtone

import xseis
from validation import sites

RANGES = np.sort(np.random.default_rng(0).uniform(3, 120, 40))


def chain(records, **options):
    return records.noise.whiten().noise.onebit().corr.correlate(**options).fk.slant_stack()


@pytest.mark.parametrize(
    ("case", "band", "error"),
    [("wghs-c50", (3, 14), 0.035), ("sesame-m2.1", (4, 12), 0.015), ("spiral-isotropic", (3, 15), 0.005)],
)
def test_reference_curves(case, band, error):
    result = reference.passes(chain(reference.records(case)).fk.dispersion(), case, "R0", band, error)
    if case != "wghs-c50":
        assert result.within_two_std >= 0.8
        assert result.median_std < 0.05


def test_cross_spectra_are_stacked_as_by_a_direct_sum():
    waves = synthetic.all_around(200.0) + synthetic.all_around(260.0, polarisation="love")
    records = synthetic.wavefield(synthetic.spiral(), waves, three=True)
    records[3] = np.nan
    spectra = records.corr.cross_spectra(np.geomspace(4, 12, 25))
    image = spectra.fk.slant_stack()
    assert image.component.values.tolist() == ["ZZ", "RR", "TT"]
    real = spectra.coherency_real.sel(component="ZZ").dropna("pair")
    wave = scipy.special.j0(2 * np.pi * image.freq * image.slowness * real.range)
    direct = (real * wave).sum("pair").clip(0) ** 2 / (real**2).sum("pair") / (wave**2).sum("pair")
    np.testing.assert_allclose(image.sel(component="ZZ"), direct.transpose("freq", "slowness"), atol=2e-3)
    curve = image.sel(component=["ZZ", "TT"]).fk.dispersion()
    np.testing.assert_allclose(curve.velocity.median("freq").squeeze(), [200, 260], rtol=0.01)
    xr.testing.assert_allclose(spectra.chunk(pair=20).fk.slant_stack().compute(), image, atol=1e-4)
    assert spectra.sel(component="ZZ").fk.slant_stack([4, 12]).shape == (2, 800)


def test_cross_spectra_of_a_line_ask_for_correlations():
    spectra = synthetic.wavefield(synthetic.line()[::3], synthetic.all_around(200.0)).corr.cross_spectra([9])
    with pytest.raises(xseis.InputError, match=r"use .corr.correlate\(\)"):
        spectra.fk.slant_stack()
    power = spectra.fk.slant_stack(kernel="cylindrical").squeeze()
    assert power.velocity[power.argmax("slowness")] == pytest.approx(200, rel=0.01)


def test_directional_noise_gives_gaps_rather_than_wrong_picks():
    curve = chain(reference.records("spiral-directional")).fk.dispersion()
    assert reference.score(curve, "spiral-directional", "R0", (1, 20)).outliers == 0


@pytest.mark.parametrize("kernel", ["plane", "cylindrical"])
def test_the_image_equals_its_formula(kernel):
    traces = np.random.default_rng(0).standard_normal((RANGES.size, 101)) * (np.arange(101) < 20)
    lag, freq, slowness = np.arange(1, 102) / 100, np.array([3.0, 7.5, 11]), np.linspace(0, 0.01, 300)
    section = xr.Dataset({"correlation": (("range", "lag"), traces)}, {"range": RANGES, "lag": lag})
    spectra = np.exp(-2j * np.pi * freq[:, None] * lag) @ traces.T
    phase = 2 * np.pi * freq[:, None, None] * slowness[:, None] * RANGES
    wave = np.exp(-1j * phase) if kernel == "plane" else scipy.special.j0(phase)
    spectra = spectra if kernel == "plane" else spectra.real
    fit = np.einsum("fr,fsr->fs", spectra, wave.conj())
    fit = abs(fit) if kernel == "plane" else np.maximum(fit, 0)
    expected = fit**2 / (abs(spectra) ** 2).sum(1)[:, None] / (abs(wave) ** 2).sum(2)
    np.testing.assert_allclose(
        section.fk.slant_stack(freq, slowness=slowness, kernel=kernel), expected, atol=2e-4
    )


@pytest.mark.parametrize("kernel", ["plane", "cylindrical"])
def test_picks_are_finer_than_the_grid(kernel):
    section = synthetic.section(RANGES, [(fundamental, 1)], kernel=kernel)
    image = section.fk.slant_stack(slowness=np.linspace(0.0005, 0.008, 120), kernel=kernel)
    error, coverage = misfit(image.fk.dispersion(modes=2), fundamental, (4, 25))
    assert error < 0.003
    assert coverage == 1
    assert image.fk.dispersion(modes=2).velocity.sel(mode=1).isnull().all()


@pytest.mark.parametrize("strength", [0.5, 1, 2])
def test_modes_are_numbered_from_the_slowest_whichever_is_stronger(strength):
    section = synthetic.section(np.arange(2.0, 122, 2), [(fundamental, 1), (overtone, strength)])
    curve = section.fk.slant_stack().fk.dispersion(modes=3)
    for mode, velocity in enumerate((fundamental, overtone)):
        error, coverage = misfit(curve, velocity, (8, 25), mode=mode)
        assert error < 0.03
        assert coverage > 0.9
    assert curve.velocity.sel(mode=2).isnull().all()


def test_bounds_and_guides_choose_the_ridge():
    image = synthetic.section(np.arange(2.0, 122, 2), [(fundamental, 1), (overtone, 1)]).fk.slant_stack()
    freq = np.linspace(10, 20, 5)
    guided = image.fk.dispersion(guide=(freq, 1.05 * overtone(freq)))
    assert guided.velocity.sel(freq=slice(None, 9.9)).isnull().all()
    for curve in (
        guided,
        image.sel(freq=slice(8, None)).swap_dims(slowness="velocity").fk.dispersion(velocity=(250, None)),
    ):
        error, coverage = misfit(curve, overtone, (10, 20))
        assert error < 0.02
        assert coverage == 1


def test_a_ridge_on_the_edge_of_the_grid_is_not_picked():
    image = synthetic.section(RANGES, [(fundamental, 1)]).fk.slant_stack(
        slowness=np.linspace(1e-4, 1 / 230, 300), kernel="plane"
    )
    assert image.fk.dispersion().velocity.sel(freq=slice(7, None)).isnull().all()


@pytest.mark.slow
@pytest.mark.parametrize(("length", "speed"), [(1, 1), (10, 1), (1, 3), (10, 3), (0.002, 6), (0.2, 0.4)])
def test_defaults_serve_any_scale(length, speed):
    scale = speed / length

    def velocity(freq):
        return speed * fundamental(freq / scale)

    records = synthetic.wavefield(
        synthetic.spiral() * length,
        synthetic.all_around(velocity),
        seconds=600 / scale,
        rate=50 * scale,
        band=(scale, 20 * scale),
    )
    error, coverage = misfit(chain(records).fk.dispersion(), velocity, (3.5 * scale, 15 * scale))
    assert error < 0.04
    assert coverage > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_incoherent_noise_yields_no_picks(seed):
    records = synthetic.white(5 + seed, 15_000, 3, seed)
    if seed % 3 == 0:
        records = records.assign_coords(x=("station", np.arange(5.0 + seed) * 2), y=records.y * 0)
    assert chain(records, components=["ZZ", "TT"]).fk.dispersion(modes=2).velocity.isnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("count", [4, 5, 6])
def test_the_aliases_of_a_short_line_do_not_pass_for_a_ridge(count):
    line = np.column_stack([np.arange(count) * 40.0, np.zeros(count)])
    for seed in range(15):
        cc = xseis.from_numpy(
            np.random.default_rng(seed).standard_normal((count, 12_000)), 50, line
        ).corr.correlate()
        for product in (cc, cc.corr.section()):
            assert product.fk.slant_stack().fk.dispersion().velocity.isnull().all()


def test_the_chain_is_lazy_up_to_the_image(no_compute):
    records = synthetic.wavefield(synthetic.spiral(6), synthetic.all_around(), three=True)
    records[2, :, 5000:5100] = np.nan
    with no_compute():
        lazy = chain(records.chunk(time=1234), components=["ZZ", "TT"])
    eager = chain(records, components=["ZZ", "TT"])
    xr.testing.assert_allclose(lazy.compute(), eager, atol=1e-3)
    xr.testing.assert_allclose(lazy.fk.dispersion(), eager.fk.dispersion(), rtol=1e-3)


def test_an_image_built_by_hand_is_tracked():
    freq, slowness = np.linspace(4, 20, 40), np.linspace(0.001, 0.008, 200)
    power = 50 * np.exp(-(((slowness[:, None] * fundamental(freq) - 1) / 0.05) ** 2))
    curve = xr.DataArray(power, {"slowness": slowness, "freq": freq}).fk.dispersion()
    assert misfit(curve, fundamental, (4, 20)) == (pytest.approx(0, abs=0.01), 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda cc: cc.fk.slant_stack([5, 40]), "Nyquist"),
        (lambda cc: cc.fk.slant_stack(kernel="round"), "'cylindrical'"),
        (lambda cc: cc.isel(pair=0).fk.slant_stack(), "two or more distances"),
        (lambda cc: cc.fk.dispersion(), "slant_stack"),
        (lambda cc: cc.fk.slant_stack().fk.dispersion(modes=0), "modes=0"),
        (lambda cc: cc.fk.slant_stack().fk.dispersion(velocity=(500, 100)), "lowest, highest"),
        (lambda cc: cc.fk.slant_stack(np.linspace(1, 9, 10**5), slowness=np.linspace(0, 0.02, 10**5)), "GB"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(xseis.XseisError, match=words):
        call(synthetic.white().corr.correlate())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [913, 914])
def test_a_ridge_that_passes_to_mode_1_says_so_in_its_deviation(seed):
    """At the first two sites where the ridge leaves mode 0."""
    trial = sites.small_array(seed)
    image = trial.records.sel(component=["Z"]).noise.whiten().noise.onebit().corr.correlate().fk.slant_stack()
    curve = image.fk.dispersion().sel(wave="rayleigh", mode=0).dropna("freq", subset=["velocity"])
    error = abs(curve.velocity - sites.true_velocity(trial.model, curve.freq.values).values[0, 0])
    outlying, right = error > 0.2 * curve.velocity, error < 0.02 * curve.velocity
    assert outlying.sum() >= 5
    assert (error < 2 * curve.velocity_std)[outlying].all()
    assert (curve.velocity_std / curve.velocity)[right].median() < 0.06

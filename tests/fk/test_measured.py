"""Curves measured from cross-spectra, with a model as their guide."""

import functools

import pytest
import reference
import synthetic

import xseis

GRADUAL = xseis.layered_model([3, 6, 12, 25], [350, 600, 1500, 1600, 2200], [140, 210, 300, 420, 750], qs=25)


@functools.cache
def overlapping():
    return xseis.simulate(GRADUAL, xseis.tutorial.stations(), 600, rate=50, band=(1, 20))


def errors(curve, site=GRADUAL):
    return abs(curve.velocity / xseis.predict(site, curve.freq, modes=curve.sizes["mode"]).velocity - 1)


@pytest.mark.slow
def test_a_blended_ridge_is_taken_apart():
    ridge = overlapping().noise.whiten().corr.correlate().fk.slant_stack().fk.dispersion()
    assert (errors(ridge) > 0.1).sum() > 5
    curve = overlapping().corr.cross_spectra().fk.dispersion()
    off = errors(curve)
    assert off.count() == curve.velocity.count()
    assert (off > 0.1).sum() <= 0.02 * off.count()
    assert off.median() < 0.01
    assert (off.sel(wave="rayleigh", mode=[0, 1]).count("freq") >= 10).all()
    assert (off * curve.velocity < 2 * curve.velocity_std).sum() > 0.9 * off.count()


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.96, 1.04, [1.05, 0.97]])
def test_a_wrong_guide_leaves_the_measurements_in_place(factor):
    spectra, site = reference.records("spiral-isotropic").corr.cross_spectra(), xseis.tutorial.model("M2.2")
    wrong = site.assign(vs=site.vs * factor, vp=site.vp * [0.8, 1])
    right, found = (spectra.fk.dispersion(guide=guide, modes=2) for guide in (site, wrong))
    assert errors(found, wrong).median() > 0.02
    moved = abs(found.velocity / right.velocity - 1)
    assert moved.count() > 0.8 * right.velocity.count()
    assert moved.median() < 0.003
    assert moved.quantile(0.9) < 0.015
    reference.passes(found, "spiral-isotropic", "R0", (3, 15), 0.01)


@pytest.mark.slow
def test_a_wrong_guide_leaves_blended_modes_in_place_too():
    spectra = overlapping().corr.cross_spectra()
    found = spectra.fk.dispersion(guide=GRADUAL.assign(vs=1.04 * GRADUAL.vs))
    assert errors(found).sel(wave="rayleigh", mode=[0, 1]).median("freq").max() < 0.015


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.4, 1.1, -0.6])
def test_ellipticity_and_its_sign_come_from_the_data(ratio):
    waves = synthetic.all_around(190.0, polarisation=ratio)
    spectra = synthetic.wavefield(synthetic.spiral(), waves, three=True).corr.cross_spectra()
    found = spectra.fk.ellipticity(guide=xseis.layered_model([], 370, 213)).sel(mode=0, freq=slice(4, 12))
    assert found.ellipticity.notnull().mean() > 0.9
    assert float(found.ellipticity.median()) == pytest.approx(ratio, rel=0.04)


@pytest.mark.slow
def test_a_mode_that_the_guide_has_and_the_data_lack_is_not_returned():
    site = xseis.tutorial.model("M2.1")
    records = xseis.simulate(site, xseis.tutorial.stations("spiral"), 300, rate=50, band=(1, 20), modes=1)
    assert (
        xseis.tutorial.records("M2.1", "spiral", duration=300)
        .corr.cross_spectra()
        .fk.dispersion(guide=site)
        .sizes["mode"]
        > 1
    )
    assert records.corr.cross_spectra().fk.dispersion(guide=site).sizes["mode"] == 1


@pytest.mark.slow
def test_the_options_bound_the_picks():
    spectra = overlapping().corr.cross_spectra(components=["ZZ", "ZR", "RZ"])
    curve = spectra.fk.dispersion(guide=GRADUAL, modes=1, velocity=(200, 300))
    assert dict(curve.sizes) == {"wave": 1, "mode": 1, "freq": spectra.sizes["freq"]}
    assert 200 <= curve.velocity.min() < curve.velocity.max() <= 300
    wrong = GRADUAL.assign(vs=1.05 * GRADUAL.vs)
    assert spectra.fk.dispersion(guide=wrong, tolerance=0.01).velocity.count() < 5
    shapes = [spectra.fk.ellipticity(guide=GRADUAL, modes=1, velocity=v) for v in (None, (None, 200))]
    assert 0 < shapes[1].ellipticity.count() < shapes[0].ellipticity.count()


def test_a_model_guides_a_ridge_by_its_own_curves():
    image = overlapping().noise.whiten().corr.correlate().fk.slant_stack()
    assert errors(image.fk.dispersion(guide=GRADUAL, tolerance=0.05)).max() < 0.06


@pytest.mark.slow
def test_bad_guides_and_lost_amplitudes_are_named():
    spectra = overlapping().corr.cross_spectra()
    with pytest.raises(xseis.InputError, match="guided by a model"):
        spectra.fk.dispersion(guide=xseis.predict(GRADUAL))
    with pytest.warns(xseis.XseisWarning, match="wrongly numbered"):
        spectra.fk.dispersion(guide=GRADUAL.assign(vs=1.6 * GRADUAL.vs, vp=1.6 * GRADUAL.vp))
    with pytest.raises(xseis.InputError, match="ZZ and ZR"):
        spectra.sel(component="ZZ").fk.ellipticity(guide=GRADUAL)
    with pytest.raises(xseis.InputError, match="raw records"):
        overlapping().noise.whiten().corr.cross_spectra().fk.ellipticity(guide=GRADUAL)

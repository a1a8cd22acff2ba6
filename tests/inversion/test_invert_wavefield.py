import functools

import matplotlib.pyplot as plt
import numpy as np
import pytest
import reference
import synthetic
import xarray as xr

import xseis
from xseis import Layer

SITE = xseis.tutorial.model("M2.2")
VS30 = 230.8
QUICK = {"n_models": 10_000}


@functools.cache
def spectra(case, components=None):
    return reference.records(case).corr.cross_spectra(components=components)


@functools.cache
def simulated(array="triangles-b"):
    return xseis.tutorial.records(array=array, duration=300)


def holds(ensemble, vs30, error):
    low, high = ensemble.vs30_percentile.values[[0, -1]]
    assert float(ensemble.vs30[0]) == pytest.approx(vs30, rel=error)
    assert low < vs30 < high < 1.25 * low


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "components"),
    [
        ("spiral-isotropic", "ZZ"),
        ("spiral-directional", "ZZ"),
        ("spiral-directional", None),
        ("rings-3c", None),
    ],
)
def test_full_wavefields_from_all_around_or_one_source(case, components):
    # For the single source, the truth lies within 0.2 % of the interval's upper end, and the samples decide
    # on which side. On verticals, a quick run has too few to place that end.
    found = xseis.invert(spectra(case, components), **({} if components else QUICK))
    # Attenuation makes these sites 1.5 % slower at 6 Hz than at 20 Hz, where their velocities are given.
    holds(found, 0.985 * VS30, 0.025)
    middle = found.vs_percentile.sel(percentile=50)
    assert float(middle.interp(depth=12)) == pytest.approx(197, rel=0.03)
    assert found.misfit.diff("model").min() >= 0


def test_the_direction_of_one_source_is_part_of_the_prediction():
    observed = spectra("spiral-directional").sel(freq=slice(3, 12))
    predicted = xseis.predict_cross_spectra(SITE, observed)
    for name in ("coherency_real", "coherency_imag"):
        assert ((predicted[name] - observed[name]) ** 2).mean() < 0.1 * (observed[name] ** 2).mean()
    assert predicted.share.sel(wave="rayleigh", mode=0, freq=slice(9, 12)).median() > 0.5
    assert predicted.share.sum("mode").max() < 1 + 1e-6


@pytest.mark.slow
def test_two_arrays_reach_deeper_than_the_small_one():
    small, both = (
        xseis.invert(*map(spectra, cases), **QUICK) for cases in (["circle-a"], ["circle-a", "circle-c"])
    )
    holds(both, 0.985 * VS30, 0.025)
    assert both.depth_limit > small.depth_limit
    assert both.datum_target.max() == 1


@pytest.mark.slow
def test_a_curve_joins_in_by_its_weight():
    observed = simulated().corr.cross_spectra(components="ZZ").sel(freq=slice(None, 8))
    skin = xseis.layered_model([1.5, 23.5], [400, 1350, 2000], [120, 200, 1000], [1900, 1900, 2500])
    curve = xseis.predict(skin, np.geomspace(20, 80, 15), waves="rayleigh")
    joint, alone = (xseis.invert(observed, curve, weights=[1, w], **QUICK) for w in (1, 0))
    assert float(joint.vs[0, 0]) == pytest.approx(120, rel=0.15)
    assert float(alone.vs[0, 0]) == pytest.approx(200, rel=0.1)


@pytest.mark.slow
def test_a_list_of_layers_is_obeyed_and_a_wrong_one_is_told():
    observed = simulated().corr.cross_spectra(components="ZZ")
    space = [Layer(thickness=(5, 60), vs=(100, 500), vp=1350, density=1900), Layer(vs=(500, 2000))]
    found = xseis.invert(observed, layers=space, **QUICK)
    assert found.sizes["layer"] == 2
    np.testing.assert_allclose(found.vp[:, 0], 1350)
    np.testing.assert_allclose([found.thickness[0, 0], found.vs[0, 0]], [25, 200], rtol=0.03)
    with pytest.warns(xseis.XseisWarning, match="No layered model"):
        xseis.invert(observed, layers=[Layer(thickness=10, vs=(300, 320)), Layer(vs=330)], **QUICK)


@pytest.mark.slow
def test_a_reversal_and_the_water_table_are_found():
    site = xseis.layered_model([8, 10, 12], [700, 1490, 1600, 2200], [350, 200, 400, 900], qs=30)
    observed = xseis.simulate(
        site, xseis.tutorial.stations(), 400, rate=50, band=(1, 20)
    ).corr.cross_spectra()
    found = xseis.invert(observed)
    holds(found, float(xseis.vs30(site)), 0.02)
    np.testing.assert_allclose(
        found.vs_percentile.sel(percentile=50).interp(depth=[4, 13]), [350, 200], rtol=0.1
    )
    assert found.vs[0].diff("layer").min() < -100
    assert 4 < found.water_table[0] < 19
    rising = xseis.invert(observed, layers=3, reversals=False, **QUICK)
    assert rising.vs.diff("layer").min() >= 0


@pytest.mark.slow
def test_whitened_one_bit_correlations_are_enough():
    cc = simulated().noise.whiten().noise.onebit().corr.correlate(components=["ZZ", "RR", "TT"])
    holds(xseis.invert(cc.corr.cross_spectra(), **QUICK), VS30, 0.02)


def test_cross_spectra_built_by_hand_need_only_range_and_the_real_part():
    observed = simulated("rings").corr.cross_spectra(components="ZZ")
    bare = xr.Dataset(
        {"coherency_real": (("freq", "pair"), observed.coherency_real.values.T)},
        {"freq": observed.freq.values, "range": ("pair", observed.range.values)},
    )
    holds(xseis.invert(bare.where(bare.range < 70).sel(freq=slice(1, 20)), layers=2, **QUICK), VS30, 0.03)


@pytest.mark.slow
def test_threads_change_nothing_and_the_seed_and_the_search_do():
    observed, results = simulated().corr.cross_spectra(components="ZZ"), []
    for threads in (1, 3):
        with xseis.set_options(threads=threads):
            results.append(xseis.invert(observed, layers=2, n_models=4000))
    xr.testing.assert_identical(*results)
    for other in ({"seed": 1}, {"search": "neighbourhood"}):
        found = xseis.invert(observed, layers=2, n_models=4000, **other)
        assert not found.vs.equals(results[0].vs)
        holds(found, VS30, 0.02)


@pytest.mark.slow
def test_uneven_ground_widens_the_range_and_two_grounds_are_refused():
    def fitted(contrast):
        observed = synthetic.two_grounds(synthetic.spiral(), contrast).corr.cross_spectra()
        soil, rock = Layer((100, 400), thickness=(5, 60), poisson=0.3), Layer((400, 1200), poisson=0.3)
        return xseis.invert(observed, layers=[soil, rock], **QUICK)

    flat = np.ptp(fitted(0).vs30_percentile.values)
    with pytest.warns(xseis.XseisWarning, match="from pair to pair, so the layers are not quite flat"):
        uneven = np.ptp(fitted(0.18).vs30_percentile.values)
    assert uneven > 1.1 * flat
    with pytest.warns(xseis.XseisWarning, match="laterally heterogeneous"):
        fitted(0.4)


def test_a_line_is_warned_of():
    records = xseis.simulate(SITE, xseis.tutorial.stations("line") * 3, 200, rate=50, band=(1, 20))
    with pytest.warns(xseis.XseisWarning, match="point one way"):
        xseis.invert(records.corr.cross_spectra(components="ZZ"), layers=2, n_models=4000)


def test_pure_noise_is_refused():
    for stations in (3, 4, 9):
        with pytest.raises(xseis.InputError, match="no coherent waves"):
            xseis.invert(synthetic.white(stations, 20_000, 3).corr.cross_spectra())


@pytest.mark.slow
def test_a_model_is_drawn_over_the_cross_spectra():
    observed = simulated().corr.cross_spectra()
    predicted = xseis.predict_cross_spectra(SITE, observed)
    axes = observed.corr.plot(SITE)
    assert [ax.get_title() for ax in axes[:2]] == ["ZZ, observed", "ZZ, predicted"]
    freq = float(axes[2].get_yticklabels()[0].get_text().split()[0])
    for name, product in (("observed", observed), ("predicted", predicted)):
        line = next(line for line in axes[2].lines if line.get_label() == name)
        shown = product.coherency_real.sel(component="ZZ").sel(freq=freq, method="nearest")
        np.testing.assert_allclose(line.get_xydata(), np.column_stack([product.range, shown]), atol=1e-6)
    assert {"Rayleigh 0", "Love 0"} <= set(axes[3].get_legend_handles_labels()[1])
    plt.close("all")

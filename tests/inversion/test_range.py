"""What the percentiles and the depth limit of a curve's inversion promise."""

import numpy as np
import pytest
import reference

import xseis
from validation import sites
from validation.scores.profiles import score_profile, share_of_depths_inside
from validation.sites.curves import FREQ


@pytest.mark.slow
def test_the_90_percent_interval_holds_the_truth_that_often():
    scores, depths = [], []
    for seed in range(900, 920):
        model = sites.random_model(rng := np.random.default_rng(seed))
        found = xseis.invert(sites.noisy_curve(model, rng), n_models=6000)
        scores.append(score_profile(model, found, [30]))
        depths.append(share_of_depths_inside(model, found))
    assert sum(score.inside for score in scores) >= 16
    assert np.median([score.half_width for score in scores]) < 9
    assert np.mean(depths) > 0.8


@pytest.mark.slow
def test_the_range_follows_the_scatter_and_the_choice_of_layering():
    site = sites.random_model(np.random.default_rng(1))

    def width(error, **options):
        found = xseis.invert(
            sites.noisy_curve(site, np.random.default_rng(0), error), n_models=12_000, **options
        )
        return np.ptp(found.vs30_percentile.values), found

    (tight, found), (loose, _) = width(0.02), width(0.08)
    assert loose > 1.5 * tight
    fixed = width(0.02, layers=np.unique(found.vs[0]).size)[1]
    spreads = [
        np.log(e.vs_percentile[-1] / e.vs_percentile[0]).sel(depth=slice(30)).mean() for e in (found, fixed)
    ]
    assert spreads[0] > spreads[1]


@pytest.mark.slow
def test_the_interval_of_a_field_line_holds_the_published_vs30():
    curve = reference.records("wghs-line").noise.whiten().corr.correlate().fk.slant_stack().fk.dispersion()
    found = xseis.invert(curve.sel(freq=slice(7.5, None)))
    low, high = found.vs30_percentile.values[[0, -1]]
    assert low < 250 < high


def test_the_depth_limit_is_where_the_data_stop_noticing():
    site = xseis.layered_model([5, 15, 30], [400, 600, 900, 1300], [180, 280, 420, 600])
    exact = xseis.predict(site, FREQ, waves="rayleigh")

    def limit(error, lowest):
        curve = exact.assign(velocity_std=error * exact.velocity).sel(freq=slice(lowest, None))
        return float(xseis.invert(curve, layers=4, n_models=6000).depth_limit)

    precise, vague, short = limit(0.02, 3), limit(0.12, 3), limit(0.02, 10)
    assert precise > max(1.2 * vague, 2 * short)
    assert precise <= float((exact.velocity / exact.freq).max()) / 2 + 1e-6


def test_long_waves_alone_give_vs30_no_range():
    crust = xseis.layered_model([2000, 15_000], [4500, 6000, 7000], [2500, 3400, 4000])
    found = xseis.invert(xseis.predict(crust, np.geomspace(0.05, 0.5, 15)), layers=3, n_models=4000)
    assert found.vs30_percentile.isnull().all()
    assert found.top_limit > 1000
    assert found.vs_percentile.notnull().all()

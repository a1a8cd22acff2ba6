"""What the percentiles and the depth limit of a curve's inversion promise."""

import numpy as np
import reference

import xseis

FREQ = np.geomspace(3, 25, 30)


def random_site(rng):
    """Gradual or stepped ground with any water table, in more layers than an inversion would choose."""
    depths = np.sort(np.exp(rng.uniform(np.log(2), np.log(60), 6)))
    vs = np.minimum(rng.uniform(130, 260) * np.exp(np.cumsum([0, *rng.gamma(1, 0.22, 6)])), 1200)
    vp = np.hypot(rng.uniform(1.7, 2.2) * vs, 1450 * (np.append(0, depths) > rng.choice([1, 5, 15, 99])))
    return xseis.layered_model(np.diff(depths, prepend=0), vp, vs, rng.uniform(1800, 2100, 7))


def noisy_curve(site, rng, error=0.03):
    curve = xseis.predict(site, FREQ, waves="rayleigh")
    wobble = np.convolve(rng.standard_normal(FREQ.size + 4), np.ones(5) / 5**0.5, "valid")
    return curve.assign(velocity=curve.velocity * (1 + error * wobble), velocity_std=error * curve.velocity)


def test_the_range_holds_the_truth_about_nine_times_in_ten():
    inside, widths, profile = [], [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        site = random_site(rng)
        found = xseis.invert(noisy_curve(site, rng), n_models=6000, seed=seed)
        low, high = found.vs30_percentile.values[[0, -1]]
        assert low <= found.vs30[0] <= high
        inside.append(low <= xseis.vs30(site) <= high)
        widths.append((high - low) / (high + low))
        band = found.vs_percentile.sel(depth=slice(float(found.depth_limit)))
        true = site.vs.values[np.searchsorted(np.cumsum(site.thickness.values[:-1]), band.depth)]
        profile.append(((band[0] <= true) & (true <= band[-1])).mean())
    assert sum(inside) >= 16
    assert np.median(widths) < 0.09
    assert np.mean(profile) > 0.8


def test_the_range_follows_the_scatter_and_the_choice_of_layering():
    site = random_site(np.random.default_rng(1))

    def width(error, **options):
        found = xseis.invert(noisy_curve(site, np.random.default_rng(0), error), n_models=12_000, **options)
        return np.ptp(found.vs30_percentile.values), found

    (tight, found), (loose, _) = width(0.02), width(0.08)
    assert loose > 1.5 * tight
    fixed = width(0.02, layers=found.sizes["layer"])[1]
    spreads = [
        np.log(e.vs_percentile[-1] / e.vs_percentile[0]).sel(depth=slice(30)).median() for e in (found, fixed)
    ]
    assert spreads[0] > spreads[1]


def test_the_best_model_of_a_field_line_lies_in_its_range():
    curve = reference.records("wghs-line").noise.whiten().corr.correlate().fk.slant_stack().fk.dispersion()
    found = xseis.invert(curve.sel(freq=slice(7.5, None)))
    low, high = found.vs30_percentile.values[[0, -1]]
    assert low <= found.vs30[0] <= high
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

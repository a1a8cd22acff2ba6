"""Options that no other test sets, each against what it promises."""

import numpy as np
import pytest
import synthetic

import xseis

PLACES = np.random.default_rng(3).uniform(-30, 30, (12, 2))


@pytest.mark.parametrize("order", [2, 6])
def test_the_filter_order_sets_the_slope(order):
    tone = xseis.from_numpy(np.sin(2 * np.pi * 6 * np.arange(6000) / 100), 100)
    left = tone.noise.bandpass(fmax=4, order=order).values[0, 0, 2000:4000].std() * 2**0.5
    ratio = np.tan(np.pi * 0.06) / np.tan(np.pi * 0.04)
    assert left == pytest.approx(1 / (1 + ratio ** (2 * order)), rel=1e-3)


def test_phase_only_gives_the_same_velocities_alone():
    whole, short = (xseis.predict(xseis.tutorial.model(), phase_only=only) for only in (False, True))
    np.testing.assert_array_equal(short.velocity, whole.velocity)
    assert set(whole.data_vars) - set(short.data_vars) == {"group_velocity", "ellipticity"}


def test_the_floor_is_the_least_deviation():
    curve = xseis.predict(xseis.tutorial.model(), np.geomspace(3, 15, 10), waves="rayleigh")
    found = xseis.invert(curve, layers=2, n_models=2000, floor=0.1)
    np.testing.assert_allclose(found.observed_std, 0.1 * found.observed)


def test_cycles_and_block_set_the_time_between_peaks():
    records = synthetic.wavefield(PLACES, [(250, 70, 1, 0)])
    times = np.unique(records.fk.peaks(5, cycles=20, block=4).time)
    # Blocks of four 4 s windows overlap by half.
    assert np.median(np.diff(times)) == pytest.approx(8)


def test_the_threshold_keeps_out_weak_peaks():
    records = synthetic.wavefield(PLACES, [(250, 70, 1, 0), (250, 200, 0.6, 0)])
    least = [float(records.fk.peaks(6, threshold=share).relative_power.min()) for share in (0.1, 0.7)]
    assert 0.1 <= least[0] < 0.7 <= least[1]


def test_capon_s_background_is_the_loading_plus_the_noise_left():
    noise = xseis.from_numpy(np.random.default_rng(0).standard_normal((12, 60_000)), 50, PLACES)

    def level(**options):
        return float(noise.fk.beamform(6, cycles=10, **options).median())

    plain = level(method="conventional")
    assert level(loading=1, noise_filter=0) == pytest.approx(2 * plain, rel=0.05)
    # The least eigenvalue of a finite sample lies a little under the mean.
    assert 1 < level(loading=1, noise_filter=1) / plain < 1.3


def test_the_tolerance_is_the_reach_of_a_guide():
    found = synthetic.wavefield(PLACES, [(250, 70, 1, 0)]).fk.peaks(np.geomspace(5, 9, 12))
    near, far = (found.fk.dispersion(guide=([4, 10], [280, 280]), tolerance=t) for t in (0.05, 0.15))
    assert near.velocity.isnull().all()
    assert float(far.velocity.median()) == pytest.approx(250, rel=0.02)


def test_a_lower_bandwidth_smooths_h_over_v_more():
    noise = xseis.from_numpy(np.random.default_rng(0).standard_normal((1, 3, 60_000)), 50)
    wide, narrow = (float(noise.noise.hv([5, 10], smoothing=b).hv_std.mean()) for b in (10, 40))
    assert narrow / wide == pytest.approx(2, rel=0.3)


def test_a_share_above_one_is_refused():
    records = xseis.tutorial.records(duration="1min")
    for step, name in [
        (records.fk.peaks, "threshold"),
        (records.fk.beamform, "noise_filter"),
        (records.noise.hv, "taper"),
    ]:
        with pytest.raises(xseis.InputError, match=f"{name}=1.5 must be a share"):
            step(**{name: 1.5})

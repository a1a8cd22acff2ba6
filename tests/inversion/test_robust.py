"""Bad picks, apparent velocities and curves of unknown direction, as targets."""

import numpy as np
import pytest
import xarray as xr

import xseis
from validation import sites
from xseis.inversion._directives.outliers import cut_off
from xseis.inversion._targets.apparent import ridge_tops

SITE = xseis.layered_model([6, 18], [500, 1500, 2000], [190, 280, 600])
FREQ = np.geomspace(3, 40, 44)


def curve_of(velocity, freq=FREQ):
    velocity = xr.DataArray(velocity, {"freq": freq}, "freq")
    return xr.Dataset({"velocity": velocity, "velocity_std": 0.02 * velocity})


def clean():
    return xseis.predict(SITE, FREQ, waves="rayleigh").velocity.values[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("where", "factor"),
    [
        ([10, 11, 25, 33], [1.3, 1.25, 0.7, 1.2]),
        ([39, 40, 41, 42, 43], 0.3),
        ([0, 1], 0.4),
        ([10, 11, 25, 39, 40, 41, 42, 43], [1.3] * 3 + [0.3] * 5),
        ([20, 21, 22], 1.15),
    ],
)
def test_bad_picks_are_named_and_do_not_steer(where, factor):
    velocity = clean()
    velocity[where] *= factor
    with pytest.warns(xseis.XseisWarning, match=f"set aside: Rayleigh mode 0 at {FREQ[where[0]]:.3g}, "):
        found = xseis.invert(curve_of(velocity), n_models=12_000)
    assert np.flatnonzero(found.set_aside).tolist() == where
    np.testing.assert_array_equal(found.observed, velocity)
    assert found.misfit[0] < 0.5
    assert found.vs[0, 0] == pytest.approx(190, rel=0.05)
    assert found.vs30[0] == pytest.approx(float(xseis.vs30(SITE)), rel=0.06)


def test_a_far_tail_is_set_aside_unless_that_is_declined():
    curve = curve_of(np.append(clean(), [339] * 6), np.append(FREQ, np.geomspace(470, 660, 6)))
    with pytest.warns(xseis.XseisWarning, match="at 470, .* robust=False"):
        assert xseis.invert(curve, layers=3, n_models=6000).misfit[0] < 0.5
    with pytest.warns(xseis.XseisWarning, match="none fits"):
        assert not xseis.invert(curve, layers=3, n_models=2000, robust=False).set_aside.any()


@pytest.mark.parametrize("seed", range(40))
def test_no_true_curve_is_cut(seed):
    rng = np.random.default_rng(seed)
    vs = np.sort(10 ** rng.uniform(2, 3.3, 3))
    model = xseis.layered_model(rng.uniform(3, 30, 2), vs * rng.uniform(1.7, 5, 3), vs)
    freq = np.geomspace(1, 50, rng.integers(6, 90))
    for row, velocity in enumerate(xseis.predict(model, freq, modes=2).velocity.values.reshape(4, -1)):
        own = np.isfinite(velocity)
        assert not cut_off(
            freq[own], velocity[own], 0.02 * velocity[own], may_leap=False, may_drop=row % 2
        ).any()


@pytest.mark.parametrize("apart", [0.02, 0.5])
def test_ridge_tops_are_those_of_a_line_s_beam(apart):
    wavenumber, power, x = np.array([1, 1 - apart]), np.array([1, 0.6]), np.linspace(0, 46, 200)
    tried = np.linspace(0.3, 1.3, 2001)
    beam = power @ np.abs(np.exp(1j * (wavenumber[:, None] - tried)[..., None] * x).mean(axis=-1)) ** 2
    top, height = ridge_tops(wavenumber, power, 2.4 / 46)
    assert top[0] == pytest.approx(tried[beam.argmax()], abs=0.003)
    assert height[0] == pytest.approx(beam.max(), rel=0.03)


@pytest.mark.slow
def test_an_imported_ridge_under_a_stiff_crust_is_inverted_as_apparent(tmp_path):
    _, records, model = sites.clean_line(903)
    ridge = records.fk.slant_stack().fk.dispersion(apparent=True)
    assert ridge.velocity.sel(freq=slice(50, None)).mean() > 1.15 * ridge.velocity.min()
    xseis.io.write_curve(ridge, tmp_path / "ridge.csv")
    imported = xseis.io.read_curve(tmp_path / "ridge.csv").assign_coords(line_length=46)
    best = xseis.invert(imported, apparent=True).isel(model=0)
    assert best.vs[0] > 1.2 * best.vs.min()
    assert float(xseis.vs30(best, 10) / xseis.vs30(model, 10)) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_an_unknown_direction_widens_the_range_and_leaves_the_best_model():
    curve = curve_of(clean())
    oblique = curve.assign(
        direction_std=curve.velocity / 4, velocity_std=np.hypot(0.02, 0.25) * curve.velocity
    )
    plain, found = (xseis.invert(one, layers=3, n_models=20_000) for one in (curve, oblique))
    assert found.vs30[0] == pytest.approx(float(plain.vs30[0]), rel=0.05)
    assert found.vs30_percentile[0] < 0.85 * found.vs30[0]
    assert found.vs30_percentile[-1] > 1.15 * found.vs30[0]

"""The solver's trials against a closed form, and its roots against counting."""

import numpy as np
import pytest

from xseis.core.layers import Models
from xseis.earth._modes import lanes, stiffness
from xseis.earth._modes.forward import phase_velocities, velocities_near


def random_models(count):
    rng = np.random.default_rng(0)
    vs = np.exp(rng.uniform(np.log(80), np.log(1500), (count, 6)))
    vs[:, -1] = vs.max(axis=1) * rng.uniform(1, 2.5, count)
    return np.stack(
        [rng.uniform(1, 25, vs.shape), vs * rng.uniform(1.6, 5, vs.shape), vs, 0 * vs + 2000], axis=1
    )


def trials(model, wave, omega, velocity):
    """The number of slower modes, the secular function and the surface's stiffness."""
    table, count = np.zeros(lanes.TABLE_SIZE), len(velocity)
    table[lanes.OMEGA :][:count], table[lanes.WAVENUMBER :][:count] = omega, omega / velocity
    lanes.run_trials(stiffness.prepared(model, np.empty((6, 4))), wave == "love", table, count)
    return table[lanes.COUNT : lanes.Z22 + lanes.LANES].reshape(5, -1)[:, :count]


def test_the_series_give_the_stiffness_that_hyperbolic_functions_do():
    rng = np.random.default_rng(1)
    for model in random_models(20):
        omega, velocity = np.exp(rng.uniform(0, 7, 101)), rng.uniform(60, model[2, -1], 101)
        thickness, _, vs, density = model[..., None]
        nu = omega * np.sqrt(1 / velocity**2 - 1 / vs**2 + 0j)
        own = density * vs**2 * nu
        expected = own[-1]
        for i in range(4, -1, -1):
            tangent = np.tanh(nu[i] * thickness[i])
            expected = own[i] * (expected + own[i] * tangent) / (own[i] + expected * tangent)
        np.testing.assert_allclose(trials(model, "love", omega, velocity)[2], expected.real, rtol=1e-6)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_each_root_is_the_slowest_at_which_the_count_of_modes_passes_its_number(wave):
    """Where modes lie close together, the one below could pass for the next; and some branches fold."""
    models, freq = random_models(100), np.geomspace(1, 40, 60)
    velocity = phase_velocities(Models(*models.swapaxes(0, 1)), freq, wave, 4)
    assert np.isfinite(velocity[:, 3]).mean() > 0.3
    for model, roots in zip(models, velocity, strict=True):
        top, ladder = (1 - 1e-9) * model[2, -1], np.geomspace(50, model[2, -1], 100, endpoint=False)
        for omega, own in zip(2 * np.pi * freq, roots.T, strict=True):
            found = own[np.isfinite(own)]
            tried = np.concatenate([0.99999 * found, np.minimum(1.00001 * found, top), ladder])
            slower, faster, counts = np.split(
                trials(model, wave, omega, tried)[0], [found.size, 2 * found.size]
            )
            assert (slower <= np.arange(found.size)).all()
            assert (faster > np.arange(found.size)).all()
            assert (np.minimum(counts, 4) <= found.searchsorted(1.00001 * ladder)).all()


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize("off", [0.3, 1.02, 4])
def test_a_guess_changes_no_root_however_far_off_it_is(wave, off):
    rng, freq = np.random.default_rng(0), np.geomspace(2, 40, 20)
    vs = np.sort(rng.uniform(150, 700, (50, 4)))
    models = Models(rng.uniform(2, 20, vs.shape) * [1, 1, 1, 0], 2 * vs, vs, np.full(vs.shape, 2000.0))
    guesses = off * np.geomspace(500, 200, freq.size) * np.array([[1], [np.nan], [1.5]])
    scanned = phase_velocities(models, freq, wave, 3)
    scanned[:, 1] = np.nan
    np.testing.assert_allclose(velocities_near(models, freq, wave, guesses, 0.02), scanned, rtol=1e-4)

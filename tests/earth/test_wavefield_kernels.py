import numpy as np
import pytest
import scipy
import synthetic

import xseis
from xseis.core.layers import Models
from xseis.earth._modes.forward import full_modes, nudged_modes
from xseis.earth._wavefield.coherency import BLOCKS, Geometry, read_coherency
from xseis.earth._wavefield.modes import Superposition
from xseis.earth._wavefield.plane_waves import AZIMUTHS, kernels, paths, phase_factors
from xseis.earth._wavefield.tables import FAST_COST, Tables
from xseis.inversion._spaces.layers import LayerSpace
from xseis.inversion._spaces.soil import Soil

GEOMETRY = Geometry(np.array([0, 3 + 4j, -9j]), np.array([10 + 2j, -20 + 5j, 4 + 14j]), True, True)
AROUND = np.ones((2, AZIMUTHS.size))


def test_noise_from_all_around_gives_bessel_functions():
    k, ways = np.array([0.05, 0.3, 1.1]), paths(GEOMETRY)
    j0, j1, j2 = (scipy.special.jv(n, GEOMETRY.range[:, None] * k) for n in range(3))
    zero = 0 * j0
    expected = [[j0], [j1, zero, -j1, zero], [j0 - j2, zero, zero, j0 + j2], [j0 + j2, zero, zero, j0 - j2]]
    found = kernels(ways, phase_factors(ways, k, 0), AROUND)
    for term, (kernel, values) in enumerate(zip(found, expected, strict=True)):
        np.testing.assert_allclose(kernel, np.stack(values, -1) / (1 + (term > 1)), atol=1e-5)


@pytest.mark.parametrize("polarisation", [0.7, "love"])
def test_one_direction_gives_what_a_plane_wave_records(polarisation):
    records = synthetic.wavefield(
        synthetic.spiral(5), [(300.0, 125, 1, polarisation)], three=True, noise=1e-3
    )
    data = read_coherency(records.corr.cross_spectra([6.0]))
    ways, one_way = paths(data.geometry), AROUND * (np.arange(72) == 25) * 72
    factors = phase_factors(ways, np.array([2 * np.pi * 6 / 300]), 0)
    vertical, mixed, horizontal, love = (kernel[:, 0] for kernel in kernels(ways, factors, one_way))
    expected = (
        {2: 2 * love} if polarisation == "love" else {0: vertical, 1: 2**0.5 * mixed, 2: 2 * horizontal}
    )
    for block, values in expected.items():
        np.testing.assert_allclose(data.values[0][:, BLOCKS[block]], values, atol=0.06)


def test_a_near_source_bends_the_wavefront():
    source = -100 * (np.sin(AZIMUTHS[9]) + 1j * np.cos(AZIMUTHS[9]))
    lead = abs(GEOMETRY.receiver - source) - abs(GEOMETRY.source - source)
    np.testing.assert_allclose(paths(GEOMETRY, 100).lead[:, 9], lead, rtol=1e-5)
    np.testing.assert_allclose(paths(GEOMETRY, 1e8).lead, paths(GEOMETRY).lead, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_tabulated_fit_is_least_squares_over_all_pairs(seed):
    rng = np.random.default_rng(seed)
    waves = synthetic.all_around(220.0) + synthetic.all_around(900.0, 7, 0.7) + [(260.0, 40, 1, "love")]
    records = synthetic.wavefield(synthetic.spiral(8, 25), waves, seconds=100, three=True, seed=seed)
    data = read_coherency(records.corr.cross_spectra([8.0]))
    ways, directions = paths(data.geometry), rng.gamma(2, 0.5, (1, 2, 72))
    tables = Tables.of(data, ways, directions, np.array([0.5]), np.array([220.0]))
    k, amplitude = rng.uniform(0.15, 0.28, (1, 1, 4, 3)), rng.random((1, 1, 4, 3))
    fit = tables.fit(Superposition(k, amplitude), np.full((1, 3), 5.0))

    def column(term, wavenumber, weights):
        factors = phase_factors(ways, wavenumber, data.bandwidth[0] / 8)
        return 5 * np.ravel(weights @ kernels(ways, factors, directions[0], [term])[0]).view(float)

    total = 0
    for block, terms in enumerate(([0], [1], [2, 3])):
        observed = 5 * data.values[0][:, BLOCKS[block]].astype(complex).ravel().view(float)
        columns = [column(t, k[0, 0, t], amplitude[0, 0, t]) for t in terms]
        columns += [column(t, tables.fast[0], one) for t in terms for one in np.eye(4) if block != 1]
        design, price = np.transpose(columns), FAST_COST * (np.arange(len(columns)) >= len(terms))
        total += scipy.optimize.minimize(
            lambda x, a=design, b=observed, c=price: np.sum((a @ x - b) ** 2) + c @ x,
            np.zeros(len(columns)),
            bounds=[(0, None)] * len(columns),
        ).fun
    ours = np.sum(fit.residuals**2) + FAST_COST * fit.fast.sum() + 25 * tables.beyond.sum()
    assert ours == pytest.approx(total, rel=0.005)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_nudged_models_get_the_modes_that_a_fresh_solution_gives(wave):
    rng, freq = np.random.default_rng(1), np.geomspace(2, 20, 15)
    model = np.array([[[4, 10, 20, 0], [600, 400, 1500, 2000], [300, 170, 350, 900], [1800] * 4]], float)
    nudged = model * (1 + 0.002 * rng.standard_normal((5, 4, 4)))
    model, nudged = (Models(*one.swapaxes(0, 1)) for one in (model, nudged))
    known = full_modes(model, freq, wave, 3)
    wanted = known.velocity[0] < 850
    found, fresh = nudged_modes(nudged, freq, wave, known, wanted), full_modes(nudged, freq, wave, 3)
    np.testing.assert_allclose(found.velocity[:, wanted], fresh.velocity[:, wanted], rtol=1e-5)
    np.testing.assert_allclose(found.group[:, wanted], fresh.group[:, wanted], rtol=1e-3)
    np.testing.assert_array_equal(found.velocity[0, ~wanted], known.velocity[0, ~wanted])


@pytest.mark.parametrize("reversals", [False, True])
def test_the_ground_maps_both_ways_and_its_water_table_changes_only_vp(reversals):
    space = Soil(4, range(4, 5), (2.0, 80.0), (150.0, 600.0), reversals)
    points = np.random.default_rng(0).uniform(0.05, 0.9, (200, space.size))
    profile, (thickness, vp, vs, _) = (
        space.profiles(points),
        space.models(points).elastic().transpose(1, 0, 2),
    )
    unclipped = profile.vs.max(axis=1) < 4999
    np.testing.assert_allclose(space.points(profile)[unclipped], points[unclipped], atol=1e-6)
    assert (np.diff(vs) < 0).any() == reversals
    wet = np.cumsum(thickness, axis=1) - thickness >= profile.water_table[:, None] * (1 - 1e-9)
    assert (vp[wet] > 1450).all()
    assert (vp[~wet] <= 2.7 * vs[~wet]).all()
    assert all(set(row) == set(layers) for row, layers in zip(vs, profile.vs, strict=True))


def test_rising_layers_fill_their_bounds_evenly():
    space = LayerSpace(
        [xseis.Layer((100, 800), 5, poisson=0.3)] * 2 + [xseis.Layer((100, 800), poisson=0.3)], False
    )
    vs = space.models(np.random.default_rng(0).random((20_000, 3))).vs
    # Three sorted even draws lie, on average, at the quarters of their interval.
    np.testing.assert_allclose(np.log2(vs / 100).mean(axis=0) / 3, [0.25, 0.5, 0.75], atol=0.01)

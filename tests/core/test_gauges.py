"""What a fibre's channel senses, against sums along its gauge."""

import numpy as np
import pytest
import scipy.special
from cables import cable

from xseis.core.gauges import Gauges, directivity, gauge_factor, isotropic_coherency, radial_ends, tangents
from xseis.inversion._grids.strain import sensed_harmonics

HEADINGS = np.exp(2j * np.pi * np.arange(360) / 360)


def summed_strain(place, tangent, gauge, k, love):
    """Of a wave along each heading, from the motion's gradient at many points of the gauge, over −ik."""
    points = place + tangent * gauge * ((np.arange(400) + 0.5) / 400 - 0.5)
    along = ((-1j * HEADINGS if love else HEADINGS) * np.conj(tangent)).real * (
        HEADINGS * np.conj(tangent)
    ).real
    return along * np.exp(-1j * k * (points[:, None] * HEADINGS.conj()).real).mean(axis=0)


@pytest.mark.parametrize("love", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_response_and_the_isotropic_coherency_are_those_of_the_summed_strain(seed, love):
    rng = np.random.default_rng(seed)
    (first, second), k, offset = (
        np.exp(2j * np.pi * rng.random(2)),
        rng.uniform(0.01, 0.7),
        rng.normal(0, 20, 2) @ [1, 1j],
    )
    here, there = summed_strain(0, first, 10, k, love), summed_strain(offset, second, 10, k, love)
    span = 10 * (first * HEADINGS.conj()).real
    np.testing.assert_allclose(directivity(first, HEADINGS)[love] * gauge_factor(k, span), here, atol=1e-4)
    found = isotropic_coherency(np.array(k), offset, Gauges(first, 10), Gauges(second, 10), love)
    assert found == pytest.approx(np.mean(here.conj() * there).real, abs=1e-4)


def test_a_short_gauge_has_the_closed_form_and_a_long_one_its_notch():
    phase, along = np.linspace(0, 20, 50), Gauges(np.ones(1), 0.02)
    j0, j2, j4 = (scipy.special.jv(n, phase) for n in (0, 2, 4))
    for love, expected in ((False, (3 * j0 - 4 * j2 + j4) / 8), (True, (j0 - j4) / 8)):
        np.testing.assert_allclose(
            isotropic_coherency(np.ones(1), phase, along, along, love), expected, atol=1e-4
        )
        np.testing.assert_allclose(
            sensed_harmonics(phase, 0 * phase, love, 2)[:, 1], 8 / 3 * expected, atol=1e-3
        )
    assert gauge_factor(2 * np.pi / 10, np.array(10.0)) == pytest.approx(0)


def test_a_gauge_that_holds_a_corner_has_no_direction():
    found = tangents(cable(21, 2.0, corner=10), 10)
    assert np.isnan(found[9:12]).all()
    np.testing.assert_allclose(found[:8], 1)
    np.testing.assert_allclose(found[13:], 1j)
    assert np.unique(Gauges(found, 10).alike[[0, 7, 13, 20]], return_counts=True)[1].tolist() == [2, 2]
    arc = 100 * np.exp(1j * np.linspace(0, 3, 100))
    np.testing.assert_allclose(tangents(arc, 10)[3:-3], 1j * arc[3:-3] / 100, atol=1e-6)


def test_the_ends_of_a_gauge_give_the_strain_of_a_radial_motion():
    # A motion that grows as the distance from its source stretches every direction by 1.
    ends, factors = radial_ends(np.array([20.0, 30.0, 40.0]), np.array([1, -0.7, 0.1]), 10)
    np.testing.assert_allclose((ends * factors).sum(axis=0), 1)

"""Sensitivity kernels, against differences of solutions, disba and the sums that scaling requires."""

import disba
import numpy as np
import pytest

import xseis
from xseis.core.models import model_arrays
from xseis.inversion._targets.hv_shape import Shape
from xseis.inversion._targets.target import Target
from xseis.inversion.internal import read_data

LAYERS = {"thickness": [4, 7, 12, 20], "vp": [420, 1500, 1550, 1700, 2400], "vs": [190, 260, 170, 420, 900]}
SITE = xseis.layered_model(**LAYERS, density=[1700, 1900, 1750, 2000, 2400])
FREQ, NAMES = np.geomspace(2, 50, 12), ("thickness", "vp", "vs", "density")


@pytest.mark.parametrize("extra", [{}, {"water_depth": 15.0}, {"qs": 12.0, "reference_freq": 10.0}], ids=str)
@pytest.mark.parametrize("name", NAMES)
def test_kernels_are_the_changes_of_the_curves(name, extra):
    """The third layer is slow, and traps modes that barely show at the surface."""
    site, options = SITE.assign(extra), {"waves": ["rayleigh", "love"], "modes": 3}
    kernels = xseis.sensitivity(site, FREQ, **options)
    # A difference says nothing of two modes that change places within its step.
    close = kernels.velocity / kernels.velocity.shift(mode=1) < 1.003
    apart = ~(close | close.shift(mode=-1, fill_value=False))
    assert apart.mean() > 0.9
    for layer in range(5):
        nudged = (
            site.assign({name: site[name] * np.exp(step * (site.layer == layer))}) for step in (1e-3, -1e-3)
        )
        more, less = (xseis.predict(one, FREQ, phase_only=True, **options).velocity for one in nudged)
        found, expected = kernels[f"{name}_kernel"].sel(layer=layer), np.log(more / less) / 2e-3
        np.testing.assert_allclose(found.where(apart), expected.where(apart), atol=2e-3, rtol=2e-3)


def test_kernels_agree_with_disba():
    table = np.array([SITE[name] for name in NAMES]) / 1000
    for name, theirs in (("vs", "velocity_s"), ("vp", "velocity_p"), ("density", "density")):
        known = disba.PhaseSensitivity(*table, dc=5e-4, dp=0.002)(1 / 6, parameter=theirs)
        expected = known.kernel * table[NAMES.index(name)] / known.velocity
        np.testing.assert_allclose(
            xseis.sensitivity(SITE, 6)[f"{name}_kernel"].squeeze(), expected, atol=0.01
        )


def test_thin_slices_add_up_as_scaling_requires():
    """One density throughout changes nothing, and faster ground is the same as a lower frequency."""
    kernels = xseis.sensitivity(SITE, FREQ, depths=np.arange(0, 80, 0.5))
    curve, total = xseis.predict(SITE, FREQ, waves="rayleigh"), kernels.sum("layer")
    np.testing.assert_allclose(total.density_kernel, 0, atol=1e-4)
    np.testing.assert_allclose(total.vs_kernel + total.vp_kernel, curve.velocity / curve.group_velocity, 1e-3)
    whole = xseis.sensitivity(SITE, FREQ).vs_kernel.sel(layer=1)
    np.testing.assert_allclose(kernels.vs_kernel[..., 8:22].sum("layer"), whole, atol=1e-4)
    assert kernels.top.values.tolist() == np.arange(0, 80, 0.5).tolist()


def test_bad_depths_and_pictures_without_layers_are_refused():
    with pytest.raises(xseis.InputError, match="depths must be"):
        xseis.sensitivity(SITE, depths=[-1])
    with pytest.raises(xseis.InputError, match="pass depths="):
        xseis.plot(xseis.sensitivity(xseis.layered_model([], 400, 200), 5))


@pytest.mark.parametrize("kind", ["curve", "hv"])
def test_a_targets_own_derivatives_are_those_of_its_residuals(kind):
    if kind == "curve":
        (target,) = read_data(xseis.predict(SITE, FREQ, modes=2)).targets
    else:
        target = Shape.of(xseis.predict_hv(SITE.assign(qs=25), np.geomspace(0.5, 30, 90)), 2.0)
    models = model_arrays(SITE)[np.zeros(9, int)]
    for name in NAMES:
        getattr(models, name)[1:] *= 1 + 1e-3 * np.random.default_rng(len(name)).standard_normal((8, 5))
    found, expected = (cls.derivatives(target, models, np.empty((9, 0)), 9) for cls in (type(target), Target))
    # The sum over wavenumbers ripples by 0.1 %, which shows in both ways of taking H/V's derivatives.
    assert np.linalg.norm(found - expected) < (0.1 if kind == "hv" else 0.02) * np.linalg.norm(expected)

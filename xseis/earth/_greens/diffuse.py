"""The energy of a diffuse field at the surface. Bare arrays.

In each direction it goes as the power that a force in that direction puts into the medium, which is the
imaginary part of the Green's function at its own source (Sánchez-Sesma et al. 2011).

With complex moduli that power is infinite, since the strain under a point force is. So each layer's loss is
put into its density, which damps S waves just as much and leaves the static field alone.
"""

from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.earth._greens.greens import cases_of, slowest_pole, water_of

# A higher Q is reached by extrapolation, since the poles grow too sharp to be sampled.
HIGHEST_Q = 1000.0
# A pole is 1 / 2Q wide in ln(k). Steps of this share of that leave errors of 0.1 % at most.
_STEP = 0.8
# The steps begin to shrink with k at this share of the fastest P wave's wavenumber.
_EVEN_BELOW = 0.5
# Past the slowest pole the integrand is smooth, and so many steps take it to infinity in effect.
_TAIL = 48
# The tail ends at this many times the slowest S wavenumber. What lies beyond falls as 1 / k.
_FARTHEST = 3000.0


class Energies(NamedTuple):
    """(model, freq), in m/N. ``horizontal`` is that of one direction."""

    horizontal: Array
    vertical: Array


def _nodes(lowest: float, slowest: float, q: float) -> tuple[Array, Array]:
    """Wavenumbers and their weights k dk / 2π, in units of the slowest S wavenumber."""
    step = _STEP / (2 * q)
    even = np.arcsinh(slowest / lowest) / step
    index = np.arange(0.5, even + _TAIL)
    # The steps grow exponentially in the tail, and smoothly, which keeps the midpoint rule exact.
    growth = _TAIL / np.log(np.log(_FARTHEST) / step)
    extra = np.exp((index - even) / growth)
    angle, change = step * (index + extra), step * (1 + extra / growth)
    k = lowest * np.sinh(angle)
    return k, k * lowest * np.cosh(angle) * change / (2 * np.pi)


def _damped(models: Models, omega: Array, q: Array, body_waves: bool, derivatives: bool = False) -> Array:
    """The two energies as (model, freq, value), where the layers have this ``q`` (model, layer).

    The values are those of ``integrals``.
    """
    from xseis.earth._greens.compliance import integrals

    vp, vs = (velocity.real for velocity in models.complex_velocities(omega))
    cases = cases_of(models, omega, vp, vs)
    unit = np.sqrt(cases[..., 2].real.max(axis=-1, keepdims=True))
    cases[..., 0] *= unit
    cases[..., 1:3] *= ((1 - 1j / q[:, None]) / unit**2)[..., None]
    # Water is damped as little as any layer, so that its own poles are sampled too.
    loss = (1 - 1j / q.max()) / unit**2
    water = (water_of(models, omega) * np.concatenate([unit, loss, unit**-2, unit**0], axis=-1)).reshape(
        -1, 4
    )
    cases = cases.reshape(-1, models.layers, 4)
    lowest = _EVEN_BELOW * np.sqrt(cases[..., 1].real.min())
    k, weights = _nodes(lowest, slowest_pole(cases.real, water.real).max(), q.max())
    first = k.searchsorted(0 if body_waves else np.sqrt(cases[:, -1, 2].real))
    nodes = np.column_stack(np.broadcast_arrays(np.broadcast_to(first, len(cases)), k.size))

    # The compiled sum takes the nodes four at a time.
    weights = np.pad(np.stack([weights, 0 * weights], axis=1)[..., None], [(0, 4), (0, 0), (0, 0)])
    rule = cases, water, nodes, k + 0j, weights.astype(np.float32)
    along, down = integrals(*rule, False, np.array([[0, 0], [1, 1]]), derivatives).imag
    (across,) = integrals(*rule, True, np.array([[0, 0]]), derivatives).imag
    found = -np.array([(along + across) / 2, down], float).reshape(2, *unit.shape[:2], -1) * unit
    found[..., 1::4] *= unit
    return np.asarray(found)


def energies(models: Models, omega: Array, body_waves: bool = True) -> Energies:
    """Without ``body_waves``, only the waves slower than the half-space's S waves count."""
    q = np.full(models.vs.shape, np.inf) if models.qs is None else models.qs
    nearest = np.minimum(q, HIGHEST_Q)
    found = _damped(models, omega, nearest, body_waves)
    if (q > HIGHEST_Q).any():
        found = 2 * found - _damped(models, omega, 1 / (2 / nearest - 1 / q), body_waves)
    return Energies(*found[..., 0])


def log_ratio_and_slopes(models: Models, omega: Array) -> tuple[Array, Array]:
    """ln(H/V) as (model, freq), and its derivatives (model, freq, layer, 4) by each layer's thickness and by
    the logarithms of its vp, vs and density. The models' Q must not pass ``HIGHEST_Q``."""
    horizontal, vertical = _damped(models, omega, np.asarray(models.qs), True, True)
    slopes = (horizontal[..., 1:] / horizontal[..., :1] - vertical[..., 1:] / vertical[..., :1]) / 2
    return np.log(horizontal[..., 0] / vertical[..., 0]) / 2, slopes.reshape(*slopes.shape[:2], -1, 4)

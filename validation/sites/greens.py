"""Green's functions between points on the surface of flat layers, by wavenumber integration.

They hold body waves, leaking modes, the near field and constant-Q attenuation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import j0, j1

from validation.sites.site import Array, Layers

# The responses' sampling rate and highest frequency in Hz, their length, and their distances in metres.
RATE, HIGHEST, SAMPLES = 50.0, 20.0, 600
DISTANCES = np.arange(20, 901, 2.0)
# Past the slowest pole, the load is smoothed away over this many rad/m.
_TAPER = 0.5


class Compliance(NamedTuple):
    """The surface's motion under a unit load, by wavenumber."""

    horizontal: Array
    coupled: Array
    vertical: Array
    transverse: Array


class Responses(NamedTuple):
    """Motion (distance, time) up, outward and clockwise, under a downward and a horizontal force."""

    up_from_down: Array
    outward_from_down: Array
    up_from_along: Array
    outward_from_along: Array
    clockwise_from_across: Array


class _Stiffness(NamedTuple):
    """Of all that lies below an interface: the symmetric P-SV matrix, and the SH scalar."""

    xx: Array
    xz: Array
    zz: Array
    sh: Array


class _Medium(NamedTuple):
    """The shear modulus, the squared S wavenumber, and the rates at which P and S waves decay with depth."""

    modulus: complex
    shear_squared: complex
    p: Array
    s: Array


def _medium(layers: Layers, index: int, omega: complex, k: Array, reference_freq: float) -> _Medium:
    dispersion = np.log(1j * omega / (2 * np.pi * reference_freq))
    vp = layers.vp[index] * (1 + dispersion / (np.pi * layers.qp[index]))
    vs = layers.vs[index] * (1 + dispersion / (np.pi * layers.qs[index]))
    shear_squared = (omega / vs) ** 2
    p, s = np.sqrt(k * k - (omega / vp) ** 2), np.sqrt(k * k - shear_squared)
    return _Medium(layers.density[index] * vs * vs, shear_squared, p, s)


def _half_space(medium: _Medium, k: Array) -> _Stiffness:
    modulus, shear_squared, p, s = medium
    scale = modulus / (k * k - p * s)
    coupling = scale * k * (2 * k * k - shear_squared - 2 * p * s)
    return _Stiffness(scale * shear_squared * p, coupling, scale * shear_squared * s, modulus * s)


def _half_tanh_over(decay: Array, thickness: float) -> Array:
    """tanh(decay × thickness / 2) / decay, in a form that cannot overflow."""
    fading = np.exp(-decay * thickness)
    return np.asarray((1 - fading) / (1 + fading) / decay)


def _with_layer(below: _Stiffness, medium: _Medium, thickness: float, k: Array) -> _Stiffness:
    """A layer's stiffness is the sum of those of its motions that are even and odd about its middle."""
    modulus, shear_squared, p, s = medium
    tp, ts = _half_tanh_over(p, thickness), _half_tanh_over(s, thickness)
    pp, ss, gamma = p * p * tp, s * s * ts, k * k + s * s
    even = np.array([shear_squared * pp * ts, k * (2 * pp - gamma * ts), shear_squared + 0 * k])
    odd = np.array([shear_squared + 0 * k, k * (2 * ss - gamma * tp), shear_squared * tp * ss])
    even, odd = even * (0.5 * modulus / (k * k * ts - pp)), odd * (0.5 * modulus / (k * k * tp - ss))
    (own_xx, own_xz, own_zz), (cross_xx, cross_xz, cross_zz) = even + odd, even - odd

    # The motion of the layer's base is eliminated.
    base_xx, base_xz, base_zz = own_xx + below.xx, own_xz + below.xz, own_zz + below.zz
    determinant = base_xx * base_zz - base_xz * base_xz
    xx, zx = base_zz * cross_xx - base_xz * cross_xz, base_xx * cross_xz - base_xz * cross_xx
    xz, zz = base_zz * cross_xz - base_xz * cross_zz, base_xx * cross_zz - base_xz * cross_xz
    sh_even, sh_odd = 0.5 * modulus * ss, 0.5 * modulus / ts
    return _Stiffness(
        own_xx - (cross_xx * xx + cross_xz * zx) / determinant,
        (cross_xx * xz + cross_xz * zz) / determinant - own_xz,
        own_zz - (cross_xz * xz + cross_zz * zz) / determinant,
        (4 * sh_even * sh_odd + (sh_even + sh_odd) * below.sh) / (sh_even + sh_odd + below.sh),
    )


def compliance(layers: Layers, omega: complex, k: Array, reference_freq: float) -> Compliance:
    """The layers' velocities hold at ``reference_freq``."""
    below = _half_space(_medium(layers, -1, omega, k, reference_freq), k)
    for index in reversed(range(layers.vs.size - 1)):
        medium = _medium(layers, index, omega, k, reference_freq)
        below = _with_layer(below, medium, layers.thickness[index], k)
    determinant = below.xx * below.zz - below.xz * below.xz
    return Compliance(below.zz / determinant, -below.xz / determinant, below.xx / determinant, 1 / below.sh)


def _integrands(layers: Layers, freq: Array, damping: float, reference_freq: float) -> tuple[Array, Array]:
    """Wavenumbers, and each compliance (kind, freq, wavenumber) times the wavenumber."""
    # At this step, the fastest wave from the nearest image of the source comes after the record ends.
    step = 2 * np.pi / (DISTANCES[-1] + layers.vp.max() * SAMPLES / RATE)
    past_poles = 1.25 * 2 * np.pi * freq / layers.vs.min() + 0.1
    k = np.arange(1, int((past_poles[-1] + _TAPER) / step)) * step
    integrands = np.zeros((len(Compliance._fields), freq.size, k.size), np.complex64)
    for i, (one, end) in enumerate(zip(freq, past_poles, strict=True)):
        own = k[: int((end + _TAPER) / step) - 1]
        taper = np.cos(np.pi / 2 * np.clip((own - end) / _TAPER, 0, 1)) ** 2
        motion = np.array(compliance(layers, 2 * np.pi * one - 1j * damping, own, reference_freq))
        integrands[:, i, : own.size] = motion * own * taper * 1e9
    return k, integrands


def _integral(integrand: Array, bessel: Array) -> Array:
    return np.asarray(integrand.real.copy() @ bessel + 1j * (integrand.imag.copy() @ bessel))


def responses(layers: Layers, reference_freq: float) -> Responses:
    """At each of ``DISTANCES``."""
    seconds = SAMPLES / RATE
    damping, freq = 1.2 * np.pi / seconds, np.arange(1, int(HIGHEST * seconds) + 1) / seconds
    k, (horizontal, coupled, vertical, transverse) = _integrands(layers, freq, damping, reference_freq)
    phase = k[:, None] * DISTANCES
    order_0, order_1 = j0(phase).astype("f4"), j1(phase).astype("f4")
    coupling = _integral(coupled, order_1)
    near_field = _integral(transverse - horizontal, (order_1 / phase).astype("f4"))
    spectra = Responses(
        -_integral(vertical, order_0),
        coupling,
        coupling,
        _integral(horizontal, order_0) + near_field,
        _integral(transverse, order_0) - near_field,
    )
    undamping = np.exp(damping * np.arange(SAMPLES) / RATE)
    band = np.sin(np.pi / 2 * np.clip(HIGHEST - freq, 0, 1))[:, None] ** 2
    with_zero = (np.pad(spectrum * band, ((1, 0), (0, 0))).T for spectrum in spectra)
    return Responses(*(np.fft.irfft(spectrum, SAMPLES) * undamping for spectrum in with_zero))

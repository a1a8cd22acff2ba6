"""Dynamic stiffness of a layered half-space, condensed to its surface. Compiled; bare arrays.

``layers`` is (layer, 4): thickness, 1 / vp², 1 / vs² and shear modulus. Displacements are U sin kx along
the wave and W cos kx downward, which makes every matrix real and symmetric.

The number of negative pivots met on the way up is the number of modes slower than the trial velocity
(Wittrick & Williams 1971), provided that no layer resonates when clamped at both faces. Splitting layers
until their vertical S phase is under π sees to that.

Water on top is a first row with a 1 / vs² of 0 and its density in place of the modulus. It adds to the
vertical stiffness of its bed, which then stands for the surface, and its own resonances add to the count.
"""

import math
from typing import TypeVar

from xseis.core.compile import in_place, inlined
from xseis.core.types import Array

MOST_PHASE = 3.0
# The terms 11, 12 and 22 of a symmetric matrix.
Symmetric = tuple[float, float, float]
Number = TypeVar("Number", float, complex)


@inlined
def half_layer(square: float, half: float) -> tuple[float, float]:
    """tanh(νd) / ν for the vertical wavenumber ν = √square, and cosh²(νd) without its exponential growth."""
    nu = math.sqrt(abs(square))
    x = nu * half
    if x < 1e-4:
        return half * (1 - square * half * half / 3), 1.0 - 2 * x * (square > 0)
    if square < 0:
        t = math.tan(x)
        return t / nu, 1 / (1 + t * t)
    e = math.exp(-2 * x) if x < 19 else 0.0
    return (1 - e) / ((1 + e) * nu), 0.25 * (1 + e) ** 2


@inlined
def pieces_of(square: float, thickness: float) -> int:
    phase = -square * thickness * thickness
    return 1 if phase < MOST_PHASE**2 else int(math.sqrt(phase) / MOST_PHASE) + 1


@inlined
def half_space(p_slowness2: float, s_slowness2: float, modulus: float, omega: float, k: float) -> Symmetric:
    s2 = omega * omega * s_slowness2
    p, s = math.sqrt(k * k - omega * omega * p_slowness2), math.sqrt(max(k * k - s2, 0.0))
    scale = modulus / (k * k - p * s)
    return scale * s2 * p, scale * k * (2 * k * k - s2 - 2 * p * s), scale * s2 * s


@inlined
def piece_stiffness(
    modulus: float, k: float, s2: float, p_square: float, tp: float, ts: float, cosines: float
) -> tuple[float, float, float, float, float, float, float]:
    """A piece's stiffness at its base (3 terms) and across it (3), and its determinant's scale.

    They are half the sum and half the difference of its stiffness in stretching and in bending.
    """
    k2 = k * k
    pp, ps, gamma = p_square * tp, (k2 - s2) * ts, 2 * k2 - s2
    stretch, bend = 0.5 * modulus / (k2 * ts - pp), 0.5 * modulus / (k2 * tp - ps)
    e11, e12, e22 = stretch * s2 * pp * ts, stretch * k * (2 * pp - gamma * ts), stretch * s2
    o11, o12, o22 = bend * s2, bend * k * (2 * ps - gamma * tp), bend * s2 * tp * ps
    return e11 + o11, e12 + o12, e22 + o22, e11 - o11, e12 - o12, e22 - o22, cosines / (e22 * o11)


@inlined
def across_piece(
    base: Symmetric, across: Symmetric, z11: float, z12: float, z22: float
) -> tuple[float, float, float, float, float]:
    """The first term and the determinant of the pivot at a piece's base, and the stiffness at its top."""
    (b11, b12, b22), (c11, c12, c22) = base, across
    m11, m12, m22 = b11 + z11, b12 + z12, b22 + z22
    pivot = m11 * m22 - m12 * m12
    inverse = 1 / pivot
    x11, x21 = m22 * c11 - m12 * c12, m11 * c12 - m12 * c11
    x12, x22 = m22 * c12 - m12 * c22, m11 * c22 - m12 * c12
    top11, top22 = b11 - (c11 * x11 + c12 * x21) * inverse, b22 - (c12 * x12 + c22 * x22) * inverse
    return m11, pivot, top11, (c11 * x12 + c12 * x22) * inverse - b12, top22


@inlined
def wet(layers: Array) -> int:
    """The number of rows that are water."""
    return int(layers[0, 2] == 0)


@in_place
def water_load(water: Array, omega: float, k: float) -> tuple[float, int, float]:
    """The vertical stiffness that water adds, its resonances on a rigid bed, and a factor without their
    poles."""
    square = k * k - omega * omega * water[1]
    tangent, _ = half_layer(square, water[0])
    phase = math.sqrt(max(-square, 0.0)) * water[0]
    return -water[3] * omega * omega * tangent, int(phase / math.pi + 0.5), math.cos(phase)


@inlined
def work(
    k: Number,
    s2: Number,
    factor: Number,
    softness: Number,
    t: Number,
    q: Number,
    motion: tuple[Number, Number, Number],
) -> tuple[Number, Number, Number, Number]:
    """vᵀ K u in stretching or in bending, and its derivatives by t, by q and by s2.

    Both have the form factor · (s2 t q a + k (2 q − γ t) b + s2 c), with factor = 1 / (softness (k² t − q)).
    """
    (a, b, c), gamma = motion, 2 * k * k - s2
    total = factor * (s2 * (t * q * a + c) + k * (2 * q - gamma * t) * b)
    by_t = factor * (s2 * q * a - k * gamma * b - softness * total * k * k)
    by_q = factor * (s2 * t * a + 2 * k * b + softness * total)
    return total, by_t, by_q, factor * (t * (q * a + k * b) + c)


@inlined
def prepared(model: Array, layers: Array) -> Array:
    """The rows of a model's (property, layer) that have a thickness, as ``layers``, which is room for
    them."""
    count = 0
    for i in range(model.shape[1]):
        thickness, vp, vs, density = model[0, i], model[1, i], model[2, i], model[3, i]
        if thickness > 0 or i == model.shape[1] - 1:
            layers[count, 0], layers[count, 1] = thickness, 1 / (vp * vp)
            layers[count, 2], layers[count, 3] = (1 / (vs * vs), density * vs * vs) if vs else (0.0, density)
            count += 1
    return layers[:count]

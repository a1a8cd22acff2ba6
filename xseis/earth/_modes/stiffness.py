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

import numpy as np

from xseis.core.compile import compiled, inlined
from xseis.core.types import Array

MOST_PHASE = 3.0
# The terms 11, 12 and 22 of a symmetric matrix.
Symmetric = tuple[float, float, float]


@inlined
def _half_layer(square: float, half: float) -> tuple[float, float]:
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
def _pieces(square: float, thickness: float) -> int:
    phase = -square * thickness * thickness
    return 1 if phase < MOST_PHASE**2 else int(math.sqrt(phase) / MOST_PHASE) + 1


@inlined
def _negatives(first: float, determinant: float) -> int:
    return 1 if determinant < 0 else 2 if first < 0 else 0


@inlined
def half_space(p_slowness2: float, s_slowness2: float, modulus: float, omega: float, k: float) -> Symmetric:
    s2 = omega * omega * s_slowness2
    p, s = math.sqrt(k * k - omega * omega * p_slowness2), math.sqrt(max(k * k - s2, 0.0))
    scale = modulus / (k * k - p * s)
    return scale * s2 * p, scale * k * (2 * k * k - s2 - 2 * p * s), scale * s2 * s


@inlined
def _half_space(layer: Array, omega: float, k: float) -> Symmetric:
    return half_space(layer[1], layer[2], layer[3], omega, k)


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
def _layer(
    layer: Array, omega: float, k: float, least: int
) -> tuple[int, float, float, float, float, float, float, float]:
    """The number of pieces, and then ``piece_stiffness``."""
    k2, s2 = k * k, omega * omega * layer[2]
    p_square, s_square = k2 - omega * omega * layer[1], k2 - s2
    pieces = max(_pieces(s_square, layer[0]), least)
    half = 0.5 * layer[0] / pieces
    tp, cp = _half_layer(p_square, half)
    ts, cs = _half_layer(s_square, half)
    b11, b12, b22, c11, c12, c22, scale = piece_stiffness(layer[3], k, s2, p_square, tp, ts, cp * cs)
    return pieces, b11, b12, b22, c11, c12, c22, scale


@inlined
def wet(layers: Array) -> int:
    """The number of rows that are water."""
    return int(layers[0, 2] == 0)


@compiled
def water_load(water: Array, omega: float, k: float) -> tuple[float, int, float]:
    """The vertical stiffness that water adds, its resonances on a rigid bed, and a factor without their
    poles."""
    square = k * k - omega * omega * water[1]
    tangent, _ = _half_layer(square, water[0])
    phase = math.sqrt(max(-square, 0.0)) * water[0]
    return -water[3] * omega * omega * tangent, int(phase / math.pi + 0.5), math.cos(phase)


@compiled
def rayleigh(layers: Array, omega: float, k: float) -> tuple[int, float, float, float, float]:
    """The number of slower modes, a secular function without poles, and the surface stiffness (3 terms)."""
    z11, z12, z22 = _half_space(layers[-1], omega, k)
    count, secular = 0, 1.0
    for i in range(len(layers) - 2, wet(layers) - 1, -1):
        pieces, b11, b12, b22, c11, c12, c22, scale = _layer(layers[i], omega, k, 1)
        for _ in range(pieces):
            first, pivot, z11, z12, z22 = across_piece((b11, b12, b22), (c11, c12, c22), z11, z12, z22)
            count += _negatives(first, pivot)
            secular *= pivot * scale
    if wet(layers):
        load, resonances, factor = water_load(layers[0], omega, k)
        z22, count, secular = z22 + load, count + resonances, secular * factor
    pivot = z11 * z22 - z12 * z12
    return count + _negatives(z11, pivot), secular * pivot, z11, z12, z22


@compiled
def love(layers: Array, omega: float, k: float) -> tuple[int, float, float, float, float]:
    """As ``rayleigh``; the stiffness is the first of the three terms."""
    z = layers[-1, 3] * math.sqrt(max(k * k - omega * omega * layers[-1, 2], 0.0))
    count, secular = 0, 1.0
    for i in range(len(layers) - 2, -1, -1):
        square = k * k - omega * omega * layers[i, 2]
        pieces = _pieces(square, layers[i, 0])
        t, cosine = _half_layer(square, 0.5 * layers[i, 0] / pieces)
        even, odd = 0.5 * layers[i, 3] * square * t, 0.5 * layers[i, 3] / t
        for _ in range(pieces):
            pivot = even + odd + z
            count += pivot < 0
            secular *= pivot * cosine / odd
            z = (4 * even * odd + (even + odd) * z) / pivot
    return count + (z < 0), secular * z, z, 0.0, 0.0


@compiled
def _condense(
    b11: float, b12: float, b22: float, c11: float, c12: float, c22: float, z: Array, out: Array
) -> None:
    """Carry ``z`` across a piece: the new stiffness, then how the far face's motion follows."""
    m11, m12, m22 = b11 + z[0], b12 + z[1], b22 + z[2]
    pivot = m11 * m22 - m12 * m12
    x11, x21 = (m22 * c11 - m12 * c12) / pivot, (m11 * c12 - m12 * c11) / pivot
    x12, x22 = (m22 * c12 - m12 * c22) / pivot, (m11 * c22 - m12 * c12) / pivot
    out[0], out[1], out[2] = (
        b11 - c11 * x11 - c12 * x21,
        c11 * x12 + c12 * x22 - b12,
        b22 - c12 * x12 - c22 * x22,
    )
    out[3], out[4], out[5], out[6] = -x11, x12, -x21, x22


@compiled
def buried_motion(layers: Array, omega: float, k: float) -> tuple[float, float]:
    """(U, W) at the surface for a mode that is trapped at depth.

    Such a mode barely shows in the surface stiffness. So stiffness is condensed from above as well, the
    motion is found at the interface where the mode is strongest, and carried up from there. Pieces are
    kept thin, or what crosses them would be lost to rounding.
    """
    load = water_load(layers[0], omega, k)[0] if wet(layers) else 0.0
    layers = layers[wet(layers) :]
    counts = np.empty(len(layers) - 1, np.int64)
    total = 0
    for i in range(counts.size):
        counts[i] = max(
            _pieces(k * k - omega * omega * layers[i, 2], layers[i, 0]),
            int(min(k * layers[i, 0] / 6, 500)) + 1,
        )
        total += counts[i]
    pieces, at = np.empty((total, 6)), 0
    for i in range(counts.size):
        _, b11, b12, b22, c11, c12, c22, _ = _layer(layers[i], omega, k, counts[i])
        for _ in range(counts[i]):
            pieces[at, 0], pieces[at, 1], pieces[at, 2], pieces[at, 3], pieces[at, 4], pieces[at, 5] = (
                b11,
                b12,
                b22,
                c11,
                c12,
                c22,
            )
            at += 1
    # Going down is going up with W reversed, so ``above`` holds the mirror image.
    above, below = np.zeros((total + 1, 7)), np.zeros((total + 1, 7))
    above[0, 2] = load
    below[total, 0], below[total, 1], below[total, 2] = _half_space(layers[-1], omega, k)
    for i in range(total):
        p, q = pieces[i], pieces[total - 1 - i]
        _condense(p[0], p[1], p[2], p[3], p[4], p[5], above[i], above[i + 1])
        _condense(q[0], q[1], q[2], q[3], q[4], q[5], below[total - i], below[total - 1 - i])
    softest, u, w = math.inf, 1.0, 0.0
    for i in range(total + 1):
        s11, s12, s22 = above[i, 0] + below[i, 0], above[i, 1] - below[i, 1], above[i, 2] + below[i, 2]
        softness = abs((s11 * s22 - s12 * s12) / (s11 + s22))
        if softness < softest:
            softest, at = softness, i
            u, w = (-s12, s11) if abs(s11) > abs(s22) else (s22, -s12)
    for i in range(at, 0, -1):
        u, w = above[i, 3] * u + above[i, 4] * w, above[i, 5] * u + above[i, 6] * w
        size = math.sqrt(u * u + w * w)
        u, w = u / size, w / size
    return u, -w

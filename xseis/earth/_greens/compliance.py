"""The surface motion of damped layers under a unit load of one wavenumber. Compiled; bare arrays.

The stiffness is condensed upward as in the mode solver, with complex velocities. A *case* is one model at one
frequency, as (layer, 4) complex values: thickness, (ω / vp)², (ω / vs)² and shear modulus.

Derivatives need no second solution. If u and v are the motions under loads at the source and at the receiver,
a change dK of the stiffness changes the response by −vᵀ dK u. So one pass down, which recovers u and v at the
interfaces, gives the derivatives for all layers.
"""

import numpy as np

from xseis.core.compile import compiled, inlined, vectorised, whole_vectors
from xseis.core.types import Array
from xseis.earth._greens.lanes import LANES, ROW, decay, get, inverse, put, root
from xseis.earth._modes.stiffness import work

# The rows of the state: the wavenumber, the stiffness below, and u and v as (along, down).
_K, _Z11, _Z12, _Z22, _U1, _U2, _V1, _V2 = range(0, 8 * ROW, ROW)
# The rows of one layer's derivatives.
_BY_THICKNESS, _BY_VP, _BY_VS, _BY_DENSITY = range(0, 4 * ROW, ROW)
# The rows that each layer keeps for the way down. X carries the motion from its top to its base.
_TP, _TS, _STRETCH, _BEND, _X11, _X12, _X21, _X22 = range(0, 8 * ROW, ROW)
# Below so many e-folds of decay, a layer returns too little to matter.
_OUT_OF_REACH = 6.0
Four = tuple[complex, complex, complex, complex]


@inlined
def _tangent(square: complex, thickness: float, finite: float) -> complex:
    """tanh(νh / 2) / ν for the vertical wavenumber ν = √square; 1 / ν in a half-space."""
    nu = root(square)
    echo = finite * decay(nu * thickness)
    return (1 - echo) * inverse((1 + echo) * nu)


@inlined
def _tangent_slope(square: complex, tangent: complex, thickness: float) -> tuple[complex, complex, complex]:
    """The derivatives of the tangent by thickness and by ν², and that of ν² times it by ν²."""
    by_thickness = 0.5 * (1 - square * tangent * tangent)
    along = thickness * by_thickness
    return by_thickness, 0.5 * (along - tangent) * inverse(square), 0.5 * (along + tangent)


@vectorised
def _up_psv(layer: Array, finite: float, state: Array, kept: Array, count: int) -> None:
    thickness, p2, s2, half_modulus = layer[0].real, layer[1], layer[2], 0.5 * layer[3]
    for i in range(count):
        k2 = get(state, _K + i) * get(state, _K + i)
        put(kept, _TP + i, _tangent(k2 - p2, thickness, finite))
        put(kept, _TS + i, _tangent(k2 - s2, thickness, finite))
    for i in range(count):
        k, tp, ts = get(state, _K + i), get(kept, _TP + i), get(kept, _TS + i)
        k2 = k * k
        pp, ps, gamma = (k2 - p2) * tp, (k2 - s2) * ts, 2 * k2 - s2
        stretch, bend = half_modulus * inverse(k2 * ts - pp), half_modulus * inverse(k2 * tp - ps)
        e22, o11 = stretch * s2, bend * s2
        e11, e12 = e22 * pp * ts, stretch * k * (2 * pp - gamma * ts)
        o12, o22 = bend * k * (2 * ps - gamma * tp), o11 * tp * ps
        b11, b12, b22, c11, c12, c22 = e11 + o11, e12 + o12, e22 + o22, e11 - o11, e12 - o12, e22 - o22
        m11, m12, m22 = b11 + get(state, _Z11 + i), b12 + get(state, _Z12 + i), b22 + get(state, _Z22 + i)
        scale = inverse(m11 * m22 - m12 * m12)
        x11, x21 = (m22 * c11 - m12 * c12) * scale, (m11 * c12 - m12 * c11) * scale
        x12, x22 = (m22 * c12 - m12 * c22) * scale, (m11 * c22 - m12 * c12) * scale
        put(state, _Z11 + i, b11 - c11 * x11 - c12 * x21)
        put(state, _Z12 + i, c11 * x12 + c12 * x22 - b12)
        put(state, _Z22 + i, b22 - c12 * x12 - c22 * x22)
        put(kept, _STRETCH + i, stretch)
        put(kept, _BEND + i, bend)
        put(kept, _X11 + i, x11)
        put(kept, _X12 + i, x12)
        put(kept, _X21 + i, x21)
        put(kept, _X22 + i, x22)


@inlined
def _parts(carry: Four, along: complex, down: complex) -> Four:
    """The parts of a motion at the layer's top that stretch the layer, and those that bend it."""
    base_along, base_down = carry[1] * down - carry[0] * along, carry[3] * down - carry[2] * along
    return base_along + along, base_down - down, along - base_along, -down - base_down


@vectorised
def _down_psv(layer: Array, state: Array, kept: Array, found: Array, count: int) -> None:
    thickness, p2, s2, softness = layer[0].real, layer[1], layer[2], 2 * inverse(layer[3])
    for i in range(count):
        k, tp, ts = get(state, _K + i), get(kept, _TP + i), get(kept, _TS + i)
        p_square, s_square = k * k - p2, k * k - s2
        carry = get(kept, _X11 + i), get(kept, _X12 + i), get(kept, _X21 + i), get(kept, _X22 + i)
        u1, u2, u3, u4 = _parts(carry, get(state, _U1 + i), get(state, _U2 + i))
        v1, v2, v3, v4 = _parts(carry, get(state, _V1 + i), get(state, _V2 + i))
        stretching, bending = (u1 * v1, u1 * v2 + u2 * v1, u2 * v2), (u4 * v4, u3 * v4 + u4 * v3, u3 * v3)
        even, by_ts, by_pp, even_by_s2 = work(
            k, s2, get(kept, _STRETCH + i), softness, ts, p_square * tp, stretching
        )
        odd, by_tp, by_ps, odd_by_s2 = work(k, s2, get(kept, _BEND + i), softness, tp, s_square * ts, bending)
        tp_by_h, tp_by_square, pp_by_square = _tangent_slope(p_square, tp, thickness)
        ts_by_h, ts_by_square, ps_by_square = _tangent_slope(s_square, ts, thickness)
        by_h = (by_tp + by_pp * p_square) * tp_by_h + (by_ts + by_ps * s_square) * ts_by_h
        by_s2 = even_by_s2 + odd_by_s2 - by_ts * ts_by_square - by_ps * ps_by_square
        put(found, _BY_THICKNESS + i, -by_h)
        put(found, _BY_VP + i, -2 * p2 * (by_tp * tp_by_square + by_pp * pp_by_square))
        put(found, _BY_VS + i, 2 * (s2 * by_s2 - even - odd))
        put(found, _BY_DENSITY + i, -even - odd)


@vectorised
def _to_base(motion: Array, kept: Array, count: int) -> None:
    """Carry two rows of motion from a layer's top to its base."""
    for i in range(count):
        along, down = get(motion, i), get(motion, ROW + i)
        put(motion, i, get(kept, _X12 + i) * down - get(kept, _X11 + i) * along)
        put(motion, ROW + i, get(kept, _X22 + i) * down - get(kept, _X21 + i) * along)


@vectorised
def _up_sh(layer: Array, finite: float, state: Array, kept: Array, count: int) -> None:
    thickness, s2, half_modulus = layer[0].real, layer[2], 0.5 * layer[3]
    for i in range(count):
        square = get(state, _K + i) * get(state, _K + i) - s2
        t, below = _tangent(square, thickness, finite), get(state, _Z11 + i)
        even, odd = half_modulus * square * t, half_modulus * inverse(t)
        scale = inverse(even + odd + below)
        put(state, _Z11 + i, (4 * even * odd + (even + odd) * below) * scale)
        put(kept, _TS + i, t)
        put(kept, _X11 + i, (odd - even) * scale)


@vectorised
def _down_sh(layer: Array, state: Array, kept: Array, found: Array, count: int) -> None:
    thickness, s2, half_modulus = layer[0].real, layer[2], 0.5 * layer[3]
    for i in range(count):
        square = get(state, _K + i) * get(state, _K + i) - s2
        t, top = get(kept, _TS + i), get(state, _U1 + i)
        base = get(kept, _X11 + i) * top
        slope = (top - base) * inverse(t)
        by_q, by_t = half_modulus * (top + base) * (top + base), -half_modulus * slope * slope
        t_by_h, t_by_square, q_by_square = _tangent_slope(square, t, thickness)
        total = t * (by_q * square - by_t)
        put(state, _U1 + i, base)
        put(found, _BY_THICKNESS + i, -(by_t + by_q * square) * t_by_h)
        put(found, _BY_VP + i, 0j)
        put(found, _BY_VS + i, -2 * (s2 * (by_t * t_by_square + by_q * q_by_square) + total))
        put(found, _BY_DENSITY + i, -total)


@vectorised
def _add_water(water: Array, state: Array, count: int) -> None:
    """It weighs on its bed. Its case has ω / vp in both places, and its bulk modulus."""
    for i in range(count):
        square = get(state, _K + i) * get(state, _K + i) - water[1]
        load = -water[3] * water[2] * _tangent(square, 2 * water[0].real, 1.0)
        put(state, _Z22 + i, get(state, _Z22 + i) + load)


@inlined
def _deepest(case: Array, k: float) -> int:
    """The layer that stands for the half-space, for waves of this wavenumber or more."""
    folds = 0.0
    for n in range(len(case) - 1):
        folds += case[n, 0].real * np.sqrt(max(k * k - abs(case[n, 2]), 0.0))
        if folds > _OUT_OF_REACH:
            return n
    return len(case) - 1


@vectorised
def _loaded(state: Array, count: int, sh: bool, load: int, receiver: int) -> None:
    """Turn the surface's stiffness into u and v."""
    if sh:
        for i in range(count):
            put(state, _U1 + i, inverse(get(state, _Z11 + i)))
        return
    for i in range(count):
        z11, z12, z22 = get(state, _Z11 + i), get(state, _Z12 + i), get(state, _Z22 + i)
        scale = inverse(z11 * z22 - z12 * z12)
        put(state, _U1 + i, (-z12 if load else z22) * scale)
        put(state, _U2 + i, (z11 if load else -z12) * scale)
        put(state, _V1 + i, (-z12 if receiver else z22) * scale)
        put(state, _V2 + i, (z11 if receiver else -z12) * scale)


@vectorised
def _add(values: Array, weights: Array, count: int, sums: Array) -> None:
    """Add a row of values times ``weights`` (lane, part, offset) to ``sums`` (part, offset)."""
    if sums.shape[1] == 1:  # the loop below is vectorised over offsets, so one alone goes by lanes
        real, imag = 0.0, 0.0
        for i in range(count):
            weighted = get(values, i) * complex(weights[np.uint64(i), 0, 0], weights[np.uint64(i), 1, 0])
            real, imag = real + weighted.real, imag + weighted.imag
        sums[0, 0], sums[1, 0] = sums[0, 0] + real, sums[1, 0] + imag
        return
    for i in range(0, count, 4):  # four lanes at a time, which spares loads and stores of the sums
        for j in range(sums.shape[1]):
            real, imag = sums[0, j], sums[1, j]
            for lane in range(4):
                at = np.uint64(i + lane)
                a, b = np.float32(values[at]), np.float32(values[at + np.uint64(LANES)])
                real += a * weights[at, 0, j] - b * weights[at, 1, j]
                imag += a * weights[at, 1, j] + b * weights[at, 0, j]
            sums[0, j], sums[1, j] = real, imag


@compiled
def integrals(
    cases: Array,
    water: Array,
    nodes: Array,
    k: Array,
    weights: Array,
    sh: bool,
    directions: Array,
    derivatives: bool,
) -> Array:
    """(direction, case, value, offset): the compliance at ``k`` times ``weights``, summed between each case's
    two ``nodes``. Each case lies under its row of ``water``, which may have no depth.

    Each row of ``directions`` holds those of a load and of a receiver: 0 along the wave, and 1 down. ``sh``
    motion has one direction.

    With ``derivatives``, four more values follow for each layer: those by its thickness, and by the
    logarithms of its complex vp and vs and of its density.
    """
    layers = cases.shape[1]
    out = np.empty(
        (len(directions), len(cases), 1 + 4 * layers * derivatives, weights.shape[2]), np.complex64
    )
    sums = np.empty((len(directions), out.shape[2], 2, out.shape[3]), np.float32)
    state, kept, found = np.zeros(8 * ROW), np.zeros((layers, 8 * ROW)), np.zeros(4 * ROW)
    for c in range(len(cases)):
        sums.fill(0)
        for first in range(nodes[c, 0], nodes[c, 1], LANES):
            count, deepest = min(LANES, nodes[c, 1] - first), _deepest(cases[c], k[first].real)
            lanes = whole_vectors(count)
            for i in range(lanes):
                put(state, _K + i, k[first + min(i, count - 1)])
            state[_Z11:_U1].fill(0)
            for n in range(deepest, -1, -1):
                if sh:
                    _up_sh(cases[c, n], 1.0 * (n < deepest), state, kept[n], lanes)
                else:
                    _up_psv(cases[c, n], 1.0 * (n < deepest), state, kept[n], lanes)
            if water[c, 0].real > 0 and not sh:
                _add_water(water[c], state, lanes)
            for d in range(len(directions)):
                load, receiver = directions[d, 0], directions[d, 1]
                _loaded(state, lanes, sh, load, receiver)
                _add(state[_U1 + receiver * ROW :], weights[first:], count, sums[d, 0])
                for n in range((deepest + 1) * derivatives):
                    if sh:
                        _down_sh(cases[c, n], state, kept[n], found, lanes)
                    else:
                        _down_psv(cases[c, n], state, kept[n], found, lanes)
                        _to_base(state[_U1:], kept[n], lanes)
                        _to_base(state[_V1:], kept[n], lanes)
                    for j in range(4):
                        _add(found[j * ROW :], weights[first:], count, sums[d, 1 + 4 * n + j])
        for d in range(len(directions)):
            for value in range(out.shape[2]):
                for j in range(out.shape[3]):
                    out[d, c, value, j] = complex(sums[d, value, 0, j], sums[d, value, 1, j])
    return out

"""A mode's motion at depth, and what that says of its sensitivity to each layer. Compiled; bare arrays.

A mode that is trapped at depth barely shows in the surface stiffness. So stiffness is condensed from above as
well as from below, the motion is found at the interface where the mode is strongest, and carried both ways
from there.

At a root the layers' dynamic stiffness K does no work on the mode's motion u. A change of the layers must
then be made up by one of the wavenumber, so that dk = −uᵀ dK u / uᵀ (∂K/∂k) u (Rayleigh's principle).
"""

import math
from typing import NamedTuple

import numpy as np

from xseis.core.compile import compiled, in_place, inlined
from xseis.core.types import Array
from xseis.earth._modes.stiffness import (
    across_piece,
    half_layer,
    half_space,
    piece_stiffness,
    pieces_of,
    prepared,
    water_load,
    wet,
    work,
)

# The columns of a piece: its layer and its thickness, the tangents of its P and S waves, and its stiffness at
# its base and across it.
_LAYER, _THICKNESS, _TP, _TS, _BASE, _ACROSS = 0, 1, 2, 3, 4, 7
# Motion decays by at most so many e-folds across a piece, or what crosses would be lost to rounding. A layer
# has no more pieces for that than the second number.
_MOST_DECAY, _MOST_PIECES = 6.0, 500
# A Love wave is solved as the first of two motions, with the second held by this stiffness.
_RIGID = 1e30
_NUDGE = 1e-7


@inlined
def _count(layer: Array, omega: float, k: float) -> int:
    thin = int(min(k * layer[0] / _MOST_DECAY, _MOST_PIECES)) + 1
    return max(pieces_of(k * k - omega * omega * layer[2], layer[0]), thin)


@in_place
def _cut(layers: Array, is_love: bool, omega: float, k: float, pieces: Array) -> None:
    """Fill in the pieces of the solid layers above the half-space."""
    at = 0
    for n in range(wet(layers), len(layers) - 1):
        count, modulus, s2 = _count(layers[n], omega, k), layers[n, 3], omega * omega * layers[n, 2]
        thickness, p_square = layers[n, 0] / count, k * k - omega * omega * layers[n, 1]
        tp, ts = half_layer(p_square, thickness / 2)[0], half_layer(k * k - s2, thickness / 2)[0]
        even, odd = 0.5 * modulus * (k * k - s2) * ts, 0.5 * modulus / ts
        stiffness = (even + odd, 0.0, _RIGID, even - odd, 0.0, 0.0, 0.0)
        if not is_love:
            stiffness = piece_stiffness(modulus, k, s2, p_square, tp, ts, 1.0)
        for piece in pieces[at : at + count]:
            piece[_LAYER], piece[_THICKNESS], piece[_TP], piece[_TS] = n, thickness, tp, ts
            for i in range(6):
                piece[_BASE + i] = stiffness[i]
        at += count


@in_place
def _condense(piece: Array, z: Array, out: Array) -> None:
    """Carry the stiffness ``z`` across a piece: the new stiffness, then how the far face's motion follows."""
    base = piece[_BASE], piece[_BASE + 1], piece[_BASE + 2]
    c11, c12, c22 = piece[_ACROSS], piece[_ACROSS + 1], piece[_ACROSS + 2]
    m11, pivot, out[0], out[1], out[2] = across_piece(base, (c11, c12, c22), z[0], z[1], z[2])
    m12, m22, scale = base[1] + z[1], base[2] + z[2], 1 / pivot
    out[3], out[4] = (m12 * c12 - m22 * c11) * scale, (m22 * c12 - m12 * c22) * scale
    out[5], out[6] = (m12 * c11 - m11 * c12) * scale, (m11 * c22 - m12 * c12) * scale


class _Shape(NamedTuple):
    """``motion`` is (U, W) at the top of each piece and of the half-space. ``surface`` is the first of them
    with a length of 1, which holds even where the motion itself has faded to nothing."""

    pieces: Array
    motion: Array
    surface: tuple[float, float]


@in_place
def _carry(above: Array, below: Array, motion: Array) -> tuple[float, float]:
    """Fill in the ``motion`` from the interface that is nearest to resonance, and give the surface's."""
    softest, at, u, w = math.inf, 0, 1.0, 0.0
    for i in range(len(motion)):
        s11, s12, s22 = above[i, 0] + below[i, 0], below[i, 1] - above[i, 1], above[i, 2] + below[i, 2]
        softness = abs((s11 * s22 - s12 * s12) / (s11 + s22))
        if softness < softest:
            softest, at = softness, i
            u, w = (-s12, s11) if abs(s11) > abs(s22) else (s22, -s12)
    size = math.sqrt(u * u + w * w)
    u, w, amplitude = u / size, w / size, 1.0
    motion[at, 0], motion[at, 1] = u, w
    for i in range(at, len(motion) - 1):
        motion[i + 1, 0] = below[i, 3] * motion[i, 0] + below[i, 4] * motion[i, 1]
        motion[i + 1, 1] = below[i, 5] * motion[i, 0] + below[i, 6] * motion[i, 1]
    # Going down is going up with W reversed, so ``above`` holds the mirror image.
    for i in range(at, 0, -1):
        u, w = above[i, 3] * u - above[i, 4] * w, above[i, 6] * w - above[i, 5] * u
        size = math.sqrt(u * u + w * w)
        u, w, amplitude = u / size, w / size, amplitude * size
        motion[i - 1, 0], motion[i - 1, 1] = amplitude * u, amplitude * w
    return u, w


@compiled
def _shape(layers: Array, is_love: bool, omega: float, k: float) -> _Shape:
    total = 0
    for n in range(wet(layers), len(layers) - 1):
        total += _count(layers[n], omega, k)
    room = np.empty((4, total + 1, 10))
    pieces, above, below, motion = room[0, :total], room[1], room[2], room[3]
    _cut(layers, is_love, omega, k, pieces)
    above[0, 0], above[0, 1], above[0, 2] = (
        0.0,
        0.0,
        water_load(layers[0], omega, k)[0] if wet(layers) else 0.0,
    )
    rock = half_space(layers[-1, 1], layers[-1, 2], layers[-1, 3], omega, k)
    if is_love:
        rock = layers[-1, 3] * math.sqrt(max(k * k - omega * omega * layers[-1, 2], 0.0)), 0.0, _RIGID
    below[total, 0], below[total, 1], below[total, 2] = rock
    for i in range(total):
        _condense(pieces[i], above[i], above[i + 1])
        _condense(pieces[total - 1 - i], below[total - i], below[total - 1 - i])
    return _Shape(pieces, motion, _carry(above, below, motion))


@inlined
def buried_motion(layers: Array, omega: float, k: float) -> tuple[float, float]:
    """(U, W) of a Rayleigh mode at the surface."""
    return _shape(layers, False, omega, k).surface


@inlined
def _slopes(square: float, tangent: float, thickness: float) -> tuple[float, float, float]:
    """The derivatives of tanh(νh / 2) / ν by h and by ν², and that of ν² times it by ν²; h is 0 in a
    half-space."""
    by_thickness = 0.5 * (1 - square * tangent * tangent)
    along = thickness * by_thickness
    grazing = 0 < abs(square) * thickness * thickness < 1e-5 or square == 0
    by_square = -(thickness * thickness * thickness) / 24 if grazing else 0.5 * (along - tangent) / square
    return by_thickness, by_square, 0.5 * (along + tangent)


Changes = tuple[float, float, float, float]
Motion = tuple[float, float]


@inlined
def _love_work(
    layer: Array, omega: float, k: float, thickness: float, t: float, top: float, base: float
) -> Changes:
    s2 = omega * omega * layer[2]
    square, shear = k * k - s2, (top - base) / t
    by_q, by_t = 0.5 * layer[3] * (top + base) * (top + base), -0.5 * layer[3] * shear * shear
    t_by_h, t_by_square, q_by_square = _slopes(square, t, thickness)
    total = t * (by_q * square - by_t)
    return (
        (by_t + by_q * square) * t_by_h,
        0.0,
        2 * (s2 * (by_t * t_by_square + by_q * q_by_square) + total),
        total,
    )


@inlined
def _rayleigh_work(
    layer: Array, omega: float, k: float, thickness: float, tp: float, ts: float, top: Motion, base: Motion
) -> Changes:
    p2, s2, half_modulus = omega * omega * layer[1], omega * omega * layer[2], 0.5 * layer[3]
    p_square, s_square = k * k - p2, k * k - s2
    pp, ps = p_square * tp, s_square * ts
    along, apart, sheared, down = top[0] + base[0], base[1] - top[1], top[0] - base[0], -top[1] - base[1]
    stretching = (along * along, 2 * along * apart, apart * apart)
    bending = (down * down, 2 * sheared * down, sheared * sheared)
    stretch, bend = half_modulus / (k * k * ts - pp), half_modulus / (k * k * tp - ps)
    even, by_ts, by_pp, even_by_s2 = work(k, s2, stretch, 1 / half_modulus, ts, pp, stretching)
    odd, by_tp, by_ps, odd_by_s2 = work(k, s2, bend, 1 / half_modulus, tp, ps, bending)
    tp_by_h, tp_by_square, pp_by_square = _slopes(p_square, tp, thickness)
    ts_by_h, ts_by_square, ps_by_square = _slopes(s_square, ts, thickness)
    by_thickness = (by_tp + by_pp * p_square) * tp_by_h + (by_ts + by_ps * s_square) * ts_by_h
    by_s2 = even_by_s2 + odd_by_s2 - by_ts * ts_by_square - by_ps * ps_by_square
    by_vp = 2 * p2 * (by_tp * tp_by_square + by_pp * pp_by_square)
    return by_thickness, by_vp, 2 * (even + odd - s2 * by_s2), even + odd


@in_place
def _add_work(layers: Array, is_love: bool, omega: float, k: float, shape: _Shape, out: Array) -> float:
    """Add to ``out`` (layer, 4) the derivatives of uᵀKu by ln(thickness, vp, vs, density); give that by ln
    k."""
    pieces, motion, by_k = shape.pieces, shape.motion, 0.0
    for i in range(len(motion)):
        top = motion[i, 0], motion[i, 1]
        if i < len(pieces):
            n, thickness, tp, ts = (
                int(pieces[i, _LAYER]),
                pieces[i, _THICKNESS],
                pieces[i, _TP],
                pieces[i, _TS],
            )
            base = motion[i + 1, 0], motion[i + 1, 1]
        else:
            n, thickness, base = len(layers) - 1, 0.0, (0.0, 0.0)
            tp = 1 / math.sqrt(k * k - omega * omega * layers[n, 1])
            ts = 1 / math.sqrt(max(k * k - omega * omega * layers[n, 2], 1e-20 * k * k))
        if is_love:
            by_h, by_vp, by_vs, total = _love_work(layers[n], omega, k, thickness, ts, top[0], base[0])
        else:
            by_h, by_vp, by_vs, total = _rayleigh_work(layers[n], omega, k, thickness, tp, ts, top, base)
        for j, change in enumerate((thickness * by_h, by_vp, by_vs, total)):
            out[n, j] += change
        # Scaling all lengths and velocities scales the work alike, which gives its derivative by k.
        by_k += thickness * by_h + by_vp + by_vs - total
    if wet(layers):
        stiffening = water_load(layers[0], omega, k * (1 + _NUDGE))[0] - water_load(layers[0], omega, k)[0]
        by_k += stiffening / _NUDGE * motion[0, 1] ** 2
    return by_k


@compiled
def sensitivities(models: Array, omega: Array, is_love: bool, velocity: Array, out: Array) -> None:
    """Fill ``out`` (model, root, layer, 4) with ∂ ln c / ∂ ln(thickness, vp, vs, density).

    Each root has its own ``omega``, and its ``velocity`` in each model. ``out`` comes as 0.
    """
    room, own = np.empty((models.shape[2], 4)), np.empty((models.shape[2], 4))
    for m in range(len(models)):
        layers = prepared(models[m], room)
        for j in range(omega.size):
            if velocity[m, j] > 0:
                k = omega[j] / velocity[m, j]
                own.fill(0)
                scale, n = (
                    1 / _add_work(layers, is_love, omega[j], k, _shape(layers, is_love, omega[j], k), own),
                    0,
                )
                for layer in range(models.shape[2]):
                    if models[m, 0, layer] > 0 or layer == models.shape[2] - 1:
                        for i in range(4):
                            out[m, j, layer, i] = scale * own[n, i]
                        n += 1

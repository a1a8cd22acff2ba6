"""The stiffness of one model at many trial velocities at once, in vector instructions. Compiled; bare arrays.

The formulas are those of ``stiffness``. All values lie in one flat ``table`` of rows of ``LANES`` trials,
which lets the compiler see that rows cannot overlap. The loops hold no branch and call no library.
"""

import math

import numpy as np

from xseis.core.compile import in_place, inlined, vectorised, whole_vectors
from xseis.core.types import Array
from xseis.earth._modes.stiffness import (
    MOST_PHASE,
    across_piece,
    half_space,
    piece_stiffness,
    water_load,
    wet,
)

LANES = 128
# Where each row starts: the trials, their results (the number of slower modes, a secular function without
# poles, and the surface's stiffness), and room for one layer.
OMEGA, WAVENUMBER, COUNT, SECULAR, Z11, Z12, Z22 = range(0, 7 * LANES, LANES)
_PIECES, _B11, _B12, _B22, _C11, _C12, _C22, _SCALE = range(7 * LANES, 15 * LANES, LANES)
TABLE_SIZE = 15 * LANES
# Beyond this, tanh is 1 in double precision.
_SATURATED = 19.0
# The series of cosh x and sinh x / x in x², highest power first, are exact up to a sixteenth of that.
_COSH = tuple(1 / math.factorial(n) for n in range(18, -1, -2))
_SINH = tuple(1 / math.factorial(n) for n in range(19, 0, -2))


@inlined
def _half_layer(square: float, half: float) -> tuple[float, float]:
    """As in ``stiffness``, from series at a sixteenth of the argument that are doubled four times."""
    nu = math.sqrt(abs(square))
    length = min(half, _SATURATED / max(nu, 1e-300))
    x2 = square * length * length / 256
    cosh, sinh = 0.0, 0.0
    for n in range(len(_COSH)):
        cosh, sinh = cosh * x2 + _COSH[n], sinh * x2 + _SINH[n]
    for _ in range(4):
        cosh, sinh, x2 = cosh * cosh + x2 * sinh * sinh, sinh * cosh, 4 * x2
    tangent = length * sinh / cosh
    growing = 1 + nu * tangent
    return tangent, 1 / (growing * growing if square > 0 else 1 - square * tangent * tangent)


@inlined
def _pieces(square: float, thickness: float) -> float:
    return float(np.floor(math.sqrt(max(-square, 0.0)) * (thickness / MOST_PHASE))) + 1


@inlined
def _negatives(first: float, determinant: float) -> float:
    return (determinant < 0) + 2.0 * ((determinant >= 0) & (first < 0))


@vectorised
def _rayleigh_layer(thickness: float, p2: float, s2: float, modulus: float, table: Array, count: int) -> None:
    for i in range(count):
        omega2, k = table[OMEGA + i] * table[OMEGA + i], table[WAVENUMBER + i]
        p_square, s_square = k * k - omega2 * p2, k * k - omega2 * s2
        pieces = _pieces(s_square, thickness)
        tp, cp = _half_layer(p_square, 0.5 * thickness / pieces)
        ts, cs = _half_layer(s_square, 0.5 * thickness / pieces)
        b11, b12, b22, c11, c12, c22, scale = piece_stiffness(
            modulus, k, omega2 * s2, p_square, tp, ts, cp * cs
        )
        table[_PIECES + i], table[_SCALE + i] = pieces, scale
        table[_B11 + i], table[_B12 + i], table[_B22 + i] = b11, b12, b22
        table[_C11 + i], table[_C12 + i], table[_C22 + i] = c11, c12, c22


@vectorised
def _cross_piece(table: Array, count: int, done: float) -> int:
    """Carry the stiffness across one more piece where there is one. Returns how many have more still."""
    more = 0
    for i in range(count):
        z11, z12, z22 = table[Z11 + i], table[Z12 + i], table[Z22 + i]
        base = table[_B11 + i], table[_B12 + i], table[_B22 + i]
        first, pivot, y11, y12, y22 = across_piece(
            base, (table[_C11 + i], table[_C12 + i], table[_C22 + i]), z11, z12, z22
        )
        due, factor = table[_PIECES + i] > done, pivot * table[_SCALE + i]
        table[COUNT + i] += due * _negatives(first, pivot)
        table[SECULAR + i] *= factor if due else 1.0
        table[Z11 + i], table[Z12 + i], table[Z22 + i] = (
            y11 if due else z11,
            y12 if due else z12,
            y22 if due else z22,
        )
        more += table[_PIECES + i] > done + 1
    return more


@vectorised
def rayleigh_lanes(layers: Array, table: Array, count: int) -> None:
    p2, s2, modulus = layers[-1, 1], layers[-1, 2], layers[-1, 3]
    for i in range(count):
        z11, z12, z22 = half_space(p2, s2, modulus, table[OMEGA + i], table[WAVENUMBER + i])
        table[Z11 + i], table[Z12 + i], table[Z22 + i], table[COUNT + i], table[SECULAR + i] = (
            z11,
            z12,
            z22,
            0,
            1,
        )
    for n in range(len(layers) - 2, wet(layers) - 1, -1):
        _rayleigh_layer(layers[n, 0], layers[n, 1], layers[n, 2], layers[n, 3], table, count)
        done = 0.0
        while _cross_piece(table, count, done):
            done += 1
    for i in range(count * wet(layers)):
        load, resonances, factor = water_load(layers[0], table[OMEGA + i], table[WAVENUMBER + i])
        table[Z22 + i] += load
        table[COUNT + i] += resonances
        table[SECULAR + i] *= factor
    for i in range(count):
        pivot = table[Z11 + i] * table[Z22 + i] - table[Z12 + i] * table[Z12 + i]
        table[COUNT + i] += _negatives(table[Z11 + i], pivot)
        table[SECULAR + i] *= pivot


@vectorised
def _cross_love_piece(table: Array, count: int, done: float) -> int:
    more = 0
    for i in range(count):
        even, odd, z = table[_B11 + i], table[_C11 + i], table[Z11 + i]
        pivot, due = even + odd + z, table[_PIECES + i] > done
        factor, carried = pivot * table[_SCALE + i], (4 * even * odd + (even + odd) * z) / pivot
        table[COUNT + i] += due & (pivot < 0)
        table[SECULAR + i] *= factor if due else 1.0
        table[Z11 + i] = carried if due else z
        more += table[_PIECES + i] > done + 1
    return more


@vectorised
def love_lanes(layers: Array, table: Array, count: int) -> None:
    s2, modulus = layers[-1, 2], layers[-1, 3]
    for i in range(count):
        omega, k = table[OMEGA + i], table[WAVENUMBER + i]
        table[Z11 + i] = modulus * math.sqrt(max(k * k - omega * omega * s2, 0.0))
        table[Z12 + i], table[Z22 + i], table[COUNT + i], table[SECULAR + i] = 0, 0, 0, 1
    for n in range(len(layers) - 2, -1, -1):
        thickness, s2, modulus = layers[n, 0], layers[n, 2], layers[n, 3]
        for i in range(count):
            omega, k = table[OMEGA + i], table[WAVENUMBER + i]
            square = k * k - omega * omega * s2
            pieces = _pieces(square, thickness)
            t, cosine = _half_layer(square, 0.5 * thickness / pieces)
            odd = 0.5 * modulus / t
            table[_PIECES + i], table[_SCALE + i] = pieces, cosine / odd
            table[_B11 + i], table[_C11 + i] = 0.5 * modulus * square * t, odd
        done = 0.0
        while _cross_love_piece(table, count, done):
            done += 1
    for i in range(count):
        table[COUNT + i] += table[Z11 + i] < 0
        table[SECULAR + i] *= table[Z11 + i]


@in_place
def run_trials(layers: Array, is_love: bool, table: Array, count: int) -> None:
    """The last vector is filled up with copies, since a remainder would run seven times slower."""
    padded = whole_vectors(count)
    for i in range(count, padded):
        table[OMEGA + i], table[WAVENUMBER + i] = table[OMEGA], table[WAVENUMBER]
    love_lanes(layers, table, padded) if is_love else rayleigh_lanes(layers, table, padded)

"""Each mode's group velocity, surface motion and excitation, from trials beside its root. Compiled; bare
arrays."""

import math

import numpy as np

from xseis.core.compile import compiled, inlined
from xseis.core.types import Array
from xseis.earth._modes.lanes import LANES, OMEGA, SECULAR, TABLE_SIZE, WAVENUMBER, Z11, Z12, Z22, run_trials
from xseis.earth._modes.shapes import buried_motion
from xseis.earth._modes.stiffness import prepared

GROUP, RADIAL, VERTICAL, EXCITATION = range(4)
_NUDGE = 1e-7
# Each root has three lanes: at the root, a little slower, and at a little higher frequency.
_TOGETHER = LANES // 3


@inlined
def _set_trials(table: Array, at: int, omega: float, velocity: float) -> None:
    table[OMEGA + at], table[WAVENUMBER + at] = omega, omega / velocity
    table[OMEGA + at + 1], table[WAVENUMBER + at + 1] = omega, omega / (velocity * (1 - _NUDGE))
    table[OMEGA + at + 2], table[WAVENUMBER + at + 2] = omega * (1 + _NUDGE), omega * (1 + _NUDGE) / velocity


@compiled
def describe(models: Array, omega: Array, is_love: bool, velocity: Array, out: Array) -> None:
    """Fill ``out`` (model, mode, freq, 4) for each root of ``velocity`` (model, mode, freq)."""
    room, table, places = np.empty((models.shape[2], 4)), np.empty(TABLE_SIZE), np.empty(_TOGETHER, np.int64)
    for m in range(len(models)):
        layers, place, end = prepared(models[m], room), 0, velocity.shape[1] * omega.size
        while place < end:
            count = 0
            while place < end and count < _TOGETHER:
                mode, j = divmod(place, omega.size)
                if velocity[m, mode, j] > 0:
                    _set_trials(table, 3 * count, omega[j], velocity[m, mode, j])
                    places[count], count = place, count + 1
                place += 1
            run_trials(layers, is_love, table, 3 * count)
            for i in range(count):
                (mode, j), at = divmod(places[i], omega.size), 3 * i
                c, here = velocity[m, mode, j], table[SECULAR + at]
                slower, higher = table[SECULAR + at + 1] - here, table[SECULAR + at + 2] - here
                z11, z12, z22 = table[Z11 + at], table[Z12 + at], table[Z22 + at]
                d11, d12, d22 = (
                    table[Z11 + at + 1] - z11,
                    table[Z12 + at + 1] - z12,
                    table[Z22 + at + 1] - z22,
                )
                u, w = 1.0, 0.0
                if not is_love:
                    shift = -here / slower  # the last Newton step, for free
                    s11, s12, s22 = z11 + shift * d11, z12 + shift * d12, z22 + shift * d22
                    u, w = (-s12, s11) if abs(s11) > abs(s22) else (s22, -s12)
                    if abs(s11 * s22 - s12 * s12) > 1e-7 * (s11 * s11 + s22 * s22):
                        u, w = buried_motion(layers, omega[j], omega[j] / (c * (1 - _NUDGE * shift)))
                    size = math.sqrt(u * u + w * w)
                    u, w = u / size, w / size
                out[m, mode, j, GROUP] = c / (1 - higher / slower)
                out[m, mode, j, RADIAL], out[m, mode, j, VERTICAL] = u, -w  # W points down
                # k times the residue of the surface compliance at this pole.
                stiffening = abs(u * u * d11 + 2 * u * w * d12 + w * w * d22)
                out[m, mode, j, EXCITATION] = (omega[j] / c) ** 2 * _NUDGE / stiffening

"""Phase velocities of surface-wave modes, bracketed by counting them. Compiled; bare arrays.

Mode n is the branch along which the count passes from n to n + 1. Where a branch folds back, with negative
group velocity, it has three roots at one frequency, and the slowest is the one followed.
"""

import math

import numpy as np

from xseis.core.types import Array
from xseis.earth._solver.compile import compiled
from xseis.earth._solver.stiffness import buried_motion, love, rayleigh

# The rows of the full result.
VELOCITY, GROUP, RADIAL, VERTICAL, EXCITATION = range(5)
_TOLERANCE = 2e-7
_NUDGE = 1e-7
# The roots of nearly equal models are first sought within this share of each other.
_NEARLY_EQUAL = 1e-3


@compiled
def _trial(layers: Array, is_love: bool, omega: float, c: float) -> tuple[int, float, float, float, float]:
    return love(layers, omega, omega / c) if is_love else rayleigh(layers, omega, omega / c)


@compiled
def _root(
    layers: Array,
    is_love: bool,
    omega: float,
    mode: int,
    guess: float,
    step: float,
    growth: float,
    top: float,
) -> float:
    """The velocity of ``mode`` near ``guess``, or NaN if it is not below ``top``."""
    low = high = guess
    n_low, f_low, _, _, _ = _trial(layers, is_love, omega, guess)
    n_high, f_high = n_low, f_low
    while n_high <= mode:
        if high >= top:
            return math.nan
        low, n_low, f_low = high, n_high, f_high
        high = min(high * (1 + step), top)
        n_high, f_high, _, _, _ = _trial(layers, is_love, omega, high)
        step = min(step * growth, 0.15)
    while n_low > mode:
        if low < 1e-6 * top:
            return math.nan
        high, n_high, f_high = low, n_low, f_low
        low /= 1 + step
        n_low, f_low, _, _, _ = _trial(layers, is_love, omega, low)
        step = min(step * growth, 0.15)

    # Interpolate through the last three trials; halve the bracket when that strays or stalls.
    a, fa, b, fb, c, fc = math.nan, math.nan, low, f_low, high, f_high
    moved = before = math.inf
    for _ in range(200):
        x = math.nan
        alone = n_high - n_low == 1
        if alone:
            slope = (fc - fb) / (c - b)
            x = c - fc / slope
            if a == a:
                bend = (slope - (fb - fa) / (b - a)) / (c - a)
                tangent = slope + bend * (c - b)
                secant, x = (
                    x,
                    c
                    - 2
                    * fc
                    / (tangent + math.copysign(math.sqrt(tangent * tangent - 4 * fc * bend), tangent)),
                )
                if low <= x <= high and abs(x - secant) < _TOLERANCE * x and abs(x - c) < 1e-4 * x:
                    return x
        if not (low < x < high and abs(x - c) < 0.5 * before):
            x = 0.5 * (low + high)
        if high - low < (_TOLERANCE if alone else 1e-12) * x:
            return x
        before, moved = moved, abs(x - c)
        n, f, _, _, _ = _trial(layers, is_love, omega, x)
        if f == 0:
            return x
        if n > mode:
            high, n_high = x, n
        else:
            low, n_low = x, n
        a, fa, b, fb, c, fc = b, fb, c, fc, x, f
    return 0.5 * (low + high)


@compiled
def _describe(layers: Array, is_love: bool, omega: float, c: float, out: Array) -> None:
    """Fill in group velocity, surface motion and excitation, from the secular function's derivatives."""
    _, here, z11, z12, z22 = _trial(layers, is_love, omega, c)
    _, slower, y11, y12, y22 = _trial(layers, is_love, omega, c * (1 - _NUDGE))
    _, higher, _, _, _ = _trial(layers, is_love, omega * (1 + _NUDGE), c)
    out[GROUP] = c / (1 - (higher - here) / (slower - here))
    u, w = 1.0, 0.0
    if not is_love:
        shift = here / (here - slower)  # the last Newton step, for free
        s11, s12, s22 = z11 + shift * (y11 - z11), z12 + shift * (y12 - z12), z22 + shift * (y22 - z22)
        u, w = (-s12, s11) if abs(s11) > abs(s22) else (s22, -s12)
        if abs(s11 * s22 - s12 * s12) > 1e-7 * (s11 * s11 + s22 * s22):
            u, w = buried_motion(layers, omega, omega / (c * (1 - _NUDGE * shift)))
        size = math.sqrt(u * u + w * w)
        u, w = u / size, w / size
    out[RADIAL], out[VERTICAL] = u, -w  # W points down
    # k times the residue of the surface compliance at this pole.
    out[EXCITATION] = (
        (omega / c) ** 2 * _NUDGE / abs(u * u * (y11 - z11) + 2 * u * w * (y12 - z12) + w * w * (y22 - z22))
    )


@compiled
def _prepared(model: Array, layers: Array) -> Array:
    """The model's layers that have a thickness, as the stiffness functions take them; ``layers`` is room."""
    count = 0
    for i in range(model.shape[1]):
        thickness, vp, vs, density = model[:, i]
        if thickness > 0 or i == model.shape[1] - 1:
            layers[count, 0], layers[count, 1], layers[count, 2] = thickness, 1 / vp**2, 1 / vs**2
            layers[count, 3] = density * vs * vs
            count += 1
    return layers[:count]


@compiled
def follow(models: Array, omega: Array, is_love: bool, wanted: Array, out: Array) -> None:
    """Update ``out``, which holds a nearly equal model's solution, for each ``wanted`` (mode, freq)."""
    layers, places = np.empty((models.shape[2], 4)), np.argwhere(wanted)
    for m in range(len(models)):
        used, top = _prepared(models[m], layers), models[m, 2, -1] * (1 - 1e-10)
        for mode, j in places:
            guess = min(out[m, mode, j, VELOCITY], top)
            c = _root(used, is_love, omega[j], mode, guess, _NEARLY_EQUAL, 4.0, top)
            if c == c:
                out[m, mode, j, VELOCITY] = c
                _describe(used, is_love, omega[j], c, out[m, mode, j])


@compiled
def solve(models: Array, omega: Array, is_love: bool, out: Array) -> None:
    """Fill ``out`` (model, mode, freq, 1 or 5 rows) for models of (thickness, vp, vs, density) by layer.

    ``omega`` must rise. Each root is sought where those at the three frequencies above it point.
    """
    x = np.log(omega)
    layers = np.empty((models.shape[2], 4))
    for m in range(len(models)):
        used = _prepared(models[m], layers)
        top, slowest = models[m, 2, -1] * (1 - 1e-10), models[m, 2].min()
        for mode in range(out.shape[1]):
            known, c1, c2, c3, error = 0, 0.0, 0.0, 0.0, 0.01
            for j in range(omega.size - 1, -1, -1):
                floor = out[m, mode - 1, j, VELOCITY] if mode else 0.0
                c = math.nan
                if known and x[j + 1] - x[j] < 0.5:
                    guess = c1
                    if known > 1:
                        slope = (c1 - c2) / (x[j + 1] - x[j + 2])
                        if known > 2:
                            slope += (
                                (slope - (c2 - c3) / (x[j + 2] - x[j + 3]))
                                * (x[j] - x[j + 2])
                                / (x[j + 1] - x[j + 3])
                            )
                        guess = min(max(c1 + slope * (x[j] - x[j + 1]), 0.9 * c1), 1.3 * c1)
                    guess = min(max(guess, floor), top)
                    c = _root(used, is_love, omega[j], mode, guess, 2 * error + 1e-5, 4.0, top)
                    error = abs(c / guess - 1)
                elif floor == floor and (
                    j == omega.size - 1 or known or _trial(used, is_love, omega[j], top)[0] > mode
                ):
                    start = floor if mode else slowest * (1.0 if is_love else 0.9)
                    c, known, error = (
                        _root(used, is_love, omega[j], mode, min(start, top), 0.04, 1.1, top),
                        0,
                        0.01,
                    )
                known, c1, c2, c3 = known + 1 if c == c else 0, c, c1, c2
                out[m, mode, j] = math.nan
                out[m, mode, j, VELOCITY] = c
                if out.shape[3] > 1 and c == c:
                    _describe(used, is_love, omega[j], c, out[m, mode, j])

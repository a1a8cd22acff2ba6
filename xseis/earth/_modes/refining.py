"""Narrow many roots of one model at once, a trial for each in every round. Compiled; bare arrays."""

import math
from typing import Any

import numpy as np

from xseis.core.compile import in_place, inlined
from xseis.core.types import Array
from xseis.earth._modes.lanes import COUNT, LANES, OMEGA, SECULAR, WAVENUMBER, run_trials

# What is known of one root. It lies between ``low`` and ``high``, which are 0 and infinity until trials have
# been made on that side, and at which there are ``low_count`` and ``high_count`` slower modes. ``next`` is to
# be tried, and the last three trials were ``a``, ``b`` and ``c``, with the secular values ``fa`` to ``fc``.
SEARCH = np.dtype(
    [("mode", np.int64), ("column", np.int64)]
    + [(name, float) for name in "low high low_count high_count step next a fa b fb c fc".split()]  # noqa: SIM905
)
_TOLERANCE = 2e-7
# A trial that has not passed its root is followed by one this much beyond the secant's, and at most so many
# steps on. No step is a larger share of the velocity than the last number, lest it pass a fold.
_OVERSHOOT, _MOST_STEPS, _LARGEST_STEP = 1.2, 5.0, 0.15
# Bisection alone parts any two roots in fewer rounds than this.
_MOST_ROUNDS = 200


@inlined
def begin(search: Any, mode: int, column: int, guess: float, step: float) -> None:
    """The second trial will lie the share ``step`` from the ``guess``."""
    search.mode, search.column, search.next, search.step = mode, column, guess, step
    search.low, search.high = 0.0, math.inf
    search.b = search.c = math.nan


@inlined
def record(search: Any, velocity: float, count: float, secular: float) -> None:
    if count > search.mode:
        search.high, search.high_count = velocity, count
    else:
        search.low, search.low_count = velocity, count
    search.a, search.fa, search.b, search.fb = search.b, search.fb, search.c, search.fc
    search.c, search.fc = velocity, secular


@inlined
def _interpolated(search: Any) -> tuple[float, bool]:
    """The root of the parabola through the last three trials, or of the line through two; and if it is
    final."""
    a, b, c, fc = search.a, search.b, search.c, search.fc
    slope = (fc - search.fb) / (c - b)
    secant = c - fc / slope
    if math.isnan(a):
        return secant, False
    bend = (slope - (search.fb - search.fa) / (b - a)) / (c - a)
    tangent = slope + bend * (c - b)
    x = c - 2 * fc / (tangent + math.copysign(math.sqrt(tangent * tangent - 4 * fc * bend), tangent))
    return x, abs(x - secant) < _TOLERANCE * x and abs(x - c) < min(1e-4 * x, 0.1 * abs(c - b))


@in_place
def plan(search: Any, top: float) -> bool:
    """Set ``next``, and say whether that is the answer. It is NaN if the mode is not slower than ``top``."""
    low, high, last = search.low, search.high, search.c
    x, final = _interpolated(search)
    if low == 0 or high == math.inf:
        upward = 1.0 if low else -1.0
        reach = search.step * last if math.isnan(search.b) else _MOST_STEPS * abs(last - search.b)
        onward = _OVERSHOOT * upward * (x - last) + _TOLERANCE * last
        move = min(onward if 0 < onward < reach else reach, _LARGEST_STEP * last)
        search.next = math.nan if low >= top or high < 1e-6 * top else min(last + upward * move, top)
        return math.isnan(search.next)
    alone = search.high_count - search.low_count == 1
    if alone and (search.fc == 0 or (final and low <= x <= high)):
        search.next = last if search.fc == 0 else x
        return True
    stalls = abs(x - last) >= 0.5 * abs(search.b - search.a)
    search.next = x if alone and low < x < high and not stalls else 0.5 * (low + high)
    return bool(high - low < (_TOLERANCE if alone else 1e-12) * high)


@in_place
def refine(
    layers: Array, is_love: bool, omega: Array, top: float, searches: Array, table: Array, velocity: Array
) -> None:
    """Carry out the ``searches``, and put their roots in ``velocity`` (mode, freq)."""
    active = searches.size
    for _ in range(_MOST_ROUNDS):
        left = 0
        for first in range(0, active, LANES):
            count = min(LANES, active - first)
            for lane in range(count):
                search = searches[first + lane]
                table[OMEGA + lane] = omega[search.column]
                table[WAVENUMBER + lane] = omega[search.column] / search.next
            run_trials(layers, is_love, table, count)
            for lane in range(count):
                search = searches[first + lane]
                record(search, search.next, table[COUNT + lane], table[SECULAR + lane])
                done = plan(search, top)
                velocity[search.mode, search.column] = search.next
                if not done:
                    if left < first + lane:
                        searches[left] = search
                    left += 1
        if not (active := left):
            break

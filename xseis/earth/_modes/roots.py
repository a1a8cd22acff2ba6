"""Phase velocities of surface-wave modes, bracketed by counting them. Compiled; bare arrays.

Mode n is the branch along which the count passes from n to n + 1. Where a branch folds back, with negative
group velocity, it has three roots at one frequency, and the slowest is the one followed.
"""

import math
from typing import NamedTuple

import numpy as np

from xseis.core.compile import compiled, inlined
from xseis.core.types import Array
from xseis.earth._modes.batches import TOLERANCE, VELOCITY, describe, interpolated, refine, run_trials
from xseis.earth._modes.lanes import COUNT, LANES, OMEGA, TABLE_SIZE, WAVENUMBER
from xseis.earth._modes.stiffness import love, rayleigh

# Every so many frequencies are solved one after another, and those between all at once, if there are so many.
_STRIDE, _FEWEST_TO_BATCH = 4, 9
# Roots are extrapolated, and guessed between two, only over this much of ln(frequency).
_NEAR = 0.5
# Between roots that differ by more than this factor a branch may fold, so it is followed step by step.
_STEEP = 1.35
# A search starts this much above the mode below, where the secular function is 0 too and could pass for it.
_CLEAR_OF = 1.003
# The roots of nearly equal models are first sought within this share of each other.
_NEARLY_EQUAL = 1e-3
# A bracket is widened in steps that are shares of the velocity. From a good guess they grow quickly. With no
# guess they start at the second and grow slowly, lest they pass a fold; and none is larger than the last.
_QUICK_GROWTH, _BLIND_STEP, _SLOW_GROWTH, _LARGEST_STEP = 4.0, 0.04, 1.1, 0.15
# A guess is taken to err by this share at first, and by the second beside a root from the batch.
_FIRST_ERROR, _BATCH_ERROR = 0.01, 0.003
# An extrapolated root lies within these factors of the one above it.
_LEAST_RATIO, _MOST_RATIO = 0.9, 1.3
# Rayleigh waves are about this share as fast as the slowest S wave, or faster.
_SLOWEST_RAYLEIGH = 0.9
# Trapped modes are sought up to this share of the half-space's Vs, where the stiffness is still finite.
_TRAPPED = 1 - 1e-10
# Bisection alone parts any two roots in fewer trials than this.
_MOST_TRIALS = 200


@compiled
def _trial(layers: Array, is_love: bool, omega: float, c: float) -> tuple[int, float, float, float, float]:
    return love(layers, omega, omega / c) if is_love else rayleigh(layers, omega, omega / c)


class _Trial(NamedTuple):
    """At one ``velocity``: the number of slower ``modes``, and the secular function's ``value``."""

    velocity: float
    modes: int
    value: float


@inlined
def _tried(layers: Array, is_love: bool, omega: float, velocity: float) -> _Trial:
    modes, value, _, _, _ = _trial(layers, is_love, omega, velocity)
    return _Trial(velocity, modes, value)


@inlined
def _narrowed(layers: Array, is_love: bool, omega: float, mode: int, low: _Trial, high: _Trial) -> float:
    """The root in a bracket: interpolated through three trials, or halved if that strays or stalls."""
    oldest, older, last = _Trial(math.nan, 0, math.nan), low, high
    last_move = move_before = math.inf
    for _ in range(_MOST_TRIALS):
        guess, alone = math.nan, high.modes - low.modes == 1
        if alone:
            guess, final = interpolated(
                oldest.velocity, oldest.value, older.velocity, older.value, last.velocity, last.value
            )
            if final and low.velocity <= guess <= high.velocity:
                return guess
        if not (low.velocity < guess < high.velocity and abs(guess - last.velocity) < 0.5 * move_before):
            guess = 0.5 * (low.velocity + high.velocity)
        if high.velocity - low.velocity < (TOLERANCE if alone else 1e-12) * guess:
            return guess
        move_before, last_move = last_move, abs(guess - last.velocity)
        oldest, older, last = older, last, _tried(layers, is_love, omega, guess)
        if last.value == 0:
            return guess
        if last.modes > mode:
            high = last
        else:
            low = last
    return 0.5 * (low.velocity + high.velocity)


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
    low = high = _tried(layers, is_love, omega, guess)
    while high.modes <= mode:
        if high.velocity >= top:
            return math.nan
        low, high = high, _tried(layers, is_love, omega, min(high.velocity * (1 + step), top))
        step = min(step * growth, _LARGEST_STEP)
    while low.modes > mode:
        if low.velocity < 1e-6 * top:
            return math.nan
        low, high = _tried(layers, is_love, omega, low.velocity / (1 + step)), low
        step = min(step * growth, _LARGEST_STEP)
    return _narrowed(layers, is_love, omega, mode, low, high)


@compiled
def _prepared(model: Array, layers: Array) -> Array:
    """The model's layers that have a thickness, as the stiffness functions take them; ``layers`` is room."""
    count = 0
    for i in range(model.shape[1]):
        thickness, vp, vs, density = model[:, i]
        if thickness > 0 and vs == 0:
            layers[0, 0], layers[0, 1], layers[0, 2], layers[0, 3] = thickness, 1 / vp**2, 0.0, density
            count = 1
        elif thickness > 0 or i == model.shape[1] - 1:
            layers[count, 0], layers[count, 1], layers[count, 2] = thickness, 1 / vp**2, 1 / vs**2
            layers[count, 3] = density * vs * vs
            count += 1
    return layers[:count]


@compiled
def follow(models: Array, omega: Array, is_love: bool, wanted: Array, out: Array) -> None:
    """Update ``out``, which holds a nearly equal model's solution, for each ``wanted`` (mode, freq)."""
    layers, table = np.empty((models.shape[2], 4)), np.empty(TABLE_SIZE)
    every, steps = np.argwhere(wanted), np.full(LANES, _NEARLY_EQUAL)
    for m in range(len(models)):
        used, top = _prepared(models[m], layers), _TRAPPED * models[m, 2, -1]
        for first in range(0, len(every), LANES):
            places, found = every[first : first + LANES].copy(), 0
            refine(used, is_love, omega, top, places, steps, table, out[m])
            for i in range(len(places)):
                mode, j = places[i, 0], places[i, 1]
                # The batch leaves a root that it could not find as minus its guess.
                root = left = out[m, mode, j, VELOCITY]
                if not left > 0:
                    root = _root(used, is_love, omega[j], mode, -left, _NEARLY_EQUAL, _QUICK_GROWTH, top)
                # A mode that has ended stays as it was.
                out[m, mode, j, VELOCITY] = -left if math.isnan(root) else root
                places[found, 0], places[found, 1] = mode, j
                found += not math.isnan(root)
            describe(used, is_love, omega, places[:found], table, out[m])


@compiled
def _trapped_modes(layers: Array, is_love: bool, omega: Array, top: float, table: Array) -> Array:
    """How many modes there are at each frequency."""
    counts = np.empty(omega.size, np.int64)
    for first in range(0, omega.size, LANES):
        count = min(LANES, omega.size - first)
        for i in range(count):
            table[OMEGA + i], table[WAVENUMBER + i] = omega[first + i], omega[first + i] / top
        run_trials(layers, is_love, table, count)
        for i in range(count):
            counts[first + i] = int(table[COUNT + i])
    return counts


@inlined
def _on_parabola(
    log_omega: Array, velocity: Array, j: int, first: int, second: int, third: int
) -> tuple[float, float]:
    """The velocity at ``j`` on the line through two roots, and what a third, if it is known, adds to that."""
    slope = (velocity[first] - velocity[second]) / (log_omega[first] - log_omega[second])
    line = velocity[first] + slope * (log_omega[j] - log_omega[first])
    if not 0 <= third < log_omega.size or not velocity[third] > 0:
        return line, 0.0
    bend = (slope - (velocity[second] - velocity[third]) / (log_omega[second] - log_omega[third])) / (
        log_omega[first] - log_omega[third]
    )
    return line, bend * (log_omega[j] - log_omega[first]) * (log_omega[j] - log_omega[second])


@compiled
def _fill_in_turn(
    layers: Array,
    is_love: bool,
    omega: Array,
    log_omega: Array,
    counts: Array,
    stride: int,
    bounds: tuple[float, float],
    out: Array,
) -> None:
    """Solve every ``stride``-th frequency without a root, from the top down, where those above point."""
    slowest, top = bounds
    for mode in range(len(out)):
        velocity, known, error = out[mode, :, VELOCITY], 0, _FIRST_ERROR
        for j in range(omega.size - 1, -1, -stride):
            above, floor = j + stride, _CLEAR_OF * out[mode - 1, j, VELOCITY] if mode else 0.0
            if velocity[j] > 0:
                error = _BATCH_ERROR
            elif known and log_omega[above] - log_omega[j] < _NEAR:
                guess = velocity[above]
                if known > 1:
                    third = above + 2 * stride if known > 2 else -1
                    line, bend = _on_parabola(log_omega, velocity, j, above, above + stride, third)
                    guess = min(max(line + bend, _LEAST_RATIO * guess), _MOST_RATIO * guess)
                guess = min(floor if floor > guess else guess, top)
                velocity[j] = _root(
                    layers, is_love, omega[j], mode, guess, 2 * error + 1e-5, _QUICK_GROWTH, top
                )
                error = abs(velocity[j] / guess - 1)
            elif not math.isnan(floor) and (j == omega.size - 1 or known or counts[j] > mode):
                start = min(floor if mode else slowest * (1.0 if is_love else _SLOWEST_RAYLEIGH), top)
                velocity[j] = _root(layers, is_love, omega[j], mode, start, _BLIND_STEP, _SLOW_GROWTH, top)
                known, error = 0, _FIRST_ERROR
            else:
                velocity[j] = math.nan
            known = known + 1 if velocity[j] > 0 else 0


@compiled
def _guess_between(log_omega: Array, out: Array, places: Array, steps: Array) -> int:
    """Put guesses in ``out`` between the roots of a smooth branch. Returns how many ``places`` it fills."""
    count = 0
    for mode in range(len(out)):
        velocity = out[mode, :, VELOCITY]
        for upper in range(log_omega.size - 1, _STRIDE - 1, -_STRIDE):
            lower = upper - _STRIDE
            if (
                log_omega[upper] - log_omega[lower] < _NEAR
                and 1 / _STEEP < velocity[lower] / velocity[upper] < _STEEP
            ):
                for j in range(lower + 1, upper):
                    line, bend_above = _on_parabola(log_omega, velocity, j, upper, lower, upper + _STRIDE)
                    _, bend_below = _on_parabola(log_omega, velocity, j, upper, lower, lower - _STRIDE)
                    slower, faster = (
                        min(velocity[lower], velocity[upper]),
                        max(velocity[lower], velocity[upper]),
                    )
                    velocity[j] = min(max(line + (bend_above + bend_below) / 2, 0.99 * slower), faster)
                    places[count, 0], places[count, 1] = mode, j
                    steps[count] = min(abs(bend_above - bend_below) / (4 * line) + 2e-4, 0.03)
                    count += 1
    return count


@inlined
def _solve_in_batches(
    layers: Array,
    is_love: bool,
    omega: Array,
    log_omega: Array,
    top: float,
    room: tuple[Array, Array, Array],
    out: Array,
) -> None:
    """Solve the frequencies between those that have roots, many at once, wherever the branch is smooth."""
    places, steps, table = room
    count = _guess_between(log_omega, out, places, steps)
    for first in range(0, count, LANES):
        last = min(first + LANES, count)
        refine(layers, is_love, omega, top, places[first:last], steps[first:last], table, out)


@inlined
def _describe_modes(layers: Array, is_love: bool, omega: Array, table: Array, out: Array) -> None:
    """Add the group velocity, the shape and the excitation of every root."""
    found = np.argwhere(out[:, :, VELOCITY] > 0).copy()
    for first in range(0, len(found), LANES):
        describe(layers, is_love, omega, found[first : first + LANES], table, out)


@compiled
def solve(models: Array, omega: Array, is_love: bool, out: Array) -> None:
    """Fill ``out`` (model, mode, freq, 1 or 5 rows) for models of (thickness, vp, vs, density) by layer.

    ``omega`` must rise. Some frequencies are solved in turn, those between them at once, and then the rest.
    """
    log_omega, most_roots = np.log(omega), out.shape[1] * omega.size
    close_together = log_omega[-1] - log_omega[0] < _NEAR * omega.size / _STRIDE
    batched, with_shapes = omega.size >= _FEWEST_TO_BATCH and close_together, out.shape[3] > 1
    layer_room, table = np.empty((models.shape[2], 4)), np.empty(TABLE_SIZE)
    batch_room = (np.empty((most_roots, 2), np.int64), np.empty(most_roots), table)
    for m in range(len(models)):
        layers, vs, own = _prepared(models[m], layer_room), models[m, 2], out[m]
        slowest, top = vs[int(vs[0] == 0) :].min(), _TRAPPED * vs[-1]
        counts = _trapped_modes(layers, is_love, omega, top, table)
        own[:] = math.nan
        if batched:
            _fill_in_turn(layers, is_love, omega, log_omega, counts, _STRIDE, (slowest, top), own)
            _solve_in_batches(layers, is_love, omega, log_omega, top, batch_room, own)
        _fill_in_turn(layers, is_love, omega, log_omega, counts, 1, (slowest, top), own)
        if with_shapes:
            _describe_modes(layers, is_love, omega, table, own)

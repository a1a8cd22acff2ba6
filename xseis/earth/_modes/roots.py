"""Phase velocities of surface-wave modes, bracketed by counting them. Compiled; bare arrays.

Mode n is the branch along which the count passes from n to n + 1. Where a branch folds back, with negative
group velocity, it has three roots at one frequency, and the slowest is the one taken.
"""

from typing import NamedTuple

import numpy as np

from xseis.core.compile import in_place, inlined
from xseis.core.types import Array
from xseis.earth._modes.lanes import COUNT, LANES, OMEGA, SECULAR, TABLE_SIZE, WAVENUMBER, run_trials
from xseis.earth._modes.refining import SEARCH, begin, plan, record, refine
from xseis.earth._modes.stiffness import prepared

# Every so many frequencies are scanned, and the roots between them are guessed.
_STRIDE = 4
# Roots are guessed only over this much of ln(frequency). Between two that differ by more than the second
# factor a branch may fold, so it is scanned.
_NEAR, _STEEP = 0.5, 1.35
# A scan tries so many velocities at a time, each this factor above the last. A fold whose slow roots are
# closer than that is about to end.
_RUNGS, _RUNG = 4, 1.1
# A scan starts this much above the mode below, where the secular function is 0 too and could pass for it.
_CLEAR_OF = 1.003
# A root that lies below the start of its scan is sought in steps of this share.
_BLIND_STEP = 0.04
# Rayleigh waves are usually at least this share as fast as the slowest S wave.
_SLOWEST_RAYLEIGH = 0.9
# Trapped modes are sought up to this share of the half-space's Vs, where the stiffness is still finite.
_TRAPPED = 1 - 1e-10


class Room(NamedTuple):
    """Memory to work in. ``scans`` hold each frequency's search for its next mode."""

    layers: Array
    table: Array
    scans: Array
    searches: Array

    @classmethod
    def of(cls, layers: int, modes: int, frequencies: int) -> "Room":
        # As records, their fields are attributes in plain Python too.
        searches = (np.empty(count, (np.record, SEARCH)) for count in (frequencies, modes * frequencies))
        return cls(np.empty((layers, 4)), np.empty(TABLE_SIZE), *searches)


@inlined
def _next_missing(velocity: Array, mode: int, column: int) -> int:
    while mode < len(velocity) and velocity[mode, column] > 0:
        mode += 1
    return mode


@inlined
def _start_scans(velocity: Array, coarse: bool, slowest: float, top: float, scans: Array) -> int:
    """At the ``coarse`` frequencies or at the rest, wherever a mode is missing. Returns how many."""
    count, last = 0, velocity.shape[1] - 1
    for column in range(last + 1):
        mode = _next_missing(velocity, 0, column)
        if ((last - column) % _STRIDE == 0) == coarse and mode < len(velocity):
            start = _CLEAR_OF * velocity[mode - 1, column] if mode else slowest
            begin(scans[count], mode, column, min(start, top), _BLIND_STEP)
            count += 1
    return count


@in_place
def _scan(
    layers: Array, is_love: bool, omega: Array, top: float, active: int, room: Room, velocity: Array
) -> int:
    """Step up through velocity until the missing modes are bracketed. Returns how many searches that
    gives."""
    _, table, scans, searches = room
    found = 0
    while active:
        first = max(active - LANES // _RUNGS, 0)
        for i in range(first, active):
            trial = scans[i].next
            for lane in range((i - first) * _RUNGS, (i - first + 1) * _RUNGS):
                table[OMEGA + lane] = omega[scans[i].column]
                table[WAVENUMBER + lane] = omega[scans[i].column] / trial
                trial = min(trial * _RUNG, top)
        run_trials(layers, is_love, table, (active - first) * _RUNGS)
        left = first
        for i in range(first, active):
            scan = scans[i]
            for lane in range((i - first) * _RUNGS, (i - first + 1) * _RUNGS):
                trial, count = scan.next, table[COUNT + lane]
                while scan.mode < min(count, len(velocity)):
                    searches[found] = scan
                    record(searches[found], trial, count, table[SECULAR + lane])
                    plan(searches[found], top)
                    found += 1
                    scan.mode = _next_missing(velocity, scan.mode + 1, scan.column)
                if scan.mode == len(velocity) or trial == top:
                    break
                record(scan, trial, count, table[SECULAR + lane])
                scan.next = min(trial * _RUNG, top)
            else:
                scans[left] = scan
                left += 1
        active = left
    return found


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


@in_place
def _guess_between(log_omega: Array, every_mode: Array, searches: Array) -> int:
    """Begin searches between the roots of smooth branches. Returns how many."""
    count = 0
    for mode in range(len(every_mode)):
        velocity = every_mode[mode]
        for upper in range(log_omega.size - 1, _STRIDE - 1, -_STRIDE):
            lower = upper - _STRIDE
            if (
                log_omega[upper] - log_omega[lower] < _NEAR
                and 1 / _STEEP < velocity[lower] / velocity[upper] < _STEEP
            ):
                slower, faster = min(velocity[lower], velocity[upper]), max(velocity[lower], velocity[upper])
                for j in range(lower + 1, upper):
                    line, bend_above = _on_parabola(log_omega, velocity, j, upper, lower, upper + _STRIDE)
                    _, bend_below = _on_parabola(log_omega, velocity, j, upper, lower, lower - _STRIDE)
                    guess = min(max(line + (bend_above + bend_below) / 2, 0.99 * slower), faster)
                    step = min(abs(bend_above - bend_below) / (4 * line) + 2e-4, 0.03)
                    begin(searches[count], mode, j, guess, step)
                    count += 1
    return count


@inlined
def _from_guesses(velocity: Array, step: float, top: float, searches: Array) -> int:
    count = 0
    for mode in range(len(velocity)):
        for column in range(velocity.shape[1]):
            if velocity[mode, column] > 0:
                begin(searches[count], mode, column, min(velocity[mode, column], top), step)
                count += 1
    return count


@in_place
def solve(
    models: Array, omega: Array, log_omega: Array, is_love: bool, within: float, room: Room, out: Array
) -> None:
    """Fill ``out`` (model, mode, freq) for models of (thickness, vp, vs, density) by layer; ``omega`` rises.

    It comes as NaN, and ``within`` is 0; or it has a guess, right to about that share, of each wanted root.
    """
    for m in range(len(models)):
        layers, velocity = prepared(models[m], room.layers), out[m]
        slowest = top = _TRAPPED * models[m, 2, -1]
        for vs in models[m, 2]:
            slowest = min(slowest, vs * (1.0 if is_love else _SLOWEST_RAYLEIGH)) if vs else slowest
        # The coarse frequencies are scanned, smooth branches are filled in, and the rest is scanned.
        for stage in range(1 if within else 3):
            if within:
                count = _from_guesses(velocity, within, top, room.searches)
            elif stage == 1:
                count = _guess_between(log_omega, velocity, room.searches)
            else:
                count = _start_scans(velocity, stage == 0, slowest, top, room.scans)
                count = _scan(layers, is_love, omega, top, count, room, velocity)
            refine(layers, is_love, omega, top, room.searches[:count], room.table, velocity)

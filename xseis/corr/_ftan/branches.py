"""Choose the whole number of turns in a pair's phase. Bare arrays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xseis.core.sampling import STEPS_PER_OCTAVE
from xseis.core.statistics import median
from xseis.core.types import Array
from xseis.corr._ftan.kernel_phase import kr_of, near_field_std

# The best branch must beat every other by this χ², which is odds of about a hundred to one.
_MARGIN = 9.0
# Without a guide: phase velocity over group velocity at a chain's long periods lies within these. It is 1
# less the curve's slope, so above 1 unless velocity rises with frequency.
_PHASE_OVER_GROUP = (0.9, 5.0)
# Those long periods are this many picks, half an octave.
_LONG_PERIODS = STEPS_PER_OCTAVE // 2
# A branch that would have a smaller kr than this somewhere is held to it.
_LEAST_KR = 0.5


class Track(NamedTuple):
    """One pair's row of :class:`Tracks`, or several."""

    phase: Array
    phase_std: Array
    time: Array
    time_std: Array
    chain: Array
    counted_kr: Array

    def of(self, pairs: int | Array) -> "Track":
        return Track(*(column[pairs] for column in self))


class Scatter(NamedTuple):
    """How a pair's ln(slowness) differs from its guide's: at all frequencies alike, and within an octave."""

    offset: float
    ripple: float


# Before an array has shown its own, a site is taken to vary by this much.
ANY_SITE = Scatter(offset=0.12, ripple=0.03)


class Guide(NamedTuple):
    """By frequency: ln(slowness) or NaN, and its slope against ln(frequency). One that was read from a map
    has the standard deviation ``doubt``."""

    log_slowness: Array
    slope: Array
    doubt: Array | float = 0.0

    @classmethod
    def of(cls, slowness: Array, grid: Array) -> "Guide":
        known, octave = np.isfinite(slowness), np.log2(grid)
        if known.sum() < 2:
            return cls(np.full(grid.size, np.nan), np.zeros(grid.size))
        filled = np.interp(octave, octave[known], np.log(slowness[known]))
        inside = (octave >= octave[known][0]) & (octave <= octave[known][-1])
        rise = np.interp(octave + 0.25, octave, filled) - np.interp(octave - 0.25, octave, filled)
        return cls(np.where(inside, filled, np.nan), rise / (0.5 * np.log(2)))

    def ripple(self, scatter: Scatter) -> Array:
        """Layers of another thickness shift a curve along frequency, which tells where it is steep."""
        return np.asarray(np.sqrt(scatter.ripple**2 + (scatter.offset * self.slope) ** 2 + self.doubt**2))


class Rules(NamedTuple):
    """What all pairs of one component share. ``velocity`` is the lowest and the highest allowed."""

    grid: Array
    shape: str
    velocity: tuple[float, float]
    guide: Guide
    scatter: Scatter

    def guide_kr(self, distance: float) -> Array:
        return np.asarray(2 * np.pi * self.grid * distance * np.exp(self.guide.log_slowness))


def _nearest_to_guide(kr: Array, phase_std: Array, distance: float, rules: Rules) -> int | None:
    """Which row of the candidates ``kr`` (branch, freq) follows the guide, if one does so clearly best."""
    guide_kr = rules.guide_kr(distance)
    known = np.flatnonzero(np.isfinite(kr[0]) & (guide_kr >= np.pi))[::4]  # neighbours tell the same
    if not known.size:
        return None
    guide_kr, octave, ripple = (
        guide_kr[known],
        np.log2(rules.grid[known]),
        rules.guide.ripple(rules.scatter)[known],
    )
    error = np.hypot(phase_std[known], 2 * near_field_std(rules.shape, guide_kr)) / guide_kr
    rippling = np.outer(ripple, ripple) * np.exp(-np.abs(octave - octave[:, None]))
    covariance = rules.scatter.offset**2 + rippling + np.diag(error**2)
    apart = np.log(kr[:, known] / guide_kr)
    chi_square = np.sum(apart * np.linalg.solve(covariance, apart.T).T, axis=1)
    best, second = np.sort(np.append(chi_square, np.inf))[:2]
    fits = best <= _MARGIN + 2 * known.size
    return int(chi_square.argmin()) if fits and second >= best + _MARGIN else None


def _only_possible(kr: Array, group_kr: Array, least_kr: Array) -> int | None:
    """The one row of ``kr`` (branch, pick) that the group times at long periods allow, if only one is."""
    long = np.flatnonzero(group_kr >= 2 * np.pi)[:_LONG_PERIODS]  # earlier groups are timed poorly
    if not long.size:
        return None
    ratio, too_fast = (np.median((other / kr)[:, long], axis=1) for other in (group_kr, least_kr))
    possible = np.flatnonzero(
        (ratio >= _PHASE_OVER_GROUP[0]) & (ratio <= _PHASE_OVER_GROUP[1]) & (too_fast <= 1)
    )
    return int(possible[0]) if possible.size == 1 else None


def _as_counted(kr: Array, counted: Array) -> int | None:
    if not (known := np.isfinite(counted)).any():
        return None
    miss = np.median(np.abs(kr - counted)[:, known], axis=1)
    return int(miss.argmin()) if miss.min() < np.pi / 2 else None


def _candidates(phase: Array, time: Array, freq: Array, distance: float, rules: Rules) -> Array:
    """kr along a chain for every branch of a possible velocity, as (branch, pick)."""
    lowest = phase - 2 * np.pi * np.floor(median(phase) / (2 * np.pi))
    most = int(2 * median(freq * time)) + 2  # no phase is half as fast as its group
    kr = np.maximum(kr_of(rules.shape, lowest + 2 * np.pi * np.arange(most)[:, None]), _LEAST_KR)
    speed = median(2 * np.pi * freq * distance / kr)
    return np.asarray(kr[(speed >= rules.velocity[0]) & (speed <= rules.velocity[1])])


def chain_kr(track: Track, own: Array, settled: Array, distance: float, rules: Rules) -> Array:
    """The pair's ``settled`` kr with that of one more chain, unless its branch stays ambiguous."""
    freq = rules.grid[own]
    if not (branches := _candidates(track.phase[own], track.time[own], freq, distance, rules)).size:
        return settled
    kr = np.tile(settled, (len(branches), 1))
    kr[:, own] = branches

    def choices() -> Iterator[int | None]:
        yield _nearest_to_guide(kr, track.phase_std, distance, rules)
        yield _as_counted(branches, track.counted_kr[own])
        if np.isnan(rules.guide.log_slowness).all():
            omega = 2 * np.pi * freq
            yield _only_possible(branches, omega * track.time[own], omega * distance / rules.velocity[1])

    return next((kr[branch] for branch in choices() if branch is not None), settled)

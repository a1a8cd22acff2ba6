"""Choose the whole number of turns in a pair's phase, and turn its track into velocities. Bare arrays."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.statistics import MAD_TO_STD, median, weighted_median
from xseis.core.types import Array
from xseis.corr._ftan.kernel_phase import kr_of, near_field_std, phase_slope

# The best branch must beat every other by this χ², which is odds of about a hundred to one.
_MARGIN = 9.0
# A pick this many standard deviations of any ground from its guide belongs to another wave.
_FARTHEST = 3.0
# A group that is over a period and this ln(time) off its usual place beside the guide's is another arrival.
# Where the guide is steep its own group time is rough, and its slope is allowed as well.
_DETOUR = 0.15
# Without a guide, the group's usual time is the median of this many picks, two octaves.
_USUAL_TIME = 33
# Where a guide ends, the pairs may share no wave. A pick there needs a phase this good, in radians.
_BEYOND_THE_GUIDE = 0.15
# Without a guide: phase velocity over group velocity at a chain's long periods lies within these. It is 1
# less the curve's slope, so above 1 unless velocity rises with frequency.
_PHASE_OVER_GROUP = (0.9, 5.0)
# Those long periods are this many picks, half an octave.
_LONG_PERIODS = 8
# A branch that would have a smaller kr than this somewhere is held to it.
_LEAST_KR = 0.5
# Pairs shorter than this many wavelengths give no phase velocity.
_SHORTEST = 0.9
# A group that arrives within this many periods overlaps the one on the correlation's other side.
_SHORTEST_FOR_GROUP = 2.0
# Picks whose standard deviation is more than these shares of the phase and the group velocity say too little.
_WORST, _WORST_GROUP = 0.05, 0.1
# An array's own scatter needs this many pairs.
_FEWEST_FOR_SCATTER = 10


class Track(NamedTuple):
    """One pair's row of :class:`Tracks`."""

    phase: Array
    phase_std: Array
    time: Array
    time_std: Array
    chain: Array
    counted_kr: Array


class Velocities(NamedTuple):
    velocity: Array
    velocity_std: Array
    group_velocity: Array
    group_velocity_std: Array


class Scatter(NamedTuple):
    """How a pair's ln(slowness) differs from its guide's: at all frequencies alike, and within an octave."""

    offset: float
    ripple: float


# Before an array has shown its own, a site is taken to vary by this much.
ANY_SITE = Scatter(offset=0.12, ripple=0.03)
# However alike its pairs are, the next one may differ by this much.
_LEAST_SCATTER = Scatter(offset=0.015, ripple=0.008)


class Guide(NamedTuple):
    """By frequency: ln(slowness) or NaN, and its slope against ln(frequency)."""

    log_slowness: Array
    slope: Array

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
        return np.asarray(np.hypot(scatter.ripple, scatter.offset * self.slope))


class Rules(NamedTuple):
    """What all pairs of one component share. ``velocity`` is the lowest and the highest allowed."""

    grid: Array
    shape: str
    velocity: tuple[float, float]
    guide: Guide
    scatter: Scatter


def _nearest_to_guide(kr: Array, phase_std: Array, distance: float, rules: Rules) -> int | None:
    """Which row of the candidates ``kr`` (branch, freq) follows the guide, if one does so clearly best."""
    guide_kr = 2 * np.pi * rules.grid * distance * np.exp(rules.guide.log_slowness)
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


def _chain_kr(track: Track, own: Array, settled: Array, distance: float, rules: Rules) -> Array:
    """The pair's ``settled`` kr with that of one more chain, unless its branch stays ambiguous."""
    freq = rules.grid[own]
    if not (branches := _candidates(track.phase[own], track.time[own], freq, distance, rules)).size:
        return settled
    kr = np.tile(settled, (len(branches), 1))
    kr[:, own] = branches

    def choices() -> Iterator[int | None]:
        for scatter in (ANY_SITE, rules.scatter):
            yield _nearest_to_guide(kr, track.phase_std, distance, rules._replace(scatter=scatter))
        yield _as_counted(branches, track.counted_kr[own])
        if np.isnan(rules.guide.log_slowness).all():
            omega = 2 * np.pi * freq
            yield _only_possible(branches, omega * track.time[own], omega * distance / rules.velocity[1])

    return next((kr[branch] for branch in choices() if branch is not None), settled)


def _outliers(track: Track, velocity: Array, guide: Guide) -> Array:
    """The picks that may belong to another wave than the guide's."""
    allowed = _FARTHEST * np.hypot(ANY_SITE.offset, guide.ripple(ANY_SITE))
    far = np.abs(np.log(velocity) + guide.log_slowness) > allowed
    unguided = np.isfinite(guide.log_slowness).any() & np.isnan(guide.log_slowness)
    return np.asarray(far | (unguided & (track.phase_std > _BEYOND_THE_GUIDE)))


def _detours(track: Track, distance: float, rules: Rules) -> Array:
    """Where the ridge leaves its wave group for a while. The phase slips by turns there."""
    guide, picked = rules.guide, np.isfinite(track.time)
    apart = np.log(track.time / distance / (1 + np.maximum(guide.slope, 0))) - guide.log_slowness
    if (guided := np.isfinite(apart)).any():
        apart = np.abs(apart - median(apart[guided]))
    # Without a guide only early arrivals are suspect, since an Airy phase is late over a narrow band too.
    alone = np.zeros(apart.size)
    alone[picked] = np.log(scipy.ndimage.median_filter(track.time[picked], _USUAL_TIME, mode="nearest"))
    apart = np.where(guided, apart, alone - np.log(track.time))
    return np.asarray((apart > _DETOUR + np.abs(guide.slope)) & (apart * track.time * rules.grid > 1))


def velocities(track: Track, distance: float, rules: Rules) -> Velocities:
    kr, omega = np.full(rules.grid.size, np.nan), 2 * np.pi * rules.grid
    detour = _detours(track, distance, rules)
    chain = np.where(detour, np.nan, track.chain + np.cumsum(detour))
    for number in np.unique(chain[np.isfinite(chain)]):
        kr = _chain_kr(track, chain == number, kr, distance, rules)
    phase = omega * distance / kr
    phase_error = np.hypot(track.phase_std, near_field_std(rules.shape, kr)) / kr
    rough_kr = np.where(np.isfinite(kr), kr, omega * track.time)
    group = distance / track.time * phase_slope(rules.shape, rough_kr)
    group_error = np.hypot(track.time_std / track.time, 2 * near_field_std(rules.shape, rough_kr) / rough_kr)

    belongs = ~detour & ~_outliers(track, phase, rules.guide)
    allowed = (phase >= rules.velocity[0]) & (phase <= rules.velocity[1])
    phase[~(belongs & allowed & (kr >= 2 * np.pi * _SHORTEST) & (phase_error <= _WORST))] = np.nan
    group[~(belongs & (rules.grid * track.time >= _SHORTEST_FOR_GROUP) & (group_error <= _WORST_GROUP))] = (
        np.nan
    )
    return Velocities(phase, phase * phase_error, group, group * group_error)


def array_scatter(found: Sequence[Velocities], guide: Guide) -> Scatter:
    """How far the pairs whose branch is clear at any site lie from the guide."""
    offsets, ripples = [], []
    for pair in found:
        apart = np.log(pair.velocity) + guide.log_slowness
        if (known := np.isfinite(apart)).sum() >= _LONG_PERIODS:
            weights = (pair.velocity / pair.velocity_std)[known] ** 2
            offsets.append(weighted_median(apart[known], weights))
            ripples.append(MAD_TO_STD * weighted_median(np.abs(apart[known] - offsets[-1]), weights))
    if len(offsets) < _FEWEST_FOR_SCATTER:
        return ANY_SITE
    # Wide on purpose: the next pair may cross what few of these did.
    seen = np.percentile(np.abs([offsets, ripples]), 90, axis=1)
    return Scatter(*np.clip(seen, _LEAST_SCATTER, ANY_SITE).tolist())

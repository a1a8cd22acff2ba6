"""Turn a pair's track into velocities, where it follows its guide's wave. Bare arrays."""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.sampling import STEPS_PER_OCTAVE
from xseis.core.statistics import median
from xseis.core.types import Array
from xseis.corr._ftan.branches import ANY_SITE, Guide, Rules, Track, chain_kr
from xseis.corr._ftan.kernel_phase import near_field_std, phase_slope

# A pick this many standard deviations of any ground from its guide belongs to another wave.
_FARTHEST = 3.0
# A group that is over a period and this ln(time) off its usual place beside the guide's is another arrival.
# Where the guide is steep its own group time is rough, and its slope is allowed as well.
_DETOUR = 0.15
# Without a guide, the group's usual time is the median of this many picks, two octaves.
_USUAL_TIME = 2 * STEPS_PER_OCTAVE + 1
# Where a guide ends, the pairs may share no wave. A pick there needs a phase this good, in radians.
_BEYOND_THE_GUIDE = 0.15
# Pairs shorter than this many wavelengths give no phase velocity.
_SHORTEST = 0.9
# A group that arrives within this many periods overlaps the one on the correlation's other side.
_SHORTEST_FOR_GROUP = 2.0
# Picks whose standard deviation is more than these shares of the phase and the group velocity say too little.
_WORST, _WORST_GROUP = 0.05, 0.1


class PhasePicks(NamedTuple):
    """By frequency: the phase ``velocity`` or NaN, and its relative ``error``. ``kr`` is known wherever the
    branch is, and ``belongs`` says where the track follows the guide's wave."""

    velocity: Array
    error: Array
    kr: Array
    belongs: Array


class Velocities(NamedTuple):
    velocity: Array
    velocity_std: Array
    group_velocity: Array
    group_velocity_std: Array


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


def _slipped(kr: Array, distance: float, rules: Rules) -> Array:
    """Where a chain drifts nearer to another branch of its mapped guide, as it may where two modes meet."""
    guide, guide_kr = rules.guide, rules.guide_kr(distance)
    allowed = np.maximum(np.pi, _FARTHEST * guide.doubt * guide_kr)
    return np.asarray((guide.doubt > 0) & (np.abs(kr - guide_kr) > allowed))


def phase_picks(track: Track, distance: float, rules: Rules) -> PhasePicks:
    """However short the pair is. A map without its fastest picks would drift onto the next slower branch."""
    kr, detour = np.full(rules.grid.size, np.nan), _detours(track, distance, rules)
    chain = np.where(detour, np.nan, track.chain + np.cumsum(detour))
    for number in np.unique(chain[np.isfinite(chain)]):
        kr = chain_kr(track, chain == number, kr, distance, rules)
    velocity = 2 * np.pi * rules.grid * distance / kr
    error = np.hypot(track.phase_std, near_field_std(rules.shape, kr)) / kr
    belongs = ~detour & ~_outliers(track, velocity, rules.guide)
    allowed = (velocity >= rules.velocity[0]) & (velocity <= rules.velocity[1])
    velocity[~belongs | ~allowed | _slipped(kr, distance, rules)] = np.nan
    return PhasePicks(velocity, error, kr, belongs)


def velocities(track: Track, distance: float, rules: Rules) -> Velocities:
    phase, phase_error, kr, belongs = phase_picks(track, distance, rules)
    rough_kr = np.where(np.isfinite(kr), kr, 2 * np.pi * rules.grid * track.time)
    group = distance / track.time * phase_slope(rules.shape, rough_kr)
    group_error = np.hypot(track.time_std / track.time, 2 * near_field_std(rules.shape, rough_kr) / rough_kr)
    late = rules.grid * track.time >= _SHORTEST_FOR_GROUP
    phase[~((kr >= 2 * np.pi * _SHORTEST) & (phase_error <= _WORST))] = np.nan
    group[~(belongs & late & (group_error <= _WORST_GROUP))] = np.nan
    return Velocities(phase, phase * phase_error, group, group * group_error)

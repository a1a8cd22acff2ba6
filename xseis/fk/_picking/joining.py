"""Which ridges, and which of their picks, make up the lowest mode that is left. Bare arrays."""

from typing import NamedTuple

import numpy as np

from xseis.core.mode_paths import STEEPEST_FALL
from xseis.core.ridges import chain
from xseis.core.types import Array
from xseis.fk._picking.ridges import FEWEST_PICKS, Ridge

# Gaps and lengths are in ln(frequency), and changes in ln(velocity).

# A ridge is clearly a wave if it has this share of the strongest peaks' power, and of the best ridge's
# evidence.
_CLEAR = 0.1
# A ridge hands over to another only if it began at least this much earlier.
_HANDOVER = 0.5


class Picks(NamedTuple):
    """Arrays by pick. ``at`` is its frequency's index, and ``ridge`` the number of its ridge."""

    at: Array
    log_velocity: Array
    std: Array
    evidence: Array
    ridge: Array

    def select(self, index: Array) -> "Picks":
        return Picks(*(column[index] for column in self))


def _can_join(gap: Array, change: Array, noise: Array) -> Array:
    """Whether two picks on different ridges can be one mode. A rise would be a jump to the next one."""
    return np.asarray((change > STEEPEST_FALL * gap - noise) & (change < noise))


def _ceiling(log_freq: Array, ridge: Ridge, others: list[Ridge]) -> Array:
    """For each pick, the ln(velocity) above which another ridge shows it to be a higher mode."""
    ceiling, here = np.full(ridge.at.size, np.inf), log_freq[ridge.at]
    for other in others:
        there = log_freq[other.at]
        beside = np.interp(here, there, other.log_velocity, left=np.inf, right=np.inf)
        above = ridge.log_velocity > beside
        # Only a long stretch before the other begins can be the lower mode, handing over where the two touch.
        begins_with_it = above.sum() >= FEWEST_PICKS and 0 < there[0] - here[0] < _HANDOVER
        if 2 * above.sum() > above.size or begins_with_it:
            return np.full(ridge.at.size, -np.inf)
        if np.isfinite(beside).any() and not above.any():
            continue  # this ridge runs beneath the other
        end = np.median(other.log_velocity[-FEWEST_PICKS:]) + np.median(other.std[-FEWEST_PICKS:])
        ceiling = np.minimum(ceiling, np.where(here > there[-1], end, beside))
    return ceiling


def lowest_picks(log_freq: Array, ridges: list[Ridge], floor: Array) -> Picks:
    """The picks above ``floor`` of the ridges that are clearly waves, where no other lies beneath them."""
    best, parts = max(ridge.total for ridge in ridges), []
    clear = [
        ridge for ridge in ridges if ridge.total == best or min(ridge.share, ridge.total / best) > _CLEAR
    ]
    for ridge in clear:
        rivals = [other for other in clear if other is not ridge]
        lowest = ridge.log_velocity < _ceiling(log_freq, ridge, rivals)
        above_floor = ridge.log_velocity - ridge.std > floor[ridge.at]
        numbers = np.full(ridge.at.size, ridges.index(ridge))
        picks = Picks(ridge.at, ridge.log_velocity, ridge.std, ridge.evidence, numbers)
        parts.append(picks.select(lowest & above_floor))
    return Picks(*map(np.concatenate, zip(*parts, strict=True)))


def best_curve(log_freq: Array, picks: Picks) -> Picks:
    """The picks, in rising frequency, that make the single curve with the most evidence."""
    picks = picks.select(np.argsort(picks.at, kind="stable"))
    _, log_velocity, std, evidence, ridge = picks
    here = log_freq[picks.at]

    def step_costs(i: int) -> Array:
        gap, change, same = here[i] - here[:i], log_velocity[i] - log_velocity[:i], ridge[:i] == ridge[i]
        fits = same | _can_join(gap, change, np.hypot(std[i], std[:i]))
        return np.where(fits & (gap > 0), 0, np.inf)

    return picks.select(chain(evidence, step_costs))

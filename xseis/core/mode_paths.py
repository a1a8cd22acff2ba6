"""The path through candidate picks that one mode could take. Bare arrays.

Slopes are d ln(velocity) / d ln(frequency), so nothing here depends on the scale of the site.
"""

from typing import NamedTuple

import numpy as np

from xseis.core.ridges import Paths, follow
from xseis.core.types import Array

# Phase velocity can fall steeply but rises slowly. Side lobes and aliases keep a constant distance in
# wavenumber from their wave, which makes the slower ones rise with a slope near 1.
STEEPEST_FALL = -5.0
STEEPEST_RISE = 0.3
# A step may pass those slopes by this many standard deviations of its two picks.
_SLOPE_SLACK = 2.0
# A path skips at most this much ln(frequency). Ridges that are farther apart are joined later, as modes.
_LONGEST_GAP = 0.3
# Over one usual step of ln(frequency), the slope changes by about this much, plus this share of itself, since
# a steep curve bends more than a flat one.
_USUAL_STEP, _LEVEL_BEND, _STEEP_BEND = 0.04, 0.25, 0.5
# Curves steepen more suddenly than they level off, so downward the slope may change by this much more.
_DOWNWARD_BEND = 0.3
# A path's slope is that of at most its last this much ln(frequency).
_TREND_LENGTH = 0.08
# A step with a larger χ² than this, about 3.5 standard deviations off the trend, is no continuation.
_WORST_STEP = 12.0


class Nodes(NamedTuple):
    """``log_freq`` and ``independence`` are by frequency, and the rest (freq, candidate).

    ``slack`` is the standard deviation within which continuity is judged. A NaN ``reward`` is no candidate.
    """

    log_freq: Array
    independence: Array
    log_velocity: Array
    slack: Array
    reward: Array


class _Steps(NamedTuple):
    """From (earlier frequency, its candidate) to each candidate of one frequency."""

    run: Array
    rise: Array
    noise: Array


def _expected_bend(steps: _Steps, slope: Array) -> Array:
    """The standard deviation of a step's slope from the path's."""
    bend = (_LEVEL_BEND + _STEEP_BEND * np.abs(slope)) * np.sqrt(np.maximum(steps.run / _USUAL_STEP, 1))
    return np.asarray(bend + np.where(steps.rise < slope * steps.run, _DOWNWARD_BEND, 0))


def _step_costs(steps: _Steps, slope: Array, independence: float) -> Array:
    """Minus the logarithm of each step's chance; infinite where no mode could take it."""
    run, rise, noise = steps
    variance = 1 + (_expected_bend(steps, slope) * run / noise) ** 2  # in units of the noise's
    chi_square = ((rise - slope * run) / noise) ** 2 / variance
    slack = _SLOPE_SLACK * noise
    possible = (rise < STEEPEST_RISE * run + slack) & (rise > STEEPEST_FALL * run - slack)
    cost = (chi_square + np.log(variance)) / 2 * np.sqrt(independence)
    return np.where(possible & (chi_square < _WORST_STEP), cost, np.inf)


class _Trends:
    """The ``slope`` of the best path to each node, and its ``length`` in ln(frequency)."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.known = nodes, 0
        self.slope, self.length = np.zeros((2, *nodes.reward.shape))

    def _extend(self, i: int, parent: Array) -> None:
        nodes, before = self.nodes, np.divmod(parent, parent.size)
        run, rise = (
            nodes.log_freq[i] - nodes.log_freq[before[0]],
            nodes.log_velocity[i] - nodes.log_velocity[before],
        )
        noise, remembered = (
            np.hypot(nodes.slack[i], nodes.slack[before]),
            np.minimum(self.length[before], _TREND_LENGTH),
        )
        # The noise in the denominator keeps a vague step from setting a steep trend.
        span = np.where(parent >= 0, remembered + run + _SLOPE_SLACK * noise, np.inf)
        slope = np.nan_to_num((self.slope[before] * remembered + rise) / span)
        self.slope[i] = np.clip(slope, STEEPEST_FALL, STEEPEST_RISE)
        self.length[i] = np.where(parent >= 0, self.length[before] + run, 0)

    def step_costs(self, i: int, paths: Paths) -> Array:
        """A path also pays 1 for each independent frequency that it skips."""
        self._extend(self.known, paths.parent[self.known])
        nodes, self.known = self.nodes, i
        past = slice(min(int(np.searchsorted(nodes.log_freq, nodes.log_freq[i] - _LONGEST_GAP)), i - 1), i)
        steps = _Steps(
            run=(nodes.log_freq[i] - nodes.log_freq[past])[:, None, None],
            rise=nodes.log_velocity[i] - nodes.log_velocity[past][..., None],
            noise=np.hypot(nodes.slack[i], nodes.slack[past][..., None]),
        )
        cost = _step_costs(steps, self.slope[past][..., None], nodes.independence[i])
        skipped = np.cumsum(nodes.independence[past][::-1])[::-1] - nodes.independence[past]
        return np.asarray(cost + skipped[:, None, None])


def best_path(nodes: Nodes) -> tuple[Array, Array]:
    """The frequency and the candidate of each node on the path with the most reward, less its costs."""
    ridge = follow(nodes.reward, _Trends(nodes).step_costs)
    return np.flatnonzero(ridge >= 0), ridge[ridge >= 0]

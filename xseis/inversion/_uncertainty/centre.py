"""The model to report: the best fit among those whose S travel times are the posterior's median.

Several minima often fit alike, and rounding decides which is lowest. It does not move the posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.inversion._problem import Problem, Term
from xseis.inversion._searches.layerings import simplest
from xseis.inversion._searches.minima import SIGNIFICANT_GAIN, Minimum, settle
from xseis.inversion._spaces.over_rock import OverRock
from xseis.inversion._targets.target import Target
from xseis.inversion._uncertainty.investigation import DepthLimits

# Travel times are held at this many depths, to this share of their posterior standard deviation. A tighter
# hold would call for layers that the data do not need.
_DEPTHS, _HOLD = 8, 0.4
# Vs30 and the depth to rock are what most readers take from the model, and are held to this share.
_TIGHT_HOLD = 0.15
# It is sought from so many of the best minima.
_STARTS = 4


def _log_averages(models: Models, depths: Array) -> Array:
    return np.column_stack([np.log(models.time_averaged(depth)) for depth in depths])


@dataclass(frozen=True)
class TimeAveragedVs(Target):
    """The logarithm of the time-averaged Vs down to each of ``depths``, and its standard deviation."""

    depths: Array
    value: Array
    std: Array

    @property
    def independent(self) -> float:
        return self.depths.size

    def residuals(self, models: Models, own: Array) -> Array:
        return np.asarray((_log_averages(models, self.depths) - self.value) / self.std)

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        return rng.standard_normal((count, self.depths.size))


def _log_rock_depths(models: Models) -> Array:
    """(model, 1). The rock is all that has the half-space's Vs."""
    first = (models.vs == models.vs[:, -1:]).argmax(axis=1, keepdims=True)
    return np.asarray(np.log(np.maximum(np.take_along_axis(models.tops, first, axis=1), 1e-9)))


@dataclass(frozen=True)
class RockDepth(Target):
    """The logarithm of the depth of the rock that H/V has placed, and its standard deviation."""

    value: float
    std: float

    @classmethod
    def median_of(cls, samples: Models) -> "RockDepth":
        depths = _log_rock_depths(samples)
        return cls(float(np.median(depths)), _TIGHT_HOLD * max(depths.std(), 1e-3))

    @property
    def independent(self) -> float:
        return 1

    def residuals(self, models: Models, own: Array) -> Array:
        return np.asarray((_log_rock_depths(models) - self.value) / self.std)

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        return rng.standard_normal((count, 1))


def median_of_samples(samples: Models, limits: DepthLimits) -> TimeAveragedVs:
    depths = np.geomspace(limits.deepest / 20, max(limits.depth_limit, limits.deepest / 10), _DEPTHS)
    depths, hold = np.append(depths, 30.0), np.append(np.full(_DEPTHS, _HOLD), _TIGHT_HOLD)
    averages = _log_averages(samples, depths)
    return TimeAveragedVs(depths, np.median(averages, axis=0), hold * np.maximum(averages.std(axis=0), 1e-3))


def central_model(
    problem: Problem,
    minima: Sequence[Minimum],
    samples: Models,
    limits: DepthLimits,
    gain: float = SIGNIFICANT_GAIN,
) -> Minimum:
    """Each of its layers earns its place by ``gain`` in the data's χ².

    The median of many layerings is smoother than any of them, so nearness to it must not pay for a layer.
    """
    holds = [Term(median_of_samples(samples, limits))]
    if isinstance(minima[0].space, OverRock):
        holds.append(Term(RockDepth.median_of(samples)))
    held = replace(problem, terms=[*problem.terms, *holds])

    def without_hold(minimum: Minimum) -> float:
        model, own = held.within(minimum.space).inputs(len(problem.terms), minimum.point)
        return minimum.cost - sum(float(np.square(hold.target.residuals(model, own)).sum()) for hold in holds)

    return simplest(held, settle(held, minima[:_STARTS]), gain, without_hold)

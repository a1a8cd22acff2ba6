"""The model to report: the best fit among those whose S travel times are the posterior's median.

Several minima often fit alike, and rounding decides which is lowest. It does not move the posterior.
"""

import functools
from collections.abc import Callable, Sequence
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


@dataclass(frozen=True)
class Hold(Target):
    """Keeps the logarithm of what is measured ``of`` a model near a ``value``."""

    of: Callable[[Models], Array]
    value: Array
    std: Array

    @classmethod
    def at_median(cls, of: Callable[[Models], Array], samples: Models, share: Array | float) -> "Hold":
        """To this ``share`` of the samples' standard deviation."""
        logs = np.log(of(samples))
        return cls(of, np.median(logs, axis=0), share * np.maximum(logs.std(axis=0), 1e-3))

    @property
    def independent(self) -> float:
        return self.value.size

    def residuals(self, models: Models, own: Array) -> Array:
        return np.asarray((np.log(self.of(models)) - self.value) / self.std)

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        return rng.standard_normal((count, self.value.size))


def _time_averages(depths: Array, models: Models) -> Array:
    return np.column_stack([models.time_averaged(depth) for depth in depths])


def _rock_depths(models: Models) -> Array:
    """(model, 1). The rock is all that has the half-space's Vs."""
    first = (models.vs == models.vs[:, -1:]).argmax(axis=1, keepdims=True)
    return np.asarray(np.maximum(np.take_along_axis(models.tops, first, axis=1), 1e-9))


def median_of_samples(samples: Models, limits: DepthLimits) -> Hold:
    """Of their time-averaged Vs, to depths across the investigated range and to 30 m."""
    depths = np.geomspace(limits.deepest / 20, max(limits.depth_limit, limits.deepest / 10), _DEPTHS)
    depths, share = np.append(depths, 30.0), np.append(np.full(_DEPTHS, _HOLD), _TIGHT_HOLD)
    return Hold.at_median(functools.partial(_time_averages, depths), samples, share)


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
        holds.append(Term(Hold.at_median(_rock_depths, samples, _TIGHT_HOLD)))
    held = replace(problem, terms=[*problem.terms, *holds])

    def without_hold(minimum: Minimum) -> float:
        model, own = held.within(minimum.space).inputs(len(problem.terms), minimum.point)
        return minimum.cost - sum(float(np.square(hold.target.residuals(model, own)).sum()) for hold in holds)

    return simplest(held, settle(held, minima[:_STARTS]), gain, without_hold)

"""Set aside the few picks that do not belong to a curve."""

from dataclasses import replace

import numpy as np

from xseis.core.statistics import MAD_TO_STD
from xseis.core.types import Array
from xseis.core.windows import runs
from xseis.inversion._directives.directive import Directive, Solution
from xseis.inversion._searches.minima import settle
from xseis.inversion._targets.velocities import GROUP, Dispersion

# Beyond the first number of standard deviations a pick's pull on the model is made to fade, in so many steps.
# A pick that ends beyond the last is an outlier.
_STRAINED, _FADINGS, _FAR = 2.0, 3, 3.0
# More bad picks than this share are no outliers: then the model, or the curve's mode numbers, are wrong.
_MOST = 0.25
# A mode's slope d ln(velocity) / d ln(frequency) is below 1, since its wavenumber grows. It can fall this
# steeply from a level stretch, and this many times more steeply than it does beside.
_STEEPEST_RISE = 1.0
_SUDDEN_FALL = -4.0
_STEEPENING = 3.0
# A short tail this far above the rest, in ln(frequency), is believed only within this ln(velocity) of them.
_WIDE_GAP = 0.7
_LEVEL = 0.15


def _if_few(bad: Array) -> Array:
    return np.asarray(bad & (bad.mean() <= _MOST))


def far_from_the_fit(deviations: Array, branches: list[Array]) -> Array:
    """Which picks leap far beyond their standard deviation, and beyond the scatter of the rest.

    Picks that drift away smoothly tell of layers that the model lacks, and are no outliers.
    """
    limit = _FAR * max(MAD_TO_STD * np.median(np.abs(deviations)), 1)
    bad = np.zeros(deviations.size, bool)
    for own in branches:
        leaps = np.pad(np.abs(np.diff(deviations[own])) > limit, 1, constant_values=True)
        for start, stop in runs(np.abs(deviations[own]) > limit):
            bad[own[start:stop]] = leaps[start] and leaps[stop]
    return _if_few(bad)


def cut_off(freq: Array, velocity: Array, std: Array, *, may_leap: bool, may_drop: bool) -> Array:
    """Which picks of one mode, in rising ``freq``, no possible step leads to from the rest.

    A model could often meet them with a layer made for the purpose, so no residual would show them. With
    ``may_leap``, the curve may pass up to the next mode; with ``may_drop``, it may fall sheer, as a higher
    mode can.
    """
    x, y, error = np.log(freq), np.log(velocity), std / velocity
    if x.size < 1 / _MOST:
        return np.zeros(x.size, bool)
    steps = np.maximum(np.diff(x), 1e-9)
    slopes, wide = np.pad(np.diff(y) / steps, 1), max(_WIDE_GAP, 3 * float(np.median(steps)))

    def joins(low: int, high: int) -> bool:
        gap, change, noise = x[high] - x[low], y[high] - y[low], _FAR * np.hypot(error[low], error[high])
        fall = _SUDDEN_FALL + _STEEPENING * min(slopes[low], slopes[high + 1], 0)
        too_low, too_high = change < fall * gap - noise, change > _STEEPEST_RISE * gap + noise
        return (may_drop or not too_low) and (may_leap or not too_high)

    def is_lone(chain: Array, first: int, span: float) -> bool:
        gap, change = x[first] - x[chain[-1]], abs(y[first] - y[chain[-1]])
        return bool(gap > max(wide, span) and change > _LEVEL)

    # A sudden fall may be real, or the end of a run of bad picks, so stretches end there too.
    beside = np.minimum(np.maximum(slopes[:-2], slopes[2:]), 0)
    falls = np.diff(y) < beside * steps - _FAR * np.hypot(error[1:], error[:-1])
    cuts = [i for i in range(1, x.size) if steps[i - 1] > wide or falls[i - 1] or not joins(i - 1, i)]
    stretches = np.split(np.arange(x.size), cuts)
    chains: list[Array] = []  # the most picks that can end with each stretch
    for stretch in stretches:
        first, span = stretch[0], np.ptp(x[stretch])
        before = [chain for chain in chains if joins(chain[-1], first) and not is_lone(chain, first, span)]
        chains.append(np.append(max(before, key=len, default=stretch[:0]), stretch))
    return _if_few(~np.isin(np.arange(x.size), max(chains, key=len)))


class SetOutliersAside(Directive[Dispersion]):
    def prepared(self, target: Dispersion) -> Dispersion:
        bad = np.zeros(target.freq.size, bool)
        for own in (own for own in target.branches if not target.kind[own[0]].endswith(GROUP)):
            picks = (values[own] for values in (target.freq, target.value, target.std))
            bad[own] = cut_off(*picks, may_leap=target.all_modes, may_drop=target.branch[own[0]] > 0)
        return target.without(bad)

    def revised(self, target: Dispersion, index: int, solution: Solution) -> Dispersion:
        """A plain fit leans toward outliers, so they are judged by one in which far picks count for less."""
        problem, minima = solution.problem, solution.minima
        for fading in range(_FADINGS + 1):
            model, _ = problem.within(minima[0].space).inputs(index, minima[0].point)
            deviations = target.deviations(model, target.predicted(model))[0]
            if fading == _FADINGS or (excess := np.abs(deviations) / _STRAINED).max() <= 1:
                break
            faded = replace(target, std=target.std * np.maximum(excess, 1))
            minima = settle(
                problem.with_term(index, problem.terms[index]._replace(target=faded)), minima[:_FADINGS]
            )
        return target.without(far_from_the_fit(deviations, target.branches))

"""Carry a profile down to the contrast that an H/V peak tells of, where the other data have not seen it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from xseis.earth.internal import node_depth
from xseis.inversion._directives.directive import Directive, Solution
from xseis.inversion._problem import scales_of
from xseis.inversion._searches.layerings import explore, relayered
from xseis.inversion._searches.minima import SIGNIFICANT_GAIN, Minimum, distinct, settle
from xseis.inversion._spaces.over_rock import OverRock
from xseis.inversion._spaces.soil import Soil
from xseis.inversion._targets.hv import Resonance
from xseis.inversion._targets.target import Scales
from xseis.inversion._uncertainty.investigation import depth_limits

# The other data allow the rock if it costs them under this much χ², three standard deviations' worth; or this
# share.
_ALLOWED_COST, _ALLOWED_SHARE = 9.0, 0.2
_STARTS = 3


def _explains(solution: Solution, index: int, peak: Resonance) -> bool:
    residual = peak.residuals(*solution.best.inputs(index, solution.minima[0].point)).item()
    return bool(residual**2 < SIGNIFICANT_GAIN)


def others_allow(alone: Solution, joint: Minimum) -> bool:
    """Whether the data that were fitted ``alone`` are still fitted by a model that H/V has had a say in."""
    before, after = (
        alone.problem.within(one.space).chi_square(one.point).item() for one in (alone.minima[0], joint)
    )
    return bool(after <= before + max(_ALLOWED_COST, _ALLOWED_SHARE * before))


@dataclass(frozen=True)
class PlaceRock(Directive[Resonance]):
    """The peak has no weight in the search, and gets ``weight`` only if it places rock below the ``soil``."""

    weight: float
    soil: Callable[[Scales], Soil]

    def concluded(self, target: Resonance, index: int, solution: Solution) -> Solution:
        before, best = solution.problem, solution.minima[0]
        limits = solution.limits or depth_limits(solution.best, best.point)
        depth = node_depth(solution.best.models(best.point), np.array([target.sh * np.exp(target.std)]))
        # A contrast in the lower half of the depth of investigation is only glimpsed by the other data.
        if _explains(solution, index, target) and depth < limits.depth_limit / 2:
            return solution
        rock = OverRock(**asdict(self.soil(scales_of(before.terms))), f0=target.sh)
        starts = [
            start
            for one in distinct(solution.minima, _STARTS)
            for start in relayered(
                before, one, rock.under(one.space, before.within(one.space).layering(one.point))
            )
        ]
        if not starts:
            return solution
        problem = before.with_term(index, before.terms[index]._replace(weight=self.weight))
        deep = Solution(problem, explore(problem, settle(problem, starts)), None, limits)
        return deep if others_allow(solution, deep.minima[0]) and _explains(deep, index, target) else solution

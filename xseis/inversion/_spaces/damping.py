"""The quality factors of any layering, from a few parameters that do not depend on its layers."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.inversion._spaces.space import to_scores

# The median and the standard deviation of the logarithm: of Qs in soil as slow as the waves, and of Qp / Qs.
_QS, _QP_OVER_QS = (20.0, 0.8), (1.4, 0.5)
# Q grows as Vs to a power, with this mean and standard deviation.
_POWER = (0.5, 0.5)
# Apart from that, ln Q wanders by this much between so many depths.
_WANDER, _KNOTS = 0.4, 4
# Beyond these the law of a constant Q fails, or no line could measure it.
_LIMITS = (2.5, 1000.0)


@dataclass(frozen=True)
class Damping:
    """For waves as slow as ``velocity`` that show layers between the two ``depths``."""

    reference_freq: float
    velocity: float
    depths: tuple[float, float]
    size: ClassVar[int] = 3 + _KNOTS

    def applied(self, models: Models, points: Array) -> Models:
        level, ratio, power, *wander = to_scores(points).T[..., None]
        middle = models.tops + models.thickness / 2
        middle[:, -1] = np.hypot(middle[:, -1], self.depths[1])
        knot = np.interp(np.log(middle + 1e-30), np.log(self.depths), [0, _KNOTS - 1])
        local = sum(score * np.maximum(1 - np.abs(knot - i), 0) for i, score in enumerate(wander))
        stiffness = (_POWER[0] + _POWER[1] * power) * np.log(models.vs / self.velocity)
        qs = np.clip(_QS[0] * np.exp(_QS[1] * level + stiffness + _WANDER * local), *_LIMITS)
        qp = np.clip(qs * _QP_OVER_QS[0] * np.exp(_QP_OVER_QS[1] * ratio), *_LIMITS)
        return replace(models, qp=qp, qs=qs, reference_freq=np.full(qs.shape, self.reference_freq))

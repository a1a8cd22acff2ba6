"""Soil that goes on below the depth of investigation, down to rock at the depth that makes it resonate."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from xseis.core.geometry import FASTEST
from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.earth.internal import node_depth
from xseis.inversion._spaces.moves import Steps
from xseis.inversion._spaces.soil import Profile, Soil, usual_density
from xseis.inversion._spaces.space import Layering, Space, to_scores

_UNKNOWNS = 3
# The standard deviation of ln(frequency) at which the rock is placed. It is wide, since the target holds the
# resonance.
_FREQUENCY_SPREAD = 0.3
# Unseen soil stiffens as a power of depth, from not at all to this; sands and clays have 0.2 to 0.35.
_STEEPEST_POWER = 0.4
# It does so in two steps, at these multiples of the deepest interface that the waves could show.
_STEPS = (1.0, 2.0)
# The rock's Vs over the stiffened soil's: the median, and the standard deviation of its logarithm. A clear
# peak needs about 2.
_CONTRAST, _CONTRAST_SPREAD = 3.0, 0.35
# Vp / Vs of what the stiffening adds, and of the rock.
_FRAME_RATIO = 1.8


def _with_vs(models: Models, where: Array, vs: Array) -> Models:
    """The models with ``vs`` in some layers, and the Vp and the density that go with it."""
    vp = np.sqrt(np.maximum(models.vp**2 + _FRAME_RATIO**2 * (vs**2 - models.vs**2), 2.5 * vs**2))
    changed = {"vp": vp, "vs": vs, "density": usual_density(vs)}
    return replace(
        models, **{name: np.where(where, new, models.properties[name]) for name, new in changed.items()}
    )


@dataclass(frozen=True)
class OverRock(Soil):
    """A point holds the frequency, the soil's stiffening and the contrast, and then a point of the soil."""

    f0: float = 1.0
    # The rock takes the place of a fast half-space.
    base_over_fastest: ClassVar[float] = 1.1

    @property
    def size(self) -> int:
        return _UNKNOWNS + super().size

    def profiles(self, points: Array) -> Profile:
        return super().profiles(points[:, _UNKNOWNS:])

    def points(self, profile: Profile) -> Array:
        return np.hstack([np.full((len(profile.vs), _UNKNOWNS), 0.5), super().points(profile)])

    def _soil(self, points: Array) -> Models:
        models, factor = super().models(points), 2 ** (_STEEPEST_POWER * points[:, 1:2])
        for multiple in _STEPS:
            models, below = models.cut_at(np.full(len(points), multiple * self.depths[1]))
            models = _with_vs(models, below, factor * models.vs)
        return models

    def _depth(self, soil: Models, points: Array) -> Array:
        return node_depth(soil, self.f0 * np.exp(_FREQUENCY_SPREAD * to_scores(points[:, 0])))

    def variables(self, points: Array) -> dict[str, Array]:
        return super().variables(points) | {"resonance_depth": self._depth(self._soil(points), points)}

    def under(self, space: Space, points: Array) -> list[Layering]:
        """Another space's model over rock; and without its half-space, which may have stood for that."""
        if isinstance(space, Soil):
            profile = space.profiles(points)
        else:
            model = space.models(points)
            profile = self.profiles(np.full((1, self.size), 0.5))._replace(
                depths=model.tops[:, 1:], vs=model.vs
            )
        counts = (count for count in (profile.vs.size, profile.vs.size - 1) if count in self.counts)
        return [
            self.with_steps(profile, Steps(profile.depths[:, : n - 1], profile.vs[:, :n])) for n in counts
        ]

    def models(self, points: Array) -> Models:
        soil = self._soil(points)
        contrast = _CONTRAST * np.exp(_CONTRAST_SPREAD * to_scores(points[:, 2:3]))
        rock = np.minimum(contrast * soil.vs[:, -1:], FASTEST)
        return _with_vs(*soil.cut_at(self._depth(soil, points)), rock)

    def describe(self) -> str:
        return (
            f"{super().describe()}; below {self.depths[1]:.3g} m, soil that stiffens as depth to a power "
            "of 0 to "
            f"{_STEEPEST_POWER}, over rock about {_CONTRAST} times as fast that resonates at {self.f0:.3g} Hz"
        )

"""The parameters of each place's column of layers. Bare arrays."""

from dataclasses import dataclass

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.inversion._spaces.damping import Damping
from xseis.inversion._spaces.soil import Profile, layered

# The step of the derivatives, in the parameters' logarithms.
NUDGE = 1e-3
# Vp² / Vs² is over this in any dry soil, and the parameter is the logarithm of the excess.
_LEAST_SQUARED_RATIO = 2.0
THICKNESS, VS, ROCK_VS, DRY_RATIO, WATER_TABLE, QUALITY = range(6)
# Before the data speak: how far each kind's mean may be from the reference, and how far it varies over the
# site on its own.
_PRIOR_STD = np.array([0.7, 0.4, 0.4, 0.5, 0.7, 0.5])
_VARIATION = np.array([0.1, 0.05, 0.03, 0.03, 0.07, 0.1])
# A dipping or faulted site changes all its layers together: their depths by this much, and their Vs by the
# second.
_STRETCH, _STIFFENING = 0.4, 0.15
# How far the step of ln(Vs) between two layers may be from the reference's.
_VERTICAL_STD = 0.2
# Within one soil, Vs grows as this power of depth. Pressure gives 0.25 in sand, and less in clay.
_GRADING = 0.2


def divided(profile: Profile, count: int, depths: tuple[float, float]) -> Profile:
    """With at least ``count`` layers. Each cut halves the layer that spans the greatest ratio of ``depths``.

    The halves stiffen with depth as soils do, and keep the layer's travel time.
    """
    while profile.vs.size < count:
        tops = np.concatenate([[0], profile.depths[0], [np.inf]])
        edges = np.clip(tops, *depths)
        widest = int(np.argmax(edges[1:] / edges[:-1]))
        cut = np.sqrt(edges[widest] * edges[widest + 1])
        bounds = np.array([tops[widest], cut, min(tops[widest + 1], 2 * edges[-1])])
        trend = np.diff(bounds) / np.diff(bounds ** (1 - _GRADING))
        halves = profile.vs[0, widest] * trend * np.average(1 / trend, weights=np.diff(bounds))
        profile = profile._replace(
            depths=np.insert(profile.depths, widest, cut, axis=1),
            vs=np.concatenate([profile.vs[0, :widest], halves, profile.vs[0, widest + 1 :]])[None],
        )
    return profile


@dataclass(frozen=True)
class Columns:
    """Values (place, parameter) are logarithms, of the parameters of each kind in turn.

    With ``damping``, the last is a factor on the Q that ``damping_point`` gives.
    """

    reference: Profile
    damping: Damping | None = None
    damping_point: Array | None = None
    known_water: bool = False
    water_depth: float | None = None

    @property
    def count(self) -> int:
        return int(self.reference.vs.shape[1])

    @property
    def kinds(self) -> Array:
        return np.repeat(np.arange(6), [self.count - 1, self.count - 1, 1, 1, 1, self.damping is not None])

    @property
    def stretch(self) -> Array:
        """The change that deepens every interface alike."""
        return np.isin(self.kinds, (THICKNESS, WATER_TABLE)).astype(float)

    @property
    def stiffening(self) -> Array:
        """The change that raises Vs alike in every layer above the half-space."""
        return np.asarray(self.kinds == VS, float)

    def _together(self) -> Array:
        changes = np.array([_STRETCH * self.stretch, _STIFFENING * self.stiffening])
        return np.asarray(changes.T @ changes)

    @property
    def precision(self) -> Array:
        """The prior's, for the mean of all places. Neighbouring layers leave the reference alike."""
        steps = np.diff(np.eye(self.kinds.size)[self.kinds == VS], axis=0)
        alone = np.diag(_PRIOR_STD[self.kinds] ** -2) + steps.T @ steps / _VERTICAL_STD**2
        return np.linalg.inv(np.linalg.inv(alone) + self._together())

    @property
    def variation(self) -> Array:
        """The covariance of the parameters over a usual site."""
        return np.asarray(np.diag(_VARIATION[self.kinds] ** 2) + self._together())

    @property
    def start(self) -> Array:
        depths, vs, ratio, water = (values[0] for values in self.reference)
        thickness = np.maximum(np.diff(depths, prepend=0), 0.02 * depths)
        rest = [max(ratio**2 - _LEAST_SQUARED_RATIO, 0.1), max(water, 1e-6), 1.0]
        return np.asarray(np.log(np.concatenate([thickness, vs, rest]))[: self.kinds.size])

    def profiles(self, values: Array) -> Profile:
        thickness, vs, rest = np.split(np.exp(values), [self.count - 1, 2 * self.count - 1], axis=1)
        excess, water = rest.T[:2]
        water = np.broadcast_to(self.reference.water_table, len(values)) if self.known_water else water
        return Profile(np.cumsum(thickness, axis=1), vs, np.sqrt(_LEAST_SQUARED_RATIO + excess), water)

    def models(self, values: Array) -> Models:
        models = layered(self.profiles(values)).under_water(self.water_depth)
        if self.damping is None or self.damping_point is None:
            return models
        return self.damping.applied(models, self.damping_point[None]).more_damped(np.exp(-values[:, -1:]))

    def changed(self, values: Array, changes: Array) -> Profile:
        """The profiles with changes that are linear in the logarithms of the interfaces' depths.

        The data fix those depths. Linear changes of thicknesses that trade against each other would move
        them.
        """
        pairs = zip(self.profiles(values), self.profiles(values + NUDGE * changes), strict=True)
        profiles = Profile(
            *(
                at * np.divide(near, at, out=np.ones(at.shape), where=at > 0) ** (1 / NUDGE)
                for at, near in pairs
            )
        )
        return profiles._replace(depths=np.sort(profiles.depths))

    def nudged(self, values: Array) -> Models:
        """For each row, its model and then one with each parameter nudged."""
        count = values.shape[1]
        return self.models((values[:, None] + NUDGE * np.eye(count + 1, count, -1)).reshape(-1, count))

"""An ordinary site, with few unknowns: steps of Vs, one dry Vp / Vs and a water table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from xseis.core.geometry import FASTEST
from xseis.core.layers import Models, rows_holding, thickness_below
from xseis.core.types import Array
from xseis.inversion._spaces import moves
from xseis.inversion._spaces.moves import Steps
from xseis.inversion._spaces.space import Layering, Space, rising_share, to_points, to_scores

# The standard deviation of ln(Vs) in the top layer about the slowest wave: a thin skin can be slower, a crust
# faster.
_TOP_SPREAD = 0.4
# Steps scatter about the usual one by this share of it; the tails are long.
_STEP_SPREAD = 0.75
# Without reversals, the standard deviation of a step's logarithm.
_RISING_SPREAD = 0.9
# Vp / Vs above the water table: Poisson's ratio from 0.14 to 0.39.
_DRY_RATIO = (1.55, 2.4)
# The water table's quantiles: three in four lie between its bounds, and the other sites are as good as dry.
_WATER_QUANTILES = (0.0, 0.5, 0.75, 1.0)
# The bounds in metres that water tables in soil mostly keep to, whatever the waves.
USUAL_WATER = (0.5, 30.0)
# Where the water table has several minima, it is also tried at this many depths.
_WATER_TRIALS = 5
# A layer's base is then also at least this many times as deep as its top, both counted from the second number
# of least depths above the surface. Waves resolve no thinner layer, which would only absorb what flat ones
# lack.
_LEAST_DEEPENING, _HEADROOM = 1.4, 2.5
# Below the water table the pore water's stiffness adds to the frame's (Gassmann), giving soil this Vp.
WATER_VELOCITY = 1450.0
# Density grows with Vs as a power law, from soft soil to rock: (Vs, density) in m/s and kg/m³.
_SOIL, _ROCK = (100.0, 1700.0), (2500.0, 2600.0)
# About a middling density in kg/m³, a site's rise of density deviates by this share of the usual one. Nine in
# ten then lie between none, as for wet sand on marl, and twice as much, as for peat on granite.
_MIDDLING_DENSITY, _RISE_SPREAD = 2000.0, 0.6
# Densities in kg/m³ stay between those of peat and of basalt.
_DENSITIES = (1100.0, 3000.0)
# No shear wave is slower than this share of the slowest wave seen.
_SOFTEST = 0.25
# Above the shallowest interface that waves could show, Vs grows as a power of depth. That is 0.2 to 0.35 in
# sands and soft clays, nil under a dry crust, and 0.3 in weathered rock (Boore & Joyner 1997). These are the
# slowest wave in m/s over soil and over rock, the usual power of each, and its standard deviation.
_SOIL_AND_ROCK, _TOP_POWERS, _TOP_POWER_SPREAD = (300.0, 800.0), (0.15, 0.3), 0.15
# It does so in at most so many steps, each this many times as deep as the one above.
_TOP_STEPS, _TOP_DEEPENING = 2, 3.0
# A softer layer thinner than this many metres changes Vs30 by less than the models' own error.
_THINNEST_SOFT_TOP = 3.0


class Profile(NamedTuple):
    """Arrays by model: interfaces' ``depths``, layers' ``vs``, the dry Vp / Vs and the water table."""

    depths: Array
    vs: Array
    dry_ratio: Array
    water_table: Array


def _between(bounds: tuple[float, float], share: Array) -> Array:
    return np.asarray(bounds[0] * (bounds[1] / bounds[0]) ** share)


def _share_of(bounds: tuple[float, float], value: Array) -> Array:
    return np.asarray(np.log(value / bounds[0]) / np.log(bounds[1] / bounds[0]))


def usual_density(vs: Array) -> Array:
    return _between((_SOIL[1], _ROCK[1]), _share_of((_SOIL[0], _ROCK[0]), vs))


def _with_density_rise(models: Models, quantile: Array) -> Models:
    rise = 1 + _RISE_SPREAD * to_scores(quantile[:, None])
    density = _MIDDLING_DENSITY * (models.density / _MIDDLING_DENSITY) ** rise
    return replace(models, density=np.clip(density, *_DENSITIES))


def layered(profile: Profile, assumed_step: tuple[float, float] | None = None) -> Models:
    """The profiles' layers, cut at the water table and at any assumed step."""
    depths, layer_vs, dry_ratio, water_table = profile
    step_depth, step = assumed_step or (np.inf, 1.0)
    assumed = np.full((len(depths), 1 if assumed_step else 0), step_depth)
    bases = np.sort(np.column_stack([depths, water_table, assumed]), axis=1)
    tops = np.column_stack([np.zeros(len(depths)), bases])
    vs = layer_vs.take(rows_holding(tops, depths)) * np.where(tops >= step_depth, step, 1)
    vp = np.hypot(dry_ratio[:, None] * vs, WATER_VELOCITY * (tops >= water_table[:, None]))
    return Models(thickness_below(tops), vp, vs, usual_density(vs))


@dataclass(frozen=True)
class Soil(Space):
    """``count`` layers with interfaces between the two ``depths``, for waves between the two ``velocities``.

    A point holds the interfaces, the top layer's Vs, the steps of Vs, the dry Vp / Vs and the water table.
    The water table cuts a layer in two, so a model has one row more than ``count``. An ``assumed_step``
    adds another: it is a depth, and the factor by which Vs rises there. A known ``water_table`` overrules
    the point's, which is sought within ``water_bounds`` or else wherever the waves could show it. Its
    neighbours have any of ``counts`` layers and, with ``water_trials``, other water tables. For data that
    hold ``body_waves``, no layer is very thin.

    A ``soft_top`` lets Vs fall toward the surface above the shallowest interface, where that is deep enough
    to matter. The data hardly tell by how much, so the point then holds that before the Vp / Vs. With
    ``free_density``, it holds before those how steeply density rises with Vs.
    """

    count: int
    counts: range
    depths: tuple[float, float]
    velocities: tuple[float, float]
    reversals: bool
    assumed_step: tuple[float, float] | None = None
    water_table: float | None = None
    body_waves: bool = False
    soft_top: bool = False
    water_bounds: tuple[float, float] | None = None
    free_density: bool = False
    water_trials: bool = False
    # The half-space is usually this much faster than the fastest wave.
    base_over_fastest: ClassVar[float] = 1.6

    @classmethod
    def around(
        cls,
        count: int,
        counts: range,
        velocity: Array,
        wavelength: Array,
        reversals: bool,
        water_table: float | None,
    ) -> "Soil":
        """Interfaces from a fifth of the shortest wavelength to half the longest."""
        depths = float(wavelength.min()) / 5, float(max(wavelength.max() / 2, wavelength.min()))
        return cls(
            count,
            counts,
            depths,
            (float(velocity.min()), float(velocity.max())),
            reversals,
            None,
            water_table,
        )

    @cached_property
    def _top_steps(self) -> Array:
        """The depths at which a soft top stiffens, the shallowest first."""
        depths = self.depths[0] / _TOP_DEEPENING ** np.arange(_TOP_STEPS * self.soft_top)[::-1]
        return np.asarray(depths[depths >= _THINNEST_SOFT_TOP])

    @cached_property
    def assumed_top(self) -> float:
        return float(self._top_steps.max(initial=0))

    @property
    def loose(self) -> list[int]:
        return [self.size - 1] if self.water_bounds and self.water_table is None else []

    @property
    def _details(self) -> int:
        """The number of parameters that a profile does not hold: the rise of density, and a soft top."""
        return self.free_density + bool(self.assumed_top)

    @property
    def size(self) -> int:
        return 2 * self.count + 1 + self._details

    @property
    def _water_depths(self) -> tuple[float, float]:
        """From wet throughout to as good as dry: a wave feels Vp only a third as deep as it feels Vs."""
        return self.depths[0] / 2, self.depths[1] / 3

    @cached_property
    def _water_knots(self) -> Array:
        """The logarithm of the water table's depth at each of its quantiles."""
        wet, dry = self._water_depths
        first, last = np.log(self.water_bounds or (wet, dry))
        return np.array([first, (first + last) / 2, last, max(last, np.log(dry)) + (last - first) / 4])

    @cached_property
    def _usual_step(self) -> float:
        whole = np.log(self.base_over_fastest * self.velocities[1] / self.velocities[0])
        return float(whole) / max(self.count - 1, 1)

    @property
    def _headroom(self) -> float:
        return self.body_waves * _HEADROOM * self.depths[0]

    @property
    def _span(self) -> tuple[float, float]:
        return self.depths[0] + self._headroom, self.depths[1] + self._headroom

    @cached_property
    def _gaps(self) -> Array:
        """For each interface, the share of the span that the layers above it take up at least."""
        gap = np.log(_LEAST_DEEPENING) / np.log(self._span[1] / self._span[0])
        return np.asarray(self.body_waves * min(gap, 1 / self.count) * np.arange(self.count - 1))

    def profiles(self, points: Array) -> Profile:
        interfaces, gaps = self.count - 1, self._gaps
        shares = rising_share(points[:, :interfaces], interfaces - np.arange(interfaces))
        above = gaps + (1 - gaps.max(initial=0)) * (1 - np.cumprod(1 - shares, axis=1))
        scores = to_scores(points[:, interfaces : interfaces + self.count])
        if self.reversals:
            steps = self._usual_step * (1 + _STEP_SPREAD * np.sinh(scores[:, 1:]))
        else:
            steps = self._usual_step * np.exp(_RISING_SPREAD * scores[:, 1:])
        log_vs = np.log(self.velocities[0]) + np.cumsum(
            np.hstack([_TOP_SPREAD * scores[:, :1], steps]), axis=1
        )
        limits = np.log([_SOFTEST * self.velocities[0], max(FASTEST, 1.5 * self.velocities[1])])
        water = np.exp(np.interp(points[:, -1], _WATER_QUANTILES, self._water_knots))
        return Profile(
            _between(self._span, above) - self._headroom,
            np.exp(np.clip(log_vs, *limits)),
            _between(_DRY_RATIO, points[:, -2]),
            water if self.water_table is None else np.full(len(points), self.water_table),
        )

    def points(self, profile: Profile) -> Array:
        """The inverse of ``profiles``; what the space does not hold comes out as near as it can."""
        interfaces, gaps = self.count - 1, self._gaps
        above = (_share_of(self._span, profile.depths + self._headroom) - gaps) / (1 - gaps.max(initial=0))
        below = np.minimum.accumulate(np.clip(1 - above, 1e-9, 1), axis=1)
        left = below / np.hstack([np.ones((len(below), 1)), below[:, :-1]])
        steps = np.diff(np.log(profile.vs), axis=1)
        if self.reversals:
            step_scores = np.arcsinh((steps / self._usual_step - 1) / _STEP_SPREAD)
        else:
            step_scores = np.log(np.maximum(steps / self._usual_step, 0.1)) / _RISING_SPREAD
        water = np.log(np.maximum(profile.water_table, 1e-9))
        return np.column_stack(
            [
                1 - left ** (interfaces - np.arange(interfaces)),
                to_points(np.log(profile.vs[:, 0] / self.velocities[0]) / _TOP_SPREAD),
                to_points(step_scores),
                np.full((len(steps), self._details), 0.5),
                _share_of(_DRY_RATIO, profile.dry_ratio),
                np.interp(water, self._water_knots, _WATER_QUANTILES),
            ]
        )

    def _softened(self, profile: Profile, quantile: Array) -> Profile:
        """The profiles with the steps of a soft top, which lie within their top layer."""
        usual = np.interp(self.velocities[0], _SOIL_AND_ROCK, _TOP_POWERS)
        power = usual + _TOP_POWER_SPREAD * to_scores(quantile[:, None])
        vs = profile.vs[:, :1] * _TOP_DEEPENING ** (power * np.arange(-self._top_steps.size, 0))
        depths = np.tile(self._top_steps, (len(vs), 1))
        return profile._replace(depths=np.hstack([depths, profile.depths]), vs=np.hstack([vs, profile.vs]))

    def models(self, points: Array) -> Models:
        profile = self.profiles(points)
        models = layered(
            self._softened(profile, points[:, -3]) if self.assumed_top else profile, self.assumed_step
        )
        return _with_density_rise(models, points[:, -2 - self._details]) if self.free_density else models

    def variables(self, points: Array) -> dict[str, Array]:
        found = {"water_table": self.profiles(points).water_table}
        if self.assumed_step:
            depth, factor = np.multiply.outer(self.assumed_step, np.ones(len(points)))
            found |= {"assumed_depth": depth, "assumed_rise": factor - 1}
        return found | ({"assumed_top": np.full(len(points), self.assumed_top)} if self.assumed_top else {})

    def with_steps(self, like: Profile, steps: Steps, **changes: Any) -> Layering:
        """These layers, with the Vp / Vs and the water table of ``like``."""
        space = replace(self, count=steps.vs.shape[1], **changes)
        # A descent is slow to leave the edge of the cube.
        return space, np.clip(space.points(like._replace(depths=steps.depths, vs=steps.vs)), 0.002, 0.998)

    def following(self, velocity: Array, wavelength: Array) -> list[Layering]:
        """Layerings whose fundamental mode has roughly these velocities."""
        usual = self.profiles(np.full((1, self.size), 0.5))
        return [self.with_steps(usual, steps) for steps in moves.from_curve(velocity, wavelength, self.count)]

    def _stepped(self, points: Array, moved: Callable[[Steps], list[Steps]], count: int) -> list[Layering]:
        profile = self.profiles(points)
        steps = moved(Steps(profile.depths, profile.vs)) if count in self.counts else []
        return [self.with_steps(profile, one) for one in steps]

    def merged(self, points: Array) -> list[Layering]:
        return self._stepped(points, moves.merges, self.count - 1)

    def _wetted(self, points: Array) -> list[Layering]:
        if self.water_table is not None or not self.water_trials:
            return []
        profile = self.profiles(points)
        tables = np.geomspace(*self._water_depths, _WATER_TRIALS)[:, None] * np.ones(len(points))
        steps = Steps(profile.depths, profile.vs)
        return [self.with_steps(profile._replace(water_table=table), steps) for table in tables]

    def neighbours(self, points: Array) -> list[list[Layering]]:
        split = self._stepped(
            points, lambda steps: moves.splits(steps, self.depths, self.reversals), self.count + 1
        )
        return [kind for kind in (split, self.merged(points), self._wetted(points)) if kind]

    def rising(self, points: Array) -> list[Layering]:
        profile = self.profiles(points)
        if (np.diff(profile.vs) >= 0).all():
            return []
        return [self.with_steps(profile, Steps(profile.depths, np.sort(profile.vs)), reversals=False)]

    def plainer(self, points: Array) -> list[Layering]:
        profile = self.profiles(points)
        steps = Steps(profile.depths, profile.vs)
        return [self.with_steps(profile, steps, soft_top=False)] if self.assumed_top else []

    def continued(self, step: tuple[float, float]) -> Space:
        return replace(self, assumed_step=step)

    def describe(self) -> str:
        step, known = self.assumed_step, self.water_table
        water = f"below {np.exp(self._water_knots[0]):.3g} m" if known is None else f"given at {known:g} m"
        parts = [
            f"{self.count} layers with interfaces from {self.depths[0]:.3g} to {self.depths[1]:.3g} m, "
            f"{'with' if self.reversals else 'without'} reversals, for waves of {self.velocities[0]:.0f} to "
            f"{self.velocities[1]:.0f} m/s",
            f"a water table {water}",
        ]
        if self.assumed_top:
            parts.append(f"above {self.assumed_top:.3g} m, Vs may fall toward the surface")
        if step:
            parts.append(f"Vs is assumed to rise by {100 * (step[1] - 1):.0f} % at {step[0]:.3g} m")
        return "; ".join(parts)

"""Random flat layers, of the kinds that site surveys meet."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from validation.sites.site import Array, Layers

# Each kind gives the depths of its interfaces, and the Vs of its layers.
_Steps = tuple[Array, Array]


def usual_density(vs: Array) -> Array:
    return np.asarray(770 * vs**0.16)


def saturated_vp(vs: Array) -> Array:
    return np.asarray(np.hypot(1430, 1.7 * vs))


def usual_qs(vs: Array, vs_over_qs: float) -> Array:
    return np.asarray(np.clip(vs / vs_over_qs, 15, 120))


def _middles(bases: Array) -> Array:
    return np.asarray(bases - np.diff(bases, prepend=0) / 2)


def _gradual(rng: Generator) -> _Steps:
    bases = np.geomspace(2, rng.uniform(45, 90), 7)
    vs = rng.uniform(130, 200) * (1 + _middles(bases) / 3) ** rng.uniform(0.25, 0.42)
    return bases, np.append(vs, vs[-1] * rng.uniform(1.3, 2))


def _soil_on_rock(rng: Generator) -> _Steps:
    bases = rng.uniform(14, 40) * np.array([rng.uniform(0.15, 0.3), rng.uniform(0.5, 0.7), 1])
    soils = rng.uniform(150, 240) * np.cumprod([1, *rng.uniform(1.05, 1.35, 2)])
    return bases, np.append(soils, rng.uniform(800, 1500))


def _buried_soft_layer(rng: Generator) -> _Steps:
    bases = np.cumsum([rng.uniform(3, 6), rng.uniform(6, 14), rng.uniform(6, 14), rng.uniform(20, 40)])
    stiff = rng.uniform(330, 450)
    soils = stiff * np.array([rng.uniform(0.55, 0.8), 1, rng.uniform(0.55, 0.75), rng.uniform(1.05, 1.3)])
    return bases, np.append(soils, rng.uniform(750, 1100))


def _stiff_crust(rng: Generator) -> _Steps:
    bases = np.cumsum([rng.uniform(2, 4), rng.uniform(7, 16), rng.uniform(15, 30)])
    soils = rng.uniform(150, 220) * np.array([rng.uniform(1.4, 1.9), 1, rng.uniform(1.5, 2)])
    return bases, np.append(soils, rng.uniform(650, 1000))


def _weathered_rock(rng: Generator) -> _Steps:
    bases = np.cumsum([rng.uniform(4, 9), rng.uniform(8, 18), rng.uniform(20, 40)])
    weathered = rng.uniform(220, 330) * np.cumprod([1, *rng.uniform(1.5, 1.9, 2)])
    return bases, np.append(weathered, rng.uniform(1500, 1900))


_STEPS: dict[str, Callable[[Generator], _Steps]] = {
    "gradual": _gradual,
    "contrast": _soil_on_rock,
    "buried": _buried_soft_layer,
    "crust": _stiff_crust,
    "rock": _weathered_rock,
}
KINDS = tuple(_STEPS)


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def thicknesses(bases: Array) -> Array:
    return np.append(np.diff(bases, prepend=0), 0)


def profile(kind: str, rng: Generator) -> Layers:
    """One site in five is dry."""
    bases, vs = _STEPS[kind](rng)
    dry_vp = vs * rng.uniform(1.75, 2.2, vs.size)
    is_wet = np.append(0, bases) >= rng.choice([2, 4, 8, 15, 200])
    vp = np.where(is_wet, np.maximum(dry_vp, saturated_vp(vs)), dry_vp)
    qs = usual_qs(vs, rng.uniform(7, 14))
    density = usual_density(vs) * rng.uniform(0.96, 1.04, vs.size)
    return Layers(thicknesses(bases), vp, vs, density, 2 * qs, qs).rounded()


def deep_profile(rng: Generator) -> Layers:
    """Rock under 90 to 250 m of soil, which stiffens at any usual rate."""
    bases = np.geomspace(4, np.exp(rng.uniform(np.log(90), np.log(250))), 7)
    soils = rng.uniform(150, 230) * (1 + _middles(bases) / 4) ** rng.uniform(0.08, 0.33)
    vs = np.append(soils, max(rng.uniform(2.5, 4) * soils[-1], 1000))
    vp = np.where(np.append(0, bases) >= rng.choice([2, 8, 15]), saturated_vp(vs), 1.9 * vs)
    qs = usual_qs(vs, 10)
    return Layers(thicknesses(bases), vp, vs, usual_density(vs), 2 * qs, qs).rounded()

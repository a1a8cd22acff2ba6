"""Three soils on rock, which change laterally in one of five ways."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from validation.sites.profiles import saturated_vp, usual_density, usual_qs
from validation.sites.site import Array, Layers

# At a structure's full strength: by what share the rock deepens, and each of the three soils softens.
_CHANGES = {
    "flat": (0.0, [0.0, 0.0, 0.0]),
    "dip": (0.9, [0.0, 0.0, 0.0]),
    "channel": (0.8, [0.1, 0.1, 0.1]),
    "fault": (0.7, [0.15, 0.15, 0.1]),
    "lens": (0.0, [0.0, 0.35, 0.25]),
}
STRUCTURES = tuple(_CHANGES)


class Structure(NamedTuple):
    """Its strength runs from 0 to 1, over a site that extends from -1 to 1."""

    kind: str
    centre: float
    width: float
    turn: complex

    @classmethod
    def random(cls, seed: int, rng: Generator) -> "Structure":
        centre, width = rng.uniform(-0.25, 0.25), rng.uniform(0.25, 0.4)
        return cls(STRUCTURES[seed % len(STRUCTURES)], centre, width, np.exp(2j * np.pi * rng.random()))

    def along(self, x: Array) -> Array:
        if self.kind == "flat":
            return np.full(x.shape, 0.5)
        if self.kind == "dip":
            return np.asarray(np.clip(0.5 + 0.42 * x, 0, 1))
        if self.kind == "fault":
            return np.asarray(0.5 + 0.5 * np.tanh((x - self.centre) / 0.06))
        return np.asarray(np.exp(-(((x - self.centre) / self.width) ** 2)))

    def over(self, places: Array) -> Array:
        """At x + iy. A lens is round, and the other structures meander."""
        turned = places * self.turn
        if self.kind == "lens":
            return self.along(self.centre + abs(turned - self.centre) / 1.4)
        return self.along(turned.real + 0.2 * np.sin(2 * turned.imag))


class Strata(NamedTuple):
    """The layers that a structure of this ``kind`` changes. ``shares`` divide ``rock_depth`` among the
    soils."""

    kind: str
    rock_depth: float
    shares: Array
    vs: Array
    dry_ratio: float
    is_wet: Array
    vs_over_qs: float

    @classmethod
    def random(cls, kind: str, rock_depth: float, rng: Generator) -> "Strata":
        soils = rng.uniform(160, 220) * np.cumprod([1, *rng.uniform(1.1, 1.35, 2)])
        shares = np.diff([0, rng.uniform(0.15, 0.3), rng.uniform(0.55, 0.7), 1])
        vs = np.append(soils, rng.uniform(550, 900))
        dry_ratio, is_wet = rng.uniform(1.75, 2.2), np.arange(vs.size) >= rng.choice([1, 2, 9])
        return cls(kind, rock_depth, shares, vs, dry_ratio, is_wet, rng.uniform(7, 14))

    def at(self, strength: Array) -> Layers:
        strength = np.asarray(strength)[..., None]
        deepening, softening = _CHANGES[self.kind]
        thickness = np.append(self.shares, 0) * self.rock_depth * (1 + deepening * (strength - 0.5))
        vs = self.vs * (1 - strength * np.append(softening, 0))
        vp = np.where(self.is_wet, saturated_vp(vs), self.dry_ratio * vs)
        qs = usual_qs(vs, self.vs_over_qs)
        return Layers(thickness, vp, vs, usual_density(vs), 2 * qs, qs)


def at_depths(layers: Layers, depths: Array) -> Layers:
    """The properties (place, depth) of layers (place, layer)."""
    index = (depths[:, None] > np.cumsum(layers.thickness[:, None, :-1], -1)).sum(-1)
    return Layers(*(np.take_along_axis(values, index, 1) for values in layers))

"""Fifteen minutes of noise on a small array over flat layers."""

import numpy as np
from numpy.random import Generator

from validation.sites.greens import RATE
from validation.sites.modes import true_velocity
from validation.sites.noise import REFERENCE_FREQ, as_recorded, directional_share, wavefield
from validation.sites.profiles import deep_profile, kind_of, profile
from validation.sites.site import Array, Layers, Site, cached, noise_records, numbered

# The standard deviation of a station's surveyed position, in metres.
_POSITION_ERROR = 0.15


def _ring(radius: float, count: int, turn: float = 0) -> Array:
    return np.asarray(radius * np.exp(2j * np.pi * (np.arange(count) + turn) / count))


_ARM = np.array([0.12, 0.3, 0.6, 1, 1.5])
_LAYOUTS = {
    "rings": np.r_[0, _ring(0.2, 5), _ring(0.5, 5, 0.33), _ring(1, 5, 0.67)],
    "spiral": np.geomspace(0.1, 1.2, 12) * np.exp(2.4j * np.arange(12)),
    "circle": np.r_[0, _ring(0.6, 8)],
    "ell": np.r_[0, _ARM, 1j * _ARM],
    "triangles": np.r_[0, _ring(0.3, 3), _ring(0.9, 3, 0.5)],
    "tripod": np.r_[0, _ring(0.5, 3)],
}


def has_horizontals(seed: int) -> bool:
    return (seed + seed // len(_LAYOUTS)) % 3 != 2


def _radius(layers: Layers) -> float:
    """A surveyor sizes an array to the site, here by its wavelength at 5 Hz."""
    grid = np.geomspace(1, 20, 100)
    around = grid[np.searchsorted(grid, 5) + np.array([-1, 0])]
    velocity = np.interp(5, around, true_velocity(layers.model(REFERENCE_FREQ), around).values.ravel())
    return float(np.clip(velocity / 7, 30, 90))


def _surveyed(seed: int, kind: str, layers: Layers, rng: Generator) -> Site:
    layout = list(_LAYOUTS)[seed % len(_LAYOUTS)]
    places = _LAYOUTS[layout] * _radius(layers) * np.exp(2j * np.pi * rng.random())
    places, directional = places - places.mean(), directional_share(rng)
    data = as_recorded(wavefield(layers, places, rng, directional), rng)
    surveyed = places + _POSITION_ERROR * (rng.normal(size=places.size) + 1j * rng.normal(size=places.size))
    records = noise_records(data, RATE, numbered("S", places.size), "ZNE", surveyed)
    components = "ZNE" if has_horizontals(seed) else "Z"
    name = f"{seed} {kind} {layout} {components} {directional:g}"
    return Site(name, records.sel(component=list(components)), layers.model(REFERENCE_FREQ))


@cached
def small_array(seed: int) -> Site:
    """Thirty seeds in a row hold every kind of profile under every layout. A third have only verticals."""
    rng = np.random.default_rng(seed)
    return _surveyed(seed, kind_of(seed), profile(kind_of(seed), rng), rng)


@cached
def deep_rock(seed: int) -> Site:
    """The same layouts, over rock that lies too deep for them to resolve."""
    return _surveyed(seed, "deep", deep_profile(np.random.default_rng(seed)), np.random.default_rng(seed))

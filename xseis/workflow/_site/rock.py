"""Where soil ends: the depth to rock, and that of the main contrast, each from all the profiles that fit."""

from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.workflow._site.classes import ROCK_VS
from xseis.workflow._site.profiles import Profiles

# The range is open if a stronger contrast may lie deeper in this share of the profiles: its upper tail.
_TAIL = 0.05


class Contrasts(NamedTuple):
    """By model. The ``ratio`` is the time-averaged Vs from ``depth`` to twice that, over the one above."""

    depth: Array
    ratio: Array


def _rock_depths(models: Models) -> Array:
    """The top of the layers that stay at 800 m/s or more; infinite where the half-space is slower."""
    thickness, vs = models.thickness, models.vs
    bases = np.column_stack([np.cumsum(thickness[:, :-1], axis=1), np.full(len(models), np.inf)])
    is_soil = (vs < ROCK_VS) & ((thickness > 0) | np.isinf(bases))
    return np.asarray(np.where(is_soil, bases, 0).max(axis=1, initial=0))


def rock_depth(profiles: Profiles, depth_limit: float) -> Array:
    """(value, low, high). The value is NaN if most profiles never reach 800 m/s."""
    value, low, high = profiles.about_median(*map(_rock_depths, profiles[:2]))
    low = depth_limit if np.isinf(low) and np.isfinite(depth_limit) else low
    return np.array([np.nan if np.isinf(value) else value, low, high])


def strongest_rise(tops: Array, vs: Array, reach: float) -> tuple[float, float]:
    """The depth and the ratio of one model's main contrast, or NaN if Vs rises nowhere within ``reach``."""
    depths = tops[1:][(np.diff(vs) > 0) & (tops[1:] > 0) & ~(tops[1:] > reach)]
    if not depths.size:
        return np.nan, np.nan
    edges = np.append(tops, 2 * tops[-1])
    travel_time = np.append(0, np.cumsum(np.diff(edges) / vs))
    above, twice = np.interp([depths, 2 * depths], edges, travel_time)
    ratios = above / (twice - above)
    return depths[ratios.argmax()], ratios.max()


def _contrasts(models: Models, reach: float) -> Contrasts:
    found = [strongest_rise(tops, vs, reach) for tops, vs in zip(models.tops, models.vs, strict=True)]
    return Contrasts(*np.reshape(found, (-1, 2)).T)


def main_contrast(profiles: Profiles, reach: float) -> Contrasts:
    """(value, low, high) of the interface that does most to make the layers above it resonate.

    Averages over depth do not depend on how a profile is cut into layers. If rock just below ``reach`` would
    make a stronger contrast, the depth has no upper bound.
    """
    best, others = (_contrasts(models, reach) for models in profiles[:2])
    depth, ratio = map(profiles.about_median, best, others)
    if np.isfinite(reach) and len(profiles.others):
        unseen = ROCK_VS / profiles.others.time_averaged(reach)
        depth[2] = np.inf if np.mean(unseen > np.fmax(others.ratio, 1)) > _TAIL else depth[2]
    return Contrasts(depth, ratio)

"""Distances, directions and shapes of station layouts, on bare arrays."""

import numpy as np
import pandas as pd

from xseis.core.types import Array

# The slowest surface waves in soil, in m/s. Default lags and grids reach this far.
SLOWEST = 50.0
# The fastest in rock, in m/s.
FASTEST = 5000.0
# Pairs point one way if twice their azimuth has a resultant this long: they scatter by under about 13°.
ONE_WAY = 0.9
# Above this directionality one source dominates the field.
DIRECTIONAL = 0.4
# Stations that leave a straight line by under this share of its length, in RMS, can give a section.
_GENTLE_BEND = 0.04
# No layout has a lone station this many times farther from its middle than all the rest.
_OUTLYING = 8.0
# A station has not moved if it stays within this share of the distance to its nearest neighbour, and within
# the metres by which a GNSS fix can err.
_SAME_PLACE, FARTHEST_FIX = 0.005, 50.0


def bearing(east: Array, north: Array) -> Array:
    """Degrees clockwise from north."""
    return np.asarray(np.degrees(np.arctan2(east, north)) % 360)


def spacings(x: Array, y: Array) -> Array:
    """Distances between all stations that stand apart."""
    first, second = np.triu_indices(x.size, 1)
    distance = np.hypot(x[first] - x[second], y[first] - y[second])
    return np.asarray(distance[distance > 0])


def aperture(x: Array, y: Array) -> float:
    return float(spacings(x, y).max(initial=0.0))


def line_azimuth(east: Array, north: Array) -> float | None:
    """The direction (0 to 180°) shared by these offsets, or None if they span a plane.

    A line is a layout under a twentieth as wide as it is long.
    """
    offsets = np.stack([east, north])
    spread, axes = np.linalg.eigh(offsets @ offsets.T)
    if spread[0] > spread[1] / 20**2:
        return None
    return float(np.round(bearing(axes[0, 1], axes[1, 1]), 9) % 180)


def along_line(x: Array, y: Array) -> Array | None:
    """Each station's distance along their line from its middle, or None if they form none."""
    east, north = x - x.mean(), y - y.mean()
    if (azimuth := line_azimuth(east, north)) is None:
        return None
    return np.asarray(east * np.sin(np.radians(azimuth)) + north * np.cos(np.radians(azimuth)))


def line_heading(places: Array) -> complex | None:
    """The direction (east + i north) of a line, even a gently bent one; None for an array."""
    offsets = places - places.mean()
    axis = np.exp(0.5j * np.angle(np.sum(offsets**2)))
    turned = offsets / axis
    return complex(axis) if turned.imag.std() <= _GENTLE_BEND * np.ptp(turned.real) else None


def nearest_neighbours(places: Array) -> Array:
    """For each place (east + i north), the index of the nearest one that is somewhere else."""
    from scipy.spatial import KDTree

    distinct, first = np.unique(places, return_index=True)
    tree = KDTree(np.column_stack([distinct.real, distinct.imag]))
    return np.asarray(first[tree.query(np.column_stack([places.real, places.imag]), k=2)[1][:, 1]])


def nearest_stations(places: Array, most: int) -> Array:
    """(station, neighbour): the indices of each one's nearest others. Of equals, the first comes first."""
    distance = np.abs(places[:, None] - places) + np.diag(np.full(len(places), np.inf))
    return np.argsort(distance, axis=1, kind="stable")[:, : max(min(most, len(places) - 1), 1)]


def group_places(stations: list[Array]) -> list[Array]:
    """Number the places (east + i north) that each station stood at, in order; -1 where one is NaN.

    Positions that differ too little to change any velocity, as a receiver's fixes do, are one place.
    """
    distinct = [pd.unique(places[np.isfinite(places)]) for places in stations]
    firsts = np.array([own[0] if own.size else np.nan for own in distinct], complex)
    numbers = []
    for places, own, first in zip(stations, distinct, firsts, strict=True):
        apart = np.abs(firsts - first)
        same = min(_SAME_PLACE * apart[apart > 0].min(initial=np.inf), FARTHEST_FIX)
        number, homes = np.full(places.shape, -1), list[complex]()
        for place in own:
            home = next((i for i, known in enumerate(homes) if abs(place - known) <= same), len(homes))
            homes += [place] * (home == len(homes))
            number[places == place] = home
        numbers.append(number)
    return numbers


def outlying_stations(x: Array, y: Array) -> Array:
    """The indices of one or two stations far outside the rest, where a mistyped coordinate puts them."""
    distance = np.hypot(x - np.median(x), y - np.median(y))
    order = np.argsort(-distance)
    for count in (2, 1):
        if x.size > 3 * count and distance[order[count - 1]] > _OUTLYING * distance[order[count]] > 0:
            return np.sort(order[:count])
    return order[:0]


def wrap(angle: Array | float) -> Array:
    """Degrees in the range -180 to 180."""
    return np.asarray((np.asarray(angle) + 180) % 360 - 180)


def point_one_way(angles: Array) -> bool:
    """Whether pairs at these angles, in radians, all lie along one direction."""
    return bool(abs(np.exp(2j * angles).sum()) > ONE_WAY * angles.size)

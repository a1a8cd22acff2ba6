"""The paths between a product's stations: over a round Earth, and along slopes."""

from typing import Any, NamedTuple

import numpy as np

from xseis.core.errors import warn
from xseis.core.fibre import cable_coords, is_fibre
from xseis.core.geodesy import geodesics, origin_of
from xseis.core.geometry import bearing, nearest_neighbours
from xseis.core.relief import LEVEL, Relief, fit_relief, unfolded, unfolding
from xseis.core.traces import positions
from xseis.core.types import Array, Product
from xseis.core.vocabulary import PAIR_DEGREES, PAIR_POSITIONS

# Heights are warned of when doubt about them changes distances, and so velocities, by this share.
_NOTABLE = 0.01
# So many pairs describe how a slope stretches an array.
_MOST_PAIRS = 2000


class Paths(NamedTuple):
    """Each path's ``range`` in metres, and its direction of travel at the source and at the receiver."""

    range: Array
    azimuth: Array
    receiver_azimuth: Array


def by_station(obj: Product, name: str) -> Array | None:
    """A coordinate or variable that every station has."""
    if name not in obj.coords and name not in getattr(obj, "data_vars", ()):
        return None
    values = np.ravel(obj[name].values).astype(float)
    return values if values.size == obj["x"].size and np.isfinite(values).any() else None


def degrees_of(obj: Product, x: Array, y: Array) -> tuple[Array, Array] | None:
    """The stations' longitude and latitude, if ``x`` and ``y`` were projected from them."""
    longitude, latitude = by_station(obj, "longitude"), by_station(obj, "latitude")
    if longitude is None or latitude is None or origin_of(longitude, latitude, x, y) is None:
        return None
    return longitude, latitude


def relief_of(obj: Product, x: Array, y: Array) -> Relief | None:
    """The surface under the stations, or None where it is level or its heights are not known."""
    if (z := by_station(obj, "z")) is None:
        return None
    places, heights = (x + 1j * y)[np.isfinite(z)], z[np.isfinite(z)]
    if np.unique(places).size < 2 or np.ptp(heights) == 0:
        return None
    relief = fit_relief(places, heights)
    neighbour = nearest_neighbours(places)
    unexplained = heights - relief.height(places)
    roughness = np.hypot(1, (unexplained - unexplained[neighbour]) / np.abs(places - places[neighbour])) - 1
    lengthening = float(np.hypot(1, np.abs(relief.slope(places))).mean()) - 1
    if np.median(roughness) > _NOTABLE:
        warn(
            "The heights in 'z' jump from station to station more than a ground surface does, so distances "
            f"follow {'only their trend' if lengthening > LEVEL else 'the map'}. If the heights are right, "
            f"neighbours lie about {np.median(roughness):.0%} farther apart. If not, use drop_vars('z')."
        )
    elif lengthening > _NOTABLE and not relief.confirmed:
        warn(
            f"The heights in 'z' lengthen distances by up to {lengthening:.0%}, and there are too few "
            "stations to check them. If they are not surveyed heights of the ground, use drop_vars('z')."
        )
    return relief if lengthening > LEVEL else None


def paths_between(obj: Product, x: Array, y: Array, first: Array, second: Array) -> Paths:
    """From the stations with the indices ``first`` to those with the indices ``second``."""
    places = x + 1j * y
    if (degrees := degrees_of(obj, x, y)) is None:
        rays = places[second] - places[first]
        length, leaving = np.hypot(rays.real, rays.imag), bearing(rays.real, rays.imag)
        arriving = leaving
    else:
        length, leaving, arriving = geodesics(*([axis[end] for axis in degrees] for end in (first, second)))
    if (relief := relief_of(obj, x, y)) is not None:
        length = length * relief.stretch(places[first], places[second])
    return Paths(length, leaving, arriving)


def ground_distances(obj: Product, x: Array, y: Array, sources: Array) -> Array:
    """(source, station): how far each station is along the surface from each of these places."""
    start, end = np.broadcast_arrays(sources[:, None], x + 1j * y)
    relief = relief_of(obj, x, y)
    return np.asarray(np.abs(end - start) * (1 if relief is None else relief.stretch(start, end)))


def ground_positions(obj: Product, step: str, least: int = 2) -> tuple[Array, Array]:
    """East and north of each station in metres, with any slope laid flat."""
    x, y = positions(obj, step, least)
    if (relief := relief_of(obj, x, y)) is None:
        return x, y
    places = x + 1j * y
    first, second = np.triu_indices(x.size, 1)
    start, end = (places[index[:: -(-first.size // _MOST_PAIRS)]] for index in (first, second))
    flat = unfolded(places, unfolding(end - start, np.abs(end - start) * relief.stretch(start, end)))
    return flat.real, flat.imag


def mapped_ends(pairs: Product) -> tuple[Array, Array]:
    """Each pair's source and receiver on the map, as east + i north."""
    source, receiver = (
        pairs[f"{end}_x"].values + 1j * pairs[f"{end}_y"].values for end in ("source", "receiver")
    )
    return source, receiver


def pair_ends(pairs: Product) -> Array:
    """(source and receiver, pair) as east + i north, with the surface laid flat as the pairs' ranges tell."""
    source, receiver, lengths = np.broadcast_arrays(*mapped_ends(pairs), pairs["range"].values)
    return unfolded(np.array([source, receiver]), unfolding(receiver - source, lengths))


def origin_of_pairs(pairs: Product) -> tuple[float, float] | None:
    """The longitude and latitude about which the pairs' positions were projected, if they were."""
    if not {*PAIR_DEGREES, *PAIR_POSITIONS} <= set(pairs.coords):
        return None
    names = ("longitude", "latitude", "x", "y")
    return origin_of(*(np.append(pairs[f"source_{name}"], pairs[f"receiver_{name}"]) for name in names))


def pair_coords(records: Product, stations: list[str], first: Array, second: Array) -> dict[str, Any]:
    """Stations that are placed on the Earth also give their degrees, and the azimuth at the receiver."""
    names, (x, y) = np.array(stations), (np.ravel(records[axis].values).astype(float) for axis in "xy")
    paths = paths_between(records, x, y, first, second)
    values = {
        "pair": np.char.add(np.char.add(names[first], "-"), names[second]),
        "source": names[first],
        "receiver": names[second],
        "range": paths.range,
        "azimuth": paths.azimuth,
    }
    places = {"x": x, "y": y}
    if (degrees := degrees_of(records, x, y)) is not None:
        places |= {"longitude": degrees[0], "latitude": degrees[1]}
        values["receiver_azimuth"] = paths.receiver_azimuth
    for end, index in (("source", first), ("receiver", second)):
        values |= {f"{end}_{name}": column[index] for name, column in places.items()}
    coords = {name: ("pair", value) for name, value in values.items()}
    return coords | (cable_coords(records, first, second) if is_fibre(records) else {})

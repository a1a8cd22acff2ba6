"""Place a fibre's channels along its route, from a few surveyed points."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xseis.core.errors import InputError, warn
from xseis.core.geodesy import origin_of, unproject
from xseis.core.products import strings
from xseis.core.types import Array
from xseis.io._exchange.any_curve import is_netcdf
from xseis.io._geometry.station_table import COLUMNS, read_columns
from xseis.io._geometry.stations import as_inventory, in_metres, read_stations, rows_of
from xseis.io._geometry.units import metres, stated_unit
from xseis.io._headings import heading, heading_cells
from xseis.io._tables import Row, Table, is_number

_CHANNEL = ("channel", "channelnumber", "channelindex", "chan", "ch", "locus", "station")
_DISTANCE = tuple(
    f"{kind}{word}" for word in ("distance", "length") for kind in ("", "fibre", "fiber", "optical", "cable")
)
# Headings are looked for in this many rows.
_TOP_ROWS = 200
# A cable snakes in its trench, and its fibre is stranded, by up to this share of their length.
_USUAL_EXCESS = 0.05


class Route(NamedTuple):
    """The surveyed ``points``, and where they lie ``along`` the fibre: in metres, or ``by_channel``
    number."""

    points: xr.Dataset
    along: Array
    by_channel: bool


def _as_stations(table: Table) -> tuple[str, str]:
    """Head the column that says where along the fibre a row lies as ``station``. Gives its name and its
    unit."""
    found = None
    for row in table.rows[:_TOP_ROWS]:
        cells = heading_cells(table, row)
        keys = [heading(cell)[0] for cell in cells]
        name = next((name for name in (*_CHANNEL[:-1], *_DISTANCE, _CHANNEL[-1]) if name in keys), None)
        if name and not any(map(is_number, cells)):
            found = heading(cells[keys.index(name)])
            others = [f"other {i}" if key in COLUMNS["station"] else cells[i] for i, key in enumerate(keys)]
            row.cells[:] = [
                "station" if key == name else cell for key, cell in zip(keys, others, strict=True)
            ]
    if found is None:
        raise InputError(
            f"'{table.name}' does not say where along the fibre its points lie. Head that column 'channel' "
            "for channel numbers, or 'distance' for metres of fibre."
        )
    return found


def read_route(source: Any, options: dict[str, Any]) -> Route:
    reading = {name: options[name] for name in ("units", "decimal", "encoding")}
    is_file = isinstance(source, str | os.PathLike) and not is_netcdf(source) and as_inventory(source) is None
    if isinstance(source, dict) and {*_CHANNEL, *_DISTANCE} & source.keys():
        source = pd.DataFrame(source)
    if is_file or isinstance(source, pd.DataFrame):
        named = isinstance(source, pd.DataFrame) and source.index.name
        table = (
            Table.read(source, reading["encoding"])
            if is_file
            else rows_of(source.reset_index(drop=not named))
        )
        name, unit = _as_stations(table)
        values, stated = read_columns(table, None, reading["decimal"])
        points = in_metres(values, reading["units"], stated, f"'{table.name}'")
    else:
        points, table, name, unit = read_stations(source, **reading), Table("the route", []), "station", ""
    rows = [Row(i + 1, [cell]) for i, cell in enumerate(strings(points["station"]))]
    if words := [row.cells[0] for row in rows if not is_number(row.cells[0])]:
        raise InputError(f"A fibre's route places channel numbers or distances, but it has '{words[0]}'.")
    along = np.array(table.numbers(rows, [0], reading["decimal"])[0])
    if name in _DISTANCE:
        if (stated_length := stated_unit(unit)) is None or stated_length.unit == "degrees":
            raise InputError(
                f"The unit '{unit}' of the route's distances is not understood; write m, km or ft."
            )
        along *= metres(stated_length.unit or "m")
    if np.unique(along).size < max(along.size, 2):
        raise InputError("A fibre's route needs two surveyed points or more, each at its own place along it.")
    return Route(points.isel(station=np.argsort(along)), np.sort(along), name not in _DISTANCE)


def _slack_legs(points: xr.Dataset, distance: Array) -> Array:
    """Which legs between surveyed points hold more fibre, for their length on the ground, than most do."""
    steps = [np.nan_to_num(np.diff(points[axis].values)) for axis in "xyz" if axis in points]
    ground, fibre = np.linalg.norm(steps, axis=0), np.abs(np.diff(distance))
    if not ground.any():
        raise InputError("The points of the fibre's route all lie at one place; check their positions.")
    excess = fibre / np.maximum(ground, 1e-9)
    usual = np.quantile(excess, 0.5, weights=ground, method="inverted_cdf")
    if usual < 1 - _USUAL_EXCESS:
        raise InputError(
            f"The route is {1 / usual:.3g} times as long as the fibre between its points. Check their "
            "units, and whether its first column holds channel numbers or distances."
        )
    if usual > 1 + _USUAL_EXCESS:
        warn(
            f"The fibre is {usual - 1:.0%} longer than the straight lines between its surveyed points. The "
            "channels are spread evenly along those, which is right for a wound fibre. If the cable has "
            "bends or slack between them, survey those too, or velocities will read too low."
        )
    return np.asarray(excess > usual * (1 + _USUAL_EXCESS))


def placed(route: Route, numbers: Array, distance: Array | None) -> xr.Dataset:
    """The channels with these ``numbers`` that lie on the route, along ``station``, with their ``index``.

    Given their ``distance`` along the fibre, those ``in_slack`` are marked.
    """
    if distance is None and not route.by_channel:
        raise InputError("These files state no distance along the fibre; give the route by channel number.")
    at = numbers if route.by_channel or distance is None else distance
    rounding = np.abs(np.diff(at)).min(initial=1.0) / 100
    inside = np.flatnonzero((at >= route.along[0] - rounding) & (at <= route.along[-1] + rounding))
    if inside.size < at.size:
        first, last = route.along[[0, -1]]
        spans = f"It runs from {first:g} to {last:g}, and the channels from {at.min():g} to {at.max():g}."
        if not inside.size:
            raise InputError(f"No channel lies on the fibre's route. {spans}")
        warn(f"{at.size - inside.size} channels lie beyond the ends of the route, and are left out. {spans}")
    points, at = route.points, at[inside]
    known = {axis: np.isfinite(points[axis].values) for axis in "xyz" if axis in points}
    values = {axis: np.interp(at, route.along[own], points[axis].values[own]) for axis, own in known.items()}
    if "latitude" in points and (
        origin := origin_of(*(points[n].values for n in ("longitude", "latitude", "x", "y")))
    ):
        values["longitude"], values["latitude"] = unproject(values["x"], values["y"], origin)
    if distance is not None and distance.size > 1:
        of_points = (
            np.polyval(np.polyfit(numbers, distance, 1), route.along) if route.by_channel else route.along
        )
        leg = np.clip(route.along.searchsorted(at) - 1, 0, route.along.size - 2)
        values["in_slack"] = _slack_legs(points, of_points)[leg].astype(np.int8)
    return xr.Dataset({name: ("station", column) for name, column in (values | {"index": inside}).items()})

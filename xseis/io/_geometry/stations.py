"""Station positions from tables, DataFrames, dicts and StationXML."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xseis.core.errors import FileError, InputError, check_choice, listing, warn
from xseis.core.products import label, strings
from xseis.core.steps import entry
from xseis.core.types import Array
from xseis.io._files import note_input, read_bytes
from xseis.io._geometry.geodesy import check_degrees, check_metres, could_be_degrees, project
from xseis.io._tables import Row, Table, find_columns, heading, is_number

Units = Literal["m", "km", "cm", "mm", "ft", "degrees"]
METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
_UNIT_NAMES = {
    "meters": "m",
    "metres": "m",
    "meter": "m",
    "metre": "m",
    "feet": "ft",
    "deg": "degrees",
    "°": "degrees",
}
_COLUMNS = {
    "station": (
        *("station", "stationcode", "stationname", "stationid", "sta", "stn", "stat", "netsta", "code"),
        *("name", "sensor", "receiver", "geophone", "site", "label", "point", "id", "channel"),
    ),
    "network": ("network", "net", "networkcode"),
    "x": ("x", "easting", "east", "utmx", "utme", "utmeasting", "xcoord", "xutm", "e", "est", "rechtswert"),
    "y": ("y", "northing", "north", "utmy", "utmn", "utmnorthing", "ycoord", "yutm", "n", "nord", "hochwert"),
    "z": ("z", "elevation", "elev", "altitude", "alt", "height", "stel"),
    "longitude": ("longitude", "lon", "long", "lng", "stlo"),
    "latitude": ("latitude", "lat", "stla"),
    "sensor_azimuth": ("sensorazimuth", "azimuth", "orientation", "cmpaz"),
    "sensor_dip": ("sensordip", "dip"),
    "gain": ("gain", "sensitivity"),
}


def _has_position(columns: Mapping[str, Any]) -> bool:
    return {"x", "y"} <= columns.keys() or {"longitude", "latitude"} <= columns.keys()


def _locate_header(table: Table, given: Sequence[str] | None) -> tuple[list[str], list[Row]]:
    """The headings, found or assumed, and the rows under them."""
    where = f"'{table.name}'"
    first = next(
        (i for i, row in enumerate(table.rows) if not row.comment and sum(map(is_number, row.cells)) >= 2),
        None,
    )
    if first is None:
        raise FileError(
            f"{where} has no row with two numbers; each row needs a station code and its position."
        )
    if given is not None:
        return list(given), table.rows[first:]
    for i in range(len(table.rows)):
        cells = table.rows[i].cells
        if _has_position(find_columns(cells, _COLUMNS, where)) and (i < first or not table.rows[i].comment):
            nearer = (row for row in table.rows[i + 1 : first] if not row.comment)
            if not any(_has_position(find_columns(row.cells, _COLUMNS, where)) for row in nearer):
                return cells, table.rows[i + 1 :]
    cells = table.rows[first].cells
    above = table.rows[first - 1] if first else Row(0, [], True)
    looks_like_header = len(above.cells) == len(cells) and not above.comment
    if looks_like_header and table.delimiter == " ":
        looks_like_header = bool(find_columns(above.cells[1:], _COLUMNS, where))
    if looks_like_header or len(cells) not in (3, 4) or not all(map(is_number, cells[1:])):
        row = above if looks_like_header else table.rows[first]
        raise table.fail(
            row,
            f"cannot tell which of {row.cells} are the positions. Head the columns station, x, y (or "
            "latitude, longitude), or pass columns=['station', 'x', 'y', ...] to read_stations.",
        )
    return ["station", "x", "y", "z"][: len(cells)], table.rows[first:]


def _from_table(
    table: Table, given: Sequence[str] | None, decimal: str | None
) -> tuple[dict[str, Any], dict[str, str]]:
    header, rows = _locate_header(table, given)
    columns = find_columns(header, _COLUMNS, f"'{table.name}'")
    if "station" not in columns and 0 not in columns.values():
        columns["station"] = 0
    if "station" not in columns or not _has_position(columns):
        raise FileError(
            f"'{table.name}' has the columns {header}; it needs station and x, y (or latitude, longitude)."
        )
    units = {role: heading(header[i])[1] for role, i in columns.items()}
    rows = [row for row in rows if not row.comment and row.cells != header]
    numeric = [role for role in columns if role not in ("station", "network")]
    if rows and len(rows[0].cells) > 1 and not any(map(is_number, rows[0].cells)):
        under = {
            role: "".join(rows[0].cells[i : i + 1]).strip("()[] ").lower() for role, i in columns.items()
        }
        if under.get("x", under.get("latitude")) in (*METRES, *_UNIT_NAMES, "degrees"):
            units, rows = under, rows[1:]
    if table.delimiter == " ":
        rows = [row for row in rows if len(row.cells) == 1 or any(map(is_number, row.cells))]
    rows = [
        row for row in rows if any(map(is_number, row.cells)) or "".join(row.cells[columns["station"] :][:1])
    ]
    if rows and "".join(rows[-1].cells[columns["station"] :][:1]).lower() in (
        "total",
        "sum",
        "mean",
        "average",
    ):
        rows.pop()  # a spreadsheet's summary, not a station
    table.check_width(rows, len(header))
    values: dict[str, Any] = {
        role: np.array(numbers)
        for role, numbers in zip(
            numeric, table.numbers(rows, [columns[role] for role in numeric], decimal), strict=True
        )
    }
    for role in {"station", "network"} & columns.keys():
        values[role] = np.array(["".join(row.cells[columns[role] : columns[role] + 1]) for row in rows])
    for row, name in zip(rows, values["station"], strict=True):
        if not name:
            raise table.fail(row, "the station has no code; give it one, or remove the row.")
    table.check_names(values["station"])
    return values, units


def _frame_table(frame: pd.DataFrame) -> Table:
    if "station" not in find_columns(strings(frame.columns), _COLUMNS, "The DataFrame"):
        frame = frame.rename_axis("station").reset_index()
    rows = [list(frame.columns), *frame.itertuples(index=False)]
    return Table(
        "the station table",
        [Row(i, ["" if pd.isna(cell) else str(cell) for cell in row]) for i, row in enumerate(rows)],
    )


def _mapping_frame(source: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        if _has_position(find_columns(strings(list(source)), _COLUMNS, "The dict")) and "station" in source:
            return pd.DataFrame(dict(source))
        rows = [
            dict(value) if isinstance(value, Mapping) else dict(zip("xyz"[: len(value)], value, strict=True))
            for value in source.values()
        ]
        return pd.DataFrame(rows, index=list(source))
    except (TypeError, ValueError):
        raise InputError("A dict of stations must map each code to (x, y) or (x, y, z).") from None


def as_inventory(source: Any) -> Any:
    """``source`` as an ObsPy inventory, or None if it is neither one nor a StationXML file."""
    if hasattr(source, "networks"):
        return source
    if not isinstance(source, str | os.PathLike) or b"FDSNStationXML" not in read_bytes(source, 4096):
        return None
    import obspy

    note_input(Path(source).expanduser())
    try:
        with Path(source).expanduser().open("rb") as file:
            return obspy.read_inventory(file, format="STATIONXML")
    except Exception as error:
        raise FileError(f"'{source}' is not valid StationXML ({error}); export it again.") from None


def _from_inventory(inventory: Any) -> dict[str, Any]:
    rows = []
    for network in inventory:
        for station in network:
            # A channel's position is the sensor's; the station's may be that of the whole site.
            place = next((c for c in station if c.latitude or c.longitude), station)
            rows.append((network.code, station.code, place.longitude, place.latitude, place.elevation))
    if not rows:
        raise InputError("The inventory holds no station for these records.")
    names = ("network", "station", "longitude", "latitude", "z")
    return {
        name: np.array(column, str if i < 2 else float)
        for i, (name, column) in enumerate(zip(names, zip(*rows, strict=True), strict=True))
    }


def _distinct(values: dict[str, Any], where: str) -> dict[str, Any]:
    """One row a station, named NET.STA where a code is in two networks."""
    names = [str(name) for name in values["station"]]
    if (networks := values.pop("network", None)) is not None:
        homes: dict[str, set[str]] = {}
        for name, network in zip(names, networks, strict=True):
            homes.setdefault(name, set()).add(network)
        names = [
            f"{net}.{name}" if len(homes[name]) > 1 else name
            for name, net in zip(names, networks, strict=True)
        ]
    frame = pd.DataFrame(values | {"station": names}).drop_duplicates()
    if (twice := frame["station"][frame["station"].duplicated()]).size:
        raise InputError(f"Station {listing(twice.unique())} has two different rows in {where}; keep one.")
    return {name: np.array(column, str if name == "station" else float) for name, column in frame.items()}


def _unit(stated: str) -> str | None:
    unit = _UNIT_NAMES.get(stated, stated)
    return unit if unit in (*METRES, "degrees") else None


def in_metres(values: dict[str, Any], units: str | None, stated: dict[str, str], where: str) -> xr.Dataset:
    """Positions as a stations Dataset. ``units`` is the user's word, ``stated`` that of the headings."""
    values = _distinct(values, where)
    cartesian = {"x", "y"} <= values.keys()
    roles = ("x", "y") if cartesian else ("longitude", "latitude")
    east, north = (values.pop(role) for role in roles)
    known = np.isfinite(east + north)
    if not known.all():
        warn(f"Station {listing(values['station'][~known])} has no position in {where} and is left out.")
    values = {name: column[known] for name, column in values.items() if name not in ("x", "y")}
    east, north = east[known], north[known]
    if not known.any():
        raise InputError(f"No station has a position in {where}.")
    each = [units or _unit(stated.get(role, "")) for role in roles]
    if each[0] is None and cartesian:
        check_metres(east, north, where)
    elif each[0] is None and could_be_degrees(east, north):
        check_degrees(east, north, where)
    if (each[0] or ("m" if cartesian else "degrees")) == "degrees":
        if not could_be_degrees(east, north):
            at = int(np.argmax((np.abs(north) > 90) | (np.abs(east) > 360)))
            raise InputError(
                f"Station {values['station'][at]} in {where} has latitude {north[at]:g} and longitude "
                f"{east[at]:g}, which cannot be degrees. Swap the columns, or pass units='m'."
            )
        values |= {"longitude": east, "latitude": north}
        values["x"], values["y"] = project(east, north)
    else:
        values["x"], values["y"] = east * METRES[each[0] or "m"], north * METRES[each[1] or each[0] or "m"]
    if "z" in values:
        values["z"] = values["z"] * METRES.get(_unit(stated.get("z", "")) or units or "m", 1.0)
    if "gain" in values and (values["gain"] == 0).any():
        raise InputError(
            f"Station {listing(values['station'][values['gain'] == 0])} has a gain of 0 in {where}."
        )
    names: Array = values.pop("station")
    order = [name for name in _COLUMNS if name in values and np.isfinite(values[name]).any()]
    return xr.Dataset({name: ("station", values[name]) for name in order}, {"station": names})


def read_stations(
    source: Any,
    *,
    units: Units | None = None,
    columns: Sequence[str] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read station positions as a Dataset of ``x`` (east), ``y`` (north) and ``z`` in metres.

    Parameters
    ----------
    source
        A table (CSV, TSV, blank-separated or xlsx), StationXML, an ObsPy inventory, a DataFrame, a
        Dataset, or a dict of ``code: (x, y)``. A table without a header is station, x, y and optional z.
        Columns ``azimuth``, ``dip`` and ``gain`` describe the sensors.
    units
        Of the positions, where the table leaves it in doubt. Degrees are projected about the array's centre.
    columns
        The name of each column, where the header is missing or not understood.
    decimal, encoding
        The decimal mark and the text encoding, where the file leaves them in doubt.

    Examples
    --------
    >>> xseis.read_stations({"A": (0, 0), "B": (30, 40)}).x.values.tolist()
    [0.0, 30.0]
    """
    if units is not None:
        check_choice("units", units, (*METRES, "degrees"))
    stated: dict[str, str] = {}
    if isinstance(source, str | os.PathLike) and read_bytes(source, 4) in (
        b"\x89HDF",
        b"CDF\x01",
        b"CDF\x02",
    ):
        source = xr.load_dataset(Path(source))
    if (inventory := as_inventory(source)) is not None:
        values, where, units = _from_inventory(inventory), "the inventory", units or "degrees"
    else:
        if isinstance(source, xr.Dataset | xr.DataArray):
            on_station = [n for n in _COLUMNS if n in source.coords or n in getattr(source, "data_vars", ())]
            if "x" in on_station and source["x"].attrs.get("units") == "m":
                units = units or "m"
            source = pd.DataFrame({n: source[n].values for n in on_station if source[n].dims == ("station",)})
        if isinstance(source, Mapping):
            source = _mapping_frame(source)
        if isinstance(source, pd.DataFrame):
            table = _frame_table(source)
        elif isinstance(source, str | os.PathLike):
            table = Table.read(source, encoding)
        else:
            raise InputError(
                "Stations come from a file, a DataFrame, a dict or an inventory, not a "
                f"{type(source).__name__}."
            )
        values, stated = _from_table(table, columns, decimal)
        where = f"'{table.name}'"
    return label(
        in_metres(values, units, stated, where), "stations", entry("read_stations", {"units": units})
    )

"""Station positions from tables, DataFrames, dicts and StationXML."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xseis.core.errors import FileError, InputError, check_choice, listing, warn
from xseis.core.geodesy import could_be_degrees, project
from xseis.core.legacy import upgraded
from xseis.core.processing import Processing, as_attribute, processing_of
from xseis.core.products import label, strings
from xseis.core.stations import frame_of_places, with_station_column
from xseis.core.steps import entry
from xseis.core.types import Array
from xseis.io._exchange.any_curve import is_netcdf, load_product
from xseis.io._files import note_input, read_bytes
from xseis.io._geometry.degrees import check_degrees, check_metres
from xseis.io._geometry.station_table import COLUMNS, has_position, read_columns
from xseis.io._geometry.units import METRES, Stated, metres, stated_unit
from xseis.io._headings import find_columns
from xseis.io._tables import Row, Table

Units = Literal["m", "km", "cm", "mm", "ft", "degrees"]
_DEGREES = dict.fromkeys(("rad", "radians"), 180 / np.pi) | dict.fromkeys(("gon", "grad", "grads"), 0.9)
# Words in a heading that count an angle from elsewhere, or the other way round.
_OTHER_CONVENTIONS = {"ccw", "counterclockwise", "anticlockwise", "magnetic", "e", "east", "s", "south", "up"}


def frame_table(frame: pd.DataFrame) -> Table:
    if "station" not in find_columns(strings(frame.columns), COLUMNS, "The DataFrame"):
        frame = with_station_column(frame)
    return rows_of(frame)


def rows_of(frame: pd.DataFrame) -> Table:
    rows = [list(frame.columns), *frame.itertuples(index=False)]
    return Table(
        "the station table",
        [Row(i, ["" if pd.isna(cell) else str(cell) for cell in row]) for i, row in enumerate(rows)],
    )


def _with_unit(variable: xr.DataArray) -> str:
    unit = variable.attrs.get("units") if variable.name in ("x", "y", "z") else None
    return f"{variable.name} ({unit})" if unit else str(variable.name)


def _mapping_frame(source: Mapping[Any, Any]) -> pd.DataFrame:
    """Of a dict of columns, or of places."""
    if "station" not in source or not has_position(find_columns(strings(list(source)), COLUMNS, "The dict")):
        return frame_of_places(source)
    try:
        return pd.DataFrame(dict(source))
    except (TypeError, ValueError):
        raise InputError("A dict of columns must hold one value for each station in each.") from None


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


def _stated(stated: dict[str, str], role: str, where: str, settled: bool) -> Stated:
    """What a role's heading says. If that is unclear it is refused, unless the user has ``settled`` it."""
    found = stated_unit(stated.get(role, ""))
    if found is None and not settled:
        raise InputError(
            f"The unit '{stated[role]}' of {role} in {where} is not understood. Write it as m, km, ft, "
            "US ft or degrees, or pass units=."
        )
    return found or Stated()


def _in_si(values: dict[str, Any], stated: dict[str, str], units: str | None, where: str) -> None:
    """Bring heights, angles and gains to metres, degrees and plain factors."""
    if "z" in values:
        unit, sign = _stated(stated, "z", where, units is not None)
        values["z"] = (
            sign * values["z"] * metres(next(u for u in (unit, units, "m") if u not in (None, "degrees")))
        )
    for role in {"sensor_azimuth", "sensor_dip"} & values.keys():
        words = re.findall(r"[a-z]+", stated.get(role, ""))
        if odd := _OTHER_CONVENTIONS & set(words):
            raise InputError(
                f"{role} in {where} is marked '{odd.pop()}'. Give azimuth clockwise from true north, and dip "
                "down from horizontal."
            )
        values[role] = values[role] * next((_DEGREES[word] for word in words if word in _DEGREES), 1)
    if "gain" in values and re.search(r"\bdb\b", stated.get("gain", "")):
        values["gain"] = 10 ** (np.clip(values["gain"], -600, 600) / 20)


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
    said = [_stated(stated, role, where, units is not None) for role in roles]
    if units and (other := {unit for unit, _ in said} - {None, units, "usft" if units == "ft" else None}):
        warn(f"{where} gives its positions in {listing(other)}; units={units!r} was used in its place.")
    each = [units if units and (units, unit) != ("ft", "usft") else unit for unit, _ in said]
    each = [each[0] or each[1], each[1] or each[0]]
    if each.count("degrees") == 1:
        raise InputError(f"{where} gives one of {listing(roles)} in degrees and the other in a length.")
    # Some write west as negative under that heading too.
    east, north = (
        v if sign > 0 or (not cartesian and (v <= 0).all()) else -v
        for v, (_, sign) in zip((east, north), said, strict=True)
    )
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
        values["x"], values["y"] = east * metres(each[0] or "m"), north * metres(each[1] or "m")
    _in_si(values, stated, units, where)
    if "gain" in values and (values["gain"] == 0).any():
        raise InputError(
            f"Station {listing(values['station'][values['gain'] == 0])} has a gain of 0 in {where}."
        )
    names: Array = values.pop("station")
    order = [name for name in COLUMNS if name in values and np.isfinite(values[name]).any()]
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
        Of the positions, where the table does not settle it. Degrees are projected about the array's centre.
    columns
        The name of each column, where the header is missing or not understood.
    decimal, encoding
        The decimal mark and the text encoding, where the file does not settle them.

    Returns
    -------
    xarray.Dataset
        ``x``, ``y`` and any ``z`` in metres along ``station``, with any directions and gains.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> xseis.read_stations({"A": (0, 0), "B": (30, 40)}).x.values.tolist()
    [0.0, 30.0]
    """
    if units is not None:
        check_choice("units", units, (*METRES, "degrees"))
    columns = None if columns is None else strings(list(columns))
    stated: dict[str, str] = {}
    if isinstance(source, str | os.PathLike) and is_netcdf(source):
        source = load_product(source)
    if (inventory := as_inventory(source)) is not None:
        values, where, units = _from_inventory(inventory), "the inventory", units or "degrees"
    else:
        if isinstance(source, xr.Dataset | xr.DataArray):
            on_station = [n for n in COLUMNS if n in source.coords or n in getattr(source, "data_vars", ())]
            if Processing.POSITIONS_CONVERTED in processing_of(upgraded(source)):
                units = "m"  # its positions have been converted once already
            source = pd.DataFrame(
                {
                    _with_unit(source[n]): source[n].values
                    for n in on_station
                    if source[n].dims == ("station",)
                }
            )
        if isinstance(source, Mapping):
            source = _mapping_frame(source)
        if isinstance(source, pd.DataFrame):
            table = frame_table(source)
        elif isinstance(source, str | os.PathLike):
            table = Table.read(source, encoding)
        else:
            raise InputError(
                "Stations come from a file, a DataFrame, a dict or an inventory, not a "
                f"{type(source).__name__}."
            )
        values, stated = read_columns(table, columns, decimal)
        where = f"'{table.name}'"
    converted = in_metres(values, units, stated, where).assign_attrs(
        as_attribute({Processing.POSITIONS_CONVERTED})
    )
    return label(converted, "stations", entry("read_stations", {"units": units}))

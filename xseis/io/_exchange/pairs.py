"""Tables of the velocities between pairs of stations."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xseis.core.errors import FileError, check_choice, check_speed, listing
from xseis.core.geodesy import could_be_degrees, project
from xseis.core.paths import pair_coords
from xseis.core.products import label
from xseis.core.steps import entry
from xseis.core.types import PathLike
from xseis.core.units import conversion
from xseis.io._headings import find_columns, heading, heading_cells
from xseis.io._tables import Row, Table, is_number, numbered_lines, without_summaries

_ENDS = {
    "source": ("source", "src", "ev", "sta1", "station1"),
    "receiver": ("receiver", "rec", "st", "sta2", "station2"),
}
_AXES = {
    "longitude": ("lon", "longitude", "lo"),
    "latitude": ("lat", "latitude", "la"),
    "x": ("x", "east"),
    "y": ("y", "north"),
}
_COLUMNS = {
    **_ENDS,
    **{
        f"{end}_{axis}": (*(a + b for a in prefixes for b in words), *(f"{word}{number}" for word in words))
        for number, (end, prefixes) in enumerate(_ENDS.items(), 1)
        for axis, words in _AXES.items()
    },
    "freq": ("freq", "frequency", "f"),
    "period": ("period", "t"),
    "velocity": ("velocity", "phasevelocity", "vel", "c", "v"),
    "velocity_std": ("velocitystd", "std", "error", "sigma"),
    "group_velocity": ("groupvelocity", "u"),
    "wave": ("wave", "wavetype"),
}
_UNITS = {"freq": "Hz", "period": "s", "velocity": "m/s", "velocity_std": "m/s", "group_velocity": "m/s"}
_UNITS |= {f"{end}_{axis}": "m" for end in _ENDS for axis in "xy"}
_COMPONENTS = {"rayleigh": "ZZ", "love": "TT"}
_MEASURES = ("velocity", "velocity_std", "group_velocity")


def _from_table(table: Table, decimal: str | None) -> pd.DataFrame:
    for head in table.rows[:200]:
        columns = find_columns(cells := heading_cells(table, head), _COLUMNS, f"'{table.name}'")
        if columns.keys() & {"velocity", "group_velocity"} and columns.keys() & {"freq", "period"}:
            break
    else:
        raise FileError(
            f"'{table.name}' has no columns headed velocity and period or frequency; add a row of headings."
        )
    rows = without_summaries(
        [row for row in table.rows if row.line > head.line and not row.comment and row.cells != head.cells]
    )
    under = rows.pop(0).cells if rows and not any(map(is_number, rows[0].cells)) else []
    table.check_width(rows, len(cells))

    def cell(row: Row, role: str) -> str:
        return "".join(row.cells[columns[role] : columns[role] + 1])

    picks: dict[str, Any] = {
        role: [cell(row, role) for row in rows] for role in (*_ENDS, "wave") if role in columns
    }
    numeric = [role for role in columns if role not in picks]
    units = {
        role: heading(cells[columns[role]])[1] or cell(Row(0, under), role).strip("()[]-") for role in numeric
    }
    units["velocity_std"] = units.get("velocity_std") or units.get("velocity", "")
    for role, values in zip(
        numeric, table.numbers(rows, [columns[role] for role in numeric], decimal), strict=True
    ):
        factor = (
            conversion(units[role].replace("_", "/"), _UNITS[role]) if units[role] and role in _UNITS else 1.0
        )
        if factor is None:
            raise table.fail(
                head, f"the unit of '{cells[columns[role]]}' is not understood; use {_UNITS[role]}."
            )
        picks[role] = factor * np.array(values)
    return pd.DataFrame(picks)


def _from_dsurftomo(
    path: PathLike, lines: list[tuple[int, str]], periods: Sequence[float] | None
) -> pd.DataFrame:
    """Under each source's line, with the number of its period, stand its receivers and their km/s."""
    if periods is None:
        raise FileError(
            f"'{path}' is a data file of DSurfTomo, which only numbers its periods. Pass periods=, "
            "in seconds, as they stand in DSurfTomo.in."
        )
    picks = []
    for number, text in lines:
        try:
            numbers = [float(word) for word in text.lstrip("#").split()]
            if text.startswith("#"):
                *source, index, wave, is_group = numbers
                shared = dict(zip(("source_latitude", "source_longitude"), source, strict=True))
                shared["period"] = dict(enumerate(periods, 1))[int(index)]
                continue
            latitude, longitude, speed = numbers
        except (ValueError, KeyError):
            raise FileError(
                f"'{path}', line {number}: '{text[:60]}' is no source or receiver "
                f"within the {len(periods)} periods given."
            ) from None
        measure = {
            "group_velocity" if is_group else "velocity": 1000 * speed,
            "wave": "love" if wave == 1 else "rayleigh",
        }
        picks.append(shared | measure | {"receiver_latitude": latitude, "receiver_longitude": longitude})
    return pd.DataFrame(picks)


def _stations(picks: pd.DataFrame, path: PathLike) -> tuple[xr.Dataset, Any]:
    """The stations, and the index of each pick's (source and receiver) among them."""
    for axes in (("longitude", "latitude"), ("x", "y")):
        if {f"{end}_{axis}" for end in _ENDS for axis in axes} <= set(picks):
            break
    else:
        raise FileError(
            f"'{path}' needs both ends' positions: source_lon, source_lat, receiver_lon and "
            "receiver_lat, or their x and y."
        )
    places = np.concatenate([picks[f"{end}_{axes[0]}"] + 1j * picks[f"{end}_{axes[1]}"] for end in _ENDS])
    if not np.isfinite(places).all() or (
        axes[0] == "longitude" and not could_be_degrees(places.real, places.imag)
    ):
        raise FileError(f"'{path}' has a position that is missing, or cannot be degrees; correct it.")
    index, distinct = pd.factorize(places)
    names = pd.Series([f"S{i + 1}" for i in index])
    if set(_ENDS) <= set(picks):
        names = pd.concat([picks[end] for end in _ENDS], ignore_index=True)
    first = names.groupby(index).first()
    if (twice := first[first.duplicated()]).size:
        raise FileError(
            f"In '{path}', station {listing(twice)} has two positions; correct one, or rename it."
        )
    columns = dict(zip(axes, (distinct.real, distinct.imag), strict=True))
    if "longitude" in columns:
        columns["x"], columns["y"] = project(distinct.real, distinct.imag)
    coords = {name: ("station", values) for name, values in columns.items()} | {"station": first.tolist()}
    return xr.Dataset(coords=coords), index.reshape(2, -1)


def read_pairs(
    path: PathLike,
    *,
    periods: Sequence[float] | None = None,
    wave: Literal["rayleigh", "love"] = "rayleigh",
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read the velocities between pairs of stations, from a table with a row for each pick or from DSurfTomo.

    A table needs both ends' positions, ``period`` or ``frequency``, and ``velocity`` or ``group_velocity``.
    It may have the stations' names, ``std`` and ``wave``. Picks that repeat are averaged.

    Parameters
    ----------
    path
        The file. Headings such as ``velocity (km/s)`` give the units, which are otherwise SI.
    periods
        For a data file of DSurfTomo, the periods in seconds that its numbers stand for.
    wave
        For a table that does not say.
    decimal, encoding
        The decimal mark and the text encoding, where the file does not settle them.

    Returns
    -------
    xarray.Dataset
        ``velocity`` in m/s over (pair, [component], freq), as from :func:`~xseis.corr.pair_dispersion`.

    References
    ----------
    Fang, Yao, Zhang, Huang & van der Hilst (2015), Geophys. J. Int. 201.

    Examples
    --------
    >>> with open("pairs.csv", "w") as file:
    ...     print("x1,y1,x2,y2,period,velocity (km/s)", "0,0,300,400,0.5,0.8", sep="\\n", file=file)
    >>> pairs = xseis.io.read_pairs("pairs.csv")
    >>> pairs.range.item(), pairs.freq.item(), pairs.velocity.item()
    (500.0, 2.0, 800.0)
    """
    check_choice("wave", wave, _COMPONENTS)
    table = Table.read(path, encoding)
    top = " ".join(table.rows[0].cells).split() if table.rows and table.rows[0].comment else []
    is_dsurftomo = len(top) == 5 and all(map(is_number, top))
    picks = (
        _from_dsurftomo(path, numbered_lines(path), periods) if is_dsurftomo else _from_table(table, decimal)
    )
    if not len(picks):
        raise FileError(f"'{path}' holds no pick.")
    stations, ends = _stations(picks, path)
    waves = picks["wave"].str.lower().replace({"r": "rayleigh", "l": "love"}) if "wave" in picks else wave
    pairs, pair = np.unique(np.sort(ends, axis=0), axis=1, return_inverse=True)
    picks = picks.assign(
        pair=pair.ravel(), wave=waves, freq=picks["freq"] if "freq" in picks else 1 / picks["period"]
    )
    if (
        not picks["wave"].isin(list(_COMPONENTS)).all()
        or not picks["freq"].between(0, np.inf, "neither").all()
    ):
        raise FileError(
            f"In '{path}', each wave must be rayleigh or love, and each period or frequency above 0."
        )
    measures = picks.reindex(
        columns=[name for name in _MEASURES if name in picks or name != "group_velocity"]
    )
    if (measures.drop(columns="velocity_std") <= 0).any(axis=None):
        raise FileError(f"'{path}' has a velocity that is not above 0; leave its cell empty.")
    check_speed(f"The greatest velocity in '{path}'", float(measures.max(axis=None)))
    found: xr.Dataset = (
        measures.groupby([picks[name] for name in ("pair", "wave", "freq")]).mean().to_xarray()
    )
    waves = [name for name in _COMPONENTS if name in found["wave"]]
    found = found.sel(wave=waves).drop_vars("wave").rename(wave="component")
    coords = pair_coords(stations, stations["station"].values.tolist(), *pairs)
    found = found.assign_coords(
        coords | {"component": [_COMPONENTS[name] for name in waves], "wave": ("component", waves)}
    )
    history = entry("io.read_pairs", {"file": Path(path).name})
    return label(found if len(waves) > 1 else found.isel(component=0), "pair_dispersion", history)

"""Open recordings that were made one after another, each at its own place."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, XseisWarning, listing, warn
from xseis.core.geodesy import could_be_degrees, project
from xseis.core.geometry import FARTHEST_FIX
from xseis.core.products import strings
from xseis.core.sampling import interval
from xseis.core.types import Array, PathLike
from xseis.io._files import natural
from xseis.io._geometry.placement import matching_row
from xseis.io._geometry.stations import as_inventory, read_stations
from xseis.io._waveforms.channels import sort_pieces
from xseis.io._waveforms.pieces import Piece
from xseis.io._waveforms.records import build, waveform_files
from xseis.io._waveforms.scanning import scan

# No one moves a sensor and lets it settle in under this many seconds.
_MOVING_TIME = 60.0
READING = dict.fromkeys(("start", "end", "channels", "components", "rate", "units", "decimal", "encoding"))


def _stem(piece: Piece) -> str:
    return Path(piece.source.member or piece.source.path).stem if piece.source else ""


def _row_of_file(piece: Piece, listed: Sequence[str]) -> str | None:
    """The longest name in the table that the file's name is, or begins with as a whole word."""
    stem = _stem(piece).casefold()
    names = [name for name in listed if re.match(rf"{re.escape(name.casefold())}(?![a-z0-9])", stem)]
    return max(names, key=len, default=None)


def _moved(before: Piece, after: Piece, listed: Sequence[str]) -> bool:
    """Whether the table or the headers put the files of two pieces at different places."""
    rows = {_row_of_file(piece, listed) for piece in (before, after)}
    if rows != {None} or not (before.header.position and after.header.position):
        return len(rows) > 1
    east, north = np.array([before.header.position[:2], after.header.position[:2]]).T
    if before.header.units != "m" and could_be_degrees(east, north):
        east, north = project(east, north)
    return bool(np.hypot(np.ptp(east), np.ptp(north)) > FARTHEST_FIX)


def _sessions(pieces: list[Piece], listed: Sequence[str] = ()) -> list[list[Piece]]:
    """One code's pieces, parted where files begin after a pause or elsewhere, or hold a channel again."""
    by_file = defaultdict(list)
    for piece in sorted(pieces, key=lambda piece: (piece.start, _stem(piece))):
        by_file[piece.source].append(piece)
    sessions: list[list[Piece]] = []
    for own in by_file.values():
        last = sessions[-1] if sessions else []
        paused = not last or own[0].start - max(piece.last for piece in last) > _MOVING_TIME * 1e9
        repeated = any((piece.codes, piece.start) == (own[0].codes, own[0].start) for piece in last)
        if paused or repeated or _moved(last[-1], own[0], listed):
            sessions.append([])
        sessions[-1] += own
    return sessions


def _named_by_file(session: list[Piece]) -> str:
    """What the names of its first files, one for each component, begin with."""
    stems = sorted({_stem(piece) for piece in session if piece.start <= session[0].last})
    shared = next(
        (stems[0][:n] for n in range(len(stems[0]), 0, -1) if stems[-1].startswith(stems[0][:n])), ""
    )
    return stems[0] if len(stems) == 1 else shared.rstrip("._- ")


def points_of(pieces: list[Piece], listed: list[str]) -> dict[str, list[Piece]]:
    """The pieces of each place. A code is one place if the table has it; else each of its sessions is."""
    by_code = defaultdict(list)
    for piece in pieces:
        by_code[piece.codes[1] or _stem(piece)].append(piece)
    points: dict[str, list[Piece]] = {}
    for code, own in by_code.items():
        sessions = (
            [own] if matching_row(code, own[0].codes[0], code, listed) is not None else _sessions(own, listed)
        )
        if len(sessions) > 1 and all(rows := [_row_of_file(session[0], listed) for session in sessions]):
            for row, session in zip(rows, sessions, strict=True):
                points.setdefault(str(row), []).extend(session)
            continue
        names = [_named_by_file(session) for session in sessions]
        if len(sessions) == 1 and names[0] not in listed:
            names = [code]
        elif len({*names, *points} - {""}) < len(names) + len(points):
            names = [f"{code} ({i + 1})" for i in range(len(sessions))]
        points |= dict(zip(names, sessions, strict=True))
    return {name: points[name] for name in sorted(points, key=natural)}


def _in_one_frame(opened: list[xr.DataArray], reproject: bool) -> list[xr.DataArray]:
    """With NaN for the unplaced. Each was projected about itself, unless a table placed them all."""
    held = [
        name for name in ("x", "y", "z", "longitude", "latitude") if any(name in r.coords for r in opened)
    ]
    places = {n: np.array([r[n].item() if n in r.coords else np.nan for r in opened]) for n in held}
    if reproject and "latitude" in places:
        known = np.isfinite(places["latitude"])
        places["x"][known], places["y"][known] = project(
            places["longitude"][known], places["latitude"][known]
        )
    return [
        records.assign_coords({name: ("station", values[[i]]) for name, values in places.items()})
        for i, records in enumerate(opened)
    ]


def _under_own_code(table: xr.Dataset, row: int, pieces: list[Piece], reading: dict[str, Any]) -> xr.Dataset:
    """One row of the table, under the name that the pieces' station has in its files."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", XseisWarning)  # they come again as the pieces are opened
        codes = sort_pieces(pieces, reading["channels"], reading["components"]).stations
    return table.isel(station=[row]).assign_coords(station=codes[:1])


def _in_seconds(records: xr.DataArray, axes: dict[float, Array]) -> xr.DataArray:
    """With a view of the one time axis that all places of its rate share. Dates would take 8 bytes a sample
    at every place."""
    dt, samples = interval(records["time"].values), records.sizes["time"]
    if len(axes.get(dt, ())) < samples:
        axes[dt] = dt * np.arange(2 * samples)  # with room for the longer places that may follow
    return records.drop_vars("time").assign_coords(xr.Coordinates({"time": axes[dt][:samples]}, indexes={}))


def open_each(
    paths: PathLike | Iterable[PathLike], stations: Any = None, *, skip_bad: bool = False, **reading: Any
) -> list[xr.DataArray]:
    """Lazy records of one station for each place, in seconds from its start.

    ``reading`` holds arguments of ``open_records``.
    """
    reading, inventory, table = READING | reading, as_inventory(stations), None
    if inventory is None and stations is not None:
        table = read_stations(stations, **{name: reading[name] for name in ("units", "decimal", "encoding")})
    listed = [] if table is None else strings(table["station"])
    pieces = scan(waveform_files(paths, stations), False, skip_bad, reading["rate"])
    opened, unplaced, axes = [], [], dict[float, Array]()
    for name, own in points_of(pieces, listed).items():
        row = matching_row(name, own[0].codes[0], name, listed)
        if table is not None and row is None:
            unplaced.append(name)
            own = [replace(piece, header=replace(piece.header, position=None)) for piece in own]
        try:
            place = inventory if table is None or row is None else _under_own_code(table, row, own, reading)
            segment = "file" if len(_sessions(own)) > 1 else None
            records = build(own, "open_records", place, "auto", reading | {"segment": segment})
        except InputError as error:
            if not skip_bad:
                raise InputError(f"{name}: {error}") from None
            warn(f"Left out {name}: {error}")
            continue
        records, codes = _in_seconds(records, axes), strings(records["station"])
        if len(codes) > 1:
            opened += [
                records.isel(station=[s]).assign_coords(station=[f"{name} {code}"])
                for s, code in enumerate(codes)
            ]
        else:
            opened.append(records if codes == [name] else records.assign_coords(station=[name]))
    if unplaced:
        warn(f"The table has no position for {listing(unplaced)}. Name its rows by station code, or by file.")
    return _in_one_frame(opened, table is None)

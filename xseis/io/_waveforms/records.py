"""Open waveform files and ObsPy streams as records."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_choice, check_positive
from xseis.core.fibre import FIBRE
from xseis.core.options import check_size
from xseis.core.products import label
from xseis.core.sampling import later, seconds
from xseis.core.steps import entry
from xseis.core.traces import DIMS
from xseis.core.types import Duration, PathLike
from xseis.io._fibre.finding import fibre_files, scan_fibre
from xseis.io._fibre.records import build_fibre, on_cable
from xseis.io._fibre.route import placed, read_route
from xseis.io._files import find
from xseis.io._geometry.inventory import warn_of_sensitivities, with_inventory
from xseis.io._geometry.moves import by_place
from xseis.io._geometry.placement import station_coords
from xseis.io._geometry.shot_table import tabled_shots
from xseis.io._geometry.shots import in_units, only_shot, placed_shots
from xseis.io._geometry.stations import Units, as_inventory, read_stations
from xseis.io._geometry.units import METRES
from xseis.io._waveforms.assemble import Assembler, find_offsets
from xseis.io._waveforms.channels import sort_pieces
from xseis.io._waveforms.chunking import READ_AT_ONCE, chunk_sizes
from xseis.io._waveforms.pieces import Piece, from_traces
from xseis.io._waveforms.scanning import scan
from xseis.io._waveforms.timeline import Timeline, by_file, common_interval, continuous, date, wanted_times
from xseis.io._waveforms.turning import find_turns


def _check_fits(timeline: Timeline, channels: int, lazy: bool) -> None:
    pieces = [piece for segment in timeline.segments for _, _, piece in segment.pieces]
    first, last = min(pieces, key=lambda p: p.start), max(pieces, key=lambda p: p.last)
    what = (
        f"Records from {date(first.start)} (in '{first.source or first.codes[1]}') to {date(last.last)} "
        f"(in '{last.source or last.codes[1]}')"
    )
    way_out = (
        "Leave out a file whose date is wrong, choose a stretch with start= and end=, or open them "
        "lazily with segment='1h', chunks='auto'."
    )
    check_size(
        timeline.samples * (16 if lazy else 16 + 4.0 * channels * len(timeline.segments)), what, way_out
    )


def _on_route(
    pieces: list[Piece], route: Any, options: dict[str, Any]
) -> tuple[list[Piece], xr.Dataset] | None:
    """The pieces of a fibre whose station codes number its channels, and their positions; None for others."""
    named = options["components"] if isinstance(options["components"], Mapping) else {}
    codes = {piece.codes[3] for piece in pieces}
    if not all(code.endswith(f"S{FIBRE}") or named.get(code) == FIBRE for code in codes):
        return None
    names = np.array(sorted({piece.codes[1] for piece in pieces}))
    if names.size < 2 or not np.char.isdecimal(names).all():
        return None
    table = placed(read_route(route, options), names.astype(int), None)
    kept = names[table["index"].values]
    inside = set(kept.tolist())
    return [piece for piece in pieces if piece.codes[1] in inside], table.assign_coords(station=kept)


def build(
    pieces: list[Piece],
    step: str,
    stations: Any,
    chunks: Any,
    options: dict[str, Any],
    together: bool = True,
    shots: Any = None,
) -> xr.DataArray:
    """Records from pieces. If they must be ``together``, a station that overlaps no other is an error."""
    units, segment, start, end = (options[key] for key in ("units", "segment", "start", "end"))
    table = None
    if (inventory := as_inventory(stations)) is not None:
        pieces = with_inventory(pieces, inventory)
        warn_of_sensitivities(pieces)
    elif stations is not None and (on_route := _on_route(pieces, stations, options)):
        pieces, table = on_route
    elif stations is not None:
        table = read_stations(stations, units=units, decimal=options["decimal"], encoding=options["encoding"])
    if units is not None:
        check_choice("units", units, (*METRES, "degrees"))
    if units in METRES and inventory is None:
        pieces, units = in_units(pieces, units, overrule=table is None), "m"
    channels = sort_pieces(pieces, options["channels"], options["components"])
    if inventory is not None:
        channels = by_place(channels, *wanted_times(channels, start, end))
    dt = common_interval(channels, options["rate"])
    fired = {(piece.source, piece.header.shot) for piece in pieces if piece.header.shot is not None}
    if shots is not None and segment not in (None, "file"):
        raise InputError("With shots=, each file is a segment; leave segment= out.")
    if segment is None and (len(fired) > 1 or shots is not None):
        segment = "file"
    if isinstance(segment, str) and segment == "file":
        timeline = by_file(channels, dt, start, end)
    else:
        timeline = continuous(
            channels, dt, start, end, None if segment is None else seconds("segment", segment), together
        )
    shape = (len(timeline.segments), len(channels.stations), len(channels.components), timeline.samples)
    _check_fits(timeline, shape[1] * shape[2], chunks is not None)

    coords, gains = station_coords(channels, table, units, inventory is not None)
    offsets = find_offsets(channels)
    if offsets.any():
        scales = np.ones_like(offsets)
        for where, held in channels.pieces.items():
            scales[where] = held[0].header.scale
        coords["offset"] = (("station", "component"), offsets * scales / gains[:, None])
    assembler = Assembler(dt, channels.stations, offsets, gains, find_turns(channels), channels.stays)
    if chunks is None:
        data = assembler.block(timeline.segments, range(shape[1]), range(shape[3]))
    else:
        data = assembler.lazy(timeline, chunk_sizes(chunks, shape, dt))
    ticks = np.arange(timeline.samples) * dt
    if timeline.coords is None:
        coords["time"] = later(np.array([timeline.segments[0].start], "datetime64[ns]"), ticks)
        records = xr.DataArray(data[0], coords | only_shot(coords, channels), DIMS[1:], "records")
    else:
        if shots is None:
            on_segment = placed_shots(timeline.coords, coords, channels)
        else:
            on_segment = tabled_shots(shots, timeline.coords, coords, options)
        records = xr.DataArray(data, coords | on_segment | {"time": timeline.origin + ticks}, DIMS, "records")
    if (gains != 1).any() or any(piece.header.scale != 1 for piece in pieces):
        records.attrs["calibration"] = "the table's gain" if (gains != 1).any() else "the headers' factor"
    if channels.components == [FIBRE]:
        records = on_cable(records, options.get("gauge_length"))
    elif options.get("gauge_length") is not None:
        raise InputError("gauge_length is for a fibre. If these traces are one's, pass components='F' too.")
    files = len({piece.source for piece in pieces} - {None})
    shown = {"files": files} if files else {}
    return label(records, "records", entry(step, shown | options | {"segment": segment, "rate": 1 / dt}))


def waveform_files(paths: PathLike | Iterable[PathLike], *tables: Any) -> dict[Path, bool]:
    """The files, as ``find`` gives them, without any of the tables that lie among them."""
    files = find(paths)
    apart = {Path(table).expanduser().resolve() for table in tables if isinstance(table, str | os.PathLike)}
    if apart and len(files) > 1:
        files = {path: named for path, named in files.items() if path.resolve() not in apart}
    return files


def open_records(
    paths: PathLike | Iterable[PathLike],
    stations: Any = None,
    *,
    start: Any = None,
    end: Any = None,
    segment: Duration | None = None,
    chunks: Any = None,
    channels: str | Sequence[str] | Sequence[int] | slice | None = None,
    components: Mapping[str, str] | Sequence[str] | None = None,
    rate: float | None = None,
    units: Units | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    errors: Literal["raise", "skip"] = "raise",
    shots: Any = None,
    gauge_length: float | None = None,
) -> xr.DataArray:
    """Open waveform files as float32 records of ([segment], station, component, time).

    Traces are aligned on absolute time, by interpolation where their samples fall between those of the
    rest. The records run from the earliest sample to the latest, and what a station lacks is NaN.

    A fibre's channels become stations with the one component F. Files that DASCore or xdas reads give their
    ``distance`` and ``gauge_length``, are read by time and by channel, and stay lazy if they are large.

    Parameters
    ----------
    paths
        A file, a folder (with its subfolders), a glob, or a list of them, in any format that ObsPy
        reads, SESAME ASCII, MiniShark, PEER or plain columns of samples, compressed or not; or a fibre's
        files in xdas's NetCDF or, with ``xseis[das]`` installed, in any format that DASCore reads.
    stations
        Anything that :func:`read_stations` takes. It wins over positions in the files' headers. For a fibre
        it is the route: a few surveyed points, each with its ``channel`` or its ``distance`` along the
        fibre. Without one, the cable is straight and runs along x.
    start, end
        UTC dates, or durations after the first sample. ``end`` is not included.
    segment
        A duration cuts the records into segments; ``"file"`` makes each file or shot one, which is the
        default for several SEG-2, SEG-Y or SU shots.
    chunks
        Opens lazily with dask: ``"auto"``, a length along time (samples or a duration), or a dict by
        dimension.
    channels
        Patterns such as ``"HH?"`` or ``"00.HH?"``, to choose among a station's sensors. For a fibre's
        files, a slice or a list of channel numbers, which count from 0.
    components
        A mapping such as ``{"1": "Z", "2": "N", "3": "E"}`` for codes that do not say, or an order such
        as ``"ZNE"`` for traces without codes.
    rate
        The sampling rate in Hz; by default the lowest in the files. Plain columns need it.
    units
        Of the positions, where the table or the headers do not settle it.
    decimal, encoding
        Of the station table, where it does not settle them.
    errors
        ``"skip"`` goes on without unreadable files, naming them in a warning.
    shots
        A table with the columns ``file``, ``x`` and ``y``, written as one of stations is, or a DataFrame. It
        places each file's shot, and wins over the headers.
    gauge_length
        Of a fibre, in metres. It wins over the headers.

    Returns
    -------
    xarray.DataArray
        Records of ([segment], station, component, time), with ``x`` and ``y`` in metres on station.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> xseis.to_stream(records.isel(station=[0, 1])).write("site.mseed", "MSEED")
    >>> dict(xseis.open_records("site.mseed", xseis.read_stations(records)).sizes)
    {'station': 2, 'component': 3, 'time': 15000}
    """
    check_choice("errors", errors, ("raise", "skip"))
    files = waveform_files(paths, stations, shots)
    if rate is not None:
        check_positive("rate", rate)
    at_once = chunks is None and sum(path.stat().st_size for path in files) < READ_AT_ONCE
    options = {"start": start, "end": end, "segment": segment, "channels": channels}
    options |= {"components": components, "rate": rate, "units": units}
    options |= {"decimal": decimal, "encoding": encoding, "gauge_length": gauge_length}
    if of_fibre := fibre_files(files):
        if components not in (None, FIBRE):
            raise InputError(f"A fibre has the one component {FIBRE}; leave components out.")
        return build_fibre(
            scan_fibre(of_fibre, errors == "skip"), "open_records", stations, chunks, options, shots
        )
    return build(
        scan(files, at_once, errors == "skip", rate), "open_records", stations, chunks, options, shots=shots
    )


def from_stream(
    stream: Any,
    stations: Any = None,
    *,
    start: Any = None,
    end: Any = None,
    segment: Duration | None = None,
    channels: str | Sequence[str] | None = None,
    components: Mapping[str, str] | Sequence[str] | None = None,
    rate: float | None = None,
    units: Units | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Records from an ObsPy stream. The arguments are those of :func:`open_records`.

    Parameters
    ----------
    stream
        An ObsPy stream, or a list of traces.
    stations, start, end, segment, channels, components, rate, units, decimal, encoding
        As in :func:`open_records`.

    Returns
    -------
    xarray.DataArray
        Records of ([segment], station, component, time), as float32.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> xseis.from_stream(xseis.to_stream(records)).shape == records.shape
    True
    """
    traces = [stream] if hasattr(stream, "data") and hasattr(stream, "stats") else stream
    traces = list(traces) if isinstance(traces, Iterator) else traces
    if not isinstance(traces, Iterable) or not all(hasattr(trace, "stats") for trace in traces):
        raise InputError(
            f"from_stream needs an ObsPy Stream, not a {type(stream).__name__}; for files use open_records."
        )
    if not (pieces := from_traces(traces)):
        raise InputError("The stream holds no samples.")
    options = {"start": start, "end": end, "segment": segment, "channels": channels}
    options |= {"components": components, "rate": rate, "units": units}
    options |= {"decimal": decimal, "encoding": encoding}
    return build(pieces, "from_stream", stations, None, options)

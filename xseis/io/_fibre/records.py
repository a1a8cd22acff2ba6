"""A fibre's blocks as records."""

from __future__ import annotations

import itertools
import math
import uuid
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_positive, warn
from xseis.core.fibre import FIBRE, with_cable
from xseis.core.interpolation import NEGLIGIBLE_SHIFT
from xseis.core.options import check_size
from xseis.core.products import label
from xseis.core.sampling import later, seconds
from xseis.core.steps import entry
from xseis.core.traces import DIMS
from xseis.core.types import Array
from xseis.core.units import value_in
from xseis.io._fibre.blocks import Block
from xseis.io._fibre.patches import patch_blocks
from xseis.io._fibre.route import placed, read_route
from xseis.io._fibre.samples import Samples
from xseis.io._geometry.shot_table import tabled_shots
from xseis.io._geometry.stations import Units, in_metres
from xseis.io._waveforms.chunking import READ_AT_ONCE, chunk_sizes
from xseis.io._waveforms.timeline import date, instant

# Files belong together if their rates, and their channels' distances in spacings, differ by under this share.
_ALIKE = 1e-3
# A chunk has so many channels by default, so that work on a stretch of cable reads little else.
_CHANNELS_A_CHUNK = 256
_NOT_STRAIN = ("velocity", "displacement", "acceleration", "temperature")


def _check_alike(blocks: list[Block]) -> None:
    first = blocks[0]
    spacing = np.abs(np.diff(first.distance)).min(initial=1.0)
    for block in blocks[1:]:
        differs = {
            "channels": block.distance.size != first.distance.size
            or np.abs(block.distance - first.distance).max() > _ALIKE * spacing,
            "sampling rate": abs(block.dt / first.dt - 1) > _ALIKE,
            "gauge length": not np.isclose(block.gauge_length or 0, first.gauge_length or 0),
            "units": block.units != first.units,
        }
        if what := next((name for name, found in differs.items() if found), None):
            raise InputError(f"'{block.name}' and '{first.name}' differ in their {what}; open them apart.")


def _firsts(blocks: list[Block]) -> list[int]:
    """Where each block begins on one time axis. A clock's jitter between files opens no gap."""
    firsts, tick = [0], blocks[0].dt * 1e9
    for before, block in itertools.pairwise(blocks):
        pause = round((block.start - before.start) / tick - before.samples * before.dt * 1e9 / tick)
        if pause < -1:
            warn(
                f"'{block.name}' overlaps '{before.name}' in time; where both have samples, its own are used."
            )
        firsts.append(firsts[-1] + before.samples + pause)
    return firsts


def _chosen_channels(count: int, channels: Any) -> Array:
    try:
        chosen = np.unique(np.arange(count)[slice(None) if channels is None else channels])
    except (IndexError, TypeError):
        chosen = np.empty(0, int)
    if not chosen.size:
        raise InputError(
            f"channels={channels!r} chooses none of the fibre's {count} channels, which are numbered from 0. "
            "Give a slice or a list of numbers."
        )
    return chosen


def _positions(block: Block, numbers: Array, stations: Any, options: dict[str, Any]) -> xr.Dataset:
    """From a route, else from the headers, else along x."""
    if stations is not None:
        return placed(read_route(stations, options), numbers, block.distance[numbers])
    places = {name: values[numbers] for name, values in block.places.items()}
    if not ({"x", "y"} <= places.keys() or {"longitude", "latitude"} <= places.keys()):
        places = {"x": block.distance[numbers], "y": np.zeros(numbers.size)}
    units = "m" if "x" in places else "degrees"
    table = in_metres(places | {"station": np.arange(numbers.size)}, units, {}, f"'{block.name}'")
    return table.assign(index=table["station"].astype(int)).drop_vars("station")


def _bounds(blocks: list[Block], firsts: list[int], options: dict[str, Any]) -> list[tuple[int, int]]:
    """The first sample of each segment, and the one after its last."""
    origin, dt, start, end = blocks[0].start, blocks[0].dt, options["start"], options["end"]
    held = [(first, first + block.samples) for first, block in zip(firsts, blocks, strict=True)]
    low, high = (
        limit
        if value is None
        else math.ceil((instant(name, value, origin) - origin) / 1e9 / dt - NEGLIGIBLE_SHIFT)
        for name, value, limit in (("start", start, 0), ("end", end, max(stop for _, stop in held)))
    )
    if not (inside := [(max(a, low), min(b, high)) for a, b in held if min(b, high) - max(a, low) > 1]):
        last = origin + round(held[-1][1] * dt * 1e9)
        raise InputError(
            f"There are no samples from start={start!r} to end={end!r}; the records run from {date(origin)} "
            f"to {date(last)} UTC."
        )
    low, high = inside[0][0], max(stop for _, stop in inside)
    if options["segment"] is None:
        return [(low, high)]
    if options["segment"] == "file":
        return inside
    if (length := round(seconds("segment", options["segment"]) / dt)) < 2:
        raise InputError(f"segment={options['segment']!r} holds under two samples; lengthen it.")
    numbers = sorted({n for a, b in inside for n in range((a - low) // length, (b - 2 - low) // length + 1)})
    return [(low + n * length, min(low + (n + 1) * length, high)) for n in numbers]


def _data(samples: Samples, chunks: Any, dt: float) -> Any:
    """Large records are lazy even if no chunks were asked for."""
    check_size(16.0 * samples.length, "A time axis this long", "Choose a stretch, or pass segment='1h'.")
    if chunks is None and 4 * math.prod(samples.shape) < READ_AT_ONCE:
        return samples[(slice(None),)]
    import dask.array as da

    sizes = chunk_sizes("auto" if chunks is None else chunks, samples.shape, dt, _CHANNELS_A_CHUNK)
    meta = np.empty((0,) * 4, np.float32)
    return da.from_array(
        samples, sizes, f"open-fibre-{uuid.uuid4().hex}", fancy=False, meta=meta, asarray=False
    )


def on_cable(records: xr.DataArray, gauge_length: float | None) -> xr.DataArray:
    """With the gauge length, if it is known, and the cable's direction. Slack cable has none."""
    if gauge_length is None:
        return records
    length = check_positive("gauge_length", value_in("gauge_length", gauge_length, "m"))
    records = records.assign_coords(gauge_length=length)
    if "x" not in records.coords:
        return records
    records = with_cable(records, "open_records")
    slack = np.asarray(records.coords.get("in_slack", 0)) > 0
    return records.assign_coords(cable_azimuth=("station", np.where(slack, np.nan, records["cable_azimuth"])))


def _warn_of(block: Block, table: xr.Dataset) -> None:
    if block.quantity in _NOT_STRAIN:
        warn(
            f"'{block.name}' holds {block.quantity}, and xseis takes it for strain along the fibre. Convert "
            "it with DASCore first, as by velocity_to_strain_rate, and use from_patch."
        )
    if slack := int(table.get("in_slack", xr.DataArray(0)).sum()):
        warn(
            f"{slack} channels lie between surveyed points whose fibre is longer than its route. "
            "They are marked in_slack, and are left out of stacks and fits."
        )


def build_fibre(
    blocks: list[Block], step: str, stations: Any, chunks: Any, options: dict[str, Any], shots: Any = None
) -> xr.DataArray:
    blocks = sorted(blocks, key=lambda block: block.start)
    _check_alike(blocks)
    if shots is not None and options["segment"] not in (None, "file"):
        raise InputError("With shots=, each file is a segment; leave segment= out.")
    options = options if shots is None else options | {"segment": "file"}
    first, firsts = blocks[0], _firsts(blocks)
    numbers = _chosen_channels(first.distance.size, options["channels"])
    table = _positions(first, numbers, stations, options)
    numbers, bounds = numbers[table["index"].values], _bounds(blocks, firsts, options)
    _warn_of(first, table)
    dt = first.dt if options["rate"] is None else 1 / options["rate"]
    stride = 1 if np.isclose(dt, first.dt, rtol=1e-9, atol=0) else dt / first.dt
    length = int((max(stop - start for start, stop in bounds) - 1) / stride + NEGLIGIBLE_SHIFT) + 1
    data = _data(Samples(blocks, firsts, numbers, bounds, length, stride), chunks, dt)

    coords: dict[str, Any] = {str(name): ("station", table[name].values) for name in table.drop_vars("index")}
    coords |= {"station": numbers.astype(str), "component": [FIBRE]}
    coords["distance"] = ("station", first.distance[numbers], {"long_name": "distance along the fibre"})
    origin = np.array([first.start], "datetime64[ns]") if first.dated else np.array([first.start / 1e9])
    starts, ticks = later(origin, first.dt * np.array(bounds)[:, 0]), np.arange(length) * dt
    if options["segment"] is None:
        records = xr.DataArray(data[0], coords | {"time": later(starts, ticks)}, DIMS[1:], "records")
    else:
        on_segment: dict[str, Any] = {"segment": starts}
        if options["segment"] == "file":
            names = [
                Path(blocks[np.searchsorted(firsts, start, "right") - 1].name).name for start, _ in bounds
            ]
            on_segment = {"segment_start": ("segment", starts), "segment_file": ("segment", names)}
            on_segment["segment"] = np.arange(len(bounds))
        on_segment = on_segment if shots is None else tabled_shots(shots, on_segment, coords, options)
        records = xr.DataArray(data, coords | on_segment | {"time": ticks}, DIMS, "records")
    records.attrs = {"long_name": f"{first.quantity.replace('_', ' ') or 'strain'} along the fibre"}
    records.attrs |= {"units": first.units} if first.units else {}
    records = on_cable(
        records, first.gauge_length if options["gauge_length"] is None else options["gauge_length"]
    )
    return label(records, "records", entry(step, {"blocks": len(blocks)} | options | {"rate": 1 / dt}))


def from_patch(
    patch: Any,
    stations: Any = None,
    *,
    gauge_length: float | None = None,
    units: Units | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Records from a DASCore patch, with the one component F: strain, or its rate, along the fibre.

    Parameters
    ----------
    patch
        With the dimensions distance and time.
    stations
        The cable's route, as in :func:`open_records`. By default it is the patch's own ``x`` and ``y``, or
        its longitude and latitude, or else a straight line.
    gauge_length, units, decimal, encoding
        As in :func:`open_records`.

    Returns
    -------
    xarray.DataArray
        Records of (station, component, time), as float32, with ``distance`` along the fibre in metres.

    References
    ----------
    :doc:`Optical fibres </fibres>`, in the manual.

    Examples
    --------
    >>> import dascore
    >>> xseis.from_patch(dascore.get_example_patch(), gauge_length=10).shape
    (300, 1, 2000)
    """
    if not hasattr(patch, "get_coord"):
        raise InputError(
            f"from_patch needs a DASCore patch, not a {type(patch).__name__}. For files use open_records, "
            "and for a spool take one of its patches."
        )
    options: dict[str, Any] = dict.fromkeys(("start", "end", "segment", "channels", "rate"))
    options |= {"gauge_length": gauge_length, "units": units, "decimal": decimal, "encoding": encoding}
    return build_fibre(patch_blocks(patch), "from_patch", stations, None, options).compute()

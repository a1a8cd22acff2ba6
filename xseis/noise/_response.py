"""Remove instrument responses, through ObsPy."""

import functools
import os
import threading
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from xseis.core.blocks import is_lazy
from xseis.core.errors import FileError, InputError, check_choice, listing
from xseis.core.steps import chose, step
from xseis.core.traces import Traces
from xseis.core.types import Array
from xseis.core.windows import runs

_UNITS = {"displacement": ("DISP", "m"), "velocity": ("VEL", "m/s"), "acceleration": ("ACC", "m/s^2")}
# ObsPy's response library keeps global state.
_lock = threading.Lock()


def _responses(traces: Traces, inventory: Any) -> Array:
    """The response of each (segment, station, component) at its time; None where there is no channel."""
    from obspy import UTCDateTime

    entries: dict[str, list[tuple[str, Any]]] = {}
    for network in inventory:
        for station in network:
            entries.setdefault(station.code, []).extend(
                (f"{network.code}.{station.code}.{c.location_code}.{c.code}", c) for c in station
            )
    codes, starts = traces.by_channel("channel", "?"), traces.segment_starts()
    found = np.full(traces.data.shape[:3], None, object)
    missing = []
    for g, s, c in np.ndindex(*found.shape):
        code, name = str(codes[s, c]), traces.stations[s].rpartition(".")[2]
        time = None if starts is None else UTCDateTime(ns=starts[g] + round(traces.samples * traces.dt * 5e8))
        fitting = [
            channel.response
            for seed, channel in entries.get(name, [])
            if (seed == code or (code == "?" and seed.endswith(traces.components[c])))
            and channel.is_active(time=time)
        ]
        if len(fitting) == 1 and getattr(fitting[0], "response_stages", None):
            found[g, s, c] = fitting[0]
        elif code:
            missing.append(code if code != "?" else f"{name} {traces.components[c]}")
    if missing:
        raise InputError(
            f"The inventory has no single full response for {listing(dict.fromkeys(missing))} at the "
            "records' time; add it, or leave those stations out."
        )
    return found


def _corrected(
    block: Array, responses: Array, dt: float, options: dict[str, Any], block_info: Any = None
) -> Array:
    import obspy

    if block_info:
        responses = responses[tuple(slice(*edges) for edges in block_info[0]["array-location"][:3])]
    out = np.full(block.shape, np.nan, np.float32)
    for channel in np.ndindex(*block.shape[:3]):
        for first, last in runs(np.isfinite(block[channel])):
            if last - first > 2 and responses[channel] is not None:
                trace = obspy.Trace(
                    block[channel][first:last].astype(float), {"delta": dt, "response": responses[channel]}
                )
                with _lock:
                    out[channel][first:last] = trace.remove_response(**options).data
    return out


@step("records")
def remove_response(
    records: xr.DataArray,
    inventory: Any = None,
    *,
    output: Literal["displacement", "velocity", "acceleration"] = "velocity",
    pre_filt: Sequence[float] | None = None,
    water_level: float | None = 60.0,
) -> xr.DataArray:
    """Turn counts into ground motion with ObsPy's ``remove_response``, each stretch between gaps alone.

    Do this before rotating. Dask-backed records are treated a whole segment at a time.

    Parameters
    ----------
    inventory
        An ObsPy inventory, or the path of a StationXML file.
    pre_filt, water_level
        Four corners in Hz of a taper on the spectrum, and the water level in dB, as in ObsPy.
    """
    import obspy

    check_choice("output", output, _UNITS)
    if isinstance(inventory, str | os.PathLike):
        try:
            with open(inventory, "rb") as file:  # noqa: PTH123
                inventory = obspy.read_inventory(file)
        except Exception as error:
            raise FileError(f"'{inventory}' cannot be read as an inventory: {error}") from None
    if not hasattr(inventory, "networks"):
        raise InputError("remove_response needs inventory: a StationXML file or an ObsPy inventory.")
    if "noise.remove_response(" in records.attrs.get("history", ""):
        raise InputError("The response has already been removed from these records.")
    chose(inventory="given")
    traces = Traces.of(records)
    options = {"output": _UNITS[output][0], "pre_filt": pre_filt, "water_level": water_level}
    kernel = functools.partial(
        _corrected, responses=_responses(traces, inventory), dt=traces.dt, options=options
    )
    if is_lazy(traces.data):
        data = traces.data.rechunk({1: 1, 3: -1}).map_blocks(kernel, meta=np.empty((0,) * 4, np.float32))
    else:
        data = kernel(traces.data)
    return traces.rebuild(data, units=_UNITS[output][1])

"""Fade the ends of records, or silence a stretch."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_positive, check_speed
from xseis.core.paths import relief_of
from xseis.core.sampling import duration_or_date, elapsed, seconds
from xseis.core.steps import record_defaults, step
from xseis.core.traces import Traces
from xseis.core.types import Array, Duration
from xseis.core.windows import cosine_edges, cosine_ramp


@step("records")
def taper(records: xr.DataArray, fraction: float = 0.05, *, length: Duration | None = None) -> xr.DataArray:
    """Fade both ends of each trace with half a cosine, over a ``fraction`` of it or a ``length``.

    Parameters
    ----------
    records
        Records of ([segment], station, component, time).
    fraction
        Of the trace, at each end.
    length
        A duration at each end, in place of ``fraction``.

    Returns
    -------
    xarray.DataArray
        Records with the same dimensions, in the same units.

    References
    ----------
    :doc:`Correlation and slant stack </correlation>`, in the manual.

    Examples
    --------
    >>> float(abs(records.noise.taper().isel(time=0)).max())
    0.0
    """
    traces = Traces.of(records)
    if length is None:
        edge = check_positive("fraction", fraction, zero=True) * (traces.samples - 1)
    else:
        edge = seconds("length", length, zero=True) / traces.dt
    if edge > traces.samples / 2:
        raise InputError(
            f"A taper of {edge * traces.dt:g} s at each end is longer than half of the records "
            f"({traces.samples * traces.dt:g} s); keep fraction to 0.5 or less."
        )
    record_defaults(length=edge * traces.dt)
    return traces.rebuild(traces.data * cosine_edges(traces.samples, edge).astype(traces.data.dtype))


def _instant(name: str, value: Any, time: Array) -> xr.DataArray:
    """Seconds after the first sample."""
    dated = time.dtype.kind == "M"
    value = duration_or_date(name, value) if isinstance(value, str) else value
    array = value if isinstance(value, xr.DataArray) else xr.DataArray(value)
    if array.dtype.kind == "M":
        if not dated:
            raise InputError(f"{name} is a date, but 'time' holds seconds; give seconds.")
        return xr.DataArray((array - time[0]) / np.timedelta64(1, "s"))
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    return array - float(time[0]) if time.dtype.kind in "fiu" else array


def _muted(values: Array, time: Array, start: Array, end: Array, edge: float) -> Array:
    outside = np.maximum(start - time, time - end) - 1e-9 * time.max()  # so that rounding cannot spare an end
    return np.asarray(values * cosine_ramp(outside, edge).astype(values.dtype))


def _offsets(records: xr.DataArray) -> xr.DataArray:
    """From each shot to each station, along the surface."""
    stations, shots = (records[f"{own}x"] + 1j * records[f"{own}y"] for own in ("", "segment_"))
    relief = relief_of(records, np.ravel(stations.real), np.ravel(stations.imag))
    start, end = xr.broadcast(shots, stations)
    return abs(end - start) * (1 if relief is None else relief.stretch(start.values, end.values))


@step("records")
def mute(
    records: xr.DataArray,
    start: Any = None,
    end: Any = None,
    *,
    velocity: float | None = None,
    taper: Duration | None = None,
) -> xr.DataArray:
    """Set a stretch of time to zero, with cosine edges outside it.

    Parameters
    ----------
    records
        Records of ([segment], station, component, time).
    start, end
        Values of ``time`` (for dated records, also durations from the first sample). Either may be a
        DataArray over station or segment. One left out means the records' own start or end. With
        neither, everything before time 0 is muted, which is the pre-trigger part of a shot.
    velocity
        In m/s. Counts ``start`` and ``end`` from the direct wave's arrival, using ``segment_x`` and
        ``segment_y``; ``end`` alone then mutes up to that long after the direct wave.
    taper
        Length of each edge, in seconds; by default 10 samples.

    Returns
    -------
    xarray.DataArray
        Records with the same dimensions, in the same units.

    References
    ----------
    Mikesell et al. (2012), J. Acoust. Soc. Am., doi:10.1121/1.3687427.

    Examples
    --------
    >>> quiet = records.noise.mute(10, 20)
    >>> float(abs(quiet.isel(time=750)).max())
    0.0
    """
    traces = Traces.of(records)
    time = records["time"].values
    edge = 10 * traces.dt if taper is None else seconds("taper", taper, zero=True)
    if start is None and end is None:
        end = 0.0 if velocity else -edge
    low = xr.DataArray(-np.inf) if start is None else _instant("start", start, time)
    high = xr.DataArray(np.inf) if end is None else _instant("end", end, time)
    if velocity is not None:
        if missing := {"x", "y", "segment_x", "segment_y"} - set(records.coords):
            raise InputError(f"Muting by velocity needs the coordinates {sorted(missing)}; assign them.")
        distance = _offsets(records)
        low, high = (bound + distance / check_speed("velocity", velocity) for bound in (low, high))
    if not (low <= high).all():
        raise InputError(f"start={start!r} must not be after end={end!r}, and neither may be NaN.")
    if extra := {*low.dims, *high.dims} - (set(records.dims) - {"time"}):
        raise InputError(f"start and end may vary by station or segment, not by {sorted(map(str, extra))}.")
    record_defaults(end=end, taper=edge)
    source = traces.rebuild(traces.data)
    bounds = [bound.reset_coords(drop=True).reindex_like(records) for bound in (low, high)]
    if any(bound.isnull().any() for bound in bounds):
        raise InputError("start and end must have a value for every station and segment of the records.")
    muted = xr.apply_ufunc(
        _muted,
        source,
        xr.DataArray(elapsed(time), dims="time"),
        *bounds,
        kwargs={"edge": edge},
        dask="parallelized",
        output_dtypes=[source.dtype],
    )
    return source.copy(deep=False, data=muted.transpose(*source.dims).data)

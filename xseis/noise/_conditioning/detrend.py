"""Remove offsets and trends."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import xarray as xr

from xseis.core.errors import check_choice
from xseis.core.results import is_lazy
from xseis.core.steps import step
from xseis.core.traces import Traces
from xseis.core.types import Array

# So many samples stay in the processor's cache.
_SAMPLES_TOGETHER = 2**16


def _moments(block: Array, ramp: Array) -> Array:
    """Sums of 1, t, t², u and u·t over the samples present, along a new last axis."""
    present = np.isfinite(block)
    values = np.where(present, block, 0)
    terms = [(present, 0), (present, 1), (present, 2), (values, 0), (values, 1)]
    sums = [np.einsum("...t,t->...", array, ramp**power, dtype=np.float64) for array, power in terms]
    return np.stack(sums, axis=-1)[..., None, :]


def _subtract(block: Array, ramp: Array, sums: Array, linear: bool) -> Array:
    count, t, tt, u, ut = (sums[..., i : i + 1] for i in range(5))
    count = np.maximum(count, 1)
    spread = tt - t * t / count
    slope = (ut - u * t / count) / np.where(spread > 0, spread, np.inf) if linear else 0 * u
    out = np.empty(block.shape, np.float32)
    # Short segments are taken many at a time, and long channels one by one, which bounds memory.
    each = _SAMPLES_TOGETHER // max(block[:1].size, 1)
    for channel in (
        [slice(i, i + each) for i in range(0, len(block), each)] if each else np.ndindex(*block.shape[:3])
    ):
        mean = u[channel] / count[channel]
        residual = block[channel] - mean - slope[channel] * (ramp - t[channel] / count[channel])
        # Rounding must not bring a dead channel to life.
        alive = np.abs(residual) > 1e-13 * np.abs(mean)
        out[channel] = residual * alive.any(axis=-1, keepdims=True)
    return out


@step("records")
def detrend(records: xr.DataArray, method: Literal["linear", "constant"] = "linear") -> xr.DataArray:
    """Subtract each trace's least-squares line, or its mean, ignoring gaps.

    Parameters
    ----------
    records
        Records of ([segment], station, component, time).
    method
        ``"linear"``, or ``"constant"`` for the mean alone.

    Returns
    -------
    xarray.DataArray
        Records with the same dimensions, in the same units.

    References
    ----------
    :doc:`Correlation and slant stack </correlation>`, in the manual.

    Examples
    --------
    >>> abs(float((records + 1000).noise.detrend().mean())) < 1e-3
    True
    """
    check_choice("method", method, ("linear", "constant"))
    traces = Traces.of(records)
    data: Any = traces.data
    linear = method == "linear"
    if not is_lazy(data):
        ramp = np.linspace(-1, 1, traces.samples)
        return traces.rebuild(_subtract(data, ramp, _moments(data, ramp)[..., 0, :], linear))
    import dask.array as da

    ramp = da.linspace(-1, 1, traces.samples, chunks=(data.chunks[3],))
    layout = {"new_axes": {"m": 5}, "adjust_chunks": {"t": 1}, "meta": np.empty((0,) * 5)}
    sums = da.blockwise(_moments, "gsctm", data, "gsct", ramp, "t", **layout).sum(axis=3)
    meta = np.empty((0,) * 4, np.float32)
    return traces.rebuild(
        da.blockwise(
            _subtract,
            "gsct",
            data,
            "gsct",
            ramp,
            "t",
            sums,
            "gscm",
            linear,
            None,
            concatenate=True,
            meta=meta,
        )
    )

"""Remove the noise that all channels share."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_choice
from xseis.core.results import is_lazy
from xseis.core.statistics import median_of
from xseis.core.steps import step
from xseis.core.traces import Traces
from xseis.core.types import Array

# With fewer channels, what they share is mostly their waves.
_FEWEST_CHANNELS = 8
# The median is taken over about this many values at a time, which bounds memory.
_VALUES = 2**22


def _less_common(block: Array, method: str) -> Array:
    """(segment, station, component, time), each channel less what the stations share at that time."""
    out = np.empty(block.shape, np.float32)
    each = max(1, _VALUES // block[..., 0].size)
    for first in range(0, block.shape[-1], each):
        part = block[..., first : first + each]
        present = np.isfinite(part)
        if method == "median":
            common = median_of(part, present, 1)
        else:
            total = np.where(present, part, 0).sum(axis=1, keepdims=True)
            common = total / np.maximum(present.sum(axis=1, keepdims=True), 1)
        out[..., first : first + each] = part - common
    return out


@step("records")
def remove_common(records: xr.DataArray, method: Literal["median", "mean"] = "median") -> xr.DataArray:
    """Subtract, at each time, what all stations share: on a fibre, the vibration of its interrogator.

    This also takes a part of waves that are longer than about half the array. A fibre's slant stacks and fits
    allow for such noise themselves, so it need be removed only to look at records and correlations.

    Parameters
    ----------
    records
        Records of ([segment], station, component, time), without offsets.
    method
        ``"median"``, which a few loud channels do not move, or ``"mean"``, which is linear.

    Returns
    -------
    xarray.DataArray
        Records with the same dimensions, in the same units.

    References
    ----------
    :doc:`Optical fibres </fibres>`, in the manual.

    Examples
    --------
    >>> hum = np.sin(50 * records.time)
    >>> float(abs((0 * records + hum).noise.remove_common()).max())
    0.0
    """
    check_choice("method", method, ("median", "mean"))
    traces = Traces.of(records)
    if len(traces.stations) < _FEWEST_CHANNELS:
        raise InputError(
            f"remove_common needs at least {_FEWEST_CHANNELS} stations, since what {len(traces.stations)} "
            "share is mostly their waves. Remove it before selecting stations."
        )
    data: Any = traces.data
    if not is_lazy(data):
        return traces.rebuild(_less_common(data, method))
    meta = np.empty((0,) * 4, np.float32)
    return traces.rebuild(data.rechunk({1: -1}).map_blocks(_less_common, method, meta=meta))

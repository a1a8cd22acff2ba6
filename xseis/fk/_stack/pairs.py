"""Correlations or cross-spectra, as the pairs that a slant stack sums over."""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.blocks import sum_delayed
from xseis.core.builders import as_tensor
from xseis.core.errors import InputError
from xseis.core.geometry import SLOWEST
from xseis.core.products import strings
from xseis.core.results import is_lazy
from xseis.core.sampling import interval
from xseis.core.snapshots import USUAL_CYCLES, bandwidth
from xseis.core.types import Array
from xseis.corr.internal import at_frequencies, range_bins
from xseis.fk._stack.grids import image_grids, slowness_grid
from xseis.fk._stack.image import coherency_sums, correlation_sums
from xseis.fk._stack.kernels import useful_lag

_RANGE_BINS = 4000


class Ranges(NamedTuple):
    """The range of ``each`` pair; its bin, which is -1 at no range; and the bins' ``centres``."""

    each: Array
    bins: Array
    centres: Array


class Pairs(NamedTuple):
    """``values`` have a row for each pair, and ``summing`` turns some rows into their :class:`RangeSums`.

    ``resolution`` is the width in Hz of the band that each frequency averages over.
    """

    values: xr.DataArray
    weights: xr.DataArray
    summing: Callable[..., Any]
    freq: Array
    slowness: Array
    resolution: Array

    def summed(self, component: int, ranges: Ranges, real: bool) -> Any:
        """A batch at a time; delayed if the values are lazy."""
        values, weights = (
            array.isel(component=component, missing_dims="ignore").data
            for array in (self.values, self.weights)
        )
        summing = functools.partial(self.summing, count=ranges.centres.size, real=real)
        columns = weights, ranges.each, ranges.bins
        if not is_lazy(values):
            each = max(1, 2**22 // values.shape[1])
            batches = [slice(i, i + each) for i in range(0, len(values), each)]
            sums = (summing(values[b], *(np.asarray(column[b]) for column in columns)) for b in batches)
            return functools.reduce(operator.add, sums)
        import dask
        import dask.array as da

        values = values.rechunk({1: -1})
        arrays = values, *(da.asarray(column).rechunk((values.chunks[0],)) for column in columns)
        blocks = [array.to_delayed(optimize_graph=False).ravel() for array in arrays]
        return sum_delayed([dask.delayed(summing)(*batch) for batch in zip(*blocks, strict=True)])


def binned_ranges(product: xr.Dataset) -> Ranges:
    ranges = product["range"].values.astype(float)
    # An autocorrelation holds each sensor's own noise; projected to zero range, a pair does not.
    apart = ranges > 0
    if not np.isfinite(ranges).all() or (ranges < 0).any():
        raise InputError(
            "Every 'range' must be a distance in metres, 0 or more; check the station positions."
        )
    if np.unique(np.round(ranges[apart] / ranges.max(initial=1e-30), 6)).size < 2:
        raise InputError(
            "A slant stack needs pairs at two or more distances, but these have only "
            f"{np.unique(ranges[apart])} m. "
            "Use more stations, or .corr.spac() for a single ring."
        )
    bins = np.full(ranges.size, -1)
    bins[apart] = range_bins(
        ranges[apart], ranges.max() / (_RANGE_BINS if ranges.size > _RANGE_BINS else 1e9)
    )
    return Ranges(ranges, bins, np.bincount(bins[apart], ranges[apart]) / np.bincount(bins[apart]))


def of_correlations(
    correlations: xr.Dataset, ranges: Ranges, freq: npt.ArrayLike | None, slowness: npt.ArrayLike | None
) -> Pairs:
    lag = correlations["lag"].values.astype(float)
    longest, usual = np.abs(lag).max(), float(np.median(ranges.centres))
    grid, slownesses = image_grids(
        freq, slowness, correlations.attrs, interval(lag, "lag"), longest, ranges.each.max(), usual
    )
    slowest = max(1 / SLOWEST, slownesses[-1])
    values = correlations["correlation"].transpose(..., "lag")
    counted = next(
        (correlations[name] for name in ("windows", "pairs") if name in correlations), xr.DataArray(1)
    )
    weights = counted.fillna(0).broadcast_like(values.isel(lag=0, drop=True))
    window = np.minimum(useful_lag(np.median(ranges.each[ranges.bins >= 0]), grid, slowest), longest)
    sides = 2 if correlations.attrs.get("layout") == "projected" else 1
    summing = functools.partial(correlation_sums, lag=lag, freq=grid, slowest=slowest)
    return Pairs(values, weights, summing, grid, slownesses, 1 / (sides * window))


def of_cross_spectra(
    spectra: xr.Dataset, freq: npt.ArrayLike | None, slowness: npt.ArrayLike | None
) -> Pairs:
    """Of their components, those that one wave type dominates."""
    tensor = as_tensor(spectra)
    held = strings(tensor["component"])
    tensor = at_frequencies(tensor, freq, [name for name in held if name[0] == name[1]] or held)
    tensor = tensor if "component" in spectra.dims else tensor.isel(component=0)
    values, grid = tensor["coherency_real"].transpose(..., "freq"), tensor["freq"].values.astype(float)
    # A gap costs a pair about the same share of its windows at every frequency.
    averages = tensor.get("averages", xr.ones_like(values)).broadcast_like(values).fillna(1)
    weights = (averages.where(values.notnull(), 0) / averages.max("pair").clip(min=1)).mean("freq")
    width = tensor["bandwidth"].values if "bandwidth" in tensor.coords else bandwidth(USUAL_CYCLES / grid)
    slownesses = slowness_grid(slowness, grid.size, SLOWEST)
    return Pairs(values, weights, coherency_sums, grid, slownesses, np.sqrt(12) * width)

"""Fold correlations, order them by range, and measure their quality."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_pair, check_positive, check_speed
from xseis.core.processing import Processing
from xseis.core.sampling import interval
from xseis.core.steps import declare, record_defaults, step
from xseis.core.types import Array
from xseis.corr._pairs.layout import by_pair, layout_of, mirrored, one_way, station_count
from xseis.corr._pairs.stack import stack


@step("correlations", "section")
def symmetrize(correlations: xr.Dataset) -> xr.Dataset:
    """Average positive and negative lags, keeping lags from 0 up.

    Parameters
    ----------
    correlations
        Correlations or a section.

    Returns
    -------
    xarray.Dataset
        The same product, at lags from 0 up.

    References
    ----------
    Gouédard, Roux & Campillo (2008), J. Acoust. Soc. Am.

    Examples
    --------
    >>> float(records.corr.correlate().corr.symmetrize().lag[0])
    0.0
    """
    declare(Processing.SYMMETRIZED)
    lag = correlations["lag"].values
    if lag[0] >= 0:
        return correlations
    values = correlations["correlation"]
    other = mirrored(correlations, "symmetrize")
    folded = values.copy(deep=False, data=((values.fillna(other) + other.fillna(values)) / 2).data)
    return correlations.assign(correlation=folded).isel(lag=slice(lag.size // 2, None))


def range_bins(ranges: Array, width: float) -> Array:
    """A bin number for each range, rising; no bin spans more than ``width``."""
    distinct, which = np.unique(ranges, return_inverse=True)
    numbers, first, count = np.empty(distinct.size, int), 0, 0
    while first < distinct.size:
        last = int(np.searchsorted(distinct, distinct[first] + width, "right"))
        numbers[first:last], first, count = count, last, count + 1
    return numbers[which]


@step("correlations", gives="section", over=("pair",))
def section(correlations: xr.Dataset, width: float | None = None) -> xr.Dataset:
    """Order correlations by distance, averaging those at equal distances; ``pairs`` counts them.

    Pairs that point against the rest of a line are turned round first. Segments are stacked.

    Parameters
    ----------
    correlations
        From :func:`~xseis.corr.correlate`.
    width
        Distances within this many metres count as equal, and take their mean. By default a
        thousandth of the longest.

    Returns
    -------
    xarray.Dataset
        ``correlation`` over (range, [component], lag), with ``range`` in metres, and ``pairs``.

    References
    ----------
    Gouédard, Roux & Campillo (2008), J. Acoust. Soc. Am.

    Examples
    --------
    >>> records.corr.correlate().corr.section().correlation.dims
    ('range', 'lag')
    """
    correlations = one_way(by_pair(stack(correlations)))
    ranges = correlations["range"].values
    width = float(ranges.max()) / 1000 if width is None else check_positive("width", width, zero=True)
    record_defaults(width=width)
    bins = range_bins(ranges, width)
    values = correlations["correlation"].reset_coords(drop=True).drop_vars("pair", errors="ignore")
    index = xr.DataArray(bins, dims="pair", name="range")
    counts = _sum_by(values.notnull().astype(np.float32), index)
    mean, pairs = _sum_by(values.fillna(0), index) / counts.where(counts > 0), counts.max("lag")
    kept = {name: coord for name, coord in correlations.coords.items() if "pair" not in coord.dims}
    result = xr.Dataset(
        {
            "correlation": mean.assign_attrs(values.attrs),
            "pairs": pairs.astype(np.int32).drop_attrs(deep=False),
        },
        kept | {"range": np.bincount(bins, ranges) / np.bincount(bins)},
        correlations.attrs | {"layout": layout_of(correlations), "stations": station_count(correlations)},
    )
    return result.transpose("range", ..., "lag")


def _add_rows(values: Array, bins: Array, count: int) -> Array:
    order = np.argsort(bins, kind="stable")
    held, starts = np.unique(bins[order], return_index=True)
    out = np.zeros((count, *values.shape[1:]), values.dtype)
    out[held] = np.add.reduceat(values[order], starts, axis=0)
    return out


def _sum_by(values: xr.DataArray, index: xr.DataArray) -> xr.DataArray:
    values = values.transpose("pair", ...)
    bins, count = index.values, int(index.max()) + 1
    if values.chunks is None:
        total = _add_rows(values.data, bins, count)
    else:
        import dask.array as da

        axes = tuple(range(values.ndim))
        labels = da.from_array(bins, chunks=(values.chunks[0],))
        total = da.blockwise(
            lambda block, rows: _add_rows(block, rows, count)[None],
            (0, -1, *axes[1:]),
            *(values.data, axes, labels, (0,)),
            new_axes={-1: count},
            adjust_chunks={0: 1},
            meta=np.empty((0,) * (values.ndim + 1), values.dtype),
        ).sum(axis=0)
    return xr.DataArray(total, values.coords, ("range", *values.dims[1:]))


@step("correlations", "section", gives="snr")
def snr(correlations: xr.Dataset, velocity: tuple[float, float] | None = None) -> xr.DataArray:
    """The largest amplitude where waves can arrive, over the RMS of the later lags. A ratio, not dB.

    Parameters
    ----------
    correlations
        Correlations or a section.
    velocity
        The slowest and fastest arrival in m/s. By default the signal may lie anywhere in the first two
        thirds of the lags, and the last third is noise.

    Returns
    -------
    xarray.DataArray
        The ratio, over every dimension but ``lag``.

    References
    ----------
    Bensen et al. (2007), Geophys. J. Int. 169.

    Examples
    --------
    >>> bool(records.noise.whiten(2, 15).corr.correlate().corr.snr().median() > 5)
    True
    """
    values = correlations["correlation"]
    lag = abs(correlations["lag"])
    if velocity is None:
        early, late = xr.DataArray(0.0), lag.where(values.notnull(), 0).max("lag") * 2 / 3
    else:
        slow, fast = sorted(check_pair("velocity", velocity))
        check_speed("velocity", fast)
        dt = interval(correlations["lag"].values, "lag")
        early, late = correlations["range"] / fast - dt, correlations["range"] / slow + dt
        if late.max() > 0.9 * lag.max():
            raise InputError(
                f"At {slow:g} m/s the last arrival is at {float(late.max()):g} s, which leaves no "
                "lags for noise "
                f"before {float(lag.max()):g} s; raise the velocity or correlate with a longer max_lag."
            )
    signal = abs(values).fillna(0).where((lag >= early) & (lag <= late), 0).max("lag")
    noisy = (lag > late) & values.notnull()
    count = noisy.sum("lag")
    noise = ((values.astype(float) ** 2).where(noisy, 0).sum("lag") / count.where(count > 0)) ** 0.5
    return (signal / noise).rename("snr").drop_attrs(deep=False)

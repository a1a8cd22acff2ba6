"""Treat what ``where``, ``reindex``, ``rolling`` and ``concat`` fill with NaN as not selected."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.tidy.variables import COMPUTED_WITH_DATA, P, measurements_of, replaced, variables_of
from xseis.core.types import Array

# Dimensions that list things. An empty row of an axis is a gap, and stays.
ROWS = ("station", "pair", "range", "ring", "segment", "scatterer")
# Small tables, whose empty rows stand for nothing in any step.
_RECORDS_OF_TABLES = {"peaks": ("peak",), "model": ("model",), "ensemble": ("model", "refit", "datum")}
_RECORDS_OF_TABLES |= {"stations": ("station",)}


def _is_null(values: Array) -> Array:
    return np.asarray(values == "" if values.dtype.kind == "U" else pd.isna(values))


def _null_along(variables: list[xr.Variable], dim: Hashable) -> Array:
    """For each row of ``dim``, whether all these variables are missing throughout."""
    rows = np.asarray(True)
    for one in variables:
        others = tuple(axis for axis, name in enumerate(one.dims) if name != dim)
        if not (rows := rows & _is_null(one.values).all(axis=others)).any():
            break
    return np.asarray(rows)


def _kept(product: P, dim: Hashable, empty: Array) -> P:
    """Without the empty rows, unless nothing else is left: the step then says what it lacks."""
    return product.isel({dim: ~empty}) if empty.any() and not empty.all() else product


def _without_unlabelled_rows(product: P, dim: Hashable) -> P:
    """Rows that an outer join or ``reindex`` has added lack what describes them, such as a position."""
    labels = [
        coord
        for name, coord in product.coords.variables.items()
        if coord.dims == (dim,) and name not in (dim, *COMPUTED_WITH_DATA)
    ]
    if not labels or not (unlabelled := _null_along(labels, dim)).any():
        return product
    values = [v for v in measurements_of(product.isel({dim: unlabelled})) if dim in v.dims]
    if not any(v.chunks for v in values):
        unlabelled[unlabelled] = _null_along(values, dim)
    elif "time" in product.dims:  # lazy samples may be there, and lack only a position
        channel = product.coords.variables.get("channel")
        unlabelled &= _null_along([channel], dim) if channel is not None and dim in channel.dims else False
    return _kept(product, dim, unlabelled)


def _without_empty_rows(product: P, dim: str, *, ends_only: bool = False) -> P:
    values = [v for v in measurements_of(product) if dim in v.dims]
    if not values or any(v.chunks or v.dtype.kind in "iub" for v in values):
        return product
    empty = _null_along(values, dim)
    if ends_only:
        empty = np.logical_and.accumulate(empty) | np.logical_and.accumulate(empty[::-1])[::-1]
    return _kept(product, dim, empty)


def _muted(traces: Array) -> Array:
    """Traces (..., lag) with 0 at their masked lags. One that is missing throughout stays so."""
    missing = np.isnan(traces)
    if not missing.any():
        return traces
    alone = ~missing[..., 1:-1] & missing[..., :-2] & missing[..., 2:]
    if (alone.sum(axis=-1) > np.maximum((~missing).sum(axis=-1) / 2, 2)).any():
        raise InputError(
            "Some correlations lack most samples between their lags, as when two sampling rates are joined. "
            "Bring them to the same lags first, with interp(lag=...)."
        )
    return np.where(missing & ~missing.all(axis=-1, keepdims=True), 0, traces).astype(traces.dtype)


def _with_masked_lags_muted(product: xr.Dataset) -> xr.Dataset:
    values = product["correlation"].variable
    if values.dtype.kind != "f":
        return product
    traces = values.transpose(..., "lag")
    if values.chunks is None:
        data = _muted(traces.values)
    else:
        data = traces.chunk({"lag": -1}).data.map_blocks(_muted, dtype=values.dtype)
    return product.assign(correlation=traces.copy(deep=False, data=data).transpose(*values.dims))


def _with_half_spaces_repeated(models: xr.Dataset) -> xr.Dataset:
    """Models with fewer layers than those they were joined to end in NaN, where their half-space goes on."""
    vs = models["vs"].variable
    if "layer" not in vs.dims or not _is_null(vs.values).any():
        return models
    index = xr.Variable("layer", np.arange(vs.sizes["layer"]))
    source = np.minimum(index, (index * vs.notnull()).max("layer"))
    layered = {
        name: v for name, v in variables_of(models).items() if {*vs.dims} <= {*v.dims} and name != "layer"
    }
    return replaced(models, {n: v.isel(layer=source).transpose(*v.dims) for n, v in layered.items()})


def without_padding(product: P, kind: str, over: Collection[str]) -> P:
    """Without rows that stand for nothing. Along the dimensions ``over``, masked values go too."""
    if kind in _RECORDS_OF_TABLES:
        product = product.compute(scheduler="synchronous") if product.chunks else product
        for dim in _RECORDS_OF_TABLES[kind]:
            product = _without_empty_rows(product, dim)
    for other in product.dims:
        if other not in ("time", "lag"):
            product = _without_unlabelled_rows(product, other)
    if kind == "records":  # their gaps and dead channels are NaN too, which every step knows
        return product
    for dim in over:
        product = _without_empty_rows(product, dim, ends_only=dim not in ROWS)
    if isinstance(product, xr.Dataset):
        if kind in ("model", "ensemble"):
            return _with_half_spaces_repeated(_without_empty_rows(product, "layer", ends_only=True))
        if kind in ("correlations", "section") and "lag" in over and "lag" in product.dims:
            return _with_masked_lags_muted(product)
    return product

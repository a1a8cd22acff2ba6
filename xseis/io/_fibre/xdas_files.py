"""The NetCDF files that xdas writes. Their coordinates are whole, or given at tie points."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import FileError
from xseis.core.types import Array
from xseis.core.units import conversion
from xseis.io._fibre.blocks import Block, even_runs, nanoseconds
from xseis.io._hdf5 import attributes, opened

_DIMS = {"time", "distance"}


def _dims(variable: Any) -> list[str]:
    return [Path(scale.name).name for dim in getattr(variable, "dims", ()) for scale in dim.values()]


def _decoded(variable: Any) -> Array:
    """Times with their CF units applied, and distances in metres."""
    stated = {name: value for name, value in attributes(variable).items() if name in ("units", "calendar")}
    if "distance" in Path(variable.name).name:
        return np.asarray(variable[()] * (conversion(stated.get("units", "m"), "m") or 1.0))
    return xr.decode_cf(xr.Dataset({"values": ("point", variable[()], stated)}), decode_timedelta=True)[
        "values"
    ].values


def _sampling_interval(group: Any, dim: str) -> float:
    stated = attributes(group[f"{dim}_sampling"])
    step = float(stated["sampling_interval"])
    return (
        step
        if dim == "distance"
        else 1e9 * step * (conversion(stated.get("sampling_interval_units", "s"), "s") or 1)
    )


def _coordinate(group: Any, dim: str) -> tuple[Array, bool]:
    """Every value, with times in nanoseconds; and whether they are dates."""
    ties = _decoded(group.get(f"{dim}_values", group[dim]))
    values, size = nanoseconds(ties) if dim == "time" else ties.astype(float), group[dim].size
    # Counted from the first, since a date in nanoseconds has more digits than a float.
    since = values - values[0]
    if f"{dim}_indices" in group:
        since = np.interp(np.arange(size), group[f"{dim}_indices"][()], since)
    elif f"{dim}_lengths" in group:
        step, runs = _sampling_interval(group, dim), zip(since, group[f"{dim}_lengths"][()], strict=True)
        since = np.concatenate([first + step * np.arange(length) for first, length in runs])
    return values[0] + (np.rint(since).astype(np.int64) if dim == "time" else since), ties.dtype.kind == "M"


def _read(path: Path, name: str, first: int, channels: slice, samples: slice) -> Array:
    samples = slice(first + samples.start, first + samples.stop)
    with opened(path) as file:
        variable = file[name]
        return np.asarray(
            variable[samples, channels].T if _dims(variable)[0] == "time" else variable[channels, samples]
        )


def _blocks(path: Path, variable: Any) -> list[Block]:
    (times, dated), (distance, _) = (_coordinate(variable.parent, dim) for dim in ("time", "distance"))
    (dt, runs), stated = even_runs(times), attributes(variable)
    if sources := variable.virtual_sources() if variable.is_virtual else []:
        # HDF5 would fill in what a missing source held, and say nothing.
        names = {source.file_name for source in sources} - {"."}
        if lost := [name for name in names if not (Path(name).exists() or (path.parent / name).exists())]:
            raise FileError(f"'{path}' only points to the samples in '{lost[0]}', which is not there")
    fields: dict[str, Any] = {
        "gauge_length": float(stated.get("gauge_length", 0)) or None,
        "units": stated.get("units"),
        "dated": dated,
    }
    readers = [functools.partial(_read, path, variable.name, run.start) for run in runs]
    return [
        Block(str(path), int(times[run.start]), dt, run.stop - run.start, distance, read, **fields)
        for run, read in zip(runs, readers, strict=True)
    ]


def file_blocks(path: Path) -> list[Block] | None:
    """Of its arrays over time and distance, in any group; None if it has none."""
    with opened(path) as file:
        if not str(attributes(file).get("Conventions", "")).startswith("CF"):
            return None
        names: list[str] = []
        file.visit(names.append)
        arrays = [file[name] for name in names if set(_dims(file[name])) == _DIMS]
        return [block for variable in arrays for block in _blocks(path, variable)] or None

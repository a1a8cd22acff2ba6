"""DASCore's patches, and the files that it reads, as blocks."""

import functools
import threading
from pathlib import Path
from typing import Any

import numpy as np

from xseis.core.errors import FileError, InputError, listing
from xseis.core.types import Array
from xseis.io._fibre.blocks import Block, even_runs, nanoseconds

_PLACES = ("x", "y", "z", "longitude", "latitude")
# Some of DASCore's formats are read through PyTables, which threads cannot share.
_dascore_lock = threading.Lock()


class MissingReader(FileError):
    """No other file can stand in for it, so ``errors='skip'`` does not pass over it."""


def _dascore(path: Path) -> Any:
    try:
        import dascore
    except ImportError:
        raise MissingReader(
            f"'{path}' may hold a fibre's records, which xseis reads through DASCore. Install that with: "
            'pip install "xseis[das]"'
        ) from None
    return dascore


def _metres(units: Any) -> float:
    """How many there are in one of DASCore's units, which may be unstated."""
    import dascore

    quantity = dascore.get_quantity(units) if units else None
    return 1.0 if quantity is None else float(quantity.to("m").magnitude)


def _described(attrs: Any) -> dict[str, Any]:
    """The fields of a block that a patch's attributes give."""
    stated = attrs.model_dump()
    gauge = float(stated.get("gauge_length") or np.nan) * _metres(stated.get("gauge_length_units"))
    return {
        "gauge_length": gauge if gauge > 0 else None,
        "units": str(stated["data_units"]) if stated.get("data_units") else None,
        "quantity": str(stated.get("data_type") or ""),
    }


def _channels(patch: Any) -> dict[str, Any]:
    """The fields of a block that a patch's coordinates along the fibre give."""
    coords = patch.coords
    if set(patch.dims) != {"distance", "time"}:
        raise InputError(
            f"A fibre's records have the dimensions distance and time, not {listing(patch.dims)}."
        )

    def values(name: str) -> Array:
        coord = patch.get_coord(name)
        return np.asarray(coord.values * (1.0 if name in _PLACES[3:] else _metres(coord.units)), float)

    places = {name: values(name) for name in _PLACES if coords.dim_map.get(name) == ("distance",)}
    return {"distance": values("distance"), "places": places}


def _by_channel(patch: Any) -> Array:
    return np.asarray(patch.data if patch.dims[0] == "distance" else patch.data.T)


def _cut(values: Array, channels: slice, samples: slice) -> Array:
    return np.asarray(values[channels, samples])


def patch_blocks(patch: Any, name: str = "the patch") -> list[Block]:
    """One for each run of even samples."""
    fields, time = _channels(patch) | _described(patch.attrs), patch.get_coord("time").values
    dt, runs = even_runs(times := nanoseconds(time))
    readers = [functools.partial(_cut, _by_channel(patch)[:, run]) for run in runs]
    return [
        Block(
            name,
            int(times[run.start]),
            dt,
            run.stop - run.start,
            read=read,
            dated=time.dtype.kind == "M",
            **fields,
        )
        for run, read in zip(runs, readers, strict=True)
    ]


def _read(path: Path, kind: tuple[str, str], **bounds: Any) -> list[Any]:
    with _dascore_lock:
        return list(_dascore(path).read(path, *kind, **bounds))


def _read_part(
    path: Path, kind: tuple[str, str], start: Any, step: Any, distance: Array, channels: slice, samples: slice
) -> Array:
    """``distance`` is in the file's own unit. The bounds lie between samples, so that rounding loses none."""
    wanted, slack = distance[channels], np.abs(np.diff(distance)).min(initial=1.0) / 2
    first, last = (start + (index - 0.5) * step for index in (samples.start, samples.stop))
    patches = _read(path, kind, time=(first, last), distance=(wanted.min() - slack, wanted.max() + slack))
    for values in map(_by_channel, patches):
        if values.shape == (wanted.size, samples.stop - samples.start):
            return values
    raise FileError(f"'{path}' does not hold the samples that its header promises; replace it.")


def file_blocks(path: Path) -> list[Block] | None:
    """From the headers and the first samples alone; None if the format is not DASCore's."""
    dascore = _dascore(path)
    try:
        with _dascore_lock:
            kind = dascore.get_format(path)
            headers = dascore.scan(path, *kind, progress=None)
    except dascore.exceptions.UnknownFiberFormatError:
        return None
    times = [header.coords.get("time") for header in headers]
    if not all(time is not None and time.step is not None and time.step > 0 * time.step for time in times):
        return [block for patch in _read(path, kind) for block in patch_blocks(patch, str(path))]
    blocks = []
    for time in times:
        probe = _read(path, kind, time=(time.min, time.min + 2 * time.step))[0]
        read = functools.partial(
            _read_part, path, kind, time.min, time.step, probe.get_coord("distance").values
        )
        samples, dated = round((time.max - time.min) / time.step) + 1, isinstance(time.min, np.datetime64)
        dt, fields = float(nanoseconds(time.step)) / 1e9, _channels(probe) | _described(probe.attrs)
        blocks.append(
            Block(str(path), int(nanoseconds(time.min)), dt, samples, read=read, dated=dated, **fields)
        )
    return blocks

"""Read the correlations of NoisePy, MSNoise, SeisMIC and SAC files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from xseis.core.errors import FileError, InputError, XseisError, listing
from xseis.core.options import check_size
from xseis.core.paths import pair_coords
from xseis.core.products import label, strings
from xseis.core.steps import entry
from xseis.core.types import PathLike
from xseis.io._correlations.msnoise import msnoise_stacks, place_of
from xseis.io._correlations.noisepy import noisepy_stacks
from xseis.io._correlations.seismic import seismic_stacks
from xseis.io._correlations.stacks import Stack
from xseis.io._exchange.sac import read_sac
from xseis.io._files import find, natural, note_input, read_bytes
from xseis.io._geometry.placement import matching_row
from xseis.io._geometry.stations import in_metres, read_stations
from xseis.io._hdf5 import is_hdf5, opened
from xseis.io._waveforms.pieces import promised_sac_size

# Of several kinds of stack, the first that ends in one of these is read: the plain stack of all the data,
# else the program's substacks that do not overlap.
_PREFERRED = ("linear", "REF", "001_DAYS", "daily", "substacks", "subdivision")
# Lags agree if they differ by less than this share of a sample.
_SAME_LAG = 0.01


def _is_sac(path: Path) -> bool:
    return promised_sac_size(read_bytes(path, 1024)) is not None


def _stacks_of(path: Path) -> Iterator[Stack]:
    if place := place_of(path):
        yield from msnoise_stacks(path, place)
    elif is_hdf5(path):
        with opened(path) as file:
            yield from noisepy_stacks(path, file) if "AuxiliaryData" in file else seismic_stacks(file)


def _read(path: Path, named: bool) -> list[Stack]:
    try:
        stacks = list(_stacks_of(path))
    except XseisError:
        raise
    except Exception as error:
        raise FileError(f"'{path}' is corrupt, or lacks part of its header ({error}); replace it.") from None
    if not stacks and (named or path.suffix.lower() == ".h5"):
        raise FileError(
            f"'{path}' holds no correlation of NoisePy's or SeisMIC's, and is neither SAC nor in MSNoise's "
            "folders. Leave it out; for a NetCDF file that xseis wrote, use xarray.open_dataset."
        )
    if stacks:
        note_input(path)
    return stacks


def _of_one_kind(stacks: list[Stack], wanted: str | None) -> list[Stack]:
    kinds = sorted({one.kind for one in stacks})
    names = [*_PREFERRED, ""] if wanted is None else [wanted]
    fitting = next((found for name in names if (found := [k for k in kinds if k.endswith(name)])), [])
    if len(fitting) != 1:
        raise InputError(f"The files hold the stacks {listing(kinds, 12)}; choose one with stack=.")
    return [one for one in stacks if one.kind == fitting[0]]


def _positions(stacks: list[Stack], names: list[str], stations: Any) -> xr.Dataset:
    """Of the stations with these ``names``: from the user's table, else from the files."""
    if stations is not None:
        table = read_stations(stations)
        codes = [name.split(".") for name in names]
        rows = [matching_row(code[1], code[0], code[1], strings(table["station"])) for code in codes]
        if missing := [name for name, row in zip(names, rows, strict=True) if row is None]:
            raise InputError(f"No position for station {listing(missing)}; add a row for each to the table.")
        return table.isel(station=rows).assign_coords(station=names)
    known = {
        name: one.degrees[end]
        for one in stacks
        if one.degrees is not None
        for end, name in enumerate(one[:2])
    }
    if missing := [name for name in names if name not in known]:
        raise InputError(
            f"The files do not place station {listing(missing)}; pass stations= with their positions."
        )
    longitude, latitude = np.array([known[name] for name in names]).T
    return in_metres(
        {"station": names, "longitude": longitude, "latitude": latitude}, "degrees", {}, "the files"
    )


def _joined(stacks: list[Stack], stations: Any) -> xr.Dataset:
    first = stacks[0]
    pairs = sorted({one[:2] for one in stacks}, key=lambda pair: (natural(pair[0]), natural(pair[1])))
    components = sorted({one.component for one in stacks}, key=lambda name: ["ZRTNE12".find(c) for c in name])
    starts: list[Any] = sorted({one.start for one in stacks if one.start is not None})
    axes = [{label: i for i, label in enumerate(labels)} for labels in (starts or [None], pairs, components)]
    shape = tuple(map(len, axes))
    check_size(4.0 * np.prod(shape) * first.values.size, "These correlations", "Read fewer files at a time.")
    values, windows = np.full((*shape, first.values.size), np.nan, np.float32), np.zeros(shape, np.int32)
    for one in stacks:
        what = f"{one.component} of {one.source} and {one.receiver}"
        drift = abs(one.first_lag - first.first_lag) + abs(one.dt - first.dt) * first.values.size
        if one.values.size != first.values.size or drift > _SAME_LAG * first.dt:
            raise FileError(f"{what} has other lags than the rest; read its files apart.")
        at = axes[0][one.start], axes[1][one[:2]], axes[2][one.component]
        if windows[at]:
            raise FileError(f"{what} is there twice, as of two sensors or two runs; read their files apart.")
        values[at], windows[at] = one.values, max(one.windows, 1)
    names = sorted({name for pair in pairs for name in pair}, key=natural)
    table = _positions(stacks, names, stations)
    placed = table.set_coords(list(table.data_vars))
    source, receiver = np.array([[names.index(name) for name in pair] for pair in pairs]).T
    lag = (round(first.first_lag / first.dt, 3) + np.arange(first.values.size)) * first.dt
    coords = pair_coords(placed, names, source, receiver) | {"component": components, "lag": lag}
    dims = ("segment", "pair", "component")
    result = xr.Dataset({"correlation": ((*dims, "lag"), values), "windows": (dims, windows)}, coords)
    result = (
        result.assign_coords(segment=np.array(starts, "datetime64[ns]")) if starts else result.isel(segment=0)
    )
    return result if len(components) > 1 else result.isel(component=0)


def read_correlations(
    paths: PathLike | Iterable[PathLike],
    stations: Any = None,
    *,
    stack: str | None = None,
    first_lag: float | None = None,
    units: Literal["km", "m"] | None = None,
    green: bool | None = None,
) -> xr.Dataset:
    """Read correlations from NoisePy's ASDF, MSNoise's stacks, SeisMIC's HDF5, or SAC files.

    They come in xseis's conventions: a positive lag is later at the receiver, and R points from source to
    receiver. Stacks that have dates lie along ``segment``, and what a pair lacks is NaN.

    Parameters
    ----------
    paths
        Files, a folder (with its subfolders) or a pattern. MSNoise's files must lie in its own tree of
        folders.
    stations
        Anything that :func:`xseis.read_stations` takes. MSNoise's files need it, and for those of NoisePy and
        SeisMIC it wins over their own positions.
    stack
        Which stacks to read, where there are several: for NoisePy ``"linear"``, ``"pws"`` or ``"substacks"``;
        for MSNoise its folder, such as ``"REF"`` or ``"02/005_DAYS"``; for SeisMIC its tag. By default the
        linear stack of all the data, or else the shortest substacks.
    first_lag, units, green
        For plain SAC files, as in :func:`read_sac`.

    Returns
    -------
    xarray.Dataset
        ``correlation`` over ([segment], pair, [component], lag), with ``windows``, and ``range`` in metres.

    References
    ----------
    :doc:`Other programs' correlations </how-to/noisepy>`, in the manual.

    Examples
    --------
    >>> _ = xseis.io.write_sac(records.isel(station=[0, 1, 2]).corr.correlate(), "sac")
    >>> xseis.io.read_correlations("sac").pair.values.tolist()
    ['1-2', '1-3', '2-3']
    """
    files = find(paths)
    sac = [
        path for path, named in files.items() if path.suffix.lower() == ".sac" or (named and _is_sac(path))
    ]
    plain = {path for path in sac if not place_of(path)}
    # MSNoise can write each stack in both of its formats.
    twins = {path for path in sac if path.with_suffix(".MSEED") in files}
    others = [path for path in files if path not in plain and path not in twins]
    stacks = [one for path in others for one in _read(path, files[path])]
    if plain and stacks:
        raise FileError(f"'{min(plain)}' is plain SAC, unlike the other files; read it apart.")
    if plain:
        if stations is not None or stack is not None:
            raise InputError(
                "SAC files hold one stack each, with their own positions; leave stations and stack out."
            )
        return read_sac(
            [path for path in files if path in plain], first_lag=first_lag, units=units, green=green
        )
    if not stacks:
        raise FileError(
            f"No correlations of NoisePy, MSNoise or SeisMIC, and no .sac file, lie in '{paths}'."
        )
    if (first_lag, units, green) != (None, None, None):
        raise InputError("first_lag, units and green are for plain SAC files; these state their own.")
    stacks = _of_one_kind(stacks, stack)
    history = entry("io.read_correlations", {"stacks": len(stacks), "stack": stacks[0].kind})
    return label(_joined(stacks, stations), "correlations", history)

"""Correlations as SAC files, for frequency-time tools."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

import numpy as np
import xarray as xr

from xseis.core.errors import FileError, InputError, check_choice, check_number, listing, warn
from xseis.core.geodesy import geodesics, project, unproject
from xseis.core.geometry import FASTEST, bearing
from xseis.core.paths import origin_of_pairs
from xseis.core.processing import Processing, as_attribute, processing_of
from xseis.core.products import in_memory, label, require, strings, with_dims
from xseis.core.sampling import interval
from xseis.core.steps import entry
from xseis.core.types import Array, PathLike
from xseis.core.vocabulary import PAIR_DEGREES, PAIR_POSITIONS
from xseis.io._exchange.sac_headers import component_of, degrees_in, distance_of, middle_sample, names_of
from xseis.io._files import find, natural, note_input, replacing, safe_name
from xseis.io._waveforms.headers import shortest

_ENDS = ("source", "receiver")
_MARK = "xseis"
# What was done to the correlations is kept in kuser1, a letter for each fact.
_LETTERS = {
    "G": Processing.GREENS_FUNCTION,
    "W": Processing.WAVELET_REMOVED,
    "S": Processing.SYMMETRIZED,
    "A": Processing.TRUE_AMPLITUDES,
}
_PROJECTED, _ON_EARTH = "P", "E"
_METRES = {"km": 1e3, "m": 1.0}
# If waves this fast would still miss the lags, the distances are not in km.
_TOO_FAST = 4 * FASTEST


def _in_two_fields(values: Sequence[float], prefix: str, first: int) -> dict[str, float]:
    """SAC holds float32, so each value is kept as two numbers whose sum has the full precision."""
    rounded = np.array(values, np.float32).astype(float)
    return {f"{prefix}{first + i}": value for i, value in enumerate([*rounded, *(values - rounded)])}


def _pair_headers(data: xr.Dataset, origin: tuple[float, float]) -> list[dict[str, Any]]:
    x, y = (np.array([data[f"{end}_{axis}"].values for end in _ENDS]) for axis in "xy")
    marks = "".join(letter for letter, word in _LETTERS.items() if word in processing_of(data))
    marks += _PROJECTED * (data.attrs.get("layout") == "projected")
    if (centre := origin_of_pairs(data)) is None:
        longitude, latitude = unproject(x - x.mean(), y - y.mean(), origin[::-1])
    else:
        longitude, latitude = unproject(x, y, centre)
        marks += _ON_EARTH
    arriving = data.get("receiver_azimuth", data["azimuth"]).values
    shared = {"b": data["lag"].values[0], "delta": interval(data["lag"].values, "lag"), "lcalda": False}
    shared |= {"kuser0": _MARK, "kuser1": marks or "-"}
    return [
        shared
        | _in_two_fields((x[0, p], y[0, p], x[1, p], y[1, p]), "user", 1)
        | {"evlo": longitude[0, p], "evla": latitude[0, p], "stlo": longitude[1, p], "stla": latitude[1, p]}
        | {
            "dist": data["range"].values[p] / 1000,
            "az": data["azimuth"].values[p],
            "baz": (arriving[p] + 180) % 360,
        }
        | ({} if centre is None else _in_two_fields(centre, "t", 6))
        for p in range(data.sizes["pair"])
    ]


def write_sac(
    correlations: xr.Dataset,
    folder: PathLike,
    *,
    origin: tuple[float, float] = (0.0, 0.0),
    overwrite: bool = False,
) -> list[Path]:
    """Write one SAC file for each pair and component, and return their paths.

    ``b`` is the first lag, ``dist`` the distance in km and ``user0`` the number of windows. The source is
    SAC's event and the receiver its station. Their x and y in metres are in ``user1`` to ``user4``.

    Parameters
    ----------
    correlations
        Stacked correlations along ``pair``, with positions.
    folder
        Where the files go. It is made if need be.
    origin
        For stations that have no latitudes and longitudes: those of the array's centre in degrees, about
        which ``evla``, ``evlo``, ``stla`` and ``stlo`` are laid out.
    overwrite
        Whether to replace files that are there.

    Returns
    -------
    list of pathlib.Path
        The files.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> len(xseis.io.write_sac(records.isel(station=[0, 1, 2]).corr.correlate(), "sac"))
    3
    """
    from obspy.io.sac import SACTrace

    correlations = require(correlations, ("correlations",), "write_sac")
    needed = {*_ENDS, *PAIR_POSITIONS, "range", "azimuth"}
    if set(correlations.dims) - {"component"} != {"pair", "lag"} or not needed <= set(correlations.coords):
        raise InputError(
            "write_sac needs stacked correlations along 'pair', with positions; use .corr.stack(), and "
            "select pairs with a list."
        )
    if "component" not in correlations.coords:
        correlations = correlations.assign_coords(component="ZZ")
    data = with_dims(in_memory(correlations, "computing"), "component").transpose("pair", "component", "lag")
    values = data["correlation"].values.astype(np.float32)
    windows = data.get("windows", xr.DataArray(1)).broadcast_like(data["correlation"].isel(lag=0)).fillna(0)
    windows, paths = windows.transpose("pair", "component").values, dict[str, Path]()
    with contextlib.ExitStack() as pending:  # no file takes its name until all are written
        for p, header in enumerate(_pair_headers(data, origin)):
            source, receiver = (safe_name(str(data[end].values[p])) for end in _ENDS)
            header |= {"kevnm": source[:16], "kstnm": receiver[:8]}
            for c, component in enumerate(strings(data["component"])):
                path = Path(folder).expanduser() / f"{source}_{receiver}_{safe_name(component)}.sac"
                if paths.setdefault(path.name.lower(), path) is not path:
                    raise InputError(
                        f"Two pairs would share the file '{path.name}' on some disks; rename a station."
                    )
                trace = SACTrace(data=values[p, c], kcmpnm=component, user0=float(windows[p, c]), **header)
                trace.write(str(pending.enter_context(replacing(path, overwrite))))
    return list(paths.values())


class _File(NamedTuple):
    path: Path
    sac: Any

    @property
    def is_own(self) -> bool:
        return bool(self.sac.kuser0 == _MARK)

    @property
    def marks(self) -> str:
        return str(self.sac.kuser1 or "") if self.is_own else ""

    @property
    def key(self) -> tuple[str, str, str]:
        """The source, the receiver and the component."""
        names, parts = names_of(self.path, self.sac), self.path.stem.split("_")
        if self.is_own:  # the file's name holds codes that are too long for the header
            fields = [self.sac.kevnm or "", self.sac.kstnm or ""]
            whole = len(parts) == 3 and all(map(str.startswith, parts, fields))
            names = [unquote(name) for name in (parts[:2] if whole else fields)]
        return names[0], names[1], component_of(self.path, self.sac)


def _files(paths: PathLike | Iterable[PathLike]) -> dict[tuple[str, str, str], _File]:
    from obspy.io.sac import SACTrace

    files: dict[tuple[str, str, str], _File] = {}
    for path in [path for path, named in find(paths).items() if named or path.suffix.lower() == ".sac"]:
        try:
            file = _File(path, SACTrace.read(str(path), checksize=True))
        except Exception as error:
            raise FileError(f"'{path}' is not a whole SAC file: {' '.join(str(error).split())}") from None
        note_input(path)
        first = next(iter(files.values()), file)
        if files.setdefault(file.key, file) is not file:
            raise FileError(f"'{path}' repeats a pair of '{files[file.key].path}'; read it apart.")
        if any(getattr(file.sac, name) != getattr(first.sac, name) for name in ("npts", "delta", "b")):
            raise FileError(f"'{path}' has other lags than the rest; read it apart.")
        if file.marks != first.marks:
            raise FileError(f"'{path}' was processed otherwise than '{first.path}'; read it apart.")
    if not files:
        raise FileError(f"No .sac file was found in '{paths}'.")
    return files


def _on_earth(longitude: Array, latitude: Array) -> dict[str, Array]:
    """Coordinates from degrees of (source and receiver, pair)."""
    paths = geodesics(*zip(longitude, latitude, strict=True))
    degrees = dict(zip(PAIR_DEGREES, (longitude[0], latitude[0], longitude[1], latitude[1]), strict=True))
    return degrees | {"azimuth": paths.leaving, "receiver_azimuth": paths.arriving}


def _own_geometry(files: list[_File]) -> dict[str, Array]:
    def field(name: str) -> Array:
        return np.array([getattr(file.sac, name) for file in files], float)

    places = np.array([field(f"user{i}") + field(f"user{i + 4}") for i in range(1, 5)])
    east, north = places[2:] - places[:2]
    exact = {"range": np.hypot(east, north), "azimuth": bearing(east, north)}
    if _ON_EARTH in files[0].marks:
        centre = [(field(f"t{i}") + field(f"t{i + 2}"))[0] for i in (6, 7)]
        longitude, latitude = unproject(places[::2], places[1::2], centre)
        exact = _on_earth(longitude, latitude) | {
            "range": geodesics(*zip(longitude, latitude, strict=True)).length
        }
    # The header's own values are rounded, but are the only ones for a slope or for projected pairs.
    same = np.abs(exact["range"] - 1000 * field("dist")) <= 1e-6 * exact["range"]
    stated = {"range": 1000 * field("dist"), "azimuth": field("az")}
    chosen = {name: np.where(same, exact[name], values) for name, values in stated.items()}
    return exact | chosen | dict(zip(PAIR_POSITIONS, places, strict=True))


def _foreign_ranges(files: list[_File], units: str | None) -> Array:
    distances = [distance_of(file.sac, _METRES.get(units or "")) for file in files]
    ranges, geodesic = np.array(distances).T
    if lacking := [file.path for file, metres in zip(files, ranges, strict=True) if not np.isfinite(metres)]:
        raise FileError(f"'{lacking[0]}' has neither dist nor both positions in its header; set dist, in km.")
    if odd := [file.path.name for file, one in zip(files, distances, strict=True) if one.contradicted]:
        warn(f"In {listing(odd, 3)}, dist differs from the distance between the positions. dist is used.")
    duration = files[0].sac.npts * files[0].sac.delta
    if units is None and np.isnan(geodesic).all() and np.median(ranges) > _TOO_FAST * duration:
        warn(
            f"No wave crosses {np.median(ranges) / 1000:.4g} km within these lags, so dist is taken as "
            "metres. Pass units= to settle it."
        )
        return np.asarray(ranges / 1000)
    return np.asarray(ranges)


def _foreign_geometry(files: list[_File], units: str | None) -> dict[str, Array]:
    coords = {"range": _foreign_ranges(files, units)}
    degrees = [degrees_in(file.sac) for file in files]
    if all(one is not None for one in degrees):
        longitude, latitude = np.array(degrees).T
        x, y = project(longitude, latitude)
        coords |= _on_earth(longitude, latitude) | dict(
            zip(PAIR_POSITIONS, (x[0], y[0], x[1], y[1]), strict=True)
        )
    if None not in (stated := [file.sac.az for file in files]):
        coords["azimuth"] = np.array(stated) % 360
    return coords


def _first_lag(file: _File, traces: Array, ranges: Array) -> float:
    """ObsPy saves a trace's start as the reference time, and then b is 0 wherever lag 0 lies."""
    sac = file.sac
    if file.is_own or sac.b < 0:
        return float(sac.b)
    if sac.o is not None and sac.b < sac.o < sac.e:
        return float(sac.b - sac.o)
    since_1970 = sac.reftime.timestamp + sac.b if sac.nzyear is not None else 0
    if -sac.npts * sac.delta < since_1970 < 0:
        return float(since_1970)
    if sac.b > 0 or (middle := middle_sample(traces, ranges)) is None:
        return float(sac.b)
    warn(
        "These correlations look two-sided although b is 0, so lag 0 is put in their middle. Pass first_lag= "
        "to settle it."
    )
    return float(-middle * sac.delta)


def _lags(sac: Any, first: float) -> Array:
    dt = shortest(sac.delta)
    dt = rounded if abs((rounded := float(f"{dt:.5g}")) / dt - 1) < 2e-7 else dt  # as float32 sums leave it
    lead = first / dt
    return np.asarray(((round(lead) if abs(lead - round(lead)) < 0.01 else lead) + np.arange(sac.npts)) * dt)


def _meaning(file: _File, green: bool | None) -> dict[str, str]:
    words: set[str] = {word for letter, word in _LETTERS.items() if letter in file.marks}
    if green is not None:
        words = words | {Processing.GREENS_FUNCTION} if green else words - {Processing.GREENS_FUNCTION}
    elif not file.is_own and re.search(
        r"(?<![a-z])(egfs?|gfcn|greens?)(?![a-z])", "/".join(file.path.parts[-2:]), re.I
    ):
        warn(
            f"The name of '{file.path}' suggests a Green's function, whose phase is a quarter cycle from a "
            "correlation's. It is read as a correlation; pass green=True or green=False to settle it."
        )
    return as_attribute(words) | ({"layout": "projected"} if _PROJECTED in file.marks else {})


def read_sac(
    paths: PathLike | Iterable[PathLike],
    *,
    first_lag: float | None = None,
    units: Literal["km", "m"] | None = None,
    green: bool | None = None,
) -> xr.Dataset:
    """Read correlations from SAC files, one for each pair and component.

    Where every file has both ends' latitude and longitude, they become positions in metres about the
    network's centre.

    Parameters
    ----------
    paths
        Files, a folder or a pattern.
    first_lag
        The lag of the first sample, in seconds. By default ``b``; where that is 0 and the correlations are
        plainly two-sided, lag 0 is put in the middle.
    units
        Of ``dist``. By default km, unless the positions in the header or the lags show otherwise.
    green
        Whether the files hold Green's functions, −dC/dτ, and not correlations.

    Returns
    -------
    xarray.Dataset
        ``correlation`` over (pair, [component], lag), with ``range`` in metres.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> _ = xseis.io.write_sac(records.isel(station=[0, 1, 2]).corr.correlate(), "sac")
    >>> xseis.io.read_sac("sac").pair.values.tolist()
    ['1-2', '1-3', '2-3']
    """
    if units is not None:
        check_choice("units", units, _METRES)
    files = _files(paths)
    by_pair = {key[:2]: file for key, file in files.items()}
    order = sorted(by_pair, key=lambda pair: (natural(pair[0]), natural(pair[1])))
    components = sorted({key[2] for key in files}, key=lambda name: (["ZRT".find(c) for c in name], name))
    listed = [by_pair[pair] for pair in order]
    values = np.full((len(order), len(components), listed[0].sac.npts), np.nan, np.float32)
    windows = np.zeros(values.shape[:2], np.int32)
    for p, c in np.ndindex(*windows.shape):
        if file := files.get((*order[p], components[c])):
            values[p, c], windows[p, c] = file.sac.data, file.sac.user0 if file.is_own else 1
    geometry = (
        _own_geometry(listed) if all(file.is_own for file in listed) else _foreign_geometry(listed, units)
    )
    if first_lag is None:
        first_lag = _first_lag(listed[0], values[:, 0], geometry["range"])
    on_pair = dict(zip(_ENDS, np.array(order).T, strict=True)) | geometry
    coords: dict[str, Any] = {name: ("pair", column) for name, column in on_pair.items()}
    coords |= {"pair": ["-".join(pair) for pair in order], "component": components}
    result = xr.Dataset(
        {"correlation": (("pair", "component", "lag"), values), "windows": (("pair", "component"), windows)},
        coords | {"lag": _lags(listed[0].sac, check_number("first_lag", first_lag))},
        _meaning(listed[0], green),
    )
    history = entry("io.read_sac", {"files": len(files), "first_lag": first_lag})
    return label(result if len(components) > 1 else result.isel(component=0), "correlations", history)

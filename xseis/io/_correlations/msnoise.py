"""MSNoise's stacks: miniSEED or SAC up to version 1.6, and NetCDF after. Their paths say what they are."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from xseis.core.errors import FileError
from xseis.core.types import Array
from xseis.io._correlations.stacks import Stack
from xseis.io._exchange.any_curve import load_product
from xseis.io._waveforms.pieces import Source, read

_FORMATS = {".mseed": "MSEED", ".sac": "SAC", ".nc": None}
_LAYOUT = re.compile(
    r"(?P<kind>[^/]+/(?:REF|\d+_DAYS|daily|\d+[a-zA-Z]+_\d+[a-zA-Z]+))/(?P<component>[ZNERT12]{2})/"
    r"(?P<pair>[^/]+_[^/]+?)(?:/(?P<day>\d{4}-\d\d-\d\d))?$"
)


class Place(NamedTuple):
    """What a file's path says."""

    source: str
    receiver: str
    component: str
    kind: str
    day: np.datetime64 | None


def place_of(path: Path) -> Place | None:
    """None unless the file lies in MSNoise's tree of folders."""
    found = _LAYOUT.search(path.resolve().with_suffix("").as_posix())
    if path.suffix.lower() not in _FORMATS or not found:
        return None
    # NET_A_NET_B, or NET.A.LOC_NET.B.LOC where -- is no location.
    words = [word.removesuffix(".--") for word in found["pair"].split("_")]
    if len(words) not in (2, 4):
        return None
    source, receiver = ".".join(words[: len(words) // 2]), ".".join(words[len(words) // 2 :])
    day = np.datetime64(found["day"], "ns") if found["day"] else None
    return Place(source, receiver, found["component"], found["kind"].removeprefix("_output/"), day)


def _stack(place: Place, values: Array, dt: float, windows: int, start: np.datetime64 | None) -> Stack:
    # MSNoise gives ObsPy the pair's azimuth for a backazimuth, which reverses R and T at both ends.
    sign = (-1) ** sum(letter in "RT" for letter in place.component)
    return Stack(*place[:4], sign * values, -(values.size // 2) * dt, dt, windows, start)


def msnoise_stacks(path: Path, place: Place) -> Iterator[Stack]:
    """Lag 0 is the middle sample, whatever time the file states."""
    if kind := _FORMATS[path.suffix.lower()]:
        if len(pieces := read(Source(path, kind), None)) != 1:
            raise FileError(f"'{path}' holds {len(pieces)} traces, and a stack of MSNoise's has one.")
        # A day's file has the number of its windows in place of a location code.
        count = pieces[0].codes[2]
        windows = int(count) if count.isdecimal() and int(count) else 1
        yield _stack(place, np.asarray(pieces[0].data), pieces[0].dt, windows, place.day)
        return
    stored = load_product(path)
    if (name := next((name for name in ("CCF", "REF") if name in stored), None)) is None:
        return
    lag, rows = stored["taxis"].values, stored[name].transpose(..., "taxis")
    starts = stored["times"].values if "times" in rows.dims else [place.day]
    for values, start in zip(np.atleast_2d(rows.values), starts, strict=True):
        if np.isfinite(values).any():
            yield _stack(place, values, float(np.ptp(lag)) / (lag.size - 1), 1, start)

"""NoisePy's ASDF files: its stacks, and the correlations of each chunk of time."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from xseis.core.errors import FileError
from xseis.io._correlations.stacks import Stack
from xseis.io._hdf5 import attributes

_PAIR = re.compile(r"([^_.]+\.[^_]+)_([^_.]+\.[^_]+)")
# Channels with any location codes, as in bhn_00_bhz.
_CHANNELS = re.compile(r"[a-z]{2}(\w)(?:_\w\w)?_[a-z]{2}(\w)(?:_\w\w)?", re.I)


def _named_pair(path: Path) -> tuple[str, str]:
    """Older versions name the file after the pair, and newer ones its two folders."""
    for text in (path.stem, "_".join(path.resolve().parts[-3:-1])):
        if found := _PAIR.fullmatch(text):
            return found[1], found[2]
    raise FileError(
        f"'{path}' is a stack of NoisePy's, which names its stations only in its path. Keep it as "
        "NET.A_NET.B.h5, or in the folders NET.A/NET.B."
    )


def _stacks(dataset: Any, pair: tuple[str, str], component: str, kind: str, dated: bool) -> Iterator[Stack]:
    stated, rows = attributes(dataset), np.atleast_2d(dataset[()])
    degrees = np.array([[stated[f"{axis}{end}"] for axis in ("lon", "lat")] for end in "SR"], float)
    dt, counts, times = float(stated["dt"]), np.ravel(stated["ngood"]), np.ravel(stated["time"])
    # NoisePy cuts its lags one sample early, so lag 0 lies one after the middle. Without the first two
    # samples the lags are even about it.
    first_lag = -(rows.shape[1] // 2 - 1) * dt
    for i, values in enumerate(rows):
        # A substack's name has its time more precisely than its attribute does.
        seconds = int(kind[1:]) if kind[1:].isdecimal() else float(times[i % times.size])
        start = np.datetime64(round(seconds), "s") if dated else None
        name = "substacks" if dated else kind.removeprefix("Allstack_")
        yield Stack(
            *pair, component, name, values[2:], first_lag, dt, int(counts[i % counts.size]), start, degrees
        )


def noisepy_stacks(path: Path, file: Any) -> Iterator[Stack]:
    """ZZ_R, which repeats ZZ among the rotated components, is passed over."""
    for name, group in file["AuxiliaryData"].items():
        of_pair = _PAIR.fullmatch(name)
        for label, dataset in group.items():
            if of_pair and (channels := _CHANNELS.fullmatch(label)):
                component = (channels[1] + channels[2]).upper()
                yield from _stacks(dataset, (of_pair[1], of_pair[2]), component, name, dated=True)
            elif len(label) == 2 and re.fullmatch(r"Allstack\w*|T\d+", name):
                yield from _stacks(dataset, _named_pair(path), label.upper(), name, dated=name[0] == "T")

"""A stretch of time on all of a fibre's channels, as a file or a patch holds it."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from xseis.core.errors import FileError
from xseis.core.types import Array


@dataclass(frozen=True)
class Block:
    """``start`` is in nanoseconds, since 1970 if it is ``dated``. ``distance`` is along the fibre, in metres.

    ``read`` gives (channel, time) for a slice of each. ``places`` are any x and y, or degrees, by channel.
    """

    name: str
    start: int
    dt: float
    samples: int
    distance: Array
    read: Callable[[slice, slice], Array]
    gauge_length: float | None = None
    units: str | None = None
    quantity: str = ""
    dated: bool = True
    places: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (self.samples > 1 and self.dt > 0 and self.distance.size and np.isfinite(self.distance).all()):
            raise FileError(f"'{self.name}' holds no even samples along time and distance")

    def summary(self) -> dict[str, object]:
        """A row of a table of contents."""
        return {
            "file": Path(self.name).name,
            "channels": self.distance.size,
            "gauge (m)": self.gauge_length,
            "rate (Hz)": f"{1 / self.dt:.6g}",
            "start (UTC)": str(np.datetime64(self.start, "ns"))[:19],
            "seconds": round(self.samples * self.dt, 1),
        }


def nanoseconds(value: Array | np.generic) -> Array:
    """Dates since 1970, durations, or plain seconds."""
    values = np.asarray(value)
    if values.dtype.kind in "Mm":
        return values.astype(f"{values.dtype.kind}8[ns]").astype(np.int64)
    return np.asarray(np.rint(values * 1e9), np.int64)


def even_runs(times: Array) -> tuple[float, list[slice]]:
    """The interval in seconds of these ``times`` in nanoseconds, and the runs that no gap interrupts."""
    steps = np.diff(times)
    usual = np.median(steps) if steps.size else 0
    regular = np.abs(steps - usual) < usual / 2
    edges = [0, *(np.flatnonzero(~regular) + 1).tolist(), times.size]
    dt = float(steps[regular].mean()) / 1e9 if regular.any() else 0.0
    return dt, [slice(*ends) for ends in itertools.pairwise(edges)]

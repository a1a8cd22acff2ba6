"""What beamforming, peak picking and source location share: channels, frequencies and windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError, check_choice, check_positive, warn
from xseis.core.geometry import SLOWEST
from xseis.core.orientation import upright
from xseis.core.sampling import frequencies, octave_grid, seconds
from xseis.core.steps import chose
from xseis.core.traces import Traces, positions
from xseis.core.types import Array, Duration
from xseis.core.windows import Span
from xseis.fk._beams import Beamformer
from xseis.fk._response import Limits, array_limits


def beamformer_for(method: str, loading: float, noise_filter: float) -> Beamformer:
    check_choice("method", method, ("conventional", "capon"))
    if check_positive("noise_filter", noise_filter, zero=True) > 1:
        raise InputError(f"noise_filter={noise_filter:g} must be a share of the noise, from 0 to 1.")
    return Beamformer(method == "capon", check_positive("loading", loading), noise_filter)


@dataclass(frozen=True)
class ArraySetup:
    """``data`` holds ``channels`` (Z, NE or ZNE); ``lengths`` is each frequency's window in samples."""

    traces: Traces
    data: Any
    channels: str
    components: list[str]
    x: Array
    y: Array
    limits: Limits
    freq: Array
    lengths: Array

    @classmethod
    def of(
        cls,
        records: xr.DataArray,
        name: str,
        freq: npt.ArrayLike | None,
        components: str | Sequence[str],
        cycles: float,
        window: Duration | None,
    ) -> "ArraySetup":
        traces = upright(records)
        x, y = positions(records, name, least=3)
        wanted = list(dict.fromkeys([components] if isinstance(components, str) else components))
        for component in wanted or [""]:
            check_choice("components", component, ("Z", "R", "T"))
        channels = "Z" * ("Z" in wanted) + "NE" * bool({"R", "T"} & set(wanted))
        limits = array_limits(x, y)
        if limits.line is not None:
            warn(
                f"The stations form a line along azimuth {limits.line:.0f}°, which cannot resolve a wave's "
                "direction: it measures only the slowness along itself. Velocities are right for "
                "sources off its "
                "ends and too high for any others."
            )
        dt, duration = traces.dt, traces.samples * traces.dt
        span = None if window is None else seconds("window", window)
        if span is not None and span > duration * (1 + 1e-9):
            raise InputError(f"window={span:g} s is longer than the records ({duration:g} s); shorten it.")
        check_positive("cycles", cycles)
        if freq is None:
            low, high = records.attrs.get("band", (0, np.inf))
            lowest = 8 / span if span else min(cycles, 8 if traces.data.shape[0] > 1 else np.inf) / duration
            high = min(high, 0.4 / dt)
            grid = octave_grid(max(low, lowest, min(SLOWEST * limits.kmin / (2 * np.pi), high / 2)), high)
        else:
            grid = frequencies(freq, dt)
        lengths = np.minimum(
            np.rint((span or cycles / grid) / dt * np.ones(grid.size)), traces.samples
        ).astype(int)
        if (lengths * dt * grid).min() < 4:
            raise InputError(
                f"At {grid[0]:g} Hz a window of {lengths[0] * dt:g} s holds under 4 cycles; raise the "
                "frequency, or "
                "use longer records and windows."
            )
        chose(freq=grid)
        return cls(
            traces,
            traces.select(list(channels), name),
            channels,
            wanted,
            x - x.mean(),
            y - y.mean(),
            limits,
            grid,
            lengths,
        )

    def spans(self, windows: int) -> list[Span]:
        """Even stretches of a few million samples, or long enough for ``windows`` of the longest window."""
        segments, stations, channels, samples = self.data.shape
        count = max(1, samples // max(2**22 // (stations * channels), windows * int(self.lengths.max())))
        edges = np.linspace(0, samples, count + 1).astype(int)
        return [Span(s, int(edges[i]), int(edges[i + 1])) for s in range(segments) for i in range(count)]

    def limit_coords(self, capon: bool) -> dict[str, float]:
        """The array's limits, and the wavenumbers between which picks are made.

        The conventional beam is biased near kmin / 2. Aliases begin at kmax / 2, but they scatter while true
        peaks line up, so picks go on to kmax or to a wavelength of dmin (Poggi & Fäh 2010, eq. 44).
        """
        limits = self.limits
        return {
            "kmin": limits.kmin,
            "kmax": limits.kmax,
            "k_low": limits.kmin / (2 if capon else 1.5),
            "k_high": min(limits.kmax, max(2 * np.pi / limits.dmin, 4 * limits.kmin)),
        }

    @property
    def power_units(self) -> str:
        return "1" if self.traces.units == "1" else f"({self.traces.units})^2"

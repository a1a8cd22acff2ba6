"""What the narrow-band methods share: channels, frequencies and windows of so many cycles."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError, check_choice, check_positive
from xseis.core.fibre import FIBRE, gauges_of, is_fibre
from xseis.core.gauges import Gauges
from xseis.core.geometry import SLOWEST, aperture
from xseis.core.orientation import upright
from xseis.core.paths import ground_positions
from xseis.core.sampling import frequencies, octave_grid, seconds, usable_band
from xseis.core.steps import record_defaults
from xseis.core.traces import Traces
from xseis.core.types import Array, Duration
from xseis.core.windows import Span, packed_spans

# A short segment is one window, however few cycles it holds, down to this many by default.
_FEWEST_CYCLES = 8
# With fewer cycles than this, the tapers reach down to frequency 0.
_LEAST_CYCLES = 4
# A beam resolves waves of up to this many apertures. Longer ones need an average over this many windows.
RESOLVED = 1.5
_FEWEST_WINDOWS = 4


@dataclass(frozen=True)
class Narrowband:
    """``data`` holds ``channels`` (Z, NE, ZNE or F); ``x`` and ``y`` are about the array's centre."""

    traces: Traces
    data: Any
    channels: str
    components: list[str]
    x: Array
    y: Array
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
        least: int = 3,
        longest: float = RESOLVED,
        reach: float | None = None,
    ) -> "Narrowband":
        """The method needs ``least`` stations, and measures waves of up to ``longest`` apertures.

        If it compares only stations within some ``reach``, that is the aperture.
        """
        traces = upright(records)
        x, y = ground_positions(records, name, least)
        asked = [components] if isinstance(components, str) else components
        wanted = list(dict.fromkeys({"ZZ": "Z", "RR": "R", "TT": "T"}.get(c, c) for c in asked))
        if is_fibre(records):
            # Strain holds no vertical motion, so the Rayleigh wave is sought on the radial.
            wanted, channels = list(dict.fromkeys("R" if c in ("Z", FIBRE) else c for c in wanted)), FIBRE
        else:
            channels = "Z" * ("Z" in wanted) + "NE" * bool({"R", "T"} & set(wanted))
        for component in wanted or [""]:
            check_choice("components", component, ("Z", "R", "T"))
        dt, duration = traces.dt, traces.samples * traces.dt
        span = None if window is None else seconds("window", window)
        if span is not None and span > duration * (1 + 1e-9):
            raise InputError(f"window={span:g} s is longer than the records ({duration:g} s); shorten it.")
        check_positive("cycles", cycles)
        if freq is None:
            low, high = usable_band(records.attrs, dt)
            fewest = _FEWEST_CYCLES if span or traces.data.shape[0] > 1 else cycles
            across = SLOWEST / (reach or aperture(x, y))
            averaged = _FEWEST_WINDOWS * cycles / (duration * traces.data.shape[0])
            resolved = min(across / RESOLVED, max(across / longest, averaged), high / 2)
            grid = octave_grid(max(low, fewest / (span or duration), resolved), high)
        else:
            grid = frequencies(freq, dt)
        lengths = np.minimum(
            np.rint((span or cycles / grid) / dt * np.ones(grid.size)), traces.samples
        ).astype(int)
        if (lengths * dt * grid).min() < _LEAST_CYCLES:
            raise InputError(
                f"At {grid[0]:g} Hz a window of {lengths[0] * dt:g} s holds under {_LEAST_CYCLES} cycles; "
                "raise the frequency, or use longer records and windows."
            )
        record_defaults(freq=grid)
        return cls(
            traces,
            traces.select(list(channels), name),
            channels,
            wanted,
            x - x.mean(),
            y - y.mean(),
            grid,
            lengths,
        )

    @property
    def gauges(self) -> Gauges | None:
        return gauges_of(self.traces.records, "A beam") if self.channels == FIBRE else None

    @property
    def bands(self) -> list[tuple[float, int]]:
        """Each frequency in cycles a sample, with its window in samples."""
        return list(zip((self.freq * self.traces.dt).tolist(), self.lengths.tolist(), strict=True))

    @property
    def period(self) -> int:
        """That of the ``summed_spans``, as ``Windows`` has it."""
        return self.data.shape[3] if packed_spans(self.data.shape) else 0

    def summed_spans(self) -> list[Span]:
        """For sums over all the records."""
        return packed_spans(self.data.shape) or self.spans(8)

    def spans(self, windows: int) -> list[Span]:
        """Even stretches of a few million samples, or long enough for ``windows`` of the longest window."""
        segments, stations, channels, samples = self.data.shape
        count = max(1, samples // max(2**22 // (stations * channels), windows * int(self.lengths.max())))
        edges = np.linspace(0, samples, count + 1).astype(int)
        return [Span(s, int(edges[i]), int(edges[i + 1])) for s in range(segments) for i in range(count)]

"""Find faulty channels."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.blocks import computed, sum_spans
from xseis.core.fibre import BADLY_COUPLED, distances_of, gauge_length_of, is_fibre
from xseis.core.geometry import nearest_stations
from xseis.core.orientation import upright
from xseis.core.polarity import CLEAR_CORRELATION
from xseis.core.steps import record_defaults, step
from xseis.core.traces import Traces
from xseis.core.types import Array
from xseis.core.windows import Span, Windows
from xseis.noise._quality.cable import a_gauge_away, judge_cable
from xseis.noise._quality.check_kernels import Tallies, tally
from xseis.noise._quality.check_measures import Measures, measures, own_measures

# Each station is compared with so many, enough for a median that one or two bad ones do not move.
_NEIGHBOURS = 8
# The records are cut into this many windows, of between these numbers of samples.
_WINDOWS, _SHORTEST_WINDOW, _LONGEST_WINDOW = 12, 64, 4096
# A channel is dead if it is flat in over this share of the windows, or has under this share of the amplitude.
_MOSTLY_FLAT, _SILENT = 0.5, 0.01
# Larger shares of the samples than these, clipped and missing, begin to show in a spectrum.
_MOST_CLIPPED, _MOST_MISSING = 1e-4, 0.01
# Sites and coupling make gains differ by less than this factor. The smallest step of a recorder's gain is 2.
_GAIN_FACTOR = 1.6
ByName = dict[str, Array]


def _windows_and_spans(traces: Traces) -> tuple[Windows, list[Span]]:
    """Spans reach the end of each segment, so that every sample is counted."""
    usual = max(traces.samples * traces.data.shape[0] // _WINDOWS, _SHORTEST_WINDOW)
    length = min(usual, _LONGEST_WINDOW, traces.samples)
    windows, end = Windows(length, length), traces.samples
    return windows, [
        s._replace(stop=end) if end - s.stop < length else s for s in windows.spans(traces.data.shape)
    ]


def _flags(found: Measures) -> dict[str, Array]:
    dead = (found.flat_fraction > _MOSTLY_FLAT) | (found.relative_gain < _SILENT)
    return {
        "dead": dead,
        "clipped": found.clipped_fraction > _MOST_CLIPPED,
        "gappy": found.gap_fraction > _MOST_MISSING,
        "wrong_gain": (found.relative_gain > _GAIN_FACTOR) | (found.relative_gain < 1 / _GAIN_FACTOR),
        "reversed": found.polarity < -CLEAR_CORRELATION,
        "clock_off": np.abs(found.clock_offset) > found.clock_limit,
        "incoherent": ~dead & (np.abs(found.polarity) <= CLEAR_CORRELATION),
    }


def _tallies(traces: Traces, windows: Windows, spans: list[Span], neighbours: Array) -> Tallies:
    kernel = functools.partial(tally, windows=windows, neighbours=neighbours)
    total: Tallies = computed(sum_spans(traces.data, spans, kernel, "check"), "check")
    return total


def _of_sensors(traces: Traces, tallied: Callable[[Array], Tallies]) -> tuple[ByName, ByName]:
    """The flags, and the measures."""
    places = np.nan_to_num(traces.places())  # without positions, neighbours are the next in order
    neighbours = nearest_stations(places, _NEIGHBOURS)
    found = measures(tallied(neighbours), places=places, neighbours=neighbours, dt=traces.dt)
    return _flags(found), found._asdict()


def _of_fibre(traces: Traces, tallied: Callable[[Array], Tallies]) -> tuple[ByName, ByName]:
    """Its channels share one clock and one polarity, and their level depends on how they point."""
    records = traces.records
    total = tallied(a_gauge_away(distances_of(records, "check"), gauge_length_of(records)))
    found, cable = own_measures(total), judge_cable(total)
    flags, coupling = _flags(found), cable.coupling[:, None]
    flags["slack"] = (cable.coil | (np.asarray(records.coords.get("in_slack", 0)) > 0))[:, None]
    flags["incoherent"] = ~flags["dead"] & (coupling < BADLY_COUPLED)
    return flags, found._asdict() | {"coupling": coupling}


@step("records", gives="check", over=("time",))
def check(records: xr.DataArray) -> xr.Dataset:
    """Look for faulty channels. Each flag, by station and component, is 1 or 0, and ``ok`` is 1 without any.

    - ``dead``: flat in most windows, missing, or under a hundredth of the others' amplitude.
    - ``clipped``: over one sample in 10,000 is piled up at the extreme value (``clipped_fraction``).
    - ``gappy``: over 1 % is missing, or stuck at one value (``gap_fraction``).
    - ``wrong_gain``: 1.6 times louder or quieter than the array or, on a line, than nearness to a shot
      explains (``relative_gain``).
    - ``reversed``: it moves against most of the array, alone or with its whole cable (``polarity``, the
      correlation with its neighbours once they are put right, is negative).
    - ``clock_off``: it is late or early (``clock_offset``, positive if late) by over ``clock_limit``.
    - ``incoherent``: it shares nothing with neighbours that agree, as with a loose sensor or a clock far off.

    The last three use waves so long that neighbours move together, and need three stations. Without such
    waves their measures are NaN and their flags 0. Dask-backed records are computed here.

    A fibre has no wrong gains, polarities or clocks. Its channel is ``incoherent`` if it is badly coupled to
    the ground: its ``coupling``, the coherence with the channels a gauge length away, is under 0.3 of the
    cable's usual one. It is ``slack`` if it moves with those as in a coil, or if the route says so.

    Parameters
    ----------
    records
        Raw records. Positions help, but are not needed.

    Returns
    -------
    xarray.Dataset
        The flags and their measures over (station, component), with clock times in seconds.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> faulty = xseis.tutorial.records(array="circle-a")
    >>> faulty[3] *= -1
    >>> faulty.noise.check().reversed.sel(component="Z").values.nonzero()[0].tolist()
    [3]
    """
    traces = upright(records)
    windows, spans = _windows_and_spans(traces)
    record_defaults(window=windows.length * traces.dt)
    judged = _of_fibre if is_fibre(records) else _of_sensors
    flags, measured = judged(traces, functools.partial(_tallies, traces, windows, spans))
    flags["ok"] = ~np.any(list(flags.values()), axis=0)
    dims = ("station", "component")
    variables = {name: (dims, flag.astype(np.int8)) for name, flag in flags.items()}
    variables |= {name: (dims, values) for name, values in measured.items() if name != "flat_fraction"}
    coords: dict[Any, Any] = traces.coords_on("station") if "station" in records.dims else {}
    return xr.Dataset(variables, coords | {"station": traces.stations, "component": traces.components})

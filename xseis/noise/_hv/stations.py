"""From the recordings of one array, or of a campaign, to the H/V product."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import scipy
import xarray as xr

from xseis.core.blocks import computed, sum_spans
from xseis.core.errors import InputError, check_choice, check_positive, check_share, listing, warn
from xseis.core.options import check_size
from xseis.core.orientation import upright
from xseis.core.parallel import thread_map
from xseis.core.processing import check_amplitudes
from xseis.core.results import is_lazy, named_results
from xseis.core.sampling import frequencies, octave_grid, usable_band
from xseis.core.steps import record_defaults
from xseis.core.traces import Traces
from xseis.core.types import Array, Duration
from xseis.core.windows import Windows
from xseis.noise._hv.kernels import (
    CLARITY,
    HORIZONTALS,
    RELIABILITY,
    Ratios,
    RatioSums,
    konno_ohmachi,
    summarise,
    summary_fields,
)
from xseis.noise._hv.peaks import Kind
from xseis.noise._hv.rejection import SOUGHT_WITHIN, kept_peaks


def _three_components(records: xr.DataArray, by_azimuth: bool) -> tuple[Traces, Any]:
    """Z and two horizontals. Their directions matter only for H/V by azimuth."""
    traces = upright(records) if by_azimuth else Traces.of(records)
    pairs = [pair for pair in ("NE", "12", "RT") if set(pair) <= set(traces.components)]
    data = traces.select(["Z", *("NE" if by_azimuth or not pairs else pairs[0])], "hv")
    for pair in [] if by_azimuth else pairs[1:]:  # some stations have N and E, others 1 and 2
        data = np.where(np.isnan(data), traces.select(["Z", *pair], "hv"), data)
    return traces, data


def _variables(columns: dict[str, Any]) -> dict[str, Any]:
    reliability, clarity, kind = (columns[name] for name in ("reliability", "clarity", "peak_kind"))
    kinds = {
        "flag_values": np.array([0, *Kind], np.int8),
        "flag_meanings": " ".join(["none", *Kind.__members__]).lower(),
    }
    return {
        **{name: (("station", "freq"), columns[name]) for name in ("hv", "hv_std")},
        **{name: ("station", columns[name]) for name in ("windows", "f0", "f0_std", "a0")},
        "reliability": (("station", "reliability_criterion"), reliability),
        "clarity": (("station", "clarity_criterion"), clarity),
        "reliable": ("station", reliability.min(axis=1)),
        "clear": ("station", (clarity.sum(axis=1) >= 5).astype(np.int8)),
        **{name: (("station", "hv_peak"), columns[name]) for name in ("peak_freq", "peak_height")},
        "peak_kind": (("station", "hv_peak"), kind, kinds),
    }


class Method(NamedTuple):
    """The arguments of :func:`hv`."""

    freq: npt.ArrayLike | None
    window: Duration | None
    overlap: float
    taper: float
    smoothing: float
    horizontals: str
    reject: float | None
    azimuth: npt.ArrayLike | None
    band: tuple[float, float] | None
    reject_peaks: float | None


def _window_and_grid(recordings: list[Traces], method: Method) -> tuple[float, Array]:
    """What all recordings share: the window that suits the middle one, and the band of the slowest."""
    usual = sorted(recordings, key=lambda one: one.samples * one.dt)[len(recordings) // 2]
    dt, window = max(one.dt for one in recordings), method.window
    if window is None:
        tenth = max(usual.samples * usual.data.shape[0] // 10, 512)
        window = min(int(np.clip(round(60 / usual.dt), 2048, 2**15)), tenth, usual.samples) * usual.dt
    duration = Windows.of(window, method.overlap, usual.dt, usual.samples).length * usual.dt
    low, high = usable_band(usual.records.attrs, dt)
    if method.freq is None:
        return duration, octave_grid(max(10 / duration, low), high, 48)
    return duration, frequencies(method.freq, dt)


def _ratios(method: Method, duration: float, dt: float, grid: Array) -> Ratios:
    windows = Windows.of(duration, method.overlap, dt, round(duration / dt))
    angles = np.atleast_1d(np.asarray([] if method.azimuth is None else method.azimuth, float))
    check_size(
        16.0 * (grid.size + angles.size) * windows.length + 16.0 * grid.size * angles.size,
        f"Smoothing {grid.size:,} frequencies" + f" in {angles.size:,} directions" * bool(angles.size),
        "Use fewer, or a shorter window.",
    )
    bandwidth = check_positive("smoothing", method.smoothing)
    weights = scipy.sparse.csr_array(konno_ohmachi(np.fft.rfftfreq(windows.length, dt), grid, bandwidth).T)
    limit = check_positive("reject", method.reject) if method.reject else None
    taper = check_share("taper", method.taper, "the window")
    return Ratios(windows, taper, weights, grid, method.horizontals, limit, angles)


def _sums(data: Any, ratios: Ratios) -> Any:
    """Delayed if ``data`` are lazy. A recording shorter than a window has none."""
    if data.shape[-1] < ratios.windows.length:
        return ratios.nothing(data.shape[1])
    ratios = replace(ratios, windows=ratios.windows.packing(data.shape))
    return sum_spans(data, ratios.windows.spans(data.shape, 30), ratios.sums, "hv")


def _sums_now(data: Any, ratios: Ratios) -> RatioSums:
    sums: RatioSums = computed(_sums(data, ratios), "hv")
    return sums


def _without_outlying_windows(data: Any, ratios: Ratios, f0: float, deviations: float) -> RatioSums:
    """The sums of one station."""
    sought = np.abs(np.log(ratios.freq / f0)) < np.log(SOUGHT_WITHIN)
    counts = _sums_now(data, replace(ratios, sought=sought, kept=sought)).summits[0]
    return _sums_now(data, replace(ratios, sought=sought, kept=kept_peaks(ratios.freq, counts, deviations)))


def _total(
    parts: list[tuple[Any, Ratios]],
    finish: Callable[[RatioSums], dict[str, Array]],
    reject_peaks: float | None,
) -> Any:
    """The sums of each station of each recording; delayed if there is one lazy recording and one pass."""
    if len(parts) == 1 and reject_peaks is None:
        return _sums(*parts[0])
    total = RatioSums.joined(list(thread_map(lambda part: _sums_now(*part), parts, "hv")))
    if reject_peaks is None:
        return total
    deviations = check_positive("reject_peaks", reject_peaks)
    stations = [(data[:, s : s + 1], ratios) for data, ratios in parts for s in range(data.shape[1])]
    return RatioSums.joined(
        [
            _without_outlying_windows(*stations[s], f0, deviations) if np.isfinite(f0) else total.station(s)
            for s, f0 in enumerate(finish(total)["f0"])
        ]
    )


def _station_coords(recordings: list[Traces]) -> dict[Any, Any]:
    each = [one.coords_on("station") if "station" in one.records.dims else {} for one in recordings]
    joined = xr.concat(
        [
            xr.Dataset(coords=own | {"station": one.stations})
            for own, one in zip(each, recordings, strict=True)
        ],
        "station",
        coords="minimal",
    )
    return dict(joined.coords)


def hv_of_each(arrays: Sequence[xr.DataArray], method: Method) -> xr.Dataset:
    """The H/V of separate recordings, on one grid, with their peaks compared as those of one array are."""
    check_choice("horizontals", method.horizontals, HORIZONTALS)
    if (band := method.band) is not None and (np.shape(band) != (2,) or not band[0] < band[1]):
        raise InputError(f"band={band!r} must be (lowest, highest) in Hz.")
    check_amplitudes(arrays[0], "H/V")
    opened = [_three_components(records, method.azimuth is not None) for records in arrays]
    recordings = [traces for traces, _ in opened]
    duration, grid = _window_and_grid(recordings, method)
    by_rate = {dt: _ratios(method, duration, dt, grid) for dt in {traces.dt for traces in recordings}}
    record_defaults(freq=grid, window=duration)
    places, angles = np.concatenate(list(map(Traces.places, recordings))), by_rate[recordings[0].dt].azimuth
    finish = functools.partial(summarise, freq=grid, window=duration, band=band or (0, np.inf), places=places)
    total = _total([(data, by_rate[traces.dt]) for traces, data in opened], finish, method.reject_peaks)
    columns = named_results(finish, total, summary_fields(places.size, grid.size, angles.size))
    variables, coords = _variables(columns), _station_coords(recordings) | {"freq": grid}
    if not is_lazy(total) and (empty := columns["windows"] == 0).any():
        warn(
            f"Station {listing(np.asarray(coords['station'])[empty])} has no window with signal on "
            "all three components; its H/V is NaN."
        )
    coords |= {"reliability_criterion": list(RELIABILITY), "clarity_criterion": list(CLARITY)}
    if method.azimuth is not None:
        variables["hv_azimuth"] = (("station", "azimuth", "freq"), columns["hv_azimuth"])
        coords["azimuth"] = ("azimuth", angles, {"long_name": "direction of motion, clockwise from north"})
    return xr.Dataset(variables, coords)

"""The horizontal-to-vertical spectral ratio."""

import functools
from typing import Any, Literal

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.blocks import is_lazy, sum_spans
from xseis.core.errors import InputError, check_choice, check_positive, check_share, listing, warn
from xseis.core.options import check_size
from xseis.core.orientation import upright
from xseis.core.sampling import frequencies, octave_grid
from xseis.core.steps import check_amplitudes, chose, step
from xseis.core.traces import Traces
from xseis.core.types import Duration
from xseis.core.windows import Windows
from xseis.noise._hv_kernels import CLARITY, HORIZONTALS, RELIABILITY, Ratios, konno_ohmachi, summarise


def _three_components(records: xr.DataArray, by_azimuth: bool) -> tuple[Traces, Any]:
    """Z and two horizontals. Their directions matter only for H/V by azimuth."""
    traces = upright(records) if by_azimuth else Traces.of(records)
    pairs = [pair for pair in ("NE", "12", "RT") if set(pair) <= set(traces.components)]
    data = traces.select(["Z", *("NE" if by_azimuth or not pairs else pairs[0])], "hv")
    for pair in [] if by_azimuth else pairs[1:]:  # some stations have N and E, others 1 and 2
        data = np.where(np.isnan(data), traces.select(["Z", *pair], "hv"), data)
    return traces, data


@step("records", gives="hv")
def hv(
    records: xr.DataArray,
    freq: npt.ArrayLike | None = None,
    *,
    window: Duration | None = None,
    overlap: float = 0.0,
    taper: float = 0.1,
    smoothing: float = 40.0,
    horizontals: Literal["quadratic", "geometric", "arithmetic", "total", "maximum"] = "quadratic",
    reject: float | None = 4.0,
    azimuth: npt.ArrayLike | None = None,
    band: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Each station's H/V curve with its peak and the SESAME (2004) criteria. It needs no coordinates.

    ``hv`` is the geometric mean over windows and ``hv_std`` the deviation of its natural logarithm. ``f0`` is
    the highest peak and ``f0_std`` its scatter over windows. ``reliability`` and ``clarity`` hold the
    criteria, and ``reliable`` and ``clear`` their verdicts, as 1 or 0.

    Parameters
    ----------
    freq
        In Hz. By default 48 to the octave, from ten cycles a window to 80 % of Nyquist.
    window
        By default 60 s, kept between 2048 and 32768 samples and to a tenth of the records.
    taper, smoothing
        The share of a window that is tapered, and the Konno-Ohmachi bandwidth b.
    horizontals
        How the two amplitude spectra combine; ``"quadratic"`` is √((N² + E²) / 2).
    reject
        Leave out windows whose loudest moment is this many times that of the median window. None keeps all.
    azimuth
        Directions in degrees for ``hv_azimuth``, the ratio with the horizontal motion along each.
    band
        The frequencies between which ``f0`` is sought.

    Examples
    --------
    >>> records.noise.hv().hv.dims
    ('station', 'freq')
    """
    check_choice("horizontals", horizontals, HORIZONTALS)
    check_share("taper", taper, "the window")
    if band is not None and (np.shape(band) != (2,) or not band[0] < band[1]):
        raise InputError(f"band={band!r} must be (lowest, highest) in Hz.")
    check_amplitudes(records, "H/V")
    traces, data = _three_components(records, azimuth is not None)
    dt = traces.dt
    if window is None:
        tenth = max(traces.samples * data.shape[0] // 10, 512)
        window = min(int(np.clip(round(60 / dt), 2048, 2**15)), tenth, traces.samples) * dt
    windows = Windows.of(window, overlap, dt, traces.samples)
    duration = windows.length * dt
    low, high = records.attrs.get("band", (0, np.inf))
    grid = (
        octave_grid(max(10 / duration, low), min(0.4 / dt, high), 48)
        if freq is None
        else frequencies(freq, dt)
    )
    check_size(
        16.0 * grid.size * windows.length,
        f"Smoothing {grid.size:,} frequencies",
        "Use fewer, or a shorter window.",
    )
    chose(freq=grid, window=duration)
    angles = np.atleast_1d(np.asarray([] if azimuth is None else azimuth, float))
    weights = konno_ohmachi(np.fft.rfftfreq(windows.length, dt), grid, check_positive("smoothing", smoothing))
    limit = check_positive("reject", reject) if reject else None
    ratios = Ratios(windows, taper, weights, grid, horizontals, limit, angles)
    finish = functools.partial(summarise, freq=grid, window=duration, band=band or (0, np.inf))
    shape = (len(traces.stations), 13 + (2 + angles.size) * grid.size)
    table = sum_spans(data, windows.spans(data.shape, 30), ratios.sums, shape, "hv", finish)
    if not is_lazy(table) and not table[:, 0].all():
        warn(
            f"Station {listing(np.array(traces.stations)[table[:, 0] == 0])} has no window with signal on "
            "all three components; its H/V is NaN."
        )

    curves = table[:, 13:].reshape(shape[0], -1, grid.size)
    met = table[:, 4:13].astype(np.int8)
    variables: dict[str, Any] = {
        "hv": (("station", "freq"), curves[:, 0]),
        "hv_std": (("station", "freq"), curves[:, 1]),
        "windows": ("station", table[:, 0].astype(np.int32)),
        **{name: ("station", table[:, 1 + i]) for i, name in enumerate(("f0", "f0_std", "a0"))},
        "reliability": (("station", "reliability_criterion"), met[:, :3]),
        "clarity": (("station", "clarity_criterion"), met[:, 3:]),
        "reliable": ("station", met[:, :3].min(axis=1)),
        "clear": ("station", (met[:, 3:].sum(axis=1) >= 5).astype(np.int8)),
    }
    coords: dict[Any, Any] = traces.coords_on("station") if "station" in records.dims else {}
    coords |= {"station": traces.stations, "freq": grid}
    coords |= {"reliability_criterion": list(RELIABILITY), "clarity_criterion": list(CLARITY)}
    if azimuth is not None:
        variables["hv_azimuth"] = (("station", "azimuth", "freq"), curves[:, 2:])
        coords["azimuth"] = ("azimuth", angles, {"long_name": "direction of motion, clockwise from north"})
    return xr.Dataset(variables, coords)

"""Simulate ambient-noise records."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import numpy.typing as npt
import pandas as pd
import scipy
import xarray as xr

from xseis.core.errors import (
    InputError,
    check_choice,
    check_count,
    check_mode_count,
    check_number,
    check_pair,
    check_positive,
)
from xseis.core.fibre import FIBRE, gauges_of, with_cable
from xseis.core.geometry import line_azimuth, spacings
from xseis.core.layers import Models
from xseis.core.models import model_arrays
from xseis.core.options import check_size, thread_count
from xseis.core.parallel import run_task, thread_map
from xseis.core.products import require, strings
from xseis.core.sampling import USABLE_SHARE, check_band, round_frequency, seconds
from xseis.core.stations import frame_of_places, with_station_column
from xseis.core.steps import record_defaults, step
from xseis.core.traces import positions
from xseis.core.types import Array, Duration
from xseis.earth._modes.predict import check_wavelengths
from xseis.earth._simulation.full import Full
from xseis.earth._simulation.modal import Modal, radiating_modes, slowest_group
from xseis.earth._simulation.wavefield import Medium, Wavefield

_LAZY_BYTES = 2**28
# In the full wavefield, a source counts as no nearer than this share of the farthest.
_NEAREST = 1e-3


def _station_table(stations: Any) -> xr.Dataset:
    if isinstance(stations, Mapping) and not isinstance(stations, xr.Dataset):
        stations = frame_of_places(stations)
    if isinstance(stations, pd.DataFrame):
        frame = stations if "station" in stations else with_station_column(stations)
        places = {axis: ("station", frame[axis].to_numpy(float)) for axis in "xy" if axis in frame}
        stations = xr.Dataset(places, {"station": strings(frame["station"])})
    table: xr.Dataset = require(stations, ("stations", "records"), "simulate")
    return table


def _source_layout(
    sources: Any, backazimuth: float | None, spread: float | None, places: Array
) -> tuple[Array, Array, float]:
    """Fixed points, or bearings and the spread about them."""
    if not isinstance(sources, str):
        points = np.atleast_2d(np.asarray(sources, float))
        if (
            points.shape[1:] != (2,)
            or np.isin(points @ [1, 1j], places).any()
            or not np.isfinite(points).all()
        ):
            raise InputError(
                "sources must be 'around', 'sector', 'line', or (x, y) positions away from the stations."
            )
        return points @ [1, 1j], np.empty(0), 0.0
    check_choice("sources", sources, ("around", "sector", "line"))
    if sources == "line":
        offsets = places - places.mean()
        if (along := line_azimuth(offsets.real, offsets.imag)) is None:
            raise InputError("sources='line' needs stations on a line; use 'sector' with a backazimuth.")
        return np.empty(0), np.array([along, along + 180]), spread or 0.0
    if sources == "sector" or backazimuth is not None:
        towards = 0.0 if backazimuth is None else check_number("backazimuth", backazimuth)
        return np.empty(0), np.array([towards]), 5.0 if spread is None else spread
    return np.empty(0), np.zeros(1), 180.0


def _modal(layers: Models, freq: Array, band: tuple[float, float], modes: int) -> Modal:
    if not (radiating := radiating_modes(layers, freq, band, modes)):
        raise InputError(
            f"The model has no trapped mode from {band[0]:g} to {band[1]:g} Hz; is its half-space the "
            "slowest layer? If so, pass wavefield='full'."
        )
    return Modal(radiating)


@step("model", "ensemble", gives="records")
def simulate(
    model: xr.Dataset,
    stations: Any,
    duration: Duration | None = None,
    *,
    rate: float | None = None,
    band: tuple[float, float] | None = None,
    sources: str | npt.ArrayLike = "around",
    backazimuth: float | None = None,
    spread: float | None = None,
    distance: tuple[float, float] | None = None,
    modes: int = 3,
    noise: float = 0.02,
    seed: int = 0,
    chunks: Duration | None = None,
    wavefield: Literal["modes", "full"] = "modes",
    gauge_length: float | None = None,
) -> xr.DataArray:
    """Noise from random impulsive forces at the surface, on three components or on a fibre.

    By default it is a sum of far-field modes, each with its own excitation, spreading, and attenuation by
    ``qp`` and ``qs``. With ``wavefield="full"`` it also holds body waves, leaking modes and the near field.

    Parameters
    ----------
    model
        From :func:`layered_model`.
    stations
        From :func:`xseis.read_stations`, a DataFrame with x and y, or a dict of ``code: (x, y)``.
    duration, rate, band
        In seconds, Hz and Hz. By default the band runs from a wavelength of ten apertures to one of the
        stations' usual spacing, in the slowest layer; the rate is 2.5 times its top, and the record 30,000
        samples long.
    sources
        ``"around"``; ``"sector"``, within ``spread`` degrees (5 by default) of ``backazimuth``;
        ``"line"``, off both ends of a line; or a list of (x, y).
    backazimuth, spread
        In degrees, for ``sources="sector"``.
    distance
        The least and greatest distance of sources from the array's centre, in metres; by default 1.5 to 5
        apertures.
    modes
        How many Rayleigh modes, and how many Love modes. The full wavefield has all.
    noise
        Each sensor's own white noise, as a share of the signal's RMS.
    seed
        The same seed gives the same records, in any chunks.
    chunks
        Makes the records lazy, in chunks of this duration. Records over 256 MiB always are.
    wavefield
        ``"modes"``, or ``"full"`` for the whole Green's function. In that, the velocities of a damped model
        hold at its ``reference_freq`` or, without one, at about the middle of the band.
    gauge_length
        In metres. The stations are then a fibre's channels, in order along it, and record its strain as the
        component F. By default it is that of ``stations``, if those are a fibre's records.

    Returns
    -------
    xarray.DataArray
        Records of (station, component, time).

    References
    ----------
    :doc:`The layered earth </earth>`, in the manual.

    Examples
    --------
    >>> site = xseis.layered_model([25], [1350, 2000], [200, 1000], [1900, 2500])
    >>> xseis.simulate(site, {"A": (0, 0), "B": (10, 0)}, "1min", rate=50).shape
    (2, 3, 3000)
    """
    layers = model_arrays(model)
    if len(layers) > 1:
        raise InputError(f"simulate takes one model, not {len(layers)}; choose it with isel(model=0).")
    table = _station_table(stations)
    x, y = positions(table, "simulate", least=1)
    places, slowest = x + 1j * y, float(layers.vs.min())
    table = table if gauge_length is None else table.assign_coords(gauge_length=gauge_length)
    gauges = gauges_of(table, "simulate") if "gauge_length" in table.coords else None
    gaps = spacings(x, y)
    size = float(gaps.max(initial=0)) or float(layers.thickness.sum()) or 10.0
    if band is None:
        apart = np.abs(places[:, None] - places)
        top = slowest / (np.median(np.where(apart > 0, apart, size).min(axis=1)) / 1.5)
        top = USABLE_SHARE * check_positive("rate", rate) if rate else float(f"{2.5 * top:.1g}") / 2.5
        band = (min(slowest / (10 * size), top / 8), top)
    band = check_pair("band", band)
    rate = check_positive("rate", rate or 2.5 * band[1])
    check_band(*band, 1 / rate)
    count = 30_000 if duration is None else round(seconds("duration", duration) * rate)
    if count < 2:
        raise InputError(f"duration={duration!r} holds under two samples at {rate:g} Hz; lengthen it.")
    check_size(
        16.0 * count, f"A time axis of {count:,} samples", "Simulate shorter records with different seeds."
    )
    near, far = check_pair("distance", (1.5 * size, 5 * size) if distance is None else distance)
    points, bearings, width = _source_layout(sources, backazimuth, spread, places)
    record_defaults(
        stations=f"{x.size} stations", duration=count / rate, rate=rate, band=band, distance=(near, far)
    )

    check_choice("wavefield", wavefield, ("modes", "full"))
    check_wavelengths(layers, band[1])
    modes = check_mode_count(modes)
    ends = places if gauges is None else gauges.filled().ends(places).ravel()
    farthest = np.abs(points[:, None] - ends).max() if points.size else max(near, far) + size
    frame = round(max(farthest / slowest_group(layers, band, modes), 20 / band[0]) * rate)
    length = scipy.fft.next_fast_len(round(2.2 * frame), real=True)
    check_size(
        100.0 * length * x.size,
        f"Waves that travel for {frame / rate:,.0f} s",
        "Bring the sources nearer, or lower the rate.",
    )
    medium: Medium
    if wavefield == "full":
        layers = layers.stated_at(round_frequency(np.sqrt(band[0] * band[1])))
        radius = np.abs(ends - places.mean()).max()
        nearest = np.abs(points[:, None] - ends).min() if points.size else min(near, far) - radius
        medium = Full.of(layers, (max(nearest, _NEAREST * farthest), farthest), length, 1 / rate, band)
    else:
        medium = _modal(layers, np.fft.rfftfreq(length, 1 / rate), band, modes)
    sensors, seed = None if gauges is None else gauges.filled(), check_count("seed", seed, 0)
    field = Wavefield(places, medium, frame, length, seed, points, bearings, width, (near, far), sensors)
    sensor_noise = (
        check_positive("noise", noise, zero=True)
        * float(np.std(field.ringing(0), dtype=float))
        * (length / frame) ** 0.5
    )

    lazy = chunks is not None or 12 * x.size * count > _LAZY_BYTES
    each = -(-count // thread_count())
    if lazy:
        each = (
            max(_LAZY_BYTES // (96 * x.size), 10 * frame)
            if chunks is None
            else max(1, round(seconds("chunks", chunks) * rate))
        )
    cuts = list(itertools.pairwise([*range(0, count, each), count]))
    if lazy:
        import dask.array as da
        from dask.base import tokenize

        name = f"simulate-{tokenize(field, sensor_noise, cuts)}"
        tasks = {
            (name, 0, 0, i): (functools.partial(run_task, field.samples, *cut, sensor_noise),)
            for i, cut in enumerate(cuts)
        }
        data = da.Array(
            tasks,
            name,
            ((x.size,), field.shape[1:], tuple(b - a for a, b in cuts)),
            meta=np.empty((0, 0, 0), np.float32),
        )
    else:
        data = np.concatenate(
            list(thread_map(lambda cut: field.samples(*cut, sensor_noise), cuts, "simulate")), axis=-1
        )
    coords = {"station": strings(table["station"]), "x": ("station", x), "y": ("station", y)}
    records = xr.DataArray(
        data,
        coords | {"component": [FIBRE] if gauges else list("ZNE"), "time": np.arange(count) / rate},
        ("station", "component", "time"),
        "records",
        {"units": "1" if gauges else "m"}
        | ({} if layers.reference_freq is None else {"reference_freq": layers.reference_freq[0, 0]}),
    )
    if gauges is None:
        return records
    cable: dict[str, Any] = {
        name: table[name].variable for name in ("cable_azimuth", "distance") if name in table.coords
    }
    return with_cable(records.assign_coords(cable | {"gauge_length": gauges.length}), "simulate")

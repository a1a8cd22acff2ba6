"""Power spectral density."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr

from xseis.core.blocks import sum_spans
from xseis.core.results import ArraySpec, Summed, named_results
from xseis.core.steps import record_defaults, step
from xseis.core.traces import Traces
from xseis.core.types import Array, Duration
from xseis.core.windows import Windows, detrended


@dataclass(frozen=True)
class _Periodograms(Summed):
    """``density`` (station, component, freq), summed over so many whole ``windows``."""

    density: Array
    windows: Array

    def mean(self) -> dict[str, Array]:
        return {"psd": self.density / np.where(self.windows > 0, self.windows, np.nan)[..., None]}


def _periodograms(block: Array, *, windows: Windows, dt: float) -> _Periodograms:
    cut = windows.cut(block)
    taper = np.hanning(windows.length + 1)[:-1].astype(np.float32)
    spectra = scipy.fft.rfft(detrended(cut)[0] * taper)
    power = np.square(np.abs(spectra), dtype=np.float64).sum(axis=2) * dt / np.sum(taper**2)
    power[..., 1 : (windows.length + 1) // 2] *= 2
    return _Periodograms(power, np.isfinite(cut).all(axis=-1).sum(axis=2))


@step("records", gives="psd", over=("time",))
def psd(records: xr.DataArray, window: Duration | None = None, *, overlap: float = 0.5) -> xr.DataArray:
    """One-sided power spectral density by Welch's method, as (station, component, freq).

    Windows are detrended and Hann-tapered, those with a gap are left out, and segments are pooled.

    Parameters
    ----------
    records
        Records of ([segment], station, component, time).
    window
        In seconds. By default 4096 samples, or an eighth of a shorter record.
    overlap
        Of successive windows, as a fraction.

    Returns
    -------
    xarray.DataArray
        Over (station, component, freq), in the records' units squared per Hz.

    References
    ----------
    ``scipy.signal.welch``, whose scaling it has.

    Examples
    --------
    >>> records.noise.psd().dims
    ('station', 'component', 'freq')
    """
    traces = Traces.of(records)
    if window is None:
        window = min(4096, max(traces.samples // 8, min(traces.samples, 256))) * traces.dt
    windows = Windows.of(window, overlap, traces.dt, traces.samples).packing(traces.data.shape)
    record_defaults(window=windows.length * traces.dt)
    freq = np.fft.rfftfreq(windows.length, traces.dt)
    kernel = functools.partial(_periodograms, windows=windows, dt=traces.dt)
    shape = (*traces.data.shape[1:3], freq.size)
    total = sum_spans(traces.data, windows.spans(traces.data.shape), kernel, "psd")
    density = named_results(_Periodograms.mean, total, {"psd": ArraySpec(shape)})["psd"]
    dims = [dim for dim in ("station", "component") if dim in records.dims]
    density = density[tuple(slice(None) if dim in dims else 0 for dim in ("station", "component"))]
    coords = {"station": traces.stations[0]} if "station" not in dims else {}
    coords |= traces.coords_on("station", "component")
    units = f"{traces.squared_units}/Hz"
    return xr.DataArray(density, {**coords, "freq": freq}, [*dims, "freq"], "psd", {"units": units})

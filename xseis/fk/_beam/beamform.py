"""Frequency-wavenumber spectra."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Literal

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.gauges import Gauges
from xseis.core.narrowband import Narrowband
from xseis.core.options import check_size
from xseis.core.parallel import thread_map
from xseis.core.results import ArraySpec, is_lazy, named_results
from xseis.core.sampling import axis_values
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array, Duration
from xseis.fk._beam.array_setup import beamformer_for, checked_limits, limit_coords
from xseis.fk._beam.beams import Beamformer, direction_of_motion, part_of, polarised, sensed
from xseis.fk._beam.matrices import matrix_sums, mean_matrix, significance
from xseis.fk._beam.response_kernels import steering
from xseis.fk._stack.grids import default_slowness, slowness_coords


def _spectra(
    cross: Array,
    windows: Array,
    freq: Array,
    *,
    x: Array,
    y: Array,
    slowness: Array,
    azimuth: Array,
    channels: str,
    components: list[str],
    beamformer: Beamformer,
    gauges: Gauges | None,
) -> Array:
    """Power as (freq, component, slowness, azimuth)."""
    angle = np.radians(azimuth)
    each = max(1, 2**18 // (x.size * max(slowness.size, x.size)))

    def at_frequency(i: int) -> Array:
        matrix, stations = mean_matrix(cross[i], windows[i], x.size)
        out = np.full((len(components), slowness.size, azimuth.size), np.nan)
        if stations.sum() < 3:
            return out
        scale = np.trace(matrix).real / len(matrix)
        parts = [part_of(matrix / scale, channels, component) for component in components]
        noises = [beamformer.noise(part, stations) for part in parts]
        k = 2 * np.pi * float(np.ravel(freq)[i]) * slowness
        for first in range(0, angle.size, each):
            some = angle[first : first + each]
            waves = steering(x, y, np.outer(np.sin(some), k), np.outer(np.cos(some), k))
            for c, (component, part, noise) in enumerate(zip(components, parts, noises, strict=True)):
                own, wave = part, waves
                if gauges:
                    wave = waves * sensed(gauges, component, np.outer(1j * np.exp(-1j * some), k))
                elif component != "Z":
                    own = polarised(part, direction_of_motion(component, some))
                forms = beamformer.form(own, stations, noise).astype(np.complex64)
                form = np.vecdot(wave, wave @ np.swapaxes(forms, -1, -2)).real
                out[c, :, first : first + each] = np.maximum(beamformer.power(form), 0).T * scale
        return out

    return np.stack(list(thread_map(at_frequency, range(len(cross)), "beamform")))


@step("records", gives="spectrum", over=("time",))
def beamform(
    records: xr.DataArray,
    freq: npt.ArrayLike | None = None,
    *,
    slowness: npt.ArrayLike | None = None,
    azimuth: npt.ArrayLike | None = None,
    method: Literal["conventional", "capon"] = "capon",
    components: str | Sequence[str] = "Z",
    cycles: float = 50,
    window: Duration | None = None,
    loading: float = 0.02,
    noise_filter: float = 0.9,
) -> xr.DataArray:
    """Beam power over ([component], freq, slowness, azimuth), from the whole record's cross-spectra R.

    The conventional power is eᴴRe / n² and Capon's is 1 / (eᴴR⁻¹e), for the steering vector e (Poggi & Fäh
    2010). A plane wave reads its own mean square within about ±2 bins of the frequency, so a sinusoid of
    amplitude A reads A²/2. Gains are evened out, and gaps, dead stations and transients are set aside.

    Parameters
    ----------
    records
        Raw records, with each station's ``x`` and ``y`` in metres.
    freq
        In Hz. By default 16 to the octave, over the band that the records and the array allow.
    slowness, azimuth
        In s/m, and in degrees of travel clockwise from north. By default 0 and then 5000 to 50 m/s,
        and every 2°.
    method
        ``"capon"`` or ``"conventional"``.
    components
        From Z, R and T; the horizontals are turned for each azimuth. A fibre gives R, which is its default,
        and T: its channels are weighted as they sense Rayleigh and Love waves.
    cycles, window
        The length of a window in cycles of each frequency or, if ``window`` is given, as one duration.
    loading, noise_filter
        For Capon's method: the share of the mean station power added to R's diagonal, and the share of
        its least eigenvalue, the incoherent noise, taken off it.

    Returns
    -------
    xarray.DataArray
        Power in the records' units squared, over ([component], freq, slowness, azimuth), with the array's
        limits in rad/m.

    References
    ----------
    - Poggi & Fäh (2010), Geophys. J. Int.
    - Wathelet et al. (2008), J. Seismol. 12.

    Examples
    --------
    >>> records.fk.beamform([6, 8]).dims
    ('freq', 'slowness', 'azimuth')
    """
    beamformer = beamformer_for(method, loading, noise_filter)
    setup = Narrowband.of(records, "beamform", freq, components, cycles, window)
    slownesses = (
        np.append(0, default_slowness(count=240))
        if slowness is None
        else axis_values("slowness", slowness, zero=True)
    )
    azimuths = np.arange(0.0, 360, 2) if azimuth is None else np.atleast_1d(np.asarray(azimuth, float))
    if azimuths.ndim != 1 or not azimuths.size or not np.isfinite(azimuths).all():
        raise InputError("azimuth must be a flat list of directions in degrees.")
    shape = (setup.freq.size, len(setup.components), slownesses.size, azimuths.size)
    lazy = is_lazy(setup.data)
    check_size(
        16.0 * np.prod(shape[lazy:], dtype=float),
        f"A spectrum of {' × '.join(f'{n:,}' for n in shape)} points",
        "Use coarser grids, or .fk.peaks().",
    )
    record_defaults(slowness=slownesses, azimuth=azimuths)
    kernel = functools.partial(
        _spectra,
        x=setup.x,
        y=setup.y,
        slowness=slownesses,
        azimuth=azimuths,
        channels=setup.channels,
        components=setup.components,
        beamformer=beamformer,
        gauges=setup.gauges,
    )
    matrices = (setup.freq.size, *[setup.x.size * len(setup.channels)] * 2)
    fields = {"cross": ArraySpec(matrices, complex), "windows": ArraySpec(matrices)}
    sums = list(named_results(vars, matrix_sums(setup), fields).values())
    if lazy:
        import dask.array as da

        sums = [array.rechunk({0: max(1, 2**22 // int(np.prod(shape[1:])))}) for array in sums]
        labels = da.from_array(setup.freq[:, None, None], chunks=(sums[0].chunks[0], 1, 1))
        chunks = (sums[0].chunks[0], *((size,) for size in shape[1:]))
        power = da.map_blocks(kernel, *sums, labels, new_axis=3, chunks=chunks, meta=np.empty((0,) * 4))
        coherent = da.map_blocks(significance, *sums, drop_axis=(1, 2), meta=np.empty(0))
    else:
        power, coherent = kernel(sums[0], sums[1], setup.freq), significance(*sums)
    coords = {
        "component": setup.components,
        "freq": setup.freq,
        **slowness_coords(slownesses),
        "azimuth": azimuths,
        "backazimuth": ("azimuth", (azimuths + 180) % 360),
        "significance": ("freq", coherent),
        **limit_coords(checked_limits(setup.x, setup.y)),
    }
    coords |= {"gauge_length": setup.gauges.length} if setup.gauges else {}
    attrs = {
        "units": setup.traces.squared_units,
        "method": method,
        "station_x": setup.x,
        "station_y": setup.y,
    }
    spectrum = xr.DataArray(power, coords, ("freq", "component", "slowness", "azimuth"), "power", attrs)
    return spectrum.isel(component=0) if isinstance(components, str) else spectrum.transpose("component", ...)

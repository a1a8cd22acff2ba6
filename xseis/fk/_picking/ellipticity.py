"""Rayleigh-wave ellipticity of each mode."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.processing import check_amplitudes
from xseis.core.products import in_memory, kind_of
from xseis.core.statistics import MAD_TO_STD, weighted_median
from xseis.core.steps import step
from xseis.core.types import Array
from xseis.core.vocabulary import LIMITS
from xseis.fk._picking.dispersion import dispersion, velocity_bounds
from xseis.fk._picking.measured import measured_ellipticity

# A median needs this many peaks, which lie within this many standard deviations of the mode's curve.
_FEWEST_PEAKS, _ON_THE_CURVE = 3, 2.0
# A median errs this many times as much as a mean. Blocks overlap, so two peaks count as one.
_MEDIAN_ERROR, _PEAKS_ALIKE = 1.25, 2
# No ellipticity is surer than this, in radians of its arctangent.
_LEAST_STD = 0.01
# In radians of arctan(ellipticity). A larger change when the background is taken off means that the mode
# is not seen on one of the two components.
_BACKGROUND_SHIFT = np.radians(15)


def _statistics(ratio: Array, net: Array, weight: Array) -> tuple[float, float]:
    """The signed median and its standard deviation, taken on arctan so that the singular peak is an ordinary
    point."""
    angle = np.arctan(np.abs(ratio))
    middle = weighted_median(angle, weight)
    shift = abs(weighted_median(np.arctan(np.abs(net)), weight) - middle)
    if shift > _BACKGROUND_SHIFT:
        return np.nan, np.nan
    count = weight.sum() ** 2 / (weight**2).sum()
    scatter = MAD_TO_STD * weighted_median(np.abs(angle - middle), weight)
    spread = np.hypot(
        _MEDIAN_ERROR * scatter / np.sqrt(max(count / _PEAKS_ALIKE, 1)), max(shift / 2, _LEAST_STD)
    )
    sign = 1 if weight @ np.sign(ratio) >= 0 else -1
    return sign * float(np.tan(middle)), float(spread / np.cos(middle) ** 2)


@step("peaks", "cross_spectra", gives="ellipticity", over=("pair",))
def ellipticity(
    peaks: xr.Dataset,
    *,
    modes: int | None = None,
    velocity: tuple[float, float] | None = None,
    guide: Any = None,
) -> xr.Dataset:
    """Each Rayleigh mode's ``ellipticity`` and ``ellipticity_std`` over (mode, freq), positive retrograde.

    It is √(P_R / P_Z) at a peak (Poggi & Fäh 2010, eq. 39), as the median over the peaks on Z and on R that
    lie on the mode's dispersion curve. As in the paper, peaks outside the array's limits are left out, and
    so are frequencies where the mode does not stand out on both components. The arguments are those of
    :func:`dispersion`.

    From cross-spectra, it is the ratio of the mode's amplitudes in ZR and in ZZ, with the other modes held.
    That is the better measure where modes are superposed or one source dominates.

    Parameters
    ----------
    peaks
        Peaks on Z and R, or cross-spectra.
    modes, velocity, guide
        As in :func:`dispersion`.

    Returns
    -------
    xarray.Dataset
        ``ellipticity`` and ``ellipticity_std`` over (mode, freq).

    References
    ----------
    Poggi & Fäh (2010), Geophys. J. Int.

    Examples
    --------
    >>> found = records.fk.peaks(np.geomspace(5, 10, 12), components=["Z", "R"])
    >>> round(float(found.fk.ellipticity().ellipticity.median()), 1)
    0.6
    """
    peaks = in_memory(peaks, "computing")
    if kind_of(peaks) == "cross_spectra":
        return measured_ellipticity(peaks, guide, modes, velocity_bounds(velocity))
    modes = 1 if modes is None else modes
    if "ellipticity" not in peaks or (peaks.sizes["peak"] and peaks["ellipticity"].isnull().all()):
        raise InputError("These peaks have no ellipticity; find them with .fk.peaks(components=['Z', 'R']).")
    check_amplitudes(peaks, "ellipticity")
    peaks = peaks.isel(peak=peaks["ellipticity"].notnull().values)
    curve = dispersion(peaks, modes=modes, velocity=velocity, guide=guide).sel(wave="rayleigh", drop=True)
    ratio, freq = peaks["ellipticity"].values, peaks["freq"].values
    net = peaks["ellipticity_net"].values if "ellipticity_net" in peaks else ratio
    weight = peaks["semblance"].values ** 2 if "semblance" in peaks else np.ones(ratio.size)
    values = np.full((2, modes, curve.sizes["freq"]), np.nan)
    counts = np.zeros(values.shape[1:], np.int32)
    for i, f in enumerate(curve["freq"].values):
        here = np.flatnonzero(freq == f)
        speed, std = curve["velocity"].values[:, i, None], curve["velocity_std"].values[:, i, None]
        distance = np.nan_to_num(np.abs(peaks["slowness"].values[here] * speed - 1) * speed / std, nan=np.inf)
        for mode in range(modes):
            own = here[(distance[mode] < _ON_THE_CURVE) & (distance.argmin(axis=0) == mode)]
            counts[mode, i] = own.size
            if own.size >= _FEWEST_PEAKS:
                values[:, mode, i] = _statistics(ratio[own], net[own], weight[own])
    dims = ("mode", "freq")
    variables = {
        "ellipticity": (dims, values[0]),
        "ellipticity_std": (dims, values[1]),
        "peaks": (dims, counts),
    }
    return xr.Dataset(variables, {name: curve[name] for name in (*dims, *LIMITS) if name in curve.coords})

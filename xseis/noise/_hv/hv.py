"""The horizontal-to-vertical spectral ratio."""

from __future__ import annotations

from typing import Literal

import numpy.typing as npt
import xarray as xr

from xseis.core.fibre import refuse_fibre
from xseis.core.steps import step
from xseis.core.types import Duration
from xseis.noise._hv.stations import Method, hv_of_each


@step("records", gives="hv", over=("time",))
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
    reject_peaks: float | None = None,
) -> xr.Dataset:
    """Each station's H/V curve with its peak and the SESAME (2004) criteria. It needs no coordinates.

    ``hv`` is the geometric mean over windows and ``hv_std`` the standard deviation of its natural logarithm.
    ``f0`` is the lowest peak that is a resonance of the site, or NaN if there is none, and ``f0_std`` is its
    scatter over windows. ``reliability`` and ``clarity`` hold the criteria, and ``reliable`` and ``clear``
    their verdicts, as 1 or 0.

    ``peak_freq``, ``peak_height`` and ``peak_kind`` list up to six peaks. The kinds are 1 resonance, 2 weak,
    3 tilt or wind, 4 coupling, 5 machine, and 6 seen at this station only. Stations with positions are
    compared with their neighbours.

    Parameters
    ----------
    records
        Raw records of three components.
    freq
        In Hz. By default 48 to the octave, from ten cycles a window to 80 % of Nyquist.
    window
        In seconds. By default 60 s, kept between 2048 and 32768 samples and to a tenth of the records.
    overlap
        Of successive windows, as a fraction.
    taper, smoothing
        The share of a window that is tapered, and the Konno-Ohmachi bandwidth b.
    horizontals
        How the two amplitude spectra combine; ``"quadratic"`` is √((N² + E²) / 2).
    reject
        Leave out windows whose loudest moment is this many times that of the median window. None keeps all.
    azimuth
        Directions in degrees for ``hv_azimuth``, the ratio with the horizontal motion along each.
    band
        The frequencies in Hz between which ``f0`` is sought.
    reject_peaks
        Also leave out windows whose own peak lies over this many standard deviations from the others', again
        and again until that settles (Cox et al. 2020, who use 2). Lazy records are then computed at once.

    Returns
    -------
    xarray.Dataset
        ``hv`` and ``hv_std`` over (station, freq); ``f0`` and ``f0_std`` in Hz, ``a0``, ``reliable`` and
        ``clear`` by station; and the criteria and the other peaks.

    References
    ----------
    - SESAME (2004), Guidelines for the implementation of the H/V spectral ratio technique.
    - :doc:`H/V </hv>`, in the manual.

    Examples
    --------
    >>> records.noise.hv().hv.dims
    ('station', 'freq')
    """
    refuse_fibre(records, "hv", "a sensor with three components")
    method = Method(freq, window, overlap, taper, smoothing, horizontals, reject, azimuth, band, reject_peaks)
    return hv_of_each([records], method)

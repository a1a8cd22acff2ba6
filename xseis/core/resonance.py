"""The resonance of a site, from the H/V peaks of its stations."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xseis.core.types import Array

# Two peaks within this factor are one.
_SAME = 1.25
# H/V peaks about this many times higher than SH waves resonate. Rayleigh waves alone give 1, the Love wave's
# Airy phase 1.07, and sources within a wavelength up to 1.3.
HV_OVER_SH = 1.1
# The standard deviation of ln(f0) about what the SH resonance leads one to expect.
HV_SCATTER = 0.1
# SESAME asks for five of six criteria. So many stations, whose ln(f0) scatter less than this, show a stable
# f0.
_CRITERIA_TO_MEET, _FEWEST_AGREEING, _STABLE = 5, 3, 0.1


class SitePeak(NamedTuple):
    """``scatter`` is the standard deviation of ln(f0) over windows and over the ``agreeing`` of ``stations``.

    It is ``clear`` if most of those meet SESAME's criteria for a clear peak, and ``firm`` if they do once
    their agreement stands in for the criterion that f0 is stable over windows.
    """

    f0: float
    scatter: float
    stations: int
    agreeing: int
    clear: bool
    firm: bool

    @property
    def shared(self) -> bool:
        return 2 * self.agreeing > self.stations


def site_peak(hv: xr.Dataset) -> SitePeak | None:
    """The f0 that most stations have, or None if none has any."""

    def by_station(name: str, otherwise: float) -> Array:
        return np.ravel(hv[name].values) if name in hv else np.full(hv.sizes.get("station", 1), otherwise)

    log_f0 = np.log(by_station("f0", np.nan))
    if np.isnan(log_f0).all():
        return None
    near = np.abs(log_f0[:, None] - log_f0) < np.log(_SAME)
    own = near[near.sum(axis=1).argmax()]
    over_windows = np.median(np.nan_to_num(by_station("f0_std", 0)[own] / np.exp(log_f0[own])))
    clear = firm = bool(by_station("clear", 0)[own].mean() > 0.5)
    if "clarity" in hv and own.sum() >= _FEWEST_AGREEING and log_f0[own].std() < _STABLE:
        others = hv["clarity"].drop_sel(clarity_criterion="f0 stable").sum("clarity_criterion").values
        firm |= bool(np.mean(others[own] + 1 >= _CRITERIA_TO_MEET) > 0.5)
    return SitePeak(
        float(np.exp(np.median(log_f0[own]))),
        float(np.hypot(log_f0[own].std(), over_windows)),
        max(int((by_station("windows", 1) > 0).sum()), int(own.sum())),
        int(own.sum()),
        clear,
        firm,
    )


def explains(resonance: float, f0: float) -> bool:
    """Whether a site with this SH resonance would give H/V a peak at ``f0``."""
    return bool(1 / _SAME < HV_OVER_SH * resonance / f0 < _SAME)

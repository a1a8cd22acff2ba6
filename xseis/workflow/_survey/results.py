"""What follows from a site's H/V and its profile."""

from collections.abc import Iterable

import xarray as xr

from xseis import corr, earth, fk
from xseis.core.notes import Note, note
from xseis.core.products import scalar
from xseis.core.resonance import site_peak
from xseis.inversion.internal import Data, Reading, read_data
from xseis.workflow._site.parameters import site_parameters
from xseis.workflow._survey.stages import Found, Products, by_array, stage
from xseis.workflow._survey.steering import Steering


def joined_hv(arrays: Iterable[Products]) -> xr.Dataset | None:
    """The H/V of every array's stations."""
    each = [own["hv"] for own in arrays if "hv" in own]
    if len(each) < 2:
        return next(iter(each), None)
    kept = ["hv", "f0", "f0_std", "windows", "clear", "clarity"]
    peaks: list[xr.Dataset] = [hv[kept].reset_coords(drop=True) for hv in each]
    return xr.concat(peaks, "station", join="outer")


def resonance_data(products: Products, steering: Steering, stated: bool = False) -> list[Data]:
    """H/V to be fitted, if its peak is shared, and is firm or the user has ``stated`` it."""
    hv = joined_hv(by_array(products).values())
    peak = None if hv is None else site_peak(hv)
    reading = Reading(hv=None if steering.profile else "peak")
    return [read_data(hv, reading)] if peak and peak.shared and (peak.firm or stated) else []


def _extrapolation(ensemble: xr.Dataset) -> list[Note]:
    limits = {name: float(ensemble[name]) for name in ("depth_limit", "top_limit")}
    if limits["depth_limit"] >= 30:
        return [note("vs30_above_data", **limits)] if limits["top_limit"] > 30 else []
    if "assumed_depth" not in ensemble:
        return [note("vs30_below_data", **limits)]
    return [
        note(
            "vs30_assumed",
            depth=scalar(ensemble, "assumed_depth"),
            rise=scalar(ensemble, "assumed_rise"),
            **limits,
        )
    ]


@stage(None, "ensemble")
def conclude(products: Products, steering: Steering) -> Found:
    """The site's parameters, and the SPAC that the profile predicts."""
    ensemble, arrays = products["ensemble"], by_array(products)
    found = {"site_parameters": site_parameters(ensemble, joined_hv(arrays.values()))}
    for number, own in arrays.items():
        if (rings := own.get("coherence")) is not None:
            curve = earth.predict(ensemble.isel(model=0), rings["freq"], waves="rayleigh", phase_only=True)
            found[f"array_{number}/fitted_coherence"] = corr.spac_model(rings, curve)
    return Found(found, _extrapolation(ensemble))


@stage("Ellipticity", "peaks")
def ellipticity_from_peaks(products: Products, steering: Steering) -> Found:
    """For an array whose cross-spectra gave no ellipticity, that of its three-component peaks."""
    if "ellipticity" in products or "R" not in products["peaks"]["component"]:
        return Found()
    return Found({"ellipticity": fk.ellipticity(steering.in_band(products["peaks"]), modes=steering.modes)})

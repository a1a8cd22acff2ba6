"""Merge the methods' plain picks, and invert them where there is no wavefield to fit."""

import warnings

import numpy as np
import xarray as xr

from xseis import earth, fk
from xseis.core.errors import InputError, XseisWarning
from xseis.workflow._array import METHODS
from xseis.workflow._findings import Findings, bands

_WIDEST = 0.1
_FEWEST_PICKS = 8


def merged(findings: list[Findings], site: Findings) -> xr.Dataset:
    curves, weights = [], []
    for found in findings:
        for name, curve in found.products.items():
            if name in METHODS and isinstance(curve, xr.Dataset):
                curves.append(curve)
                # SPAC and the slant stack fit J0 to the same cross-spectra, so they share one vote.
                weights.append(0.5 if name != "capon" and "spac" in found.products else 1.0)
    if not curves:
        raise InputError(
            f"No method could be run. {' '.join(note for found in findings for note in found.notes)}"
        )
    merged = fk.merge_curves(curves, weights=weights)
    picks = xr.concat(
        [curve["velocity"].reset_coords(drop=True).reindex_like(merged) for curve in curves], "curve"
    )
    apart = picks.fillna(0).max("curve") > (1 + _WIDEST) * picks.fillna(np.inf).min("curve")
    doubtful = merged["velocity_std"] > _WIDEST * merged["velocity"]
    for wave in merged["wave"].values:
        for flagged, outcome in (
            (apart & ~doubtful, "the spread shows it"),
            (apart & doubtful, "those picks were dropped"),
        ):
            if (where := flagged.sel(wave=wave).any("mode")).any():
                site.say(
                    f"Methods disagree by over {100 * _WIDEST:.0f} % on the {wave.title()} wave at "
                    f"{bands(merged['freq'], where)}; {outcome}."
                )
    return merged.assign({name: merged[name].where(~doubtful) for name in ("velocity", "velocity_std")})


def profile_from_curve(curve: xr.Dataset, site: Findings, n_models: int, seed: int) -> None:
    wavelength = curve["velocity"] / curve["freq"]
    if wavelength.count("freq").max() < _FEWEST_PICKS or wavelength.max() < 2 * wavelength.min():
        site.say("The curve spans too few wavelengths to support a profile, so none was sought.")
        return
    trials = [(curve, False, ""), (curve, True, "Only a profile with a velocity reversal fits the curves.")]
    if (curve["velocity"].count(["mode", "freq"]) >= _FEWEST_PICKS).sum() > 1:
        trials.append(
            (
                curve.sel(wave=["love"]),
                False,
                "No profile fits both waves. Unresolved higher modes bias the Rayleigh curve far more "
                "often, so the profile is from the Love wave alone; treat both with care.",
            )
        )
    for target, reversals, note in trials:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", XseisWarning)  # a poor fit is reported below
            ensemble = earth.invert(target, n_models=n_models, seed=seed, reversals=reversals)
        if ensemble["misfit"][0] <= 1:
            site.products["ensemble"] = ensemble
            if note:
                site.say(note)
            return
    site.say("No layered model fits the curve within its deviations, so no profile is given.")

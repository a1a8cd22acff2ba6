"""The profile of a site that has no wavefield to fit: its picks are fitted as apparent velocities."""

import xarray as xr

from xseis.core.geometry import aperture
from xseis.core.notes import bands, note, notes_of
from xseis.inversion.internal import read_data
from xseis.workflow._survey.merging import supports_a_profile, without
from xseis.workflow._survey.results import resonance_data
from xseis.workflow._survey.stages import Found, Products, by_array, stage
from xseis.workflow._survey.steering import Steering


def _flagged(curve: xr.Dataset, ensemble: xr.Dataset, flag: str) -> xr.DataArray:
    """The picks of the curve that the ensemble flags."""
    data = ensemble.isel(datum=(ensemble["datum_target"] == 0).values & (ensemble[flag] == 1).values)
    flagged = xr.zeros_like(curve["velocity"], bool)
    picks = {"wave": "datum_kind", "mode": "datum_branch", "freq": "datum_freq"}
    flagged.loc[{dim: xr.DataArray(data[name].values) for dim, name in picks.items()}] = True
    return flagged


@stage()
def fit_curve(products: Products, steering: Steering) -> Found:
    """The curve loses its outliers, and the picks that other modes make: one ridge does not number those."""
    curve, arrays = products["dispersion"], by_array(products).values()
    if (
        "ensemble" in products
        or any("_wavefield" in own for own in arrays)
        or curve["velocity"].isnull().all()
    ):
        return Found()
    notes = [note("modes_unchecked")]
    if not supports_a_profile(curve["velocity"]):
        return Found(notes=[*notes, note("curve_too_short")])
    length = max(aperture(own["stations"]["x"].values, own["stations"]["y"].values) for own in arrays)
    data = read_data(curve if "line_length" in curve.coords else curve.assign_coords(line_length=length))
    fit = steering.invert([data, *resonance_data(products, steering)])
    if fit.failures:
        return Found(notes=[*notes, note("curve_unexplained"), *steering.doubts()])
    aside, superposed = (_flagged(curve, fit.ensemble, flag) for flag in ("set_aside", "superposed"))
    notes += notes_of(fit.ensemble.attrs)
    for wave in curve["wave"].values:
        if (where := (superposed & ~aside).sel(wave=wave).any("mode")).any():
            notes.append(note("ridge_is_no_mode", wave=wave, bands=bands(curve["freq"].values, where.values)))
    return Found({"ensemble": fit.ensemble, "dispersion": without(curve, aside | superposed)}, notes)

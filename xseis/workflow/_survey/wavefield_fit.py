"""Fit the wavefield of a site's 2-D arrays, and measure each array's modes against that fit."""

import numpy as np
import xarray as xr

from xseis.core.fibre import is_fibre
from xseis.core.notes import Note, note, notes_of
from xseis.core.products import label, limits_of
from xseis.core.steps import entry
from xseis.inversion.internal import (
    Data,
    Guided,
    Inversion,
    dispersion_product,
    ellipticity_product,
    prediction_product,
    read_data,
)
from xseis.workflow._survey.grid_fit import beyond_flat_layers
from xseis.workflow._survey.merging import supports_a_profile
from xseis.workflow._survey.results import resonance_data
from xseis.workflow._survey.shot_fit import shots_of, unfitted_curves
from xseis.workflow._survey.stages import Found, Products, by_array, joined, of_array, stage
from xseis.workflow._survey.steering import Steering


def _other_curves(products: Products, fields: list[Data], fitted_whole: set[str]) -> list[xr.Dataset]:
    """The curves of arrays that are not fitted whole, and any long stretch of picks below the fitted band."""
    curves = unfitted_curves(products, fitted_whole)
    fitted, plain = [data.targets[0].noise.data for data in fields], products["dispersion"]
    below = plain.sel(wave=["rayleigh"], mode=[0], freq=plain["freq"] < min(one.freq[0] for one in fitted))
    if supports_a_profile(below["velocity"]):
        # To so small an array the modes are one ridge, as they are to a short line.
        curves.append(below.assign_coords(line_length=2 * max(one.geometry.radius for one in fitted)))
    return curves


def _inversion(products: Products, fields: list[Data], steering: Steering) -> tuple[Inversion, list[Note]]:
    """The fit of every array's cross-spectra, with any shots and curves that do not contradict them."""
    resonance, notes = resonance_data(products, steering), list[Note]()
    if shots := shots_of(products):
        curves = map(read_data, _other_curves(products, fields, {"cross_spectra", "_shots"}))
        if not (fit := steering.invert([*fields, *shots, *curves, *resonance])).failures:
            return fit, [*notes_of(fit.ensemble.attrs), *fit.doubts]
        notes = [note("shots_contradict_noise"), note("shots_left_to_picks")]
    others = [read_data(curve) for curve in _other_curves(products, fields, {"cross_spectra"})]
    fit = steering.invert([*fields, *others, *resonance])
    if not others or not fit.failures:
        return fit, [*notes, *notes_of(fit.ensemble.attrs), *fit.doubts]
    fit = steering.invert([*fields, *resonance])
    return fit, [] if fit.failures else [note("curves_left_out"), *notes_of(fit.ensemble.attrs), *fit.doubts]


def _measured(own: Products, guided: Guided, modes: int | None) -> Found:
    """One array's predicted wavefield, measured curves and ellipticity."""
    spectra, measured = own["cross_spectra"], guided.measured()

    def labelled(product: xr.Dataset, kind: str, step: str) -> xr.Dataset:
        return label(product, kind, entry(step, {"guide": "the survey's fit"}, spectra.attrs["history"]))

    found = {
        "wavefield": labelled(
            prediction_product(guided, spectra), "cross_spectra", "inversion.predict_cross_spectra"
        ),
        "measured": labelled(dispersion_product(guided, measured, None), "dispersion", "fk.dispersion"),
    }
    if error := guided.field.direction_error:
        curve = found["measured"]
        curve["velocity_std"].values = np.hypot(
            curve["velocity_std"].values, error * curve["velocity"].values
        )
    if np.isfinite(measured.ellipticity).any():
        shape = ellipticity_product(guided, measured, modes)
        shape["peaks"] = xr.zeros_like(shape["ellipticity"], np.int32)  # no peak is used
        if (capon := own.get("capon")) is not None:
            shape = shape.assign_coords(limits_of(capon))
        found["ellipticity"] = labelled(shape, "ellipticity", "fk.ellipticity")
    return Found({**found, "_guided": guided})


@stage()
def fit_wavefield(products: Products, steering: Steering) -> Found:
    """Gives ``_scatter`` too: how far ln(velocity) differs between the pairs."""
    every = by_array(products)
    if not (arrays := {number: own for number, own in every.items() if "_wavefield" in own}):
        return Found()
    caveats = [of_array(n, Found(notes=own.get("_caveats", ())), len(every)) for n, own in arrays.items()]
    # Without a second component to contradict it, a flat fit takes a faster stretch for a higher mode.
    if all(is_fibre(own["_vertical"]) for own in arrays.values()) and (share := beyond_flat_layers(products)):
        return joined([*caveats, Found(notes=[note("cable_in_section", share=share)])])
    fit, notes = _inversion(products, [own["_wavefield"] for own in arrays.values()], steering)
    fitted = dict(zip(arrays, fit.fitted, strict=False))
    if fit.failures:
        causes = [
            of_array(n, Found(notes=[one.failure]), len(every)) for n, one in fitted.items() if one.failure
        ]
        return joined([*caveats, *causes, Found(notes=[note("wavefield_unexplained"), *steering.doubts()])])
    scatter = max(one.target.verdict(fit.model, one.own).heterogeneity for one in fitted.values())
    guides = {
        n: Guided.of_fit(one.target.data, one.target.noise, fit.model, one.own) for n, one in fitted.items()
    }
    measured = [of_array(n, _measured(arrays[n], guides[n], steering.modes), len(every)) for n in arrays]
    return joined([*measured, Found({"ensemble": fit.ensemble, "_scatter": scatter}, notes)])

"""Fit a site's shots, number its picks by that fit, and show what the fit predicts."""

from typing import cast

import numpy as np
import xarray as xr

from xseis import earth, fk
from xseis.core.models import best_model, model_arrays
from xseis.core.notes import Note, note, notes_of
from xseis.core.products import in_memory, strings
from xseis.core.steps import entry, joined_history
from xseis.core.traces import shot_positions
from xseis.core.types import Array
from xseis.inversion.internal import Data, Reading, first_modes, read_data
from xseis.workflow._survey.checked_curve import changes, counted_curve, with_picks
from xseis.workflow._survey.grid_fit import beyond_flat_layers
from xseis.workflow._survey.merging import marked
from xseis.workflow._survey.methods import has_picks
from xseis.workflow._survey.mode_check import Picks, renumbered
from xseis.workflow._survey.results import resonance_data
from xseis.workflow._survey.stages import Found, Products, by_array, joined, of_array, stage, unheard
from xseis.workflow._survey.steering import Steering

_DIMS = ("wave", "mode", "freq")


def shots_of(products: Products) -> list[Data]:
    return [own["_shots"] for own in by_array(products).values() if "_shots" in own]


def unfitted_curves(products: Products, fitted: set[str]) -> list[xr.Dataset]:
    """The curves of the arrays that have none of the ``fitted`` products."""
    others = [own for own in by_array(products).values() if not fitted & own.keys()]
    return [own[method] for own in others for method in ("slant_stack", "spac") if has_picks(own, method)]


@stage()
def fit_shots(products: Products, steering: Steering) -> Found:
    """For a site whose shots have not joined the fit of an array's noise."""
    if not (shots := shots_of(products)) or any("_wavefield" in own for own in by_array(products).values()):
        return Found()
    if share := beyond_flat_layers(products):
        return Found(notes=[note("shots_in_section", share=share)])
    others, notes = [read_data(curve) for curve in unfitted_curves(products, {"_shots"})], []
    fit = steering.invert([*shots, *others, *resonance_data(products, steering)])
    if others and fit.failures:
        fit, notes = steering.invert([*shots, *resonance_data(products, steering)]), [note("curves_left_out")]
    if fit.failures:
        return Found(notes=[*fit.failures, note("shots_left_to_picks"), *steering.doubts()])
    notes += [*notes_of(fit.ensemble.attrs), *fit.doubts]
    return Found({"ensemble": fit.ensemble, "_by_shots": True}, notes)


def _carriers(plain: xr.Dataset, ensemble: xr.Dataset, length: float) -> Array:
    """(wave, mode, freq): the mode that each pick measures by the best model, or -1."""
    (picks,) = read_data(
        plain.assign_coords(line_length=length), Reading(apparent=True, robust=False)
    ).targets
    found = xr.full_like(plain["velocity"], -1, int)
    labels = zip(_DIMS, (picks.kind, picks.branch, picks.freq), strict=True)
    found.loc[{dim: xr.DataArray(values) for dim, values in labels}] = picks.carriers(
        model_arrays(best_model(ensemble))
    )
    return np.asarray(found.transpose(*_DIMS).values)


@stage(None, "_by_shots")
def number_picks(products: Products, steering: Steering) -> Found:
    """Each pick goes to the mode that carries its ridge. Those of leaking or superposed modes are dropped."""
    plain, ensemble = products["dispersion"].transpose(*_DIMS), products["ensemble"]
    if plain["velocity"].isnull().all():
        return Found()
    length = max(data.targets[0].measured.spreads.length for data in shots_of(products))
    carriers, freq = _carriers(plain, ensemble, length), plain["freq"].values
    notes, columns = list[Note](), []
    for w, wave in enumerate(plain["wave"].values):
        picks = Picks(plain["velocity"].values[w], plain["velocity_std"].values[w])
        checked = renumbered(picks, carriers[w], max(carriers.max() + 1, plain.sizes["mode"]))
        counts = np.take_along_axis(plain["curves"].values[w], np.maximum(checked.origin, 0), axis=0)
        columns.append([checked.velocity, checked.std, np.where(checked.origin >= 0, counts, np.nan)])
        notes += changes(wave, freq, picks.velocity, checked)
    velocity, std, counts = first_modes(np.swapaxes(columns, 0, 1), steering.modes)
    curve = counted_curve(strings(plain["wave"]), freq, velocity, std, counts)
    curve = curve.assign_coords({name: value for name, value in plain.coords.items() if not value.dims})
    history = entry("check_modes", {"modes": steering.modes}, joined_history([plain, ensemble]))
    curve = marked(curve, np.isfinite(velocity), np.zeros(velocity.shape, bool), history)
    return Found({"dispersion": curve, "ensemble": with_picks(ensemble, curve)}, notes)


def _predictions(own: Products, ensemble: xr.Dataset) -> Found:
    """The first shot and the image, as the best model gives them."""
    records, image = own["_shots"].product, own["image"]
    if "segment" in records.dims:
        records = records.isel(
            segment=np.sort(np.unique(cast(Array, shot_positions(records)), return_index=True)[1])
        )
    predicted = earth.predict_shots(ensemble, records)
    with unheard():
        stacked = in_memory(
            fk.slant_stack(predicted, image["freq"], slowness=image["slowness"]), "slant stack"
        )
    labels = stacked["component"].copy(data=np.char.multiply(stacked["component"].values, 2))
    shot = predicted.sel({dim: own["shot"][dim] for dim in ("component", "time") if dim in predicted.dims})
    shot = shot.isel(segment=[0], missing_dims="ignore").rename("records")
    return Found({"predicted_shot": shot, "predicted_image": stacked.assign_coords(component=labels)})


@stage("Predicting the shots", "ensemble")
def predict_shots(products: Products, steering: Steering) -> Found:
    ensemble, every = products["ensemble"], by_array(products)
    if not (freq := ensemble["datum_freq"].values[ensemble["datum_kind"].values == "shots"]).size:
        return Found()
    fitted = note(
        "shots_fitted", band=[[freq.min(), freq.max()]], reference_freq=ensemble["reference_freq"].item()
    )
    lines = {number: own for number, own in every.items() if {"_shots", "image"} <= own.keys()}
    predictions = [of_array(number, _predictions(own, ensemble), len(every)) for number, own in lines.items()]
    return joined([*predictions, Found(notes=[fitted])])

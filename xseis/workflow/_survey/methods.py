"""The stages that several kinds of layout share."""

import functools
from typing import Any, Literal

import numpy as np
import xarray as xr

from xseis import corr, fk, noise
from xseis.core.errors import InputError
from xseis.core.fibre import is_fibre
from xseis.core.geometry import point_one_way
from xseis.core.notes import notes_of
from xseis.core.products import in_memory
from xseis.core.steps import joined_history
from xseis.core.velocity_errors import osculation_error
from xseis.corr.internal import spac_frequencies
from xseis.inversion.internal import read_data
from xseis.workflow._survey.stages import Found, Products, Stage, stage, unheard
from xseis.workflow._survey.steering import Steering

METHODS = {"slant_stack": "slant stack", "capon": "Capon", "spac": "SPAC"}
# Correlations up to this size are kept in memory for the stages that share them.
_HELD_BYTES = 2**28


@stage()
def array_response(products: Products, steering: Steering) -> Found:
    return Found({"limits": fk.limits(products["_vertical"]), "response": fk.response(products["_vertical"])})


def correlations(records: xr.DataArray, components: list[str], pairs: Any = None) -> xr.Dataset:
    # One-bit is left out: each window's own normalisation tames transients without adding harmonics.
    return corr.correlate(noise.whiten(records), components=components, pairs=pairs)


@stage("The slant stack")
def correlate(products: Products, steering: Steering) -> Found:
    found = correlations(products["_vertical"], ["ZZ"])
    return Found({"_correlations": in_memory(found, "correlate") if found.nbytes < _HELD_BYTES else found})


def image_of(products: Products, kernel: Literal["auto", "plane"] = "auto") -> xr.DataArray:
    """Of the vertical correlations and of any transverse ones, projected onto any dominant ``_source``."""
    source = products.get("_source")

    def projected(pairs: xr.Dataset) -> xr.Dataset:
        return (pairs if source is None else corr.project(pairs, source)).isel(component=[0])

    rayleigh = in_memory(fk.slant_stack(projected(products["_correlations"]), kernel=kernel), "slant stack")
    if "_three" not in products:
        return rayleigh
    components = ["TT"] if source is None else ["TT", "RR", "RT", "TR"]
    transverse = projected(correlations(products["_three"], components))
    love = fk.slant_stack(transverse, rayleigh["freq"], slowness=rayleigh["slowness"], kernel=kernel)
    both = [rayleigh, in_memory(love, "slant stack")]
    joined = xr.concat(both, "component", coords="minimal", compat="override")
    return joined.assign_attrs(history=joined_history(both))


@stage("The slant stack", "_correlations")
def slant_stack(products: Products, steering: Steering) -> Found:
    return Found({"image": image_of(products)})


def _as_ridges(curve: xr.Dataset) -> xr.Dataset:
    """Without the doubt that a Rayleigh ridge has passed to mode 1, since the survey's fit settles that."""
    if "rayleigh" not in curve["wave"].values:
        return curve
    first, std = {"wave": "rayleigh", "mode": 0}, curve["velocity_std"].copy()
    velocity = curve["velocity"].loc[first].values
    doubt = velocity * osculation_error(curve["freq"].values, velocity)
    std.loc[first] = np.sqrt(np.maximum(std.loc[first].values ** 2 - doubt**2, 0))
    return curve.assign(velocity_std=std)


def _picked(method: str, name: str, products: Products, steering: Steering) -> Found:
    product, modes = steering.in_band(products[name]), None if method == "spac" else steering.modes
    apparent = "line_length" in product.coords
    with unheard():
        curve = fk.dispersion(product, modes=modes, velocity=steering.velocity, apparent=apparent)
    return Found({method: curve if apparent else _as_ridges(curve)}, notes_of(curve.attrs))


pick_image = Stage(functools.partial(_picked, "slant_stack", "image"), "The slant stack", ("image",))
pick_peaks = Stage(functools.partial(_picked, "capon", "peaks"), "Capon's method", ("peaks",))
pick_spac = Stage(functools.partial(_picked, "spac", "coherence"), "SPAC", ("coherence",))


def has_picks(products: Products, method: str) -> bool:
    return method in products and bool(products[method]["velocity"].notnull().any())


@stage("Measuring the cross-spectra")
def coherency(products: Products, steering: Steering) -> Found:
    """Of every sound vertical and, given a triangle of them, of the horizontals. Later stages share it."""
    records, whole = products["_records"], products["_whole"]["station"] if "_whole" in products else []
    if len(whole) < 3:
        records = products["_vertical"]
    elif len(whole) < records.sizes["station"]:
        records = records.where(records["station"].isin(whole) | (records["component"] == "Z"))
    spectra = corr.cross_spectra(records, spac_frequencies(records))
    return Found({"_spectra": in_memory(spectra, "cross-spectra")})


@stage("SPAC", "_spectra")
def spac(products: Products, steering: Steering) -> Found:
    return Found({"coherence": corr.spac(products["_spectra"])})


@stage("Fitting the wavefield", "_spectra")
def cross_spectra(products: Products, steering: Steering) -> Found:
    """Pairs that all point one way cannot tell direction from velocity, so their wavefield is not fitted."""
    spectra = products["_spectra"]
    measured = (
        spectra["coherency_real"]
        .notnull()
        .any([dim for dim in spectra["coherency_real"].dims if dim != "pair"])
    )
    azimuths = spectra["azimuth"].values[measured.values & (spectra["range"].values > 0)]
    if not is_fibre(spectra) and point_one_way(np.radians(azimuths)):
        return Found()
    return Found({"cross_spectra": steering.in_band(spectra)})


@stage("Fitting the wavefield", "cross_spectra")
def wavefield_data(products: Products, steering: Steering) -> Found:
    """The cross-spectra ready to be fitted, as far as their dominant wave has the user's velocities."""
    spectra = products["cross_spectra"]
    data = read_data(spectra)
    velocity, wavelength = data.targets[0].scales
    if steering.allows(velocity).all():
        return Found({"_wavefield": data})
    dominant = xr.DataArray(velocity, {"freq": velocity / wavelength})
    if not (kept := steering.allows(dominant.sel(freq=spectra["freq"], method="nearest").values)).any():
        raise InputError("its dominant wave lies outside velocity at every frequency.")
    return Found({"cross_spectra": spectra.isel(freq=kept), "_wavefield": read_data(spectra.isel(freq=kept))})


@stage("H/V", "_whole")
def hv(products: Products, steering: Steering) -> Found:
    return Found({"hv": in_memory(noise.hv(products["_whole"]), "H/V")})

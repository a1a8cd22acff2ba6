"""Noise on an optical fibre, straight or bent."""

from itertools import pairwise

import numpy as np
import xarray as xr

from xseis import corr, fk
from xseis.core.fibre import is_fibre
from xseis.core.products import in_memory
from xseis.workflow._survey import methods
from xseis.workflow._survey.layouts import Layout
from xseis.workflow._survey.stages import Found, Products, stage
from xseis.workflow._survey.steering import Steering


@stage("Measuring the cross-spectra")
def coherency(products: Products, steering: Steering) -> Found:
    """Lazy records are read a stretch of cable at a time."""
    spectra = corr.cross_spectra(products["_vertical"])
    edges = np.cumsum([0, *spectra.chunksizes.get("pair", [spectra.sizes["pair"]])])
    stretches = [in_memory(spectra.isel(pair=slice(*ends)), "cross-spectra") for ends in pairwise(edges)]
    return Found({"_spectra": xr.concat(stretches, "pair", coords="minimal", compat="override")})


@stage("The slant stack", "_spectra")
def slant_stack(products: Products, steering: Steering) -> Found:
    return Found({"image": fk.slant_stack(products["_spectra"])})


@stage("The slant stack", "image")
def pick_image(products: Products, steering: Steering) -> Found:
    """A fit of the wavefield replaces these picks, so their caveats are told only if there is none."""
    found = methods.pick_image.work(products, steering)
    return Found({**found.products, "_caveats": found.notes}) if "_wavefield" in products else found


LAYOUT = Layout(
    25,
    lambda products: is_fibre(products["_vertical"]),
    [coherency, slant_stack, methods.cross_spectra, methods.wavefield_data, pick_image],
)

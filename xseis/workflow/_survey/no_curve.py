"""Why an array gave no curve: its noise, its band or its geometry."""

import numpy as np
import scipy
import xarray as xr

from xseis import corr
from xseis.core.errors import InputError
from xseis.core.fibre import is_fibre
from xseis.core.notes import Note, note
from xseis.core.products import in_memory
from xseis.workflow._survey.stages import Found, Products, by_array, joined, of_array, stage
from xseis.workflow._survey.steering import Steering

# Coherence stands above chance at this many standard errors and this value, at this many frequencies running.
_SIGNIFICANT, _LEAST_COHERENCE, _RUNNING = 4.0, 0.1, 3
# A ring's curve is followed from its first limb, where it is above this.
_FIRST_LIMB = 0.5
# Waves too long to measure keep the widest ring above this share of its best coherence.
_UNRESOLVED = 0.8


def _reason(spac: xr.Dataset) -> Note:
    spac = spac.isel(ring=spac["coherence"].notnull().any("freq").values).sortby("radius")
    if not spac.sizes["ring"]:
        return note("cause_timing")
    freq, radius = spac["freq"].values, spac["radius"].values
    coherence = scipy.ndimage.median_filter(
        np.nan_to_num(spac["coherence"].values), (1, _RUNNING), mode="nearest"
    )
    above_chance = np.abs(coherence) > np.fmax(_SIGNIFICANT * spac["coherence_std"].values, _LEAST_COHERENCE)
    coherent = scipy.ndimage.binary_erosion(above_chance.any(axis=0), np.ones(_RUNNING))
    if not coherent.any():
        return note("cause_noise", lowest=freq[0], highest=freq[-1])
    band = {"lowest": freq[coherent][0], "highest": freq[coherent][-1]}
    best, at_top = coherence[-1].max(), coherence[-1, coherent][-_RUNNING:].max()
    if best > _FIRST_LIMB and at_top > _UNRESOLVED * best:
        return note("cause_long_waves", distance=radius[-1], **band)
    if coherence[0].max() < _FIRST_LIMB:
        return note("cause_short_waves", distance=radius[0], **band)
    return note("cause_geometry", pairs=int(spac["sampled_pairs"].sum()), **band)


def _cause(own: Products) -> Note:
    if is_fibre(own["_vertical"]):
        return note("cause_cable")
    try:
        return _reason(in_memory(corr.spac(own.get("_spectra", own["_vertical"])), "SPAC"))
    except InputError as error:
        return note("cause_duration", reason=str(error))


@stage()
def explain_no_curve(products: Products, steering: Steering) -> Found:
    if products["dispersion"]["velocity"].notnull().any():
        return Found()
    arrays = by_array(products)
    causes = [
        of_array(n, Found(notes=[_cause(own)]), len(arrays))
        for n, own in arrays.items()
        if "_vertical" in own
    ]
    return joined(
        [
            Found(
                notes=[
                    note("no_curve" if {"ensemble", "vs_grid"} & products.keys() else "no_curve_or_profile")
                ]
            ),
            *causes,
        ]
    )

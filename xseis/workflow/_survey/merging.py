"""Merge the plain picks of every method and array."""

import numpy as np
import xarray as xr

from xseis import fk
from xseis.core.builders import direction_doubt
from xseis.core.errors import InputError
from xseis.core.notes import Note, bands, note
from xseis.core.products import label
from xseis.core.types import Array
from xseis.core.velocity_errors import USEFUL_ERROR
from xseis.workflow._survey.methods import METHODS
from xseis.workflow._survey.stages import Found, Products, by_array, stage
from xseis.workflow._survey.steering import Steering

# A profile needs half an octave of picks, whose wavelengths span this factor.
_FEWEST_PICKS, _PROFILE_SPAN = 8, 2.0
# Imprecise picks are all that a small array has of long waves. They go only if the rest span this factor.
_AMPLE_SPAN = 6.0
# SPAC and the slant stack fit J0 to the same cross-spectra, so they share one vote.
_SHARED_VOTE = 0.5


def supports_a_profile(velocity: xr.DataArray) -> bool:
    if not velocity.size or velocity.count("freq").max() < _FEWEST_PICKS:
        return False
    wavelength = velocity / velocity["freq"]
    return bool(wavelength.max() >= _PROFILE_SPAN * wavelength.min())


def without(curve: xr.Dataset, dropped: xr.DataArray) -> xr.Dataset:
    measures = [name for name, values in curve.data_vars.items() if values.dtype.kind == "f"]
    return curve.assign({name: curve[name].where(~dropped) for name in measures})


def marked(curve: xr.Dataset, checked: Array, remeasured: Array, history: str) -> xr.Dataset:
    marks = {"checked": checked, "remeasured": remeasured}
    curve = curve.assign(
        {name: (curve["velocity"].dims, values.astype(np.int8)) for name, values in marks.items()}
    )
    return label(curve, "dispersion", history)


def _disagreements(apart: xr.DataArray, dropped: xr.DataArray) -> list[Note]:
    outcomes = {"methods_disagree": apart & ~dropped, "disagreeing_picks_dropped": apart & dropped}
    return [
        note(code, share=USEFUL_ERROR, wave=wave, bands=where)
        for wave in apart["wave"].values
        for code, flagged in outcomes.items()
        if (where := bands(apart["freq"].values, flagged.sel(wave=wave).any("mode").values))
    ]


def _needless_ends(velocity: xr.DataArray, wide: xr.DataArray) -> xr.DataArray:
    """Where picks lie beyond the ends of those that are not ``wide``, if those are ample for a profile."""
    wavelength = velocity / velocity["freq"]
    narrow = wavelength.where(~wide)
    beyond = (wavelength > narrow.fillna(0).max("freq")) | (wavelength < narrow.fillna(np.inf).min("freq"))
    return beyond & (narrow.fillna(0).max() > _AMPLE_SPAN * narrow.fillna(np.inf).min())


@stage()
def merge_picks(products: Products, steering: Steering) -> Found:
    arrays = by_array(products).values()
    voters = [(own, method) for own in arrays for method in own if method in METHODS]
    if not voters:
        raise InputError(f"No method could be run. {' '.join(map(str, products['_array_notes']))}")
    curves = [own[method] for own, method in voters]
    weights = [_SHARED_VOTE if method != "capon" and "spac" in own else 1.0 for own, method in voters]
    merged = fk.merge_curves(curves, weights=weights)
    picks = xr.concat(
        [curve["velocity"].reset_coords(drop=True).reindex_like(merged) for curve in curves], "curve"
    )
    apart = picks.fillna(0).max("curve") > (1 + USEFUL_ERROR) * picks.fillna(np.inf).min("curve")
    wide = (
        merged["velocity_std"] ** 2 - direction_doubt(merged) ** 2 > (USEFUL_ERROR * merged["velocity"]) ** 2
    )
    dropped = wide & (apart | _needless_ends(merged["velocity"], wide))
    plain, none = steering.picks(without(merged, dropped)), np.zeros(wide.shape, bool)
    return Found(
        {"dispersion": marked(plain, none, none, plain.attrs["history"])}, _disagreements(apart, dropped)
    )

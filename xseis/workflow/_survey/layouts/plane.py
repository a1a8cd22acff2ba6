"""Noise on an array that spans a plane."""

import numpy as np
import xarray as xr

from xseis import fk
from xseis.core.geometry import DIRECTIONAL
from xseis.core.narrowband import Narrowband
from xseis.core.notes import note
from xseis.core.snapshots import USUAL_CYCLES
from xseis.core.types import Array
from xseis.workflow._survey import methods
from xseis.workflow._survey.flatness import map_velocity
from xseis.workflow._survey.layouts import Layout
from xseis.workflow._survey.merging import supports_a_profile
from xseis.workflow._survey.stages import Found, Products, run, stage, unheard
from xseis.workflow._survey.steering import Steering

# Beyond this many samples a channel, a block of peaks gets a window for every so many. That leaves about 500
# blocks at the highest frequency.
_LONG_RECORDS, _SAMPLES_A_BLOCK_WINDOW = 1_000_000, 30_000
# Capon's beam is sharper than a fit to the pairs, and is given this factor more of frequency at each end.
_BEYOND_THE_PAIRS = 1.5


@stage("Locating the noise", "_spectra")
def locate(products: Products, steering: Steering) -> Found:
    """Gives a ``_source`` too, if one dominates."""
    with unheard():
        located = fk.locate(products["_spectra"])
    values = {name: located[name].item() for name in ("directionality", "directions", "backazimuth")}
    if values["directionality"] > DIRECTIONAL and values["directions"] == 1:
        return Found({"location": located, "_source": located}, [note("directional_noise", **values)])
    return Found({"location": located}, [note("no_dominant_direction", **values)])


@stage("The slant stack")
def slant_stack(products: Products, steering: Steering) -> Found:
    """Noise from one direction is projected, which takes correlations."""
    if "_source" in products or "_spectra" not in products:
        return run([methods.correlate, methods.slant_stack], Found(products), steering)
    components = ["ZZ", "TT"] if "_three" in products else ["ZZ"]
    return Found({"image": fk.slant_stack(products["_spectra"].sel(component=components))})


def _long_block(records: xr.DataArray) -> int | None:
    """For long records, enough windows in a block that the list of peaks stops growing with duration."""
    samples = records.sizes["time"] * records.sizes.get("segment", 1)
    return samples // _SAMPLES_A_BLOCK_WINDOW if samples > _LONG_RECORDS else None


def _resolved_frequencies(products: Products, records: xr.DataArray) -> Array | None:
    """Those of the usual grid near the band in which the pairs show waves, if they show any."""
    if "_wavefield" not in products:
        return None
    velocity, wavelength = products["_wavefield"].targets[0].scales
    seen = velocity / wavelength
    if methods.has_picks(products, "slant_stack"):
        seen = np.append(seen, products["slant_stack"]["velocity"].dropna("freq", how="all")["freq"])
    grid = Narrowband.of(records, "peaks", None, "Z", USUAL_CYCLES, None).freq
    near = grid[(grid >= seen.min() / _BEYOND_THE_PAIRS) & (grid <= seen.max() * _BEYOND_THE_PAIRS)]
    return near if near.size else None


@stage("Capon's method")
def capon(products: Products, steering: Steering) -> Found:
    records, components = (
        (products["_three"], list("ZRT")) if "_three" in products else (products["_vertical"], ["Z"])
    )
    freq = _resolved_frequencies(products, records)
    return Found({"peaks": fk.peaks(records, freq, components=components, block=_long_block(records))})


@stage("SPAC", "_spectra")
def spac_if_it_helps(products: Products, steering: Steering) -> Found:
    """In directional noise the beams are better, if the array lets them give a curve."""
    if "_source" in products and "capon" in products and supports_a_profile(products["capon"]["velocity"]):
        return Found(notes=[note("spac_left_out")])
    return methods.spac.work(products, steering)


LAYOUT = Layout(
    40,
    lambda products: True,
    [
        methods.array_response,
        methods.coherency,
        locate,
        slant_stack,
        methods.pick_image,
        map_velocity,
        methods.cross_spectra,
        methods.wavefield_data,
        capon,
        methods.pick_peaks,
        spac_if_it_helps,
        methods.pick_spac,
        methods.hv,
    ],
)

"""Map the site under an array, to say how far it is from the flat layers that a profile assumes."""

import itertools

import numpy as np
import xarray as xr

from xseis import corr
from xseis.core.notes import Note, note, notes_of
from xseis.core.products import in_memory, strings
from xseis.core.types import Array
from xseis.workflow._survey import methods
from xseis.workflow._survey.stages import Found, Products, stage, unheard
from xseis.workflow._survey.steering import Steering

# With fewer stations, so few pairs have picks that a map can miss a contrast of 20 %.
_FEWEST_STATIONS = 8
# The survey's map is a check, for which this many pairs are enough, at this many frequencies to the octave.
_MOST_PAIRS, _MAPS_AN_OCTAVE = 300, 2
# A site whose velocity varies by more than these shares is uneven, and too uneven for one profile.
UNEVEN, VERY_UNEVEN = 0.02, 0.05
# One frequency's map may be an artefact of the noise, but lateral heterogeneity shows at several.
_FEWEST_MAPS = 2


def variation(maps: xr.Dataset) -> float:
    """The share by which velocity varies across the array, in at least two maps; NaN without two."""
    found = np.sort(maps["variation"].dropna("freq").values)
    return float(found[-_FEWEST_MAPS]) if found.size >= _FEWEST_MAPS else np.nan


def _note(maps: xr.Dataset) -> Note:
    if (share := variation(maps)) < UNEVEN:
        cells = maps["velocity"].isel(freq=0).dims
        std = float((maps["velocity_std"] / maps["velocity"]).median(cells).median())
        code = "map_varies_little" if share > std else "map_shows_no_change"
        return note(code, band=[maps["freq"].values[[0, -1]]], variation=share, std=std)
    worst = maps.isel(freq=int(np.nanargmin(np.abs(maps["variation"].values - share))))
    slowest, fastest = np.nanpercentile(worst["velocity"], [5, 95])
    return note("map_varies", variation=share, slowest=slowest, fastest=fastest, freq=worst["freq"].item())


def _of_sound(curve: xr.Dataset, freq: Array) -> Array:
    """The frequencies that the air wave or hum fills. Those are the same over any site."""
    bands = [
        band
        for one in notes_of(curve.attrs)
        if one.code in ("air_wave", "hum")
        for band in one.values["band"]
    ]
    low, high = np.reshape(bands, (-1, 2)).T
    return np.asarray(((freq[:, None] >= low) & (freq[:, None] <= high)).any(axis=1))


def _some_correlations(products: Products) -> xr.Dataset:
    """Of no more pairs than a map needs."""
    vertical = products["_vertical"]
    every = list(itertools.combinations(strings(vertical["station"]), 2))
    chosen = np.sort(np.random.default_rng(0).permutation(len(every))[:_MOST_PAIRS])
    if "_correlations" in products:
        some = products["_correlations"].isel(pair=chosen)
    else:
        some = methods.correlations(vertical, ["ZZ"], [every[i] for i in chosen])
    held: xr.Dataset = in_memory(some.isel(component=0), "correlate")
    return held


@stage("Mapping the site", "slant_stack")
def map_velocity(products: Products, steering: Steering) -> Found:
    """Noise from one direction does not travel along most pairs, and gives no map."""
    if products["_vertical"].sizes["station"] < _FEWEST_STATIONS or "_source" in products:
        return Found()
    with unheard():
        pairs = steering.in_band(corr.pair_dispersion(_some_correlations(products)))
        freq = pairs["freq"].values
        mapped = (np.round(_MAPS_AN_OCTAVE * np.log2(freq), 6) % 1 == 0) & ~_of_sound(
            products["slant_stack"], freq
        )
        if not mapped.any():
            return Found()
        maps = corr.tomography(pairs.isel(freq=mapped), group=False).dropna("freq", subset=["variation"])
    return Found({"velocity_map": maps}, [_note(maps)]) if np.isfinite(variation(maps)) else Found()

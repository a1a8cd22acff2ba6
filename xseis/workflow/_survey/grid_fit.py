"""A section or a volume, where a layout can resolve one; and whether the site changes."""

from typing import Any

import numpy as np
import xarray as xr

from xseis.core.fibre import gauge_length_of, is_fibre
from xseis.core.grids import greatest_change
from xseis.core.notes import Note, note, notes_of
from xseis.inversion.internal import solve_grid
from xseis.workflow._survey import methods
from xseis.workflow._survey.stages import Found, Products, by_array, run, stage
from xseis.workflow._survey.steering import Steering

# A column is fitted to 16 stations, so twice as many are the fewest that tell two places apart.
_FEWEST_STATIONS = 32
# Where Vs differs by over this share, far traces slip by half a cycle against any flat layers.
_NOT_ONE_PROFILE = 0.25


def _places(records: xr.DataArray) -> float:
    """A fibre's channels count only as far as their gauges do not overlap."""
    if not is_fibre(records):
        return records.sizes["station"]
    return float(min(records.sizes["station"], np.ptp(records["distance"].values) / gauge_length_of(records)))


def _waves(own: Products, steering: Steering) -> Any:
    """An array's shots or cross-spectra. Noise on a line serves only if its sources were found in line."""
    if "_shots" in own:
        return own["_shots"].product
    if "cross_spectra" in own:
        return own["cross_spectra"]
    if not methods.has_picks(own, "slant_stack") or "direction_std" in own["slant_stack"]:
        return None
    found = own if "_spectra" in own else run([methods.coherency], Found(own), steering).products
    return steering.in_band(found["_spectra"]) if "_spectra" in found else None


def _change(grid: xr.Dataset) -> Note:
    if (change := greatest_change(grid)).notable:
        return note("site_changes", **change._asdict())
    limits = {name: float(grid[name].median()) for name in ("resolution", "depth_limit")}
    return note("site_changes_little", share=change.share, **limits)


def beyond_flat_layers(products: Products) -> float | None:
    """The share by which Vs changes across the site's grid, if no flat layers can stand for that."""
    share = greatest_change(products["vs_grid"]).share if "vs_grid" in products else 0.0
    return share if share > _NOT_ONE_PROFILE else None


@stage("A section or a volume")
def fit_grid(products: Products, steering: Steering) -> Found:
    """Of the array with the most stations. Listed layers are those of one place, so they are not used."""
    arrays = [own for own in by_array(products).values() if "_vertical" in own]
    own = max(arrays, key=lambda one: one["_vertical"].sizes["station"], default=None)
    if own is None or _places(own["_vertical"]) < _FEWEST_STATIONS:
        return Found()
    if (waves := _waves(own, steering)) is None:
        return Found()
    peaks = [own["hv"]] if "hv" in own and "_shots" not in own and own["hv"]["clear"].any() else []
    layers = None if isinstance(steering.layers, list) else steering.layers
    options = steering.options()._replace(layers=layers)
    grid = solve_grid([waves, own["stations"], *peaks], None, options, steering.reading())
    notes = notes_of(grid.attrs)
    if any(one.severity == "failure" for one in notes):
        return Found(notes=notes)
    return Found({"vs_grid": grid}, [*notes, _change(grid)])

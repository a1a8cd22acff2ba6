"""Shots on a line of geophones, which may be gently bent, or on a fibre."""

from typing import cast

import numpy as np
import xarray as xr

from xseis import fk
from xseis.core.fibre import is_fibre
from xseis.core.geometry import line_heading
from xseis.core.notes import note
from xseis.core.products import in_memory, label
from xseis.core.traces import positions, shot_positions
from xseis.core.types import Array
from xseis.inversion.internal import read_data
from xseis.workflow._survey import methods
from xseis.workflow._survey.layouts import Layout
from xseis.workflow._survey.stages import Found, Products, stage
from xseis.workflow._survey.steering import Steering

# A gather is kept until this share of its energy has arrived, and half as long again.
_ARRIVED = 0.99


def _shots_on_a_line(products: Products) -> bool:
    x, y = positions(products["_vertical"], "survey")
    in_line = line_heading(x + 1j * y) is not None or is_fibre(products["_vertical"])
    return shot_positions(products["_vertical"]) is not None and in_line


@stage()
def first_shot(products: Products, steering: Steering) -> Found:
    """The first shot's traces, for as long as its waves last."""
    vertical: xr.DataArray = products["_vertical"]
    shot = in_memory(vertical.isel(segment=[0]) if "segment" in vertical.dims else vertical, "reading")
    energy = (shot - shot.median("time")).astype(float) ** 2
    shares = (energy / energy.sum("time")).sum([dim for dim in shot.dims if dim != "time"]).cumsum().values
    stop = int(1.5 * np.searchsorted(shares, _ARRIVED * shares[-1])) + 2
    shot = label(shot.isel(time=slice(stop)).rename("records"), "records", vertical.attrs.get("history", ""))
    return Found(
        {"shot": shot}, [note("shots", places=np.unique(cast(Array, shot_positions(vertical))).size)]
    )


@stage("The slant stack")
def slant_stack(products: Products, steering: Steering) -> Found:
    image = in_memory(fk.slant_stack(products.get("_three", products["_vertical"])), "slant stack")
    # Every survey's image has the components of correlations.
    labels = image["component"].copy(data=np.char.multiply(image["component"].values, 2))
    return Found({"image": image.assign_coords(component=labels)})


@stage("Fitting the shots")
def shot_data(products: Products, steering: Steering) -> Found:
    return Found({"_shots": read_data(products.get("_three", products["_vertical"]), steering.reading())})


LAYOUT = Layout(
    20,
    _shots_on_a_line,
    [methods.array_response, first_shot, slant_stack, methods.pick_image, shot_data, methods.hv],
)

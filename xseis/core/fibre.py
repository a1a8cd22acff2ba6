"""What records and pairs say of their optical fibre."""

from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_positive
from xseis.core.gauges import Gauges, in_line, tangents
from xseis.core.geometry import bearing
from xseis.core.notes import note, warn_of
from xseis.core.products import P, scalar, strings
from xseis.core.traces import positions
from xseis.core.types import Array, Product

# The component of a fibre's records, and that of its pairs.
FIBRE, FIBRE_PAIR = "F", "FF"
# A fibre's channel is badly coupled under this share of the usual coherence. Sound ones that point another
# way than most can have half of it.
BADLY_COUPLED = 0.3
_ENDS = ("source", "receiver")


def is_fibre(product: Product) -> bool:
    """Whether all that records or pairs hold is strain along a fibre."""
    held = set(strings(product["component"])) if "component" in product.coords else set()
    return held in ({FIBRE}, {FIBRE_PAIR})


def gauge_length_of(product: Product) -> float:
    if (length := scalar(product, "gauge_length")) is None:
        steps = (
            product["range"].values
            if "range" in product.coords
            else np.diff(distances_of(product, "A fibre"))
        )
        length = float(np.abs(steps[steps != 0]).min()) if steps.any() else 1.0
        warn_of(note("gauge_length_unknown", length=length))
        return length
    if np.nanmax(product["gauge_length"].values) > 1.01 * np.nanmin(product["gauge_length"].values):
        raise InputError("The channels differ in gauge length; work on those of each length apart.")
    return check_positive("gauge_length", length)


def _direction(azimuth: xr.DataArray) -> Array:
    return np.asarray(1j * np.exp(-1j * np.radians(np.ravel(azimuth.values))))


def gauges_of(records: Product, step: str) -> Gauges:
    """Without a ``cable_azimuth``, the cable runs through the channels in their order."""
    length = gauge_length_of(records)
    x, y = positions(records, step, least=1)
    if "cable_azimuth" in records.coords:
        return Gauges(np.broadcast_to(_direction(records["cable_azimuth"]), x.shape), length)
    return Gauges(tangents(x + 1j * y, length), length)


def distances_of(records: Product, step: str) -> Array:
    """Each channel's distance along the fibre, as stated or else as its position tells."""
    if "distance" in records.coords and "station" in records["distance"].dims:
        return np.asarray(records["distance"].values, float)
    x, y = positions(records, step, least=1)
    return np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))


def with_cable(records: P, step: str) -> P:
    """With ``gauge_length``, ``cable_azimuth`` and ``distance``, which hold however channels are left out."""
    tangent, length = gauges_of(records, step)
    return records.assign_coords(
        gauge_length=length,
        cable_azimuth=("station", bearing(tangent.real, tangent.imag)),
        distance=("station", distances_of(records, step), {"long_name": "distance along the fibre"}),
    )


def cable_coords(records: Any, first: Array, second: Array) -> dict[str, Any]:
    """What the pairs of a fibre carry of it."""
    if "station" not in records.dims:
        return {}
    records = with_cable(records, "correlate")
    return {"gauge_length": gauge_length_of(records)} | {
        f"{end}_{name}": ("pair", records[name].values[index])
        for end, index in zip(_ENDS, (first, second), strict=True)
        for name in ("cable_azimuth", "distance")
    }


def pair_gauges(pairs: Product) -> tuple[Gauges, Gauges]:
    """At the sources and at the receivers. Pairs that do not say are taken to lie along the cable."""
    length = gauge_length_of(pairs)
    along = pairs["azimuth"] if "azimuth" in pairs.coords else 0 * pairs["range"]
    azimuths = (pairs.coords.get(f"{end}_cable_azimuth", along) for end in _ENDS)
    source, receiver = (Gauges(_direction(one.broadcast_like(pairs["range"])), length) for one in azimuths)
    return source, receiver


def along_the_cable(pairs: Product) -> Array:
    """Which pairs have both their gauges in line with each other, as on a straight stretch."""
    ray = _direction(pairs["azimuth"] if "azimuth" in pairs.coords else 0 * pairs["range"])
    return in_line(ray, *pair_gauges(pairs))


def refuse_fibre(product: Product, step: str, instead: str) -> None:
    """For steps that would take strain for motion."""
    if is_fibre(product):
        raise InputError(f"{step} is for seismometers, and these are a fibre's channels. Use {instead}.")

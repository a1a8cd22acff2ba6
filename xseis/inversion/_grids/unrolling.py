"""Lay a fibre that turns corners out straight for its section, and put the section back along its route."""

import numpy as np
import xarray as xr

from xseis.core.fibre import along_the_cable, is_fibre
from xseis.core.geodesy import grid_mapping, unproject
from xseis.core.geometry import line_heading
from xseis.core.paths import origin_of_pairs
from xseis.core.products import kind_of
from xseis.core.types import Array, Product
from xseis.core.vocabulary import PAIR_CABLE, PAIR_DEGREES

_ENDS = ("source", "receiver")


def _route(spectra: Product) -> tuple[Array, Array]:
    """The channels in order: how far along the surface they lie from the first, and their places."""
    distance, x, y = (
        np.ravel([spectra[f"{end}_{name}"] for end in _ENDS]) for name in ("distance", "x", "y")
    )
    places = (x + 1j * y)[np.unique(distance, return_index=True)[1]]
    return np.append(0, np.cumsum(np.abs(np.diff(places)))), places


def turns_corners(product: Product) -> bool:
    of_a_fibre = (
        kind_of(product) == "cross_spectra" and is_fibre(product) and set(PAIR_CABLE) <= set(product.coords)
    )
    return of_a_fibre and line_heading(_route(product)[1]) is None


def unrolled(spectra: xr.Dataset) -> xr.Dataset:
    """The pairs along its straight stretches, as if the cable ran east."""
    along, _ = _route(spectra)
    distance = np.unique([spectra[f"{end}_distance"] for end in _ENDS])
    source, receiver = (along[distance.searchsorted(spectra[f"{end}_distance"].values)] for end in _ENDS)
    east = np.full(source.size, 90.0)
    flat = {"source_x": source, "receiver_x": receiver, "source_y": 0 * source, "receiver_y": 0 * source}
    flat |= {f"{end}_cable_azimuth": east for end in _ENDS} | {
        "azimuth": np.where(receiver > source, 90, 270)
    }
    # The two arms of a hairpin lie in line too, though far apart along the cable.
    kept = along_the_cable(spectra) & np.isclose(
        np.abs(receiver - source), spectra["range"].values, rtol=0.02
    )
    spectra = spectra.drop_vars([*PAIR_DEGREES, "receiver_azimuth"], errors="ignore")
    return spectra.assign_coords({name: ("pair", values) for name, values in flat.items()}).isel(pair=kept)


def rolled_up(section: xr.Dataset, spectra: xr.Dataset) -> xr.Dataset:
    along, places = _route(spectra)
    points = np.interp(section["x"].values, along, places)
    coords = {"x": points.real, "y": points.imag}
    if (origin := origin_of_pairs(spectra)) is not None:
        coords |= dict(
            zip(("longitude", "latitude"), unproject(points.real, points.imag, origin), strict=True)
        )
        section = section.assign_coords(crs=((), np.int32(0), grid_mapping(origin)))
        for variable in section.data_vars.values():
            variable.attrs["grid_mapping"] = "crs"
    section = section.assign_coords({name: ("position", values) for name, values in coords.items()})
    return section.assign_attrs(station_x=places.real, station_y=places.imag)

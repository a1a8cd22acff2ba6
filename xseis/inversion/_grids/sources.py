"""Read products as the data of a grid."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.builders import curve_arrays, curves
from xseis.core.errors import InputError, listing
from xseis.core.fibre import along_the_cable, gauge_length_of, is_fibre
from xseis.core.geodesy import origin_of
from xseis.core.geometry import nearest_neighbours
from xseis.core.layers import Models
from xseis.core.paths import by_station, mapped_ends, origin_of_pairs
from xseis.core.products import in_memory, kind_of, require, with_dims
from xseis.core.shots import gathers_of, shots_of, spacing_of
from xseis.core.statistics import median_of
from xseis.core.types import Array, Product
from xseis.core.velocity_errors import UNSTATED_ERROR
from xseis.core.vocabulary import PAIR_POSITIONS
from xseis.earth.internal import STRAIN, coherent, read_coherency, spaced
from xseis.inversion._data import Data, read_data
from xseis.inversion._grids.illumination import tiles_of
from xseis.inversion._grids.mesh import Mesh
from xseis.inversion._grids.picks import PickTerm
from xseis.inversion._grids.shots import ShotTerm
from xseis.inversion._grids.spectra import Pairs, SpectraTerm
from xseis.inversion._grids.term import GridTerm
from xseis.inversion._shots.reading import measure
from xseis.inversion._targets.target import Reading
from xseis.inversion._targets.velocities import Dispersion

# A reference column is fitted to this many stations, or to the curves of this share of the places.
_WINDOW, _SHARE_OF_CURVES = 16, 0.25
# On a line, places lie this many geophones apart.
_GEOPHONES_A_CELL = 2
# Under an array, they lie this share of the stations' spacing apart. Pairs are at most the second number of
# it.
_CELLS_A_SPACING, _LONGEST_PAIR = 0.7, 6.0


class Source(NamedTuple):
    """One product: its ``points`` and their ``heights``, and the ``cell`` that suits it.

    ``near`` gives the flat-layered data about a point. ``origin`` is the longitude and
    latitude that its positions were projected about.
    """

    product: Product
    points: Array
    term: Callable[[Mesh], GridTerm]
    cell: float
    near: Callable[[complex], Data]
    heights: Array | None = None
    origin: tuple[float, float] | None = None


def _spacing(points: Array) -> float:
    points = np.unique(points)
    if points.size < 3:
        raise InputError("A grid needs data at three places or more. For one profile, use xseis.invert.")
    return float(np.median(np.abs(points - points[nearest_neighbours(points)])))


def _origin(product: Product, points: Array) -> tuple[float, float] | None:
    longitude, latitude = (by_station(product, name) for name in ("longitude", "latitude"))
    return (
        None
        if longitude is None or latitude is None
        else origin_of(longitude, latitude, points.real, points.imag)
    )


def _shots(records: xr.DataArray, reading: Reading) -> Source:
    shots = shots_of(records, "invert_grid", "records.corr.cross_spectra()")
    gathers, points = gathers_of(shots), shots.traces.places()
    spacing = spacing_of(gathers)

    def near(point: complex) -> Data:
        window = np.sort(np.argsort(np.abs(points - point))[:_WINDOW])
        # Shots that most of the window recorded, and of those the nearest.
        held = np.array([np.isin(window, one.stations).mean() for one in gathers])
        away = np.array([shots.offsets[one.segments[0], window].min() for one in gathers])
        away = np.where(held >= 0.75 * held.max(), away, np.inf)
        chosen = [
            one.segments
            for one, d in zip(gathers, away, strict=True)
            if d <= away.min() + _WINDOW * spacing / 3
        ]
        return read_data(
            records.isel(station=window, segment=np.concatenate(chosen), missing_dims="ignore"), reading
        )

    def term(mesh: Mesh) -> GridTerm:
        return ShotTerm.of(measure(records, reading.allowed, (_WINDOW - 1) * spacing), mesh)

    cell = _GEOPHONES_A_CELL * max(spacing, _spacing(points))
    return Source(records, points, term, cell, near, by_station(records, "z"), _origin(records, points))


def _ends(pairs: xr.Dataset) -> tuple[Array, Array]:
    if missing := [name for name in PAIR_POSITIONS if name not in pairs.variables]:
        raise InputError(
            f"invert_grid needs {listing(missing)} on 'pair', in metres; assign them as coordinates."
        )
    return mapped_ends(pairs)


def _spectra_term(spectra: xr.Dataset, longest: float, mesh: Mesh) -> GridTerm:
    data = read_coherency(spectra)
    data = data.at(spaced(data))
    data = data.at(coherent(data))
    gauge, (starts, ends) = gauge_length_of(spectra) if is_fibre(spectra) else None, _ends(spectra)
    values, chance = (
        np.where(data.present, one, np.nan)[..., STRAIN if gauge else 0] for one in (data.values, data.chance)
    )
    paths, tiles = (
        mesh.along(starts, ends),
        tiles_of(starts, ends, longest / _LONGEST_PAIR, mesh.heading, gauge),
    )
    at_ends, stations = (mesh.at(starts), mesh.at(ends)), np.unique([starts, ends]).size
    pairs = Pairs(data.freq, values, chance, spectra["range"].values, paths, at_ends, tiles, stations, gauge)
    return SpectraTerm(mesh, pairs)


def _between(spectra: xr.Dataset, stations: Array) -> xr.Dataset:
    return spectra.isel(pair=np.isin(_ends(spectra), stations).all(axis=0))


def _strain_spectra(spectra: xr.Dataset, reading: Reading) -> Source:
    """Of the pairs along straight stretches. Channels whose gauges overlap count as one station."""
    gauge = gauge_length_of(spectra)
    spectra = spectra.isel(pair=along_the_cable(spectra) & (spectra["range"].values > 0))
    points = np.unique(_ends(spectra))
    spacing = max(_spacing(points), gauge)

    def near(point: complex) -> Data:
        window = points[np.argsort(np.abs(points - point))[: round(_WINDOW * spacing / _spacing(points))]]
        return read_data(_between(spectra, window), reading)

    term = functools.partial(_spectra_term, spectra, float(spectra["range"].max()))
    return Source(spectra, points, term, spacing, near, None, origin_of_pairs(spectra))


def _spectra(spectra: xr.Dataset, reading: Reading) -> Source:
    spectra = with_dims(spectra, "component")
    if is_fibre(spectra):
        return _strain_spectra(spectra, reading)
    if "ZZ" not in spectra["component"]:
        raise InputError("invert_grid fits the vertical cross-spectra, ZZ, and these have none.")
    points = np.unique(_ends(spectra))
    spacing = _spacing(points)
    longest = (
        _LONGEST_PAIR
        * spacing
        * (3 if np.linalg.matrix_rank(np.cov(points.real, points.imag), spacing**2) < 2 else 1)
    )
    ranges = spectra["range"].values
    spectra = spectra.sel(component=["ZZ"]).isel(pair=(ranges > 0) & (ranges <= longest))

    def near(point: complex) -> Data:
        return read_data(_between(spectra, points[np.argsort(np.abs(points - point))[:_WINDOW]]), reading)

    term = functools.partial(_spectra_term, spectra, longest)
    return Source(spectra, points, term, _CELLS_A_SPACING * spacing, near, None, origin_of_pairs(spectra))


def _velocities(product: xr.Dataset, dim: str, starts: Array, ends: Array, reading: Reading) -> Source:
    """Curves along ``dim``, each of a path or of a point."""
    tables = [curve_arrays(product.isel({dim: i})) for i in range(starts.size)]
    velocity, std = (np.array([getattr(table, name) for table in tables]) for name in ("velocity", "std"))
    held, first = np.isfinite(velocity).any(axis=(1, 2, 3)), tables[0]
    if not held.any():
        raise InputError("The curves hold no pick, so there is nothing to invert.")
    velocity, std, starts, ends = velocity[held], std[held], starts[held], ends[held]
    wave, mode, column = np.nonzero(np.isfinite(velocity).any(axis=0))
    labels = np.array(first.waves)[wave], np.array(first.modes)[mode], first.freq[column]
    observed = velocity[:, wave, mode, column]
    relative = np.fmax(std[:, wave, mode, column] / observed, reading.floor)
    template = Dispersion(*labels, *np.ones((2, wave.size)))

    def predict(models: Models) -> Array:
        found = template.predicted(models)
        return np.where(np.isnan(found), models.vs[:, -1:], found)

    def near(point: complex) -> Data:
        """The median of the curves nearby."""
        nearby = np.argsort(np.abs((starts + ends) / 2 - point))[
            : max(round(_SHARE_OF_CURVES * starts.size), 3)
        ]
        logs = np.log(velocity[nearby])
        middle = np.exp(median_of(logs, np.isfinite(logs), 0, np.nan)[0])
        curve = curves(first.waves, first.freq, middle, UNSTATED_ERROR * middle).assign_coords(
            mode=first.modes
        )
        return read_data(curve, reading._replace(apparent=False))

    def term(mesh: Mesh) -> GridTerm:
        share = template.independent / wave.size
        return PickTerm(mesh, starts, ends, predict, labels[2], observed, relative, share)

    points = np.unique([starts, ends])
    return Source(
        product, points, term, _spacing(points) * (1 if (starts == ends).all() else _CELLS_A_SPACING), near
    )


def _pairs(pairs: xr.Dataset, reading: Reading) -> Source:
    if "component" in pairs.dims and "RR" in pairs["component"] and "ZZ" in pairs["component"]:
        pairs = pairs.drop_sel(component="RR")
    starts, ends = _ends(pairs)
    pairs = pairs.isel(pair=(apart := np.abs(ends - starts) > 0))
    return _velocities(pairs, "pair", starts[apart], ends[apart], reading)._replace(
        origin=origin_of_pairs(pairs)
    )


def _curves(product: xr.Dataset, reading: Reading) -> Source:
    """A map, or curves along ``position``. Without ``x`` and ``y``, that is the distance along a line."""
    if "position" not in product.dims and not {"x", "y"} <= set(product.dims):
        raise InputError(
            "invert_grid needs curves at many places: join them with xr.concat(curves, 'position'), "
            "with x and y or a position in metres. For one curve, use xseis.invert."
        )
    if "position" not in product.dims:
        product = product.stack(position=("y", "x")).reset_index("position")
    if "x" not in product.variables:
        if "position" not in product.coords or product["position"].dtype.kind not in "fiu":
            raise InputError("The curves have no places; assign 'position', or 'x' and 'y', in metres.")
        product = product.assign_coords(x=product["position"])
    points = np.broadcast_to(
        product["x"].values + 1j * np.asarray(product.get("y", 0)), product.sizes["position"]
    )
    source = _velocities(product, "position", points, points, reading)
    heights = by_station(product, "z")
    order = np.unique(points, return_index=True)[1][np.isin(np.unique(points), source.points)]
    return source._replace(
        heights=None if heights is None else heights[order], origin=_origin(product, points)
    )


_READERS: dict[str, Callable[[Any, Reading], Source]] = {
    "records": _shots,
    "cross_spectra": _spectra,
    "pair_dispersion": _pairs,
    "velocity_map": _curves,
    "dispersion": _curves,
}


def read_source(product: object, reading: Reading) -> Source:
    held = in_memory(require(product, tuple(_READERS), "invert_grid"), "computing")
    return _READERS[str(kind_of(held))](held, reading)

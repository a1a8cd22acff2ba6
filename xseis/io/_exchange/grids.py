"""Write sections and volumes for spreadsheets, GIS programs and ParaView."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.geodesy import unproject
from xseis.core.grids import place_dims, vs_at
from xseis.core.products import in_memory, kind_of, require
from xseis.core.types import Array, PathLike
from xseis.io._exchange.csv_table import write_table
from xseis.io._files import replacing

_WHERE = ("position", "x", "y", "z", "longitude", "latitude")
# GeoJSON is in degrees unless it says otherwise. GDAL, and so QGIS, reads this as metres on a local plane.
_LOCAL_FRAME = {"type": "name", "properties": {"name": 'LOCAL_CS["Survey grid",UNIT["metre",1]]'}}
# A cell's corners, anticlockwise and closed, in shares of its width.
_CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j]) / 2


def _flat(product: xr.Dataset, values: xr.DataArray) -> Array:
    """A value for each place in turn."""
    return np.ravel(values.broadcast_like(product["depth_limit"]).transpose(*place_dims(product)).values)


def _where(product: xr.Dataset) -> dict[str, Array]:
    return {name: _flat(product, product[name]) for name in _WHERE if name in product.coords}


def _places(product: xr.Dataset) -> dict[str, Array]:
    """Every variable that has one value or one range at each place that the data see."""
    dims, columns = set(place_dims(product)), _where(product)
    for name, values in product.data_vars.items():
        own = set(values.dims) - dims
        if dims <= set(values.dims) and not own and not str(name).endswith("_note"):
            columns[str(name)] = _flat(product, values)
        elif own in ({"bound"}, {"percentile"}):
            stem, along = str(name).rpartition("_")[0], own.pop()
            columns[f"{stem}_low"], columns[f"{stem}_high"] = (
                _flat(product, values.isel({along: end})) for end in (0, -1)
            )
    seen = np.isfinite(columns["depth_limit"])
    return {
        name: v[seen] for name, v in columns.items() if name in ("vs30", "bedrock_depth") or not _is_blank(v)
    }


def _is_blank(values: Array) -> bool:
    return values.dtype.kind == "f" and bool(np.isnan(values).all())


def _profiles(grid: xr.Dataset) -> dict[str, Array]:
    """Each as (place, depth), with NaN where the data do not reach."""
    depth = grid["depth"].values
    vs = vs_at(grid, depth).reshape(-1, depth.size)
    ends = grid["vs_percentile"].isel(percentile=[0, -1]).transpose("percentile", *place_dims(grid), "depth")
    low, high = np.where(np.isnan(vs), np.nan, ends.values.reshape(2, *vs.shape))
    columns = {name: values[:, None] for name, values in _where(grid).items()}
    columns |= {"depth": depth, "vs": vs, "vs_low": low, "vs_high": high}
    return {name: np.broadcast_to(values, vs.shape) for name, values in columns.items()}


def _vtk(grid: xr.Dataset) -> bytes:
    """A structured grid in VTK's legacy binary format, which is big-endian and holds NaN."""
    columns = _profiles(grid)
    points = np.stack([columns["x"], columns["y"], columns.get("z", 0) - columns["depth"]], axis=-1)
    sizes, count = [grid.sizes[dim] for dim in ("depth", *place_dims(grid)[::-1])], columns["vs"].size
    head = (
        "# vtk DataFile Version 3.0\nVs in m/s, from xseis\nBINARY\nDATASET STRUCTURED_GRID\n"
        f"DIMENSIONS {' '.join(map(str, [*sizes, 1][:3]))}\nPOINTS {count} double\n"
    )
    parts = [head.encode(), points.astype(">f8").tobytes(), f"\nPOINT_DATA {count}".encode()]
    for name in ("vs", "vs_low", "vs_high", "depth"):
        parts += [
            f"\nSCALARS {name} float 1\nLOOKUP_TABLE default\n".encode(),
            columns[name].astype(">f4").tobytes(),
        ]
    return b"".join([*parts, b"\n"])


def _geojson(product: xr.Dataset) -> bytes:
    """The places of a line are points, and those of a volume are squares."""
    columns, squares = _places(product), len(place_dims(product)) == 2
    points = (columns["x"] + 1j * columns["y"])[:, None]
    if squares:
        points = points + _CORNERS * max(
            np.diff(product[dim].values, prepend=product[dim][0]).max() for dim in "xy"
        )
    east, north, frame = points.real, points.imag, {"crs": _LOCAL_FRAME}
    if "crs" in product.coords:
        origin = [product["crs"].attrs[f"{name}_of_projection_origin"] for name in ("longitude", "latitude")]
        (east, north), frame = unproject(east, north, origin), {}
    features = []
    for i, outline in enumerate(np.stack([east, north], axis=-1).tolist()):
        own: dict[str, Any] = {name: values[i].item() for name, values in columns.items()}
        own = {name: None if isinstance(v, float) and not np.isfinite(v) else v for name, v in own.items()}
        shape = (
            {"type": "Polygon", "coordinates": [outline]}
            if squares
            else {"type": "Point", "coordinates": outline[0]}
        )
        features.append({"type": "Feature", "geometry": shape, "properties": own})
    return json.dumps({"type": "FeatureCollection", **frame, "features": features}).encode()


def write_grid(grid: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a section or a volume, or its places' site parameters. It ends at the depth of investigation.

    Parameters
    ----------
    grid
        From :func:`~xseis.invert_grid`, or :func:`~xseis.site_parameters` of that.
    path
        A ``.csv`` file has a row for each place and depth, or for each place of site parameters. A
        ``.geojson`` file, for QGIS, has the values of each place. A ``.vtk`` file, for ParaView, has Vs and
        its interval under the stations' heights. Units are metres and m/s.
    overwrite
        Whether to replace the file.

    References
    ----------
    :doc:`Sections and volumes </grids>`, in the manual.

    Examples
    --------
    >>> sites = [xseis.layered_model([depth], [500, 1600], [200, 700]) for depth in (10, 12, 14)]
    >>> curves = [xseis.predict(site, np.geomspace(4, 30, 12), waves="rayleigh") for site in sites]
    >>> line = xr.concat(curves, "position").assign_coords(position=[0, 20, 40])
    >>> xseis.io.write_grid(xseis.invert_grid(line, layers=2), "section.vtk")
    """
    grid = in_memory(require(grid, ("vs_grid", "site_parameters"), "write_grid"), "computing")
    suffix, has_profiles = Path(path).suffix.lower(), kind_of(grid) == "vs_grid"
    if not place_dims(grid):
        raise InputError(
            "write_grid needs the places of a grid; pass site_parameters of invert_grid's result."
        )
    if suffix not in (suffixes := [".csv", ".geojson", *[".vtk"] * has_profiles]):
        raise InputError(
            f"write_grid takes the format from the suffix; end the name with {' or '.join(suffixes)}."
        )
    if suffix != ".csv":
        with replacing(path, overwrite) as scratch:
            scratch.write_bytes(_vtk(grid) if suffix == ".vtk" else _geojson(grid))
    elif has_profiles:
        columns = _profiles(grid)
        write_table({name: v[np.isfinite(columns["vs"])] for name, v in columns.items()}, path, overwrite)
    else:
        write_table(_places(grid), path, overwrite)

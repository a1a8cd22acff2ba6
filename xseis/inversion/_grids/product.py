"""A fitted grid as a labelled product."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from xseis.core.geodesy import grid_mapping, unproject
from xseis.core.layers import OF_THE_WHOLE, Models
from xseis.core.types import Array
from xseis.inversion._ensemble import BLIND_TO_VS30, PERCENTILES, percentiles
from xseis.inversion._grids.appraisal import SAMPLES, Appraisal
from xseis.inversion._grids.mesh import Mesh
from xseis.inversion._grids.sources import Source

# Profiles are given at this many depths, down to this many times the greatest depth of investigation.
_DEPTHS, _BELOW_THE_LIMIT = 121, 1.25


def _heights(mesh: Mesh, sources: Sequence[Source]) -> Array | None:
    for source in sources:
        if source.heights is not None and (known := np.isfinite(source.heights)).sum() > 2:
            at, heights = mesh.coordinates(source.points[known]), source.heights[known]
            if mesh.heading is not None:
                return np.asarray(
                    np.interp(mesh.grid.axes[0], np.sort(at[:, 0]), heights[np.argsort(at[:, 0])])
                )
            surface = scipy.interpolate.RBFInterpolator(
                at, heights, kernel="linear", degree=1, smoothing=1e-6
            )
            return np.asarray(surface(mesh.grid.centres))
    return None


def _line_points(mesh: Mesh, stations: Array) -> Array:
    """The places of a line, which follow its stations round any gentle bend."""
    assert mesh.heading is not None
    turned = np.sort((stations - mesh.start) / mesh.heading)
    along = mesh.grid.axes[0]
    return np.asarray(mesh.start + mesh.heading * (along + 1j * np.interp(along, turned.real, turned.imag)))


def _coords(mesh: Mesh, sources: Sequence[Source], dims: tuple[str, ...]) -> dict[str, Any]:
    if mesh.heading is None:
        points, coords = mesh.points, dict[str, Any](zip("yx", mesh.grid.axes, strict=True))
    else:
        points = _line_points(mesh, sources[0].points)
        coords = {"position": mesh.grid.axes[0], "x": (dims, points.real), "y": (dims, points.imag)}
    by_place = {} if (heights := _heights(mesh, sources)) is None else {"z": heights}
    if (origin := sources[0].origin) is not None:
        by_place |= dict(
            zip(("longitude", "latitude"), unproject(points.real, points.imag, origin), strict=True)
        )
        coords["crs"] = ((), np.int32(0), grid_mapping(origin))
    return coords | {name: (dims, values.reshape(mesh.grid.shape)) for name, values in by_place.items()}


def grid_product(
    mesh: Mesh, sources: Sequence[Source], models: Models, found: Appraisal, top_limit: float
) -> xr.Dataset:
    """Places that no data see are NaN."""
    dims = ("y", "x") if mesh.heading is None else ("position",)
    depth, vs30 = (
        np.linspace(0, _BELOW_THE_LIMIT * found.depth_limit.max(), _DEPTHS),
        models.time_averaged(30.0),
    )
    best, samples = models.vs_at(depth), found.samples
    by_depth = [
        percentiles(best[p], samples[SAMPLES * p : SAMPLES * (p + 1)].vs_at(depth)) for p in range(mesh.size)
    ]
    layers = {
        name: (("layer",), values) for name, values in models.properties.items() if name not in OF_THE_WHOLE
    }
    variables: dict[str, tuple[tuple[str, ...], Array]] = {
        **layers,
        "vs_percentile": (("percentile", "depth"), np.array(by_depth, np.float32)),
        "vs30": ((), vs30),
        "vs30_percentile": (
            ("percentile",),
            percentiles(vs30, samples.time_averaged(30.0).reshape(-1, SAMPLES).T).T,
        ),
        "depth_limit": ((), found.depth_limit),
        "misfit": ((), found.misfit),
        "relative_residual": (("freq",), found.residual.astype(np.float32)),
        "resolution": ((), found.resolution),
        "checkerboard": ((), found.checkerboard),
        "checkerboard_recovered": ((), found.recovered),
    }
    axes = {
        "layer": np.arange(models.layers, dtype=np.int32),
        "percentile": np.array(PERCENTILES, np.int32),
        "depth": depth,
        "freq": found.freq,
    }
    grid = xr.Dataset(
        {
            name: ((*dims, *own), v.reshape(*mesh.grid.shape, *v.shape[1:]))
            for name, (own, v) in variables.items()
        },
        axes | _coords(mesh, sources, dims),
    ).where(xr.DataArray(found.seen.reshape(mesh.grid.shape), dims=dims))
    for variable in grid.data_vars.values() if "crs" in grid.coords else ():
        variable.attrs["grid_mapping"] = "crs"
    grid["resolution"].attrs |= {"units": "m", "long_name": "width that the place averages over"}
    grid["top_limit"] = top_limit
    if top_limit > BLIND_TO_VS30:
        grid["vs30_percentile"][:] = np.nan
    grid = grid.assign(
        {name: models.properties[name][0, 0] for name in OF_THE_WHOLE if name in models.properties}
    )
    stations = np.concatenate([source.points for source in sources])
    return grid.assign_attrs(station_x=stations.real, station_y=stations.imag)

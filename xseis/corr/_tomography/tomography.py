"""Velocity maps from the curves of many pairs."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import scipy
import xarray as xr

from xseis.core.errors import InputError, check_positive, listing, warn
from xseis.core.geodesy import grid_mapping, unproject
from xseis.core.geometry import line_azimuth
from xseis.core.options import check_size
from xseis.core.parallel import thread_map
from xseis.core.paths import origin_of_pairs
from xseis.core.products import kind_of
from xseis.core.rays import Grid
from xseis.core.rowwise import over_rows
from xseis.core.sampling import axis_values
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array
from xseis.core.vocabulary import PAIR_POSITIONS
from xseis.corr._ftan.pair_dispersion import pair_dispersion
from xseis.corr._tomography.slowness_map import FEWEST_PATHS, Layout, SlownessMap, slowness_map

# What is given for each cell. The rest of a map's results are one number.
_BY_CELL = ("velocity", "velocity_std", "resolution", "paths")
# A default grid has at most about this many cells.
_MOST_CELLS = 2500
# A wanted frequency is one of the pairs' if it is this close, as a ratio: half a step of the default grid.
_SAME_FREQUENCY = 1.022


class _Frame(NamedTuple):
    """The paths' ends as (north, east), or on a line as distances from ``start`` along ``heading``."""

    starts: Array
    ends: Array
    start: Array | None = None
    heading: Array | None = None

    @property
    def stations(self) -> Array:
        return np.unique(np.vstack([self.starts, self.ends]), axis=0)


def _frame(pairs: xr.Dataset) -> _Frame:
    starts, ends = (
        np.column_stack([pairs[f"{end}_y"], pairs[f"{end}_x"]]).astype(float)
        for end in ("source", "receiver")
    )
    stations = _Frame(starts, ends).stations
    north, east = (stations - stations.mean(axis=0)).T
    if (azimuth := line_azimuth(east, north)) is None:
        return _Frame(starts, ends)
    heading = np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])
    start = stations.mean(axis=0) + heading * np.min(np.column_stack([north, east]) @ heading)
    return _Frame((starts - start) @ heading[:, None], (ends - start) @ heading[:, None], start, heading)


def _default_cell(stations: Array, paths: int) -> float:
    """On a line, the stations' mean spacing. On a plane, as many cells as there are paths."""
    if stations.shape[1] == 1:
        return float(np.ptp(stations) / min(len(stations) - 1, _MOST_CELLS))
    hull, box = scipy.spatial.ConvexHull(stations).volume, np.prod(np.ptp(stations, axis=0))
    return float(f"{np.sqrt(max(hull / paths, box / _MOST_CELLS)):.2g}")


def _usable(pairs: xr.Dataset, freq: npt.ArrayLike | None) -> xr.Dataset:
    if pairs.attrs.get("layout") == "projected":
        raise InputError(
            "Projected pairs measure the noise's delay, not the velocity between the stations, so they "
            "give no map. A map needs noise from many directions."
        )
    if missing := [name for name in PAIR_POSITIONS if name not in pairs.variables]:
        raise InputError(
            f"tomography needs {listing(missing)} on 'pair', in metres; assign them as coordinates."
        )
    placed = np.isfinite([pairs[name].values for name in PAIR_POSITIONS]).all(axis=0)
    apart = (pairs["source_x"] != pairs["receiver_x"]) | (pairs["source_y"] != pairs["receiver_y"])
    pairs = pairs.isel(pair=placed & apart.values)
    if pairs.sizes["pair"] < FEWEST_PATHS:
        raise InputError(
            f"A map needs {FEWEST_PATHS} pairs or more, from five stations, but there are "
            f"{pairs.sizes['pair']}. Invert single pairs instead."
        )
    if freq is None:
        return pairs
    held, wanted = np.atleast_1d(pairs["freq"].values), axis_values("freq", freq)
    nearest = np.abs(np.log(held / wanted[:, None])).argmin(axis=1)
    if (far := np.abs(np.log(held[nearest] / wanted)) > np.log(_SAME_FREQUENCY)).any():
        raise InputError(
            f"The pairs were not measured at {listing(f'{f:g}' for f in wanted[far])} Hz; pass that freq to "
            "pair_dispersion, or leave it out here."
        )
    return pairs.isel(freq=np.unique(nearest), missing_dims="ignore")


def _maps(velocity: Array, std: Array, freq: Array, *, layout: Layout) -> tuple[Array, ...]:
    rows = range(len(velocity))
    found = list(thread_map(lambda i: slowness_map(velocity[i], std[i], freq[i], layout), rows, "tomography"))
    columns = zip(SlownessMap._fields, map(np.array, zip(*found, strict=True)), strict=True)
    return tuple(
        column.reshape(-1, *layout.grid.shape) if name in _BY_CELL else column for name, column in columns
    )


def _mapped(pairs: xr.Dataset, name: str, layout: Layout, dims: list[str]) -> dict[str, xr.Variable]:
    velocity = pairs[name].variable
    std = pairs.get(f"{name}_std", pairs[name] * np.nan).variable
    cells = dict(zip(dims, layout.grid.shape, strict=True))
    found = over_rows(
        functools.partial(_maps, layout=layout),
        [(velocity, ["pair"]), (std, ["pair"] if "pair" in std.dims else []), (pairs["freq"].variable, [])],
        [(cells if field in _BY_CELL else {}, float) for field in SlownessMap._fields],
    )
    return dict(zip(SlownessMap._fields, found, strict=True))


def _cell_coords(frame: _Frame, grid: Grid) -> dict[str, Any]:
    if frame.heading is None:
        return dict(zip("yx", grid.axes, strict=True))
    north, east = (frame.start + grid.centres * frame.heading).T
    return {"position": grid.axes[0], "x": ("position", east), "y": ("position", north)}


def _on_earth(maps: xr.Dataset, pairs: xr.Dataset) -> xr.Dataset:
    """With each cell's latitude and longitude and a CF grid mapping, if the stations have degrees."""
    if (origin := origin_of_pairs(pairs)) is None:
        return maps
    north, east = xr.broadcast(maps["y"], maps["x"])
    longitude, latitude = unproject(east.values, north.values, origin)
    coords: dict[str, Any] = {"longitude": (east.dims, longitude), "latitude": (east.dims, latitude)}
    coords |= {
        axis: maps[axis].assign_attrs(standard_name=f"projection_{axis}_coordinate").variable for axis in "xy"
    }
    placed = {
        name: v.assign_attrs(grid_mapping="crs") for name, v in maps.items() if {*east.dims} <= {*v.dims}
    }
    return maps.assign(placed).assign_coords(coords | {"crs": ((), np.int32(0), grid_mapping(origin))})


@step("pair_dispersion", "correlations", gives="velocity_map", over=("lag",))
def tomography(
    pairs: xr.Dataset,
    freq: npt.ArrayLike | None = None,
    *,
    cell: float | None = None,
    group: bool | None = None,
) -> xr.Dataset:
    """Map velocity at each frequency from the pairs' own, along straight rays.

    The map is smoothed as much as makes the data likeliest, and is flat unless the data show otherwise. Paths
    that fit badly count less. On a line the result is velocity against position.

    Parameters
    ----------
    pairs
        From :func:`pair_dispersion`, with both ends' positions; or correlations, which are measured first.
    freq
        Which of the pairs' frequencies to map, in Hz. By default all.
    cell
        The side of a cell in metres. By default there are about as many cells as paths, and on a line one
        for each station.
    group
        Whether to map group velocity too. By default only if the pairs hold nothing else.

    Returns
    -------
    xarray.Dataset
        Over ([component], freq, y, x), or ``position`` on a line: ``velocity`` and ``velocity_std`` in m/s,
        ``resolution``, the width in metres that a cell averages over, and the number of ``paths``. A cell
        is NaN unless three paths cross it, and not all one way. One cell is a dispersion curve. If the
        stations have latitudes and longitudes, so do the cells, and ``crs`` names the projection.

        By frequency: ``mean_velocity``; ``variation``, the RMS share by which the cells differ;
        ``evidence``, the logarithm of the map's odds against a uniform one; the paths' typical relative
        ``residual``; and the number of ``outliers``.

    References
    ----------
    - Barmin, Ritzwoller & Levshin (2001), Pure Appl. Geophys. 158.
    - Akaike (1980), in Bayesian Statistics.

    Examples
    --------
    >>> maps = records.corr.correlate().corr.pair_dispersion([8, 12]).corr.tomography()
    >>> maps.velocity.dims, round(float(maps.velocity.median()), -1)
    (('freq', 'y', 'x'), 190.0)
    """
    pairs = _usable(pair_dispersion(pairs, freq) if kind_of(pairs) == "correlations" else pairs, freq)
    if group is None:
        group = "group_velocity" in pairs and not pairs.chunks and bool(pairs["velocity"].isnull().all())
    if group and "group_velocity" not in pairs:
        raise InputError("These pairs hold no group_velocity; leave group out.")
    frame = _frame(pairs)
    stations = frame.stations
    cell = _default_cell(stations, pairs.sizes["pair"]) if cell is None else check_positive("cell", cell)
    if cell > (width := float(np.linalg.norm(np.ptp(stations, axis=0)))):
        warn(f"Cells of {cell:g} m lie outside an array that is {width:.3g} m wide. Use a smaller cell.")
    record_defaults(cell=cell, group=group)
    sides, maps = np.ptp(stations, axis=0) / cell + 2, pairs["velocity"].size / pairs.sizes["pair"]
    needed = 100.0 * (np.prod(sides) * (maps + 20) + pairs.sizes["pair"] * sides.max())
    check_size(needed, f"Maps of {np.prod(sides):,.0f} cells", "Use a larger cell, or fewer frequencies.")

    layout = Layout.of(frame.starts, frame.ends, cell)
    dims = ["y", "x"] if frame.heading is None else ["position"]
    results = _mapped(pairs, "velocity", layout, dims)
    if group:
        of_groups = _mapped(pairs, "group_velocity", layout, dims)
        results |= {f"group_{name}": of_groups[name] for name in _BY_CELL}
    results = {name: v.astype(np.int32) if name.endswith("paths") else v for name, v in results.items()}
    results["resolution"].attrs = {"units": "m", "long_name": "width that the cell averages over"}
    kept = {name: coord.variable for name, coord in pairs.coords.items() if "pair" not in coord.dims}
    x, y = np.unique([np.append(pairs[f"source_{a}"], pairs[f"receiver_{a}"]) for a in "xy"], axis=1)
    result = xr.Dataset(results, kept | _cell_coords(frame, layout.grid), {"station_x": x, "station_y": y})
    if not result.chunks and all(
        result[name].isnull().all() for name in result if str(name).endswith("velocity")
    ):
        warn(f"No frequency has picks from {FEWEST_PATHS} pairs or more, so the maps are empty.")
    return _on_earth(result, pairs).transpose(..., "freq", *dims, missing_dims="ignore")

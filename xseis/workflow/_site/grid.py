"""A section or a volume from any data that see the site's places."""

from __future__ import annotations

from typing import Any

import xarray as xr

from xseis import corr
from xseis.core.errors import check_count, check_layer_count
from xseis.core.fibre import FIBRE_PAIR, is_fibre
from xseis.core.notes import as_attributes, note, notes_of, warn_of
from xseis.core.products import kind_of
from xseis.inversion.internal import Options, Reading, solve_grid

# Along a line, other data come from noise, which may have come from the side.
_OF_KNOWN_DIRECTION = ("records", "dispersion", "velocity_map")


def _as_spectra(correlations: Any) -> xr.Dataset:
    return corr.cross_spectra(correlations, components=FIBRE_PAIR if is_fibre(correlations) else "ZZ")


def invert_grid(
    *data: xr.Dataset | xr.DataArray,
    cell: float | None = None,
    layers: int | None = None,
    water_table: float | None = None,
    seed: int = 0,
    water_depth: float | None = None,
) -> xr.Dataset:
    """Find a section of Vs along a line, or a volume under an array.

    All places are fitted together and tied to their neighbours, as strongly as the data allow. Each wave
    gathers its phase through the places that it crosses.

    Parameters
    ----------
    data
        Shots along a line, fixed or rolled; cross-spectra or correlations of verticals or of a fibre; pairs'
        phase velocities; velocity maps; or curves along ``position``. These may be joined by the stations'
        H/V, by a borehole as a model with ``x`` and ``y``, and by a table of stations for its heights. All
        must share one frame of coordinates.
    cell
        The distance between places, in metres. By default it follows from the stations' spacing.
    layers
        The number of layers, half-space included. By default the data choose, from five up.
    water_table
        Its depth in metres, if known.
    seed
        The same seed gives the same result.
    water_depth
        Of the water above sensors on a level sea or lake bed, in metres.

    Returns
    -------
    xarray.Dataset
        Over ``position`` along a line, or (y, x): a model along ``layer``, ``vs_percentile`` along ``depth``,
        ``vs30``, ``vs30_percentile``, ``depth_limit``, ``misfit`` and the lateral ``resolution`` in metres.
        One place of it is a model. Places that no data see are NaN.

    References
    ----------
    :doc:`Sections and volumes </grids>`, in the manual.

    Examples
    --------
    >>> sites = [xseis.layered_model([depth], [500, 1600], [200, 700]) for depth in (10, 12, 14, 16)]
    >>> curves = [xseis.predict(site, np.geomspace(4, 30, 12), waves="rayleigh") for site in sites]
    >>> line = xr.concat(curves, "position").assign_coords(position=[0, 20, 40, 60])
    >>> section = xseis.invert_grid(line, layers=2)
    >>> bool((section.vs30.diff("position") < 0).all())
    True
    """
    only: Any = data[0] if len(data) == 1 else None
    given = only if isinstance(only, list | tuple) else data
    products = [_as_spectra(one) if kind_of(one) == "correlations" else one for one in given]
    count = None if layers is None else check_layer_count(layers)
    options = Options(
        count, seed=check_count("seed", seed, 0), water_table=water_table, water_depth=water_depth
    )
    grid = solve_grid(products, cell, options, Reading())
    # A fibre's fit has a note of its own on the noise's direction.
    directed = any(kind_of(one) in _OF_KNOWN_DIRECTION or is_fibre(one) for one in products)
    if "position" in grid.dims and not directed:
        grid.attrs |= as_attributes([*notes_of(grid.attrs), note("pairs_point_one_way")])
    warn_of(*(one for one in notes_of(grid.attrs) if one.severity != "info"))
    return grid

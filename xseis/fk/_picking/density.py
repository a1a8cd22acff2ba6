"""Densities of SPAC solutions and of peaks, over frequency and slowness."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.options import check_size
from xseis.core.products import in_memory, kind_of, limits_of, strings
from xseis.core.rings import coherence_std, ring_average, ring_nodes
from xseis.core.sampling import axis_values
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array
from xseis.fk._picking.panels import searched_frequencies
from xseis.fk._picking.spac_fit import by_component, component_table
from xseis.fk._stack.grids import default_slowness, slowness_coords


def _solutions(spac: xr.Dataset, slowness: Array) -> tuple[Array, Array]:
    spac = by_component(spac)
    freq, nodes = spac["freq"].values, ring_nodes(spac)
    data, std = (component_table(values, spac, "Z") for values in (spac["coherence"], coherence_std(spac)))
    misfits = [
        (ring_average("J0", 2 * np.pi * f * slowness, *nodes) - data[i]) / std[i] for i, f in enumerate(freq)
    ]
    return freq, np.nan_to_num(np.exp(-0.5 * np.square(misfits))).mean(axis=2)[None]


def _histograms(peaks: xr.Dataset, slowness: Array, names: list[str]) -> tuple[Array, Array]:
    freq, found = searched_frequencies(peaks), peaks["slowness"].values
    edges = np.concatenate([slowness[:1], (slowness[1:] + slowness[:-1]) / 2, slowness[-1:]])
    kinds = np.array(strings(peaks["component"]) if "component" in peaks.variables else "Z")
    counts = np.array(
        [
            [np.histogram(found[(peaks["freq"].values == f) & (kinds == name)], edges)[0] for f in freq]
            for name in names
        ]
    )
    return freq, counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1)


@step("spac", "peaks", gives="image", over=("ring",))
def density(product: xr.Dataset, *, slowness: npt.ArrayLike | None = None) -> xr.DataArray:
    """An image over ([component], freq, slowness) of the solutions of SPAC curves, or of a set of peaks.

    For SPAC it is the share of rings whose vertical coherence a slowness explains within its standard
    deviation (Wathelet et al. 2008). For peaks it is each frequency's histogram, summing to 1.

    Parameters
    ----------
    product
        SPAC curves or peaks.
    slowness
        In s/m; by default from 5000 to 50 m/s.

    Returns
    -------
    xarray.DataArray
        An image from 0 to 1, over ([component], freq, slowness).

    References
    ----------
    Wathelet et al. (2008), J. Seismol. 12.

    Examples
    --------
    >>> image = records.corr.spac([4, 5]).fk.density()
    >>> round(float(1 / image.sel(freq=5).idxmax("slowness")), -1)
    190.0
    """
    product = in_memory(product, "computing")
    is_spac = kind_of(product) == "spac"
    grid = (
        default_slowness(count=600 if is_spac else 150)
        if slowness is None
        else axis_values("slowness", slowness, zero=True)
    )
    check_size(2000.0 * grid.size, f"A density at {grid.size:,} slownesses", "Use a coarser grid.")
    record_defaults(slowness=grid)
    names = (
        ["Z"]
        if is_spac or "component" not in product.variables
        else sorted(set(strings(product["component"]))) or ["Z"]
    )
    freq, values = _solutions(product, grid) if is_spac else _histograms(product, grid, names)
    coords = {"freq": freq, **slowness_coords(grid)} | limits_of(product)
    attrs = {"units": "1", "long_name": "density"}
    image = xr.DataArray(
        values, coords | {"component": names}, ("component", "freq", "slowness"), "power", attrs
    )
    return image if len(names) > 1 else image.isel(component=0)

"""From correlations, cross-spectra or shots to an image of power over frequency and slowness."""

from __future__ import annotations

import functools
from typing import Literal, cast

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError, check_choice
from xseis.core.fibre import along_the_cable, gauge_length_of, is_fibre
from xseis.core.orientation import ALIGNED, NOMINAL
from xseis.core.products import kind_of, strings
from xseis.core.results import ArraySpec, named_results
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array, Product
from xseis.core.wave_scan import Shape, Strain
from xseis.corr import stack
from xseis.corr.internal import as_correlations, by_pair, layout_of, range_bins, station_count
from xseis.fk._stack.grids import slowness_coords
from xseis.fk._stack.image import image_from_sums
from xseis.fk._stack.pairs import binned_ranges, of_correlations, of_cross_spectra
from xseis.fk._stack.shots import shot_image


def strain_of(product: Product) -> Strain | None:
    return Strain(gauge_length_of(product)) if is_fibre(product) else None


def kernel_shape(kernel: str, component: str, strain: Strain | None = None) -> Shape:
    """The function of k·r that a component follows."""
    if kernel == "plane":
        return "plane"
    if strain:
        return strain
    if set(component) <= set("ZRT"):
        return ("J0-J2", "J1", "J0")[component.count("Z")]
    raise InputError(
        f"The cylindrical kernel fits components of Z, R and T, not {component}; correlate with "
        "components='RR' or 'TT', or pass kernel='plane'."
    )


def _seen_from_the_line(component: str, azimuth: Array) -> str:
    """NN or EE is RR on a line that runs the same way, and TT on one that runs across."""
    if component not in ("NN", "EE"):
        return component
    turn = np.radians(azimuth - NOMINAL[component[0]][0])
    shares = {"RR": np.cos(turn), "TT": np.sin(turn)}
    return next((name for name, share in shares.items() if np.median(np.abs(share)) > ALIGNED), component)


@step(
    "correlations",
    "section",
    "cross_spectra",
    "records",
    gives="image",
    over=("segment", "pair", "range", "lag"),
)
def slant_stack(
    correlations: Product,
    freq: npt.ArrayLike | None = None,
    *,
    slowness: npt.ArrayLike | None = None,
    kernel: Literal["auto", "plane", "cylindrical"] = "auto",
) -> xr.DataArray:
    """Slant-stack correlations, cross-spectra or shots into an image of ([component], freq, slowness).

    The power, from 0 to 1, is the share of the cross-spectra D(r) that one wave g(kr) explains::

        P(f, s) = |Σ w D g*|² / (Σ w |D|² · Σ w |g|²),  k = 2πfs,

    where w is the number of windows or pairs stacked. Lags later than any wave can arrive are left out.
    Where plane waves have no phase at zero distance, only the real part of the sum counts, which halves
    the width of the ridge.

    Cross-spectra give ZZ, RR and TT at their own frequencies, with the cylindrical kernel. They cannot
    separate the waves that go each way, so plane waves need correlations.

    Of a fibre, the pairs along its straight stretches are stacked, without the noise that all channels share.
    Its cylindrical kernel is the strain that isotropic Rayleigh waves give.

    Records must be shots, with ``segment_x`` and ``segment_y``. Shots at one place are summed, the time
    before and after them is left out, and each place's phases are stacked along a cylindrical wave. The
    spread may be rolled along, and traces of reversed polarity are put right with a warning.
    ``spread`` is how far the ridge differs between the places, or between the two directions along a line.

    Parameters
    ----------
    correlations
        Correlations, a section, cross-spectra, or shot records.
    freq
        In Hz. By default 16 to the octave, over the band that the records and the array allow. Of
        cross-spectra, it chooses among their frequencies.
    slowness
        In s/m. By default log-spaced, from 5000 m/s to 50 m/s or the slowest that the lags hold.
    kernel
        ``"plane"`` is g = exp(−ikr) (Gouédard, Cornou & Roux 2008). ``"cylindrical"`` fits J0(kr) to ZZ,
        J0 − J2 to RR and TT, and J1 to ZR, as isotropic noise demands. ``"auto"`` takes the plane
        kernel for a line or projected distances, and the cylindrical one for a 2-D array. On a line it also
        sets ``in_line``: whether the sources are shown to lie off the ends. ``"plane"`` vouches for that.

    Returns
    -------
    xarray.DataArray
        Power from 0 to 1 over ([component], freq, slowness), with ``velocity`` in m/s beside slowness.

    References
    ----------
    Gouédard, Cornou & Roux (2008), Geophys. J. Int. 172.

    Examples
    --------
    >>> records.noise.whiten().noise.onebit().corr.correlate().fk.slant_stack().dims
    ('freq', 'slowness')
    """
    check_choice("kernel", kernel, ("auto", "plane", "cylindrical"))
    if kind_of(correlations) == "records":
        if kernel == "plane":
            raise InputError(
                "A shot's waves are stacked as cylindrical; leave kernel out, or correlate first."
            )
        return shot_image(cast(xr.DataArray, correlations), freq, slowness)
    pairs = cast(xr.Dataset, correlations)
    if kind_of(pairs) != "cross_spectra":
        pairs = as_correlations(pairs, "slant_stack")
        pairs = stack(pairs) if "segment" in pairs.dims else pairs
    return _pair_image(by_pair(pairs), freq, slowness, kernel)


def _pair_image(
    product: xr.Dataset, freq: npt.ArrayLike | None, slowness: npt.ArrayLike | None, kernel: str
) -> xr.DataArray:
    if (strain := strain_of(product)) and "pair" in product.dims:
        # Across a bend, strain depends on more than the pair's range.
        product = product.isel(pair=along_the_cable(product))
    layout = layout_of(product)
    # A section built by hand, with no word of its layout, says nothing of where its sources were.
    on_line = layout == "line" and ("azimuth" in product.coords or "layout" in product.attrs)
    shots = {"shot_distance": product.attrs["shot_distance"]} if "shot_distance" in product.attrs else {}
    vouched = kernel == "plane" or (kernel == "auto" and bool(shots))
    if kernel == "auto":
        isotropic = layout == "array" or (strain and kind_of(product) == "cross_spectra")
        kernel = "cylindrical" if isotropic else "plane"
    ranges = binned_ranges(product)
    if kind_of(product) != "cross_spectra":
        pairs = of_correlations(product, ranges, freq, slowness)
    elif kernel == "cylindrical":
        pairs = of_cross_spectra(product, freq, slowness)
    else:
        raise InputError(
            "Plane waves, as on a line, are stacked from correlations; use .corr.correlate(). For isotropic "
            "noise, pass kernel='cylindrical'."
        )
    record_defaults(kernel=kernel)

    values, grid, slownesses = pairs.values, pairs.freq, pairs.slowness
    centres, apart = ranges.centres, ranges.bins >= 0
    names = strings(values["component"]) if "component" in values.coords else ["ZZ"]
    if on_line and "component" not in values.dims and "azimuth" in product.coords:
        names = [_seen_from_the_line(names[0], product["azimuth"].values[apart])]
    fields = {
        "power": ArraySpec((grid.size, slownesses.size), np.float32),
        "spread": ArraySpec(grid.shape, np.float32),
    }
    fields |= dict.fromkeys(("k_low", "dof", "in_line"), ArraySpec((), np.float32))
    images = []
    for c, name in enumerate(names):
        shape = kernel_shape(kernel, name, strain)
        imaging = functools.partial(
            image_from_sums,
            ranges=centres,
            k=2 * np.pi * grid[:, None] * slownesses,
            shape=shape,
            projected=layout == "projected",
            any_direction=on_line and not vouched,
            strain=strain,
        )
        images.append(named_results(imaging, pairs.summed(c, ranges, shape != "plane"), fields))
    result = {name: np.stack([image[name] for image in images]) for name in fields}

    coarse = range_bins(centres, centres[-1] / 250)
    repeats = np.bincount(ranges.bins[apart])
    counts = np.bincount(coarse, repeats)
    lobes = np.bincount(coarse, centres * repeats) / counts
    image = xr.DataArray(
        result["power"],
        {
            "component": names,
            "freq": grid,
            **slowness_coords(slownesses),
            "resolution": ("freq", pairs.resolution),
            "k_low": ("component", result["k_low"]),
            "k_high": 4 * np.pi / np.median(np.diff(lobes, prepend=0)),
            "dof": ("component", result["dof"]),
        }
        | (
            {"spread": (("component", "freq"), result["spread"]), "line_length": ranges.each.max()}
            if on_line
            else {}
        )
        | ({"in_line": ("component", result["in_line"])} if on_line and not vouched else {})
        | ({"gauge_length": strain.gauge_length} if strain else {}),
        ("component", "freq", "slowness"),
        "power",
        {
            "units": "1",
            "kernel": kernel,
            "stations": station_count(product),
            "ranges": lobes,
            "range_counts": counts,
        }
        | shots,
    )
    return image if "component" in values.dims else image.isel(component=0)

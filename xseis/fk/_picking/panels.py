"""Candidate picks from each product that shows dispersion."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, listing, warn
from xseis.core.products import kind_of, scalar, strings, with_dims
from xseis.core.ridges import maxima
from xseis.core.smoothing import neighbour_weights
from xseis.core.statistics import median_of
from xseis.core.types import Array, Product
from xseis.core.velocity_errors import near_field_error
from xseis.fk._picking.candidates import (
    MOST_EVIDENCE,
    WINDOW_RESOLUTION,
    Candidates,
    Line,
    from_fit,
    independence,
    pooled,
)
from xseis.fk._picking.peak_density import from_peaks
from xseis.fk._picking.spac_fit import spac_candidates
from xseis.fk._stack.kernels import side_lobes
from xseis.fk._stack.slant_stack import kernel_shape, strain_of

WAVES = {"rayleigh": ("Z", "R", "ZZ", "RR", "ZR", "RZ", "F", "FF"), "love": ("T", "TT")}
# The shots' scatter is pooled over this much ln(frequency).
_POOLED = 0.08
# Pairs share stations and waves, so each station brings at most this many degrees of freedom.
_DOF_A_STATION = 6
# For an image built by hand: its degrees of freedom, the share by which its frequencies are independent, and
# how many times its background counts as unexplained power.
_USUAL_DOF, _USUAL_RESOLUTION, _BACKGROUNDS = 20, 0.08, 3
# The power of a beam is averaged around a ring to this exponent. That keeps a lone wave in view, yet lets a
# ring of waves outweigh one chance maximum.
_RING_EXPONENT = 4
# A ring is placed to within this share of its half-width.
_RING_PRECISION = 0.3
# Coherence gives a spectrum's frequency this much evidence for each standard deviation above chance. Where it
# is not known, a contrast of 1 counts as so many standard deviations.
_EVIDENCE_A_DEVIATION, _DEVIATIONS_A_CONTRAST = 2.0, 30.0
# Peaks that state no limits are taken to come from an array whose k_high is this many times its kmin.
_USUAL_BAND = 10.0


def _panel(product: xr.DataArray, component: str, *dims: str) -> xr.DataArray:
    if "component" in product.dims:
        product = product.sel(component=component)
    if "velocity" in product.dims:
        product = product.swap_dims(velocity="slowness")
    if extra := set(product.dims) - set(dims):
        raise InputError(
            f"There is also the dimension {listing(extra)}; select one value or average over it."
        )
    return with_dims(product, *dims).sortby("freq").sortby("slowness").transpose(*dims)


def _smoothed_spread(freq: Array, spread: Array) -> Array:
    """A few shots can agree by chance at one frequency, so their scatter is pooled over its neighbours."""
    near = neighbour_weights(np.log(freq), _POOLED)
    return np.asarray(np.sqrt(near @ np.nan_to_num(np.ravel(spread)) ** 2 / near.sum(axis=1)))


def _from_image(product: xr.DataArray, component: str) -> Candidates:
    image = _panel(product, component, "freq", "slowness")
    freq, power = image["freq"].values.astype(float), image.values.astype(float)
    dof = scalar(image, "dof")
    if dof is None or np.nanmax(power, initial=0) > 1.001:
        # Built or rescaled by hand: judge each peak against its own frequency's background.
        top = np.nan_to_num(power).max(axis=1, keepdims=True)
        background = np.median(np.nan_to_num(power), axis=1, keepdims=True)
        power, dof = (
            (power - background) / np.maximum(top + _BACKGROUNDS * background, 1e-300),
            dof or _USUAL_DOF,
        )
    independent = max(min(dof, image.attrs.get("stations", np.inf) - 1), 1)
    found = from_fit(
        freq,
        image["slowness"].values.astype(float),
        power,
        min(dof, _DOF_A_STATION * independent),
        independent,
    )
    found.independence = independence(
        freq, image["resolution"].values if "resolution" in image.coords else _USUAL_RESOLUTION * freq
    )
    if stations := image.attrs.get("stations"):
        found.pairs = stations * (stations - 1) / 2
    if "ranges" in image.attrs:
        shape = kernel_shape(image.attrs["kernel"], (component * 2)[:2], strain_of(image))
        ranges, counts = (np.atleast_1d(image.attrs[name]) for name in ("ranges", "range_counts"))
        found.side_lobes = functools.partial(side_lobes, shape, ranges, counts)
    if (length := scalar(image, "line_length")) and (k_high := scalar(image, "k_high")):
        found.line = Line(k_high / 2, 2 * np.pi / length)
        found.one_way = scalar(image, "in_line") == 0
    if "spread" in image.coords:
        found.std = np.hypot(found.std, _smoothed_spread(freq, image["spread"].values)[:, None])
    if "shot_distance" in image.attrs:
        found.std = np.hypot(found.std, near_field_error(found.wavenumber, image.attrs["shot_distance"]))
    return found


def _from_spectrum(product: xr.DataArray, component: str) -> Candidates:
    """The power around each ring of slowness, judged against the power that fills the rest of the plane."""
    spectrum = _panel(product, component, "freq", "slowness", "azimuth")
    freq, slowness = (spectrum[name].values.astype(float) for name in ("freq", "slowness"))
    known = np.isfinite(spectrum.values)
    power, shown = np.where(known, spectrum.values, 0), known.any(axis=2)
    k = 2 * np.pi * freq[:, None] * slowness
    inside = shown & (k <= (scalar(spectrum, "k_high") or np.inf))
    area = inside * slowness * np.gradient(slowness) if slowness.size > 1 else inside
    background = (median_of(power, known, 2)[..., 0] * area).sum(axis=1) / np.maximum(
        area.sum(axis=1), 1e-300
    )
    relative = power / np.maximum(background, 1e-60 * power.max() + 1e-300)[:, None, None]
    rings = np.sum(relative**_RING_EXPONENT, axis=2) / np.where(shown, known.sum(axis=2), np.nan)
    contrast = rings ** (1 / _RING_EXPONENT)
    where, top, width = maxima(slowness, contrast - 1)
    # Two maxima within the array's resolution are one wave.
    apart = 2 * np.pi * freq[:, None, None] * np.abs(where[:, :, None] - where[:, None])
    where[np.tril(apart < (scalar(spectrum, "kmin") or 0) / 2, -1).any(axis=2)] = np.nan
    share = top / np.where(inside, contrast - 1, 0).max(axis=1, keepdims=True).clip(1e-300)
    coherent = (
        np.reshape(spectrum["significance"].values, (-1, 1))
        if "significance" in spectrum.coords
        else _DEVIATIONS_A_CONTRAST * top
    )
    evidence = np.clip(_EVIDENCE_A_DEVIATION * coherent, 0, MOST_EVIDENCE * share**_RING_EXPONENT)
    std = _RING_PRECISION * width / where / np.sqrt(np.minimum(top, 1))
    return Candidates(
        freq,
        where,
        std,
        width / where,
        share,
        evidence,
        independence(freq, WINDOW_RESOLUTION * freq),
    )


def searched_frequencies(peaks: xr.Dataset) -> Array:
    """The frequencies that were searched, within those that the peaks still span."""
    held = np.unique(peaks["freq"].values[np.isfinite(peaks["freq"].values)])
    searched = np.atleast_1d(peaks.attrs.get("frequencies", held))
    if not held.size and not searched.size:
        raise InputError("There are no peaks to make a curve from.")
    return (
        np.union1d(held, searched[(searched >= held[0]) & (searched <= held[-1])]) if held.size else searched
    )


def peak_weights(peaks: xr.Dataset) -> Array:
    """How much each peak counts. One that explains more of its block is less likely two waves merged."""
    weight = np.ones(peaks.sizes["peak"])
    if "relative_power" in peaks:
        weight = np.sqrt(np.nan_to_num(peaks["relative_power"].values))
    if "semblance" in peaks:
        sharp = weight * np.nan_to_num(peaks["semblance"].values) ** 2
        _, group = np.unique(peaks["freq"].values, return_inverse=True)
        weight = sharp * (np.bincount(group, weight) / np.maximum(np.bincount(group, sharp), 1e-300))[group]
    return weight


def _from_peak_table(peaks: xr.Dataset, component: str) -> Candidates:
    k = 2 * np.pi * peaks["freq"].values * peaks["slowness"].values
    k_high = scalar(peaks, "k_high") or float(np.nanmax(k, initial=1e-9))
    own = (k > 0) & (k <= k_high)
    if "component" in peaks.variables:
        own &= peaks["component"].values == component
    used = peaks.isel(peak=own)
    return from_peaks(
        searched_frequencies(peaks),
        used["freq"].values,
        used["slowness"].values,
        peak_weights(used),
        scalar(peaks, "kmin") or k_high / _USUAL_BAND,
        k_high,
    )


READERS: dict[str, Callable[[Any, str], Candidates]] = {
    "image": _from_image,
    "spectrum": _from_spectrum,
    "peaks": _from_peak_table,
}


def candidates_by_wave(product: Product) -> dict[str, Candidates]:
    kind = str(kind_of(product))
    if kind == "spac" and isinstance(product, xr.Dataset):
        return spac_candidates(product, scalar(product, "k_low") or 0)
    reader = READERS[kind]
    held = product.variables if isinstance(product, xr.Dataset) else product.coords
    names = (
        sorted(set(strings(np.unique(product["component"].values.astype(str)))))
        if "component" in held
        else []
    ) or ["Z"]
    found, of_fibre = {}, "gauge_length" in product.coords
    for wave, components in WAVES.items():
        used = [name for name in components if name in names]
        if {"ZZ", "RR"} & set(used):
            # ZR is of unknown sign, so richer in side lobes.
            used = [name for name in used if name not in ("ZR", "RZ")]
        # Geopsy's Rayleigh peaks, read as R, come from all three components.
        if set("".join(used)) == {"R"} and product.attrs.get("method") != "geopsy" and not of_fibre:
            warn(
                "A higher mode often dominates the radial component, and may be numbered 0; check against Z."
            )
        if used:
            found[wave] = pooled([reader(product, name) for name in used])
            # Picks begin where a wave spans about two radians of the array.
            found[wave].aperture = 2 / (scalar(product, "k_low") or 1e-30)
    if not found:
        raise InputError(
            f"Component {listing(names)} carries no one kind of wave; use Z or R for Rayleigh, T for Love."
        )
    return found

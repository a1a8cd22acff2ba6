"""Coherence that isotropic noise gives a ring of station pairs."""

import numpy as np
import scipy
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.geometry import ONE_WAY
from xseis.core.types import Array

# The harmonics of the noise's direction that matter to the real part of a pair's coherence.
HARMONICS = (2, 4, 6)


def bessel(shape: str, phase: Array) -> Array:
    """J0, J1, J0-J2 or J0+J2."""
    if shape == "J0":
        return np.asarray(scipy.special.j0(phase))
    first = scipy.special.j1(phase)
    if shape == "J1":
        return np.asarray(first)
    # By the recurrence J2 = 2 J1 / x − J0.
    ratio = np.divide(first, phase, out=np.full(phase.shape, 0.5), where=phase != 0)
    return np.asarray(2 * ratio if shape == "J0+J2" else 2 * (scipy.special.j0(phase) - ratio))


def ring_nodes(spac: xr.Dataset) -> tuple[Array, Array]:
    """Radii and weights, each (ring, node), that average a function over each ring.

    They match the mean and the standard deviation of the pairs' own ranges. Without those, the pairs are
    taken to fill the annulus evenly (Bettig et al. 2001).
    """
    nodes, weights = np.polynomial.legendre.leggauss(6)

    def column(name: str) -> Array:
        return np.reshape(spac[name].values, (-1, 1)).astype(float)

    if "radius_std" not in spac.variables and {"radius_min", "radius_max"} <= set(spac.variables):
        inner, outer = column("radius_min"), column("radius_max")
        radii = (inner + outer) / 2 + (outer - inner) / 2 * nodes
        return radii, weights * radii / (weights * radii).sum(axis=1, keepdims=True)
    if "radius" not in spac.variables:
        raise InputError("SPAC curves need 'radius', or 'radius_min' and 'radius_max', in metres on 'ring'.")
    middle, spread = column("radius"), column("radius_std") if "radius_std" in spac.variables else 0
    if "sampled_radius" in spac.variables:
        middle, spread = middle * column("sampled_radius"), middle * column("sampled_spread")
    radii = middle + np.sqrt(3) * spread * nodes
    return radii, np.broadcast_to(weights / 2, radii.shape)


def ring_harmonics(spac: xr.Dataset) -> Array | None:
    """The mean of exp(i n azimuth) over each ring's pairs, as (ring, n of ``HARMONICS``), if it is known."""
    if "sampled_cos2" not in spac.variables:
        return None
    return np.column_stack([spac[f"sampled_cos{n}"] + 1j * spac[f"sampled_sin{n}"] for n in HARMONICS])


def ring_average(shape: str, k: Array, radii: Array, weights: Array, *, paired: bool = False) -> Array:
    """A Bessel shape averaged over each ring, along a new last axis of ``k`` or, if ``paired``, its own."""
    return np.asarray(
        np.sum(bessel(shape, (k[..., None] if paired else k[..., None, None]) * radii) * weights, axis=-1)
    )


def coherence_std(spac: xr.Dataset) -> xr.DataArray:
    """The stated standard deviation, widened for the few azimuths that a ring samples."""
    imbalance = spac["imbalance"] if "imbalance" in spac.variables else 0.4
    stated = spac["coherence_std"].fillna(0.05) if "coherence_std" in spac else 0.05
    # Near 1 the coherence hardly depends on direction.
    uneven = 0.25 * np.minimum(np.maximum(1 - spac["coherence"], 0), 1) * imbalance
    return xr.DataArray((stated**2 + uneven**2 + 0.01**2) ** 0.5)


def points_one_way(spac: xr.Dataset) -> bool:
    """Whether the pairs that held data all lie along one direction."""
    harmonics = ring_harmonics(spac)
    if harmonics is None:
        return (
            "imbalance" in spac.variables
            and spac["imbalance"].size == 1
            and spac["imbalance"].item() > ONE_WAY
        )
    pairs = np.ravel(spac["sampled_pairs"].values)
    return bool(abs(pairs @ harmonics[:, 0]) > ONE_WAY * pairs.sum())

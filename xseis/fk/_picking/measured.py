"""Curves measured from cross-spectra, with a layered model to tell the modes apart."""

from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_mode_count, warn
from xseis.core.products import kind_of
from xseis.core.steps import record_defaults
from xseis.core.types import Array
from xseis.earth.internal import BLOCKS, read_coherency
from xseis.fk._picking.caveats import with_caveats
from xseis.inversion.internal import (
    Guided,
    Options,
    dispersion_product,
    ellipticity_product,
    guided_by,
    read_data,
    solve,
)


def _guided(spectra: xr.Dataset, guide: Any) -> Guided:
    if guide is None:
        fit = solve([read_data(spectra)], Options())
        ((target, own, failure),) = fit.fitted
        guided = Guided.of_fit(target.data, target.noise, fit.model, own)
        record_defaults(guide=fit.ensemble)
    elif kind_of(guide) in ("model", "ensemble"):
        guided = guided_by(guide, spectra)
        failure = guided.verdict().failure
    else:
        raise InputError(
            "Cross-spectra are guided by a model, which gives the modes' powers as well as their velocities. "
            "Pass guide=xseis.invert(cross_spectra), or leave guide out."
        )
    if failure:
        warn(f"{failure} The modes measured with this guide may be wrongly numbered.", failure)
    return guided


def _outside(velocity: Array, bounds: tuple[float, float]) -> Array:
    return np.asarray((velocity < bounds[0]) | (velocity > bounds[1]))


def measured_dispersion(
    spectra: xr.Dataset, guide: Any, modes: int | None, bounds: tuple[float, float], tolerance: float
) -> xr.Dataset:
    guided = _guided(spectra, guide)
    measured = guided.measured()
    far = np.abs(measured.velocity / guided.velocities() - 1) > tolerance
    unwanted = far | _outside(measured.velocity, bounds)
    measured.velocity[unwanted] = measured.std[unwanted] = np.nan
    curve = dispersion_product(guided, measured, modes)
    geometry = guided.field.data.geometry
    one_way = guided.field.from_one_side if geometry.straight_cable else geometry.one_way
    return with_caveats(curve, spectra, {}, one_way=one_way)


def measured_ellipticity(
    spectra: xr.Dataset, guide: Any, modes: int | None, bounds: tuple[float, float]
) -> xr.Dataset:
    if modes is not None:
        check_mode_count(modes)
    data = read_coherency(spectra)
    if not all(data.present[..., block].any() for block in BLOCKS[:2]):
        raise InputError(
            "Ellipticity needs the components ZZ and ZR; make cross-spectra of three components."
        )
    if np.isnan(data.hv).all():
        raise InputError(
            "These cross-spectra have lost the amplitudes between components, which ellipticity needs. Make "
            "them from the raw records, or from correlations with auto=True and normalize=False."
        )
    guided = _guided(spectra, guide)
    measured = guided.measured()
    unwanted = _outside(guided.velocities()[0], bounds)
    measured.ellipticity[unwanted] = measured.ellipticity_std[unwanted] = np.nan
    return ellipticity_product(guided, measured, modes)

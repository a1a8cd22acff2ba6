"""Bind the free functions to xarray objects as ``.noise``, ``.corr`` and ``.fk``."""

from __future__ import annotations

import types
from collections.abc import Callable
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import xarray as xr

from xseis import corr, fk, inversion, noise, plotting
from xseis.core.products import kind_of
from xseis.core.types import Product

Args = ParamSpec("Args")
R = TypeVar("R")


def plot(
    product: Any,
    overlay: Any = None,
    *,
    ax: Any = None,
    freq: float | None = None,
    show: str | None = None,
    **style: Any,
) -> Any:
    # Plotting computes nothing, so a model's prediction is made here.
    if kind_of(product) == "cross_spectra" and kind_of(overlay) in ("model", "ensemble"):
        overlay = inversion.predict_cross_spectra(overlay, product)
    return plotting.plot(product, overlay, ax=ax, freq=freq, show=show, **style)


plot.__doc__ = plotting.plot.__doc__


class _Method(Generic[Args, R]):
    """A function as a method whose first argument is the wrapped object, docstring and all."""

    def __init__(self, func: Callable[Concatenate[Any, Args], R]) -> None:
        self._func = func

    def __get__(self, accessor: _Accessor | None, owner: type) -> Callable[Args, R]:
        func: Any = self._func
        bound: Callable[Args, R] = func if accessor is None else types.MethodType(func, accessor._obj)
        return bound


class _Accessor:
    def __init__(self, obj: Product) -> None:
        self._obj = obj

    plot: _Method[..., Any] = _Method(plot)


class NoiseAccessor(_Accessor):
    """Steps that work station by station."""

    bandpass = _Method(noise.bandpass)
    check = _Method(noise.check)
    detrend = _Method(noise.detrend)
    hv = _Method(noise.hv)
    mute = _Method(noise.mute)
    normalize = _Method(noise.normalize)
    onebit = _Method(noise.onebit)
    psd = _Method(noise.psd)
    reject = _Method(noise.reject)
    remove_common = _Method(noise.remove_common)
    remove_response = _Method(noise.remove_response)
    resample = _Method(noise.resample)
    rotate = _Method(noise.rotate)
    taper = _Method(noise.taper)
    whiten = _Method(noise.whiten)


class CorrAccessor(_Accessor):
    """Steps that work pair by pair."""

    correlate = _Method(corr.correlate)
    cross_spectra = _Method(corr.cross_spectra)
    dvv = _Method(corr.dvv)
    green = _Method(corr.green)
    pair_dispersion = _Method(corr.pair_dispersion)
    project = _Method(corr.project)
    scatterers = _Method(corr.scatterers)
    section = _Method(corr.section)
    snr = _Method(corr.snr)
    spac = _Method(corr.spac)
    spac_model = _Method(corr.spac_model)
    stack = _Method(corr.stack)
    stationary_points = _Method(corr.stationary_points)
    symmetrize = _Method(corr.symmetrize)
    tomography = _Method(corr.tomography)


class FkAccessor(_Accessor):
    """Steps that work in frequency and slowness."""

    beamform = _Method(fk.beamform)
    density = _Method(fk.density)
    dispersion = _Method(fk.dispersion)
    ellipticity = _Method(fk.ellipticity)
    extract_mode = _Method(fk.extract_mode)
    limits = _Method(fk.limits)
    locate = _Method(fk.locate)
    peaks = _Method(fk.peaks)
    response = _Method(fk.response)
    slant_stack = _Method(fk.slant_stack)
    transform = _Method(fk.transform)


def _register() -> None:
    for register in (
        xr.register_dataarray_accessor,
        xr.register_dataset_accessor,
        xr.register_datatree_accessor,
    ):
        for name, accessor in (("noise", NoiseAccessor), ("corr", CorrAccessor), ("fk", FkAccessor)):
            register(name)(accessor)  # type: ignore[no-untyped-call]


_register()

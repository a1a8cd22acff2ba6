"""Products that more than one part of xseis makes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_choice, listing
from xseis.core.fibre import FIBRE_PAIR, is_fibre
from xseis.core.products import strings, with_dims
from xseis.core.types import Array
from xseis.core.vocabulary import TENSOR


def reciprocal(slowness: Array) -> Array:
    return np.asarray(np.divide(1, slowness, out=np.full(slowness.shape, np.inf), where=slowness != 0))


def curves(
    waves: Sequence[str], freq: Array, velocity: Array, std: Array, coords: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """A dispersion product from arrays of (wave, mode, freq)."""
    dims = ("wave", "mode", "freq")
    labels = {"wave": list(waves), "mode": np.arange(velocity.shape[1], dtype=np.int32), "freq": freq}
    return xr.Dataset(
        {"velocity": (dims, velocity), "velocity_std": (dims, std)}, labels | dict(coords or {})
    )


def peak_table(
    columns: Mapping[str, Array], limits: Mapping[str, float], attrs: Mapping[str, Any]
) -> xr.Dataset:
    """A peaks product from its columns."""
    table = xr.Dataset({name: ("peak", values) for name, values in columns.items()}, limits, attrs)
    table = table.set_coords([name for name in ("time", "segment", "freq", "component") if name in table])
    return table.assign_coords(
        velocity=("peak", reciprocal(columns["slowness"])),
        backazimuth=("peak", (columns["azimuth"] + 180) % 360),
    )


def as_tensor(spectra: xr.Dataset) -> xr.Dataset:
    """Cross-spectra with pair, component and a rising freq as their dimensions."""
    if "component" not in spectra.coords:
        spectra = spectra.assign_coords(component="ZZ")
    spectra = with_dims(spectra, "pair", "component", "freq").sortby("freq")
    if extra := set(spectra["coherency_real"].dims) - {"pair", "component", "freq"}:
        raise InputError(
            f"The cross-spectra also have the dimension '{extra.pop()}'; select one value of it."
        )
    for label in strings(spectra["component"]):
        check_choice("component", label, (FIBRE_PAIR,) if is_fibre(spectra) else TENSOR)
    return spectra


class CurveArrays(NamedTuple):
    """``velocity`` and ``std`` are (wave, mode, freq), with ``freq`` rising."""

    waves: list[str]
    modes: list[int]
    freq: Array
    velocity: Array
    std: Array


def curve_arrays(curve: xr.Dataset, name: str = "velocity") -> CurveArrays:
    """A curve as arrays. One without ``wave`` or ``mode`` is taken as the fundamental Rayleigh mode."""
    if "component" in curve.dims and "wave" in curve.coords:
        if len(set(strings(curve["wave"]))) < curve.sizes["component"]:
            raise InputError("ZZ and RR both hold the Rayleigh wave; choose one, as in sel(component='ZZ').")
        curve = curve.swap_dims(component="wave")
    for dim, default in (("wave", "rayleigh"), ("mode", 0)):
        if dim not in curve.coords:
            curve = curve.assign_coords({dim: [default] if dim in curve.dims else default})
    values = curve[name]
    if extra := set(values.dims) - {"wave", "mode", "freq"}:
        raise InputError(f"The curve also has the dimension {listing(extra)}; select one value of it.")
    std = curve.get(f"{name}_std", values * np.nan).broadcast_like(values)
    values, std = (
        with_dims(a, "wave", "mode", "freq").sortby("freq").transpose("wave", "mode", "freq")
        for a in (values, std)
    )
    waves = strings(values["wave"])
    for wave in waves:
        check_choice("wave", wave, ("rayleigh", "love"))
    freq = values["freq"].values.astype(float)
    if not freq.size or not (freq > 0).all() or (name.endswith("velocity") and (values <= 0).any()):
        raise InputError("A curve needs frequencies, and its frequencies and velocities must be above 0.")
    return CurveArrays(
        waves,
        [int(m) for m in values["mode"].values],
        freq,
        values.values.astype(float),
        std.values.astype(float),
    )


def direction_doubt(curve: xr.Dataset) -> Array:
    """``direction_std`` in the shape of :func:`curve_arrays`, and 0 where the curve has none."""
    doubt = curve.get("direction_std", 0 * curve["velocity"])
    return np.asarray(np.nan_to_num(curve_arrays(curve.assign(velocity_std=doubt)).std))

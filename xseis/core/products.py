"""Recognise, check and label products.

A product is known by its dimensions and variables, never by an attribute, so that objects built by
hand or changed by xarray work like our own.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from xseis.core.errors import ProductError
from xseis.core.legacy import upgraded
from xseis.core.parallel import dask_progress
from xseis.core.processing import as_attribute, processing_of
from xseis.core.tidy import tidied
from xseis.core.tidy.padding import ROWS
from xseis.core.types import Product
from xseis.core.vocabulary import LIMITS, VARIABLES

FORMAT = 1
# Arrays that are joined resolve whatever any of them does.
_OF_JOINED_PARTS: dict[str, Any] = {"k_low": np.min, "kmin": np.min, "k_high": np.max, "kmax": np.max}
P = TypeVar("P", xr.DataArray, xr.Dataset)


@dataclass(frozen=True)
class Schema:
    """``variable`` marks a Dataset product; without it the product is a DataArray.

    ``labels`` may be dimensions, coordinates or variables, but ``along`` must be a dimension. ``|`` parts
    alternatives. Where labels alone say too little, a DataArray must also have one of these ``names``.
    """

    made_by: str
    labels: tuple[str, ...]
    variable: str | None = None
    along: str | None = None
    names: tuple[str | None, ...] = ()


# The first match wins, so the more specific of two products comes first.
SCHEMAS = {
    "correlations": Schema(".corr.correlate()", ("lag", "pair|source"), "correlation"),
    "section": Schema(".corr.section()", ("lag", "range"), "correlation"),
    "vs_grid": Schema("xseis.invert_grid()", ("thickness", "depth_limit"), "vs", "position|x|y"),
    "ensemble": Schema("xseis.invert()", ("vs", "thickness"), "misfit"),
    "model": Schema("xseis.layered_model()", ("thickness",), "vs"),
    "sensitivity": Schema("xseis.sensitivity()", ("freq", "top", "velocity"), "vs_kernel"),
    "site_parameters": Schema("xseis.site_parameters()", ("vs30", "depth"), "vs_mean"),
    "check": Schema(".noise.check()", ("station",), "clock_off"),
    "cross_spectra": Schema(".corr.cross_spectra()", ("freq", "range"), "coherency_real"),
    "spac": Schema(".corr.spac()", ("freq",), "coherence"),
    "location": Schema(".fk.locate()", ("x", "y"), "directionality"),
    "scatterers": Schema(".corr.scatterers()", ("x", "y"), "strength"),
    "stationary_points": Schema(".corr.stationary_points()", ("arrival",), "stationary_lag"),
    "peaks": Schema(".fk.peaks()", ("peak", "freq"), "slowness"),
    "limits": Schema(".fk.limits()", ("kmax", "dmax"), "kmin"),
    "hv": Schema(".noise.hv()", ("freq",), "hv"),
    "dvv": Schema(".corr.dvv()", (), "dvv"),
    "velocity_map": Schema(".corr.tomography()", ("freq", "x", "y"), "velocity", "x|y|position"),
    "pair_dispersion": Schema(".corr.pair_dispersion()", ("freq",), "velocity", "pair"),
    "dispersion": Schema(".fk.dispersion()", ("freq",), "velocity"),
    "ellipticity": Schema(".fk.ellipticity()", ("freq",), "ellipticity"),
    "response": Schema(".fk.response()", ("kx", "ky")),
    "transform": Schema(".fk.transform()", ("freq", "wavenumber")),
    "spectrum": Schema(".fk.beamform()", ("freq", "slowness", "azimuth")),
    "image": Schema(".fk.slant_stack()", ("freq", "slowness")),
    "records": Schema("xseis.open_records()", ("time",)),
    "psd": Schema(".noise.psd()", ("freq", "station"), names=("psd", None)),
    "transfer_function": Schema("xseis.transfer_function()", ("freq",), names=("amplification",)),
    "snr": Schema(".corr.snr()", ("range",), names=("snr", None)),
    "stations": Schema("xseis.read_stations()", ("station", "x", "y"), "x"),
}


def _has(obj: Product, labels: tuple[str, ...]) -> bool:
    present = {*obj.dims, *obj.coords, *(obj.data_vars if isinstance(obj, xr.Dataset) else ())}
    return all(present.intersection(label.split("|")) for label in labels)


def _fits(array: xr.DataArray, schema: Schema) -> bool:
    return _has(array, schema.labels) and (not schema.names or array.name in schema.names)


def _with_phase_velocity(obj: Product) -> Product:
    """A curve of group velocities alone is a curve with no picks of phase velocity."""
    if isinstance(obj, xr.DataArray) and obj.name == "group_velocity":
        obj = obj.to_dataset(promote_attrs=True)
    if isinstance(obj, xr.Dataset) and "group_velocity" in obj.data_vars and "velocity" not in obj:
        return obj.assign(velocity=(np.nan * obj["group_velocity"]).drop_attrs(deep=False))
    return obj


def _as(obj: Product, kind: str) -> Product | None:
    """``obj`` in the form that ``kind`` has, or None if it is something else."""
    schema = SCHEMAS[kind]
    if schema.along and not set(obj.dims) & set(schema.along.split("|")):
        return None
    if schema.variable == "velocity":
        obj = _with_phase_velocity(obj)
    if schema.variable is None:
        if isinstance(obj, xr.DataArray):
            return obj if _fits(obj, schema) else None
        found = [array for array in obj.data_vars.values() if _fits(array, schema) and array.ndim]
        found = [array for array in found if set(schema.labels) & set(array.dims) or array.name == kind]
        if len(found) != 1:
            return None
        beside = {name: obj[name] for name in ("x", "y", "z") if name in obj.data_vars}
        return found[0].assign_coords(beside)
    if isinstance(obj, xr.DataArray):
        unnamed_correlation = obj.name is None and schema.variable == "correlation"
        if obj.name != schema.variable and not unnamed_correlation:
            return None
        obj = obj.to_dataset(name=schema.variable, promote_attrs=True)
    holds = obj.variables if kind == "stations" else obj.data_vars
    return obj if schema.variable in holds and _has(obj, schema.labels) else None


def identify(obj: object) -> tuple[str, Product] | None:
    if isinstance(obj, xr.DataTree):
        obj = obj.to_dataset()
    if isinstance(obj, xr.DataArray | xr.Dataset):
        for kind in SCHEMAS:
            if (product := _as(obj, kind)) is not None:
                return kind, product
    return None


def kind_of(obj: object) -> str | None:
    found = identify(obj)
    return found[0] if found else None


def require(obj: object, kinds: tuple[str, ...], step: str, over: Collection[str] = (*ROWS, "lag")) -> Any:
    """``obj`` as one of ``kinds`` and in order, or an error that says how to get one.

    The caller combines values ``over`` these dimensions, so that it has no use for what is masked along them.
    """
    found = identify(obj)
    if found and found[0] in kinds:
        if int(found[1].attrs.get("xseis_format", FORMAT)) > FORMAT:
            raise ProductError(
                f"This product has xseis_format {found[1].attrs['xseis_format']}, and this xseis reads "
                f"up to {FORMAT}. Upgrade xseis."
            )
        return tidied(cast(Any, upgraded(found[1])), found[0], over)
    if found:
        got = f"the product '{found[0]}'"
    elif isinstance(obj, xr.DataArray | xr.Dataset):
        got = f"a {type(obj).__name__} with dimensions {tuple(map(str, obj.dims))}"
    else:
        got = f"a {type(obj).__name__}"
    if len(kinds) == len(SCHEMAS):
        named = [
            str(s.names[0])
            for s in SCHEMAS.values()
            if s.names and isinstance(obj, xr.DataArray) and _has(obj, s.labels)
        ]
        way_out = f" If it is {' or '.join(named)}, give it that name with rename." * bool(named)
        raise ProductError(f"{step} needs an xseis product, but got {got}.{way_out}")
    wanted = " or ".join(
        f"{kind} (with {', '.join(label.split('|')[0] for label in SCHEMAS[kind].labels)}; "
        f"from {SCHEMAS[kind].made_by})"
        for kind in kinds
    )
    raise ProductError(f"{step} needs {wanted}, but got {got}.")


def _describe(name: object, variable: xr.Variable) -> None:
    units, long_name = VARIABLES.get(str(name), (None, str(name)))
    attrs = {"long_name": long_name, "units": units or "1"} | variable.attrs
    if name in ("latitude", "longitude", "depth") or (name == "time" and variable.dtype.kind == "M"):
        attrs["standard_name"] = name
    if name == "depth":
        attrs["positive"] = "down"
    if variable.dtype.kind in "Mm":
        del attrs["units"]  # xarray writes the units of times itself, and refuses a second opinion
    variable.attrs = attrs
    # Encoding kept from an opened file would truncate longer strings, or pack new values badly.
    variable.encoding = {}


def label(obj: P, kind: str, history: str) -> P:
    """A shallow copy with units, long names and the attributes that every product has."""
    obj = obj.copy(deep=False)
    if isinstance(obj, xr.DataArray):
        _describe(obj.name, obj.variable)
        variables = dict(obj.coords.variables)
    else:
        variables = dict(obj.variables)
    for name, variable in variables.items():
        _describe(name, variable)
        if name in obj.dims and variable.dtype.kind == "f":
            variable.encoding["_FillValue"] = None  # CF allows no missing values on an axis
    obj.attrs |= {
        "Conventions": "CF-1.11",
        "title": f"xseis {kind}",
        "xseis_product": kind,
        "xseis_format": FORMAT,
        "history": history,
        **as_attribute(processing_of(obj)),
    }
    return obj


def in_memory(obj: P, label: str) -> P:
    """``obj`` with its values computed."""
    if not obj.chunks:
        return obj
    with dask_progress(label):
        return obj.compute()


def with_dims(obj: P, *dims: str) -> P:
    """Restore as dimensions the labels that ``sel`` made scalar."""
    for dim in dims:
        if dim not in obj.dims:
            obj = obj.expand_dims(dim)
    return obj


def strings(values: Any) -> list[str]:
    """Labels as text, however a file or a user typed them."""
    return [v.decode() if isinstance(v, bytes) else str(v) for v in np.atleast_1d(np.asarray(values))]


def scalar(obj: Product, name: str) -> float | None:
    """A number that a product carries as a coordinate or a variable, if it has one."""
    holder = obj.variables if isinstance(obj, xr.Dataset) else obj.coords
    if name not in holder:
        return None
    values = np.asarray(obj[name].values, float)
    values = values[~np.isnan(values)]
    return float(_OF_JOINED_PARTS.get(name, np.median)(values)) if values.size else None


def limits_of(obj: Product) -> dict[str, float]:
    return {name: value for name in LIMITS if (value := scalar(obj, name)) is not None}

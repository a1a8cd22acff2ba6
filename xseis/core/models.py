"""Build and check layered models."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError, check_positive, listing, warn
from xseis.core.layers import ELASTIC, OF_THE_WHOLE, Models
from xseis.core.products import label, require
from xseis.core.steps import entry
from xseis.core.types import Array
from xseis.core.units import in_kilograms, value_in
from xseis.core.vocabulary import VARIABLES


def _faults(values: dict[str, Array]) -> list[str]:
    """Everything that makes models of (model, layer) impossible."""
    thickness, vp, vs = (values[name] for name in ELASTIC[:3])
    last = np.arange(vs.shape[1]) == vs.shape[1] - 1
    rules = [
        ("thickness", ~last & ~(np.isfinite(thickness) & (thickness >= 0)), "must be 0 or more"),
        (
            "thickness",
            last & (thickness != 0),
            "must be 0 or left out, since the last layer is the half-space",
        ),
        ("vs", vs == 0, "is a fluid; give water on top as water_depth="),
        *(
            (name, ~(np.isfinite(values[name]) & (values[name] > 0)) & (vs != 0), "must be above 0")
            for name in ELASTIC[1:]
        ),
        ("vp", (vp > 0) & (vp <= 2 / 3**0.5 * vs), "must be over 1.155 vs; are vp and vs swapped?"),
        *(
            (name, ~(values[name] > 0), "must be above 0")
            for name in ("qp", "qs", "reference_freq")
            if name in values
        ),
        *((name, ~(values[name] >= 0), "must be 0 or more") for name in ("water_depth",) if name in values),
    ]
    return [
        f"{f'model {m}, ' if len(vs) > 1 else ''}layer {i}: {name}={values[name][m, i]:g} {rule}"
        for name, broken, rule in rules
        for m, i in np.argwhere(broken)[:20]
    ]


def model_arrays(model: xr.Dataset) -> Models:
    """The product's models, checked."""
    if missing := [name for name in ELASTIC if name not in model.variables]:
        raise InputError(f"The model lacks {listing(missing)}; build it with xseis.layered_model.")
    sizes = {
        dim: model.sizes.get(dim, 1)
        if dim in model.variables["vs"].dims + model.variables["thickness"].dims
        else 1
        for dim in ("model", "layer")
    }
    values = {}
    for name in (*ELASTIC, "qp", "qs", *OF_THE_WHOLE):
        if name in model.variables:
            variable: Any = model.variables[name]
            if extra := set(variable.dims) - set(sizes):
                raise InputError(
                    f"A model has the dimensions [model] and layer, but {name} also has {listing(extra)}."
                )
            values[name] = variable.set_dims(sizes | dict(variable.sizes)).values.astype(float)
    half_space = values["thickness"][:, -1]
    half_space[np.isnan(half_space) | (half_space == np.inf)] = 0
    if faults := _faults(values):
        raise InputError(f"Impossible model: {'; '.join(faults[:8])}.")
    return Models(**values)


def model_dataset(values: dict[str, Array]) -> xr.Dataset:
    dims = ("model", "layer")[2 - values["vs"].ndim :]
    coords = {
        dim: np.arange(size, dtype=np.int32) for dim, size in zip(dims, values["vs"].shape, strict=True)
    }
    model = xr.Dataset({name: (dims, array) for name, array in values.items()}, coords)
    return model.assign({name: values[name].flat[0] for name in OF_THE_WHOLE if name in model})


def checked_water_depth(depth: Any) -> float | None:
    """None for no water."""
    if depth is None:
        return None
    return check_positive("water_depth", value_in("water_depth", depth, "m"), zero=True) or None


def layered_model(
    thickness: npt.ArrayLike,
    vp: npt.ArrayLike,
    vs: npt.ArrayLike,
    density: npt.ArrayLike = 2000.0,
    *,
    qp: npt.ArrayLike | None = None,
    qs: npt.ArrayLike | None = None,
    reference_freq: float | None = None,
    water_depth: float | None = None,
) -> xr.Dataset:
    """A stack of flat layers over a half-space, from the top down, in m, m/s and kg/m³.

    The half-space's thickness is 0 or left out. A single number serves every layer, and arrays of
    (model, layer) give many models.

    Parameters
    ----------
    thickness
        Of each layer, in metres.
    vp, vs
        In m/s, with the half-space last.
    density
        In kg/m³.
    qp, qs
        Quality factors, for :func:`simulate`, :func:`predict_shots` and :func:`transfer_function`.
    reference_freq
        The frequency in Hz at which the velocities hold. Damping makes them grow by 1 / πQ for each factor e
        in frequency, and every prediction then allows for that.
    water_depth
        Of any water above the layers, in metres. The sensors lie on its bed, from which depths count.

    Returns
    -------
    xarray.Dataset
        Those variables over ([model], layer).

    References
    ----------
    :doc:`The layered earth </earth>`, in the manual.

    Examples
    --------
    >>> xseis.layered_model([25], [1350, 2000], [200, 1000], [1900, 2500]).thickness.values.tolist()
    [25.0, 0.0]
    """
    given: dict[str, Any] = {
        "thickness": thickness,
        "vp": vp,
        "vs": vs,
        "density": density,
        "qp": qp,
        "qs": qs,
        "reference_freq": value_in("reference_freq", reference_freq, "Hz"),
        "water_depth": checked_water_depth(water_depth),
    }
    if reference_freq is not None and qs is None:
        raise InputError("reference_freq applies only to damped layers; give qs too, or leave it out.")
    given |= {name: value_in(name, given[name], str(VARIABLES[name][0])) for name in ELASTIC}
    try:
        values = {name: np.atleast_1d(np.asarray(v, float)) for name, v in given.items() if v is not None}
        if values["thickness"].shape[-1] == values["vs"].shape[-1] - 1:
            values["thickness"] = np.concatenate(
                [values["thickness"], np.zeros((*values["thickness"].shape[:-1], 1))], axis=-1
            )
        if values["thickness"].shape[-1] != values["vs"].shape[-1]:
            raise ValueError
        values = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
        model = model_dataset(values)
    except (TypeError, ValueError):
        sizes = {name: np.shape(np.asarray(v, object)) for name, v in given.items() if v is not None}
        raise InputError(
            "A model needs one number a layer for each property (thickness may lack the last), but the "
            f"shapes are {sizes}."
        ) from None
    checked = {
        name: array.reshape(values["vs"].shape) for name, array in model_arrays(model).properties.items()
    }
    if checked["vs"].max() < 10:
        warn(
            f"vs is at most {checked['vs'].max():g}, which looks like km/s; xseis takes m/s, and "
            "thickness in m."
        )
    elif (densities := in_kilograms(checked["density"])).sum() > checked["density"].sum():
        warn(f"A density of {checked['density'].min():g} is taken as g/cm³, and converted to kg/m³.")
        checked["density"] = densities
    return label(model_dataset(checked), "model", entry("layered_model", {"layers": model.sizes["layer"]}))


def best_model(models: xr.Dataset) -> xr.Dataset:
    """One model: the only one, or an ensemble's best."""
    models = cast(xr.Dataset, require(models, ("model", "ensemble"), "A guide"))
    if "model" not in models.dims:
        return models
    if "misfit" not in models and models.sizes["model"] > 1:
        raise InputError(f"One model is needed, not {models.sizes['model']}; choose it with isel(model=0).")
    return models.isel(model=int(np.nanargmin(models["misfit"].values)) if "misfit" in models else 0)

"""Bring each variable back to its own dimensions, after ``where`` or ``concat`` has spread it."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xseis.core.errors import InputError, listing, warn
from xseis.core.tidy.variables import COMPUTED_WITH_DATA, P, replaced, variables_of
from xseis.core.vocabulary import LIMITS, PAIR_CABLE, PAIR_DEGREES, PAIR_POSITIONS, SAMPLED

_ON_PAIR = ("source", "receiver", "range", "azimuth", "receiver_azimuth", *PAIR_POSITIONS, *PAIR_DEGREES)
_ON_RING = ("radius", "radius_min", "radius_max", "radius_std", "imbalance")
_PLACE = ("x", "y", "z", "latitude", "longitude")
# The dimensions that each variable may have, in any product that holds it.
_NAMES_BY_HOME = {
    "station position scatterer pair arrival side x y": " ".join(_PLACE),
    "pair": " ".join(PAIR_CABLE),
    "station pair": "gauge_length",
    "station component": "channel sensor_azimuth sensor_dip gain",
    "segment": "segment_x segment_y segment_start segment_file",
    "pair peak": " ".join(_ON_PAIR),
    "segment pair component station": "windows",
    "range component ring": " ".join([*_ON_RING, "pairs", *SAMPLED]),
    "segment pair component": "dvv dvv_std clock_shift clock_shift_std independent_samples",
    "pair component": "freq_min freq_max lag_min lag_max",
    "pair component freq": "coherency_real coherency_imag source_power receiver_power averages",
    "wave mode freq": "share",
    "freq": "bandwidth",
    "component": "dof in_line k_low",
    "component freq": "spread significance one_way mean_velocity variation evidence residual outliers",
    "component freq x y position": "resolution",
    "station": "f0 f0_std a0 reliable clear rock_depth rock_depth_low rock_depth_high "
    "distance cable_azimuth in_slack",
    "station freq": "hv hv_std",
    "station freq azimuth": "hv_azimuth",
    "station hv_peak": "peak_freq peak_height peak_kind",
    "station reliability_criterion": "reliability",
    "station clarity_criterion": "clarity",
    "model layer": "thickness vp vs density qp qs top",
    "model": "misfit run water_table resonance_depth vs30 assumed_top",
    "percentile": "vs30_percentile resonance_depth_percentile",
    "percentile depth": "vs_percentile damping_percentile",
    "refit refit_layer": "refit_thickness refit_vp refit_vs refit_density refit_qp refit_qs",
    "datum": "observed observed_std predicted predicted_low predicted_high set_aside superposed "
    "datum_target datum_kind datum_branch datum_freq",
    "bound": "vs30_range vs_h_range bedrock_depth_range f0_range profile_f0_range "
    "contrast_depth_range contrast_ratio_range",
    "depth": "vs_mean vs_mean_extrapolated",
    "depth bound": "vs_mean_range",
    "": "k_high kmin kmax dmin dmax wavelength_min wavelength_max line_length water_depth directionality "
    "directions misfit_limit depth_limit top_limit assumed_depth assumed_rise vs30_extrapolated "
    "bedrock_depth bedrock_depth_extrapolated profile_f0 resonance_note ec8_class ec8_class_range "
    "ec8_class_note asce_class asce_class_range asce_class_note vs_h ec8_gen2_class "
    "ec8_gen2_class_range ec8_gen2_class_note damping_limit reference_freq "
    "contrast_depth contrast_depth_extrapolated contrast_ratio",
}
_HOMES = {name: set(home.split()) for home, names in _NAMES_BY_HOME.items() for name in names.split()}
# A grid has these at each of its places, and so have its site parameters.
_OF_PROFILES = "thickness vp vs density qp qs misfit depth_limit resonance_note"
_FAMILIES = ("vs30", "vs_", "bedrock_depth", "contrast_", "f0", "profile_f0", "ec8", "asce")
_HOMES |= {
    name: home | {"position", "x", "y"}
    for name, home in _HOMES.items()
    if name in _OF_PROFILES.split() or name.startswith(_FAMILIES)
}
_HOMES["backazimuth"] = {"azimuth", "peak"}
# Any other dimension is the user's own, such as a site, and anything may vary along it.
_DIMS = set[str]().union(*_HOMES.values(), ("time", "lag", "slowness", "wavenumber", "kx", "ky"))
# What every row of a dimension has, even where ``concat`` or the user gave one value for all.
_OF_EACH = {"station": _PLACE, "pair": _ON_PAIR, "ring": _ON_RING, "segment": ("segment_x", "segment_y")}
# Copies agree if they differ by this share of the variable's whole span. Rounding stays far below it.
_AGREEING = 1e-4


def stray_dims(product: xr.DataArray | xr.Dataset, name: Hashable) -> list[Hashable]:
    """The dimensions that a variable has been spread along."""
    home = _HOMES.get(str(name))
    if home is None or name in product.dims:
        return []
    return [dim for dim in variables_of(product)[name].dims if dim in _DIMS - home]


def _as_text(variable: xr.Variable) -> xr.Variable:
    """Text that was padded with NaN, as text that is empty there."""
    values = variable.values
    return variable.copy(deep=False, data=np.where(pd.isna(values), "", values).astype(str))


def _agreed(variable: xr.Variable, strays: list[Hashable], name: Hashable) -> xr.Variable | None:
    """The one value that the copies along ``strays`` hold where they hold any, or None if they differ."""
    if variable.chunks is not None and name in (*COMPUTED_WITH_DATA, "pairs"):
        return None if name in LIMITS else variable.max(strays, keep_attrs=True)
    home = [dim for dim in variable.dims if dim not in strays]
    shape = [variable.sizes[dim] for dim in home]
    copies = variable.transpose(*home, *strays).values.reshape(*shape, -1) if variable.size else None
    if copies is None:
        return None
    held = copies != "" if copies.dtype.kind == "U" else pd.notna(copies)
    first = np.take_along_axis(copies, held.argmax(axis=-1)[..., None], axis=-1)
    if copies.dtype.kind == "f":
        finite = first[np.isfinite(first)]
        slack = _AGREEING * np.ptp(finite) if finite.size else 0
        same = np.isclose(copies, first, rtol=1e-9, atol=slack)
    else:
        same = (copies == first) | (name == "channel")  # another sensor at the same place changes nothing
    return xr.Variable(home, first[..., 0], variable.attrs) if (same | ~held).all() else None


def gathered(product: P) -> P:
    """The product with every variable whose copies agree on its own dimensions again."""
    changes: dict[Hashable, xr.Variable] = {}
    for name, variable in variables_of(product).items():
        if name not in _HOMES:
            continue
        if variable.dtype.kind == "O" and name not in product.dims:
            variable = changes[name] = _as_text(variable)
        strays = stray_dims(product, name)
        if strays and (agreed := _agreed(variable, strays, name)) is not None:
            variable = changes[name] = agreed
        rows = [dim for dim, names in _OF_EACH.items() if name in names and dim in product.dims]
        if rows and not variable.dims:
            changes[name] = xr.Variable(
                rows[0], np.repeat(variable.values, product.sizes[rows[0]]), variable.attrs
            )
    return replaced(product, changes)


def without_disagreements(product: P) -> P:
    """The product without what its joined parts disagree on. Parts at different places are refused.

    An array's limits stay as they are, for each part is picked within its own.
    """
    differing = {name: strays for name in variables_of(product) if (strays := stray_dims(product, name))}
    for name in ("range", "radius", "thickness", "vs", "hv", "coherency_real", "dvv", "segment_x"):
        if name in differing:
            along = differing[name][0]
            raise InputError(
                f"'{name}' changes along '{along}', so the parts that were joined are not of the same "
                f"stations or site. Work on each part alone, as with isel({along}=...), or join them "
                "along another dimension."
            )
    if lost := [name for name in differing if name not in LIMITS]:
        warn(
            f"The parts that were joined disagree on {listing(lost, 6)}, which cannot be used and are left "
            "out."
        )
        return product.drop_vars(lost)
    return product

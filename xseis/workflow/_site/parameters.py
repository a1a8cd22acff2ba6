"""The numbers that a site report states."""

from __future__ import annotations

from typing import Any

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.grids import place_dims
from xseis.core.layers import Models
from xseis.core.products import in_memory, kind_of, label, require, scalar
from xseis.core.resonance import explains, site_peak
from xseis.core.sampling import axis_values
from xseis.core.steps import entry, joined_history
from xseis.core.types import Array
from xseis.earth.internal import lowest_resonance
from xseis.workflow._site.classes import (
    ASCE_DEPTH,
    SiteClass,
    asce_7_22,
    eurocode_8,
    eurocode_8_second_generation,
    h800_and_vs_h,
)
from xseis.workflow._site.profiles import Profiles, profiles_of
from xseis.workflow._site.rock import main_contrast, rock_depth

_DEPTHS = (5.0, 10.0, 20.0, 30.0, 50.0, 100.0)
CODES = ("ec8", "ec8_gen2", "asce")


def _mean_vs(profiles: Profiles, depth: float) -> Array:
    return profiles.range_of(*(models.time_averaged(depth) for models in profiles[:2]))


def _vs30(ensemble: xr.Dataset, profiles: Profiles) -> Array:
    """(best, low, high), with the ensemble's own range where it has one."""
    found = _mean_vs(profiles, 30.0)
    if "vs30_percentile" in ensemble:
        low, high = ensemble["vs30_percentile"].min().item(), ensemble["vs30_percentile"].max().item()
        found[1:] = np.minimum(low, found[0]), np.maximum(high, found[0])
    return found


def _classes(
    profiles: Profiles, vs30: Array, depth_limit: float, caveat: str, blind: bool
) -> dict[str, SiteClass]:
    if blind:
        return dict.fromkeys(CODES, SiteClass("", [], [f"There is no class, since {caveat}."]))
    every, ranged = Models.joined(profiles[:2]), np.where(np.isnan(vs30), vs30[0], vs30)
    classes = {
        "ec8": eurocode_8(ranged, every),
        "ec8_gen2": eurocode_8_second_generation(every, depth_limit),
        "asce": asce_7_22(ranged * _mean_vs(profiles, ASCE_DEPTH)[0] / vs30[0], every, depth_limit),
    }
    for found in classes.values() if caveat else []:
        found.notes.insert(0, f"It is an extrapolation, since {caveat}.")
    return classes


def vs30_caveat(ensemble: xr.Dataset) -> str:
    """Why the data do not fix Vs30, as a clause; empty if they do."""
    if (depth := scalar(ensemble, "depth_limit") or np.nan) < 30:
        return f"the depth of investigation is only {depth:.3g} m"
    if (top := scalar(ensemble, "top_limit") or np.nan) > 30:
        return f"the shortest waves average over the top {top:,.0f} m"
    return ""


def _resonance_note(f0: float, own: float, depth_limit: float, placed: float | None) -> str:
    """What it means that H/V and the profile agree, or do not."""
    if np.isnan(f0):
        return ""
    if placed is not None:
        return (
            f"The H/V peak at {f0:.2g} Hz was used to place a contrast at about {placed:.0f} m. That "
            "depth rests on H/V, and on soil that is assumed to stiffen as usual below the depth of "
            "investigation."
        )
    if explains(own, f0):
        return f"The profile resonates at {own:.2g} Hz, which agrees with the H/V peak at {f0:.2g} Hz."
    start = (
        f"The profile resonates at {own:.2g} Hz"
        if np.isfinite(own)
        else "The profile has no marked resonance"
    )
    start += f", but H/V peaks at {f0:.2g} Hz."
    if own < f0:
        return (
            f"{start} Either H/V shows a shallower contrast than the profile's deepest, or the profile's "
            "deep layers are too slow or too thick. Check them before relying on the depth to rock."
        )
    below = (
        f"below the depth of investigation, {depth_limit:.3g} m" if np.isfinite(depth_limit) else "below it"
    )
    return (
        f"{start} That points to a stiffer contrast {below}. The layers above stand, but the profile's base "
        f"is not the bedrock, and the site's period is H/V's {1 / f0:.2g} s."
    )


def _reach(ensemble: xr.Dataset, depth_limit: float) -> float:
    """How deep a contrast can be told of. Rock that H/V placed is the profiles' deepest, so all count."""
    return np.inf if "resonance_depth" in ensemble else depth_limit


def _with_range(name: str, values: Array, dims: tuple[str, ...] = ()) -> dict[str, Any]:
    return {name: (dims, values[..., 0]), f"{name}_range": ((*dims, "bound"), values[..., 1:])}


def _variables(ensemble: xr.Dataset, hv: xr.Dataset | None, grid: Array) -> dict[str, Any]:
    profiles = profiles_of(ensemble)
    limit, top = (scalar(ensemble, name) or np.nan for name in ("depth_limit", "top_limit"))
    vs30 = _vs30(ensemble, profiles)
    blind = "vs30_percentile" in ensemble and bool(np.isnan(vs30[1]))
    vs30[0] = np.nan if blind else vs30[0]
    means = np.array([vs30 if depth == 30 else _mean_vs(profiles, depth) for depth in grid])
    rock, contrast = rock_depth(profiles, limit), main_contrast(profiles, _reach(ensemble, limit))
    others = profiles.others[:0] if profiles.envelope else profiles.others
    own_f0 = profiles.range_of(lowest_resonance(profiles.best), lowest_resonance(others))
    peak = None if hv is None else site_peak(hv)
    f0 = peak.f0 * np.exp(peak.scatter * np.array([0, -1, 1])) if peak and peak.shared else np.full(3, np.nan)
    placed = float(np.ravel(ensemble["resonance_depth"])[0]) if "resonance_depth" in ensemble else None
    variables: dict[str, Any] = {
        **_with_range("vs30", vs30),
        "vs30_extrapolated": np.int8(not limit >= 30 or top > 30),
        **_with_range("vs_mean", means, ("depth",)),
        "vs_mean_extrapolated": (("depth",), (~(grid <= limit) | (grid < top)).astype(np.int8)),
        **_with_range("bedrock_depth", rock),
        "bedrock_depth_extrapolated": np.int8(not rock[0] <= limit),
        **_with_range("contrast_depth", contrast.depth),
        "contrast_depth_extrapolated": np.int8(not contrast.depth[0] <= limit),
        **_with_range("contrast_ratio", contrast.ratio),
        **_with_range("vs_h", profiles.range_of(*(h800_and_vs_h(models)[1] for models in profiles[:2]))),
        **_with_range("f0", f0),
        **_with_range("profile_f0", own_f0),
        "resonance_note": _resonance_note(f0[0], own_f0[0], limit, placed),
        "depth_limit": limit,
    }
    for code, found in _classes(profiles, vs30, limit, vs30_caveat(ensemble), blind).items():
        variables |= {f"{code}_class": found.best, f"{code}_class_range": ", ".join(found.possible)}
        variables[f"{code}_class_note"] = " ".join(found.notes)
    return variables


def _by_place(grid: xr.Dataset, depths: Array) -> xr.Dataset:
    """A place that no data see has NaN, no class, and counts as extrapolated."""
    dims = place_dims(grid)
    seen = grid["depth_limit"].transpose(*dims).notnull()
    if not seen.any():
        raise InputError("The data see no place of this grid; choose places where depth_limit is not NaN.")
    plain = grid.reset_coords(drop=True).drop_vars(dims, errors="ignore")
    each = [
        _variables(plain.isel(dict(zip(dims, at, strict=True))), None, depths)
        for at in np.argwhere(seen.values)
    ]
    variables = {}
    for name, first in each[0].items():
        ranged = isinstance(first, tuple)
        values = np.array([one[name][1] if ranged else one[name] for one in each])
        blank = {"U": "", "i": 1}.get(values.dtype.kind, np.nan)
        filled = np.full((*seen.shape, *values.shape[1:]), blank, values.dtype)
        filled[seen.values] = values
        variables[name] = ((*dims, *(first[0] if ranged else ())), filled)
    stations = {name: grid.attrs[name] for name in ("station_x", "station_y") if name in grid.attrs}
    return xr.Dataset(variables, seen.coords, stations)


def site_parameters(
    ensemble: xr.Dataset, hv: xr.Dataset | None = None, *, depths: npt.ArrayLike = _DEPTHS
) -> xr.Dataset:
    """Vs30, the depth to rock, f0 and the site's class, each with its uncertainty.

    Parameters
    ----------
    ensemble
        From :func:`invert`. One model, or Geopsy's models, serve too; their depth of investigation is
        unknown. A grid from :func:`invert_grid` gives the parameters of each of its places.
    hv
        Gives ``f0``: the peak that most of its stations share.
    depths
        In metres, for ``vs_mean``.

    Returns
    -------
    Dataset
        ``vs30``; ``vs_mean``, the time-averaged Vs by ``depth``; ``bedrock_depth``, below which Vs stays at
        800 m/s or more (NaN if it never does); ``contrast_depth`` and ``contrast_ratio``, of the main rise
        of Vs; ``f0``; and ``profile_f0``, the lowest SH resonance. Each has a ``_range`` along ``bound``,
        which is one standard deviation either side for ``f0``, and otherwise the 90 % interval.
        ``vs30_extrapolated`` and its like are 1 unless the depth of investigation is known to be that deep.
        ``ec8_class`` (EN 1998-1:2004), ``ec8_gen2_class`` (its second generation, from H800 and ``vs_h``) and
        ``asce_class`` (ASCE 7-22) come with the ``_range`` of classes that are possible, and a ``_note``.
        ``resonance_note`` compares H/V with the profile.

    References
    ----------
    - EN 1998-1:2004 (Eurocode 8), table 3.1.
    - Paolucci et al. (2021), Bull. Earthq. Eng.
    - ASCE 7-22, chapter 20.
    - :doc:`The report </report>`, in the manual.

    Examples
    --------
    >>> site = xseis.site_parameters(xseis.layered_model([25], [1350, 2000], [200, 1000]))
    >>> round(float(site.vs30)), float(site.bedrock_depth), site.ec8_class.item(), site.asce_class.item()
    (231, 25.0, 'C', 'D')
    """
    ensemble = in_memory(require(ensemble, ("ensemble", "model", "vs_grid"), "site_parameters"), "computing")
    hv = None if hv is None else in_memory(require(hv, ("hv",), "site_parameters"), "computing")
    grid = axis_values("depths", np.atleast_1d(np.asarray(depths)))
    history = entry(
        "site_parameters", {"depths": grid}, joined_history([ensemble, *([] if hv is None else [hv])])
    )
    if kind_of(ensemble) != "vs_grid":
        result = xr.Dataset(_variables(ensemble, hv, grid))
    elif hv is None:
        result = _by_place(ensemble, grid)
    else:
        raise InputError(
            "H/V belongs to stations, not to a grid's places. Pass it to invert_grid, and leave it out here."
        )
    return label(result.assign_coords(depth=grid, bound=["low", "high"]), "site_parameters", history)

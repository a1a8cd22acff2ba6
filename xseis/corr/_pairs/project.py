"""Effective ranges for noise that comes from one direction."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_number, listing
from xseis.core.geometry import bearing
from xseis.core.paths import pair_ends
from xseis.core.products import in_memory, strings
from xseis.core.sampling import interval, octave_grid
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array
from xseis.corr._pairs.direction import find_direction
from xseis.corr._pairs.layout import by_pair, mirrored
from xseis.corr._pairs.stack import stack

_ENDS = ("source", "receiver")


def _own_direction(correlations: xr.Dataset) -> float:
    """The backazimuth that the vertical correlations show."""
    if "component" in correlations.coords and "ZZ" not in strings(correlations["component"]):
        raise InputError(
            "Without ZZ the direction cannot be found here; give backazimuth, from .fk.locate()."
        )
    if "component" in correlations.dims:
        correlations = correlations.sel(component="ZZ")
    values = in_memory(stack(correlations)["correlation"], "computing").transpose("pair", "lag")
    lag = values["lag"].values
    freq = octave_grid(1 / lag.max(), 0.4 / interval(lag, "lag"), 8)
    spectra = np.exp(-2j * np.pi * freq[:, None] * lag) @ np.nan_to_num(values.values).T
    level = np.sqrt(np.mean(np.abs(spectra) ** 2, axis=1, keepdims=True))
    found = find_direction(spectra / np.maximum(level, 1e-300), pair_ends(values))
    found.warn_of_others()
    return found.backazimuth


def _turned(values: xr.DataArray, names: list[str], turns: list[Array]) -> dict[str, xr.DataArray]:
    """Each component with R and T turned, at each end, by ``turns`` radians from the pair's direction."""
    held = {
        name: values.sel(component=name, drop=True) if "component" in values.dims else values
        for name in names
    }
    turned = {}
    for name in names:
        recipes: list[dict[str, Any]] = [
            {"R": {"R": np.cos(turn), "T": np.sin(turn)}, "T": {"R": -np.sin(turn), "T": np.cos(turn)}}.get(
                letter, {letter: np.ones(turn.size)}
            )
            for letter, turn in zip(name, turns, strict=True)
        ]
        needed = list(itertools.product(*recipes))
        if missing := [a + b for a, b in needed if a + b not in held]:
            raise InputError(
                f"Turning {name} to the noise's direction also needs {listing(missing)}; correlate with "
                f"components={[*names, *missing]}."
            )
        terms = [
            held[a + b] * xr.Variable("pair", (recipes[0][a] * recipes[1][b]).astype(values.dtype))
            for a, b in needed
        ]
        turned[name] = sum(terms[1:], terms[0])
    return turned


def _map_azimuth(correlations: xr.Dataset, ends: Array) -> Array:
    """The pairs' direction among ``ends``. R lies along the pair at both, however the meridians converge."""
    ray = ends[1] - ends[0]
    return np.where(ray == 0, correlations["azimuth"].values, bearing(ray.real, ray.imag))


def _swapped(correlations: xr.Dataset, against: Array) -> dict[str, Any]:
    """The coordinates on pair, with source and receiver exchanged where ``against``."""
    coords = {
        f"{end}{suffix}": np.where(
            against, correlations[f"{other}{suffix}"].values, correlations[f"{end}{suffix}"].values
        )
        for end, other in (_ENDS, _ENDS[::-1])
        for suffix in ("", "_x", "_y", "_longitude", "_latitude")
        if f"{end}{suffix}" in correlations.coords
    }
    if "source" in coords:
        coords["pair"] = np.array(
            [f"{a}-{b}" for a, b in zip(coords["source"], coords["receiver"], strict=True)]
        )
    return {name: ("pair", value) for name, value in coords.items()}


@step("correlations")
def project(
    correlations: xr.Dataset,
    backazimuth: float | xr.DataArray | xr.Dataset | None = None,
    *,
    source: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Replace each pair's ``range`` by the distance that directional noise travels between its stations.

    Pairs are turned round where needed, so that the noise arrives at positive lag. R and T are turned to the
    noise's direction, for which RR and TT need RT and TR too (Gouédard, Cornou & Roux 2008, 4.3).

    Parameters
    ----------
    correlations
        From :func:`~xseis.corr.correlate`.
    backazimuth
        Where a distant source lies, in degrees; or the result of ``.fk.locate()``, whose source position is
        then used. By default it is found from the ZZ correlations.
    source
        The (x, y) of a near source, in metres.

    Returns
    -------
    xarray.Dataset
        Correlations whose ``range`` in metres is the projected one.

    References
    ----------
    Gouédard, Cornou & Roux (2008), Geophys. J. Int. 172.

    Examples
    --------
    >>> cc = records.corr.correlate()
    >>> bool((cc.corr.project(60).range.values <= cc.range.values).all())
    True
    """
    correlations = by_pair(correlations)
    if correlations.attrs.get("layout") == "projected":
        raise InputError("These correlations are already projected; start from the unprojected ones.")
    if missing := [
        f"{end}_{axis}" for end in _ENDS for axis in "xy" if f"{end}_{axis}" not in correlations.coords
    ]:
        raise InputError(
            f"Projecting needs {listing(missing)} on pair; make the correlations with .corr.correlate()."
        )
    if backazimuth is not None and source is not None:
        raise InputError("Give backazimuth for a distant source or source for a near one, not both.")
    if isinstance(backazimuth, xr.Dataset):
        source = (float(backazimuth["source_x"]), float(backazimuth["source_y"]))
    ends = pair_ends(correlations)
    x, y = ends.real, ends.imag
    if source is not None:
        if np.shape(source) != (2,) or not np.isfinite(source).all():
            raise InputError(f"source={source!r} must be (x, y) in metres.")
        east, north = x - float(source[0]), y - float(source[1])
        heading, travelled = bearing(east, north), np.hypot(east, north)
        origin = float(bearing(-east.mean(), -north.mean()))
    else:
        origin = (
            _own_direction(correlations)
            if backazimuth is None
            else check_number("backazimuth", backazimuth) % 360
        )
        if not np.isfinite(origin):
            raise InputError("These correlations show no direction; give backazimuth in degrees.")
        heading = np.full(x.shape, (origin + 180) % 360)
        travelled = x * np.sin(np.radians(heading)) + y * np.cos(np.radians(heading))
    record_defaults(backazimuth=origin, source=source)

    values = correlations["correlation"]
    names = strings(values["component"]) if "component" in values.coords else ["ZZ"]
    turned = _turned(values, names, list(np.radians(heading - _map_azimuth(correlations, ends))))
    ranges = travelled[1] - travelled[0]
    forward = xr.Variable("pair", ranges >= 0)
    components = []
    for name, own in turned.items():
        # Seen from its other end, a pair's ZR is its RZ; for one Rayleigh wave that is minus ZR.
        partner = turned.get(name[::-1], -own)
        components.append(
            own.where(forward, mirrored(partner.to_dataset(name="correlation"), "project")).variable
        )
    order = [dim for dim in values.dims if dim != "component"]
    data = [component.transpose(*order).data for component in components]
    result = np.stack(data, values.dims.index("component")) if "component" in values.dims else data[0]
    projected = correlations.assign(correlation=values.copy(deep=False, data=result))
    projected = projected.drop_vars("receiver_azimuth", errors="ignore")
    coords = {"range": ("pair", np.abs(ranges)), "azimuth": ("pair", heading[0]), "backazimuth": origin}
    return projected.assign_coords(_swapped(correlations, ranges < 0) | coords).assign_attrs(
        layout="projected"
    )

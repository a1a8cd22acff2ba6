"""What the pairs of a product say about the array."""

import numpy as np
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.geometry import line_azimuth, wrap
from xseis.core.products import strings
from xseis.core.sampling import interval


def _line(correlations: xr.Dataset) -> float | None:
    if "azimuth" not in correlations.coords:
        return None
    angle, length = (
        np.radians(np.ravel(correlations["azimuth"].values)),
        np.ravel(correlations["range"].values),
    )
    return line_azimuth(length * np.sin(angle), length * np.cos(angle))


def layout_of(correlations: xr.Dataset) -> str:
    """``"projected"`` onto one direction of travel, a ``"line"``, or a 2-D ``"array"``."""
    if "layout" in correlations.attrs:
        return str(correlations.attrs["layout"])
    if "azimuth" in correlations.coords:
        return "array" if _line(correlations) is None else "line"
    steps = np.diff(np.unique(correlations["range"].values))  # built by hand: even ranges suggest a line
    return "line" if steps.size and np.ptp(steps) < 0.01 * steps.mean() else "array"


def station_count(correlations: xr.Dataset) -> int:
    if {"source", "receiver"} <= set(correlations.coords):
        return len({*strings(correlations["source"]), *strings(correlations["receiver"])})
    return int(correlations.attrs.get("stations", correlations["range"].size + 1))


def mirrored(correlations: xr.Dataset, step_name: str) -> xr.DataArray:
    """C(−τ): the same wave travelling the other way.

    No component changes sign. In ZR, reversing R and reversing its quarter-cycle delay cancel.
    """
    lag = correlations["lag"].values
    if not np.allclose(lag, -lag[::-1], atol=0.01 * interval(lag, "lag"), rtol=0):
        raise InputError(
            f"{step_name} needs lags as far below 0 as above, but they run from {lag[0]:g} to {lag[-1]:g} s. "
            "Select an evenly spaced stretch of them."
        )
    return correlations["correlation"].isel(lag=slice(None, None, -1)).assign_coords(lag=correlations["lag"])


def one_way(correlations: xr.Dataset) -> xr.Dataset:
    """On a line, turn round the pairs that point against it, so that positive lag is one direction."""
    along = (
        None if "layout" in correlations.attrs or correlations["lag"].values[0] >= 0 else _line(correlations)
    )
    if along is None:
        return correlations
    against = xr.Variable("pair", np.abs(wrap(correlations["azimuth"].values - along)) > 90)
    against = against & (correlations["range"].variable > 0)
    if not against.values.any():
        return correlations
    values = correlations["correlation"]
    return correlations.assign(
        correlation=values.where(~against, mirrored(correlations, "Turning pairs round"))
    )


def by_pair(correlations: xr.Dataset) -> xr.Dataset:
    """Restore ``pair`` as a dimension if ``sel`` made it a scalar."""
    if "pair" in correlations.dims or "range" in correlations.dims:
        return correlations
    scalars = [
        name
        for name, coord in correlations.coords.items()
        if not coord.dims and name not in ("pair", "component")
    ]
    return correlations.expand_dims("pair").assign_coords(
        {n: ("pair", correlations[n].values[None]) for n in scalars}
    )

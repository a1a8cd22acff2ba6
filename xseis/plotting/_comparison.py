"""Several inversions in one picture."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xseis.core.models import best_model, model_arrays
from xseis.core.products import scalar
from xseis.plotting._canvas import COLOURS, OWN, panels, text
from xseis.plotting._profiles import depth_axes, fit_axes, percentile_band, steps, view_depth, vs30_text

_VELOCITIES = ("rayleigh", "love")


def _profile(ax: Axes, name: str, ensemble: xr.Dataset, colour: str, bottom: float, gid: str | None) -> Any:
    """Returns the velocities in view."""
    best = model_arrays(best_model(ensemble))
    corners = steps(best.thickness, best.vs, bottom)[0]
    ax.plot(
        *corners.T, color=colour, lw=1.6, label=", ".join(filter(None, (name, vs30_text(ensemble)))), gid=gid
    )
    speeds = [corners[corners[:, 1] <= bottom, 0]]
    if (band := percentile_band(ensemble)) is not None:
        ax.fill_betweenx(ensemble["depth"], *band, color=colour, alpha=0.2, lw=0, gid=gid)
        speeds.append(band[:, ensemble["depth"] <= bottom].ravel())
    if limit := scalar(ensemble, "depth_limit"):
        ax.axhline(limit, color=colour, ls=":", lw=1, label=f"{name}: depth limit", gid=gid)
    return np.concatenate(speeds)


def _by_kind(ensemble: xr.Dataset) -> dict[str, xr.Dataset]:
    """Its data by the panel that they belong in."""
    if "datum_kind" not in ensemble.coords:
        return {}
    kinds = np.where(np.isin(ensemble["datum_kind"], _VELOCITIES), "velocity", ensemble["datum_kind"])
    return {
        kind: ensemble.isel(datum=kinds == kind) for kind in dict.fromkeys(kinds.tolist()) if kind != "hv"
    }


def _fit(ax: Axes, name: str, data: xr.Dataset, colour: str, gid: str | None) -> None:
    keys = list(
        zip(*(data[f"datum_{key}"].values.tolist() for key in ("target", "kind", "branch")), strict=True)
    )
    for i, key in enumerate(dict.fromkeys(keys)):
        own = data.isel(datum=[other == key for other in keys])
        freq, marker = own["datum_freq"].values, "s" if key[1] == "love" else "o"
        ax.errorbar(
            freq, own["observed"], own["observed_std"], fmt=marker, color=colour, ms=2.5, lw=0.5, gid=gid
        )
        ax.plot(freq, own["predicted"], color=colour, lw=1.2, label="_" if i else name, gid=gid)


def ensembles(named: dict[str, xr.Dataset], target: Any) -> list[Axes]:
    """Each one's preferred model, range and depth limit, and its data with their fit. Styles go to the
    first."""
    data = [_by_kind(ensemble) for ensemble in named.values()]
    kinds = list(dict.fromkeys(kind for own in data for kind in own))
    axes = panels(target, 1 + len(kinds), (5.6, 5.0))
    bottom, speeds = max(map(view_depth, named.values())), []
    for i, (name, ensemble) in enumerate(named.items()):
        colour, gid = COLOURS[i % len(COLOURS)], None if i else OWN
        speeds.append(_profile(axes[0], text(name), ensemble, colour, bottom, gid))
        for kind, own in data[i].items():
            _fit(axes[1 + kinds.index(kind)], text(name), own, colour, gid)
    depth_axes(axes[0], bottom, np.concatenate(speeds), "Vs (m/s)")
    for ax, kind in zip(axes[1:], kinds, strict=True):
        fit_axes(ax, xr.concat([own[kind][["observed"]] for own in data if kind in own], "datum"))
    return axes

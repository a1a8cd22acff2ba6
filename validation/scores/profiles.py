"""Score a profile, a section or a volume by its time-averaged Vs. Errors and widths are in per cent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

# Damping is averaged over so many metres, which is about as deep as a short line senses it.
_DAMPING_DEPTH = 6.0
# A section is scored over the middle 100 m of its line, where shots pass both ways.
_MIDDLE_OF_A_LINE = slice(20, 120)


class ProfileScore(NamedTuple):
    """``profile`` is the largest error at any of the depths. The defaults stand for a site with no result."""

    profile: float = 100.0
    vs30: float = np.nan
    inside: bool = False
    half_width: float = np.nan
    damping: float = np.nan


class GridScore(NamedTuple):
    """The median and the 90th percentile over the places of that error, and the share of places whose
    interval holds Vs30. ``spread`` is by how much the highest Vs30 exceeds the lowest."""

    profile: float = 100.0
    worst_tenth: float = 100.0
    inside: float = 0.0
    half_width: float = np.nan
    spread: float = np.nan


def harmonic_mean(model: xr.Dataset, depths: Sequence[float], name: str = "vs") -> xr.DataArray:
    """The harmonic mean of a property down ``to`` each depth. For Vs, that is its time average."""
    thickness, to = model["thickness"].reset_coords(drop=True), xr.DataArray(np.array(depths), dims="to")
    bases = thickness.cumsum("layer")
    is_half_space = xr.DataArray(np.arange(model.sizes["layer"]) == model.sizes["layer"] - 1, dims="layer")
    within = bases.where(~is_half_space, np.inf).clip(max=to) - (bases - thickness).clip(max=to)
    return to / (within / model[name].reset_coords(drop=True)).sum("layer", skipna=False)


def score_profile(true: xr.Dataset, ensemble: xr.Dataset | None, depths: Sequence[float]) -> ProfileScore:
    if ensemble is None:
        return ProfileScore()
    reported = ensemble.isel(model=0)
    errors = 100 * (harmonic_mean(reported, [*depths, 30]) / harmonic_mean(true, [*depths, 30]) - 1).values
    (low, high), vs30 = ensemble["vs30_percentile"].values[[0, -1]], harmonic_mean(true, [30]).item()
    score = ProfileScore(np.abs(errors[:-1]).max(), errors[-1], low <= vs30 <= high, 50 * (high - low) / vs30)
    if "qs" not in reported or "qs" not in true:
        return score
    found_qs, true_qs = (harmonic_mean(model, [_DAMPING_DEPTH], "qs").item() for model in (reported, true))
    return score._replace(damping=100 * (true_qs / found_qs - 1))


def score_grid(true: xr.Dataset, grid: xr.Dataset | None, depths: Sequence[float]) -> GridScore:
    """A place that the grid leaves out counts as 100 % off."""
    if grid is None:
        return GridScore()
    if "position" in grid.dims:
        true, grid = true.sel(x=_MIDDLE_OF_A_LINE), grid.swap_dims(position="x").sortby("x")
    places = {name: true[name] for name in true.dims if name != "layer"}
    ratio = harmonic_mean(grid, depths).interp(places) / harmonic_mean(true, depths)
    error = 100 * abs(ratio - 1).max("to", skipna=False).fillna(1)
    low, high = (grid["vs30_percentile"].isel(percentile=end).interp(places) for end in (0, -1))
    vs30 = harmonic_mean(true, [30]).squeeze("to")
    return GridScore(
        float(error.median()),
        float(error.quantile(0.9)),
        float(((low <= vs30) & (vs30 <= high)).mean()),
        float((50 * (high - low) / vs30).median()),
        float(100 * (grid["vs30"].max() / grid["vs30"].min() - 1)),
    )


def share_of_depths_inside(true: xr.Dataset, ensemble: xr.Dataset) -> float:
    """The share of depths above the depth of investigation where the 90 % interval holds the true Vs."""
    interval = ensemble["vs_percentile"].sel(depth=slice(float(ensemble["depth_limit"])))
    vs = true["vs"].values[np.searchsorted(np.cumsum(true["thickness"].values[:-1]), interval["depth"])]
    return float(((interval[0] <= vs) & (vs <= interval[-1])).mean())


def node(result: xr.DataTree, name: str) -> xr.Dataset | None:
    return result.children[name].to_dataset() if name in result.children else None

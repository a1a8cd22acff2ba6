"""What a report states and shows of a section or a volume."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.grids import greatest_change, place_dims, vs30_half_width
from xseis.report._html import Drawing, drawing

GRID_FIGURES = ("vs_grid", "vs_grid_cuts", "places", "vs_grid_fit", "vs_grid_checkerboard")


def _span(values: xr.DataArray) -> dict[str, float] | None:
    """The 5th, 50th and 95th percentiles over the places."""
    known = values.values[np.isfinite(values.values)]
    return (
        dict(zip(("low", "median", "high"), np.percentile(known, (5, 50, 95)).tolist(), strict=True))
        if known.size
        else None
    )


def _shares(classes: xr.DataArray) -> dict[str, float]:
    names, counts = np.unique(classes.values[classes.values != ""], return_counts=True)
    return {str(names[i]): float(counts[i] / counts.sum()) for i in np.argsort(-counts)}


def grid_summary(grid: xr.Dataset, places: xr.Dataset) -> dict[str, Any]:
    """``places`` are the grid's site parameters."""
    change, seen = greatest_change(grid), grid["depth_limit"].notnull()
    reached = places["bedrock_depth"].where(places["bedrock_depth_extrapolated"] == 0)
    return {
        "kind": "volume" if len(place_dims(grid)) == 2 else "section",
        "places": int(seen.sum()),
        "changes": change.notable,
        "greatest_change": change._asdict(),
        "vs30": _span(places["vs30"]),
        "vs30_half_width": vs30_half_width(grid),
        "vs30_extrapolated": float(places["vs30_extrapolated"].where(seen).mean()),
        "bedrock_depth": _span(reached),
        "bedrock_reached": float(reached.count() / seen.sum()),
        **{code: _shares(places[f"{code}_class"]) for code in ("ec8", "asce")},
        **{name: float(grid[name].median()) for name in ("depth_limit", "resolution")},
    }


def grid_headline(grid: xr.Dataset) -> str:
    where = "under the array" if len(place_dims(grid)) == 2 else "along the line"
    if (vs30 := _span(grid["vs30"].where(grid["vs30_percentile"].notnull().any("percentile")))) is None:
        return f"Vs was mapped {where}, with waves too long to give Vs30."
    reach = float(grid["depth_limit"].median())
    caveat = f", but the depth of investigation is only {reach:.3g} m" if reach < 30 else ""
    if not greatest_change(grid).notable:
        return f"No marked change is resolved {where}, where Vs30 is about {vs30['median']:.0f} m/s{caveat}."
    return f"The site changes {where}: Vs30 runs from {vs30['low']:.0f} to {vs30['high']:.0f} m/s{caveat}."


def grid_figures(grid: xr.Dataset, places: xr.Dataset) -> Iterator[Drawing]:
    blank = "Below the depth of investigation it is blank."
    if len(place_dims(grid)) == 2:
        yield drawing("vs_grid", f"Depth slices of the volume. Triangles are stations. {blank}", grid)
        yield drawing("vs_grid_cuts", "Cuts through the middle of the volume.", grid, show="cuts")
    else:
        yield drawing("vs_grid", f"The section. {blank}", grid, show="cuts")
    yield drawing("places", "Vs30, the depth to rock and the preferred model's class at each place.", places)
    caption = "What the fit leaves of the data that cross each place. It includes their noise."
    yield drawing("vs_grid_fit", caption, grid, show="fit")
    caption = "A checkerboard test: a pattern in Vs, and what these data would recover of it."
    yield drawing("vs_grid_checkerboard", caption, grid, show="checkerboard")

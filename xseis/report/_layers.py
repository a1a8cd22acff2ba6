"""The best profile as a table of layers, with their ranges."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from xseis.core.layers import Models
from xseis.core.products import scalar
from xseis.core.types import Array
from xseis.workflow.internal import Profiles, profiles_of

# An interface has a range if this share of the posterior samples have one like it, within this factor in
# depth.
_MOST_SAMPLES, _SAME_INTERFACE = 0.5, 2.0
# A water table near an interface cuts off a sliver. One under this share of its depth joins the layer above.
_SLIVER = 0.01


class LayerRow(NamedTuple):
    """In SI units. The half-space's thickness is NaN, as is the range of a top that posterior samples do not
    share.

    ``basis`` is "measured", "partly measured" for a layer that goes on below the data, or "assumed".
    """

    top: float
    top_low: float
    top_high: float
    thickness: float
    vs: float
    vs_low: float
    vs_high: float
    vp: float
    density: float
    basis: str


def _distinct(model: Models) -> tuple[Array, Array]:
    """The tops and the (vp, vs, density) of layers that have a thickness, and differ from the one above."""
    tops = model.tops[0]
    real = np.append(model.thickness[0, :-1] > _SLIVER * tops[:-1], True)
    tops, values = tops[real], np.vstack([model.vp, model.vs, model.density])[:, real]
    new = np.append(True, ~np.isclose(values[:, 1:], values[:, :-1], rtol=1e-3).all(axis=0))
    return tops[new], values[:, new]


def _mean_between(models: Models, top: float, base: float) -> Array:
    above, below = (depth / models.time_averaged(depth) for depth in (max(top, 1e-9), base))
    return np.asarray((base - top) / (below - above))


def _top_range(profiles: Profiles, top: float, upper: float, lower: float) -> Array:
    """Where the posterior samples pass, the same way, the Vs midway between an ``upper`` and a ``lower``
    layer."""
    others = profiles.others
    if profiles.envelope or not len(others) or others.layers < 2 or math.isclose(upper, lower, rel_tol=1e-3):
        return np.full(2, np.nan)
    beyond = (others.vs - np.sqrt(upper * lower)) * (lower - upper) > 0
    depths = others.tops[:, 1:]
    apart = np.where(beyond[:, 1:] & ~beyond[:, :-1], np.abs(np.log(np.maximum(depths, 1e-9) / top)), np.inf)
    found = apart.min(axis=1) < np.log(_SAME_INTERFACE)
    if found.mean() < _MOST_SAMPLES:
        return np.full(2, np.nan)
    return profiles.range_of(np.array(top), depths[found, apart[found].argmin(axis=1)])[1:]


def layer_rows(ensemble: xr.Dataset) -> list[LayerRow]:
    """A layer's range of Vs is that of the posterior samples' time-averaged Vs over its depths."""
    profiles, limit = profiles_of(ensemble), scalar(ensemble, "depth_limit") or np.inf
    tops, (vp, vs, density) = _distinct(profiles.best)
    assumed_top, rows = scalar(ensemble, "assumed_top") or 0.0, []
    for i, (top, base) in enumerate(zip(tops, [*tops[1:], np.inf], strict=True)):
        shown = base if base < np.inf else max(1.25 * top, limit if limit < np.inf else 0, 1.0)
        _, low, high = profiles.range_of(vs[i], _mean_between(profiles.others, top, shown))
        top_range = _top_range(profiles, top, vs[i - 1], vs[i]) if i else np.full(2, np.nan)
        is_assumed = top >= limit or (top + base) / 2 < assumed_top
        basis = "assumed" if is_assumed else "partly measured" if base > limit else "measured"
        thickness = base - top if base < np.inf else np.nan
        numbers = (top, *top_range, thickness, vs[i], low, high, vp[i], density[i])
        rows.append(LayerRow._make([*map(float, numbers), basis]))
    return rows


def damping_rows(ensemble: xr.Dataset, rows: list[LayerRow]) -> list[dict[str, float]]:
    """Each layer's damping ratio and its interval, at its middle. Below ``damping_limit`` they are NaN."""
    limit = float(ensemble["damping_limit"])
    tops = np.array([row.top for row in rows])
    middles = (tops + np.minimum(np.append(tops[1:], np.inf), np.maximum(limit, tops))) / 2
    best = profiles_of(ensemble).best.damping_at(middles)[0]
    low, high = (
        ensemble["damping_percentile"]
        .isel(percentile=[0, -1])
        .interp(depth=middles)
        .transpose("percentile", ...)
        .values
    )
    columns = np.where(tops < limit, [best, np.fmin(low, best), np.fmax(high, best)], np.nan)
    return [
        dict(zip(("damping", "damping_low", "damping_high"), own, strict=True)) for own in columns.T.tolist()
    ]

"""What joins the waves in the fit of a grid: boreholes, and the stations' H/V peaks.

They add no place to the grid, and no depth to the waves' reach.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.layers import Models
from xseis.core.models import best_model, model_arrays
from xseis.core.notes import Note, note
from xseis.core.products import kind_of
from xseis.core.resonance import HV_OVER_SH, HV_SCATTER
from xseis.core.statistics import robust_cost
from xseis.core.types import Array
from xseis.earth.internal import lowest_resonance
from xseis.inversion._grids.columns import Columns
from xseis.inversion._grids.mesh import Mesh
from xseis.inversion._grids.picks import PickTerm

AIDS = ("model", "ensemble", "hv")
# The standard deviation of a borehole's Vs over an interval. At most the second number of its intervals are
# independent.
_BOREHOLE_STD, _MOST_INTERVALS = 0.05, 10
# A borehole's half-space is taken to have been drilled for this share of the depth to its top.
_INTO_THE_BASE = 0.1
# A peak further than this factor from a column's resonance belongs to another contrast.
_SAME_CONTRAST = 1.6
# The fit contradicts a value that lies this many standard deviations from it.
_CONTRADICTED = 3.0


@dataclass(frozen=True)
class Aid(PickTerm):
    """Values at points, whose standard deviation is known. Any whose logarithm is off by over ``reach`` is
    ignored.

    A borehole's ``log`` is its model.
    """

    name: str = "borehole"
    reach: float = np.inf
    log: Models | None = None

    def cost(self, columns: Columns, values: Array) -> float:
        off = np.abs(np.log(self.predicted(columns, values) / self.observed))
        return self.independent * robust_cost((np.minimum(off, self.reach) / self.std) ** 2)

    def revised(self, columns: Columns, values: Array, turns: float) -> "Aid":
        predicted = self.predicted(columns, values)
        off = np.abs(np.log(predicted / self.observed))
        return replace(self, weights=np.where(off <= self.reach, self._robust_weights(off / self.std, 1), 0))

    def doubts(self, columns: Columns, values: Array) -> list[Note]:
        off = np.log(self.predicted(columns, values) / self.observed) / self.std
        missed = int(np.sum(~(np.abs(off) <= _CONTRADICTED)))
        return [note("aid_unexplained", aid=self.name, missed=missed, count=off.size)] if missed else []


def _points(product: xr.Dataset, mesh: Mesh, name: str) -> tuple[Array, Array]:
    """The product's points, and which of them lie within a cell of the mesh."""
    if not {"x", "y"} <= set(product.variables):
        raise InputError(f"The {name} has no position; give it one with assign_coords(x=..., y=...).")
    points = np.ravel(product["x"].values + 1j * product["y"].values)
    reach = max(mesh.grid.cell, 0.05 * np.abs(mesh.points[-1] - mesh.points[0]))
    inside = np.abs(points[:, None] - mesh.points).min(axis=1) <= reach
    if not inside.any():
        raise InputError(f"The {name} lies outside the grid; check its x and y, or leave it out.")
    return points, inside


def _borehole(log: xr.Dataset, mesh: Mesh) -> Aid:
    """The time-averaged Vs over each of its layers."""
    model, (point, _) = model_arrays(best_model(log)).packed(), _points(log, mesh, "borehole")
    tops = np.unique(model.tops[0])
    if tops.size < 2:
        raise InputError("A borehole needs the base of a layer. Give a model with two layers or more.")
    bases = np.append(tops[1:], (1 + _INTO_THE_BASE) * tops[-1])

    def predict(models: Models) -> Array:
        times = np.column_stack([depth / models.time_averaged(depth) for depth in bases])
        return np.asarray((bases - tops) / np.diff(times, prepend=0))

    std, share = np.full((1, tops.size), _BOREHOLE_STD), min(_MOST_INTERVALS / tops.size, 1)
    return Aid(mesh, point, point, predict, np.ones(tops.size), predict(model), std, share, log=model)


def _peaks(hv: xr.Dataset, mesh: Mesh) -> Aid:
    """Neighbouring stations share the error of the theory, so together they count as few."""
    points, inside = _points(hv, mesh, "H/V")
    f0 = np.ravel(hv["f0"].values)
    if not (used := inside & np.isfinite(f0) & (np.ravel(hv.get("clear", 1)) > 0)).any():
        raise InputError("No station in the grid has a clear H/V peak; leave H/V out of invert_grid.")
    places, peaks = points[used], f0[used, None]

    def predict(models: Models) -> Array:
        # A column that does not resonate is put beyond reach.
        return np.asarray(
            np.nan_to_num(HV_OVER_SH * lowest_resonance(models)[:, None], nan=100 * peaks.max())
        )

    std, share = np.full(peaks.shape, HV_SCATTER), used.sum() ** -0.5
    aid = Aid(mesh, places, places, predict, np.ones(1), peaks, std, share)
    return replace(aid, name="H/V peaks", reach=np.log(_SAME_CONTRAST))


def read_aid(product: xr.Dataset, mesh: Mesh) -> Aid:
    return _peaks(product, mesh) if kind_of(product) == "hv" else _borehole(product, mesh)

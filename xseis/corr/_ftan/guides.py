"""What guides the pairs of one component: a curve that the user gives, or the array's own."""

from typing import Any, NamedTuple

import numpy as np

from xseis.core.builders import curve_arrays
from xseis.core.errors import InputError
from xseis.core.products import in_memory, kind_of, require
from xseis.core.types import Array
from xseis.corr._ftan.array_curve import Pairs, array_curve, levelled
from xseis.corr._ftan.branches import Guide, Rules
from xseis.corr._ftan.one_way import comes_one_way
from xseis.earth import predict


class Guidance(NamedTuple):
    """By frequency: the guide's ``slowness`` or NaN, and whether the noise comes ``one_way``.

    ``in_line`` says whether the waves are plane and travel along the pairs.
    """

    slowness: Array
    one_way: Array
    in_line: Array

    def applied_to(self, rules: Rules) -> Rules:
        shape = "plane" if self.in_line else rules.shape
        return rules._replace(shape=shape, guide=Guide.of(self.slowness, rules.grid))


def given_slowness(guide: Any, wave: str, grid: Array) -> Array:
    """The lowest mode of this wave in a curve or a model, or NaN where the guide does not reach."""
    if guide is None:
        return np.full(grid.size, np.nan)
    curve = in_memory(require(guide, ("dispersion", "model", "ensemble"), "guide"), "computing")
    if kind_of(curve) != "dispersion":
        curve = predict(curve.isel(model=0, missing_dims="ignore"), grid, waves=wave, phase_only=True)
    table = curve_arrays(curve if "wave" in curve.coords else curve.assign_coords(wave=wave))
    if wave not in table.waves:
        return np.full(grid.size, np.nan)
    velocity = table.velocity[table.waves.index(wave), int(np.argmin(table.modes))]
    if not (known := np.isfinite(velocity)).any():
        return np.full(grid.size, np.nan)
    logs = np.interp(np.log(grid), np.log(table.freq[known]), -np.log(velocity[known]), np.nan, np.nan)
    return np.asarray(np.exp(logs))


def check_guide(slowness: Array, grid: Array, velocity: tuple[float, float]) -> None:
    if not np.isfinite(slowness).any():
        raise InputError(
            f"The guide has no velocity for these components between {grid[0]:.3g} and {grid[-1]:.3g} Hz. ZZ "
            "and RR need a Rayleigh curve and TT a Love curve; or leave guide out."
        )
    if not velocity[0] <= (usual := 1 / np.nanmedian(slowness)) <= velocity[1]:
        raise InputError(
            f"The guide is about {usual:.3g} m/s, outside velocity=({velocity[0]:g}, {velocity[1]:g}). Give "
            "it in m/s, or widen velocity."
        )


def _own_curve(pairs: Pairs, rules: Rules, on_line: bool) -> tuple[Array, str]:
    """The array's slowness, and the shape of its waves."""
    own = array_curve(pairs, rules.grid, rules.shape, rules.velocity)
    if on_line:
        plane = array_curve(pairs, rules.grid, "plane", rules.velocity)
        if plane.share.sum() > own.share.sum():
            return plane.slowness, "plane"
    return own.slowness, rules.shape


def guidance(pairs: Pairs, rules: Rules, on_line: bool) -> Guidance:
    """``rules`` hold the user's guide, if any. ``on_line`` lets the data choose plane waves."""
    even = levelled(pairs)
    slowness, shape = _own_curve(even, rules, on_line)
    guide = rules.guide if np.isfinite(rules.guide.log_slowness).any() else Guide.of(slowness, rules.grid)
    one_way = np.zeros(rules.grid.size, bool) if on_line or shape == "plane" else comes_one_way(even, shape)
    return Guidance(np.exp(guide.log_slowness), one_way, np.array(shape == "plane"))

"""Spaces given layer by layer, with bounds on each parameter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from xseis.core.errors import InputError, check_layer_count, check_speed
from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.core.units import in_kilograms, value_in
from xseis.inversion._spaces.soil import WATER_VELOCITY
from xseis.inversion._spaces.space import Layering, Space, rising_share

Range: TypeAlias = float | tuple[float, float]
_SUBLAYERS = 5
_UNITS = {"vs": "m/s", "vp": "m/s", "thickness": "m", "depth": "m", "density": "kg/m^3"}
# Poisson's ratio of any soil; and of its frame, where a known water table adds the rest.
_ANY_POISSON, _DRY_POISSON = (0.2, 0.495), (0.14, 0.39)
# Below a borehole's end, a free layer is added for each such factor in depth that the waves reach; up to so
# many.
_DEPTH_PER_LAYER, _MOST_ADDED = 1.5, 2


@dataclass(frozen=True)
class Layer:
    """One layer of a search space. Each value is fixed, or has bounds (lowest, highest), in SI units.

    Parameters
    ----------
    vs
        By default, well around the velocities in the data.
    thickness, depth
        Its thickness, or the depth of its base. The half-space has neither. If the last layer has one, as
        where a borehole ends, up to three free layers are added below it.
    poisson, vp
        Poisson's ratio, which reaches 0.495 in saturated soil; or ``vp`` itself, which then replaces it.
    density
        In kg/m³.
    gradient
        Let Vs grow with depth as a power law, from any value within its bounds to any higher one.

    References
    ----------
    :doc:`The layered earth </earth>`, in the manual.

    Examples
    --------
    >>> space = [xseis.Layer(thickness=(5, 50), vs=(100, 400), gradient=True), xseis.Layer(vs=(400, 2000))]
    """

    vs: Range | None = None
    thickness: Range | None = None
    depth: Range | None = None
    poisson: Range = _ANY_POISSON
    vp: Range | None = None
    density: Range = 2000.0
    gradient: bool = False

    def __post_init__(self) -> None:
        for name, unit in _UNITS.items():
            if (value := value_in(name, getattr(self, name), unit)) is not getattr(self, name):
                object.__setattr__(
                    self, name, tuple(np.ravel(value).tolist()) if np.ndim(value) else float(value)
                )


def _bounds(
    index: int, name: str, value: Any, least: float = 0.0, most: float = np.inf
) -> tuple[float, float]:
    try:
        low, high = np.broadcast_to(np.asarray(value, float), 2)
    except (TypeError, ValueError):
        low = high = np.nan
    if not least < low <= high < most:
        raise InputError(
            f"Layer {index}: {name}={value!r} must be a number or (lowest, highest), above {least:g}"
            + (f" and below {most:g}." if most < np.inf else ".")
        )
    if name in ("vs", "vp"):
        check_speed(f"Layer {index}: {name}", high)
    if name == "density":
        low, high = in_kilograms(np.array([low, high]))
    return float(low), float(high)


# A dry layer starts this far into the range of its Vp / Vs, and a wet one as far from the other end.
_DRY_END = 0.15


class LayerSpace(Space):
    """Parameters spread evenly in their logarithms. A rule (a, b, gap) keeps b at least ``gap`` above a."""

    def __init__(
        self,
        layers: Sequence[Layer],
        reversals: bool,
        wet_only: bool = False,
        water_table: float | None = None,
    ) -> None:
        self.layers, self.wet_only, self.water_table = list(layers), wet_only, water_table
        self.columns: list[dict[str, int]] = []
        self._ranges: list[tuple[float, float]] = []
        self._rules: list[tuple[int, int, float]] = []
        for index, layer in enumerate(self.layers):
            self._add_layer(index, layer, reversals)
        self.low, self.high = np.log(self._ranges).T.copy()
        for a, b, gap in self._rules:
            self.low[b] = max(self.low[b], self.low[a] + gap)
        for a, b, gap in reversed(self._rules):
            self.high[a] = min(self.high[a], self.high[b] - gap)
        if (self.low > self.high + 1e-12).any():
            raise InputError(
                "No model in this space has velocity and depth growing downward; widen it, or pass "
                "reversals=True."
            )

        self.free = self.high - self.low > 1e-9
        if not self.free.any():
            raise InputError("Every parameter is fixed; give bounds (lowest, highest) for at least one.")
        self.count = len(self.layers)
        # How many parameters, itself included, rise from each one within much the same bounds.
        self._chain = np.ones(self.low.size, int)
        for a, b, _ in reversed(self._rules):
            if self.free[b] and self.low[b] < (self.low[a] + self.high[a]) / 2:
                self._chain[a] = max(self._chain[a], self._chain[b] + 1)

    @property
    def size(self) -> int:
        return int(self.free.sum())

    def describe(self) -> str:
        water = [] if self.water_table is None else [f"The water table is given at {self.water_table:g} m."]
        return "\n".join([*map(repr, self.layers), *water])

    def neighbours(self, points: Array) -> list[list[Layering]]:
        """Dry down to each layer, and wet from there. A wet layer can mimic a stiffer one below it."""
        ratios = [own["ratio"] for own in self.columns if "ratio" in own and self.free[own["ratio"]]]
        if self.wet_only or not ratios:
            return []
        moved = np.tile(np.ravel(points), (len(ratios) + 1, 1))
        is_dry = np.arange(len(ratios)) < np.arange(len(moved))[:, None]
        moved[:, np.cumsum(self.free)[ratios] - 1] = np.where(is_dry, _DRY_END, 1 - _DRY_END)
        return [[(self, point) for point in moved]]

    def _values(self, points: Array) -> Array:
        """Every parameter as (parameter, model)."""
        logs = np.tile(self.low[:, None], len(points))
        for index, column in zip(np.flatnonzero(self.free), points.T, strict=True):
            for a, b, gap in self._rules:
                if b == index:
                    logs[index] = np.maximum(logs[index], logs[a] + gap)
            logs[index] += (self.high[index] - logs[index]) * rising_share(column, self._chain[index])
        return np.asarray(np.exp(logs))

    def _add(self, bounds: tuple[float, float]) -> int:
        self._ranges.append(bounds)
        return len(self._ranges) - 1

    def _add_layer(self, index: int, layer: Layer, reversals: bool) -> None:
        extents = [name for name in ("thickness", "depth") if np.any(getattr(layer, name))]
        last = index == len(self.layers) - 1
        if len(extents) != (not last) or (last and layer.gradient):
            raise InputError(
                f"Layer {index} "
                + (
                    "is the half-space, and takes no thickness, depth or gradient."
                    if last
                    else "needs either a thickness or a depth."
                )
            )
        own = {
            name: self._add(_bounds(index, name, getattr(layer, name)))
            for name in (*extents, "vs", "density")
        }
        own["base"] = self._add(self._ranges[own["vs"]]) if layer.gradient else own["vs"]
        if layer.vp is None:
            low, high = (
                np.sqrt((2 - 2 * nu) / (1 - 2 * nu))
                for nu in _bounds(index, "poisson", layer.poisson, -1, 0.5)
            )
            own["ratio"] = self._add((low, high))
        else:
            own["vp"] = self._add(_bounds(index, "vp", layer.vp))
        above = self.columns[-1] if self.columns else {}
        if above and not reversals:
            self._rules.append((above["base"], own["vs"], 0.0))
        if layer.gradient:
            self._rules.append((own["vs"], own["base"], 0.0))
        if "vp" in own:
            self._rules.append((own["base"], own["vp"], np.log(2) / 2))  # Poisson's ratio of 0 or more
        if "depth" in own and "depth" in above:
            self._rules.append((above["depth"], own["depth"], 0.05))
        self.columns.append(own)

    def models(self, points: Array) -> Models:
        values = self._values(points)
        top = np.zeros(len(points))
        rows, has_vp = [], []
        for layer, own in zip(self.layers, self.columns, strict=True):
            thickness = (
                values[own["thickness"]]
                if "thickness" in own
                else np.maximum(values[own["depth"]] - top, 0)
                if "depth" in own
                else 0 * top
            )
            slices = [(thickness, values[own["vs"]])]
            if layer.gradient:
                # Vs ∝ (z + z₀)^α, cut into slices of equal velocity ratio. z₀ keeps it finite at the surface.
                start = top + (top + thickness) / 25
                edges = start * (1 + thickness / start) ** np.linspace(0, 1, _SUBLAYERS + 1)[:, None]
                growth = values[own["base"]] / values[own["vs"]]
                slices = [
                    (h, values[own["vs"]] * growth ** ((i + 0.5) / _SUBLAYERS))
                    for i, h in enumerate(np.diff(edges, axis=0))
                ]
            for height, vs in slices:
                vp = values[own["vp"]] if "vp" in own else vs * values[own["ratio"]]
                if self.wet_only:  # only water makes Vp many times Vs, and it gives about 1500 m/s
                    vp = np.minimum(vp, np.maximum(2200, 2.5 * vs))
                rows.append((height, vp, vs, values[own["density"]]))
                has_vp.append(layer.vp is not None or layer.poisson != _DRY_POISSON)
            top = top + thickness
        models = Models(*np.transpose(rows, (1, 2, 0)))
        return models if self.water_table is None else _wet_below(models, self.water_table, np.array(has_vp))


def _wet_below(models: Models, depth: float, has_vp: Array) -> Models:
    """The models with the pore water's stiffness below ``depth``, except in layers whose Vp was given."""
    wet = replace(models, vp=np.hypot(models.vp, WATER_VELOCITY * ~has_vp))
    (dry, below), (wet, _) = (one.cut_at(np.full(len(models), depth)) for one in (models, wet))
    return replace(dry, vp=np.where(below, wet.vp, dry.vp))


def _usual_vs(velocity: Array) -> tuple[tuple[float, float], tuple[float, float]]:
    """Bounds well around the data, for a layer and for the half-space."""
    slowest, fastest = float(velocity.min()), float(velocity.max())
    return (0.6 * slowest, 2.5 * fastest), (slowest, min(4 * fastest, max(4000, 1.5 * fastest)))


def automatic_space(count: int, velocity: Array, wavelength: Array, reversals: bool) -> LayerSpace:
    """Interfaces from a third of the shortest wavelength to half the longest, and Vs well around the data."""
    depth = (float(wavelength.min()) / 3, float(max(wavelength.max() / 2, wavelength.min())))
    soil, rock = _usual_vs(velocity)
    layers = [Layer(depth=depth, vs=soil) for _ in range(check_layer_count(count) - 1)]
    return LayerSpace([*layers, Layer(vs=rock)], reversals, wet_only=True)


def _below_the_last(layers: list[Layer], deepest: float) -> list[Layer]:
    """Free layers and a half-space, if the last of ``layers`` has a base."""
    base = 0.0
    for index, layer in enumerate(layers):
        if layer.depth is not None and np.any(layer.depth):
            base = _bounds(index, "depth", layer.depth)[1]
        elif layer.thickness is not None and np.any(layer.thickness):
            base += _bounds(index, "thickness", layer.thickness)[1]
        else:
            return []
    count = int(np.clip(np.log(deepest / base) / np.log(_DEPTH_PER_LAYER), 0, _MOST_ADDED))
    return [*[Layer(depth=(1.1 * base, deepest))] * count, Layer()]


def given_space(
    given: Sequence[Layer | Mapping[str, Any]],
    velocity: Array,
    wavelength: Array,
    reversals: bool,
    water_table: float | None,
) -> LayerSpace:
    """The user's layers, with what they leave open taken from the data."""
    try:
        layers = [layer if isinstance(layer, Layer) else Layer(**layer) for layer in given]
    except TypeError as error:
        raise InputError(
            f"layers must be a number, or a list of xseis.Layer or of their arguments: {error}."
        ) from None
    if not layers:
        raise InputError("layers is empty; give at least the half-space.")
    if velocity.size:
        layers += _below_the_last(layers, float(wavelength.max() / 2))
        soil, rock = _usual_vs(velocity)
        usual = [*[soil] * (len(layers) - 1), rock]
        layers = [
            replace(one, vs=vs) if one.vs is None else one for one, vs in zip(layers, usual, strict=True)
        ]
    for index, layer in enumerate(layers):
        poisson = _bounds(index, "poisson", layer.poisson, -1, 0.5)
        dry = water_table is not None and poisson == _ANY_POISSON
        layers[index] = replace(layer, poisson=_DRY_POISSON if dry else poisson)
    return LayerSpace(layers, reversals, water_table=water_table)

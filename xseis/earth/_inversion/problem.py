"""Several targets and one space, as functions of a point of the unit cube."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xseis.core.types import Array
from xseis.earth._inversion.spaces import Space, to_points
from xseis.earth._inversion.targets import Target

# The step of the finite differences, in scores: about 0.1 % of a velocity, far above the solver's rounding.
_NUDGE = 0.003


@dataclass(frozen=True)
class Problem:
    """A point holds the space's parameters, then each target's own. ``weights`` multiply the targets' χ²."""

    space: Space
    targets: Sequence[Target]
    weights: Array

    @property
    def size(self) -> int:
        return self.space.size + sum(target.unknowns for target in self.targets)

    @property
    def independent(self) -> float:
        return float(self.weights @ [target.independent for target in self.targets])

    def models(self, points: Array) -> Array:
        return self.space.models(points[:, : self.space.size])

    def own_points(self, points: Array) -> list[Array]:
        """Each target's own parameters."""
        edges = np.cumsum([self.space.size, *(target.unknowns for target in self.targets)])
        return np.split(points, edges, axis=1)[1:-1]

    def weighted(self, points: Array) -> Iterator[tuple[Target, Array, float]]:
        """The targets that count, each with its own parameters and the factor of its residuals."""
        for target, own, weight in zip(self.targets, self.own_points(points), self.weights, strict=True):
            if weight:
                yield target, own, float(np.sqrt(weight))

    def residuals(self, points: Array, models: Array | None = None) -> Array:
        """(point, datum), of the points' own models or of ``models`` in their place."""
        models = self.models(points) if models is None else models
        return np.hstack([factor * t.residuals(models, own) for t, own, factor in self.weighted(points)])

    def slopes(self, scores: Array) -> Array:
        """The residuals' derivatives (point, axis, datum) at these normal scores."""
        count, axes = scores.shape
        points = to_points(scores[:, None] + _NUDGE * np.eye(axes + 1, axes, -1)).reshape(-1, axes)
        models = self.models(points)
        parts = [
            factor * t.nudged_residuals(models, own, axes + 1) for t, own, factor in self.weighted(points)
        ]
        found = np.hstack(parts).reshape(count, axes + 1, -1)
        return np.asarray((found[:, 1:] - found[:, :1]) / _NUDGE, float)

    def misfit(self, points: Array) -> Array:
        """The RMS residual, in deviations."""
        return np.asarray(
            np.sqrt(np.square(self.residuals(points), dtype=float).sum(axis=1) / self.independent)
        )

    def errors(self, point: Array, rng: np.random.Generator, count: int) -> Array:
        """Draws (count, datum) of the data's errors, near a point that fits."""
        model = self.models(point[None])
        return np.hstack(
            [factor * t.errors(model, own, rng, count) for t, own, factor in self.weighted(point[None])]
        )

    def adapted(self, point: Array) -> "Problem":
        model, own = self.models(point[None]), self.own_points(point[None])
        return replace(self, targets=[t.adapted(model, o) for t, o in zip(self.targets, own, strict=True)])

    def within(self, space: Space) -> "Problem":
        return replace(self, space=space)

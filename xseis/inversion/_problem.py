"""Targets, a space and a prior, joined into functions of a point of the unit cube."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.inversion._prior import Prior
from xseis.inversion._spaces.damping import Damping
from xseis.inversion._spaces.space import Space, to_points
from xseis.inversion._targets.target import Scales, Target

# The step of the derivatives, in scores: about 0.1 % of a velocity, far above the solver's rounding.
_NUDGE = 0.003


class Term(NamedTuple):
    """One target's part of the cost. ``weight`` multiplies its χ², and ``source`` numbers its product.

    The target is given the models of its ``places``, one after another for each point.
    """

    target: Target
    weight: float = 1.0
    source: int = 0
    places: tuple[int, ...] = (0,)


def scales_of(terms: Sequence[Term]) -> Scales:
    shown = [term.target.scales for term in terms if term.weight]
    return Scales(*(np.concatenate([np.empty(0), *(one[i] for one in shown)]) for i in range(2)))


@dataclass(frozen=True)
class Problem:
    """A point holds the space's parameters for each of the prior's places, then those of the damping if any
    target senses that, and then each target's own."""

    terms: Sequence[Term]
    space: Space
    prior: Prior = field(default_factory=Prior)
    water_depth: float | None = None

    @cached_property
    def damping(self) -> Damping | None:
        return next((term.target.damping for term in self.terms if term.weight and term.target.damping), None)

    @property
    def all_modes(self) -> bool:
        return any(term.weight and term.target.all_modes for term in self.terms)

    @property
    def _showing_velocities(self) -> list[Target]:
        return [term.target for term in self.terms if term.weight and term.target.scales.velocity.size]

    @property
    def too_fast(self) -> float:
        """As far as all the data that show velocities may be."""
        return min((target.too_fast for target in self._showing_velocities), default=0.0)

    @property
    def search_effort(self) -> int:
        return max((target.search_effort for target in self._showing_velocities), default=1)

    @property
    def _layered(self) -> int:
        """The number of the layers' parameters."""
        return self.prior.places * self.space.size

    @cached_property
    def _edges(self) -> Array:
        """Where each term's own parameters begin, and where the last end."""
        shared = self._layered + (self.damping.size if self.damping else 0)
        return np.cumsum([shared, *(term.target.unknowns for term in self.terms)])

    @property
    def size(self) -> int:
        return int(self._edges[-1])

    @cached_property
    def precision(self) -> Array:
        return self.prior.precision(self.space.size, self.size - self._layered)

    @property
    def independent(self) -> float:
        return sum(term.weight * term.target.independent for term in self.terms)

    @cached_property
    def _counted(self) -> list[tuple[int, Target, float]]:
        """The terms that have a weight: each one's index and target, and the factor of its residuals."""
        return [(i, term.target, term.weight**0.5) for i, term in enumerate(self.terms) if term.weight]

    def layering(self, points: Array) -> Array:
        """The space's points, as (point and then place, parameter)."""
        return points[..., : self._layered].reshape(-1, self.space.size)

    def moved(self, point: Array, layering: Array) -> Array:
        """The point with another layering, which may be of another space."""
        return np.append(layering, point[self._layered :])

    def damping_point(self, point: Array) -> Array:
        return point[self._layered : self._edges[0]]

    def models(self, points: Array) -> Models:
        return self._damped(self.layering(points), np.atleast_2d(points)[:, self._layered : self._edges[0]])

    def _damped(self, layering: Array, damping: Array) -> Models:
        """The models of ``layering``. The places of one point share its row of ``damping``."""
        models = self.space.models(layering).under_water(self.water_depth)
        if self.damping is None:
            return models
        return self.damping.applied(models, np.repeat(damping, len(models) // len(damping), axis=0))

    def own(self, index: int, points: Array) -> Array:
        """One term's own parameters."""
        return np.atleast_2d(points)[:, self._edges[index] : self._edges[index + 1]]

    def _seen(self, index: int, models: Models) -> Models:
        """Of the models at every place, those that one term sees."""
        if self.prior.places == 1:
            return models
        return models[
            (np.arange(0, len(models), self.prior.places)[:, None] + self.terms[index].places).ravel()
        ]

    def inputs(self, index: int, points: Array) -> tuple[Models, Array]:
        """The arguments of one term's target."""
        return self._seen(index, self.models(points)), self.own(index, points)

    @property
    def has_costly_terms(self) -> bool:
        """Whether some terms cost so much more than the rest that a trial should not predict them."""
        return len({target.costly_residuals > 0 for _, target, _ in self._counted}) > 1

    def residuals(self, points: Array, models: Models | None = None, foreseen: Array | None = None) -> Array:
        """(point, datum), of the points' own models or of ``models`` in their place.

        Costly terms take theirs from any that are ``foreseen``.
        """
        models, parts = self.models(points) if models is None else models, list[Array]()
        for i, target, factor in self._counted:
            if foreseen is not None and target.costly_residuals and self.has_costly_terms:
                first = sum(part.shape[1] for part in parts)
                parts.append(foreseen[:, first : first + target.costly_residuals])
            else:
                parts.append(factor * target.residuals(self._seen(i, models), self.own(i, points)))
        return np.hstack(parts)

    def _term_jacobian(self, index: int, scores: Array) -> Array:
        """Only the parameters that the term sees are nudged, so the work grows in line with the places."""
        term, size = self.terms[index], self.space.size
        layering = (size * np.array(term.places)[:, None] + np.arange(size)).ravel()
        edges = (self._layered, self._edges[0]), self._edges[index : index + 2]
        damping, own = (np.arange(*ends) for ends in edges)
        columns = np.concatenate([layering, damping, own])
        nudged = to_points(scores[:, None, columns] + _NUDGE * np.eye(columns.size + 1, columns.size, -1))
        layers, damped, own = np.split(
            nudged.reshape(-1, columns.size), np.cumsum([layering.size, damping.size]), 1
        )
        models = self._damped(layers.reshape(-1, size), damped)
        changes = term.target.derivatives(models, own, columns.size + 1)
        jacobian = np.zeros((*scores.shape, changes.shape[2]))
        jacobian[:, columns] = changes / _NUDGE
        return jacobian

    def jacobian(self, scores: Array) -> Array:
        """The residuals' derivatives (point, parameter, datum) at these normal scores."""
        return np.concatenate([factor * self._term_jacobian(i, scores) for i, _, factor in self._counted], 2)

    def chi_square(self, points: Array) -> Array:
        return np.asarray(np.square(self.residuals(np.atleast_2d(points)), dtype=float).sum(axis=1))

    def misfit(self, points: Array) -> Array:
        """The RMS residual, in standard deviations."""
        return np.asarray(np.sqrt(self.chi_square(points) / self.independent))

    def errors(self, point: Array, rng: np.random.Generator, count: int) -> Array:
        """Draws (count, datum) of the data's errors, near a point that fits."""
        return np.hstack(
            [
                factor * target.errors(*self.inputs(i, point), rng, count)
                for i, target, factor in self._counted
            ]
        )

    def within(self, space: Space) -> "Problem":
        return self if space is self.space else replace(self, space=space)

    def with_term(self, index: int, term: Term) -> "Problem":
        """With one term replaced or, if ``index`` is past the last, added."""
        return replace(self, terms=[*self.terms[:index], term, *self.terms[index + 1 :]])

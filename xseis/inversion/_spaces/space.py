"""What the inversion needs of any space of models."""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np
import scipy

from xseis.core.layers import Models
from xseis.core.types import Array

# A space, and a point (place, parameter) of it for each place.
Layering: TypeAlias = tuple["Space", Array]


class Space(ABC):
    """A map from the unit cube to models. Before the data speak, every point is as likely as any other."""

    # The number of layers, half-space included.
    count: int

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of parameters."""

    @abstractmethod
    def models(self, points: Array) -> Models:
        """From points (model, parameter)."""

    @abstractmethod
    def describe(self) -> str:
        """The bounds, for a reader."""

    @property
    def assumed_top(self) -> float:
        """The depth above which the layers come from the prior."""
        return 0.0

    @property
    def loose(self) -> list[int]:
        """The parameters that trade against the others along valleys too winding for a descent to follow."""
        return []

    def variables(self, points: Array) -> dict[str, Array]:
        """What else the ensemble tells of each model."""
        return {}

    def neighbours(self, points: Array) -> list[list[Layering]]:
        """Layerings that no descent from ``points`` would reach, in a list for each kind of move."""
        return []

    def merged(self, points: Array) -> list[Layering]:
        """The layerings that have one interface fewer, if the space allows that."""
        return []

    def rising(self, points: Array) -> list[Layering]:
        """A like layering without reversals, if this one has any and may lose them."""
        return []

    def plainer(self, points: Array) -> list[Layering]:
        """A like layering without the layers that were only assumed, if this one has any."""
        return []

    def continued(self, step: tuple[float, float]) -> "Space":
        """The space with Vs assumed to rise at a depth by a factor, if it can hold that."""
        return self


def rising_share(point: Array, remaining: int | Array) -> Array:
    """How far through an interval the lowest of ``remaining`` even draws from it lies, at this quantile."""
    return np.asarray(1 - (1 - point) ** (1 / remaining))


# Local searches use normal scores, which need no bounds. Points keep this far from the cube's edge, which is
# a score of 5.
_EDGE = 2.8665e-7


def to_scores(points: Array) -> Array:
    return np.asarray(scipy.special.ndtri(np.minimum(np.maximum(points, _EDGE), 1 - _EDGE)))


def to_points(scores: Array) -> Array:
    return np.asarray(scipy.special.ndtr(scores))

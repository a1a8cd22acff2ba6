"""What the fit of a grid needs of any data."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from xseis.core.types import Array
from xseis.inversion._data import Data
from xseis.inversion._grids.columns import Columns
from xseis.inversion._grids.normal import Linear

_PLACES_A_TASK = 64


def tasks_of(places: int) -> list[slice]:
    return [slice(first, first + _PLACES_A_TASK) for first in range(0, places, _PLACES_A_TASK)]


class Seen(NamedTuple):
    """The weighted ``energy`` of the data that see each place, and what the fit has ``left`` of it, are
    (freq, place). By place, that χ² is ``expected`` to sum to so much, and the longest wave is so long."""

    freq: Array
    left: Array
    energy: Array
    expected: Array
    wavelength: Array


class GridTerm(ABC):
    """``values`` are the columns' parameters, as (place, parameter)."""

    @abstractmethod
    def cost(self, columns: Columns, values: Array) -> float:
        """Its χ²."""

    @abstractmethod
    def flat_costs(self, columns: Columns, trials: Array) -> Array:
        """(place, trial): the χ² of the data near each place, if the whole site had each trial's values."""

    @abstractmethod
    def linear(self, columns: Columns, values: Array) -> list[Linear]:
        """Its residuals and their derivatives."""

    @abstractmethod
    def revised(self, columns: Columns, values: Array, turns: float) -> "GridTerm":
        """With the errors that these values leave, and only the waves that turn so often along their
        paths."""

    @abstractmethod
    def seen(self, columns: Columns, values: Array) -> Seen: ...

    def score(self, columns: Columns, values: Array) -> float:
        """The cost by which rival fits are compared."""
        return self.cost(columns, values)

    def data_at(self, columns: Columns, values: Array, place: int, numbered: bool) -> Data | None:
        """What all its data say of one place, given how the others differ; None if it cannot tell.

        The fit is trusted to have ``numbered`` the modes only when it is finished.
        """
        return None

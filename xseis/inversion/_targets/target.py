"""What the inversion needs of any data."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models, differences_from_first
from xseis.core.notes import Note
from xseis.core.types import Array
from xseis.core.velocity_errors import MODEL_ERROR
from xseis.inversion._spaces.damping import Damping

# A bias, from other modes, the near field or lateral heterogeneity, stays alike over about so many octaves.
_BIAS_OCTAVES = 1.0


class Reading(NamedTuple):
    """The arguments of ``invert`` that say how to read a product.

    Shots choose their own frequencies, so ``allowed`` says which they may, given their velocity at each.
    """

    floor: float = MODEL_ERROR
    apparent: bool | None = None
    robust: bool = True
    hv: str | None = None
    allowed: Callable[[Array, Array], Array] | None = None


class Scales(NamedTuple):
    """The velocities and wavelengths that a target shows, from which bounds are derived."""

    velocity: Array
    wavelength: Array


class Table(NamedTuple):
    """A target's data for a reader: arrays by datum, with ``predicted`` as (model, datum).

    A datum is ``superposed`` if, by the first model, other modes than its ``branch`` make it.
    """

    kind: Array
    branch: Array
    freq: Array
    observed: Array
    std: Array
    predicted: Array
    set_aside: Array
    superposed: Array


class Target(ABC):
    """Data and their errors. ``own`` (model, unknown) are the target's own parameters, in the unit cube."""

    @property
    def unknowns(self) -> int:
        """The number of its own parameters, which are sought along with the layers."""
        return 0

    @property
    def all_modes(self) -> bool:
        """Whether a prediction sums all modes. A model then costs far more, and minima are many."""
        return False

    @property
    def search_effort(self) -> int:
        """How many times the usual number of global searches it takes to find the right minimum."""
        return 1

    @property
    def water_minima(self) -> bool:
        """Whether the water table has several minima, between which no descent leads."""
        return self.damping is not None  # leaking P waves make them

    @property
    def costly_residuals(self) -> int:
        """Their number, if they are nearly linear and take far longer to predict than other targets'; or
        0."""
        return 0

    @property
    def damping(self) -> Damping | None:
        """How Q is to be sought, if these data sense it."""
        return None

    @property
    def scales(self) -> Scales:
        return Scales(np.empty(0), np.empty(0))

    @property
    def too_fast(self) -> float:
        """The share by which all its velocities may read too fast alike, with no sign of it in a fit."""
        return 0.0

    @property
    @abstractmethod
    def independent(self) -> float:
        """The number of independent data: the residuals' sum of squares at a misfit of 1."""

    @abstractmethod
    def residuals(self, models: Models, own: Array) -> Array:
        """(model, datum), scaled so that their sum of squares is a χ²."""

    def derivatives(self, models: Models, own: Array, run: int) -> Array:
        """How the residuals change within each ``run`` of models that barely differ from its first.

        The result is (run, the other models, datum). By default every model is predicted afresh. A target
        that knows its sensitivities multiplies them by the models' differences instead.
        """
        return differences(self.residuals(models, own), run)

    @abstractmethod
    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        """``count`` draws of what the data's errors add to the residuals, near one model that fits."""

    def table(self, models: Models, own: Array) -> Table:
        """By default the target shows no data."""
        none = np.empty(0)
        return Table(none.astype(str), none, none, none, none, np.empty((len(models), 0)), none, none)

    def doubts(self, model: Models, own: Array) -> list[Note]:
        """What a reader must know of a fit by one model, even if that passes the ``check``."""
        return []

    def check(self, model: Models, own: Array) -> Note | None:
        """Why one model does not explain these data, if it does not."""
        return None


def differences(residuals: Array, run: int) -> Array:
    return differences_from_first(residuals, run)[:, 1:]


def changes_in_runs(models: Models, run: int, slopes: Array) -> Array:
    """(run, model of the run, datum): how far each model's data lie from those of its run's first.

    ``slopes`` (run, datum, layer, 4) are by thickness, and by the logarithms of vp, vs and density.
    """
    return np.asarray(models.changes(run) @ slopes.reshape(*slopes.shape[:2], -1).transpose(0, 2, 1))


def smooth_noise(freq: Array, rng: np.random.Generator, count: int, octaves: float = _BIAS_OCTAVES) -> Array:
    """(count, freq) normal draws of standard deviation 1 that stay alike over about this many octaves."""
    position = np.log2(freq) / octaves
    knots = np.arange(position.min() - 2, position.max() + 2.5, 0.5)
    basis = np.exp(-((position - knots[:, None]) ** 2))
    return np.asarray(rng.standard_normal((count, knots.size)) @ (basis / np.linalg.norm(basis, axis=0)))

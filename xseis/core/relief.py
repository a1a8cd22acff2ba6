"""The shape of the surface under an array, along which surface waves travel. Bare arrays.

Places are east + i north, as on a map.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from xseis.core.geometry import line_azimuth
from xseis.core.types import Array

# A surface that lengthens distances by less than this share is level. That is a slope of 2.6°.
LEVEL = 1e-3
# Polynomials of these degrees follow a ridge or a valley under a line, and under an array.
_LINE_DEGREE, _ARRAY_DEGREE = 8, 3
# Noise in the heights lengthens every path. So a more detailed surface is taken only if it predicts the
# height of a station that was left out with this share of the error.
_CLEARLY_BETTER = 0.5
# A steeper surface is a cliff, a borehole or a building.
_STEEPEST = np.tan(np.radians(50))
_POINTS_ON_A_PATH = 32


class Relief(NamedTuple):
    """Height as a Legendre series in two coordinates, which run from -1 to 1 over the stations.

    ``axes`` are their directions, each divided by its half-width. The surface is ``confirmed`` if it predicts
    the height of each station from the others.
    """

    centre: complex
    axes: Array
    coefficients: Array
    confirmed: bool = True

    def coordinates(self, places: Array) -> tuple[Array, Array]:
        first, second = (
            np.clip(((places - self.centre) * axis.conjugate()).real, -1, 1) for axis in self.axes
        )
        return first, second

    def height(self, places: Array) -> Array:
        return np.asarray(legendre.legval2d(*self.coordinates(places), self.coefficients))

    def slope(self, places: Array) -> Array:
        """The gradient of height, as east + i north. Beyond the stations it stays as it is at their edge."""
        at = self.coordinates(places)
        rises = [legendre.legval2d(*at, legendre.legder(self.coefficients, axis=axis)) for axis in (0, 1)]
        return np.asarray(rises[0] * self.axes[0] + rises[1] * self.axes[1])

    def stretch(self, start: Array, end: Array) -> Array:
        """The distance along the surface over that on the map."""
        ray = end - start
        heading = np.exp(1j * np.angle(ray))
        total = np.zeros(ray.shape)
        for share in (np.arange(_POINTS_ON_A_PATH) + 0.5) / _POINTS_ON_A_PATH:
            total += np.hypot(1, (self.slope(start + share * ray) * heading.conjugate()).real)
        return total / _POINTS_ON_A_PATH


def _frame(places: Array) -> tuple[complex, Array]:
    """The centre and the scaled axes of the stations' box. Across a line, that axis is 0."""
    offsets = places - places.mean()
    along = np.exp(0.5j * np.angle(np.sum(offsets**2)))
    turned = offsets / along
    middle = (turned.real.max() + turned.real.min()) / 2 + 1j * (turned.imag.max() + turned.imag.min()) / 2
    across = 2j / np.ptp(turned.imag) if line_azimuth(offsets.real, offsets.imag) is None else 0
    return complex(places.mean() + middle * along), along * np.array([2 / np.ptp(turned.real), across])


def _surface(places: Array, heights: Array, degree: int) -> tuple[Relief, float]:
    """The surface of this degree, and its RMS error at stations that are left out in turn."""
    centre, axes = _frame(places)
    orders = np.add.outer(np.arange(degree + 1), np.arange(degree + 1))
    used = (orders <= degree) & ((np.arange(degree + 1) == 0) | (axes[1] != 0))
    flat = Relief(centre, axes, np.zeros(orders.shape))
    design = legendre.legvander2d(*flat.coordinates(places), [degree, degree])[:, used.ravel()]
    inverse = np.linalg.pinv(design)
    flat.coefficients[used] = inverse @ heights
    free = 1 - np.einsum("ij,ji->i", design, inverse)
    if np.linalg.matrix_rank(design) < used.sum() or free.min() < 1e-6:
        return flat._replace(confirmed=False), np.inf
    return flat, float(np.sqrt(np.mean(((heights - flat.height(places)) / free) ** 2)))


def fit_relief(places: Array, heights: Array) -> Relief:
    """The simplest surface that explains the heights of stations at two or more places."""
    heights = heights - heights.mean()
    best, least = _surface(places, heights, 0)
    highest = _ARRAY_DEGREE if best.axes[1] else _LINE_DEGREE
    for degree in range(1, highest + 1):
        surface, error = _surface(places, heights, degree)
        too_few_to_check = degree == 1 and not surface.confirmed
        gentle = np.abs(surface.slope(places)).mean() < _STEEPEST
        if gentle and (too_few_to_check or error < _CLEARLY_BETTER * least):
            best, least = surface, min(error, least)
        if not surface.confirmed or least < 1e-9 * np.ptp(heights):
            break
    return best


def unfolding(rays: Array, lengths: Array) -> Array:
    """The 2 × 2 matrix that best gives these rays on the map their ``lengths`` along the surface.

    For a plane slope it is exact.
    """
    apart = (np.abs(rays) > 0) & np.isfinite(lengths)
    heading, stretch = np.angle(rays[apart]), lengths[apart] / np.abs(rays[apart])
    if not (np.abs(stretch - 1) > LEVEL / 10).any():
        return np.eye(2)
    east, north = np.cos(heading), np.sin(heading)
    terms = np.column_stack([east**2, 2**0.5 * east * north, north**2])
    # Under a line, the small singular values belong to the direction across it, which is left as it is.
    ee, en, nn = np.linalg.lstsq(terms, stretch**2 - 1, rcond=0.1)[0]
    squares, axes = np.linalg.eigh(np.eye(2) + np.array([[ee, en / 2**0.5], [en / 2**0.5, nn]]))
    return np.asarray(axes * np.sqrt(np.abs(squares)) @ axes.T)


def unfolded(places: Array, matrix: Array) -> Array:
    """The places as they lie when the surface is laid flat, about their middle."""
    if np.array_equal(matrix, np.eye(2)):
        return places
    offsets = places - (middle := places.mean())
    east, north = np.tensordot(matrix, [offsets.real, offsets.imag], 1)
    return np.asarray(middle + east + 1j * north)

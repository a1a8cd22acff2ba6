"""What a channel of an optical fibre senses: strain along the cable, averaged over its gauge. Bare arrays.

That is the difference of the motion along the cable between the gauge's two ends, over its length. Places and
directions are east + i north.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.statistics import median_of
from xseis.core.types import Array

# A gauge within which the cable turns by more than this many radians has no one direction.
_SHARPEST_BEND = 0.5
# Channels whose directions differ by less than about this many radians sense the same waves equally well.
_ALIKE = np.pi / 12
# Below this k times the gauge length, a difference between its ends would be lost to rounding.
_SHORTEST = 1e-4


class Gauges(NamedTuple):
    """Each channel's ``tangent``, a unit vector that is NaN where it has none, and the gauges' ``length``."""

    tangent: Array
    length: float

    def select(self, channels: Array) -> "Gauges":
        return self._replace(tangent=self.tangent[channels])

    def filled(self) -> "Gauges":
        """With some direction for the channels that have none, whose values the caller leaves out."""
        return self._replace(tangent=np.where(np.isfinite(self.tangent), self.tangent, 1))

    def ends(self, places: Array) -> Array:
        """(2, channel): where each gauge begins and ends."""
        return np.asarray(places + np.outer([-0.5, 0.5], self.length * self.tangent))

    def strain(self, east: Array, north: Array) -> Array:
        """From the motion at the ``ends``, as (..., 2, channel, time or frequency)."""
        along = east * self.tangent.real[:, None] + north * self.tangent.imag[:, None]
        return np.asarray((along[..., 1, :, :] - along[..., 0, :, :]) / self.length)

    @property
    def alike(self) -> Array:
        """A number for each channel, which those share that point the same way."""
        first = self.tangent[np.isfinite(self.tangent).argmax()]
        sector = np.rint(np.angle(self.tangent / first) / _ALIKE) % round(np.pi / _ALIKE)
        return np.unique(np.nan_to_num(sector, nan=-1), return_inverse=True)[1]


def tangents(places: Array, gauge_length: float) -> Array:
    """The direction of a cable that runs through ``places`` in order, over each one's gauge."""
    along = np.append(0, np.cumsum(np.abs(np.diff(places))))
    behind, ahead = (
        side * (np.interp(along + side * gauge_length / 2, along, places) - places) for side in (-1, 1)
    )
    chord = behind + ahead
    straight = np.abs(np.angle(ahead * behind.conj() + 0.0)) < _SHARPEST_BEND
    return np.asarray(np.where(straight & (chord != 0), np.exp(1j * np.angle(chord)), np.nan))


def in_line(ray: Array, *ends: Gauges) -> Array:
    """Which pairs have the gauges of their ``ends`` along the ``ray`` between them."""
    aside = np.array([np.abs((end.tangent * np.exp(-1j * np.angle(ray))).imag) for end in ends])
    return np.asarray((aside.reshape(-1, ray.size) < _ALIKE / 2).all(axis=0))


def directivity(tangent: Array, heading: Array) -> tuple[Array, Array]:
    """How strongly a cable senses Rayleigh and Love waves that travel along ``heading``: cos²θ, sin θ cos θ.

    The strain is that times the horizontal motion, −ik and the ``gauge_factor``.
    """
    turn = tangent * np.conj(heading)
    return turn.real**2, -turn.imag * turn.real


def gauge_factor(wavenumber: Array, span: Array) -> Array:
    """What averaging leaves of a wave that travels ``span`` between a gauge's ends; 0 at one wavelength."""
    return np.asarray(np.sinc(wavenumber * span / (2 * np.pi)))


def isotropic_coherency(
    wavenumber: Array, offset: Array, first: Gauges, second: Gauges, love: bool = False
) -> Array:
    """The cross-spectrum of two channels in isotropic noise, over k² times the horizontal power.

    It is summed from that of the motions at their four ends, which is J0 ∓ J2 along and across a pair.
    """
    k = np.maximum(np.abs(wavenumber), _SHORTEST / first.length)
    total = np.zeros(np.broadcast_shapes(k.shape, np.shape(offset)))
    for a, b in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        ray = offset + (b * second.length * second.tangent - a * first.length * first.tangent) / 2
        phase = np.maximum(k * np.abs(ray), 1e-9)
        j0 = scipy.special.j0(phase)
        j2 = 2 * scipy.special.j1(phase) / phase - j0
        alike = (first.tangent * np.conj(second.tangent)).real
        about_ray = (first.tangent * second.tangent * np.exp(-2j * np.angle(ray))).real
        total += a * b * (alike * j0 + (1 if love else -1) * about_ray * j2) / 2
    return np.asarray(total / (k**2 * first.length * second.length))


def radial_ends(offset: Array, cosine: Array, length: float) -> tuple[Array, Array]:
    """For channels at ``offset`` from a source, with the ``cosine`` between the ray and the cable.

    Gives the offsets (2, channel) of the gauges' ends, and the factors that turn the radial motion there into
    strain.
    """
    side = np.array([[-1.0], [1.0]])
    along = offset * np.abs(cosine) + side * length / 2
    ends = np.hypot(along, offset * np.sqrt(np.maximum(1 - cosine**2, 0)))
    return ends, side * along / (ends * length)


def level_of_alike(power: Array, alike: Array) -> Array:
    """For ``power`` (..., channel), the median over the channels that point the same way; 0 without any.

    Coupling differs by chance from channel to channel, and this leaves what their direction does.
    """
    level = np.zeros(power.shape)
    for group in np.unique(alike):
        own = power[..., alike == group]
        level[..., alike == group] = median_of(own, own > 0, -1)
    return level

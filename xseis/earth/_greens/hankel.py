"""Integrals over wavenumber, as matrices that depend only on the offsets. Bare arrays.

The path is lifted into the complex plane, where the poles of the modes are blurred and even steps suffice.
Past the slowest pole the integrand is smooth, so it is interpolated there from a few nodes. How many even
steps are needed depends on the model and the frequency, so there is a ladder of rules.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.options import check_size
from xseis.core.types import Array

# The path's height, times the reach. A higher one would pass over poles of backward waves.
_LIFT = 1.2
# About this many steps are shorter, where the path leaves the origin.
_EASED = 5.0
# The tail has this many nodes, and begins this many steps, and this share of the path, past the slowest pole.
_TAIL, _CLEAR_STEPS, _CLEAR_SHARE = 14, 2, 0.08
# For each offset r, the tail fades like erfc(k r / first), over the second number of such widths.
_FADE, _FADE_WIDTHS = 6.0, 5.0
# The rules' sizes: multiples of 8, which fill the processor's vectors, each about a fifth over the last.
SIZES = np.unique(8 * np.ceil(4 * 1.2 ** np.arange(100)).astype(int))

# Where each rule begins and ends among them all.
NODES = np.column_stack([np.cumsum(SIZES) - SIZES, np.cumsum(SIZES)])

# The functions that weigh the integrands.
J0, J1, J1_OVER_X, J1_SLOPE = range(4)
# Beyond this argument, Hankel's expansion gives the Bessel functions to 1e-8 with so many terms.
_FAR, _FAR_TERMS = 20.0, 8


def _bessel(x: Array) -> Array:
    """Those four functions near the positive real axis, several times faster than by a general routine."""
    far, wave, found = x.real > _FAR, np.exp(1j * x), []
    inverse, size = 1j / x, 1 / np.sqrt(2 * np.pi * x)
    for order in (0, 1):
        n = np.arange(1, _FAR_TERMS)
        series = np.cumprod([1, *((4 * order**2 - (2 * n - 1) ** 2) / (8 * n))])[::-1]
        turned = wave * np.exp(-0.25j * np.pi * (2 * order + 1))
        values = size * (turned * np.polyval(series, inverse) + np.polyval(series, -inverse) / turned)
        values[~far] = scipy.special.jv(order, x[~far])
        found.append(values)
    return np.array([*found, found[1] / x, found[0] - found[1] / x])


class Rules(NamedTuple):
    """The rules of the first ``SIZES``, one after another.

    ``weights`` are (function B, k, real and imaginary, offset). Within a rule, F(``k``) times them sums to
    ∫ F(k) B(k r) k dk / 2π.
    """

    k: Array
    weights: Array


@dataclass(frozen=True)
class Hankel:
    """A ``reach`` beyond the greatest offset lowers the path.

    Even steps act like a ring of false sources at ``ring`` times the reach, which the path's height and the
    damping make faint. The default leaves errors of about 0.1 % in soil; without damping it needs to be 6.

    With ``factors`` (part, receiver), the offsets are those of each part in turn, and a receiver records
    their weighted sum.
    """

    offsets: Array
    reach: float
    ring: float = 4.0
    factors: Array | None = None
    _made: list[Rules] = field(default_factory=list, init=False, compare=False)

    @property
    def _step(self) -> float:
        return 2 * np.pi / (self.ring * self.reach)

    def _path(self, index: Array) -> tuple[Array, Array]:
        """The wavenumber after so many steps, and its change a step."""
        eased, height = np.tanh(index / _EASED), _LIFT / self.reach
        along = self._step * (index - _EASED * eased)
        risen = np.tanh(along / height)
        return along + 1j * height * risen, self._step * eased**2 * (1 + 1j * (1 - risen**2))

    def rule_for(self, slowest_pole: Array) -> Array:
        """The number of the least rule that passes these wavenumbers."""
        even = (slowest_pole / self._step + _EASED + _CLEAR_STEPS) / (1 - _CLEAR_SHARE)
        return np.asarray(SIZES.searchsorted(even + _TAIL))

    def _ends(self, size: int) -> Array:
        """After how many steps each offset's tail has faded."""
        return np.asarray(size - _TAIL + np.ceil(_FADE_WIDTHS * _FADE / self.offsets / self._step), int)

    def _tail(self, even: int, steps: int) -> tuple[Array, Array]:
        """The nodes that follow so many even steps, and the matrix that takes F there to k F(k) at each step.

        That tends to a constant, and is nearly a polynomial in the logarithm of the distance from the pole.
        """
        pole = (1 - _CLEAR_SHARE) * even - _CLEAR_STEPS
        distance = np.log(np.arange(even + 1, steps + 1) - pole)
        shares = np.sin(np.linspace(0, np.pi / 2, _TAIL)) ** 2
        nodes, _ = self._path(pole + np.exp(distance[0] + np.ptp(distance) * shares))
        at_steps, at_nodes = (
            np.polynomial.chebyshev.chebvander(2 * share - 1, _TAIL - 1)
            for share in ((distance - distance[0]) / np.ptp(distance), shares)
        )
        return nodes, at_steps @ np.linalg.inv(at_nodes) * nodes

    def _rule(self, size: int, k: Array, terms: list[Array]) -> Rules:
        """``terms`` are each offset's B(k r) dk / 2π, at every step."""
        even, ends = size - _TAIL, self._ends(size)
        nodes, interpolation = self._tail(even, ends.max())
        weights = np.empty((4, size, self.offsets.size), np.complex64)
        for i, (offset, end) in enumerate(zip(self.offsets, ends, strict=True)):
            fade = scipy.special.erfc((k[even:end] - k[even]) * offset / _FADE - _FADE_WIDTHS / 2) / 2
            weights[:, :even, i] = terms[i][:, :even] * k[:even]
            weights[:, even:, i] = (terms[i][:, even:end] * fade) @ interpolation[: end - even]
        if self.factors is not None:
            weights = (weights.reshape(4, size, *self.factors.shape) * self.factors.astype(np.float32)).sum(
                axis=2
            )
        return Rules(np.append(k[:even], nodes), np.stack([weights.real, weights.imag], axis=2))

    def rules(self, last: int) -> Rules:
        """At least as far as the rule with this number."""
        held = self._made[-1:]
        made = int(NODES[:, 0].searchsorted(sum(rules.k.size for rules in held)))
        if made > last:
            return held[0]
        ends, way_out = self._ends(SIZES[last]), "Lower the frequencies, or the greatest offset."
        check_size(600.0 * ends.sum(), "Integrals over so many wavelengths", way_out)
        k, dk = self._path(np.arange(1.0, ends.max() + 1))
        steps = np.concatenate([np.arange(end) for end in ends])
        terms = _bessel(k[steps] * np.repeat(self.offsets, ends)) * dk[steps] / (2 * np.pi)
        by_offset = np.split(terms, np.cumsum(ends)[:-1], axis=1)
        nodes, weights = zip(
            *held, *(self._rule(size, k, by_offset) for size in SIZES[made : last + 1]), strict=True
        )
        self._made[:] = [rules := Rules(np.concatenate(nodes), np.concatenate(weights, axis=1))]
        return rules

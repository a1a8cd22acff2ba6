"""The spectra of all shots, side by side. Bare arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xseis.core.gauges import radial_ends
from xseis.core.types import Array
from xseis.earth.internal import Hankel

# The speed of sound at 15 °C. A second wave, with the first's amplitude times offset, allows for other
# speeds.
AIR = 340.0
# With fewer traces than this, the air wave cannot be told from the rest.
_TRACES_FOR_AIR = 8


@dataclass(frozen=True)
class Spreads:
    """A *spread* is the traces of one source and one motion that share a source factor.

    ``values`` and the variance of their ``noise`` are (freq, trace), for traces that were damped by
    exp(−``sigma`` t). Each trace has its ``spread``, ``offset``, ``motion`` (Z, R, T or F) and ``channel``,
    which numbers its sensor. Its ``source`` and ``receiver`` are east + i north. A spread's traces lie
    together, in order of offset. On a fibre, each has the ``cosine`` between its ray and the cable.
    """

    freq: Array
    sigma: float
    values: Array
    noise: Array
    noise_shared: Array
    spread: Array
    offset: Array
    motion: Array
    channel: Array
    source: Array
    receiver: Array
    cosine: Array | float = 1.0
    gauge_length: float | None = None

    @property
    def omega(self) -> Array:
        return np.asarray(2 * np.pi * self.freq - 1j * self.sigma)

    @cached_property
    def edges(self) -> Array:
        return np.searchsorted(self.spread, np.arange(self.spread[-1] + 2))

    @cached_property
    def each(self) -> list[slice]:
        return [slice(*ends) for ends in zip(self.edges[:-1], self.edges[1:], strict=True)]

    @cached_property
    def length(self) -> float:
        """The usual span of a spread's offsets."""
        return float(np.median([np.ptp(self.offset[own]) for own in self.each]))

    def alike(self, rounding: float) -> tuple[Array, Array]:
        """Of the traces that lie alike to their source: the first of each kind, and each trace's kind."""
        places = np.rint([self.offset, self.cosine * self.offset] / np.array(rounding))
        _, first, kind = np.unique(places, axis=1, return_index=True, return_inverse=True)
        return first, kind.ravel()

    def integrals(self, traces: Array) -> Hankel:
        """For the waves at these traces."""
        offsets, reach = self.offset[traces], float(self.offset.max())
        if self.gauge_length is None:
            return Hankel(offsets, reach)
        ends, factors = radial_ends(offsets, np.asarray(self.cosine)[traces], self.gauge_length)
        return Hankel(ends.ravel(), reach + self.gauge_length / 2, factors=factors)

    def sums(self, values: Array) -> Array:
        """Over each spread's traces, which lie along the last axis."""
        return np.asarray(np.add.reduceat(values, self.edges[:-1], axis=-1))

    def _unit(self, vectors: Array) -> Array:
        norm = np.sqrt(self.sums(np.abs(vectors) ** 2))[..., self.spread]
        return np.asarray(vectors / np.where(norm > 0, norm, np.inf))

    def without(self, values: Array, basis: Array) -> Array:
        """``values`` (freq, trace) less their parts along a ``basis`` (freq, vector, trace)."""
        parts = self.sums(basis.conj() * values[:, None])[..., self.spread]
        return np.asarray(values - (parts * basis).sum(axis=1))

    def air_waves(self, weights: Array, wanted: Array) -> Array:
        """(freq, 2, trace): a basis for each spread's weighted air wave, at the ``wanted`` frequencies."""
        enough = (np.diff(self.edges) >= _TRACES_FOR_AIR)[self.spread]
        wave = wanted[:, None] * enough * weights * np.exp(-1j * np.outer(self.omega, self.offset) / AIR)
        first = self._unit(wave / self.offset)[:, None]
        return np.concatenate([first, self._unit(self.without(wave, first))[:, None]], axis=1)

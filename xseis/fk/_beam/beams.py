"""Conventional and Capon beams from cross-spectral matrices. Bare arrays, batched over leading axes.

Both are a quadratic form q(k) = eᴴ Q e of the steering vector e: the conventional power is q, with Q
the matrix over n², and Capon's is 1 / q, with Q its inverse.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xseis.core.gauges import Gauges, directivity, gauge_factor
from xseis.core.types import Array

# A wave that a fibre senses with under this share of its full strength is lost in the rest.
_UNSENSED = 1e-3


@dataclass(frozen=True)
class Beamformer:
    """``loading`` is a share of the mean station power; ``noise_filter`` a share of the least eigenvalue."""

    capon: bool
    loading: float
    noise_filter: float

    def noise(self, matrices: Array, stations: Array) -> Array:
        """The incoherent power to subtract from each matrix of one or two components."""
        if not (self.capon and self.noise_filter):
            return np.zeros(matrices.shape[:-2])
        kept = np.tile(stations, matrices.shape[-1] // stations.shape[-1])
        filled = matrices + _diagonal(~kept * np.einsum("...ii", matrices).real[..., None])
        return np.asarray(self.noise_filter * np.maximum(np.linalg.eigvalsh(filled)[..., 0], 0))

    def form(self, matrices: Array, stations: Array, noise: Array) -> Array:
        """Q for each matrix, with zeros for the stations left out."""
        count = np.maximum(stations.sum(axis=-1), 1)[..., None, None]
        if not self.capon:
            return np.asarray(matrices / count**2)
        mean = np.einsum("...ii", matrices).real[..., None] / count[..., 0]
        load = np.where(stations, self.loading * mean - noise[..., None] + 1e-30, 1.0)
        return np.asarray(
            np.linalg.inv(matrices + _diagonal(load)) * (stations[..., None] & stations[..., None, :])
        )

    def power(self, form: Array) -> Array:
        return np.asarray((form != 0) / np.maximum(form, 1e-30)) if self.capon else form

    def decomposed(self, matrices: Array) -> tuple[Array, Array] | None:
        """What ``weights`` needs of these matrices, if it will be asked for several waves."""
        return np.linalg.eigh(matrices) if self.capon else None

    def weights(
        self, matrices: Array, stations: Array, wave: Array, eigen: Any = None
    ) -> tuple[Array, Array]:
        """The beam's weights, and the power of the wave with steering vector ``wave``.

        Capon's comes from the pseudo-inverse of the matrix less its noise (Poggi & Fäh 2010, 2.4). What is
        weaker than the loading counts as null space.
        """
        wave = wave * stations
        count = np.maximum(stations.sum(axis=-1, keepdims=True), 1)
        if not self.capon:
            return wave / count, quadratic(matrices, wave / count)
        strengths, vectors = eigen or np.linalg.eigh(matrices)
        least = np.take_along_axis(strengths, stations.shape[-1] - count, axis=-1)
        floor = self.loading * strengths.sum(axis=-1, keepdims=True) / count
        strengths = strengths - self.noise_filter * np.maximum(least, 0)
        inverse = np.divide(1, strengths, out=np.zeros_like(strengths), where=strengths > floor + 1e-30)
        along = np.einsum("...ji,...j->...i", vectors.conj(), wave)
        total = np.sum(inverse * np.abs(along) ** 2, axis=-1)
        # Without this, the part of the wave that lies in the null space would inflate its power.
        held = np.sum((inverse > 0) * np.abs(along) ** 2, axis=-1) / count[..., 0]
        power = np.divide(1, total, out=np.zeros_like(total), where=total > 0)
        return np.einsum("...ij,...j->...i", vectors, inverse * along) * power[..., None], power * held**2


def _diagonal(values: Array) -> Array:
    return np.asarray(values[..., None] * np.eye(values.shape[-1]))


def quadratic(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.vecdot(vectors, (matrices @ vectors[..., None])[..., 0]).real)


def polarised(horizontal: Array, azimuth: Array) -> Array:
    """The matrix of motion along ``azimuth`` (radians), from that of N and E (Poggi & Fäh, eq. 36)."""
    n = horizontal.shape[-1] // 2
    north, east = np.cos(azimuth)[..., None, None], np.sin(azimuth)[..., None, None]
    mixed = horizontal[..., :n, n:] + horizontal[..., n:, :n]
    return np.asarray(
        north**2 * horizontal[..., :n, :n] + east**2 * horizontal[..., n:, n:] + north * east * mixed
    )


def part_of(matrices: Array, channels: str, component: str) -> Array:
    """The vertical or the horizontal corner of matrices whose components are ``channels``."""
    n = matrices.shape[-1] // len(channels)
    cut = slice(0, n) if component == "Z" or len(channels) == 1 else slice(channels.index("N") * n, None)
    return matrices[..., cut, cut]


def sensed(gauges: Gauges, component: str, k: Array) -> Array:
    """(..., channel): how a fibre's channels sense a Rayleigh (R) or Love (T) wave with the wave vector
    ``k``.

    Their mean square is 1, so a beam reads the mean power of the strain. It is 0 in a direction from which
    the cable senses nothing.
    """
    heading = np.exp(1j * np.angle(k))[..., None]
    span = gauges.length * (gauges.tangent * heading.conj()).real
    weights = directivity(gauges.tangent, heading)[component == "T"] * gauge_factor(
        np.abs(k)[..., None], span
    )
    weights = np.nan_to_num(weights)
    size = np.sqrt(np.square(weights).mean(axis=-1, keepdims=True))
    return np.asarray(weights / np.where(size > _UNSENSED, size, np.inf), np.float32)


def direction_of_motion(component: str, azimuth: Array) -> Array:
    return azimuth + np.pi / 2 if component == "T" else azimuth

"""Narrow-band cross-spectra of station pairs, summed over windows. Bare arrays."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from xseis.core.fibre import FIBRE
from xseis.core.results import Summed
from xseis.core.snapshots import Snapshots, by_band, centred, noise_bandwidth
from xseis.core.types import Array


class Pairs(NamedTuple):
    """Station indices of each pair's two ends, and its direction at both in radians."""

    source: Array
    receiver: Array
    azimuths: Array


@dataclass(frozen=True)
class Sums(Summed):
    """Sums over the windows that a pair shares, each as (pair, component, freq).

    ``cross`` and the two levels are of channels brought to one gain. The densities are of the channels as
    recorded, by cycles a sample.
    """

    cross: Array
    source_level: Array
    receiver_level: Array
    source_density: Array
    receiver_density: Array
    windows: Array


def _axes(letters: list[str], channels: str, azimuth: Array) -> Array:
    """The weights (pair, letter, channel) that turn Z, N and E into each pair's Z, R and T."""
    north, east, zero = np.cos(azimuth), np.sin(azimuth), np.zeros(azimuth.size)
    weights = {"Z": (zero + 1, zero, zero), "R": (zero, north, east), "T": (zero, -east, north)}
    weights[FIBRE] = weights["Z"]  # strain is not turned either
    kept = ["ZNE".index(channel) if channel != FIBRE else 0 for channel in channels]
    return np.array([weights[letter] for letter in letters], np.float32).transpose(2, 0, 1)[..., kept]


def _by_direction(values: Array, channels: str) -> Array:
    """(..., channel, station) as (..., vertical and horizontal, station); the horizontals are averaged."""
    vertical = values[..., 0, :]
    horizontal = values[..., -2:, :].mean(axis=-2) if "N" in channels else vertical
    return np.stack([vertical, horizontal], axis=-2)


def _band_sums(found: Snapshots, pairs: Pairs, channels: str, labels: list[str]) -> Sums:
    """One frequency's sums, as (pair, component)."""
    count, _, stations, _ = found.values.shape
    present = np.asarray(found.values.any(axis=-1))
    if "N" in channels:  # R and T need both horizontals, unless one is still all over the array
        live = present[:, -2:] | ~found.gain[-2:].any(axis=1, keepdims=True)
        present[:, -2:] = live.all(axis=1, keepdims=True) & present[:, -2:].any(axis=1, keepdims=True)
    values = found.values * present[..., None]

    flat = values.transpose(1, 2, 0, 3).reshape(len(channels) * stations, -1)
    matrix = (flat.conj() @ flat.T).reshape(len(channels), stations, len(channels), stations)
    at_source, at_receiver = (
        _axes([label[end] for label in labels], channels, pairs.azimuths[end]) for end in (0, 1)
    )
    cross = np.einsum("pca,pab,pcb->pc", at_source, matrix[:, pairs.source, :, pairs.receiver], at_receiver)

    level = np.square(np.abs(values), dtype=np.float64).sum(axis=-1)
    density = level / np.where(found.gain > 0, found.gain, 1)
    shared = _by_direction(present.astype(float), channels).reshape(count, -1)
    source, receiver = (
        station[:, None] + stations * np.array([label[end] in "RT" for label in labels])
        for end, station in enumerate(pairs[:2])
    )
    level, density = (_by_direction(one, channels).reshape(count, -1).T @ shared for one in (level, density))
    return Sums(
        cross,
        level[source, receiver],
        level[receiver, source],
        density[source, receiver],
        density[receiver, source],
        (shared.T @ shared)[source, receiver],
    )


def cross_sums(
    block: Array,
    *,
    bands: list[tuple[float, int]],
    pairs: Pairs,
    channels: str,
    labels: list[str],
    period: int,
) -> Sums:
    """Sums over the windows of (station, channel, time). A band is cycles a sample, and window length."""
    scaled, scale = centred(block)
    shape = (pairs.source.size, len(labels), len(bands))
    total = Sums(
        cross=np.empty(shape, np.complex64),
        source_level=np.empty(shape, np.float32),
        receiver_level=np.empty(shape, np.float32),
        source_density=np.empty(shape),
        receiver_density=np.empty(shape),
        windows=np.empty(shape, np.float32),
    )
    each = by_band(
        scaled, bands, lambda found: _band_sums(found, pairs, channels, labels), partial=True, period=period
    )
    for i, (sums, (cycles_per_sample, length)) in enumerate(zip(each, bands, strict=True)):
        for field in fields(Sums):
            getattr(total, field.name)[..., i] = getattr(sums, field.name)
        to_density = scale**2 / noise_bandwidth(length, cycles_per_sample)
        total.source_density[..., i] *= to_density
        total.receiver_density[..., i] *= to_density
    return total

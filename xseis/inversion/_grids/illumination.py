"""Fit the power of the noise, and how it varies with azimuth, given each wave's phase. Bare arrays.

Damping makes nearer sources louder, so both change across a large array. The pairs are dealt into tiles by
their midpoints, and within a tile each harmonic of azimuth changes linearly.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.inversion._grids.strain import sensed_harmonics

# So many harmonics of azimuth are fitted. On a line, only the first two can be told.
_HARMONICS, _HARMONICS_ON_A_LINE = 4, 2
# A tile is about this many of the stations' spacings wide.
_SPACINGS_A_TILE = 8.0
# The standard deviation of every term but the isotropic one, whose own is 1.
_UNEVEN = 0.3


class Terms(NamedTuple):
    """Each term is a Bessel function of this ``order``, times a ``factor`` (pair, term) that holds its
    standard deviation."""

    order: Array
    factor: Array


class Tile(NamedTuple):
    """``parts`` are the terms of the coherency's real part, which are the even harmonics, and of its
    imaginary part. On a fibre, ``gauge_share`` is the gauge length over each pair's range."""

    pairs: Array
    parts: tuple[Terms, Terms]
    gauge_share: Array | None = None


class Illuminated(NamedTuple):
    """Weighted residuals (freq, pair), their ``slopes`` (freq, mode, pair) by the phases, the χ² of the
    amplitudes, and how many of those the data ``fix`` at each frequency."""

    residuals: Array
    slopes: Array
    penalty: float
    fix: Array


def _tile(pairs: Array, offsets: Array, middles: Array, heading: complex | None, gauge: float | None) -> Tile:
    centred = (middles - middles.mean()) / (heading or 1)
    centred = centred / (np.abs(centred).max() or 1)
    trends = [np.ones(pairs.size), centred.real, centred.imag][: 3 if heading is None else 2]
    turn = np.angle(offsets / (heading or 1))
    count, waves = (_HARMONICS, (np.cos, np.sin)) if heading is None else (_HARMONICS_ON_A_LINE, (np.cos,))
    count = _HARMONICS if gauge else count  # Love waves make a fibre's noise less even
    terms = [
        (n, _UNEVEN * wave(n * turn) * trend)
        for n in range(count)
        for wave in waves[: n + 1]
        for trend in trends
    ]
    # The isotropic term, and its fading with distance.
    terms[:1] = [(0, trends[0]), (0, _UNEVEN * np.abs(offsets) / np.abs(offsets).max())]
    order, factor = (np.array(column) for column in zip(*terms, strict=True))
    even, odd = (Terms(order[order % 2 == part], factor[order % 2 == part].T) for part in (0, 1))
    return Tile(pairs, (even, odd), gauge / np.abs(offsets) if gauge else None)


def tiles_of(
    starts: Array, ends: Array, spacing: float, heading: complex | None, gauge: float | None = None
) -> list[Tile]:
    """``gauge`` is a fibre's gauge length."""
    middles = (starts + ends) / 2
    turned, numbers = middles / (heading or 1), []
    for along in (turned.real, turned.imag):
        count = max(round(np.ptp(along) / (_SPACINGS_A_TILE * spacing)), 1)
        numbers.append(np.linspace(along.min(), along.max(), count + 1)[1:-1].searchsorted(along))
    tile = np.unique(numbers, axis=1, return_inverse=True)[1].ravel()
    members = (np.flatnonzero(tile == number) for number in range(tile.max() + 1))
    return [_tile(own, (ends - starts)[own], middles[own], heading, gauge) for own in members]


def _bessel(phase: Array, count: int) -> Array:
    """J₋₁ up to the order ``count``, along a last axis."""
    phase = np.maximum(phase, 0.1)  # so that the recurrence keeps its precision
    first = scipy.special.j1(phase)
    orders = [-first, scipy.special.j0(phase), first]
    for n in range(1, count):
        orders.append(2 * n / phase * orders[-1] - orders[-2])
    return np.stack(orders, axis=-1)


def _harmonics(tile: Tile, phase: Array) -> Array:
    """A fibre's last mode is the Love wave."""
    if tile.gauge_share is None:
        return _bessel(phase, _HARMONICS)
    each = (
        sensed_harmonics(own, own * tile.gauge_share, mode == phase.shape[1] - 1, _HARMONICS)
        for mode, own in enumerate(phase.swapaxes(0, 1))
    )
    return np.stack(list(each), axis=1)


def illuminated(tile: Tile, phase: Array, scale: Array, data: Array) -> Illuminated:
    """``phase`` and each mode's weighted ``scale`` are (freq, mode, pair), and the weighted ``data`` (freq,
    pair)."""
    bessel = _harmonics(tile, phase) * scale[..., None]
    fits = []
    for (order, factor), values in zip(tile.parts, (data.real, data.imag), strict=True):
        basis = (bessel[..., order + 1] * factor).swapaxes(1, 2).reshape(*data.shape, -1)
        inverse = np.linalg.inv(basis.swapaxes(1, 2) @ basis + np.eye(basis.shape[2]))
        amplitudes = inverse @ (basis.swapaxes(1, 2) @ values[..., None])
        derivatives = (bessel[..., order] - bessel[..., order + 2]) / 2 * factor
        slopes = derivatives @ amplitudes.reshape(*phase.shape[:2], -1, 1)
        fix = basis.shape[2] - np.trace(inverse, axis1=1, axis2=2)
        fits.append(
            Illuminated(
                (basis @ amplitudes)[..., 0] - values, slopes[..., 0], np.square(amplitudes).sum(), fix
            )
        )
    real, imag = fits
    return Illuminated(
        real.residuals + 1j * imag.residuals,
        real.slopes + 1j * imag.slopes,
        real.penalty + imag.penalty,
        real.fix + imag.fix,
    )

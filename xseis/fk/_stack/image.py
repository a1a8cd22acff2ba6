"""The two halves of a slant stack, on bare arrays: sums that add up over pairs, and the image from them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xseis.core.results import Summed
from xseis.core.types import Array
from xseis.core.wave_scan import Shape, Strain, power_of
from xseis.fk._stack.agreement import ridge_offsets, spread
from xseis.fk._stack.kernels import fit_power_beside_leak, fit_wave, lag_spectra, starts_in_phase

# A ridge with this much power is clear, and two within this share of each other have one velocity.
_CLEAR = 0.3
_SAME_VELOCITY = 0.04
# Waves go both ways if the weaker side has over this share of the stronger one's energy.
_BOTH_WAYS = 1 / 8
# Picks end at waves this many times as long as the longest range. On a line they end sooner, since longer
# waves are in the near field of the sources off its ends.
_LONGEST_WAVE, LONGEST_ON_A_LINE = 3.0, 1.5


@dataclass(frozen=True)
class RangeSums(Summed):
    """Sums over ``traces``: the weighted spectra of their ``sides`` (side, freq, range), and ``weights``.

    By frequency, ``folded_energy`` is that of both sides added, and ``whole_energy`` that of the whole
    traces.
    """

    sides: Array
    weights: Array
    folded_energy: Array
    whole_energy: Array
    traces: int


class Image(NamedTuple):
    """``power`` (freq, slowness), its ridge's ``spread`` by frequency, and three numbers."""

    power: Array
    spread: Array
    k_low: float
    dof: float
    in_line: float


def _sides(traces: Array, lag: Array) -> tuple[Array, Array]:
    """The positive lags and the mirrored negative ones, as (2, trace, lag), each with half of lag 0."""
    dt = lag[1] - lag[0]
    if lag[0] > dt / 2:
        return np.stack([traces, np.zeros_like(traces)]), lag
    zero = int(np.argmin(np.abs(lag)))
    sides = np.zeros((2, len(traces), max(zero + 1, lag.size - zero)), np.float32)
    sides[0, :, : lag.size - zero] = traces[:, zero:]
    if zero:
        sides[1, :, : zero + 1] = traces[:, zero::-1]
    sides[..., 0] /= 2
    return sides, np.arange(sides.shape[-1]) * dt


def _binned(sides: Array, weights: Array, bins: Array, count: int) -> RangeSums:
    """From the spectra (side, freq, trace) of the traces that count."""
    summed = np.zeros((*sides.shape[:2], count), np.complex128)
    if bins.size:
        order = np.argsort(bins, kind="stable")
        held, starts = np.unique(bins[order], return_index=True)
        summed[..., held] = np.add.reduceat((sides * weights)[..., order], starts, axis=-1)
    folded, whole = np.abs(sides[0] + [sides[1], sides[1].conj()]) ** 2 @ weights
    return RangeSums(summed, np.bincount(bins, weights, count), folded, whole, bins.size)


def coherency_sums(
    coherency: Array, weights: Array, ranges: Array, bins: Array, *, count: int, real: bool
) -> RangeSums:
    """Of real parts (pair, freq), which are the spectra of folded correlations."""
    live = (weights > 0) & (bins >= 0)
    folded = np.nan_to_num(coherency[live].T).astype(np.complex128)
    return _binned(np.stack([folded, 0 * folded]), weights[live].astype(np.float64), bins[live], count)


def correlation_sums(
    correlation: Array,
    weights: Array,
    ranges: Array,
    bins: Array,
    *,
    count: int,
    lag: Array,
    freq: Array,
    slowest: float,
    real: bool,
) -> RangeSums:
    live = np.isfinite(correlation).all(axis=1) & correlation.any(axis=1) & (weights > 0) & (bins >= 0)
    traces, weights, bins = correlation[live], weights[live].astype(np.float64), bins[live]
    if not live.any():
        return _binned(np.zeros((2, freq.size, 0), np.complex128), weights, bins, count)
    scale = float(np.abs(traces).max())
    sides, lag = _sides((traces / scale).astype(np.float32), lag)
    if real or not sides[1].any():
        later = lag_spectra(sides[0] + sides[1], lag, ranges[live], freq, slowest).astype(np.complex128)
        spectra = np.stack([later.real if real else later, 0 * later]) * scale
    else:
        both = lag_spectra(np.concatenate(sides), lag, np.tile(ranges[live], 2), freq, slowest)
        spectra = np.stack(np.split(both.astype(np.complex128), 2, axis=1)) * scale
    return _binned(spectra, weights, bins, count)


def _travelling(total: RangeSums, one_way: bool) -> tuple[Array, Array]:
    """Sums (freq, range) and energy (freq) of the waves, turned so that they travel forward.

    Waves that go both ways are folded at lag 0. Waves that go one way are left whole, because that cut
    distorts an arrival near it.
    """
    later, earlier = total.sides
    share = (np.abs(total.sides) ** 2).sum(axis=(1, 2))
    if not one_way and share.min() > _BOTH_WAYS * share.max():
        return later + earlier, total.folded_energy
    return later + earlier.conj() if share[0] >= share[1] else earlier + later.conj(), total.whole_energy


def _sides_apart(total: RangeSums, power: Array, ranges: Array, k: Array) -> Array:
    """(direction, freq): how far the ridge of the waves that go each way lies from that of ``power``."""
    weights, sides = total.weights, total.sides
    energy = np.square(np.abs(sides)).sum(axis=(0, 2))
    scaled = sides / np.sqrt(np.where(energy > 0, energy, 1))[:, None]
    fits = [
        fit_wave(side.astype(np.complex64), weights, np.ones(len(k)), ranges, k, "plane") for side in scaled
    ]
    return ridge_offsets(np.square(np.abs(fits)), power, k[0])


def _without_common_noise(total: RangeSums) -> RangeSums:
    """Noise that all of a fibre's channels share is the same at every range, which no wave's strain is."""
    means = total.sides.real.sum(axis=2, keepdims=True) / total.weights.sum()
    energy = total.weights.sum() * np.square(means.sum(axis=(0, 2)))
    return replace(
        total,
        sides=total.sides - total.weights * means,
        folded_energy=np.maximum(total.folded_energy - energy, 0),
        whole_energy=np.maximum(total.whole_energy - energy, 0),
    )


def _from_all_around(
    sums: Array, weights: Array, energy: Array, ranges: Array, k: Array, isotropic: Shape
) -> Array | None:
    """The power of the ``isotropic`` shape, if the real parts follow that better than the cosine of waves
    along the line."""
    by_range = 1 / np.where(weights > 0, weights, np.inf)
    # The scatter within a range is shared evenly between the real and the imaginary parts.
    real_energy = sums.real**2 @ by_range + np.maximum(energy - np.abs(sums) ** 2 @ by_range, 0) / 2
    around, along = (
        power_of(fit_wave(sums, weights, real_energy, ranges, k, shape), True)
        for shape in (isotropic, "cosine")
    )
    resolved = k * ranges.max() > np.pi
    votes = [np.square((power * resolved).max(axis=1)).sum() for power in (around, along)]
    return around if votes[0] > votes[1] else None


def image_from_sums(
    total: RangeSums,
    *,
    ranges: Array,
    k: Array,
    shape: Shape,
    projected: bool,
    any_direction: bool,
    strain: Strain | None = None,
) -> Image:
    """With ``any_direction``, noise may reach a line from the side. A fibre has the shape of its
    ``strain``."""
    weights, traces = total.weights, total.traces
    if not traces:
        return Image(np.full(k.shape, np.nan), np.full(len(k), np.nan), np.nan, np.nan, np.nan)
    total = _without_common_noise(total) if strain else total
    sums, energy = _travelling(total, projected)
    scale = np.sqrt(np.where(energy > 0, energy, 1))
    sums, energy = (sums / scale[:, None]).astype(np.complex64), energy / scale**2
    dof = (traces - 1) * (2 if shape == "plane" else 1)
    resolved, phased = k * ranges.max() > 2 * np.pi, shape == "J0"
    if shape in ("J0-J2", strain):
        power = fit_power_beside_leak(sums, weights, energy, ranges, k, dof, shape)
    else:
        fit = fit_wave(sums, weights, energy, ranges, k, shape)
        phased = starts_in_phase(fit, resolved) if shape == "plane" else phased
        power = power_of(fit, phased)
    along_line, in_line, scatter = shape == "plane" and not projected, False, np.zeros(len(k))
    if along_line:
        offsets = _sides_apart(total, power, ranges, k)
        clear = np.where(resolved, power, 0).max(axis=1) > np.maximum(_CLEAR, 0.99 * power.max(axis=1))
        # Sources off to the side would have to mirror each other to give one velocity both ways.
        in_line = phased and (np.abs(offsets[0] - offsets[1])[clear] < _SAME_VELOCITY).sum() > clear.sum() / 2
        scatter = spread(offsets)
        # Noise or sensors that favour the line's direction are nearly in phase too, so that proves nothing.
        if any_direction:
            around = _from_all_around(sums, weights, energy, ranges, k, strain or "J0")
            power, in_line = (power, in_line) if around is None else (around, False)
    longest = ranges[weights > 0].max() * (LONGEST_ON_A_LINE if along_line else _LONGEST_WAVE)
    return Image(power, scatter, k_low=2 * np.pi / longest, dof=dof, in_line=in_line)

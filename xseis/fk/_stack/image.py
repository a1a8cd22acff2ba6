"""The two halves of a slant stack, on bare arrays: sums that add up over pairs, and the image from them."""

import numpy as np

from xseis.core.types import Array
from xseis.fk._stack.kernels import fit_power_beside_leak, fit_wave, lag_spectra, power_of, starts_in_phase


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


def range_sums(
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
) -> Array:
    """Weighted spectra of each side, summed by range, as (1, 2, freq + 1, range + 1).

    The last column holds the energy of the folded traces and of the whole ones; the last row holds the
    weights and the number of traces.
    """
    live = np.isfinite(correlation).all(axis=1) & correlation.any(axis=1) & (weights > 0) & (bins >= 0)
    traces, weights, bins = correlation[live], weights[live].astype(np.float64), bins[live]
    out = np.zeros((1, 2, freq.size + 1, count + 1), np.complex128)
    if not live.any():
        return out
    scale = float(np.abs(traces).max())
    sides, lag = _sides((traces / scale).astype(np.float32), lag)
    if real or not sides[1].any():
        later = lag_spectra(sides[0] + sides[1], lag, ranges[live], freq, slowest).astype(np.complex128)
        spectra = np.stack([later.real if real else later, 0 * later]) * scale
    else:
        both = lag_spectra(np.concatenate(sides), lag, np.tile(ranges[live], 2), freq, slowest)
        spectra = np.stack(np.split(both.astype(np.complex128), 2, axis=1)) * scale
    order = np.argsort(bins, kind="stable")
    held, starts = np.unique(bins[order], return_index=True)
    out[0, :, :-1][..., held] = np.add.reduceat((spectra * weights)[..., order], starts, axis=-1)
    out[0, :, :-1, -1] = np.abs(spectra[0] + [spectra[1], spectra[1].conj()]) ** 2 @ weights
    out[0, 0, -1] = [*np.bincount(bins, weights, count), live.sum()]
    return out


def _travelling(total: Array, one_way: bool) -> tuple[Array, Array]:
    """Sums (freq, range) and energy (freq) of the waves, turned so that they travel forward.

    Waves that go both ways are folded at lag 0. Waves that go one way are left whole, because that cut
    distorts an arrival near it.
    """
    later, earlier = total[:, :-1, :-1]
    energy = total[:, :-1, -1].real
    share = (np.abs(total[:, :-1, :-1]) ** 2).sum(axis=(1, 2))
    if not one_way and share.min() > share.max() / 8:
        return later + earlier, energy[0]
    return later + earlier.conj() if share[0] >= share[1] else earlier + later.conj(), energy[1]


def image_from_sums(total: Array, *, ranges: Array, k: Array, shape: str, projected: bool) -> Array:
    """The power as (freq + 1, slowness + 1), with the lowest wavenumber and ``dof`` in the last row."""
    weights, traces = total[0, -1, :-1].real, total[0, -1, -1].real
    out = np.full((k.shape[0] + 1, k.shape[1] + 1), np.nan, np.float32)
    if not traces:
        return out
    sums, energy = _travelling(total, projected)
    scale = np.sqrt(np.where(energy > 0, energy, 1))
    sums, energy = (sums / scale[:, None]).astype(np.complex64), energy / scale**2
    dof = (traces - 1) * (2 if shape == "plane" else 1)
    if shape == "J0-J2":
        out[:-1, :-1] = fit_power_beside_leak(sums, weights, energy, ranges, k, dof)
    else:
        fit = fit_wave(sums, weights, energy, ranges, k, shape)
        phased = starts_in_phase(fit, k * ranges.max() > 2 * np.pi) if shape == "plane" else shape == "J0"
        out[:-1, :-1] = power_of(fit, phased)
    # Waves much longer than a line are in the near field of the sources off its ends.
    longest = ranges[weights > 0].max() * (1.5 if shape == "plane" and not projected else 3)
    out[-1, :2] = 2 * np.pi / longest, dof
    return out

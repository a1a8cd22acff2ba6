"""Slant stacks on bare arrays.

A stack depends on frequency and slowness only through k = 2πfs. So it is computed once on an even
grid of k, as one matrix product for all frequencies, and then interpolated.
"""

import numpy as np

from xseis.core.interpolation import cubic_between
from xseis.core.types import Array
from xseis.core.wave_scan import Shape, Strain, basis, power_of, scan
from xseis.core.windows import cosine_ramp

_POINTS_PER_CYCLE = 24
# How long an arrival may ring; sharp bends of a curve need several periods.
_PERIODS = 6
# Two waves more alike than this over the ranges at hand cannot be told apart.
_DISTINCT = 0.8


def useful_lag(ranges: Array, freq: Array | float, slowness: float) -> Array:
    """Lags beyond this hold only noise. It changes by half-octaves, so that frequencies share work."""
    return np.asarray(ranges * slowness + _PERIODS / 2 ** (np.floor(2 * np.log2(freq)) / 2))


def lag_spectra(correlation: Array, lag: Array, ranges: Array, freq: Array, slowness: float) -> Array:
    """Spectra as (freq, trace) of (trace, lag), each trace faded out after the slowest arrival."""
    out = np.empty((freq.size, len(correlation)), np.complex64)
    size = np.abs(lag).astype(np.float32)
    longest = size.max()
    traces = np.asarray(correlation * cosine_ramp(longest - size, 0.1 * longest), np.float32)
    bands = np.floor(2 * np.log2(freq))
    for band in np.unique(bands):
        rows = np.flatnonzero(bands == band)
        ends = useful_lag(ranges, freq[rows[0]], slowness).astype(np.float32)[:, None]
        used = slice(*np.searchsorted(lag, [-ends.max(), ends.max()]))
        fade = np.clip((ends - size[used]) / (np.float32(0.3) * ends), 0, 1)
        faded = traces[:, used] * (fade * fade * (3 - 2 * fade))
        cycles = freq[rows, None] * lag[used]
        turn = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        out[rows] = np.cos(turn) @ faded.T - 1j * (np.sin(turn) @ faded.T)
    return out


def _cubic(table: Array, place: Array) -> Array:
    """Each row of ``table`` at its own fractional columns, by four-point Lagrange interpolation."""
    below = place.astype(np.int64)
    t = (place - below).astype(np.float32)
    index = below + np.arange(len(table))[:, None] * table.shape[1]
    return cubic_between([table.ravel()[index + shift] for shift in (-1, 0, 1, 2)], t)


def fit_wave(sums: Array, weights: Array, energy: Array, ranges: Array, k: Array, shape: Shape) -> Array:
    """The amplitude of one wave at wavenumbers ``k`` (freq, slowness), given weighted ``sums`` (freq, range).

    Its squared modulus is the share of ``energy`` (freq) that the wave explains.
    """
    step = 2 * np.pi / (_POINTS_PER_CYCLE * ranges.max())
    direct = k.max() / step > k.size  # so few, far-flung points that a table would cost more
    grid = k.ravel() if direct else np.arange(-1, k.max() / step + 4) * step
    fits = scan(sums, weights, energy, ranges, grid, shape)
    if direct:
        return np.take_along_axis(fits, np.arange(k.size).reshape(k.shape), axis=1)
    return _cubic(fits, k / step + 1)


def starts_in_phase(fit: Array, resolved: Array) -> bool:
    """Whether the strongest plane waves have no phase at zero distance, as sources in line give.

    Isotropic noise leads by 45°, and a shot record has its source's phase.
    """
    strongest = np.where(resolved, np.abs(fit), 0)
    best = np.take_along_axis(fit, strongest.argmax(axis=1)[:, None], axis=1)[:, 0]
    # The flank of a wave too long to resolve has any phase.
    votes = (best * np.abs(best) ** 3)[strongest.max(axis=1) > 0.99 * np.abs(fit).max(axis=1)]
    return bool(abs(np.angle(votes.sum())) < np.pi / 8 and abs(votes.sum()) > 0.8 * np.abs(votes).sum())


def side_lobes(shape: Shape, ranges: Array, weights: Array, k0: float, k: Array) -> Array:
    """The amplitude, 0 to 1, that a lone wave at ``k0`` puts at each ``k``: its side lobes and aliases."""
    waves = basis(shape, ranges, np.append(k, k0)[:, None])
    waves = waves / np.sqrt(np.maximum(np.abs(waves) ** 2 @ weights, 1e-30))[:, None]
    overlap = waves[:-1].conj() @ (weights * waves[-1])
    return np.asarray(np.abs(overlap) if shape in ("plane", "J1") else np.maximum(overlap, 0))


def fit_power_beside_leak(
    sums: Array, weights: Array, energy: Array, ranges: Array, k: Array, dof: float, shape: Shape
) -> Array:
    """The power of J0 − J2 after taking out the other wave type, which leaks in as J0 + J2; or that of
    a fibre's Rayleigh waves beside its Love waves.

    The leak's wavenumber comes from the best joint fit of the two, and it is taken out only where it
    explains more than chance would.
    """
    sums = sums.real.astype(np.float64)
    # The leak fades as (kr)^-1.5, so only long waves matter.
    grid = np.linspace(0, min(k.max(), 12 / np.average(ranges, weights=weights)), 400)
    other = shape._replace(love=True) if isinstance(shape, Strain) else "J0+J2"
    own, leak = (basis(one, ranges, grid[:, None]) for one in (shape, other))
    own, leak = (wave / np.sqrt(wave**2 @ weights)[:, None] for wave in (own, leak))
    overlap = (own * weights) @ leak.T
    power = np.empty(k.shape)
    plain = power_of(fit_wave(sums, weights, energy, ranges, k, shape), True)
    for i, row in enumerate(sums / np.sqrt(np.where(energy > 0, energy, np.inf))[:, None]):
        a, b = own @ row, leak @ row
        fair = (a[:, None] > overlap * b) & (b > overlap * a[:, None]) & (overlap < _DISTINCT)
        joint = (
            np.where(fair, (a[:, None] - overlap * b) ** 2 / (1 - overlap**2 + 1e-9), 0)
            + np.maximum(b, 0) ** 2
        )
        best = int(joint.max(axis=0).argmax())
        if max(1 - joint.max(), 0.02) > (1 - plain[i].max()) * np.exp(-12 / max(dof, 1)):
            power[i] = plain[i]
            continue
        waves = basis(shape, ranges, k[i][:, None])
        waves /= np.sqrt(waves**2 @ weights)[:, None]
        shared = waves @ (weights * leak[best])
        left = np.maximum(waves @ row - shared * b[best], 0) ** 2
        power[i] = left / np.maximum(1 - shared**2, 1 - _DISTINCT**2) / max(1 - b[best] ** 2, 0.02)
    return np.minimum(power, 1)

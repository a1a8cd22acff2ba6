"""Measure one pair's phase and group time with a phase-matched filter (Herrin & Goforth 1977). Bare arrays.

The spectrum is turned back by the phase found so far, which gathers the wave group into a pulse at time 0.
Smoothing over frequency then keeps that pulse alone, and its phase is what remains to be corrected. The whole
correlation is used, not one side cut off at lag 0, so the phase is the Hankel wave's even at one wavelength.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.corr._ftan.ftan import FILTER_WIDTH

# The smoothing's standard deviation over frequency, for a group one period late. It narrows with the root of
# the delay. At this width the correlation's other side is down a thousandfold at one wavelength.
_WIDTH = 0.3
# Groups count as no earlier than this many periods.
_EARLIEST = 0.4
# The smoothing is done on this many cells to its standard deviation.
_CELLS = 4
_REACH = 4 * _CELLS
_GAUSSIAN = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / _CELLS) ** 2) / (np.sqrt(2 * np.pi) * _CELLS)
# Three corrections undo the bias that smoothing gives a bent curve. More would only add noise.
_ROUNDS = 3
# Other arrivals are looked for at these multiples of the wave's lag.
_PROBED_LAGS = np.array([0.1, 0.35, 0.55, 0.7, 0.85, 1.2, 1.5, 2.0])
# A side tells of the error only if it stands this far above its noise.
_SIDE_SNR = 3.0
# The difference of the sides is one number, so it is averaged over this many widths of the smoothing.
_SIDE_AVERAGE = 2.0


class Spectra(NamedTuple):
    """One pair's cross-spectrum, and the real parts of any substacks', each divided by ``level``."""

    freq: Array
    level: Array
    whole: Array
    substacks: Array | None


class Matched(NamedTuple):
    """Arrays by frequency. ``phase`` is unwrapped, but may be off by multiples of 2π.

    ``slope`` is that of ln(amplitude), in widths of the smoothing: it is steep at a hole or the band's edge.
    ``raw_slope`` is the same before whitening.
    ``snr`` is against the random noise, and ``clarity`` against other arrivals too.
    ``band`` is the width of the smoothing in Hz.
    """

    phase: Array
    phase_std: Array
    time: Array
    time_std: Array
    snr: Array
    slope: Array
    raw_slope: Array
    clarity: Array
    band: Array


def _differences(values: Array) -> Array:
    """Between each value's two neighbours along the last axis, or at an end between it and its one."""
    padded = np.concatenate([values[..., :1], values, values[..., -1:]], axis=-1)
    return np.asarray(padded[..., 2:] - padded[..., :-2])


def _turned(phase: Array) -> Array:
    """exp(i phase). Single precision is several times faster, and still right to a thousandth of a radian."""
    single = phase.astype(np.float32)
    turn = np.empty(phase.shape, np.complex64)
    turn.real, turn.imag = np.cos(single), np.sin(single)
    return turn


class _Smoother:
    """Gaussian smoothing whose width changes with frequency, done on an axis where it does not."""

    def __init__(self, freq: Array, time: Array) -> None:
        width = _WIDTH * freq / np.sqrt(np.maximum(freq * time, _EARLIEST))
        position = _CELLS * np.cumsum((freq[1] - freq[0]) / width)
        edges = np.interp(np.arange(position[0], position[-1]), position, np.arange(freq.size))
        self._below, self._part, self._bins = edges.astype(int), edges % 1, np.diff(edges)
        self.freq = freq[0] + (freq[1] - freq[0]) * ((edges[1:] + edges[:-1]) / 2 - 0.5)
        self.time = np.interp(self.freq, freq, np.maximum(time, _EARLIEST / freq))
        self.width = np.interp(self.freq, freq, width)
        self._steps = _differences(self.freq)

    def __call__(self, values: Array) -> Array:
        through, last = (one.take(self._below, axis=-1) for one in (values.cumsum(axis=-1), values))
        sums = through - (1 - self._part) * last
        means = (sums[..., 1:] - sums[..., :-1]) / self._bins
        rows = [np.convolve(row, _GAUSSIAN) for row in means.reshape(-1, means.shape[-1])]
        return np.array(rows)[:, _REACH:-_REACH].reshape(means.shape)

    def delay(self, pulse: Array) -> Array:
        """The time of a smoothed pulse's peak."""
        change = _differences(pulse) / self._steps * pulse.conj()
        return np.asarray(-change.imag / (np.abs(pulse) ** 2 + 1e-30) / (2 * np.pi))


def _other_energy(folded: Array, pulse: Array, phase: Array, freq: Array, smoother: _Smoother) -> Array:
    """The mean square, by cell, of what the wave leaves unexplained at lags before and just after it.

    Uneven noise arrives early, and other modes arrive beside it. Both disturb the wave as much as they show.
    """
    left = folded - 2 * (np.interp(freq, smoother.freq, pulse) * _turned(-phase)).real
    squares = np.abs(smoother(left * _turned(_PROBED_LAGS[:, None] * phase))) ** 2
    # What lay within the pulse's own length was taken for the wave.
    distance = (1 - _PROBED_LAGS[:, None]) * 2 * np.pi * smoother.time * smoother.width
    surviving = (1 - np.exp(-(distance**2) / 2)) ** 2
    return np.asarray(scipy.ndimage.gaussian_filter1d(squares.sum(axis=0) / surviving.sum(axis=0), _CELLS))


def _side_variances(sides: Array, both: Array, smoother: _Smoother) -> tuple[Array, Array]:
    """Half the difference between the sides (2, cell) in phase and in time, squared and averaged."""
    differences = np.array([np.angle(sides[0] * sides[1].conj()), np.subtract(*smoother.delay(sides))])
    squares, counts = (
        scipy.ndimage.gaussian_filter1d(values, _SIDE_AVERAGE * _CELLS, axis=-1)
        for values in (both * (differences / 2) ** 2, both.astype(float))
    )
    phase, time = squares / np.maximum(counts, 0.5)
    return phase, time


def _substack_variances(parts: Array, pulse: Array, smoother: _Smoother) -> tuple[Array, Array]:
    """The squared standard errors of phase and time, from how the substacks (substack, cell) scatter."""
    count = len(parts)
    turns = (parts * pulse.conj()).imag / (np.abs(pulse) ** 2 + 1e-30)
    delays = np.gradient(turns, smoother.freq, axis=-1) / (2 * np.pi)
    phase, time = (
        scipy.ndimage.gaussian_filter1d(values.var(axis=0, ddof=1) / count, _CELLS)
        for values in (turns, delays)
    )
    return phase, time


def _phase_of(freq: Array, time: Array) -> Array:
    return np.asarray(2 * np.pi * (freq[1] - freq[0]) * (np.cumsum(time) - time / 2))


def envelope_times(spectra: Spectra, time: Array, grid: Array) -> Array:
    """The time of the pulse that a group ``time`` gathers, both on the ``grid``."""
    freq = spectra.freq
    time = np.exp(np.interp(np.log(freq), np.log(grid), np.log(time)))
    smoother = _Smoother(freq, time)
    pulse = smoother(spectra.whole.real * _turned(_phase_of(freq, time)))
    longest = 1 / (2 * np.pi * smoother.width)  # the pulse's own length, beyond which its slope says nothing
    found = np.interp(smoother.freq, freq, time) + np.clip(smoother.delay(pulse), -longest, longest)
    return np.asarray(np.interp(grid, smoother.freq, np.maximum(found, smoother.time / 2)))


def match_phase(spectra: Spectra, time: Array, noise: Array, grid: Array) -> Matched:
    """Refine a rough group ``time``. It and ``noise`` are by ``spectra.freq``, and the result by ``grid``."""
    freq, folded = spectra.freq, spectra.whole.real
    smoother = _Smoother(freq, time)
    phase = _phase_of(freq, time)
    for _ in range(_ROUNDS):
        turn = _turned(phase)
        pulse = smoother(folded * turn)
        left = np.angle(pulse * np.append(1, pulse[:-1].conj())).cumsum()  # unwrapped
        phase = phase - np.interp(freq, smoother.freq, left)
        time = time + np.interp(freq, smoother.freq, smoother.delay(pulse))

    # The folded trace counts each side half, and a narrower band holds more noise for the same pulse.
    noise = np.interp(smoother.freq, freq, noise) * np.sqrt(FILTER_WIDTH * smoother.freq / smoother.width)
    snr = np.abs(pulse) / (noise + 1e-30)
    others = np.sqrt(_other_energy(folded, np.abs(pulse), phase, freq, smoother))
    clarity = np.abs(pulse) / (np.maximum(noise, others) + 1e-30)
    from_noise = 0.5 / (clarity**2 + 1e-30)
    each_side = smoother(np.stack([spectra.whole, spectra.whole.conj()]) * turn)
    both = np.abs(each_side).min(axis=0) > _SIDE_SNR * np.sqrt(2) * noise
    sides = _side_variances(each_side, both, smoother)
    substacks = np.zeros(2)
    if spectra.substacks is not None:
        substacks = np.array(_substack_variances(smoother(spectra.substacks * turn), pulse, smoother))
    phase_variance = np.maximum(from_noise, substacks[0]) + sides[0]
    time_variance = np.maximum(from_noise / (2 * np.pi * smoother.width) ** 2, substacks[1]) + sides[1]
    slope = _CELLS * np.gradient(np.log(np.abs(pulse) + 1e-30))
    level_slope = _CELLS * np.gradient(np.log(np.interp(smoother.freq, freq, spectra.level)))

    def on_grid(values: Array) -> Array:
        return np.asarray(np.interp(grid, smoother.freq, values, left=np.nan, right=np.nan))

    return Matched(
        phase=np.interp(grid, freq, phase),
        phase_std=on_grid(np.sqrt(phase_variance)),
        time=np.interp(grid, freq, time),
        time_std=on_grid(np.sqrt(time_variance)),
        snr=on_grid(snr),
        slope=on_grid(slope),
        raw_slope=on_grid(slope + level_slope),
        clarity=on_grid(clarity),
        band=on_grid(smoother.width),
    )

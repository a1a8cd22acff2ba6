"""A reference stretched and shifted, and the rough stretch and shift that fit each segment. Bare arrays.

Where velocity has risen by the share ε and the clock has added τ, a segment is reference((t − τ)(1 + ε)).
"""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.corr._monitoring.coda import Coda

# The reference is tabulated this many times in its shortest period.
_TABLE_A_PERIOD = 24
# Trial stretches move the last lag by this share of the shortest period, and are no further apart than this.
_TRIAL_STEP, _LARGEST_STEP = 0.25, 0.01
# Clocks are taken to be off by at most this share of the longest lag.
_LARGEST_SHIFT = 0.25
# Below this coherence every shift is tried with every stretch, and wins if it is this many times better.
_POOR, _MUCH_BETTER = 0.6, 1.3


class Change(NamedTuple):
    """Arrays by segment."""

    stretch: Array
    shift: Array

    def then(self, rest: "Change") -> "Change":
        """The whole change, if ``rest`` is what remains once this one is undone."""
        faster = 1 + self.stretch
        return Change(faster * (1 + rest.stretch) - 1, self.shift + rest.shift / faster)

    def inverse(self) -> "Change":
        return Change(1 / (1 + self.stretch) - 1, -self.shift * (1 + self.stretch))


class Measured(NamedTuple):
    """A :class:`Change`, and the standard deviations of its parts."""

    stretch: Array
    shift: Array
    stretch_std: Array
    shift_std: Array


class Warped(NamedTuple):
    """The reference and its two derivatives at each segment's lags, as (segment, sample)."""

    value: Array
    slope: Array
    curvature: Array


class Reference:
    """One trace, finely tabulated so that it can be read at any lag."""

    def __init__(self, trace: Array, lag: Array, highest: float) -> None:
        self.trace, self.lag, dt = trace, lag, lag[1] - lag[0]
        size, finer = (
            scipy.fft.next_fast_len(lag.size + 16, real=True),
            int(_TABLE_A_PERIOD * highest * dt) + 1,
        )
        derivative = (2j * np.pi * np.fft.rfftfreq(size, dt)).astype(np.complex64)
        spectra = finer * scipy.fft.rfft(trace, size) * derivative ** np.arange(3, dtype=np.float32)[:, None]
        self._tables, self._step = scipy.fft.irfft(spectra, size * finer)[:, : lag.size * finer], dt / finer
        self._tables[:, [0, -1]] = 0  # which is what lies beyond the lags

    def at(self, change: Change, lag: Array) -> Warped:
        place = np.multiply.outer((1 + change.stretch) / self._step, lag)
        place -= ((change.shift * (1 + change.stretch) + self.lag[0]) / self._step)[:, None]
        nearest = np.rint(place)
        beyond, index = (place - nearest).astype(np.float32) * np.float32(self._step), nearest.astype(np.intp)
        value, slope, curvature = (table.take(index, mode="clip") for table in self._tables)
        bent = curvature * beyond
        return Warped(value + beyond * (slope + bent / 2), slope + bent, curvature)


def unit(rows: Array) -> Array:
    return np.asarray(rows / (np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + np.float32(1e-30)))


def _best_shifts(segments: Array, others: Array) -> tuple[Array, Array]:
    """The samples by which each of ``segments`` lags the row of ``others`` that it meets, and how well."""
    count, most = segments.shape[1], int(_LARGEST_SHIFT * segments.shape[1] / 2)
    size = scipy.fft.next_fast_len(count + most, real=True)
    shifts = np.arange(-most, most + 1)
    fits = scipy.fft.irfft(scipy.fft.rfft(segments, size) * scipy.fft.rfft(others, size).conj(), size)[
        :, shifts
    ]
    return shifts[fits.argmax(axis=1)], fits.max(axis=1)


def undone(segments: Array, change: Change, lag: Array, coda: Coda) -> Array:
    """The segments as they would be without their changes."""
    restored, back = segments.copy(), change.inverse()
    for row in np.flatnonzero((change.stretch != 0) | (change.shift != 0)):
        own = Change(back.stretch[[row]], back.shift[[row]])
        restored[row] = Reference(segments[row], lag, coda.freq_max).at(own, lag).value[0]
    return restored


def rough_change(
    segments: Array, reference: Reference, coda: Coda, limit: float, *, clock: bool, thorough: bool
) -> Change:
    """The best trial stretch up to ``limit``, with whole samples of shift if the ``clock`` may be off.

    If ``thorough``, segments that match poorly try every shift with every stretch.
    """
    lag, step = reference.lag, min(_TRIAL_STEP / (coda.freq_max * coda.lag_max), _LARGEST_STEP)
    stretches = np.linspace(-limit, limit, 2 * int(np.ceil(limit / step)) + 1)
    fitted = coda.samples[coda.inside > 0]
    trials = unit(reference.at(Change(stretches, 0 * stretches), lag[fitted]).value)
    best, stretch, shift = np.full(len(segments), -np.inf), np.zeros(len(segments)), np.zeros(len(segments))

    def consider(rows: Array, samples: Array, advantage: float = 1.0) -> None:
        index = np.clip(fitted + samples[:, None], 0, lag.size - 1)
        fits = unit(segments[rows[:, None], index]) @ trials.T
        better = fits.max(axis=1) > advantage * best[rows]
        rows, fits = rows[better], fits[better]
        best[rows], stretch[rows] = fits.max(axis=1), stretches[fits.argmax(axis=1)]
        shift[rows] = samples[better] * (lag[1] - lag[0])

    every = np.arange(len(segments))
    consider(every, 0 * every)
    if not clock:
        return Change(stretch, shift)
    # The strong early lags hardly feel a stretch, so the whole trace shows the shift.
    samples, _ = _best_shifts(segments, reference.trace[None])
    consider(every[samples != 0], samples[samples != 0])
    if thorough and (poor := np.flatnonzero(best < _POOR)).size:
        in_coda = (np.abs(lag) >= coda.lag_min) & (np.abs(lag) <= coda.lag_max)
        whole_trials = reference.at(Change(stretches, 0 * stretches), lag).value * in_coda
        found = [_best_shifts(segments[[row]], whole_trials) for row in poor]
        consider(poor, np.array([shifts[fits.argmax()] for shifts, fits in found]), _MUCH_BETTER)
    return Change(stretch, shift)


class Equations(NamedTuple):
    """For steps of (stretch, shift), by segment: curvature · step = score, whose variance is ``noise``."""

    score: Array
    curvature: Array
    noise: Array


def equations(scores: Array, curvatures: Array, variances: Array, lag: Array) -> Equations:
    """From what each sample or window (segment, part) at its ``lag`` says of how early the segment is."""
    levers = np.stack([lag, -np.ones_like(lag)], axis=-1).astype(scores.dtype)
    squares = (levers[:, :, None] * levers[:, None]).reshape(-1, 4)
    curvature, noise = (
        (values @ squares).reshape(-1, 2, 2).astype(float) for values in (curvatures, variances)
    )
    return Equations((scores @ levers).astype(float), curvature, noise)


def stepped(change: Change, found: Equations, coda: Coda, clock: bool) -> Measured:
    """One step of Newton's method, of at most a quarter period, and the standard deviations at its start."""
    free = 2 if clock else 1
    inverse = np.zeros_like(found.curvature)
    units = np.array([coda.lag_max, 1])[:free]  # so that both unknowns are delays
    scale = np.outer(units, units)
    inverse[:, :free, :free] = (
        np.linalg.pinv(found.curvature[:, :free, :free] / scale, hermitian=True) / scale
    )
    largest = 0.25 / coda.freq_max / np.array([coda.lag_max, 1])
    step = np.clip(np.einsum("sij,sj->si", inverse, found.score), -largest, largest)
    variance = np.abs(np.einsum("sij,sjk,sik->si", inverse, found.noise, inverse))
    return Measured(change.stretch + step[:, 0], change.shift + step[:, 1], *np.sqrt(variance.T))

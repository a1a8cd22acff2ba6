"""From the traces of one source to their spectra and their noise. Bare arrays."""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.geometry import SLOWEST
from xseis.core.repeated_shots import stacked_shots
from xseis.core.types import Array
from xseis.core.windows import cosine_ramp

# So many samples at a trace's extreme value are clipping, unless that value is only a few counts.
_PILED_UP = 3
# The shot is found on so many of the nearest traces. It has arrived there once their energy reaches the first
# share of its peak, and began when that last rose past the second.
_NEAREST, _ARRIVED, _BEGUN = 3, 0.15, 0.01
# The last of a record is faded out over this share of what follows the shot.
_FADED = 0.05
# Noise is measured in windows of this share of what follows the shot. A window is quiet if it has under the
# second number times the power of the quietest.
_WINDOW, _QUIET = 0.25, 3.0


class Stack(NamedTuple):
    """``traces`` (station, time), which are 0 where there is no sound one. The shot begins at ``onset``."""

    traces: Array
    onset: int


def _clipped(repeats: Array) -> Array:
    """(shot, station): whether samples pile up at an extreme that lies several counts beyond the rest."""
    repeats = np.nan_to_num(repeats)
    steps = np.abs(np.diff(repeats))
    count = np.where(steps > 0, steps, np.inf).min(axis=-1)
    piled = np.zeros(repeats.shape[:2], int)
    for side in (repeats, -repeats):
        extreme = side.max(axis=-1, keepdims=True)
        beyond = extreme[..., 0] - np.where(side < extreme, side, -np.inf).max(axis=-1)
        piled = np.maximum(piled, (beyond > 1.5 * count) * (side == extreme).sum(axis=-1))
    return np.asarray(piled >= _PILED_UP)


def _onsets(near: Array, least_gap: float) -> list[int]:
    """For each shot in a record, a sample a little before its first waves reach the nearest traces."""
    energy = np.abs(scipy.signal.hilbert(near)) ** 2
    energy = (energy / energy.max(axis=1, keepdims=True)).mean(axis=0)
    loud = np.flatnonzero(energy >= _ARRIVED * energy.max())
    quiet = np.flatnonzero(energy < max(_BEGUN * energy.max(), 2 * np.median(energy)))
    arrivals = loud[np.diff(loud, prepend=-np.inf) > least_gap]
    return [max(2 * int(quiet[quiet < arrived].max(initial=0)) - arrived, 0) for arrived in arrivals]


def sound_stack(repeats: Array, offsets: Array, dt: float) -> Stack:
    """The stack of ``shots`` (shot, station, time), less traces that are clipped, dead or at the source."""
    repeats = repeats[..., : np.flatnonzero(np.isfinite(repeats).any(axis=(0, 1))).max(initial=0) + 1]
    if repeats.shape[-1] < 2:
        return Stack(np.zeros(repeats.shape[1:]), 0)
    flat = np.fmax.reduce(repeats, axis=-1) == np.fmin.reduce(repeats, axis=-1)
    traces = stacked_shots(np.where((_clipped(repeats) | flat | (offsets == 0))[..., None], np.nan, repeats))
    nearest = [i for i in np.argsort(offsets) if traces[i].any()][:_NEAREST]
    if not nearest:
        return Stack(traces, 0)
    onsets = _onsets(traces[nearest], offsets.max() / SLOWEST / 2 / dt)
    if len(onsets) == 1:
        return Stack(traces, onsets[0])
    # The record holds one shot after another.
    length = max(int(np.diff(onsets).min()), 2)
    return Stack(
        stacked_shots(np.array([traces[:, i : i + length] for i in onsets if i + length <= traces.shape[1]])),
        0,
    )


def _transformed(traces: Array, window: Array, omega: Array, dt: float) -> Array:
    """(freq, station)."""
    wave = window[:, None] * np.exp(-1j * dt * np.outer(np.arange(window.size), omega))
    return np.asarray(dt * (traces @ wave.real + 1j * (traces @ wave.imag)).T)


class Spectra(NamedTuple):
    """``values`` (freq, station), and the variance of their ``noise``.

    By frequency, about ``noise_shared`` traces have the same noise, since long ambient waves move them alike.
    """

    values: Array
    noise: Array
    noise_shared: Array


def _short_spectra(traces: Array, length: int, freq: Array, dt: float) -> Array:
    """(window, freq, station), whose squares are power densities. The last window ends with the record."""
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    ends = np.arange(traces.shape[1], length - 1, -max(length // 2, 1))[::-1]
    cut = np.concatenate([traces[:, end - length : end] for end in ends])
    spectra = _transformed(cut, window, 2 * np.pi * freq, dt) / np.sqrt(dt * window @ window)
    return np.asarray(spectra.reshape(freq.size, ends.size, -1).transpose(1, 0, 2))


def _ambient(spectra: Array) -> tuple[Array, Array]:
    """The power density (freq, station) of the quiet windows, and how many traces share it.

    The windows are chosen over the whole band, since the quietest at each frequency would be too quiet.
    """
    power = np.abs(spectra) ** 2
    loudness = np.log(power + 1e-300).mean(axis=1, keepdims=True)
    is_quiet = loudness < loudness.min(axis=0) + np.log(_QUIET)
    quiet = (power * is_quiet).sum(axis=0) / is_quiet.sum(axis=0)
    common = is_quiet * spectra / np.sqrt(quiet + 1e-300)
    together = (np.abs(common.sum(axis=2)) ** 2).sum(axis=0) / (
        (np.abs(common) ** 2).sum(axis=(0, 2)) + 1e-300
    )
    return quiet, np.maximum(scipy.ndimage.uniform_filter1d(together, 3), 1)


def damped_spectra(stack: Stack, freq: Array, sigma: float, dt: float) -> Spectra:
    """The spectra of the traces times exp(−σt), with t counted from the onset.

    The noise is the ambient noise, and what still rang when the record ended.
    """
    after = stack.traces.shape[1] - stack.onset
    # Long waves begin before short ones, so the window opens over a fifth of the damping's time.
    lead = min(stack.onset, round(0.2 / (sigma * dt)))
    index = np.arange(lead + after)
    window = cosine_ramp(index + 1.0, lead + 1) * cosine_ramp(index[::-1] + 0.5, _FADED * after)
    window = window * np.exp(-sigma * dt * (index - lead))
    values = _transformed(stack.traces[:, stack.onset - lead :], window, 2 * np.pi * freq, dt)
    length = max(round(min(_WINDOW * after, 1 / (sigma * dt))), 2)
    short = _short_spectra(stack.traces, length, freq, dt)
    ambient, shared = _ambient(short)
    cut_off = np.abs(short[-1]) ** 2 * np.exp(-2 * sigma * dt * after) / (2 * sigma)
    noise = scipy.ndimage.convolve(ambient * dt * (window @ window) + cut_off, np.full((3, 3), 1 / 9))
    return Spectra(values, noise, shared)

"""Slant stacks of shot records, with the wavefronts' curvature. Bare arrays."""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.repeated_shots import hankel_phase, stacked_shots, trace_polarities
from xseis.core.types import Array
from xseis.core.windows import cosine_ramp
from xseis.fk._stack.agreement import ridge_offsets, spread

# A shot is sounding while the line's energy is this many times that of its quietest fifth.
_SOUNDING = 4.0
# Long waves begin before the energy of short ones and outlast it, by up to this many periods.
_RINGING = 1.5


class SourceImage(NamedTuple):
    """The ``power`` (freq, slowness) of one source, with each trace multiplied by its ``polarity``."""

    power: Array
    polarity: Array


class ShotImage(NamedTuple):
    """``power`` is (freq, slowness), and ``spread`` the relative scatter of the ridge between sources."""

    power: Array
    spread: Array


def _samples_from_shot(traces: Array) -> Array:
    """How many samples each lies from the time that the shot sounds; all 0 if no time stands out."""
    energy = np.square(traces)
    energy = (energy / np.maximum(energy.mean(axis=1, keepdims=True), 1e-300)).mean(axis=0)
    sounding = energy > _SOUNDING * np.percentile(energy, 20)
    return scipy.ndimage.distance_transform_edt(~sounding) if sounding.any() else np.zeros(energy.size)


def gated_spectra(traces: Array, cycles_per_sample: Array) -> Array:
    """Spectra (freq, station) of the time that the shot sounds. Before and after there is only noise."""
    away, index = _samples_from_shot(traces), np.arange(traces.shape[1])
    ends = cosine_ramp(np.minimum(index, index[::-1]) + 0.5, index.size / 200)
    spectra = np.empty((cycles_per_sample.size, len(traces)), complex)
    for i, rate in enumerate(cycles_per_sample):
        gate = ends * cosine_ramp(_RINGING - away * rate, _RINGING)
        wave = gate * np.exp(-2j * np.pi * rate * index)
        spectra[i] = traces @ wave.real + 1j * (traces @ wave.imag)
    return spectra


def _beam(phases: Array, offsets: Array, wavenumber: Array) -> Array:
    """The share (freq, slowness) of the traces' phases that one outgoing wave explains."""
    power = np.empty(wavenumber.shape)
    for i, k in enumerate(wavenumber):
        lag = (hankel_phase(k[:, None] * offsets) % (2 * np.pi)).astype(np.float32)
        total = np.cos(lag) @ phases[i] + 1j * (np.sin(lag) @ phases[i])
        power[i] = np.abs(total / max(np.count_nonzero(phases[i]), 1)) ** 2
    return power


def source_image(
    repeats: Array, offsets: Array, places: Array, freq: Array, slowness: Array, dt: float
) -> SourceImage:
    """The image of the ``shots`` (shot, station, time) at one place. ``places`` are the stations'."""
    spectra = gated_spectra(stacked_shots(repeats), freq * dt)
    size = np.abs(spectra)
    phases = spectra / np.where((size > 0) & (offsets > 0), size, np.inf)
    polarity = trace_polarities(phases, offsets, places)
    return SourceImage(_beam(phases * polarity, offsets, 2 * np.pi * freq[:, None] * slowness), polarity)


def joined(images: Array, slowness: Array) -> ShotImage:
    """The mean of the sources' images (source, freq, slowness), each counting by its ridge's power."""
    weights = images.max(axis=2, keepdims=True)
    power = (weights * images).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    return ShotImage(power, spread(ridge_offsets(images, power, slowness)))

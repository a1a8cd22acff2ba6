"""Cross-spectra of many pairs as batched matrix products, on bare arrays."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.results import Summed
from xseis.core.types import Array
from xseis.core.windows import Windows, cosine_ramp
from xseis.corr._pairs.selection import JOINT, Tensor

# Frequencies in one matrix product: few enough that its result is gathered from the cache.
_BATCH_BYTES = 2**19
# The share of a window that fades at each end before whitening, or its edges would rule the weak frequencies.
_WHITENING_TAPER = 0.05


@dataclass(frozen=True)
class Spectra:
    """``values`` is (channel, freq, station, window), and zero for windows that are not ``usable``."""

    values: Array
    usable: Array


@dataclass(frozen=True)
class Whitening:
    """The ``gain`` of the bins in ``band``. The channels in ``horizontals`` share one amplitude spectrum."""

    band: slice
    gain: Array
    horizontals: list[int]

    def flatten(self, spectra: Array, out: Array) -> None:
        """Fill ``out`` with the band of (channel, station, freq, window), whitened. Zeros stay zeros."""
        own = spectra[:, :, self.band]
        amplitude = np.abs(own)
        if len(self.horizontals) > 1:
            amplitude[self.horizontals] = np.hypot.reduce(amplitude[self.horizontals]) / np.sqrt(
                2, dtype=np.float32
            )
        amplitude += np.float32(1e-30)
        np.multiply(own, np.divide(self.gain[:, None], amplitude, out=amplitude), out=out)


def _fill_windows(signal: Array, cut: Array, joint: list[int]) -> Array:
    """Copy (channel, station, window, sample) without offsets, or as 0 if unusable. Returns the energies."""
    signal[:], length = cut, cut.shape[-1]
    with np.errstate(invalid="ignore", over="ignore"):
        total, energy = signal @ np.ones(length, np.float32), _energy(signal)
        # A mean that chance cannot explain is the instrument's offset, and would swamp the signal.
        offset = np.square(total, dtype=np.float64) / length > min(25 / length, 0.5) * energy
        if offset.any():
            about_first = cut[offset] - cut[offset][:, :1]  # so that a flat window becomes exactly 0
            signal[offset] = about_first - about_first.mean(axis=-1, keepdims=True)
            energy = _energy(signal)
    good = np.isfinite(energy) & (energy > 0)
    if joint:
        good[joint], energy[joint] = good[joint].all(axis=0), energy[joint].mean(axis=0)
    signal[~good] = 0
    return np.where(good, energy, 0)


def window_spectra(
    block: Array,
    *,
    windows: Windows,
    size: int,
    tensor: Tensor,
    normalize: bool,
    whitening: Whitening | None = None,
) -> Spectra:
    """Transform every window of (station, channel, time) once, padded to ``size`` samples."""
    stations, channels = block.shape[:2]
    count, length = windows.count(block.shape[-1]), windows.length
    # Stored station by station, so that each is written within the cache; BLAS takes the strides.
    bins = size // 2 + 1 if whitening is None else whitening.gain.size
    values, usable = (
        np.empty((channels, stations, bins, count), np.complex64),
        np.empty((channels, stations, count), bool),
    )
    joint = [tensor.channels.index(name) for name in JOINT if name in tensor.channels]
    rise = cosine_ramp(np.arange(int(_WHITENING_TAPER * length)), _WHITENING_TAPER * length).astype(
        np.float32
    )
    each = max(1, 2**18 // (size * count * channels))
    padded = np.zeros((channels, min(each, stations), count, size), np.float32)
    for first in range(0, stations, each):
        own, cut = slice(first, first + each), windows.cut(block[first : first + each]).swapaxes(0, 1)
        signal = padded[:, : cut.shape[1], :, :length]
        energy = _fill_windows(signal, cut, whitening.horizontals if whitening else joint)
        usable[:, own] = energy > 0
        if whitening:
            signal[..., : rise.size] *= rise
            signal[..., length - rise.size :] *= rise[::-1]
        # Transformed as columns, the spectra come out with the windows last, as they are stored.
        spectra = scipy.fft.rfft(padded[:, : cut.shape[1]].swapaxes(2, 3), axis=2)
        if whitening:
            whitening.flatten(spectra, values[:, own])
        elif normalize:
            scale = 1 / np.sqrt(np.where(energy > 0, energy, 1))
            np.multiply(spectra, scale[:, :, None].astype(np.float32), out=values[:, own])
        else:
            values[:, own] = spectra
    return Spectra(values.swapaxes(1, 2), usable)


def _energy(signal: Array) -> Array:
    with np.errstate(over="ignore"):
        energy = np.vecdot(signal, signal).astype(np.float64)
    extreme = (energy < 1e-25) | (energy > 1e30)  # squares of ground motion in metres leave float32's range
    energy[extreme] = np.square(signal[extreme], dtype=np.float64).sum(axis=-1)
    return np.asarray(energy)


def _products(left: Array, right: Array, first: Array, second: Array, out: Array) -> None:
    """``out[freq, pair]`` = sum over windows of conj(left[first]) * right[second]."""
    sources, row = np.unique(first, return_inverse=True)
    rows = slice(sources[0], sources[-1] + 1) if np.ptp(sources) < sources.size else sources
    columns = slice(int(second.min()), int(second.max()) + 1)
    height, width = sources.size, columns.stop - columns.start
    if height * width > 16 * first.size:  # a few scattered pairs
        for start in range(0, len(out), 64):
            batch = slice(start, start + 64)
            out[batch] = np.vecdot(left[batch][:, first], right[batch][:, second])
        return
    wanted = row * width + second - columns.start
    each = max(1, _BATCH_BYTES // (8 * height * max(width, left.shape[-1])))
    for start in range(0, len(out), each):
        batch = slice(start, start + each)
        matrix = left[batch, rows].conj() @ right[batch, columns].transpose(0, 2, 1)
        np.take(matrix.reshape(len(matrix), -1), wanted, axis=1, out=out[batch], mode="clip")


@dataclass(frozen=True)
class CrossSums(Summed):
    """``spectra`` (component, freq, pair), summed over so many ``windows`` (component, pair)."""

    spectra: Array
    windows: Array


class Correlations(NamedTuple):
    """The mean ``correlation`` (pair, component, lag) of so many ``windows`` (pair, component)."""

    correlation: Array
    windows: Array


def cross_spectra(
    spectra: Spectra, *, first: Array, second: Array, azimuths: Array, tensor: Tensor
) -> CrossSums:
    """``azimuths`` are the pairs' directions at the source and at the receiver."""
    freqs = spectra.values.shape[1]
    out = np.empty((len(tensor.labels), freqs, first.size), np.complex64)
    windows = np.empty((len(tensor.labels), first.size), np.int32)
    shared: dict[tuple[int, int], Array] = {}
    for target, count, label in zip(out, windows, tensor.labels, strict=True):
        terms = list(itertools.product(*map(tensor.terms, label, azimuths)))
        (a, _), (b, _) = terms[0]
        count[:] = np.count_nonzero(spectra.usable[a][first] & spectra.usable[b][second], axis=-1)
        if len(terms) == 1:
            _products(spectra.values[a], spectra.values[b], first, second, target)
            continue
        target[:] = 0
        for (a, left), (b, right) in terms:
            if (a, b) not in shared:
                shared[a, b] = np.empty((freqs, first.size), np.complex64)
                _products(spectra.values[a], spectra.values[b], first, second, shared[a, b])
            target += shared[a, b] * ((1 if left is None else left) * (1 if right is None else right))
    return CrossSums(out, windows)


def to_lags(total: CrossSums, *, size: int, lags: int, first_bin: int = 0) -> Correlations:
    out = np.empty((*total.windows.T.shape, 2 * lags + 1), np.float32)
    scale = (1 / np.where(total.windows > 0, total.windows, np.nan)).astype(np.float32)
    columns = np.zeros((size // 2 + 1, min(32, len(out))), np.complex64)
    # Transformed as columns and cropped before the transpose, which then moves only the lags kept.
    for component, start in itertools.product(range(len(scale)), range(0, len(out), 32)):
        batch = slice(start, start + 32)
        band = total.spectra[component, :, batch]
        columns[first_bin : first_bin + len(band), : band.shape[1]] = band
        circular = scipy.fft.irfft(columns[:, : band.shape[1]], size, axis=0)
        out[batch, component, :lags] = (circular[size - lags :] * scale[component, batch]).T
        out[batch, component, lags:] = (circular[: lags + 1] * scale[component, batch]).T
    return Correlations(out, total.windows.T)

"""Cross-spectra of many pairs as batched matrix products, on bare arrays."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.core.windows import Windows
from xseis.corr._pairs.selection import JOINT, Tensor

# Frequencies in one matrix product: few enough that its result is gathered from the cache.
_BATCH_BYTES = 2**19


@dataclass(frozen=True)
class Spectra:
    """``values`` is (channel, freq, station, window), and zero for windows that are not ``usable``."""

    values: Array
    usable: Array


def window_spectra(block: Array, *, windows: Windows, size: int, tensor: Tensor, normalize: bool) -> Spectra:
    """Transform every window of (station, channel, time) once, padded to ``size`` samples."""
    stations, channels = block.shape[:2]
    count, length = windows.count(block.shape[-1]), windows.length
    # Stored station by station, so that each is transposed within the cache; BLAS takes the strides.
    values = np.empty((channels, stations, size // 2 + 1, count), np.complex64).transpose(0, 2, 1, 3)
    usable = np.empty((channels, stations, count), bool)
    joint = [tensor.channels.index(name) for name in JOINT if name in tensor.channels]
    each = max(1, 2**18 // (size * count * channels))
    padded = np.zeros((min(each, stations), channels, count, size), np.float32)
    for first in range(0, stations, each):
        cut = windows.cut(block[first : first + each])
        signal = padded[: len(cut), ..., :length]
        signal[:] = cut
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
            good[:, joint] = good[:, joint].all(axis=1, keepdims=True)
            energy[:, joint] = energy[:, joint].mean(axis=1, keepdims=True)
        signal[~good] = 0
        if normalize:
            signal *= (1 / np.sqrt(np.where(good, energy, 1)))[..., None].astype(np.float32)
        values[:, :, first : first + each] = scipy.fft.rfft(padded[: len(cut)]).transpose(1, 3, 0, 2)
        usable[:, first : first + each] = good.transpose(1, 0, 2)
    return Spectra(values, usable)


def _energy(signal: Array) -> Array:
    with np.errstate(over="ignore"):
        energy = np.vecdot(signal, signal).astype(np.float64)
    extreme = (energy < 1e-25) | (energy > 1e30)  # squares of ground motion in metres leave float32's range
    energy[extreme] = np.square(signal[extreme], dtype=np.float64).sum(axis=-1)
    return np.asarray(energy)


def _products(left: Array, right: Array, first: Array, second: Array, out: Array) -> None:
    """``out[freq, pair]`` = sum over windows of conj(left[first]) * right[second]."""
    rows, columns = (slice(int(index.min()), int(index.max()) + 1) for index in (first, second))
    height, width = rows.stop - rows.start, columns.stop - columns.start
    if height * width > 16 * first.size:  # a few scattered pairs
        for start in range(0, len(out), 64):
            batch = slice(start, start + 64)
            out[batch] = np.vecdot(left[batch][:, first], right[batch][:, second])
        return
    wanted = (first - rows.start) * width + second - columns.start
    each = max(1, _BATCH_BYTES // (8 * height * max(width, left.shape[-1])))
    for start in range(0, len(out), each):
        batch = slice(start, start + each)
        matrix = left[batch, rows].conj() @ right[batch, columns].transpose(0, 2, 1)
        np.take(matrix.reshape(len(matrix), -1), wanted, axis=1, out=out[batch], mode="clip")


def cross_spectra(spectra: Spectra, *, first: Array, second: Array, azimuth: Array, tensor: Tensor) -> Array:
    """Sums over windows as (component, freq + 1, pair); the extra row counts the windows."""
    freqs = spectra.values.shape[1]
    out = np.empty((len(tensor.labels), freqs + 1, first.size), np.complex64)
    shared: dict[tuple[int, int], Array] = {}
    for target, label in zip(out, tensor.labels, strict=True):
        terms = list(itertools.product(*(tensor.terms(letter, azimuth) for letter in label)))
        (a, _), (b, _) = terms[0]
        target[-1] = np.count_nonzero(spectra.usable[a][first] & spectra.usable[b][second], axis=-1)
        if len(terms) == 1:
            _products(spectra.values[a], spectra.values[b], first, second, target[:-1])
            continue
        target[:-1] = 0
        for (a, left), (b, right) in terms:
            if (a, b) not in shared:
                shared[a, b] = np.empty((freqs, first.size), np.complex64)
                _products(spectra.values[a], spectra.values[b], first, second, shared[a, b])
            target[:-1] += shared[a, b] * ((1 if left is None else left) * (1 if right is None else right))
    return out


def to_lags(total: Array, *, size: int, lags: int) -> Array:
    """Mean correlations as (pair, component, lag + 1), with the number of windows in the last place."""
    out = np.empty((total.shape[2], total.shape[0], 2 * lags + 2), np.float32)
    count = total[:, -1].real
    scale = 1 / np.where(count > 0, count, np.nan)
    # Transformed as columns and cropped before the transpose, which then moves only the lags kept.
    for component, start in itertools.product(range(len(total)), range(0, len(out), 32)):
        batch = slice(start, start + 32)
        columns = np.ascontiguousarray(total[component, :-1, batch])
        circular = scipy.fft.irfft(columns, size, axis=0, overwrite_x=True)
        out[batch, component, :lags] = (circular[size - lags :] * scale[component, batch]).T
        out[batch, component, lags:-1] = (circular[: lags + 1] * scale[component, batch]).T
    out[..., -1] = count.T
    return out

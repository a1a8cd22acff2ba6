"""Narrow-band snapshots of an array, cleaned of gaps, transients and gains. Bare arrays."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from xseis.core.gauges import level_of_alike
from xseis.core.parallel import thread_map
from xseis.core.statistics import median_of
from xseis.core.types import Array
from xseis.core.windows import Windows

R = TypeVar("R")
# Orthogonal sine tapers give each window this many independent spectra, within ±2 bins of its frequency.
TAPERS = 3
# The default length of a window, which is assumed for cross-spectra that state no bandwidth.
USUAL_CYCLES = 50
# A window this much stronger at one station than at the rest is a disturbance of that sensor.
_LOCAL = 20.0
# No window counts for more than this many ordinary ones.
_LOUDEST = 4.0
# A block keeps the stations that have this share of the best one's windows. If they then have under the
# second share in common, their gaps take turns.
_NEARLY_ALL, _IN_COMMON = 0.75, 0.5


@dataclass(frozen=True)
class Snapshots:
    """``values`` is (window, component, station, taper), and zero where a station is not ``usable``.

    ``gain`` (component, station) is the factor by which each channel's power was brought level.
    """

    values: Array
    usable: Array
    length: int
    gain: Array


def _new_basis(length: int, cycles_per_sample: float) -> Array:
    """(sample, 2 · taper), scaled so that a sinusoid's squared snapshots sum to its mean square."""
    index = np.arange(length)
    tapers = np.sin(np.pi * np.outer(index + 1, np.arange(1, TAPERS + 1)) / (length + 1))
    waves = tapers * np.exp(-2j * np.pi * cycles_per_sample * index)[:, None]
    waves *= np.sqrt(2 / np.sum(tapers.sum(axis=0) ** 2))
    # Blind to an offset and a drift, which are often far larger than the signal.
    trend, _ = np.linalg.qr(np.column_stack([np.ones(length), index]))
    waves -= trend @ (trend.T @ waves)
    return np.ascontiguousarray(waves, np.complex64).view(np.float32)


# Every segment, and every step of a survey, needs the same bases. Only those this short are all kept.
_SHORT_WINDOW = 2**13
_short_basis, _long_basis = (functools.lru_cache(maxsize=count)(_new_basis) for count in (256, 8))


def _basis(length: int, cycles_per_sample: float) -> Array:
    return (_short_basis if length <= _SHORT_WINDOW else _long_basis)(length, cycles_per_sample)


def bandwidth(duration: Array) -> Array:
    """The RMS half-width in Hz of the band that windows of this duration average over."""
    return np.asarray(np.sqrt(np.mean(np.arange(1, TAPERS + 1) ** 2)) / (2 * duration))


def noise_bandwidth(length: int, cycles_per_sample: float) -> float:
    """What a window's summed squares are divided by to give a one-sided density, in cycles a sample."""
    return float(np.square(_basis(length, cycles_per_sample), dtype=np.float64).sum()) / 2


def centred(block: Array) -> tuple[Array, float]:
    """The block as float32 about zero and of order 1, and the factor that undoes the scaling."""
    probe = block[..., :: max(1, block.shape[-1] // 64)]
    level = median_of(probe, np.isfinite(probe), -1)
    scale = (
        float(np.median(median_of(np.abs(probe - level), np.isfinite(probe), -1)))
        or float(np.abs(np.nan_to_num(probe - level)).max())
        or 1.0
    )
    out = np.asarray(block - level.astype(block.dtype), np.float32)
    out *= np.float32(1 / scale)
    return out, scale


def snapshots(
    block: Array,
    cycles_per_sample: float,
    length: int,
    *,
    partial: bool = False,
    alike: Array | None = None,
    period: int = 0,
) -> Snapshots:
    """Snapshots of (station, component, time) in successive windows of ``length`` samples.

    A station is usable where all its channels are; or, if ``partial``, where any is. Only stations with the
    same number in ``alike`` are brought to one level. ``period`` is that of ``Windows``.
    """
    cut = Windows(length, length, period).cut(block)
    with np.errstate(invalid="ignore", over="ignore"):
        values = (cut @ _basis(length, cycles_per_sample)).view(np.complex64).transpose(2, 1, 0, 3)
        power = np.square(np.abs(values), dtype=np.float64).sum(axis=-1)
    flat = (cut[..., :: max(1, length // 7)] == cut[..., -1:]).all(axis=-1).transpose(2, 1, 0)
    present = np.isfinite(power) & ~flat

    # Every channel is brought to the level of its component over the array, which keeps H/V.
    level = median_of(power, present, 0)
    common = median_of(level, level > 0, 2) if alike is None else level_of_alike(level, alike)
    gain = np.divide(common, level, out=np.zeros_like(level), where=level > 0)
    # A component that is still everywhere, such as the radial of a pure Love wave, is no fault.
    complete = (present | ((common == 0) & np.isfinite(power))).all(axis=1)
    usable = (complete | partial) & present.any(axis=1)
    total = (np.where(present, power, 0) * gain).sum(axis=1)
    typical = median_of(total, usable, 1)
    usable &= total <= _LOCAL * typical
    loudness = np.where(usable, total, 0).sum(axis=1, keepdims=True) / np.maximum(
        usable.sum(axis=1, keepdims=True), 1
    )
    weight = np.minimum(1, _LOUDEST * median_of(loudness, loudness > 0, 0) / np.maximum(loudness, 1e-300))
    scale = np.sqrt(gain * weight[:, None]).astype(np.float32)
    kept = np.where((usable[:, None] & present)[..., None], values, 0)
    return Snapshots(kept * scale[..., None], usable, length, gain[0])


def by_band(
    scaled: Array, bands: list[tuple[float, int]], func: Callable[[Snapshots], R], **options: Any
) -> Iterator[R]:
    """``func`` of the snapshots of each band, which is cycles a sample and a window's length; in threads."""
    return thread_map(lambda band: func(snapshots(scaled, *band, **options)), bands, "spectra")


def whole_windows(usable: Array) -> tuple[Array, Array]:
    """For (block, window, station), the stations to keep and the windows in which all of those are usable.

    Capon's inverse needs every element of its matrix averaged over the same windows. A station that
    would cost more than a quarter of them is dropped instead.
    """
    best = usable.sum(axis=1).max(axis=1, keepdims=True)
    stations = usable.sum(axis=1) >= np.maximum(_NEARLY_ALL * best, 1)
    windows = (usable | ~stations[:, None]).all(axis=2)
    scattered = windows.sum(axis=1, keepdims=True) < _IN_COMMON * best
    # Gaps that take turns leave no whole window; those samples then stay in as zeros.
    return stations, np.where(scattered, usable.any(axis=2), windows)


def block_matrices(found: Snapshots, members: Array) -> tuple[Array, Array, Array]:
    """Mean cross-spectral matrices of the windows ``members`` (block, window).

    Returns matrices of (block, component · station, component · station), the stations kept in each
    block, and its number of windows.
    """
    stations, windows = whole_windows(found.usable[members])
    values = found.values[members] * (windows[:, :, None, None] & stations[:, None, None])[..., None]
    flat = (
        values.transpose(0, 2, 3, 1, 4)
        .reshape(len(members), -1, members.shape[1] * TAPERS)
        .astype(np.complex128)
    )
    count = windows.sum(axis=1)
    return flat @ flat.conj().transpose(0, 2, 1) / np.maximum(count, 1)[:, None, None], stations, count

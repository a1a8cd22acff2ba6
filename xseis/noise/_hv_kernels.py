"""H/V spectral ratios and the SESAME (2004) criteria, on bare arrays."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.core.windows import Windows, cosine_edges, detrended

HORIZONTALS: dict[str, Callable[[Array, Array], Array]] = {
    "quadratic": lambda n, e: np.hypot(n, e) / 2**0.5,
    "geometric": lambda n, e: np.sqrt(n) * np.sqrt(e),
    "arithmetic": lambda n, e: (n + e) / 2,
    "total": np.hypot,
    "maximum": np.maximum,
}
RELIABILITY = ("ten cycles a window", "200 cycles in all", "low scatter near f0")
CLARITY = (
    "trough below",
    "trough above",
    "peak over 2",
    "peak stable within its deviation",
    "f0 stable",
    "height stable",
)
# Each window's own peak is sought within this factor of the mean curve's.
_NEAR = 1.5
_PROMINENCE = np.log(1.25)


def konno_ohmachi(bins: Array, freq: Array, bandwidth: float) -> Array:
    """Smoothing weights as (bin, freq). Where the window is narrower than the bins, the nearest counts."""
    phase = bandwidth * np.log10(np.maximum(bins, 1e-300)[:, None] / freq)
    weights = np.where(np.abs(phase) < np.pi, np.sinc(phase / np.pi) ** 4, 0)
    weights[np.abs(phase).argmin(axis=0), np.arange(freq.size)] += 1e-9
    return np.asarray(weights / weights.sum(axis=0), np.float32)


def _quiet(cut: Array, usable: Array, threshold: float) -> Array:
    """Windows of (component, window, sample) whose loudest moment is ordinary, in level and in slope."""
    size = max(cut.shape[-1] // 30, 2)
    quiet = usable.copy()
    for signal in (cut, np.diff(cut)):
        moments = signal[..., : signal.shape[-1] // size * size].reshape(*cut.shape[:2], -1, size)
        loudest = np.square(moments, dtype=np.float64).mean(axis=-1).max(axis=-1) ** 0.5
        quiet &= (loudest <= threshold * np.median(loudest[:, usable], axis=1, keepdims=True)).all(axis=0)
    return quiet


@dataclass(frozen=True)
class Ratios:
    """Rows of the sums: log H/V, its square, a nearby peak frequency, its square, windows, azimuths."""

    windows: Windows
    taper: float
    smoothing: Array
    freq: Array
    horizontals: str
    reject: float | None
    azimuth: Array

    def sums(self, block: Array) -> Array:
        """Sums over the windows of (station, Z N E, time), as (station, row, freq)."""
        out = np.zeros((len(block), 5 + self.azimuth.size, self.freq.size))
        edges = cosine_edges(self.windows.length, self.taper / 2 * self.windows.length).astype(np.float32)
        for rows, station in zip(out, block, strict=True):
            cut, usable = detrended(self.windows.cut(station))
            usable = np.asarray(usable.all(axis=0))
            if not usable.any():
                continue
            if self.reject is not None:
                usable = _quiet(cut, usable, self.reject)
            up, north, east = scipy.fft.rfft(cut[:, usable] * edges)
            vertical = self._log_smooth(np.abs(up))
            ratio = self._log_smooth(HORIZONTALS[self.horizontals](np.abs(north), np.abs(east))) - vertical
            peak = self._nearby_peaks(ratio)
            rows[:4] = [values.sum(axis=0) for values in (ratio, ratio**2, peak, peak**2)]
            rows[4] = len(ratio)
            for row, angle in zip(rows[5:], np.radians(self.azimuth).tolist(), strict=True):
                row[:] = (
                    self._log_smooth(np.abs(north * np.cos(angle) + east * np.sin(angle))) - vertical
                ).sum(axis=0)
        return out

    def _log_smooth(self, amplitude: Array) -> Array:
        return np.asarray(np.log(np.maximum(amplitude @ self.smoothing, 1e-37), dtype=np.float64))

    def _nearby_peaks(self, ratio: Array) -> Array:
        """Each window's peak frequency near every frequency, since f0 is not known until all are summed."""
        lows, highs = np.searchsorted(self.freq, [self.freq / _NEAR, self.freq * _NEAR])
        return np.column_stack(
            [
                self.freq[low + ratio[:, low:high].argmax(axis=1)]
                for low, high in zip(lows, highs, strict=True)
            ]
        )


def _summit(curve: Array, inside: Array) -> int | None:
    """The highest peak of a log curve. Ripples, as on a slope of tilt noise, count only if alone."""
    peaks, found = scipy.signal.find_peaks(curve, prominence=0)
    standing = found["prominences"][inside[peaks]]
    peaks = peaks[inside[peaks]]
    if not peaks.size:
        return None
    peaks = peaks[standing >= min(_PROMINENCE, standing.max())]
    return int(peaks[curve[peaks].argmax()])


def _peak_figures(
    freq: Array, mean: Array, std: Array, sums: Array, window: float, band: tuple[float, float]
) -> list[float]:
    """f0, its deviation, the peak's height, and the nine criteria."""
    inside = (freq >= band[0]) & (freq <= band[1])
    if (at := _summit(mean, inside)) is None:
        return [np.nan] * 3 + [0.0] * 9
    bend, slope, _ = np.polyfit(np.log(freq[at - 1 : at + 2] / freq[at]), mean[at - 1 : at + 2], 2)
    f0, count = freq[at] * np.exp(-slope / (2 * bend)), sums[4, 0]
    f0_std = np.sqrt(max(sums[3, at] - sums[2, at] ** 2 / count, 0) / (count - 1)) if count > 1 else np.nan
    low = mean < mean[at] - np.log(2)
    shifted = [_summit(mean + sign * std, inside) for sign in (1, -1)]
    row = int(np.searchsorted([0.2, 0.5, 1.0, 2.0], f0))
    criteria = [
        f0 > 10 / window,
        window * count * f0 > 200,
        (std[(freq > f0 / 2) & (freq < 2 * f0)] < np.log(2 if f0 > 0.5 else 3)).all(),
        low[(freq >= f0 / 4) & (freq < f0)].any(),
        low[(freq > f0) & (freq <= 4 * f0)].any(),
        mean[at] > np.log(2),
        all(i is not None and abs(freq[i] / f0 - 1) <= 0.05 for i in shifted),
        f0_std < (0.25, 0.20, 0.15, 0.10, 0.05)[row] * f0,
        std[at] < np.log((3.0, 2.5, 2.0, 1.78, 1.58)[row]),
    ]
    return [f0, f0_std, np.exp(mean[at]), *map(float, criteria)]


def summarise(total: Array, *, freq: Array, window: float, band: tuple[float, float]) -> Array:
    """By station: windows, ``_peak_figures``, the mean curve, its log deviation, each azimuth's curve."""
    count = np.where(total[:, 4] > 0, total[:, 4], np.nan)
    mean = total[:, 0] / count
    std = np.sqrt(np.maximum(total[:, 1] - count * mean**2, 0) / np.where(count > 1, count - 1, np.nan))
    figures = [_peak_figures(freq, *rows, window, band) for rows in zip(mean, std, total, strict=True)]
    by_azimuth = np.exp(total[:, 5:] / count[:, None]).reshape(len(total), -1)
    return np.column_stack([total[:, 4, 0], figures, np.exp(mean), std, by_azimuth])

"""H/V spectral ratios and the SESAME (2004) criteria, on bare arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import scipy

from xseis.core.results import ArraySpec, Summed
from xseis.core.types import Array
from xseis.core.windows import Windows, cosine_edges, detrended
from xseis.noise._hv.peaks import Curve, Peaks, find_peaks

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
    "peak stable within its standard deviation",
    "f0 stable",
    "height stable",
)
# Each window's own peak is sought within this factor of the mean curve's.
_NEAR = 1.5
# A line fills four bins under a Hann window, so a median over this many passes it by.
_LINE_BINS = 11
# A site's peaks are no sharper than a resonance with this damping.
_LEAST_DAMPING = 0.05
# The most peaks that are listed for a station.
MOST_PEAKS = 6


@dataclass(frozen=True)
class RatioSums(Summed):
    """Sums over each station's ``windows``, as (station, freq) or (station, azimuth, freq).

    ``ratio`` is ln(H/V), and ``peak`` the frequency of a window's own peak near each frequency. ``lines`` is
    the part of the ratio that narrow lines make. ``summits`` counts the windows that are highest there.
    """

    windows: Array
    ratio: Array
    ratio_squared: Array
    peak: Array
    peak_squared: Array
    lines: Array
    summits: Array
    by_azimuth: Array

    @classmethod
    def joined(cls, parts: Sequence["RatioSums"]) -> "RatioSums":
        return cls(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)))

    def station(self, index: int) -> "RatioSums":
        return RatioSums(*(getattr(self, f.name)[[index]] for f in fields(self)))


def konno_ohmachi(bins: Array, freq: Array, bandwidth: float) -> Array:
    """Smoothing weights as (bin, freq). Where the window is narrower than the bins, the nearest counts."""
    phase = bandwidth * np.log10(np.maximum(bins, 1e-300)[:, None] / freq)
    weights, inside = np.zeros(phase.shape), np.abs(phase) < np.pi
    weights[inside] = np.sinc(phase[inside] / np.pi) ** 4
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


def _hann(spectra: Array) -> Array:
    """As under a Hann window, which keeps a line from leaking into the bins around it."""
    parts = np.ascontiguousarray(spectra).view(spectra.real.dtype)  # real and imaginary parts take turns
    tapered = parts.copy()
    tapered[..., 2:-2] -= (parts[..., :-4] + parts[..., 4:]) * 0.5
    return tapered.view(spectra.dtype)


@dataclass(frozen=True)
class Ratios:
    """How each window's log H/V is made. ``smoothing`` is a sparse matrix of (freq, bin).

    With ``sought``, a window counts only if its highest point among those frequencies is a ``kept`` one.
    """

    windows: Windows
    taper: float
    smoothing: Any
    freq: Array
    horizontals: str
    reject: float | None
    azimuth: Array
    sought: Array | None = None
    kept: Array | None = None

    def nothing(self, stations: int) -> RatioSums:
        """The sums over no window."""
        names = ("ratio", "ratio_squared", "peak", "peak_squared", "lines", "summits")
        by_freq = {name: np.zeros((stations, self.freq.size)) for name in names}
        by_azimuth = np.zeros((stations, self.azimuth.size, self.freq.size))
        return RatioSums(windows=np.zeros(stations), by_azimuth=by_azimuth, **by_freq)

    def sums(self, block: Array) -> RatioSums:
        """Of (station, Z N E, time)."""
        return RatioSums.joined([self._station_sums(station) for station in block])

    def _station_sums(self, traces: Array) -> RatioSums:
        cut, usable = detrended(self.windows.cut(traces))
        if not (usable := np.asarray(usable.all(axis=0))).any():
            return self.nothing(1)
        if self.reject is not None:
            usable = _quiet(cut, usable, self.reject)
        edges = cosine_edges(self.windows.length, self.taper / 2 * self.windows.length).astype(np.float32)
        cut *= edges
        spectra, summits = self._kept_windows(scipy.fft.rfft(cut if usable.all() else cut[:, usable]))
        _, north, east = spectra
        vertical, horizontal = self._log_smooth(self._amplitudes(spectra))
        ratio, peak = horizontal - vertical, self._nearby_peaks(horizontal - vertical)
        by_azimuth = [
            (self._log_smooth(np.abs(north * np.cos(angle) + east * np.sin(angle))) - vertical).sum(axis=0)
            for angle in np.radians(self.azimuth).tolist()
        ]
        return RatioSums(
            windows=np.array([len(ratio)], float),
            ratio=ratio.sum(axis=0)[None],
            ratio_squared=np.square(ratio).sum(axis=0)[None],
            peak=peak.sum(axis=0)[None],
            peak_squared=np.square(peak).sum(axis=0)[None],
            lines=(ratio.sum(axis=0) - self._without_lines(spectra))[None],
            summits=summits[None],
            by_azimuth=np.reshape(by_azimuth, (1, self.azimuth.size, self.freq.size)),
        )

    def _kept_windows(self, spectra: Array) -> tuple[Array, Array]:
        """The spectra of the windows that count, and how many of all have their summit at each frequency."""
        if self.sought is None or self.kept is None:
            return spectra, np.zeros(self.freq.size)
        vertical, horizontal = self._log_smooth(self._amplitudes(spectra))
        summits = np.where(self.sought, horizontal - vertical, -np.inf).argmax(axis=1)
        return spectra[:, self.kept[summits]], np.bincount(summits, minlength=self.freq.size).astype(float)

    def _amplitudes(self, spectra: Array) -> Array:
        """(vertical and horizontal, window, bin)."""
        amplitudes = np.abs(spectra)
        amplitudes[1] = HORIZONTALS[self.horizontals](amplitudes[1], amplitudes[2])
        return np.asarray(amplitudes[:2])

    def _without_lines(self, spectra: Array) -> Array:
        """The sum of the windows' ratios, by a mean of logarithms that narrow lines hardly lift."""
        vertical, horizontal = np.log(np.maximum(self._amplitudes(_hann(spectra)), 1e-37)).sum(axis=1)
        ratio = horizontal - vertical
        # The median is the value a quarter of its span away, where even a resonance has fallen this much.
        half_widths = _LINE_BINS / 4 / (_LEAST_DAMPING * np.arange(1, ratio.size + 1))
        fall = spectra.shape[1] * np.log(np.hypot(1, half_widths))
        highest = scipy.ndimage.median_filter(ratio, _LINE_BINS) + fall
        return np.asarray(self.smoothing @ np.minimum(ratio, highest), float)

    def _log_smooth(self, amplitude: Array) -> Array:
        smooth = (self.smoothing @ amplitude.reshape(-1, amplitude.shape[-1]).T).T
        smooth = smooth.reshape(*amplitude.shape[:-1], self.freq.size)
        return np.asarray(np.log(np.maximum(smooth, 1e-37), dtype=np.float64))

    def _nearby_peaks(self, ratio: Array) -> Array:
        """Each window's peak frequency near every frequency, since f0 is not known until all are summed."""
        lows, highs = np.searchsorted(self.freq, [self.freq / _NEAR, self.freq * _NEAR])
        peaks = [low + ratio[:, low:high].argmax(axis=1) for low, high in zip(lows, highs, strict=True)]
        return np.asarray(self.freq[np.column_stack(peaks)])


def _summit_near(freq: Array, curve: Array, f0: float) -> float:
    near = np.flatnonzero((freq > f0 / _NEAR) & (freq < f0 * _NEAR))
    return float(freq[near[curve[near].argmax()]])


def _refined(freq: Array, mean: Array, at: int) -> float:
    """A peak's frequency, finer than the grid."""
    bend, slope, _ = np.polyfit(np.log(freq[at - 1 : at + 2] / freq[at]), mean[at - 1 : at + 2], 2)
    return float(freq[at] * np.exp(-slope / (2 * bend))) if bend < 0 else float(freq[at])


class _Resonance(NamedTuple):
    """One station's peak, and which of SESAME's criteria it meets."""

    f0: float = np.nan
    f0_std: float = np.nan
    a0: float = np.nan
    reliability: Sequence[bool] = (False,) * len(RELIABILITY)
    clarity: Sequence[bool] = (False,) * len(CLARITY)


def _resonance(freq: Array, curve: Curve, at: int | None, sums: RatioSums, window: float) -> _Resonance:
    """The numbers in the criteria are SESAME's own."""
    if at is None:
        return _Resonance()
    mean, std, _, count = curve
    f0, scatter = _refined(freq, mean, at), sums.peak_squared[0, at] - sums.peak[0, at] ** 2 / count
    f0_std = np.sqrt(max(scatter, 0) / (count - 1)) if count > 1 else np.nan
    low = mean < mean[at] - np.log(2)
    row = int(np.searchsorted([0.2, 0.5, 1.0, 2.0], f0))
    reliability = [
        f0 > 10 / window,
        window * count * f0 > 200,
        (std[(freq > f0 / 2) & (freq < 2 * f0)] < np.log(2 if f0 > 0.5 else 3)).all(),
    ]
    clarity = [
        low[(freq >= f0 / 4) & (freq < f0)].any(),
        low[(freq > f0) & (freq <= 4 * f0)].any(),
        mean[at] > np.log(2),
        count > 1 and all(abs(_summit_near(freq, mean + s * std, f0) / f0 - 1) <= 0.05 for s in (1, -1)),
        f0_std < (0.25, 0.20, 0.15, 0.10, 0.05)[row] * f0,
        std[at] < np.log((3.0, 2.5, 2.0, 1.78, 1.58)[row]),
    ]
    return _Resonance(f0, f0_std, np.exp(mean[at]), reliability, clarity)


class _Listed(NamedTuple):
    """f0 and the highest other peaks of one station, in rising frequency."""

    peak_freq: Array
    peak_height: Array
    peak_kind: Array


def _listed(freq: Array, curve: Curve, peaks: Peaks) -> _Listed:
    rank = np.where(peaks.at == peaks.f0, np.inf, curve.mean[peaks.at])
    listed = _Listed(np.full(MOST_PEAKS, np.nan), np.full(MOST_PEAKS, np.nan), np.zeros(MOST_PEAKS))
    for place, i in enumerate(np.sort(np.argsort(-rank)[:MOST_PEAKS])):
        listed.peak_freq[place] = _refined(freq, curve.mean, peaks.at[i])
        listed.peak_height[place], listed.peak_kind[place] = np.exp(curve.mean[peaks.at[i]]), peaks.kind[i]
    return listed


def summary_fields(stations: int, freqs: int, azimuths: int) -> dict[str, ArraySpec]:
    """What ``summarise`` gives."""
    return {
        "windows": ArraySpec((stations,), np.int32),
        **dict.fromkeys(("f0", "f0_std", "a0"), ArraySpec((stations,))),
        "reliability": ArraySpec((stations, len(RELIABILITY)), np.int8),
        "clarity": ArraySpec((stations, len(CLARITY)), np.int8),
        **dict.fromkeys(("peak_freq", "peak_height"), ArraySpec((stations, MOST_PEAKS))),
        "peak_kind": ArraySpec((stations, MOST_PEAKS), np.int8),
        **dict.fromkeys(("hv", "hv_std"), ArraySpec((stations, freqs))),
        "hv_azimuth": ArraySpec((stations, azimuths, freqs)),
    }


def summarise(
    total: RatioSums, *, freq: Array, window: float, band: tuple[float, float], places: Array
) -> dict[str, Array]:
    count = np.where(total.windows > 0, total.windows, np.nan)[:, None]
    mean = total.ratio / count
    variance = np.maximum(total.ratio_squared - count * mean**2, 0) / np.where(count > 1, count - 1, np.nan)
    curves = list(map(Curve, mean, np.sqrt(variance), total.lines / count, count[:, 0]))
    stations = [
        _resonance(freq, curve, peaks.f0, total.station(s), window)._asdict()
        | _listed(freq, curve, peaks)._asdict()
        for s, (curve, peaks) in enumerate(zip(curves, find_peaks(freq, curves, places, band), strict=True))
    ]
    return {name: np.array([station[name] for station in stations]) for name in stations[0]} | {
        "windows": total.windows,
        "hv": np.exp(mean),
        "hv_std": np.sqrt(variance),
        "hv_azimuth": np.exp(total.by_azimuth / count[:, None]),
    }

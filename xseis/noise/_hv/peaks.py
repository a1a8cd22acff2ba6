"""Tell a site's resonance from the other peaks of H/V curves. Bare arrays of logarithms."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.types import Array

# A peak stands this much above the higher of its two troughs, and this many standard errors.
_PROMINENCE = np.log(1.2)
_SIGNIFICANT = 3.0
# Where its neighbours have their resonance, this much is enough.
_SHARED_PROMINENCE = np.log(1.05)
# A resonance is at least this high, and the curve falls by as much on one side. SESAME asks for 2, and a peak
# of that height is preferred.
_LEAST_HEIGHT = np.log(1.5)
_FULL_HEIGHT = np.log(2.0)
# SESAME looks for the troughs within this factor in frequency.
_TROUGH_REACH = 4.0
# Within this factor of the curve's ends, a peak must be seen to fall to half on that side.
_EDGE = 1.6
# Wind and tilt come and go, so windows scatter by this much, and by this many times what is usual.
_UNSTEADY = np.log(1.75)
_UNSTEADY_RATIO = 2.0
# A machine's line is narrower than the smoothing. It has made a peak if it brings this share of it.
_LINE_SHARE = 0.25
# Peaks within this factor are one, and a station is compared with this many nearest others.
_SAME = np.log(1.25)
_NEIGHBOURS = 4
# A body of soil resonates only if it is wider than deep, so stations within half a wavelength share its peak.
# The wavelength is that of stiff soil, of this Vs.
_SOIL_VS = 400.0


class Kind(IntEnum):
    GROUND = 1
    WEAK = 2
    TILT_OR_WIND = 3
    COUPLING = 4
    MACHINE = 5
    THIS_STATION_ONLY = 6


class Curve(NamedTuple):
    """One station's ln(H/V): its ``mean`` and ``std`` over ``windows``, and what narrow ``lines`` add."""

    mean: Array
    std: Array
    lines: Array
    windows: float


class Peaks(NamedTuple):
    """The frequency index and the kind of each peak, and the index of f0 if there is one."""

    at: Array
    kind: Array
    f0: int | None


def _on_plateau(curve: Curve, at: int) -> bool:
    """Whether the curve has stayed high and within a factor of two, from its lowest frequency to this peak.

    Well below a resonance a site's own H/V is under 2, so that is tilt which has not yet faded.
    """
    below = curve.mean[: at + 1]
    return bool(below.min() >= _FULL_HEIGHT and np.ptp(below) < _FULL_HEIGHT)


def _kind(freq: Array, curve: Curve, at: int, prominence: float, common: Array) -> Kind:
    ratio, fall = freq / freq[at], curve.mean[at] - curve.mean
    below, above = (
        fall[(ratio >= low) & (ratio <= high)].max()
        for low, high in ((1 / _TROUGH_REACH, 1), (1, _TROUGH_REACH))
    )
    unsteady = curve.std[at] > max(_UNSTEADY, _UNSTEADY_RATIO * np.median(curve.std))
    from_lines = curve.lines[at] - np.median(curve.lines)
    if from_lines > max(_LINE_SHARE * max(prominence, below, above), _PROMINENCE):
        return Kind.MACHINE
    if below < _FULL_HEIGHT and (unsteady or ratio[0] > 1 / _EDGE):
        return Kind.TILT_OR_WIND
    if _on_plateau(curve, at) and not common[at]:
        return Kind.TILT_OR_WIND
    if above < _FULL_HEIGHT and ratio[-1] < _EDGE:
        return Kind.COUPLING
    return Kind.WEAK if min(curve.mean[at], max(below, above)) < _LEAST_HEIGHT else Kind.GROUND


def _lowest_resonance(curve: Curve, at: Array, kind: Array, inside: Array) -> int | None:
    resonances = at[(kind == Kind.GROUND) & inside[at]]
    full = [peak for peak in resonances if curve.mean[peak] >= _FULL_HEIGHT and not _on_plateau(curve, peak)]
    return int((full or resonances)[0]) if resonances.size else None


def _common(curve: Curve, others: list[Curve]) -> Array:
    """Where most of the ``others`` are as high. The site is common to them, but each has its own tilt."""
    alike = sum((np.abs(other.mean - curve.mean) < _SAME for other in others), np.zeros(curve.mean.size))
    return np.asarray(2 * alike > max(len(others), 2))


def _own_peaks(freq: Array, curve: Curve, common: Array, inside: Array) -> Peaks:
    at, found = scipy.signal.find_peaks(curve.mean, prominence=_PROMINENCE)
    real = ~(found["prominences"] < _SIGNIFICANT * curve.std[at] / np.sqrt(curve.windows))
    at, prominences = at[real], found["prominences"][real]
    kind = np.array([_kind(freq, curve, *peak, common) for peak in zip(at, prominences, strict=True)], int)
    return Peaks(at, kind, _lowest_resonance(curve, at, kind, inside))


def _agreed(freq: Array, others: list[Peaks]) -> float | None:
    """The f0 that most of these stations have, if there is one."""
    found = np.log([freq[peaks.f0] for peaks in others if peaks.f0 is not None])
    votes = (np.abs(found[:, None] - found) < _SAME).sum(axis=1)
    return float(np.exp(found[votes.argmax()])) if 2 * votes.max(initial=0) > max(len(others), 2) else None


def _shared_f0(freq: Array, own: Peaks, others: list[Peaks], distances: Array) -> float | None:
    """The neighbours' f0. To overrule a station's own, they must be near enough to stand on the same soil."""
    if (shared := _agreed(freq, others)) is None or own.f0 is None:
        return shared
    reach = _SOIL_VS / (2 * min(shared, freq[own.f0]))
    return _agreed(freq, [peaks for peaks, away in zip(others, distances, strict=True) if away <= reach])


def _beside_neighbours(freq: Array, curve: Curve, own: Peaks, shared: float, inside: Array) -> Peaks:
    """Where a station shows its neighbours' resonance too, that is its f0.

    One that does not show it stands on other soil, and keeps its own.
    """
    summits = scipy.signal.find_peaks(curve.mean, prominence=_SHARED_PROMINENCE)[0]
    near = (np.abs(np.log(freq[summits] / shared)) < _SAME) & (curve.mean[summits] >= _LEAST_HEIGHT)
    summits = summits[near & inside[summits] & ~np.isin(summits, own.at[own.kind == Kind.MACHINE])]
    if not summits.size or own.f0 in summits:
        return own
    f0 = int(summits[curve.mean[summits].argmax()])
    kinds = dict(zip(own.at.tolist(), own.kind.tolist(), strict=True)) | {f0: Kind.GROUND}
    if own.f0 is not None and own.f0 < f0:
        kinds[own.f0] = Kind.THIS_STATION_ONLY
    at = sorted(kinds)
    return Peaks(np.array(at), np.array([kinds[i] for i in at]), f0)


def _nearest(places: Array, usable: Array, station: int) -> Array:
    others = np.flatnonzero(usable & usable[station] & (np.arange(places.size) != station))
    return others[np.argsort(np.abs(places[others] - places[station]), kind="stable")[:_NEIGHBOURS]]


def find_peaks(freq: Array, curves: list[Curve], places: Array, band: tuple[float, float]) -> list[Peaks]:
    """Each station's peaks. ``places`` are x + i y; a station without one has no neighbours."""
    inside = (freq >= band[0]) & (freq <= band[1])
    usable = np.isfinite(places) & np.array([curve.windows > 0 for curve in curves])
    neighbours = [_nearest(places, usable, station) for station in range(places.size)]
    own = [
        _own_peaks(freq, curve, _common(curve, [curves[i] for i in nearest]), inside)
        for curve, nearest in zip(curves, neighbours, strict=True)
    ]
    result = list(own)
    for station, nearest in enumerate(neighbours):
        distances = np.abs(places[nearest] - places[station])
        if shared := _shared_f0(freq, own[station], [own[i] for i in nearest], distances):
            result[station] = _beside_neighbours(freq, curves[station], own[station], shared, inside)
    return result

"""Number ridges as modes, from the slowest up. Bare arrays."""

from typing import NamedTuple

import numpy as np

from xseis.core.smoothing import local_slope, smoothed
from xseis.core.types import Array
from xseis.core.velocity_errors import layout_error
from xseis.fk._picking.artefacts import DETACHED, Artefact, sift
from xseis.fk._picking.candidates import Candidates
from xseis.fk._picking.joining import Picks, best_curve, lowest_picks
from xseis.fk._picking.ridges import Ridge, find_ridges

# A ridge that is everywhere this many times faster than the mode below may have unseen modes beneath it.
_NEXT_MODE = 2.5
# A shorter scrap of a ridge, alone in a wide band, could be any mode. In a narrow band, a quarter will do.
FEWEST_OF_A_CURVE = 8
# Every method averages over about this share of the frequency, which blurs a steep curve.
_BANDWIDTH = 0.02
# Beyond a gap wider than this, in ln(frequency), a stretch is kept only if it is longer than the gap.
_WIDE_GAP = 0.35


class Tracked(NamedTuple):
    """``velocity`` and its ``std`` are (mode, freq), and NaN where there is no trustworthy pick.

    ``left_out`` are ridges that were not taken for surface waves, and ``doubted`` picks that may be sound.
    """

    velocity: Array
    std: Array
    left_out: list[Artefact]
    doubted: list[Artefact]


def _attached(log_freq: Array, curve: Picks, wide_gap: float) -> tuple[Picks, list[Picks]]:
    """The curve's strongest stretch with those that are near enough to it; and the stretches that are not."""
    here = log_freq[curve.at]
    stretches = np.split(np.arange(here.size), np.flatnonzero(np.diff(here) > wide_gap) + 1)
    main = int(np.argmax([curve.evidence[own].sum() for own in stretches]))
    kept, detached = stretches[main], []
    for own in (*stretches[main + 1 :], *stretches[:main][::-1]):
        if np.ptp(here[own]) > np.abs(here[own, None] - here[kept]).min():
            kept = np.union1d(kept, own)
        else:
            detached.append(curve.select(own))
    return curve.select(kept), detached


def finished_picks(candidates: Candidates, at: Array, log_velocity: Array, std: Array) -> tuple[Array, Array]:
    """The velocity and standard deviation of one ridge's picks: smoothed, or NaN if vague."""
    log_freq = np.log(candidates.freq[at])
    independence = np.broadcast_to(candidates.independence, candidates.freq.shape)[at]
    fitted, std = smoothed(log_freq, log_velocity, std, independence)
    std = np.hypot(std, _BANDWIDTH * local_slope(log_freq, fitted))
    velocity = np.where(std > candidates.widest, np.nan, np.exp(fitted))
    std = np.hypot(
        std, layout_error(2 * np.pi * candidates.freq[at] / velocity, candidates.aperture, candidates.pairs)
    )
    return velocity, velocity * std


def _next_above(ridges: list[Ridge], used: Array, floor: Array) -> list[Ridge]:
    """The ridges that are left, and could be the mode just above the ``floor``."""
    heights = {n: ridge.log_velocity - floor[ridge.at] for n, ridge in enumerate(ridges) if n not in used}
    return [ridges[n] for n, h in heights.items() if np.median(h) > 0 and h.min() < np.log(_NEXT_MODE)]


def _numbered(
    log_freq: Array, ridges: list[Ridge], modes: int, wide_gap: float, fewest: float
) -> tuple[list[Picks], list[Picks]]:
    """The picks of each mode as far as they can be numbered; and the stretches that none is joined to."""
    curves: list[Picks] = []
    floor, left_out = np.full(log_freq.size, -np.inf), []
    while ridges and len(curves) < modes:
        picks = lowest_picks(log_freq, ridges, floor)
        if not picks.at.size:
            break
        curve, detached = _attached(log_freq, best_curve(log_freq, picks), wide_gap)
        left_out += detached
        if not curves and curve.at.size < fewest:
            break
        # Far from the mode below, a ridge could have any number.
        if curves and np.abs(log_freq[curve.at, None] - log_freq[curves[-1].at]).min() > _WIDE_GAP:
            break
        curves.append(curve)
        floor = np.maximum(floor, np.interp(log_freq, log_freq[curve.at], curve.log_velocity))
        ridges = _next_above(ridges, np.concatenate([part.ridge for part in (curve, *detached)]), floor)
    return curves, left_out


def track(candidates: Candidates, allowed: Array, modes: int, *, guided: bool = False) -> Tracked:
    """If ``guided``, what is ``allowed`` is known to be the mode, however far apart its stretches lie."""
    log_freq = np.log(candidates.freq)
    if candidates.settle is not None:
        allowed = candidates.settle(allowed)
    ridges, left_out, doubted = sift(log_freq, find_ridges(candidates, allowed), candidates.line)
    fewest = min(FEWEST_OF_A_CURVE, allowed.any(axis=1).sum() / 4)
    curves, detached = _numbered(log_freq, ridges, modes, np.inf if guided else _WIDE_GAP, fewest)
    left_out += [Artefact.of(DETACHED, candidates.freq[own.at], own.log_velocity) for own in detached]

    velocity, std = np.full((2, modes, log_freq.size), np.nan)
    for mode, curve in enumerate(curves):
        for own in (curve.select(curve.ridge == number) for number in np.unique(curve.ridge)):
            velocity[mode, own.at], std[mode, own.at] = finished_picks(
                candidates, own.at, own.log_velocity, own.std
            )
    picked = candidates.freq[np.isfinite(velocity).any(axis=0)]
    doubted = [
        artefact
        for artefact in doubted
        if ((picked >= artefact.band[0]) & (picked <= artefact.band[1])).any()
    ]
    return Tracked(velocity, std, left_out, doubted)

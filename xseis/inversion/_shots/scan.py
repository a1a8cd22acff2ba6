"""What shots show before any model: their band and their dominant wave. Bare arrays."""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.geometry import SLOWEST
from xseis.core.repeated_shots import hankel_phase
from xseis.core.types import Array
from xseis.inversion._shots.spreads import AIR, Spreads

# Wavenumbers are tried up to this many radians from one geophone to the next. Beyond lie aliases of fast
# waves.
_ALIASED = 0.85 * 2 * np.pi
# They are tried in steps of this many radians over a spread.
_STEP = 0.7
# A frequency is in the band if the better half of the traces have this many times the power of their noise,
# if one wave explains this share of their phases, and if chance would give that so rarely.
_ABOVE_NOISE, _COHERENT, _BY_CHANCE = 4.0, 0.2, 1e-4
# A wave's velocity can be read if it turns by this many radians over a spread.
_RESOLVED = np.pi
# The band goes on by this factor below such waves. Any longer ones move all traces alike, as ambient noise
# does.
_NEAR_FIELD = 2.0
# A ridge is smoothed over this many frequencies.
_SMOOTHED = 5


class Ridge(NamedTuple):
    """By frequency: the dominant wave's ``velocity``, whether that is ``resolved``, and whether the shots are
    ``coherent``. The air wave was left out where ``air_apart``."""

    velocity: Array
    resolved: Array
    coherent: Array
    air_apart: Array

    @property
    def slowest(self) -> float:
        return float(self.velocity[self.resolved].min(initial=np.inf))


def _shortest(spreads: Spreads, spacing: float) -> float:
    """The wavenumber of the shortest waves that are used. A fibre's gauge hides those as long as itself."""
    return _ALIASED / max(spacing, spreads.gauge_length or 0)


def wavenumbers(spreads: Spreads, spacing: float) -> Array:
    step = _STEP / spreads.length
    return np.arange(step / 2, _shortest(spreads, spacing), step)


def beams(spreads: Spreads, values: Array, k: Array) -> Array:
    """(spread, freq, k): the energy of ``values`` (freq, trace) that one even, outgoing wave explains."""
    waves = np.exp(1j * hankel_phase(np.outer(spreads.offset, k)))
    return np.array([np.abs(values[:, own] @ waves[own]) ** 2 / len(waves[own]) for own in spreads.each])


def _best_stretch(good: Array) -> Array:
    """The stretch in which good frequencies outnumber the others by most."""
    gathered = np.cumsum([0, *np.where(good, 1, -1)])
    stop = int(np.argmax(gathered - np.minimum.accumulate(gathered)))
    start = stop - int(np.argmin(gathered[stop::-1]))
    return np.asarray((np.arange(good.size) >= start) & (np.arange(good.size) < stop))


def _ridge(spreads: Spreads, spacing: float, air_apart: Array) -> Ridge:
    freq, k, spreading = spreads.freq, wavenumbers(spreads, spacing), spreads.offset
    left = spreads.without(spreads.values * spreading, spreads.air_waves(spreading, air_apart)) / spreading
    power = np.abs(left) ** 2
    size = np.sqrt(power + spreads.noise)
    phases = left / np.where(size > 0, size, np.inf)
    energy = np.maximum(spreads.sums(np.abs(phases) ** 2).T, 1e-300)
    shares = beams(spreads, phases, k) / energy[..., None]
    shares *= k < 2 * np.pi * freq[:, None] / (SLOWEST / 2)
    best = shares.mean(axis=0).argmax(axis=1)
    share = shares[:, np.arange(freq.size), best]
    counts = np.diff(spreads.edges)
    significant = counts @ share > scipy.special.gammainccinv(counts.size, _BY_CHANCE)
    loud = np.percentile(power - _ABOVE_NOISE * spreads.noise, 75, axis=1) > 0
    good = loud & significant & (share.mean(axis=0) > _COHERENT)
    velocity = scipy.ndimage.median_filter(2 * np.pi * freq / k[best], _SMOOTHED, mode="nearest")
    resolved = (
        scipy.ndimage.median_filter(good, _SMOOTHED)
        & good
        & (2 * np.pi * freq / velocity * spreads.length > _RESOLVED)
    )
    slowest_yet = np.minimum.accumulate(np.where(resolved, velocity, np.inf))
    coherent = _best_stretch(good & (2 * np.pi * freq / slowest_yet < _shortest(spreads, spacing)))
    coherent &= freq >= freq[resolved & coherent].min(initial=np.inf) / _NEAR_FIELD
    return Ridge(velocity, resolved & coherent, coherent, air_apart)


def dominant_ridge(spreads: Spreads, spacing: float) -> Ridge:
    """The air wave is left out wherever the spread can tell it from the slowest wave so far."""
    plain = _ridge(spreads, spacing, np.zeros(spreads.freq.size, bool))
    slowest_yet = np.minimum.accumulate(np.where(plain.resolved, plain.velocity, np.inf))
    turns_apart = spreads.freq * spreads.length * np.abs(1 / slowest_yet - 1 / AIR)
    return _ridge(spreads, spacing, np.isfinite(slowest_yet) & (turns_apart > 1.5))

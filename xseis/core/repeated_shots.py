"""Shots at one place: their stack, their traces' polarity, and the phase of their waves. Bare arrays."""

import numpy as np
import scipy

from xseis.core.geometry import nearest_stations
from xseis.core.polarity import CLEAR_CORRELATION, polarities
from xseis.core.statistics import median_of
from xseis.core.types import Array

# Above this k r, the phase of the Hankel function is k r − π/4 − 1 / (8 k r) to a thousandth of a radian.
_FAR = 4.0
# Polarity is judged against so many neighbours, after the best of so many wavenumbers has aligned them.
_NEIGHBOURS, _WAVENUMBERS = 4, 32
# That wavenumber suits so many traces around.
_AROUND = 12


def _centred(repeats: Array) -> Array:
    """(shot, station, time) about zero and of order 1; a trace with a gap is left out, as 0."""
    repeats = np.array(repeats, float)
    # Shots of unequal length end early on every trace alike.
    recorded = np.isfinite(repeats).any(axis=1, keepdims=True)
    whole = (np.isfinite(repeats) | ~recorded).all(axis=2, keepdims=True)
    repeats = np.where(whole & recorded, repeats, 0)
    repeats -= (
        recorded * repeats.sum(axis=2, keepdims=True) / np.maximum(recorded.sum(axis=2, keepdims=True), 1)
    )
    size = repeats.std(axis=2)
    size = median_of(size, size > 0, 1)[..., None]
    return np.asarray(repeats / np.where(size > 0, size, np.inf))


def stacked_shots(repeats: Array) -> Array:
    """The mean (station, time) of shots at one place, each moved and turned to match those before.

    Triggers can slip, and a plank is struck from both sides.
    """
    repeats = _centred(repeats)
    samples = repeats.shape[-1]
    size = scipy.fft.next_fast_len(2 * samples, real=True)
    # Every trace gets the same say in the match, however near the shot.
    weights = 1 / np.maximum(np.square(repeats).sum(axis=(0, 2)), 1e-300)
    total = repeats[0]
    for repeat in repeats[1:]:
        cross = weights @ (scipy.fft.rfft(total, size) * scipy.fft.rfft(repeat, size).conj())
        match = scipy.fft.irfft(cross, size)
        delay = int(np.abs(match).argmax())
        moved = np.roll(np.pad(repeat, ((0, 0), (0, size - samples))), delay, axis=1)[:, :samples]
        total = total + np.copysign(1, match[delay]) * moved
    return np.asarray(total / np.maximum(repeats.any(axis=2).sum(axis=0), 1)[:, None])


def hankel_phase(phase: Array) -> Array:
    """How far a cylindrical wave lags at k r = ``phase``."""
    lag = phase - np.pi / 4 - 1 / (8 * np.maximum(phase, _FAR))
    near = phase < _FAR
    lag[near] = np.arctan2(scipy.special.y0(phase[near]), scipy.special.j0(phase[near]))
    return np.asarray(lag)


def trace_polarities(phases: Array, offsets: Array, places: Array) -> Array:
    """Each trace's sign. Few neighbours differ in sign, so those do not disturb the wave's estimate.

    The wave is estimated about each trace, since its length changes with the site.
    """
    neighbours, around = nearest_stations(places, _NEIGHBOURS), nearest_stations(places, _AROUND)
    cross = phases[:, :, None] * phases[:, neighbours].conj()
    spacing = np.median(np.abs(places - places[neighbours[:, 0]])) or np.ptp(offsets)
    steps = offsets[:, None] - offsets[neighbours]
    undone = np.exp(2j * np.pi / spacing * steps[..., None] * np.arange(_WAVENUMBERS) / _WAVENUMBERS)
    beams = (cross.swapaxes(0, 1) @ undone).real
    nearby = sum(beams[column] for column in around.T)
    best = np.take_along_axis(undone, np.argmax(nearby, axis=2)[:, None], axis=2)
    weights = np.max(nearby, axis=2)[:, None] ** 2
    aligned = (weights * (cross.transpose(1, 2, 0) * best).real).sum(axis=2)
    correlations = aligned / np.maximum(weights.sum(axis=2), 1e-300)
    return _where_clearly_opposed(polarities(neighbours, correlations), neighbours, correlations)


def _where_clearly_opposed(signs: Array, neighbours: Array, correlations: Array) -> Array:
    """A reversed trace or cable opposes all its neighbours; faint traces oppose one or two by chance."""
    if (signs > 0).all():
        return signs
    alike = signs[:, None] == signs[neighbours]
    links = np.zeros((signs.size, signs.size), bool)
    links[np.arange(signs.size)[:, None], neighbours] = alike
    _, stretch = scipy.sparse.csgraph.connected_components(links)
    trace, column = np.nonzero(~alike & (correlations < -CLEAR_CORRELATION))
    opposed = np.bincount(stretch[np.append(trace, neighbours[trace, column])], minlength=signs.size)
    return np.where(opposed[stretch] >= neighbours.shape[1], signs, 1.0)

"""Smooth log velocity against log frequency, within its errors. Bare arrays."""

import numpy as np

from xseis.core.types import Array

# Slopes and scatter are taken over this much ln(frequency), a step and a half of the default grid.
_NEIGHBOURHOOD = 0.06
# A lone pick has no slope. This least spread of its neighbours, squared, makes that 0.
_LEAST_SPREAD = 1e-4
# Over a unit of ln(frequency), a level curve's slope wanders by this much, and a steep one's by this many
# times its own more.
_LEVEL_WANDER, _STEEP_WANDER = 0.5, 5.0
# Only this share of a pick's standard deviation is scatter that smoothing can remove. The rest is bias.
_SCATTER_SHARE = 0.5
_FEWEST_PICKS = 4


def neighbour_weights(log_freq: Array, width: float) -> Array:
    """Gaussian weights (pick, neighbour), with a standard deviation of ``width`` in ln(frequency)."""
    return np.asarray(np.exp(-0.5 * ((log_freq[:, None] - log_freq) / width) ** 2))


def local_slope(log_freq: Array, log_velocity: Array) -> Array:
    near = neighbour_weights(log_freq, _NEIGHBOURHOOD)
    centred = log_freq - (near @ log_freq / near.sum(axis=1))[:, None]
    spread = np.maximum((near * centred**2).sum(axis=1), _LEAST_SPREAD)
    return np.asarray((near * centred) @ log_velocity / spread)


def smoothed(log_freq: Array, log_velocity: Array, std: Array, independence: Array) -> tuple[Array, Array]:
    """A curve as straight as its errors allow, and those errors widened by the scatter about it.

    Precise picks stay where they are, and steep stretches, which hold the sharp bends, hardly move.
    """
    if log_freq.size < _FEWEST_PICKS:
        return log_velocity, std
    step = np.diff(log_freq)
    slopes = np.diff(np.eye(log_freq.size), axis=0) / step[:, None]
    kinks = np.diff(slopes, axis=0)
    wander = _LEVEL_WANDER + _STEEP_WANDER * np.abs(local_slope(log_freq, log_velocity)[1:-1])
    kink_variance = wander**2 * (step[1:] + step[:-1]) / 2
    trust = independence / (_SCATTER_SHARE * std) ** 2
    fitted = np.linalg.solve(
        np.diag(trust) + kinks.T @ (kinks / kink_variance[:, None]), trust * log_velocity
    )
    near = neighbour_weights(log_freq, _NEIGHBOURHOOD)
    scatter = np.sqrt(near @ (log_velocity - fitted) ** 2 / near.sum(axis=1))
    return fitted, np.maximum(near @ std / near.sum(axis=1), np.maximum(std, scatter))

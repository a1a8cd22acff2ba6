"""Tell apart the branches of a likelihood with many maxima, by continuity in frequency. Bare arrays.

One ring's coherence is met by a velocity on every limb of J0. Long waves allow only the first, and the curve
is followed from there.
"""

import functools

import numpy as np

from xseis.core.ridges import MOST_MAXIMA, best_paths
from xseis.core.smoothing import neighbour_weights
from xseis.core.types import Array
from xseis.fk._picking.candidates import WINDOW_RESOLUTION, Candidates, independence

# The usual size of the slope d ln(velocity) / d ln(frequency).
_USUAL_SLOPE = 0.8
# Minus the logarithm of the chance that the dominant wave leaps to another velocity at the next frequency.
_LEAP_COST = 15.0
# A branch is taken where continuity gives it this chance.
_SURE = 0.9
# J0 passes through 0, where a frequency alone shows no wave. Evidence is pooled over this much ln(frequency).
_POOLED = 0.25
# A maximum's half-width is taken as this many standard deviations.
_WIDTH = 3.0
# The shares of a normal distribution that lie below one standard deviation either side.
_ONE_DEVIATION = (0.16, 0.84)


def _basins(likelihood: Array) -> tuple[Array, Array]:
    """For one frequency: the cell of each of the highest inner maxima, and each cell's maximum or -1."""
    rising = np.diff(likelihood) > 0
    tops = 1 + np.flatnonzero(rising[:-1] & ~rising[1:])
    tops = tops[np.argsort(-likelihood[tops], kind="stable")[:MOST_MAXIMA]]
    basin = np.concatenate([[0, 0], np.cumsum(~rising[:-1] & rising[1:])])
    number = np.full(basin[-1] + 1, -1)
    number[basin[tops]] = np.arange(tops.size)
    return tops, number[basin]


def _place_and_spread(log_slowness: Array, likelihood: Array, top: int, inside: Array) -> tuple[float, float]:
    """The vertex of one maximum, and a standard deviation from the longer side of its basin."""
    before, here, after = likelihood[top - 1 : top + 2]
    step, bend = log_slowness[1] - log_slowness[0], before - 2 * here + after
    place = log_slowness[top] + step * (before - after) / (2 * bend)
    weight = np.exp(likelihood[inside] - here)
    tails = np.interp(_ONE_DEVIATION, (np.cumsum(weight) - weight / 2) / weight.sum(), log_slowness[inside])
    return place, np.abs(tails - place).max()


def _step_costs(log_slowness: Array, step: float) -> Array:
    """Minus the logarithm of the chance (from, to) of each slowness, ``step`` higher in ln(frequency)."""
    slower, cell = log_slowness - log_slowness[:, None], log_slowness[1] - log_slowness[0]
    usual = _USUAL_SLOPE * step + cell / 2
    return np.asarray(np.minimum(np.abs(slower) / usual, _LEAP_COST), np.float32)


def _best_through(freq: Array, log_slowness: Array, reward: Array) -> Array:
    """The score (freq, slowness) of the best curve that passes through each cell."""
    steps = np.round(np.diff(np.log(freq)), 6)
    costs = functools.lru_cache(4)(functools.partial(_step_costs, log_slowness))
    up = best_paths(reward, lambda i, _: costs(steps[i - 1])[None], may_begin=False).score
    down = best_paths(reward[::-1], lambda i, _: costs(steps[-i])[None], may_begin=False).score[::-1]
    return np.asarray(up + down - reward)


def _settle(freq: Array, log_slowness: Array, likelihood: Array, basins: Array, allowed: Array) -> Array:
    """Which of the ``allowed`` candidates lie surely on the curve."""
    log_slowness, likelihood, basins = (values[..., ::2] for values in (log_slowness, likelihood, basins))
    is_open = np.take_along_axis(allowed, basins, axis=1) | (basins < 0) | ~allowed.any(axis=1, keepdims=True)
    tempered = independence(freq, WINDOW_RESOLUTION * freq)[:, None] * (
        likelihood - likelihood.max(axis=1, keepdims=True)
    )
    score = _best_through(freq, log_slowness, np.where(is_open, tempered, -2 * _LEAP_COST).astype(np.float32))
    branches = basins[:, None] == np.arange(-1, MOST_MAXIMA)[:, None]
    odds = np.exp(
        np.where(branches, (score - score.max(axis=1, keepdims=True))[:, None], -np.inf).max(axis=2)
    )
    return np.asarray(allowed & (odds[:, 1:] >= _SURE * odds.sum(axis=1, keepdims=True)))


def from_likelihood(freq: Array, slowness: Array, likelihood: Array) -> Candidates:
    """``likelihood`` (freq, slowness) is logarithmic and against no wave; ``slowness`` is log-spaced."""
    log_slowness = np.log(slowness)
    place, spread, height = np.full((3, freq.size, MOST_MAXIMA), np.nan)
    basins = np.empty(likelihood.shape, int)
    for i, row in enumerate(likelihood):
        tops, basins[i] = _basins(row)
        for j, top in enumerate(tops):
            place[i, j], spread[i, j] = _place_and_spread(log_slowness, row, top, basins[i] == j)
        height[i, : tops.size] = row[tops]
    best = np.maximum(likelihood.max(axis=1), 0)
    near = neighbour_weights(np.log(freq), _POOLED)
    # Only what lies on both sides counts, so that a curve is not carried on past its end.
    sides = [np.triu(near), np.tril(near)]
    pooled = np.minimum(*(side @ best / side.sum(axis=1) for side in sides))
    # Unlike a fitted peak's, this evidence has paid for the model's freedom, and noise gives it none.
    evidence = 2 * np.maximum(best, pooled)[:, None] + height - likelihood.max(axis=1, keepdims=True)
    found = Candidates(
        freq,
        np.exp(place),
        spread,
        _WIDTH * spread,
        np.ones(place.shape),
        evidence,
        independence(freq, WINDOW_RESOLUTION * freq),
    )
    found.settle = functools.partial(_settle, freq, log_slowness, likelihood, basins)
    return found

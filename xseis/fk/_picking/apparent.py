"""Follow the ridge that dominates an image, from one mode to the next. Bare arrays.

Under a stiff crust or over a buried soft layer, modes take turns and the ridge climbs in steps. That is the
apparent velocity; no mode can do it, so the tracker of modes does not follow it.
"""

from typing import cast

import numpy as np
import scipy

from xseis.core.ridges import chain
from xseis.core.types import Array
from xseis.fk._picking.artefacts import AIR_WAVE, NEAR_HUM, Artefact, doubted_sound
from xseis.fk._picking.candidates import Candidates, Line
from xseis.fk._picking.modes import FEWEST_OF_A_CURVE, Tracked, finished_picks
from xseis.fk._picking.ridges import CHANCE

# A peak dominates if it has this share of the strongest one's power.
_DOMINANT = 0.5
# The ridge may step by this much ln(velocity), across a gap of this much ln(frequency).
_LARGEST_STEP = 0.45
_WIDEST_GAP = 0.3
# What each unit of ln(velocity) that it moves costs in evidence, and the most that one pick brings. So a step
# must be followed by several picks, and of a wave and its alias the more level is taken.
_STEP_COST = 30.0
_MOST_REWARD = 4.0
# Peaks within this share of the air wave's velocity are the air wave.
_AIR = 0.025
# A step larger than this in ln(velocity), beyond the ridge's trend, is not smoothed over.
_LEAP = 0.03
# A steady slope d ln(velocity) / d ln(frequency) above this is no mode's.
_STEADY_RISE = 0.7
# A pick of the dominant ridge has this evidence, since no trend vouches for it.
_LEAST_EVIDENCE = 2 * CHANCE


def _is_artefact(candidates: Candidates, artefacts: list[Artefact]) -> Array:
    """Which candidates may be hum, or are the air wave or one of its aliases."""
    freq, wavenumber, line = candidates.freq[:, None], candidates.wavenumber, cast(Line, candidates.line)
    artefact = line.from_in_step(wavenumber) < NEAR_HUM
    for sound in (one for one in artefacts if one.kind == AIR_WAVE):
        k_air = 2 * np.pi * freq / sound.velocity
        apart = np.abs(wavenumber - k_air)
        apart = np.minimum(apart % line.sampling, -apart % line.sampling)
        artefact |= apart < _AIR * k_air
    return artefact


def _best_chain(log_freq: Array, log_velocity: Array, reward: Array) -> Array:
    """The indices of the picks, in rising frequency, that gain most once their steps are paid for."""

    def step_costs(i: int) -> Array:
        gap, step = log_freq[i] - log_freq[:i], np.abs(log_velocity[i] - log_velocity[:i])
        return np.where((gap > 0) & (gap < _WIDEST_GAP) & (step < _LARGEST_STEP), _STEP_COST * step, np.inf)

    return chain(reward, step_costs)


def _keeps_its_wavenumber(log_freq: Array, log_velocity: Array) -> Array:
    """Where velocity rises with frequency from pick to pick, as it does for hum and for leakage."""
    if log_freq.size < 2:
        return np.zeros(log_freq.size, bool)
    rising = (
        scipy.ndimage.median_filter(np.diff(log_velocity) / np.diff(log_freq), 3, mode="nearest")
        > _STEADY_RISE
    )
    return np.asarray(np.append(rising, False) | np.append(False, rising))


def _dominant_picks(candidates: Candidates, allowed: Array, modal: Tracked) -> tuple[Array, Array]:
    """The frequency and the column of each pick of the dominant ridge."""
    power = np.where(allowed, candidates.power, 0)
    usable = allowed & (power >= _DOMINANT * power.max(axis=1, keepdims=True))
    usable &= ~_is_artefact(candidates, modal.left_out)
    usable &= (candidates.std < candidates.widest) & (candidates.evidence > _LEAST_EVIDENCE)
    at, column = np.nonzero(usable)
    if not at.size:
        return at, column
    reward = np.minimum(candidates.evidence[at, column] - _LEAST_EVIDENCE, _MOST_REWARD)
    log_freq, log_velocity = np.log(candidates.freq[at]), -np.log(candidates.slowness[at, column])
    best = _best_chain(log_freq, log_velocity, reward)
    best = best[~_keeps_its_wavenumber(log_freq[best], log_velocity[best])]
    return at[best], column[best]


def _follows(artefact: Artefact, freq: Array, velocity: Array) -> bool:
    inside = (freq >= artefact.band[0]) & (freq <= artefact.band[1])
    return bool((np.abs(velocity[inside] / artefact.velocity - 1) < _LEAP).mean() > 0.5)


def with_dominant_ridge(candidates: Candidates, allowed: Array, modal: Tracked) -> Tracked:
    """The ``modal`` curves, with mode 0 continued along the dominant ridge wherever that leaves it."""
    at, column = _dominant_picks(candidates, allowed, modal)
    log_velocity, std = -np.log(candidates.slowness[at, column]), candidates.std[at, column]
    same = np.abs(np.log(modal.velocity[:, at]) - log_velocity) < _LEAP
    if same[0].sum() < FEWEST_OF_A_CURVE / 2:  # it is another wave than the one that was tracked
        return modal
    velocity, deviation = modal.velocity.copy(), modal.std.copy()
    for mode in range(1, len(velocity)):
        velocity[mode, at[same[mode]]] = deviation[mode, at[same[mode]]] = np.nan
    steps = np.flatnonzero(np.abs(np.diff(log_velocity)) > _LEAP) + 1
    for part in np.split(np.arange(at.size), steps):
        new = ~same[0, part]
        picks = finished_picks(candidates, at[part], log_velocity[part], std[part])
        velocity[0, at[part][new]], deviation[0, at[part][new]] = (values[new] for values in picks)
    picked = np.isfinite(velocity[0])
    left_out = [
        artefact for artefact in modal.left_out if not _follows(artefact, candidates.freq, velocity[0])
    ]
    doubted = doubted_sound(np.log(candidates.freq[picked]), np.log(velocity[0, picked]))
    return Tracked(velocity, deviation, left_out, modal.doubted or doubted)

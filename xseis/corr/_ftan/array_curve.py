"""The one wave that best explains all pairs, as a guide to the branch of each. Bare arrays."""

from typing import NamedTuple

import numpy as np

from xseis.core.mode_paths import STEEPEST_RISE, Nodes, best_path
from xseis.core.ridges import maxima
from xseis.core.smoothing import local_slope
from xseis.core.types import Array
from xseis.core.wave_scan import wave_shares

# Wavenumbers are tried in steps that turn the longest pair's phase by this many radians.
_PHASE_STEP = 0.1
# The usual pair is between these numbers of wavelengths long. Beyond them, one wave explains anything or
# nothing.
_WAVELENGTHS = (0.25, 32.0)
# The best wave must be this much likelier, as a logarithm, than none and than any other branch.
_AGAINST_NONE, _AGAINST_OTHERS = 7.0, 3.0
# No wave leaves less than this share of the energy unexplained at a real site.
_LEAST_UNEXPLAINED = 0.02
# Ranges that are closer than this ratio count as one.
_SAME_RANGE = 1.01
# A pair louder than this many times the usual one is turned down to that.
_LOUDEST = 3.0


class Pairs(NamedTuple):
    """Cross-spectra (pair, freq), with each pair's ``range`` and its ``azimuth`` in degrees or NaN."""

    spectra: Array
    range: Array
    azimuth: Array


class ArrayCurve(NamedTuple):
    """By frequency: ``slowness`` or NaN, and the ``share`` of the energy that this wave explains."""

    slowness: Array
    share: Array


def levelled(pairs: Pairs) -> Pairs:
    """The pairs that hold data, with none loud enough to rule."""
    held = np.isfinite(pairs.spectra).all(axis=1) & (pairs.range > 0)
    spectra, ranges, azimuth = (column[held] for column in pairs)
    if not held.any():
        return Pairs(spectra, ranges, azimuth)
    spectra = spectra / (np.median(np.abs(spectra), axis=0) + 1e-300)
    loudness = np.median(np.abs(spectra), axis=1) * np.sqrt(ranges / np.median(ranges))
    return Pairs(spectra / np.maximum(loudness / _LOUDEST, 1)[:, None], ranges, azimuth)


def array_curve(pairs: Pairs, grid: Array, shape: str, velocity: tuple[float, float]) -> ArrayCurve:
    distinct = np.unique(np.round(np.log(pairs.range) / np.log(_SAME_RANGE)))
    if distinct.size < 2:
        return ArrayCurve(np.full(grid.size, np.nan), np.zeros(grid.size))
    lowest, highest = 2 * np.pi * np.array(_WAVELENGTHS) / np.median(pairs.range)
    # Regular ranges repeat every wave at each multiple of twice this wavenumber.
    nyquist = np.pi / np.median(np.diff(_SAME_RANGE**distinct))
    highest = np.clip(4 * nyquist, 2 * lowest, highest)
    k, omega = np.arange(lowest, highest, _PHASE_STEP / pairs.range.max()), 2 * np.pi * grid[:, None]
    shares = wave_shares(pairs.spectra.real.T, pairs.range, k, "cosine" if shape == "plane" else shape)
    found, share, width = maxima(k, shares * (k >= omega / velocity[1]) * (k <= omega / velocity[0]))
    likelihood = -(pairs.range.size - 1) / 2 * np.log(np.maximum(1 - share, _LEAST_UNEXPLAINED))
    followed = likelihood >= np.maximum(_AGAINST_OTHERS, likelihood[:, :1] - _AGAINST_OTHERS)
    reward = np.where(followed, likelihood, np.nan)
    nodes = Nodes(np.log(grid), np.ones(grid.size), np.log(omega / found), width / found / 3, reward)
    # Somewhere the ridge must stand clear of every other wave that the pairs' spacing does not alias.
    unaliased = np.nan_to_num(likelihood * (found <= nyquist))
    clear = unaliased >= np.maximum(_AGAINST_NONE, np.sort(unaliased, axis=1)[:, -2:-1] + _AGAINST_OTHERS)
    curve = ArrayCurve(np.full(grid.size, np.nan), np.zeros(grid.size))
    while (clear & np.isfinite(reward)).any() and not curve.share.any():
        at, column = best_path(nodes)
        reward[at, column] = np.nan
        # Leakage keeps its wavenumber, so its velocity rises as no mode's can.
        travels = local_slope(nodes.log_freq[at], nodes.log_velocity[at, column]) <= STEEPEST_RISE
        if clear[path := (at[travels], column[travels])].any():
            curve.slowness[path[0]], curve.share[path[0]] = (found / omega)[path], share[path]
    return curve

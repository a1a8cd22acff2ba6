"""A rough curve from cross-spectra, with no model: it sets the band and the bounds. Bare arrays."""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.geometry import FASTEST, SLOWEST
from xseis.core.types import Array
from xseis.core.vocabulary import TENSOR
from xseis.core.windows import runs
from xseis.earth._wavefield.coherency import Coherency
from xseis.earth._wavefield.plane_waves import AZIMUTHS, paths

_VELOCITY_STEP = 0.03
_VELOCITIES = np.exp(np.arange(np.log(SLOWEST), np.log(FASTEST), _VELOCITY_STEP))
_MOST_PAIRS = 50
_PAIRS_OF_FOUR_SENSORS = 6
# A frequency is coherent if its pairs hold this many times the energy that chance gives them.
_ABOVE_CHANCE = 2.5
# What the path pays, in explained share, for each unit of ln(velocity) that it falls or rises.
_FALL_COST = 0.3
_RISE_COST = 4.0
# And for each radian of k r that it leaps, so that a short wave does not trade its ridge for an alias.
_LEAP_COST = 0.02
# A continuous path cannot take the luckiest beam at every frequency; it gets about this share of that luck.
_CHANCE_TAKEN = 0.3
# Below this k r on the longest pair, coherency differs too little between pairs to tell a velocity.
LEAST_PHASE = 1.2
# Above this k r on the shortest pair, errors of position and uneven ground rule.
_MOST_PHASE = 25.0
# The path gains where one wave explains over this share, and pays this many times what it lacks of it. So it
# ends where its ridge fades, and does not cross over to the body waves that often rule at high frequencies.
_LEAST_SHARE = 0.1
_GAP_COST = 6.0
# Some wave explains about this many pairs of any data, so few pairs must show more; but never over this.
_PAIRS_BY_CHANCE = 6
_AMPLE_SHARE = 0.4
# The band goes on for this many frequencies after the path has ended.
_FAINT_FREQUENCIES = 3
_LONGEST_BREAK = 2


class RoughCurve(NamedTuple):
    """The ``velocity`` of the ruling wave at each frequency, and whether that lies ``in_band``."""

    velocity: Array
    in_band: Array


def coherent(data: Coherency) -> Array:
    """Whether each frequency stands above chance, judged on the shorter pairs, which do so longest."""
    ranges = data.geometry.range
    short = ranges <= np.sort(ranges)[min(max(ranges.size // 4, 2), ranges.size - 1)]
    energy = np.square(np.abs(data.values[:, short])).sum(axis=(1, 2))
    return np.asarray(energy > _ABOVE_CHANCE * data.chance[:, short].sum(axis=(1, 2)))


def _scalar_field(data: Coherency) -> tuple[Array, Array]:
    """The vertical coherency (freq, pair) or, without it, the sum of RR and TT; and where it is present."""
    vertical = data.present[..., TENSOR.index("ZZ")].any()
    columns = [TENSOR.index(label) for label in (["ZZ"] if vertical else ["RR", "TT"])]
    return data.values[..., columns].sum(axis=-1), np.asarray(data.present[..., columns].any(axis=-1))


def _explained_shares(data: Coherency, wanted: Array) -> Array:
    """The share (freq, velocity) of the energy that one wave explains, from all around or from one side."""
    values, present = _scalar_field(data)
    lead, ranges = paths(data.geometry).lead[:, np.pi > AZIMUTHS], data.geometry.range
    shares = np.zeros((data.freq.size, _VELOCITIES.size))
    for f in np.flatnonzero(wanted):
        wavenumber = 2 * np.pi * data.freq[f] / _VELOCITIES
        resolved = wavenumber * ranges.min() < 2 * _MOST_PHASE
        observed, wavenumber = values[f, present[f]], wavenumber[resolved]
        energy = np.vdot(observed, observed).real
        if not energy:
            continue
        around = scipy.special.j0(wavenumber[:, None] * ranges[present[f]])
        best = np.maximum(around @ observed.real, 0) ** 2 / np.square(around).sum(axis=1)
        if data.geometry.oriented:
            phase = wavenumber.astype(np.float32)[:, None, None] * lead[present[f]].T
            # The opposite direction differs only in the sign of the second sum.
            beams = np.cos(phase) @ observed.real + np.abs(np.sin(phase) @ observed.imag)
            best = np.maximum(best, np.maximum(beams.max(axis=1), 0) ** 2 / observed.size)
        shares[f, resolved] = best / energy
    return shares


def _phases(data: Coherency) -> Array:
    """k r of the average pair, as (freq, velocity)."""
    return np.asarray(2 * np.pi * data.freq[:, None] / _VELOCITIES * data.geometry.range.mean())


def _share_by_chance(data: Coherency) -> Array:
    """What the best beam explains of any data, as (freq, velocity).

    A shorter wave has more independent beams to choose from, so without this the path would stray onto the
    slow aliases of a small array.
    """
    beams = np.maximum(_phases(data) / np.pi, 1) ** 2
    return np.asarray(_CHANCE_TAKEN * np.log(beams) / (2 + min(data.geometry.range.size, _MOST_PAIRS)))


def _best_path(reward: Array, phases: Array, caution: float) -> tuple[Array, slice]:
    """The path of most reward: the index of its velocity at each frequency, and the frequencies it spans."""
    change = np.log(_VELOCITIES[:, None] / _VELOCITIES)
    cost = np.where(change > 0, _RISE_COST * change, caution * (change**2 - _FALL_COST * change))
    totals, parents = reward.copy(), np.full(reward.shape, -1)
    for f in range(1, len(reward)):
        options = totals[f - 1] - cost - caution * _LEAP_COST * np.abs(phases[f, :, None] - phases[f])
        worth_joining = options.max(axis=1) > 0
        parents[f] = np.where(worth_joining, options.argmax(axis=1), -1)
        totals[f] += np.where(worth_joining, options.max(axis=1), 0)
    last, node = divmod(int(totals.argmax()), _VELOCITIES.size)
    path, first = np.full(len(reward), node), last
    while (node := parents[first, node]) >= 0:
        path[:first], first = node, first - 1
    return path, slice(first, last + 1)


def _end_of_ridge(shares: Array, path: Array, pairs: int) -> int:
    """Where the longest stretch ends in which the path has more than any data would give it."""
    share = scipy.ndimage.median_filter(shares[np.arange(path.size), path], 5, mode="constant")
    clear = share > np.clip(_PAIRS_BY_CHANCE / pairs, _LEAST_SHARE, _AMPLE_SHARE)
    # A short break, such as a trough of the vertical or a machine's hum, does not end the ridge.
    joined = scipy.ndimage.binary_closing(np.pad(clear, _LONGEST_BREAK), np.ones(_LONGEST_BREAK + 1))
    stretches = runs(joined[_LONGEST_BREAK:-_LONGEST_BREAK])
    return max(stretches, key=lambda run: run[1] - run[0], default=(0, 0))[1]


def rough_curve(data: Coherency) -> RoughCurve:
    is_coherent, ranges = coherent(data), data.geometry.range
    shares = _explained_shares(data.thinned(_MOST_PAIRS), is_coherent)
    reward = shares - _LEAST_SHARE - _share_by_chance(data) - _GAP_COST * np.maximum(_LEAST_SHARE - shares, 0)
    # A share means more the more pairs have it, and a large array can follow a steeper curve.
    caution = np.sqrt(_PAIRS_OF_FOUR_SENSORS / min(ranges.size, _MOST_PAIRS))
    path, span = _best_path(reward * is_coherent[:, None], _phases(data), caution)
    velocity = _VELOCITIES[path]
    wavenumber = 2 * np.pi * data.freq / velocity
    in_band = np.zeros(path.size, bool)
    # Waves that are too faint to lead the path still help a fit that the rest has set on the right ridge.
    in_band[span.start : min(span.stop, _end_of_ridge(shares, path, ranges.size)) + _FAINT_FREQUENCIES] = True
    in_band &= (
        is_coherent & (wavenumber * ranges.max() > LEAST_PHASE) & (wavenumber * ranges.min() < _MOST_PHASE)
    )
    return RoughCurve(velocity, in_band)

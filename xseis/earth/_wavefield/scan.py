"""A rough curve from cross-spectra, with no model: it sets the band and the bounds. Bare arrays."""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.gauges import isotropic_coherency
from xseis.core.geometry import FASTEST, SLOWEST
from xseis.core.ridges import Paths, follow
from xseis.core.types import Array
from xseis.core.vocabulary import TENSOR
from xseis.core.wave_scan import plane_wave_shares, wave_shares
from xseis.earth._wavefield.coherency import Coherency, Geometry

_VELOCITY_STEP = 0.03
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
# Above this k r on the shortest pair, errors of position and lateral heterogeneity dominate.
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


class RoughCurve(NamedTuple):
    """The ``velocity`` of the dominant wave at each frequency, and whether that lies ``in_band``.

    Past the end of the ridge, the ``velocity`` is held level, and the wave may be as slow as ``continued``.
    """

    velocity: Array
    continued: Array
    in_band: Array


def coherent(data: Coherency) -> Array:
    """Whether each frequency stands above chance, judged on the shorter pairs, which do so longest."""
    ranges = data.geometry.range
    short = ranges <= np.sort(ranges)[min(max(ranges.size // 4, 2), ranges.size - 1)]
    energy = np.square(np.abs(data.values[:, short])).sum(axis=(1, 2))
    return np.asarray(energy > _ABOVE_CHANCE * data.chance[:, short].sum(axis=(1, 2)))


def _strain_shares(values: Array, geometry: Geometry, k: Array) -> Array:
    """(freq, k): the share of the real parts that isotropic Rayleigh waves explain.

    Of a wave from the side a straight fibre sees only a projection, so no single direction is tried.
    """
    first, second = geometry.gauges
    waves = isotropic_coherency(k[:, None], geometry.receiver - geometry.source, first, second)
    data, waves = (one - one.mean(axis=1, keepdims=True) for one in (values.real, waves))
    energy = np.outer(np.square(data).sum(axis=1), np.square(waves).sum(axis=1))
    return np.asarray(np.maximum(data @ waves.T, 0) ** 2 / np.maximum(energy, 1e-300))


def _explained_shares(data: Coherency) -> tuple[Array, Array]:
    """Wavenumbers (freq, trial), and the share of the energy that one wave explains at each.

    The wave is isotropic or comes from one side, on the verticals or else on the sum of RR and TT.
    """
    vertical = data.present[..., TENSOR.index("ZZ")].any()
    values = data.values[..., [TENSOR.index(label) for label in (["ZZ"] if vertical else ["RR", "TT"])]].sum(
        axis=-1
    )
    offset, count = (
        data.geometry.receiver - data.geometry.source,
        int(np.log(FASTEST / SLOWEST) / _VELOCITY_STEP),
    )
    lowest = np.rint(np.log(2 * np.pi * data.freq / FASTEST) / _VELOCITY_STEP).astype(int)
    k, trials = (
        np.exp(_VELOCITY_STEP * np.arange(lowest[0], lowest[-1] + count)),
        (lowest - lowest[0])[:, None] + np.arange(count),
    )
    shares, resolved = np.zeros((data.freq.size, k.size)), k * np.abs(offset).min() < 2 * _MOST_PHASE
    if data.geometry.gauges:
        # Beyond the gauge's notch lie only aliases of faster waves.
        resolved &= k * data.geometry.gauges[0].length < 2 * np.pi
        shares[:, resolved] = _strain_shares(values, data.geometry, k[resolved])
        return k[trials], np.take_along_axis(shares, trials, axis=1)
    shares[:, resolved] = wave_shares(values, np.abs(offset), k[resolved], "J0")
    if data.geometry.oriented:
        one_way = plane_wave_shares(values, np.abs(offset), np.angle(offset), k[resolved])
        shares[:, resolved] = np.maximum(shares[:, resolved], one_way)
    return k[trials], np.take_along_axis(shares, trials, axis=1)


def _share_by_chance(phases: Array, pairs: int) -> Array:
    """What the best beam explains of any data, where the average pair spans these k r.

    A shorter wave has more independent beams to choose from, so without this the path would pass onto the
    slow aliases of a small array.
    """
    return np.asarray(_CHANCE_TAKEN * np.log(np.maximum(phases / np.pi, 1) ** 2) / (2 + pairs))


def _best_path(reward: Array, freq: Array, phases: Array, caution: float) -> Array:
    log_velocity = np.log(freq[:, None] / phases)

    def step_costs(f: int, _: Paths) -> Array:
        change = log_velocity[f] - log_velocity[f - 1, :, None]
        cost = np.where(change > 0, _RISE_COST * change, caution * (change**2 - _FALL_COST * change))
        # Rounding to the grid of wavenumbers must not pass for a rise.
        cost[np.abs(change) < _VELOCITY_STEP / 2 + 1e-9] = 0
        return np.asarray(cost + caution * _LEAP_COST * np.abs(phases[f] * np.exp(change) - phases[f]))[None]

    return follow(reward, step_costs)


def _end_of_ridge(shares: Array, path: Array, pairs: int) -> int:
    """Where the stretch ends in which the path gathers most beyond what any data would give it."""
    share = scipy.ndimage.median_filter(shares[np.arange(path.size), path], 5, mode="constant")
    gathered = np.cumsum([0, *(share - np.clip(_PAIRS_BY_CHANCE / pairs, _LEAST_SHARE, _AMPLE_SHARE))])
    return int(np.argmax(gathered - np.minimum.accumulate(gathered)))


def _continued(freq: Array, velocity: Array, first: int, last: int) -> Array:
    """After the path's ``last`` frequency, velocity goes on falling as it did before.

    A ridge often fades where it is steepest. Held level there, it would put the soil's waves out of bounds.
    """
    before = max(last - _FAINT_FREQUENCIES, first)
    if velocity[before] <= velocity[last]:
        return velocity
    power = np.log(velocity[last] / velocity[before]) / np.log(freq[last] / freq[before])
    return np.append(velocity[:last], velocity[last] * (freq[last:] / freq[last]) ** power)


def rough_curve(data: Coherency) -> RoughCurve:
    is_coherent, ranges = coherent(data), data.geometry.range
    k, shares = _explained_shares(data.thinned(_MOST_PAIRS))
    pairs, phases, shares = min(ranges.size, _MOST_PAIRS), k * ranges.mean(), shares * is_coherent[:, None]
    reward = (
        shares
        - _LEAST_SHARE
        - _share_by_chance(phases, pairs)
        - _GAP_COST * np.maximum(_LEAST_SHARE - shares, 0)
    )
    # A share means more the more pairs have it, and a large array can follow a steeper curve.
    path = _best_path(
        reward * is_coherent[:, None], data.freq, phases, np.sqrt(_PAIRS_OF_FOUR_SENSORS / pairs)
    )
    on = np.flatnonzero(path >= 0)
    path = path[np.clip(np.arange(path.size), on[0], on[-1])]
    wavenumber, in_band = k[np.arange(path.size), path], np.zeros(path.size, bool)
    velocity = 2 * np.pi * data.freq / wavenumber
    # Waves that are too faint to lead the path still help a fit that the rest has set on the right ridge.
    end = min(on[-1] + 1, _end_of_ridge(shares, path, ranges.size))
    in_band[on[0] : end] = True
    # What is coherent again after a gap is a machine, and would pass for a shorter wave than any was seen.
    in_band[end:][:_FAINT_FREQUENCIES] = np.logical_and.accumulate(is_coherent[end:][:_FAINT_FREQUENCIES])
    in_band &= (
        is_coherent & (wavenumber * ranges.max() > LEAST_PHASE) & (wavenumber * ranges.min() < _MOST_PHASE)
    )
    # Along a straight fibre, wider bounds admit a much slower profile that the data cannot rule out.
    continued = velocity if data.geometry.gauges else _continued(data.freq, velocity, on[0], on[-1])
    return RoughCurve(velocity, continued, in_band)

"""From the sums over windows to what they say of each channel. Bare arrays."""

from typing import NamedTuple

import numpy as np

from xseis.core.geometry import along_line
from xseis.core.polarity import CLEAR_CORRELATION, polarities
from xseis.core.statistics import median_of
from xseis.core.types import Array
from xseis.noise._quality.check_kernels import (
    Tallies,
    beyond_spreading,
    beyond_travel_time,
    in_phase_band,
    pair_bands,
    pair_delays,
)

# Polarity is handed on between stations up to this many times as far as the nearest. Farther ones may
# correlate best on a side lobe.
_ADJACENT = 2.1
# Faulty sensors explain the sign of every pair. If over this share stay unexplained, part of the site is too
# slow for neighbours to move together, and their peaks are side lobes.
_MOST_CONTRADICTING = 0.1
# Of two channels that disagree, neither can be blamed.
_FEWEST_CHANNELS = 3
# A pair needs this many windows in common, and a band this many frequencies, to stand above chance.
_FEWEST_WINDOWS, _FEWEST_BINS = 4, 8
# With no band in common, gains are compared below this share of Nyquist, where anti-alias filters differ.
_BELOW_THE_FILTER = 0.7
# A station this many times farther from its neighbours than most is judged by only so many of them.
_FAR_OUT, _OUTER_NEIGHBOURS = 1.3, 3
# With fewer geophones, a trend along the line cannot be told from their gains.
_FEWEST_ON_A_LINE = 6
# A clock error is told only beyond this many times the usual delay that no wave explains, and this share of
# the shortest period compared.
_USUAL_DELAYS, _OF_A_PERIOD = 5.0, 1 / 16


class Measures(NamedTuple):
    """Arrays of (station, component), NaN where they cannot be told."""

    gap_fraction: Array
    clipped_fraction: Array
    relative_gain: Array
    polarity: Array
    clock_offset: Array
    clock_limit: Array
    flat_fraction: Array


class _Timing(NamedTuple):
    """By station, with times in samples."""

    polarity: Array
    offset: Array
    limit: float


def _relative_gain(level: Array, band: Array, along: Array | None) -> Array:
    """From the mean log power (station, freq). ``along`` are positions on a line."""
    # Where neighbours move together they should be equally loud; elsewhere only roughly so.
    compared = band if band.sum() >= _FEWEST_BINS else np.arange(band.size) < _BELOW_THE_FILTER * band.size
    log_gain = np.median((level - np.median(level, axis=0))[:, compared], axis=1) / 2
    if along is not None and np.unique(along).size == along.size >= _FEWEST_ON_A_LINE:
        log_gain = beyond_spreading(log_gain, along)
    return np.asarray(np.exp(log_gain))


def _timing(coherence: Array, counted: Array, band: Array, places: Array, neighbours: Array) -> _Timing:
    """Each station against its neighbours, from their ``coherence`` (station, neighbour, freq)."""
    rays = places[:, None] - places[neighbours]
    distance, offsets = np.abs(rays), np.stack([rays.real, rays.imag], axis=-1)
    bands = pair_bands(band, distance, counted)
    counted = counted & (bands.sum(axis=-1) >= _FEWEST_BINS)
    counted[np.median(distance, axis=1) > _FAR_OUT * np.median(distance), _OUTER_NEIGHBOURS:] = False
    delays, correlations = pair_delays(coherence, bands)

    adjacent = counted & (distance <= _ADJACENT * distance[:, :1])
    signs = polarities(neighbours, np.where(adjacent, correlations, np.nan))
    clear = adjacent & (np.abs(correlations) > CLEAR_CORRELATION)
    contradicting = clear & (correlations * signs[:, None] * signs[neighbours] < 0)
    if contradicting.sum() > _MOST_CONTRADICTING * clear.sum():
        unknown = np.full(places.size, np.nan)
        return _Timing(unknown, unknown, np.nan)
    polarity = median_of(correlations * signs[neighbours], counted, 1, np.nan)[:, 0]
    # Neighbours that are clearly with it and clearly against it decide nothing.
    strength = median_of(np.abs(correlations), counted, 1)[:, 0]
    polarity[(np.abs(polarity) <= CLEAR_CORRELATION) & (strength > CLEAR_CORRELATION)] = np.nan

    trusted = counted & (np.abs(correlations) > CLEAR_CORRELATION)
    unexplained = beyond_travel_time(delays, offsets, trusted)
    offset = np.where(
        np.abs(polarity) > CLEAR_CORRELATION, median_of(unexplained, trusted, 1, np.nan)[:, 0], np.nan
    )
    usual = np.median(np.abs(unexplained[trusted])) if trusted.any() else 0
    shortest_period = 2 * (band.size - 1) / np.flatnonzero(band)[-1]
    return _Timing(polarity, offset, max(_USUAL_DELAYS * usual, _OF_A_PERIOD * shortest_period))


def measures(total: Tallies, *, places: Array, neighbours: Array, dt: float) -> Measures:
    """``places`` are east + i north, and ``neighbours`` the indices that ``total`` was summed for."""
    along = along_line(places.real, places.imag)
    gain, polarity, clock_offset, clock_limit = np.full((4, *total.live.shape), np.nan)
    for c in np.flatnonzero((total.live > 0).sum(axis=0) >= _FEWEST_CHANNELS):
        alive, counted = total.live[:, c] > 0, total.shared[:, c] >= _FEWEST_WINDOWS
        coherence = total.cross[:, c] / np.maximum(total.shared[:, c], 1)[..., None]
        band = in_phase_band(coherence, counted)
        level = total.log_power[alive, c] / total.live[alive, c, None]
        gain[alive, c] = _relative_gain(level, band, None if along is None else along[alive])
        if band.sum() >= _FEWEST_BINS:
            found = _timing(coherence, counted, band, places, neighbours)
            polarity[:, c], clock_offset[:, c], clock_limit[:, c] = (
                found.polarity,
                found.offset * dt,
                found.limit * dt,
            )
    return own_measures(total)._replace(
        relative_gain=gain, polarity=polarity, clock_offset=clock_offset, clock_limit=clock_limit
    )


def own_measures(total: Tallies) -> Measures:
    """Those that need no neighbour. The rest are NaN."""
    gain, polarity, clock_offset, clock_limit = np.full((4, *total.live.shape), np.nan)
    flat_fraction = (total.whole - total.live) / np.maximum(total.whole, 1)
    return Measures(
        gap_fraction=(total.missing + total.stuck * (total.live > 0)) / total.samples,
        clipped_fraction=total.clipped / np.maximum(total.samples - total.missing, 1),
        relative_gain=gain,
        polarity=polarity,
        clock_offset=clock_offset,
        clock_limit=clock_limit,
        flat_fraction=np.where(total.missing == total.samples, 1, flat_fraction),
    )

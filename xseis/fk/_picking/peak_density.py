"""Candidate picks from the histogram of peaks in slowness. Bare arrays."""

from typing import NamedTuple

import numpy as np

from xseis.core.ridges import MOST_MAXIMA, maxima
from xseis.core.statistics import weighted_median
from xseis.core.types import Array
from xseis.fk._picking.candidates import (
    MOST_EVIDENCE,
    WINDOW_RESOLUTION,
    Candidates,
    independence,
)

# Peaks scatter by this share of the beam's width, and by this share of their wavenumber, which is the width
# of the frequency band.
_BEAM_SCATTER, _BAND_SCATTER = 0.1, 0.02
# A cluster holds the peaks within this many times that scatter.
_REACH = 3.0
# The histogram has this many bins, which is several to a scatter on any array.
_BINS = 300


class _Cluster(NamedTuple):
    """In wavenumber, its ``centre``, standard deviation and half-width; then its peaks' weight, and their
    evidence."""

    centre: float
    spread: float
    reach: float
    weight: float
    evidence: float


def _histogram_tops(k: Array, weight: Array, kmin: float, k_high: float) -> Array:
    """The wavenumbers of the blurred histogram's maxima. Its bins widen with the peaks' scatter."""
    beam = _BEAM_SCATTER * kmin
    grid = np.sinh(np.linspace(0, np.arcsinh(k_high * _BAND_SCATTER / beam), _BINS)) * beam / _BAND_SCATTER
    blur = np.hypot(beam, _BAND_SCATTER * grid)
    counts = np.bincount(np.clip(np.searchsorted(grid, k), 0, grid.size - 1), weight, grid.size)
    density = np.exp(-0.5 * ((grid[:, None] - grid) / blur[:, None]) ** 2) @ counts
    tops = maxima(grid, density[None]).place[0]
    return np.asarray(tops[np.isfinite(tops)])


def _cluster(k: Array, weight: Array, centre: float, kmin: float, k_high: float) -> _Cluster | None:
    reach = _REACH * np.hypot(_BEAM_SCATTER * kmin, _BAND_SCATTER * centre)
    if not (near := np.abs(k - centre) < reach).any():
        return None
    close = weight[near] * np.exp(-0.5 * ((k[near] - centre) / (reach / 2)) ** 2)
    centre = (weighted_median(k[near], close) + np.average(k[near], weights=close)) / 2
    # With few peaks their own scatter says little, so the expected one counts as one more.
    held = weight[near].sum()
    spread = np.sqrt((weight[near] @ (k[near] - centre) ** 2 + (reach / _REACH) ** 2) / (held + 1))
    # Peaks of incoherent noise fall evenly over the wavenumber plane, so a ring gets its share of the area.
    expected = weight.sum() * min(4 * centre * reach / k_high**2, 1)
    evidence = held * np.log(held / expected) - held + expected if held > expected else 0
    return _Cluster(centre, spread, reach, held, evidence)


def from_peaks(
    grid: Array, freq: Array, slowness: Array, weight: Array, kmin: float, k_high: float
) -> Candidates:
    """``grid`` holds the frequencies searched; the other arrays are by peak."""
    columns = np.full((len(_Cluster._fields), grid.size, MOST_MAXIMA), np.nan)
    order = np.argsort(freq, kind="stable")
    edges = np.searchsorted(freq[order], np.append(grid * (1 - 1e-9), np.inf))
    for i in np.flatnonzero(np.diff(edges)):
        own = order[edges[i] : edges[i + 1]]
        k = 2 * np.pi * grid[i] * slowness[own]
        tops = _histogram_tops(k, weight[own], kmin, k_high)
        for j, found in enumerate(
            filter(None, (_cluster(k, weight[own], top, kmin, k_high) for top in tops))
        ):
            columns[:, i, j] = found
    centre, spread, reach, held, evidence = columns
    share = held / np.nanmax(held, axis=1, keepdims=True, initial=1e-300)
    return Candidates(
        freq=grid,
        slowness=centre / (2 * np.pi * grid[:, None]),
        std=spread / centre,
        width=reach / centre,
        power=share,
        # However many peaks agree, a stationary source repeats its side lobes in every block.
        evidence=np.minimum(evidence, MOST_EVIDENCE * share),
        independence=independence(grid, WINDOW_RESOLUTION * grid),
    )

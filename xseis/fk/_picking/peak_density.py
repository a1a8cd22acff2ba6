"""Candidate picks from the histogram of peaks in slowness. Bare arrays."""

import numpy as np

from xseis.core.statistics import weighted_median
from xseis.core.types import Array
from xseis.fk._picking.candidates import MOST, Candidates, maxima, novelty


def _clusters(k: Array, weight: Array, kmin: float, k_high: float, independent: float) -> Array:
    """Rows of (wavenumber, spread, half-width, weight, evidence) for the peaks of one frequency."""
    # Peaks scatter by a fraction of the beam's width, and by the width of the frequency band.
    axis = np.linspace(0, np.arcsinh(k_high * 0.02 / (0.1 * kmin)), 300)
    grid = np.sinh(axis) * 0.1 * kmin / 0.02
    blur = np.hypot(0.1 * kmin, 0.02 * grid)
    counts = np.bincount(np.clip(np.searchsorted(grid, k), 0, grid.size - 1), weight, grid.size)
    density = np.exp(-0.5 * ((grid[:, None] - grid) / blur[:, None]) ** 2) @ counts
    rows = []
    for centre in maxima(grid, density[None])[0][0]:
        if np.isnan(centre):
            break
        reach = 3 * np.hypot(0.1 * kmin, 0.02 * centre)
        near = np.abs(k - centre) < reach
        if not near.any():
            continue
        for _ in range(3):
            close = weight[near] * np.exp(-0.5 * ((k[near] - centre) / (reach / 2)) ** 2)
            centre = (weighted_median(k[near], close) + np.average(k[near], weights=close)) / 2
        # With few peaks their own scatter says little, so the expected one counts as one more.
        spread = np.sqrt(
            (weight[near] @ (k[near] - centre) ** 2 + (reach / 3) ** 2) / (weight[near].sum() + 1)
        )
        # Peaks of incoherent noise fall evenly over the wavenumber plane.
        held, expected = weight[near].sum(), weight.sum() * min(4 * centre * reach / k_high**2, 1)
        surprise = held * np.log(held / expected) - held + expected if held > expected else 0
        rows.append((centre, spread, reach, held, independent * surprise))
    return np.array(rows).reshape(-1, 5)


def from_peaks(
    grid: Array, freq: Array, slowness: Array, weight: Array, kmin: float, k_high: float, overlap: float
) -> Candidates:
    """``grid`` holds the frequencies searched; the other arrays are by peak."""
    table = np.full((grid.size, MOST, 5), np.nan)
    order = np.argsort(freq, kind="stable")
    edges = np.searchsorted(freq[order], np.append(grid * (1 - 1e-9), np.inf))
    for i, f in enumerate(grid):
        own = order[edges[i] : edges[i + 1]]
        if own.size:
            rows = _clusters(2 * np.pi * f * slowness[own], weight[own], kmin, k_high, 1 - overlap / 2)
            table[i, : len(rows)] = rows
    k, spread, width, held, evidence = np.moveaxis(table, 2, 0)
    share = held / np.nanmax(held, axis=1, keepdims=True, initial=1e-300)
    # However many peaks agree, a stationary source repeats its side lobes in every block.
    evidence = np.minimum(evidence, 25 * share)
    return Candidates(
        grid,
        k / (2 * np.pi * grid[:, None]),
        spread / k,
        width / k,
        share,
        evidence,
        novelty(grid, 0.06 * grid),
    )

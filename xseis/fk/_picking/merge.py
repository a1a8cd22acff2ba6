"""Join dispersion curves from several arrays or methods."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.builders import curve_arrays, direction_doubt
from xseis.core.builders import curves as build_curves
from xseis.core.errors import InputError, check_positive
from xseis.core.products import label, require, scalar
from xseis.core.sampling import axis_values
from xseis.core.steps import entry, joined_history
from xseis.core.types import Array
from xseis.core.velocity_errors import UNSTATED_ERROR

# The least relative standard deviation that any curve is believed to have.
_TIGHTEST = 0.002
# Smoothing can move a pick this share past the limit that its peak was inside.
_PAST_THE_LIMIT = 0.03


def _resampled(known: Array, values: Array, wanted: Array) -> Array:
    """Interpolate in log frequency between neighbouring picks only, never across a gap."""
    nearest = np.abs(np.log(wanted[:, None] / known)).argmin(axis=1)
    between = np.interp(np.log(wanted), np.log(known), values, np.nan, np.nan)
    return np.where(np.isclose(known[nearest], wanted, rtol=1e-6, atol=0), values[nearest], between)


def merge_curves(
    curves: Iterable[xr.Dataset] | Mapping[str, xr.Dataset],
    *,
    weights: Sequence[float] | None = None,
    freq: npt.ArrayLike | None = None,
) -> xr.Dataset:
    """Merge dispersion curves, each used only inside its own limits.

    The mean is weighted by the inverse of the variance. ``velocity_std`` joins the curves' own standard
    deviations, which do not shrink since methods on one site share their errors, with the scatter between
    them. ``curves`` counts the contributions.

    Parameters
    ----------
    curves
        Dispersion curves, as a list or a dict.
    weights
        A further weight for each curve.
    freq
        In Hz; by default every frequency of any curve.

    Returns
    -------
    xarray.Dataset
        ``velocity`` and ``velocity_std`` in m/s, and the number of ``curves``, over (wave, mode, freq).

    References
    ----------
    :doc:`Picking and merging curves </picking>`, in the manual.

    Examples
    --------
    >>> band = np.geomspace(5, 10, 12)
    >>> parts = [records.corr.correlate().fk.slant_stack(band), records.fk.peaks(band)]
    >>> int(xseis.merge_curves(part.fk.dispersion() for part in parts).curves.max())
    2
    """
    if isinstance(curves, xr.Dataset):
        curves = [curves]
    given = [
        require(c, ("dispersion",), "merge_curves")
        for c in (curves.values() if isinstance(curves, Mapping) else curves)
    ]
    if not given:
        raise InputError("merge_curves needs at least one dispersion curve.")
    trust = np.array(
        [
            check_positive("weights", w, zero=True)
            for w in ([1.0] * len(given) if weights is None else weights)
        ]
    )
    if trust.size != len(given):
        raise InputError(f"There are {len(given)} curves and {trust.size} weights; give one for each.")
    tables = [curve_arrays(curve) for curve in given]
    if freq is None:
        grid = np.unique(np.concatenate([table.freq for table in tables]))
        grid = grid[np.diff(np.log(grid), prepend=-np.inf) > 1e-6]
    else:
        grid = axis_values("freq", freq)
    waves = sorted({wave for table in tables for wave in table.waves}, reverse=True)
    shape = (len(given), len(waves), 1 + max(max(table.modes) for table in tables), grid.size)
    velocity, std, direction = np.full((3, *shape), np.nan)
    for i, (curve, table) in enumerate(zip(given, tables, strict=True)):
        k = 2 * np.pi * table.freq / table.velocity
        k_low, k_high = scalar(curve, "k_low") or 0, scalar(curve, "k_high") or np.inf
        inside = (k >= (1 - _PAST_THE_LIMIT) * k_low) & (k <= (1 + _PAST_THE_LIMIT) * k_high)
        logs = np.log(np.where(inside, table.velocity, np.nan))
        relative = np.maximum(np.nan_to_num(table.std / table.velocity, nan=UNSTATED_ERROR), _TIGHTEST)
        shared = direction_doubt(curve) / table.velocity
        for w, m in np.ndindex(*logs.shape[:2]):
            where = (i, waves.index(table.waves[w]), table.modes[m])
            velocity[where], std[where], direction[where] = (
                _resampled(table.freq, values[w, m], grid) for values in (logs, relative, shared)
            )

    present = np.isfinite(velocity) & (trust[:, None, None, None] > 0)

    def mean(values: Array, power: int) -> Array:
        weight = np.where(present, trust[:, None, None, None] / std**power, 0)
        total = weight.sum(axis=0)
        return np.asarray(np.nansum(weight * values, axis=0) / np.where(total > 0, total, np.nan))

    middle = mean(velocity, 2)
    # Gentler weights for the scatter, or a precise curve would hide the one that contradicts it.
    spread = np.sqrt(mean(std**2, 2) + mean((velocity - middle) ** 2, 1))
    merged = build_curves(waves, grid, np.exp(middle), np.exp(middle) * spread)
    if any("direction_std" in curve for curve in given):
        merged["direction_std"] = (merged["velocity"].dims, np.exp(middle) * np.sqrt(mean(direction**2, 2)))
    if all(lengths := [scalar(curve, "line_length") for curve in given]):
        merged = merged.assign_coords(line_length=np.mean(np.array(lengths)))
    merged["curves"] = (merged["velocity"].dims, present.sum(axis=0).astype(np.int32))
    return label(
        merged,
        "dispersion",
        entry("merge_curves", {"curves": len(given), "weights": weights}, joined_history(given)),
    )

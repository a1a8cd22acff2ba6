"""Score curves against those of the reference data. All scores are shares."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from validation.cases import span, truth
from validation.data import path

# An outlier is further than this share from the reference.
OUTLIER = 0.1
WAVES = {"R": "rayleigh", "L": "love"}


class Score(NamedTuple):
    """``error`` and ``median_std`` are medians. ``unforeseen`` outliers lie beyond two standard
    deviations."""

    error: float
    coverage: float
    outliers: float
    within_two_std: float
    median_std: float
    unforeseen: float


def picks_of(curve: xr.Dataset, column: str, band: tuple[float, float]) -> xr.Dataset:
    """``column`` is R0, L1 and so on."""
    return curve.sel(wave=WAVES[column[0]], mode=int(column[1]), freq=slice(*band))


def score(curve: xr.Dataset, case: str, column: str, band: tuple[float, float] | None = None) -> Score:
    """By default, over all frequencies at which the reference is known."""
    picks = picks_of(curve, column, band or span(case))
    is_pick = np.isfinite(picks["velocity"].values)
    if not is_pick.any():
        return Score(np.nan, 0.0, 0.0, np.nan, np.nan, 0.0)
    velocity, std, freq = (picks[name].values[is_pick] for name in ("velocity", "velocity_std", "freq"))
    true = truth(case, column, freq)
    error = np.nan_to_num(np.abs(velocity / true - 1), nan=1.0)
    is_covered, is_outlier = np.abs(velocity - true) <= 2 * std, error > OUTLIER
    return Score(
        float(np.median(error)),
        is_pick.mean(),
        is_outlier.mean(),
        is_covered.mean(),
        float(np.median(std / velocity)),
        float(np.mean(is_outlier & ~is_covered)),
    )


class PairScore(NamedTuple):
    error: float
    coverage: float
    over_three_percent: float


def score_pairs(curves: xr.Dataset, component: str) -> PairScore:
    """Against the authors' picks for each pair in northern Sweden."""
    table, errors = pd.read_csv(path("snsn-pairs/pairs.csv")), []
    for name, known in table[table["file"].str.endswith(f"_{component.lower()}.sac")].groupby("file"):
        own = curves["velocity"].sel(pair="-".join(name.split("_")[:2]), component=component)
        errors += [*abs(np.interp(known["freq"], own["freq"], own) / known["velocity"] - 1)]
    picked = np.array(errors)[np.isfinite(errors)]
    return PairScore(float(np.median(picked)), picked.size / len(errors), float(np.mean(picked > 0.03)))

"""Score the picks of a random site against its true modes."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from validation.scores.curves import OUTLIER
from validation.sites.modes import true_velocity

# A pick is right within this share of the truth.
_RIGHT = 0.05
# The band of right picks is counted in so many steps an octave.
_STEPS_AN_OCTAVE = 6


class PickScore(NamedTuple):
    """Counts over all modes, and the ``octaves`` over which the fundamental mode is picked right."""

    picks: int = 0
    outliers: int = 0
    within_two_std: int = 0
    octaves: float = np.nan


def score_picks(true: xr.Dataset, curve: xr.Dataset | None, wave: str) -> PickScore:
    """Each pick is compared with the mode that it is labelled as. One below that mode's cut-off is an
    outlier."""
    if curve is None or wave not in curve["wave"]:
        return PickScore()
    picks = curve.sel(wave=wave).dropna("freq", how="all", subset=["velocity"]).transpose("mode", "freq")
    freq, velocity = picks["freq"].values, picks["velocity"].values
    expected = true_velocity(true, freq, [wave], picks.sizes["mode"]).values[0]
    error, is_pick = np.abs(velocity - expected), np.isfinite(velocity)
    right = freq[error[0] < _RIGHT * expected[0]]
    return PickScore(
        int(is_pick.sum()),
        int((is_pick & ~(error <= OUTLIER * expected)).sum()),
        int((error <= 2 * picks["velocity_std"].values).sum()),
        np.unique(np.round(_STEPS_AN_OCTAVE * np.log2(right))).size / _STEPS_AN_OCTAVE,
    )

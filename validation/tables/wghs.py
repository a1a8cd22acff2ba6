"""The field site whose noise, shots and published curve can all be downloaded."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

import xseis
from validation import cases
from validation.scores.curves import OUTLIER, picks_of
from validation.scores.profiles import harmonic_mean, node
from validation.sites.site import Array
from validation.tables.page import Rows, percent, with_interval
from validation.tables.references import Case, curve_table, vs30_of
from validation.tables.running import each

# So many picks make a curve.
_FEWEST_PICKS = 8
SHOT_HEADER = [
    "shots",
    "Vs5 (m/s)",
    "Vs30 (m/s)",
    "damping at 2 m (%)",
    "explained at 12–25 Hz",
    "at 28–50 Hz",
]


def wghs_curves() -> Rows:
    of_noise = ("survey", "survey of Z alone", "slant stack", "Capon peaks", "SPAC")
    of_shots = ("survey", "slant stack", "slant stack of shots")
    return curve_table(
        [*(Case("wghs-c50", one) for one in of_noise), *(Case("wghs-line", one) for one in of_shots)]
    )


class Subset(NamedTuple):
    stations: list[int]
    components: str


class SubsetScore(NamedTuple):
    """Each Rayleigh pick's relative ``error``, and that error in its own standard ``deviations``."""

    error: Array
    deviations: Array
    vs30: float

    def __str__(self) -> str:
        return f"{self.error.size} picks, {np.sum(self.error > OUTLIER)} outliers, Vs30 {self.vs30:.0f} m/s"


class FewSensors(NamedTuple):
    with_curve_and_vs30: float
    error: float
    outliers: float
    unforeseen: float

    @classmethod
    def of(cls, scores: Sequence[SubsetScore]) -> "FewSensors":
        good = [
            one.error.size >= _FEWEST_PICKS and abs(one.vs30 / cases.WGHS_VS30 - 1) <= 0.1 for one in scores
        ]
        error = np.concatenate([one.error for one in scores])
        is_outlier, is_far = error > OUTLIER, np.concatenate([one.deviations for one in scores]) > 2
        return cls(
            float(np.mean(good)), float(np.median(error)), is_outlier.mean(), (is_outlier & is_far).mean()
        )


def subsets(count: int, seed: int) -> list[Subset]:
    """As many of three stations as of four. Every second one has only verticals."""
    rng = np.random.default_rng(seed)
    drawn = [rng.permutation(list(itertools.combinations(range(9), size)))[: count // 2] for size in (3, 4)]
    return [Subset(one.tolist(), "Z" if i % 2 else "ZNE") for i, one in enumerate(itertools.chain(*drawn))]


def score_subset(subset: Subset) -> SubsetScore:
    records = cases.records("wghs-c50").isel(station=subset.stations)
    result = xseis.survey(records.sel(component=list(subset.components)))
    picks = picks_of(result["dispersion"].to_dataset(), "R0", cases.span("wghs-c50"))
    picks, ensemble = picks.dropna("freq", subset=["velocity"]), node(result, "ensemble")
    true = cases.truth("wghs-c50", "R0", picks["freq"].values)
    miss, vs30 = (
        np.abs(picks["velocity"].values - true),
        np.nan if ensemble is None else float(ensemble["vs30"][0]),
    )
    return SubsetScore(miss / true, miss / picks["velocity_std"].values, vs30)


def few_sensors() -> Rows:
    chosen = subsets(40, seed=810)
    found = FewSensors.of(each(score_subset, chosen))
    header = ["subsets", "with a curve, and Vs30 within 10 %", "error", "outliers", "outliers beyond 2σ"]
    good = f"{found.with_curve_and_vs30 * len(chosen):.0f}"
    return [header, [str(len(chosen)), good, *(percent(share) for share in found[1:])]]


def fitted_shots(name: str, shots: xr.DataArray) -> list[str]:
    ensemble = xseis.invert(shots)
    low, _, damping, _, high = 100 * ensemble["damping_percentile"].interp(depth=2).values
    explained = ensemble["predicted"].assign_coords(datum=ensemble["datum_freq"])
    shares = (percent(float(explained.sel(datum=slice(*band)).mean()), 0) for band in ((12, 25), (28, 50)))
    vs5 = harmonic_mean(ensemble.isel(model=0), [5]).item()
    return [name, f"{vs5:.0f}", vs30_of(ensemble), with_interval(damping, low, high, 1), *shares]


_ENDS = {"both ends": slice(None), "the first end": slice(5), "the other end": slice(5, 10)}


def _from_end(name: str) -> list[str]:
    return fitted_shots(name, cases.records("wghs-line").isel(segment=_ENDS[name]))


def wghs_shots() -> Rows:
    return [SHOT_HEADER, *each(_from_end, _ENDS)]

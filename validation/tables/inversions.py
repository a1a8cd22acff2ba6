"""``xseis.invert`` on the curves, cross-spectra, shots and H/V of random sites."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

import xseis
from validation import sites
from validation.scores.profiles import ProfileScore, score_profile, share_of_depths_inside
from validation.sites.arrays import has_horizontals
from validation.tables.page import Rows, percent
from validation.tables.running import each
from validation.tables.surveys import ARRAY_SEEDS
from xseis.core.resonance import site_peak

_CURVE_SEEDS, _CUT_SEEDS, _DEEP_SEEDS = range(810, 840), range(840, 900), range(810, 828)
_REPEATED_SEEDS = ARRAY_SEEDS[:10]


class _Inverted(NamedTuple):
    kind: str
    score: ProfileScore
    depths_inside: float


def _inverted(kind: str, model: xr.Dataset, curve: xr.Dataset) -> _Inverted:
    ensemble = xseis.invert(curve)
    return _Inverted(kind, score_profile(model, ensemble, [30]), share_of_depths_inside(model, ensemble))


def _with_love(seed: int) -> _Inverted:
    model = sites.random_model(rng := np.random.default_rng(seed))
    return _inverted("Rayleigh and Love", model, sites.noisy_curve(model, rng, waves=["rayleigh", "love"]))


def _cut(seed: int) -> _Inverted:
    model, curve = sites.cut_curve(seed)
    lowest, highest = curve["freq"].values[[0, -1]]
    band = "no short waves" if highest < 10 else "no long waves" if lowest > 5 else "a wide band"
    return _inverted(f"Rayleigh, {band}", model, curve)


def _of_curves(name: str, found: Sequence[_Inverted]) -> list[str]:
    scores = ProfileScore(*np.array([one.score for one in found], float).T)
    errors = np.mean(scores.vs30), np.median(np.abs(scores.vs30)), np.median(scores.half_width)
    shares = np.mean(scores.inside), np.mean([one.depths_inside for one in found])
    return [name, str(len(found)), *(f"{one:.1f} %" for one in errors), *(percent(one, 0) for one in shares)]


def curves() -> Rows:
    cut, with_love = each(_cut, _CUT_SEEDS), each(_with_love, _CURVE_SEEDS)
    groups = {kind: [one for one in cut if one.kind == kind] for kind in sorted({one.kind for one in cut})}
    groups |= {"Rayleigh, all": cut, with_love[0].kind: with_love}
    header = ["curves", "number", "Vs30, mean error", "median absolute error", "median half-width"]
    rows = [_of_curves(name, group) for name, group in groups.items()]
    return [[*header, "Vs30 inside its interval", "depths with Vs inside its interval"], *rows]


class _Depth(NamedTuple):
    value: float
    low: float
    high: float


def _rock_in(ensemble: xr.Dataset) -> _Depth:
    if "resonance_depth" in ensemble:
        low, high = ensemble["resonance_depth_percentile"].values[[0, -1]]
        return _Depth(float(ensemble["resonance_depth"][0]), low, high)
    site = xseis.site_parameters(ensemble)
    return _Depth(float(site["bedrock_depth"]), *site["bedrock_depth_range"].values)


def _rock_errors(seed: int) -> dict[tuple[str, str], tuple[float, bool]]:
    """By route: the error of the rock's depth, and whether its interval holds the truth."""
    site = sites.deep_rock(seed)
    hv, true = xseis.noise.hv(site.records), float(site.model["thickness"].sum())
    if not (peak := site_peak(hv)) or not peak.shared:
        return {}
    soil = site.model[["thickness", "vp", "vs", "density"]]
    curve = sites.true_velocity(soil, np.geomspace(3, 20, 25)).to_dataset(name="velocity")
    mapped = xseis.rock_depth(hv.isel(station=0), soil)
    depths = {
        ("cross-spectra", "the shape"): _rock_in(xseis.invert(xseis.corr.cross_spectra(site.records), hv)),
        ("a curve", "the shape"): _rock_in(xseis.invert(curve, hv)),
        ("a curve", "the peak alone"): _rock_in(xseis.invert(curve, hv, hv="peak")),
        ("the true soil, in `rock_depth`", "the shape at one station"): _Depth(
            *(mapped[f"rock_depth{end}"].item() for end in ("", "_low", "_high"))
        ),
    }
    return {route: (abs(one.value / true - 1), one.low <= true <= one.high) for route, one in depths.items()}


def deep_rock() -> Rows:
    found = [one for one in each(_rock_errors, filter(has_horizontals, _DEEP_SEEDS)) if one]
    rows = [["H/V with", "what is fitted", "median error", "within 20 %", "inside its interval"]]
    for route in found[0]:
        errors, inside = np.transpose([one[route] for one in found])
        errors = np.nan_to_num(errors, nan=1)
        counts = (f"{count:.0f} of {len(found)}" for count in (np.sum(errors <= 0.2), inside.sum()))
        rows.append([*route, percent(float(np.median(errors)), 0), *counts])
    return rows


def _plain_curve(seed: int) -> xr.Dataset:
    return sites.noisy_curve(sites.random_model(rng := np.random.default_rng(seed)), rng)


def _ridge(seed: int) -> xr.Dataset:
    return xseis.fk.dispersion(xseis.fk.slant_stack(sites.clean_line(seed).records), apparent=True)


_DATA: dict[str, Callable[[int], xr.Dataset | xr.DataArray]] = {
    "cross-spectra": lambda seed: xseis.corr.cross_spectra(sites.small_array(seed).records),
    "shots": lambda seed: sites.flat_line(seed).records,
    "apparent velocities of shots": _ridge,
    "dispersion curves": _plain_curve,
}


def _change_with_seed(case: tuple[str, int]) -> float:
    data = _DATA[case[0]](case[1])
    found = [xseis.invert(data, seed=seed) for seed in range(3)]
    half_width = np.mean([np.ptp(ensemble["vs30_percentile"].values) / 2 for ensemble in found])
    return float(np.ptp([float(ensemble["vs30"][0]) for ensemble in found]) / half_width)


def seeds() -> Rows:
    rows = [["data", "median change", "largest change"]]
    for name in _DATA:
        changes = each(_change_with_seed, [(name, seed) for seed in _REPEATED_SEEDS])
        rows.append([name, f"{np.median(changes):.2f}", f"{np.max(changes):.2f}"])
    return rows

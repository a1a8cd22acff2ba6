"""``xseis.survey``, with default arguments, on random sites whose seeds were never used in development."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

import xseis
from validation import sites
from validation.scores.picks import PickScore, score_picks
from validation.scores.profiles import GridScore, ProfileScore, node, score_grid, score_profile
from validation.sites.arrays import has_horizontals
from validation.tables.page import Rows, by_column, percent
from validation.tables.running import each

# Work on the code with other seeds. If one of these is used to mend a fault, move on to new ones.
ARRAY_SEEDS, LINE_SEEDS, FIBRE_SEEDS = range(810, 870), range(810, 830), range(810, 830)
SECTION_SEEDS, VOLUME_SEEDS = range(810, 820), range(830, 835)


class Surveyed(NamedTuple):
    name: str
    profile: ProfileScore
    rayleigh: PickScore
    love: PickScore


def _survey(site: sites.Site) -> xr.DataTree:
    """A site that is refused counts as one with no result."""
    try:
        return xseis.survey(site.records)
    except xseis.XseisError:
        return xr.DataTree()


def surveyed(site: sites.Site, depths: Sequence[float]) -> Surveyed:
    result = _survey(site)
    picks = (score_picks(site.model, node(result, "dispersion"), wave) for wave in ("rayleigh", "love"))
    return Surveyed(site.name, score_profile(site.model, node(result, "ensemble"), depths), *picks)


def _small_array(seed: int) -> Surveyed:
    return surveyed(sites.small_array(seed), [10, 20, 30, 50])


def _flat_line(seed: int) -> Surveyed:
    return surveyed(sites.flat_line(seed), [5, 10, 20])


def _fibre(seed: int) -> Surveyed:
    return surveyed(sites.fibre(seed), [10, 20, 30])


def _of_profiles(found: Sequence[Surveyed]) -> dict[str, str]:
    scores = ProfileScore(*np.abs(np.array([one.profile for one in found], float)).T)
    return {
        "sites": str(len(found)),
        "sites with a profile": str(np.isfinite(scores.vs30).sum()),
        "Vs30, median error": f"{np.nanmedian(scores.vs30):.1f} %",
        "Vs30, largest error": f"{np.nanmax(scores.vs30):.1f} %",
        "sites with Vs30 within 5 %": str(np.sum(scores.vs30 <= 5)),
        "sites with Vs30 inside its 90 % interval": f"{np.sum(scores.inside):.0f}",
        "that interval's median half-width": f"{np.nanmedian(scores.half_width):.1f} %",
        "profile, median error": f"{np.median(scores.profile):.1f} %",
    }


def _of_picks(wave: str, scores: Sequence[PickScore]) -> dict[str, str]:
    picks, outliers, covered, octaves = np.transpose(scores)
    names = ["outliers", "picks within 2σ", "octaves picked within 5 %"]
    if not picks.any():
        return {f"{wave} {name}": "no picks" for name in names}
    shares = (percent(count.sum() / picks.sum()) for count in (outliers, covered))
    figures = [*shares, f"{np.nanmean(octaves):.1f}"]
    return {f"{wave} {name}": figure for name, figure in zip(names, figures, strict=True)}


def _of_noise(found: Sequence[Surveyed]) -> dict[str, str]:
    rayleigh, love = [one.rayleigh for one in found], [one.love for one in found]
    return _of_profiles(found) | _of_picks("Rayleigh", rayleigh) | _of_picks("Love", love)


def small_arrays() -> Rows:
    found = dict(zip(ARRAY_SEEDS, each(_small_array, ARRAY_SEEDS), strict=True))
    groups = {
        "all": list(found.values()),
        "three components": [one for seed, one in found.items() if has_horizontals(seed)],
        "verticals only": [one for seed, one in found.items() if not has_horizontals(seed)],
    }
    return by_column({name: _of_noise(group) for name, group in groups.items()})


def shots() -> Rows:
    found = each(_flat_line, LINE_SEEDS)
    damping = {"damping, median error": f"{np.nanmedian([abs(one.profile.damping) for one in found]):.1f} %"}
    picks = _of_picks("Rayleigh", [one.rayleigh for one in found])
    return by_column({"all": _of_profiles(found) | damping | picks})


def fibres() -> Rows:
    found = each(_fibre, FIBRE_SEEDS)
    shapes = {shape: [one for one in found if one.name.endswith(shape)] for shape in ("straight", "bent")}
    return by_column({name: _of_noise(group) for name, group in {"all": found, **shapes}.items()})


def _gridded(site: sites.Site, depths: Sequence[float]) -> tuple[str, GridScore]:
    return site.name, score_grid(site.model, node(_survey(site), "vs_grid"), depths)


def _section(seed: int) -> tuple[str, GridScore]:
    return _gridded(sites.section(seed), [5, 10, 15])


def _volume(seed: int) -> tuple[str, GridScore]:
    return _gridded(sites.volume(seed), [10, 20, 30])


def _volume_from_picks(seed: int) -> tuple[str, GridScore]:
    site = sites.volume(seed)
    picks = xseis.corr.pair_dispersion(xseis.corr.correlate(xseis.noise.whiten(site.records)))
    return site.name, score_grid(site.model, xseis.invert_grid(picks), [10, 20, 30])


def _of_grids(found: Sequence[tuple[str, GridScore]]) -> dict[str, str]:
    scores = GridScore(*np.transpose([score for _, score in found]))
    invented = np.nanmax([score.spread for name, score in found if "flat" in name])
    return {
        "sites": str(len(found)),
        "sites with a result": str(np.isfinite(scores.spread).sum()),
        "profile, median error": f"{np.median(scores.profile):.1f} %",
        "the same in the worst tenth of places": f"{np.median(scores.worst_tenth):.1f} %",
        "profile error at the worst site with a result": (
            f"{max(score.profile for _, score in found if np.isfinite(score.spread)):.1f} %"
        ),
        "places with Vs30 inside its 90 % interval": percent(float(np.mean(scores.inside)), 0),
        "that interval's median half-width": f"{np.nanmedian(scores.half_width):.1f} %",
        "spread of Vs30 over a flat site, at most": f"{invented:.1f} %",
    }


def sections_and_volumes() -> Rows:
    found = {
        "sections": each(_section, SECTION_SEEDS),
        "volumes": each(_volume, VOLUME_SEEDS),
        "volumes from pairs' picks": each(_volume_from_picks, VOLUME_SEEDS),
    }
    return by_column({name: _of_grids(group) for name, group in found.items()})


def _unusual_models() -> dict[str, tuple[xr.Dataset, float]]:
    """Each with the factor by which the tutorial's ring array is enlarged for it."""
    layered = xseis.layered_model
    gradual = layered([3, 6, 12, 25], [350, 600, 1500, 1600, 2200], [140, 210, 300, 420, 750], qs=25)
    basin = layered([50, 200, 400], [1600, 1900, 2600, 4500], [300, 550, 1000, 2400], qs=50)
    return {
        "gradual, 140 to 750 m/s": (gradual, 1),
        "rock, 600 to 2200 m/s": (layered([10, 30], [1300, 2400, 4000], [600, 1200, 2200], qs=50), 1),
        "peat, 60 to 350 m/s": (layered([6, 20], [1450, 1500, 1700], [60, 150, 350], qs=20), 0.5),
        "a basin 650 m deep": (basin, 10),
        "M10.2": (xseis.tutorial.model("M10.2"), 1),
        "M11.2, which slows with depth": (xseis.tutorial.model("M11.2"), 1),
    }


def _unusual(name: str) -> list[str]:
    model, scale = _unusual_models()[name]
    records = xseis.simulate(model, xseis.tutorial.stations() * scale)
    found = surveyed(sites.Site(name, records, model), [10, 20, 30])
    outliers = (f"{one.outliers} of {one.picks}" for one in (found.rayleigh, found.love))
    return [name, *outliers, f"{found.profile.vs30:+.1f} %"]


def unusual_sites() -> Rows:
    return [["site", "Rayleigh outliers", "Love outliers", "Vs30 error"], *each(_unusual, _unusual_models())]

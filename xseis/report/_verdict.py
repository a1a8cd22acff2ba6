"""How far a survey's result can be trusted, and why."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from xseis.core.grids import greatest_change, vs30_half_width
from xseis.core.notes import notes_of
from xseis.core.products import scalar
from xseis.core.resonance import explains
from xseis.core.velocity_errors import MODEL_ERROR, path_error
from xseis.workflow.internal import UNEVEN, VERY_UNEVEN, arrays_of, variation, vs30_caveat

GOOD, FAIR, WEAK, NONE = "good", "fair", "weak", "none"
_ADVICE = {
    GOOD: "Vs30 and the layers above the depth of investigation can be used, with their 90 % intervals.",
    FAIR: "Use the 90 % interval rather than the single value, and consider the points below.",
    WEAK: "Treat this as an indication only, and confirm it by other means.",
    NONE: "These data give no profile. The notes say why.",
}
# Half-widths of Vs30's range. The second is about that of a site class.
_WIDE, _VERY_WIDE = 0.1, 0.2
# With the data reaching less than this many metres, over half of Vs30's depth is assumed.
_SHALLOW = 15.0


class Verdict(NamedTuple):
    grade: str
    advice: str
    reasons: list[str]


def _of_the_profile(ensemble: xr.Dataset, site: xr.Dataset) -> Iterator[tuple[str, str]]:
    limit, (low, high) = float(site["depth_limit"]), site["vs30_range"].values
    codes, top = {one.code for one in notes_of(ensemble.attrs)}, scalar(ensemble, "top_limit") or 0.0
    if caveat := vs30_caveat(ensemble):
        yield FAIR if _SHALLOW <= limit < 30 else WEAK, f"Vs30 is an extrapolation: {caveat}."
    elif "no_short_waves" not in codes:
        yield GOOD, f"The depth of investigation is {limit:.3g} m, so Vs30 is measured."
    if "no_short_waves" in codes:
        yield (
            FAIR if top > _SHALLOW else GOOD,
            f"No wave is short enough to resolve the top {top:.2g} m, so the interval allows for softer "
            "soil there.",
        )
    if "few_picks" in codes:
        yield WEAK, "The picks span too narrow a band to fix a profile."
    if np.isfinite(width := (high - low) / (high + low)):
        grade = GOOD if width <= _WIDE else FAIR if width <= _VERY_WIDE else WEAK
        yield grade, f"The 90 % interval of Vs30 is ±{100 * width:.0f} %."
    f0, own = float(site["f0"]), float(site["profile_f0"])
    if np.isfinite(f0) and "resonance_depth" not in ensemble and not explains(own, f0):
        # A deeper contrast takes nothing from the layers above it.
        yield FAIR if own < f0 else GOOD, "The profile does not explain the H/V peak; see above."


def _of_the_data(survey: xr.DataTree) -> Iterator[tuple[str, str]]:
    curve, ensemble = survey["dispersion"].to_dataset(), survey["ensemble"].to_dataset()
    arrays = [node for node in arrays_of(survey).values() if "check" in node.children]
    if "cross_spectra" in ensemble["datum_kind"].values:
        yield GOOD, "A layered model explains the whole wavefield, which checks the picks' mode numbers."
    elif "shots" in ensemble["datum_kind"].values:
        yield GOOD, "Flat layers explain the shots' waveforms, which checks the picks' mode numbers."
    elif "checked" in curve and "edited" not in curve.attrs:
        yield FAIR, "The profile fits picked velocities, and nothing has checked which modes they belong to."
    else:
        yield (
            FAIR,
            "The profile fits the curve as it was given; its mode numbers and standard deviations have not "
            "been checked.",
        )
    codes = {one.code for one in notes_of(survey.attrs)}
    if "only_higher_modes" in codes:
        yield WEAK, "No fundamental mode was measured, so the mode numbers rest on the model alone."
    if "shot_bands_missed" in codes:
        yield FAIR, "Part of the shots' band is not explained; see the notes."
    if "direction_std" in curve and "shots" not in ensemble["datum_kind"].values:
        yield (
            WEAK,
            "The sensors lie along one direction, so noise from the side would make the site seem faster.",
        )
    most = max((node["check"].sizes["station"] for node in arrays), default=0)
    if most and path_error(most * (most - 1) / 2) > 2 * MODEL_ERROR:
        yield FAIR, f"With {most} sensors, a fault in one cannot be told from a feature of the site."
    has_love = "love" in curve["wave"].values and bool(curve["velocity"].sel(wave="love").notnull().any())
    if not (
        has_love
        or {"water_table", "water_depth"} & survey.attrs.keys()
        or "shots" in ensemble["datum_kind"].values
    ):
        yield (
            FAIR,
            "Without Love waves or a known water table, the saturation of the soil is unknown, which can "
            "change Vs by up to 10 %.",
        )
    maps = [
        variation(node["velocity_map"].to_dataset()) for node in arrays if "velocity_map" in node.children
    ]
    if "vs_grid" in survey.children:
        return
    if (uneven := max(maps, default=0)) >= UNEVEN:
        grade = FAIR if uneven >= VERY_UNEVEN else GOOD
        yield (
            grade,
            f"Velocity varies by {100 * uneven:.0f} % across the array, and the profile is its average.",
        )
    elif codes & {"pairs_differ", "shots_differ"}:
        yield GOOD, "The site changes a little across the array, and the profile is its average."


def _of_the_grid(grid: xr.Dataset) -> Iterator[tuple[str, str]]:
    """For a site that changes, or that has no single profile."""
    limit = float(grid["depth_limit"].median())
    yield FAIR, "Use each place's own values. Their intervals assume that the layers run through the site."
    if limit < 30:
        yield (
            FAIR if limit >= _SHALLOW else WEAK,
            f"Vs30 is an extrapolation: the depth of investigation is only {limit:.3g} m.",
        )
    if not (width := vs30_half_width(grid)) <= _VERY_WIDE:
        yield WEAK, "The data do not fix Vs30 to within a site class."
    else:
        yield GOOD, f"The typical 90 % interval of Vs30 is ±{100 * width:.0f} %."


def verdict(survey: xr.DataTree, site: xr.Dataset | None) -> Verdict:
    """The worst grade that any reason earns, with the gravest reasons first."""
    grid = survey["vs_grid"].to_dataset() if "vs_grid" in survey.children else None
    if grid is not None and (site is None or greatest_change(grid).notable):
        graded = list(_of_the_grid(grid))
    elif site is not None:
        graded = [*_of_the_profile(survey["ensemble"].to_dataset(), site), *_of_the_data(survey)]
    else:
        return Verdict(NONE, _ADVICE[NONE], [])
    graded.sort(key=lambda item: -list(_ADVICE).index(item[0]))
    return Verdict(graded[0][0], _ADVICE[graded[0][0]], [reason for _, reason in graded])

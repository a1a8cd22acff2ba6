"""Each method's curves, against those of the reference records."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

import xseis
from validation import cases
from validation.scores.curves import picks_of, score
from validation.tables.page import Rows, percent, with_interval
from validation.tables.running import each
from xseis import corr, fk, noise


def _correlations(records: xr.DataArray, components: str | list[str]) -> xr.Dataset:
    return corr.correlate(noise.onebit(noise.whiten(records)), components=components)


def _projected(records: xr.DataArray) -> xr.Dataset:
    correlations = _correlations(records, ["ZZ", "RR", "RT", "TR", "TT"])
    projected = corr.project(correlations, float(fk.locate(records)["backazimuth"]))
    return fk.dispersion(fk.slant_stack(projected), modes=2)


def _peaks(records: xr.DataArray) -> xr.Dataset:
    return fk.peaks(records, components=["Z", "R", "T"] if records.sizes["component"] == 3 else "Z")


_PICKERS: dict[str, Callable[[xr.DataArray], xr.Dataset]] = {
    "slant stack": lambda records: fk.dispersion(fk.slant_stack(_correlations(records, "ZZ"))),
    "slant stack of TT": lambda records: fk.dispersion(fk.slant_stack(_correlations(records, "TT"))),
    "slant stack of shots": lambda records: fk.dispersion(fk.slant_stack(records)),
    "projected slant stack": _projected,
    "Capon peaks": lambda records: fk.dispersion(_peaks(records), modes=2),
    "SPAC": lambda records: fk.dispersion(corr.spac(records)),
}


class Case(NamedTuple):
    """``records`` names a set, or several joined by " + ". ``method`` is a picker's name, or a survey."""

    records: str
    method: str
    modes: str = "R0"


def _curve_and_vs30(case: Case) -> tuple[xr.Dataset, str]:
    arrays = [cases.records(name) for name in case.records.split(" + ")]
    if case.method in _PICKERS:
        return _PICKERS[case.method](arrays[0]), ""
    result = xseis.survey([one.sel(component=["Z"]) for one in arrays] if "Z" in case.method else arrays)
    return result["dispersion"].to_dataset(), vs30_of(result.children["ensemble"].to_dataset())


def vs30_of(ensemble: xr.Dataset) -> str:
    return with_interval(float(ensemble["vs30"][0]), *ensemble["vs30_percentile"].values[[0, -1]])


def _scored(case: Case) -> Rows:
    """Every pick within the reference's band counts. Coverage is between the first of them and the last."""
    (curve, vs30), name, rows = _curve_and_vs30(case), case.records.split(" + ")[0], []
    for mode in case.modes.split():
        picked = picks_of(curve, mode, cases.span(name))["velocity"].dropna("freq")["freq"].values
        found = score(curve, name, mode, (picked[0], picked[-1]))
        shares = (percent(one, 0) for one in (found.coverage, found.outliers, found.within_two_std))
        band = f"{picked[0]:.3g}–{picked[-1]:.3g}"
        rows.append([*case[:2], mode, band, percent(found.error), *shares, percent(found.median_std), vs30])
    return rows


def curve_table(chosen: Iterable[Case]) -> Rows:
    header = [
        "records",
        "method",
        "mode",
        "band (Hz)",
        "error",
        "coverage",
        "outliers",
        "within 2σ",
        "median σ",
    ]
    return [[*header, "Vs30 (m/s)"], *(row for rows in each(_scored, chosen) for row in rows)]


def reference_curves() -> Rows:
    return curve_table(
        [
            Case("zurich-line", "survey"),
            Case("zurich-line", "slant stack"),
            Case("sesame-m2.1", "survey"),
            Case("sesame-m2.1", "slant stack"),
            Case("sesame-m2.1", "Capon peaks", "R0 L0"),
            Case("rings-3c", "survey"),
            Case("rings-3c", "Capon peaks", "R0 L0 R1"),
            Case("spiral-isotropic", "survey"),
            Case("spiral-isotropic", "slant stack"),
            Case("spiral-isotropic", "slant stack of TT", "L0"),
            Case("spiral-isotropic", "SPAC"),
            Case("spiral-directional", "survey"),
            Case("spiral-directional", "projected slant stack", "R0 L0 R1"),
            Case("circle-a + circle-c", "survey"),
            Case("line-footsteps", "slant stack"),
        ]
    )


def _ellipticity(case: Case) -> list[str]:
    records = cases.records(case.records)
    if case.method == "survey":
        curve = xseis.survey(records, invert=False)["array_1/ellipticity"].to_dataset()
    else:
        curve = fk.ellipticity(_peaks(records))
    picks = curve.sel(mode=0, freq=slice(*cases.span(case.records))).dropna("freq", subset=["ellipticity"])
    freq, found, std = (picks[name].values for name in ("freq", "ellipticity", "ellipticity_std"))
    true = cases.truth(case.records, "ellipticity0", freq)
    error, covered = float(np.nanmedian(np.abs(found / true - 1))), np.sum(np.abs(found - true) <= 2 * std)
    return [*case[:2], f"{freq[0]:.2g}–{freq[-1]:.2g}", percent(error, 0), f"{covered} of {freq.size}"]


def ellipticity() -> Rows:
    names = ("sesame-m2.1", "rings-3c", "spiral-isotropic", "spiral-directional")
    chosen = [Case(name, method) for name in names for method in ("survey", "Capon peaks")]
    return [["records", "method", "band (Hz)", "error", "within 2σ"], *each(_ellipticity, chosen)]

"""A survey's report as one HTML page, and its result in a sentence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.workers import side_by_side
from xseis.report._figures import array_figures, site_figures
from xseis.report._grid import grid_headline
from xseis.report._html import Drawing, Picture, render, sesame_rows
from xseis.report._live import live_figure
from xseis.report._summary import summary
from xseis.workflow.internal import arrays_of, vs30_caveat


def _vs30(ensemble: xr.Dataset) -> str:
    low, high = ensemble["vs30_percentile"].values[[0, -1]]
    caveat = vs30_caveat(ensemble)
    if np.isnan(low):
        return f"There is no Vs30, since {caveat}."
    best = f"Vs30 is {float(ensemble['vs30'][0]):.0f} m/s (90 % interval {low:.0f}–{high:.0f})"
    return f"{best}, but {caveat}." if caveat else f"{best}."


def _of_one_profile(survey: xr.DataTree) -> str:
    velocity = survey.children["dispersion"].to_dataset()["velocity"]
    spans = [
        f"{wave.title()} waves from {picked.min():.3g} to {picked.max():.3g} Hz"
        for wave in velocity["wave"].values
        if (picked := velocity.sel(wave=wave).dropna("freq", how="all")["freq"].values).size
    ]
    if not spans and "ensemble" in survey.children:
        return f"{_vs30(survey['ensemble'].to_dataset())} No mode could be measured on its own."
    if not spans:
        return "There is no curve and no profile; the notes give the cause."
    text = f"Measured {' and '.join(spans)}."
    curve = survey["dispersion"].to_dataset()
    if "checked" in curve and not curve["checked"].any():
        text += " Their mode numbers are unchecked."
    return f"{_vs30(survey['ensemble'].to_dataset())} {text}" if "ensemble" in survey.children else text


def headline(survey: xr.DataTree) -> str:
    """The survey's result in a sentence or two."""
    if "vs_grid" not in survey.children:
        return _of_one_profile(survey)
    text = grid_headline(survey["vs_grid"].to_dataset())
    return f"{text} As one profile: {_of_one_profile(survey)}" if "ensemble" in survey.children else text


def findings(survey: xr.DataTree) -> list[str]:
    """The classes, f0 and the verdict, a line each."""
    stated = summary(survey, "")
    lines = []
    if stated.get("ec8", {}).get("class"):
        ec8, asce = (" or ".join(stated[code]["possible"]) for code in ("ec8", "asce"))
        lines.append(f"Ground type {ec8} by Eurocode 8; site class {asce} by ASCE 7-22.")
    if stated.get("resonance_note"):
        lines.append(stated["resonance_note"])
    if stated["verdict"]["reasons"]:
        lines.append(f"Confidence: {stated['verdict']['grade']}. {' '.join(stated['verdict']['reasons'])}")
    return lines


def _steps(survey: xr.DataTree) -> list[str]:
    holders = [holder for node in survey.subtree for holder in (node, *node.data_vars.values())]
    return list(
        dict.fromkeys(line for one in holders for line in str(one.attrs.get("history", "")).splitlines())
    )


def page(
    survey: xr.DataTree, stated: dict[str, Any], leading: Sequence[Drawing] = ()
) -> tuple[bytes, list[Picture]]:
    """The page for a survey and its summary, and the pictures to be written beside it."""
    drawings = [*leading, *site_figures(survey)]
    drawings += [one for name, node in arrays_of(survey).items() for one in array_figures(name, node)]
    figures = {figure.name: figure for figure in side_by_side(drawings)}
    arrays: list[dict[str, Any]] = [
        {
            "title": name.replace("_", " ").title(),
            "figures": [figure for path, figure in figures.items() if path.startswith(f"{name}/")],
            "sesame": sesame_rows(node["hv"].to_dataset()) if "hv" in node.children else [],
        }
        for name, node in arrays_of(survey).items()
    ]
    ensemble = survey["ensemble"].to_dataset() if "ensemble" in survey.children else None
    html = render(
        "site.html",
        **stated,
        headline=headline(survey),
        figures=figures,
        live=live_figure(survey["dispersion"].to_dataset(), ensemble),
        sections=arrays,
        bounds=None if ensemble is None else ensemble.attrs.get("space"),
        call=survey.attrs.get("history", ""),
        steps=_steps(survey),
    )
    return html, list(figures.values())

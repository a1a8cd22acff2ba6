"""The figures of a survey's report."""

from collections.abc import Iterator

import xarray as xr

from xseis.report._html import Drawing, drawing
from xseis.workflow import METHODS
from xseis.workflow.internal import arrays_of

# The curves that are shown side by side.
CURVES = METHODS | {"measured": "cross-spectra"}
# Each array's figures: the product, what is drawn on it, and the caption.
ARRAY_FIGURES = (
    ("stations", None, "The stations, and any shots."),
    (
        "shot",
        "predicted_shot",
        "The first shot on the verticals or the fibre, each trace scaled alone. Any prediction is the "
        "preferred model's, with the wavelet that fits.",
    ),
    ("check", None, "Data quality. Grey bands are what counts as normal."),
    ("response", None, "The response of the stations that were used, with its limits."),
    ("location", None, "Where the noise comes from."),
    ("image", "slant_stack", "The slant stack, with its picks."),
    (
        "predicted_image",
        "slant_stack",
        "The slant stack of the shots beside that of the preferred model's shots, both with the measured "
        "picks.",
    ),
    ("peaks", "capon", "Histograms of Capon's peaks, with their picks."),
    (
        "coherence",
        "fitted_coherence",
        "SPAC curves by ring. Any dotted curves are the preferred model's fundamental mode.",
    ),
    (
        "cross_spectra",
        "wavefield",
        "Coherency of the pairs of verticals or of fibre channels and, if a model explains it, that "
        "model's prediction and each mode's share of the power.",
    ),
    ("velocity_map", None, "Rayleigh-wave velocity across the array, from single pairs. Grey is unresolved."),
    ("ellipticity", "hv", "Rayleigh-wave ellipticity, beside the median H/V."),
    ("hv", None, "H/V of each station; triangles mark f0."),
)
SITE_FIGURES = ("profile", "ensemble", "dispersion", "wavelength", "methods")


def site_figures(survey: xr.DataTree) -> Iterator[Drawing]:
    from xseis.plotting.internal import best_profile, by_wavelength

    curve, arrays = survey["dispersion"].to_dataset(), arrays_of(survey)
    if "ensemble" in survey.children:
        ensemble = survey["ensemble"].to_dataset()
        yield drawing("profile", "The preferred profile and its 90 % interval.", ensemble, draw=best_profile)
        caption = "The profiles that fit. Beside them, the data and what the preferred one predicts."
        yield drawing("ensemble", caption, ensemble)
    yield drawing("dispersion", "The site's curve, with one standard deviation.", curve)
    if curve["velocity"].notnull().any():
        caption = "The same picks by wavelength. A wave senses a depth of about a third of its wavelength."
        yield drawing("wavelength", caption, curve, draw=by_wavelength)
    curves = {
        label + (f", {name.replace('_', ' ')}" if len(arrays) > 1 else ""): node[method].to_dataset()
        for name, node in arrays.items()
        for method, label in CURVES.items()
        if method in node.children and node[method]["velocity"].notnull().any()
    }
    if len(curves) > 1:
        yield drawing("methods", "Each method's own picks, before they were merged and checked.", curves)


def array_figures(name: str, node: xr.DataTree) -> Iterator[Drawing]:
    from xseis.plotting.internal import observed_and_predicted, shot_gather

    for product, overlay, caption in ARRAY_FIGURES:
        if product in node.children:
            own, over = node[product].to_dataset(), node.children.get(overlay or "")
            if product == "shot":
                yield drawing(
                    f"{name}/shot", caption, own["records"], over and over["records"], draw=shot_gather
                )
            elif product == "predicted_image":
                images = node["image"]["power"], own["power"]
                yield drawing(
                    f"{name}/{product}", caption, images, over and over.to_dataset(), observed_and_predicted
                )
            elif product == "response" and "stations" in node.children:  # which are drawn already
                yield drawing(f"{name}/response", caption, own["response"].drop_attrs(deep=False))
            else:
                yield drawing(f"{name}/{product}", caption, own, over)

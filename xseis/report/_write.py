"""Write a survey to a folder: NetCDF products, curves for other programs, figures and an HTML report."""

import base64
import html
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import FileError, ProductError
from xseis.core.types import PathLike
from xseis.io import write_curve, write_target
from xseis.io._files import check_target, replacing
from xseis.plotting import plot
from xseis.workflow import METHODS

_REPORT = "report.html"
_SITE_FILES = (
    _REPORT,
    "dispersion.nc",
    "dispersion.png",
    "dispersion.csv",
    "dispersion.target",
    "ensemble.nc",
    "ensemble.png",
    "methods.png",
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: white; max-width: 66rem; margin:
2rem auto; padding: 0 1rem } h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem } .lead { font-size:
1.25rem; background: #eef4f9; padding: .8rem 1rem; border-left: 4px solid #0072b2 } figure { margin:
1.2rem 0 } figcaption { color: #555; font-size: .9rem } img { max-width: 100%; max-height: 28rem } table {
border-collapse: collapse } td, th { padding: .2rem .9rem; text-align: right; border-bottom: 1px solid
#ddd } pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f5f5f5; padding: .7rem;
font-size: .8rem }
"""
# Each array's figures: the product, the curve drawn on it, and the caption.
_ARRAY_FIGURES = (
    ("response", None, "The stations that were used, and the array's response with its limits."),
    ("check", None, "Data quality. Grey bands are what counts as normal."),
    ("location", None, "Where the noise comes from."),
    ("image", "slant_stack", "Slant stack of the correlations, with its picks."),
    ("peaks", "capon", "Histograms of Capon's peaks, with their picks."),
    ("coherence", None, "SPAC curves, by ring."),
    ("hv", None, "H/V of each station; triangles mark the peaks."),
    ("ellipticity", "hv", "Rayleigh-wave ellipticity, beside the median H/V."),
)


def headline(survey: xr.DataTree) -> str:
    """The survey's result in a sentence or two."""
    velocity = survey.children["dispersion"].to_dataset()["velocity"]
    spans = [
        f"{wave.title()} waves from {picked.min():.3g} to {picked.max():.3g} Hz"
        for wave in velocity["wave"].values
        if (picked := velocity.sel(wave=wave).dropna("freq", how="all")["freq"].values).size
    ]
    if not spans:
        return "No coherent surface waves were found, so there is no curve and no profile."
    text = f"Measured {' and '.join(spans)}."
    if "ensemble" not in survey.children:
        return text
    ensemble = survey["ensemble"].to_dataset()
    low, high = ensemble["vs30_percentile"].values[[0, -1]]
    depth = float(ensemble["depth_limit"])
    caveat = f", but the data reach only {depth:.3g} m down" if depth < 30 else ""
    best = float(ensemble["vs30"][0])
    return f"Vs30 is {best:.0f} m/s ({low:.0f} to {high:.0f} over the models that fit){caveat}. {text}"


def _arrays(survey: xr.DataTree) -> dict[str, xr.DataTree]:
    return {name: node for name, node in survey.children.items() if name.startswith("array_")}


def _figures(survey: xr.DataTree) -> Iterator[tuple[str, str, Any, Any, str]]:
    """The section, file name, product, overlay and caption of each figure."""
    arrays = _arrays(survey)
    if "ensemble" in survey.children:
        caption = "The profiles that fit, coloured by misfit, and their fit to the curve. "
        caption += "They show what the data allow; they are not a probability distribution."
        yield "Profile", "ensemble", survey["ensemble"], None, caption
    yield (
        "Dispersion",
        "dispersion",
        survey["dispersion"],
        None,
        "The merged curve, with one standard deviation.",
    )
    curves = {
        label + (f", {name.replace('_', ' ')}" if len(arrays) > 1 else ""): node[method]
        for name, node in arrays.items()
        for method, label in METHODS.items()
        if method in node.children
    }
    yield "Dispersion", "methods", curves, None, "The methods side by side."
    for name, node in arrays.items():
        for product, overlay, caption in _ARRAY_FIGURES:
            if product in node.children:
                yield (
                    name.replace("_", " ").title(),
                    f"{name}/{product}",
                    node[product],
                    node.children.get(overlay or ""),
                    caption,
                )


def _png(product: Any, overlay: Any) -> bytes:
    from matplotlib.figure import Figure

    figure, buffer = Figure(), io.BytesIO()
    plot(product, overlay, ax=figure)
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def _best_model(ensemble: xr.Dataset) -> str:
    best = ensemble.isel(model=0)
    thickness = best["thickness"].values
    rows = "".join(
        f"<tr><td>{top:.3g}</td><td>{f'{height:.3g}' if i < thickness.size - 1 else 'half-space'}</td>"
        f"<td>{vs:.0f}</td></tr>"
        for i, (top, height, vs) in enumerate(
            zip(np.cumsum(thickness) - thickness, thickness, best["vs"].values, strict=True)
        )
    )
    return (
        f"<p>The best of {ensemble.sizes['model']:,} models has a misfit of {float(best['misfit']):.2f}. "
        f"The data say nothing below {float(ensemble['depth_limit']):.3g} m.</p>"
        f"<table><tr><th>Top (m)</th><th>Thickness (m)</th><th>Vs (m/s)</th></tr>{rows}</table>"
    )


def _page(survey: xr.DataTree, sections: dict[str, list[str]], command: str) -> str:
    from importlib.metadata import version

    notes = "".join(
        f"<li>{html.escape(note)}</li>" for note in str(survey.attrs.get("notes", "")).splitlines()
    )
    histories = [
        str(holder.attrs.get("history", ""))
        for node in survey.subtree
        for holder in (node, *node.data_vars.values())
    ]
    steps = "\n".join(dict.fromkeys(line for history in histories for line in history.splitlines()))
    settings = [
        f"<p>Made by xseis {version('xseis')}. Each step is listed with the values that it was given "
        "or chose.</p>"
    ]
    settings += [f"<pre>{html.escape(text)}</pre>" for text in (command, steps) if text]
    body = "".join(
        f"<h2>{title}</h2>{''.join(parts)}" for title, parts in (sections | {"Settings": settings}).items()
    )
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>Site report</title><style>{_STYLE}</style></head><body><h1>Site report</h1>"
        f'<p class="lead">{html.escape(headline(survey))}</p><ul>{notes}</ul>{body}</body></html>'
    )


def _earlier_results(folder: Path) -> list[Path]:
    names = {"limits", *METHODS, *(product for product, _, _ in _ARRAY_FIGURES)}
    arrays = [
        path for path in folder.glob("array_*/*") if path.stem in names and path.suffix in (".nc", ".png")
    ]
    return [path for name in _SITE_FILES if (path := folder / name).exists()] + arrays


def check_folder(folder: PathLike, overwrite: bool) -> None:
    """Refuse a folder that cannot take a report, before any work is done."""
    if Path(folder).exists() and not Path(folder).is_dir():
        raise FileError(f"'{folder}' is a file; give a folder for the results.")
    for path in _earlier_results(Path(folder)):
        check_target(path, overwrite)


def write_report(
    survey: xr.DataTree, folder: PathLike, *, command: str = "", overwrite: bool = False
) -> Path:
    """Write a survey's products, its curve as CSV and Dinver target, its figures and ``report.html``.

    Returns the path of the report, which holds its own figures. ``command`` is shown among its settings.
    """
    if not isinstance(survey, xr.DataTree) or "dispersion" not in survey.children:
        raise ProductError("write_report needs the result of xseis.survey.")
    check_folder(folder, overwrite)
    folder = Path(folder)
    sections: dict[str, list[str]] = {}
    written: dict[Path, bytes] = {}
    for section, name, product, overlay, caption in _figures(survey):
        image = written[folder / f"{name}.png"] = _png(product, overlay)
        source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
        text = html.escape(caption)
        sections.setdefault(section, []).append(
            f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'
        )
    if "ensemble" in survey.children:
        sections["Profile"].append(_best_model(survey["ensemble"].to_dataset()))
    written[folder / _REPORT] = _page(survey, sections, command).encode("utf-8", "replace")

    products = {
        folder / f"{node.path.lstrip('/')}.nc": node.to_dataset() for node in survey.subtree if node.data_vars
    }
    for path, product in products.items():
        with replacing(path, overwrite) as scratch:
            product.to_netcdf(scratch)
    curve = products[folder / "dispersion.nc"]
    exports: dict[Path, Callable[..., None]] = {folder / "dispersion.csv": write_curve}
    if curve["velocity"].notnull().any():
        exports[folder / "dispersion.target"] = write_target
    for path, write in exports.items():
        write(curve, path, overwrite=overwrite)
    for path, content in written.items():
        with replacing(path, overwrite) as scratch:
            scratch.write_bytes(content)
    # What an earlier survey left, such as its profile, must not pass for this one's.
    for path in set(_earlier_results(folder)) - {*products, *exports, *written}:
        path.unlink()
    return folder / _REPORT

"""Write a survey to a folder: NetCDF products, curves for other programs, figures and an HTML report."""

import base64
import html
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from xseis.core.errors import FileError, ProductError
from xseis.core.types import PathLike
from xseis.io import write_curve, write_target
from xseis.io._files import check_target, replacing
from xseis.report._figures import ARRAY_FIGURES, CURVES, figures, png
from xseis.report._page import best_model_table, page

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


def _earlier_results(folder: Path) -> list[Path]:
    names = {"limits", "wavefield", *CURVES, *(product for product, _, _ in ARRAY_FIGURES)}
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
    for section, name, product, overlay, caption in figures(survey):
        image = written[folder / f"{name}.png"] = png(product, overlay)
        source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
        text = html.escape(caption)
        sections.setdefault(section, []).append(
            f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'
        )
    if "ensemble" in survey.children:
        sections["Profile"].append(best_model_table(survey["ensemble"].to_dataset()))
    written[folder / _REPORT] = page(survey, sections, command).encode("utf-8", "replace")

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

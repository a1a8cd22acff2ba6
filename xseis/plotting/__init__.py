"""Draw products. Matplotlib is loaded when the first picture is made."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.products import SCHEMAS, in_memory, kind_of, require

__all__ = ["plot"]

# The module and the function that draw each product.
_DRAWN_BY = {
    "_traces": {"records": "", "check": "", "correlations": "", "section": "correlations", "snr": ""},
    "_images": {"image": "", "peaks": "", "spectrum": "", "transform": ""},
    "_curves": {
        "dispersion": "",
        "ellipticity": "",
        "spac": "",
        "hv": "",
        "psd": "spectra",
        "transfer_function": "spectra",
    },
    "_maps": {
        "stations": "",
        "limits": "stations",
        "response": "",
        "location": "",
        "scatterers": "",
        "stationary_points": "",
    },
    "_paths": {"pair_dispersion": "", "velocity_map": "", "dvv": ""},
    "_kernels": {"sensitivity": ""},
    "_grids": {"vs_grid": ""},
    "_site": {"site_parameters": ""},
    "_wavefield": {"cross_spectra": ""},
    "_profiles": {"model": "", "ensemble": ""},
}
# What may be drawn over each product.
_OVERLAYS = {
    **dict.fromkeys(("image", "peaks", "transform", "dispersion", "pair_dispersion"), ("dispersion",)),
    **dict.fromkeys(("model", "ensemble"), ("model", "ensemble")),
    "ellipticity": ("hv", "dispersion", "ellipticity"),
    "spac": ("spac",),
    "cross_spectra": ("cross_spectra",),
    "correlations": ("stationary_points",),
}


def _main_product(given: Any) -> Any:
    if isinstance(given, xr.DataTree):
        nodes = [name for name in ("ensemble", "vs_grid", "dispersion") if name in given.children]
        return (given[nodes[0]] if "dispersion" in nodes else given).to_dataset()
    return given


def _side_by_side(named: Mapping[Any, Any], ax: Any) -> list[Any]:
    from xseis.plotting._comparison import ensembles
    from xseis.plotting._curves import comparison

    products = {str(name): _main_product(product) for name, product in named.items()}
    if products and all(kind_of(product) == "ensemble" for product in products.values()):
        return ensembles({name: require(one, ("ensemble",), "plot") for name, one in products.items()}, ax)
    return comparison({name: require(curve, ("dispersion",), "plot") for name, curve in products.items()}, ax)


def _draw(product: Any, overlay: Any, ax: Any, freq: float | None, show: str | None) -> list[Any]:
    product = require(product, tuple(SCHEMAS), "plot")
    kind = str(kind_of(product))
    if overlay is not None:
        if kind not in _OVERLAYS:
            raise InputError(f"Nothing can be drawn over the product '{kind}'; leave overlay out.")
        overlay = require(overlay, _OVERLAYS[kind], f"An overlay on {kind}")
    if freq is not None and kind != "spectrum":
        raise InputError(
            f"freq chooses a spectrum's frequency; for the product '{kind}' use sel before plotting."
        )
    if show is not None and kind != "vs_grid":
        raise InputError(f"show chooses a view of a vs_grid; leave it out for the product '{kind}'.")
    module = next(name for name, drawn in _DRAWN_BY.items() if kind in drawn)
    draw = getattr(importlib.import_module(f"{__name__}.{module}"), _DRAWN_BY[module][kind] or kind)
    if kind not in ("records", "correlations"):  # of those only a part is drawn
        product = in_memory(product, "computing")
    chosen = {name: value for name, value in (("freq", freq), ("show", show)) if value is not None}
    return list(draw(product, overlay, ax, **chosen))


def finish(axes: list[Any], style: dict[str, Any]) -> None:
    """Style the axes, and then give them legends that show that style."""
    from xseis.plotting._canvas import legend
    from xseis.plotting._style import apply_style

    apply_style(axes, style)
    for ax in axes:
        legend(ax)


def plot(
    product: Any,
    overlay: Any = None,
    *,
    ax: Any = None,
    freq: float | None = None,
    show: str | None = None,
    **style: Any,
) -> Any:
    """Draw any product, and return its Matplotlib axes (an array of them for several panels).

    A dict of named dispersion curves, or of ensembles, is drawn side by side; so are two ensembles. A survey
    is drawn as its profile, or else its grid or its curve.

    Parameters
    ----------
    product
        Anything that xseis gives.
    overlay
        Drawn on top: a dispersion curve on an image, peaks, a transform, pairs or another curve; H/V or a
        prediction on ellipticity; a model on an ensemble; ``spac_model`` on SPAC; stationary points on a
        gather; ``predict_cross_spectra`` on cross-spectra, or with ``xseis.plot`` simply a model or an
        ensemble.
    ax
        Axes to draw in, one for each panel, or a figure. By default a new figure.
    freq
        For a spectrum, the frequency to show, in Hz.
    show
        For a section or a volume: ``"model"``, which is the default, ``"cuts"``, ``"fit"`` or
        ``"checkerboard"``.
    style
        Matplotlib's arguments, for the product and not its overlay: those of lines (``color``, ``lw``,
        ``marker``, ``alpha``, ``label``…), of images (``cmap``, ``vmin``, ``vmax``, ``norm``), of axes
        (``title``, ``xlim``, ``ylabel``, ``xscale``…), and ``figsize`` and ``dpi``.

    Returns
    -------
    matplotlib.axes.Axes
        Or an array of them, for several panels.

    References
    ----------
    :doc:`Products and conventions </products>`, in the manual.

    Examples
    --------
    >>> image = records.corr.correlate().fk.slant_stack()
    >>> xseis.plot(image, image.fk.dispersion()).get_xlabel()
    'Frequency (Hz)'
    """
    product, overlay = _main_product(product), _main_product(overlay)
    if kind_of(product) == kind_of(overlay) == "ensemble" and "model" in overlay.dims:
        product, overlay = {"first": product, "second": overlay}, None
    named = isinstance(product, Mapping) and not isinstance(product, xr.Dataset | xr.DataTree)
    if named and (overlay is not None or freq is not None or show is not None):
        raise InputError("A dict of products takes no overlay, freq or show; put them all in the dict.")
    axes = _side_by_side(product, ax) if named else _draw(product, overlay, ax, freq, show)
    finish(axes, style)
    return axes[0] if len(axes) == 1 else np.array(axes)

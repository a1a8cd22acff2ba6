"""Draw products. Matplotlib is loaded when the first picture is made."""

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
    "_wavefield": {"cross_spectra": ""},
    "_profiles": {"model": "", "ensemble": ""},
}
# What may be drawn over each product.
_OVERLAYS = {
    **dict.fromkeys(("image", "peaks", "transform", "dispersion"), ("dispersion",)),
    **dict.fromkeys(("model", "ensemble"), ("model", "ensemble")),
    "ellipticity": ("hv", "dispersion", "ellipticity"),
    "spac": ("spac",),
    "cross_spectra": ("cross_spectra",),
    "correlations": ("stationary_points",),
}


def plot(product: Any, overlay: Any = None, *, ax: Any = None, freq: float | None = None) -> Any:
    """Draw any product, and return its Matplotlib axes (an array of them for several panels).

    A dict of named dispersion curves is drawn side by side, and a survey as its profile or its curve.

    Parameters
    ----------
    overlay
        Drawn on top: a dispersion curve on an image, peaks, a transform or another curve; H/V or a prediction
        on ellipticity; a model on an ensemble; ``spac_model`` on SPAC; stationary points on a gather;
        ``predict_cross_spectra`` on cross-spectra, or with ``xseis.plot`` simply a model or an ensemble.
    ax
        Axes to draw in, one for each panel, or a figure. By default a new figure.
    freq
        For a spectrum, the frequency to show.

    Examples
    --------
    >>> image = records.corr.correlate().fk.slant_stack()
    >>> xseis.plot(image, image.fk.dispersion()).get_xlabel()
    'Frequency (Hz)'
    """
    if isinstance(product, xr.DataTree) and "dispersion" in product.children:
        product = product["ensemble" if "ensemble" in product.children else "dispersion"]
    if isinstance(product, Mapping) and not isinstance(product, xr.Dataset | xr.DataTree):
        from xseis.plotting._curves import comparison

        axes = comparison(
            {name: require(curve, ("dispersion",), "plot") for name, curve in product.items()}, ax
        )
        return axes[0] if len(axes) == 1 else np.array(axes)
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
    module = next(name for name, drawn in _DRAWN_BY.items() if kind in drawn)
    draw = getattr(importlib.import_module(f"{__name__}.{module}"), _DRAWN_BY[module][kind] or kind)
    if kind not in ("records", "correlations"):  # of those only a part is drawn
        product = in_memory(product, "computing")
    axes = draw(product, overlay, ax, **({} if freq is None else {"freq": freq}))
    return axes[0] if len(axes) == 1 else np.array(axes)

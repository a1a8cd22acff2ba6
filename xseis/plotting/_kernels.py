"""Sensitivity kernels against depth."""

import itertools
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xseis.core.errors import InputError
from xseis.plotting._canvas import OWN, mode_style, panels

# More frequencies than this could not be told apart by their colours.
_MOST_CURVES = 7


def _one_mode(kernels: xr.Dataset, ax: Axes) -> None:
    kernels = kernels.dropna("freq", subset=["velocity"])
    shown = np.unique(np.linspace(0, kernels.sizes["freq"] - 1, _MOST_CURVES).round().astype(int))
    tops = kernels["top"].values
    thick = np.flatnonzero(np.diff(tops) > 0)
    depth = np.column_stack([tops[thick], tops[thick + 1]]).ravel()
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, shown.size))
    for i, colour in zip(shown[: kernels.sizes["freq"]], colours, strict=False):
        own = kernels["vs_kernel"].isel(freq=i)
        label = f"{own['freq'].item():.3g} Hz; {own.values[-1]:.2f} below"
        per_metre = own.values[thick] / np.diff(tops)[thick]
        ax.plot(np.repeat(per_metre, 2), depth, color=colour, label=label, gid=OWN)
    ax.set(xlabel="Sensitivity of phase velocity to Vs, per metre", ylabel="Depth (m)", ylim=(tops[-1], 0))


def sensitivity(product: xr.Dataset, _: Any, target: Any) -> list[Axes]:
    """A panel for each mode. The legend gives what falls in the half-space, below the picture."""
    if "model" in product.dims:
        product = product.isel(model=0)
    product = product.expand_dims([dim for dim in ("wave", "mode", "freq") if dim not in product.dims])
    if "layer" not in product.dims or not np.ptp(product["top"].values) > 0:
        raise InputError("These kernels have no layers to draw; pass depths= to sensitivity.")
    curves = list(itertools.product(product["wave"].values.tolist(), product["mode"].values.tolist()))
    axes = panels(target, len(curves), (4.6, 4.6))
    for (wave, mode), ax in zip(curves, axes, strict=True):
        _one_mode(product.sel(wave=wave, mode=mode), ax)
        ax.set_title(mode_style(wave, mode)[2])
    return axes

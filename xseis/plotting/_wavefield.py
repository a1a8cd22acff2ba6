"""Pictures of cross-spectra, beside what a model predicts for them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xseis.core.errors import InputError
from xseis.core.products import strings, with_dims
from xseis.core.types import Array
from xseis.plotting._canvas import (
    COLOURS,
    FREQUENCY,
    OWN,
    colour_mesh,
    extent,
    log_axis,
    panels,
)

# Pairs are averaged in this many steps of range, and so many frequencies are shown pair by pair.
_RANGE_STEPS = 40
_SLICES = 4
# Slices are set this far apart, in coherency.
_OFFSET = 1.4
# A mode that never has this share of the power is left out of the legend.
_LEAST_SHARE = 0.05


def _shown(product: xr.Dataset, component: str) -> xr.DataArray:
    """One component's real part, as (pair, freq)."""
    values = with_dims(product["coherency_real"], "pair", "freq")
    if "component" in values.dims:
        values = values.sel(component=component)
    return values.sortby("freq").transpose("pair", "freq")


def _by_range(values: Array, ranges: Array) -> tuple[Array, Array]:
    """The mean range of each step that holds a pair, and the mean of its pairs' values."""
    steps = np.rint(ranges / ranges.max() * _RANGE_STEPS)
    members = (np.unique(steps)[:, None] == steps).astype(float)
    count = members @ np.isfinite(values)
    return members @ ranges / members.sum(axis=1), members @ np.nan_to_num(values) / np.where(
        count, count, np.nan
    )


def _image(ax: Axes, values: Array, ranges: Array, freq: Array, title: str) -> None:
    colour_mesh(ax, freq, *_by_range(values, ranges), "Coherency, real part", cmap="RdBu_r", vmin=-1, vmax=1)
    ax.set(ylabel="Distance (m)", title=title, facecolor="0.85")
    log_axis(ax, "x", FREQUENCY, extent(freq))


def _slices(ax: Axes, observed: Array, predicted: Array | None, ranges: Array, freq: Array) -> None:
    """Each pair against its range, at a few frequencies. Directional noise spreads them about one curve."""
    columns = np.unique(np.linspace(0, freq.size - 1, 2 * _SLICES + 1)[1::2].round().astype(int))
    for row, column in enumerate(columns):
        base, first = -row * _OFFSET, row == 0
        ax.axhline(base, color="0.8", lw=0.6, zorder=0)
        ax.plot(
            ranges,
            base + observed[:, column],
            "o",
            ms=3.5,
            color=COLOURS[0],
            label="observed" * first,
            gid=OWN,
        )
        if predicted is not None:
            ax.plot(
                ranges, base + predicted[:, column], "+", ms=4.5, color=COLOURS[1], label="predicted" * first
            )
    ax.set_yticks(-_OFFSET * np.arange(columns.size), [f"{f:.3g} Hz" for f in freq[columns]])
    ax.set(
        xlabel="Distance (m)", xlim=(0, 1.03 * ranges.max()), title=f"Pair by pair; lines are {_OFFSET} apart"
    )


def _shares(ax: Axes, share: xr.DataArray, span: tuple[float, float] | None) -> None:
    share = with_dims(share, "wave", "mode")
    for wave, style in zip(strings(share["wave"]), ("-", "--"), strict=False):
        for mode in share["mode"].values:
            own = share.sel(wave=wave, mode=mode)
            if (own > _LEAST_SHARE).any():
                colour = COLOURS[mode % len(COLOURS)]
                ax.plot(own["freq"], own, style, color=colour, lw=1.4, label=f"{wave.title()} {mode}")
    ax.set(ylabel="Share of the wave's power", ylim=(0, 1.05), yticks=np.linspace(0, 1, 6), title="The modes")
    log_axis(ax, "x", FREQUENCY, span)
    ax.grid(alpha=0.25)


def cross_spectra(product: xr.Dataset, prediction: Any, target: Any) -> list[Axes]:
    """ZZ, or else the first component. With a prediction, over the band that it covers."""
    held = strings(product["component"]) if "component" in product.coords else ["ZZ"]
    component = "ZZ" if "ZZ" in held else held[0]
    observed, predicted = _shown(product, component), None
    ranges = np.broadcast_to(product["range"].values, observed.sizes["pair"])
    if prediction is not None:
        expected = _shown(prediction, component).reindex_like(observed)
        if not (band := expected["freq"].values[expected.notnull().any("pair")]).size:
            raise InputError(
                "The overlay is for other pairs or frequencies; make it with predict_cross_spectra."
            )
        observed, predicted = (
            observed.sel(freq=slice(*band[[0, -1]])),
            expected.sel(freq=slice(*band[[0, -1]])).values,
        )
    freq, has_shares = observed["freq"].values, prediction is not None and "share" in prediction
    axes = panels(target, 2 + (predicted is not None) + has_shares, (5.6, 3.9), columns=2)
    _image(axes[0], observed.values, ranges, freq, f"{component}, observed")
    if predicted is not None:
        _image(axes[1], predicted, ranges, freq, f"{component}, predicted")
    _slices(axes[1 + (predicted is not None)], observed.values, predicted, ranges, freq)
    if has_shares:
        _shares(axes[3], prediction["share"], extent(freq))
    return axes

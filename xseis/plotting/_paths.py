"""Pictures of single pairs: their curves, the maps made from them, and their changes with time."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import ConciseDateFormatter

from xseis.core.products import strings, with_dims
from xseis.core.statistics import median_of
from xseis.plotting._canvas import (
    COLOURS,
    FREQUENCY,
    OWN,
    VELOCITY,
    colour_mesh,
    components,
    extent,
    log_axis,
    panels,
    text,
)
from xseis.plotting._curves import draw_curve

_LABELS = {"velocity": VELOCITY, "group_velocity": "Group velocity (m/s)"}
# More pairs than the first hide each other; more than the second cannot be told apart by a legend.
_MOST_CURVES, _MOST_NAMED = 400, 6
_MOST_MAPS = 6
# A map's colours span at least this share either way, so that a uniform site looks uniform.
_LEAST_SPAN = 0.03


def _held(product: xr.Dataset) -> list[str]:
    return [name for name in _LABELS if name in product and product[name].notnull().any()] or ["velocity"]


def _say_empty(ax: Axes, words: str) -> None:
    ax.text(0.5, 0.5, words, transform=ax.transAxes, ha="center")


def _pair_curves(ax: Axes, pairs: xr.Dataset, name: str) -> None:
    values, freq = pairs[name].transpose("pair", "freq").values, pairs["freq"].values
    picked = np.flatnonzero(np.isfinite(values).any(axis=1))
    shown = picked[:: max(-(-picked.size // _MOST_CURVES), 1)]
    if not shown.size:
        _say_empty(ax, "No picks")
    elif shown.size <= _MOST_NAMED or "range" not in pairs.coords:
        std = pairs.get(f"{name}_std", pairs[name] * 0).transpose("pair", "freq").values
        for i in shown:
            label = text(strings(pairs["pair"])[i]) if shown.size <= _MOST_NAMED else None
            ax.errorbar(freq, values[i], std[i], fmt="o", ms=3, lw=0.7, label=label, gid=OWN)
    else:
        corners = np.stack(np.broadcast_arrays(freq, values[shown]), axis=-1)
        lines = LineCollection(list(corners), array=pairs["range"].values[shown], lw=0.8, gid=OWN)
        ax.figure.colorbar(ax.add_collection(lines), ax=ax, label="Distance (m)")
    log_axis(ax, "x", FREQUENCY, extent(freq[np.isfinite(values).any(axis=0)], 1.1) or extent(freq, 1.1))
    log_axis(ax, "y", _LABELS[name], extent(values, 1.08) or (100, 1000))
    ax.grid(alpha=0.25)


def pair_dispersion(product: xr.Dataset, other: Any, target: Any) -> list[Axes]:
    parts = [
        (title, part, name)
        for title, part in components(with_dims(product, "freq"))
        for name in _held(product)
    ]
    axes = panels(target, len(parts), (5.6, 4.0), columns=2)
    for ax, (title, part, name) in zip(axes, parts, strict=True):
        _pair_curves(ax, part, name)
        if other is not None and name in other:
            wave = str(part["wave"].item()) if "wave" in part.coords else None
            curve = other.assign(velocity=other[name], velocity_std=other.get(f"{name}_std", 0 * other[name]))
            draw_curve(ax, curve, wave, name="_", colour="black")
        ax.set_title(title)
    return axes


def _colours(velocity: Any) -> dict[str, Any]:
    """Red for slow and blue for fast, evenly about the middle."""
    low, high = np.nanpercentile(velocity, [1, 99]) if np.isfinite(velocity).any() else (1, 1)
    middle = (low + high) / 2
    span = max(high - middle, _LEAST_SPAN * middle)
    return {
        "cmap": mpl.colormaps["RdBu"].with_extremes(bad="0.8"),
        "vmin": middle - span,
        "vmax": middle + span,
    }


def _one_map(ax: Axes, cells: xr.Dataset, name: str, title: str) -> None:
    velocity = cells[name].transpose("y", "x").values
    colour_mesh(ax, cells["x"].values, cells["y"].values, velocity, _LABELS[name], **_colours(velocity))
    stations = (cells.attrs.get(f"station_{axis}", []) for axis in "xy")
    ax.plot(*stations, "^", color="black", ms=3, scalex=False, scaley=False)
    ax.set(
        xlabel="East (m)", ylabel="North (m)", aspect="equal", title=f"{title} {float(cells['freq']):.3g} Hz"
    )
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=4)


def _along_a_line(ax: Axes, cells: xr.Dataset, name: str, along: str, title: str) -> None:
    velocity, position = cells[name].transpose("freq", along), cells[along].values
    if cells.sizes["freq"] > _MOST_NAMED:
        departure = 100 * (velocity / velocity.mean(along) - 1).values
        span = np.nanmax(np.abs(departure), initial=100 * _LEAST_SPAN)
        options = _colours(departure) | {"vmin": -span, "vmax": span}
        colour_mesh(
            ax, position, cells["freq"].values, departure, "Velocity against the line's mean (%)", **options
        )
        log_axis(ax, "y", FREQUENCY)
    else:
        std = cells.get(f"{name}_std", 0 * velocity).transpose("freq", along).values
        for freq, row, error in zip(cells["freq"].values, velocity.values, std, strict=True):
            ax.errorbar(position, row, error, fmt="o-", ms=3, lw=0.9, label=f"{freq:.3g} Hz", gid=OWN)
        ax.set_ylabel(_LABELS[name])
    ax.set(xlabel={"x": "East (m)", "y": "North (m)"}.get(along, "Position along the line (m)"), title=title)


def _resolved(cells: xr.Dataset, name: str) -> xr.Dataset:
    kept = cells.dropna("freq", how="all", subset=[name])
    return kept if kept.sizes["freq"] else cells.isel(freq=[0])


def velocity_map(product: xr.Dataset, _: Any, target: Any) -> list[Axes]:
    """Of many frequencies, a few spread over those that have a map."""
    name = _held(product)[0]
    parts = [(title, _resolved(part, name)) for title, part in components(with_dims(product, "freq"))]
    if not {"x", "y"} <= set(product.dims):
        along = next(dim for dim in ("position", "x", "y") if dim in product.dims)
        axes = panels(target, len(parts))
        for ax, (title, part) in zip(axes, parts, strict=True):
            _along_a_line(ax, part, name, along, title)
        return axes
    maps = [
        (title, part.isel(freq=i))
        for title, part in parts
        for i in np.unique(
            np.linspace(0, part.sizes["freq"] - 1, _MOST_MAPS // len(parts)).round().astype(int)
        )
    ]
    axes = panels(target, len(maps), (5.4, 3.6))
    for ax, (title, cells) in zip(axes, maps, strict=True):
        _one_map(ax, cells, name, title)
    return axes


def _series(ax: Axes, product: xr.Dataset, name: str, scale: float) -> None:
    """Each pair with its standard deviation or, if they are many, faintly under their median."""
    segment = np.atleast_1d(product["segment"].values)
    values, std = (
        scale * with_dims(array, "segment").transpose(..., "segment").values.reshape(-1, segment.size)
        for array in (product[name], product.get(f"{name}_std", 0 * product[name]))
    )
    if len(values) <= _MOST_NAMED:
        labels = [strings(product[dim]) for dim in product[name].dims if dim != "segment"]
        for i, index in enumerate(np.ndindex(*map(len, labels))):
            label = text(" ".join(own[j] for own, j in zip(labels, index, strict=True))) or None
            ax.errorbar(
                segment, values[i], std[i], fmt="o-", ms=3, lw=0.8, color=COLOURS[i], label=label, gid=OWN
            )
    else:
        ax.plot(segment, values[:: -(-len(values) // _MOST_CURVES)].T, color="0.7", lw=0.5)
        middle = median_of(values, np.isfinite(values), 0, np.nan)[0]
        ax.plot(segment, middle, "o-", ms=3, color=COLOURS[0], label=f"median of {len(values)}", gid=OWN)
    if np.isnan(values).all():
        _say_empty(ax, "Not measured")
    ax.set_xlabel("Time" if segment.dtype.kind == "M" else "Segment")
    if segment.dtype.kind == "M":
        locator = ax.xaxis.get_major_locator()
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.grid(alpha=0.25)


def dvv(product: xr.Dataset, _: Any, target: Any) -> list[Axes]:
    shown = [
        ("dvv", 100.0, "dv/v (%)"),
        ("clock_shift", 1.0, "Clock shift (s)"),
        ("coherence", 1.0, "Coherence"),
    ]
    shown = [
        row for row in shown if row[0] == "dvv" or (row[0] in product and product[row[0]].notnull().any())
    ]
    axes = panels(target, len(shown), (7.5, 2.2), columns=1)
    for ax, (name, scale, label) in zip(axes, shown, strict=True):
        _series(ax, product, name, scale)
        ax.set_ylabel(label)
        if name == "coherence":
            ax.set_ylim(0, 1.03)
    for ax in axes[:-1]:  # one legend and one label serve all
        ax.set_xlabel("")
        for artist in (*ax.lines, *ax.containers):
            artist.set_label("_")
    return axes

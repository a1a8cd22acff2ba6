"""Pictures of records, their quality, and correlations."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xseis.core.fibre import BADLY_COUPLED
from xseis.core.products import in_memory, strings, with_dims
from xseis.core.sampling import elapsed
from xseis.core.types import Array
from xseis.core.vocabulary import CHANNEL_FAULTS
from xseis.plotting._canvas import COLOURS, OWN, colour_mesh, components, panels, text

_COLUMNS = 1500
_MOST_WIGGLES = 130


def _label_rows(ax: Axes, names: list[str]) -> None:
    every = -(-len(names) // 25)
    ax.set_yticks(range(0, len(names), every), [text(name) for name in names[::every]], fontsize="small")
    ax.set(ylabel="Station", ylim=(len(names) - 0.2, -0.8))


def records(product: xr.DataArray, _: Any, target: Any) -> list[Axes]:
    """The first segment, each trace scaled alone. Long traces are drawn as their envelope."""
    note = f", segment 1 of {product.sizes['segment']}" if product.sizes.get("segment", 1) > 1 else ""
    product = with_dims(product.isel(segment=0, missing_dims="ignore"), "station")
    time = product["time"].values
    dated = time.dtype.kind == "M"
    product = product.assign_coords(time=elapsed(time) if dated else time)
    bins = product.coarsen(time=max(1, time.size // _COLUMNS), boundary="trim")
    low, high = (in_memory(reduced, "reading") for reduced in (bins.min(), bins.max()))
    axes = panels(target, len(components(low)), (6.0, 4.6))
    for ax, (title, lows), (_, highs) in zip(axes, components(low), components(high), strict=True):
        for i in range(product.sizes["station"]):
            both = np.column_stack([lows.isel(station=i), highs.isel(station=i)]).ravel().astype(float)
            if np.isfinite(both).any():
                both -= np.nanmedian(both)
                both /= min(np.nanpercentile(np.abs(both), [99.5, 75]) * [2.2, 12]) or 1
                ax.plot(
                    np.repeat(low["time"].values, 2),
                    i - np.clip(both, -0.9, 0.9),
                    color="0.15",
                    lw=0.35,
                    gid=OWN,
                )
        _label_rows(ax, strings(product["station"]))
        ax.set(
            xlabel=f"Time after {np.datetime_as_string(time[0], 's')} (s)" if dated else "Time (s)",
            title=title + note,
        )
        ax.margins(x=0)
    return axes


def _normal_band(ax: Axes, low: float, high: float, label: str) -> None:
    ax.axvspan(low, high, color="0.92", zorder=0)
    ax.set_xlabel(label)


def _clocks(product: xr.Dataset, ax: Axes) -> None:
    rows = np.arange(product.sizes["station"])
    for (_, part), colour in zip(components(product), COLOURS, strict=False):
        ax.plot(1000 * part["clock_offset"], rows, "o", color=colour, ms=4, gid=OWN)
    allowed = 1000 * float(product["clock_limit"].fillna(0).max())
    _normal_band(ax, -allowed, allowed, "Clock offset (ms)")
    if product["clock_offset"].isnull().all():
        ax.text(0.5, 0.5, "No waves long enough to tell", transform=ax.transAxes, ha="center")


def _couplings(product: xr.Dataset, ax: Axes) -> None:
    """A fibre's channels share one clock, so their coupling takes its place."""
    coupling = product["coupling"].isel(component=0)
    ax.plot(coupling, np.arange(coupling.size), "o", color=COLOURS[0], ms=4, gid=OWN)
    _normal_band(ax, BADLY_COUPLED, max(1.0, float(coupling.fillna(0).max())), "Coupling against the cable")


def check(product: xr.Dataset, _: Any, target: Any) -> list[Axes]:
    product = with_dims(product, "station", "component").transpose("station", "component")
    faults = [name for name in CHANNEL_FAULTS if name in product]
    names, rows = strings(product["station"]), np.arange(product.sizes["station"])
    flags, gains, last = axes = panels(target, 3, (4.6, 4.2))
    for s, f in np.ndindex(rows.size, len(faults)):
        found = "".join(np.array(strings(product["component"]))[product[faults[f]].values[s] > 0])
        style = (
            {"color": "white", "bbox": {"fc": COLOURS[1], "ec": "none", "pad": 1.5}}
            if found
            else {"color": "0.7"}
        )
        if found or rows.size <= 50:
            flags.text(f, s, text(found) or "·", ha="center", va="center", fontsize="small", **style)
    flags.set_xticks(
        range(len(faults)), [str(name).replace("_", " ") for name in faults], rotation=40, ha="right"
    )
    flags.set(
        xlim=(-0.6, len(faults) - 0.4),
        title="No faults found" if product["ok"].all() else "Faults, by component",
    )
    for (title, part), colour in zip(components(product), COLOURS, strict=False):
        gains.plot(
            20 * np.log10(part["relative_gain"].clip(1e-3)),
            rows,
            "o",
            color=colour,
            ms=4,
            label=title,
            gid=OWN,
        )
    _normal_band(gains, -20 * np.log10(1.6), 20 * np.log10(1.6), "Gain against the array (dB)")
    (_couplings if "coupling" in product else _clocks)(product, last)
    for ax in axes:
        _label_rows(ax, names)
    return axes


def _signal_lags(lag: Array, traces: Array) -> tuple[float, float]:
    """The lags that hold most of the energy above the noise."""
    energy = np.nansum(traces**2, axis=0)
    order = np.argsort(np.abs(lag))
    total = np.cumsum(np.maximum(energy - 1.5 * np.median(energy), 0)[order])
    reach = 1.5 * np.abs(lag)[order][np.searchsorted(total, 0.98 * total[-1])] or np.inf
    return max(lag[0], -reach), min(lag[-1], reach)


def _scaled(values: xr.DataArray, along: str) -> Array:
    traces = values.transpose(along, "lag").values.astype(float)
    peak = np.nan_to_num(np.abs(traces)).max(axis=1, keepdims=True)
    return np.asarray(traces / np.where(peak > 0, peak, np.nan))


def _gather(ax: Axes, part: xr.Dataset, points: Any) -> None:
    part = part.isel(pair=0, missing_dims="ignore")
    traces = _scaled(part["correlation"], "segment")
    level = np.nanpercentile(np.abs(traces), 97) if np.isfinite(traces).any() else 1
    colour_mesh(
        ax,
        part["lag"].values,
        np.arange(len(traces)),
        traces,
        "Correlation, relative to each segment's highest",
        cmap="RdBu_r",
        vmin=-level,
        vmax=level,
    )
    if points is not None:
        own = points.sel(pair=part["pair"].item()) if "pair" in points.dims else points
        ax.plot(np.ravel(own["stationary_lag"]), np.ravel(own["stationary_segment"]), "k*", ms=7)
    ax.set(ylabel="Segment", title=text(part["pair"].item()) if "pair" in part.coords else "")


def correlations(product: xr.Dataset, points: Any, target: Any) -> list[Axes]:
    """Traces by range or, with segments, the first pair's gather."""
    parts = components(product)
    axes = panels(target, len(parts), (6.0, 4.6))
    for ax, (title, part) in zip(axes, parts, strict=True):
        ax.set(xlabel="Lag (s)", title=title)
        ax.ticklabel_format(axis="x", scilimits=(-3, 4))
        if "segment" in part.dims:
            _gather(ax, part, points)
            continue
        ranges, along = np.ravel(part["range"].values), "range" if "range" in part.dims else "pair"
        values = with_dims(part["correlation"], along)
        # Of very many pairs, those nearest to even steps in range.
        order = np.argsort(ranges)
        if ranges.size > _MOST_WIGGLES:
            order = np.unique(
                order[np.searchsorted(ranges[order], np.linspace(ranges.min(), ranges.max(), _MOST_WIGGLES))]
            )
        traces, lag = _scaled(values.isel({along: order}), along), part["lag"].values
        height = (np.ptp(ranges) or ranges.max() or 1) / min(np.unique(ranges.round(6)).size, 30) * 0.8
        ax.plot(lag, (ranges[order, None] + height * traces).T, color="0.1", lw=0.5, gid=OWN)
        ax.set(ylabel="Distance (m)", xlim=_signal_lags(lag, traces))
    return axes


def snr(product: xr.DataArray, _: Any, target: Any) -> list[Axes]:
    (ax,) = panels(target)
    for (title, part), colour in zip(components(product), COLOURS * 2, strict=False):
        ax.plot(
            np.ravel(part["range"].broadcast_like(part)),
            np.ravel(part),
            "o",
            color=colour,
            ms=4,
            label=title or None,
            gid=OWN,
        )
    ax.set(xlabel="Distance (m)", ylabel="Signal-to-noise ratio", ylim=(0, None))
    return [ax]

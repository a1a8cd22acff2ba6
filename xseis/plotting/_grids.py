"""Pictures of sections and volumes. What the data do not reach is left blank."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import LogLocator, NullFormatter

from xseis.core.errors import check_choice
from xseis.core.grids import place_dims, vs_at
from xseis.core.types import Array
from xseis.plotting._canvas import COLOURS, FREQUENCY, OWN, log_axis, panels

# Red is slow, as in the maps of velocity.
_COLOUR_MAP = "RdYlBu"
_DEPTHS = 150
# A volume is sliced at these shares of its usual depth of investigation, or of its half-space's depth if
# less. Vs30 takes the place of the last, unless the waves are too long to tell it.
_SLICES = (0.2, 0.5, 0.8, 1.0)
_CODES = {"ec8": "Eurocode 8", "asce": "ASCE 7-22"}
_FROM_SOFTEST = {"ec8": list("DECBA"), "asce": ["E", "DE", "D", "CD", "C", "BC", "B", "A"]}
_LABELS = {"x": "East (m)", "y": "North (m)", "position": "Distance along the line (m)"}


def _bottom(grid: xr.Dataset) -> float:
    """Half as deep again as the half-space and at least 30 m, or as far as the data reach."""
    half_space = 1.5 * float(grid["thickness"].sum("layer").max())
    return min(max(half_space, 30), float(grid["depth_limit"].max()))


def _coloured(ax: Axes, x: Array, y: Array, vs: Array, label: str, span: Array | None = None) -> None:
    """The scale covers ``span`` or the values, and at least 20 %, so that a flat site looks flat."""
    span = vs if span is None else span
    known = span[np.isfinite(span)] if np.isfinite(span).any() else np.ones(1)
    middle = np.sqrt(known.min() * known.max())
    norm = LogNorm(min(known.min(), middle / 1.1), max(known.max(), middle * 1.1))
    mesh = ax.pcolormesh(x, y, vs, cmap=_COLOUR_MAP, norm=norm, rasterized=True, gid=OWN)
    bar = ax.figure.colorbar(mesh, ax=ax, label=label, format="%g")
    bar.locator = LogLocator(subs=(1, 1.2, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8), numticks=99)
    bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _cut(ax: Axes, line: xr.Dataset, dim: str, whole: xr.Dataset) -> None:
    """Vs under a row of places, below their heights if they have any. The scales suit the ``whole`` grid."""
    edges, along = np.linspace(0, _bottom(whole), _DEPTHS + 1), line[dim].values
    half = np.median(np.diff(along)) / 2 if along.size > 1 else 0.5
    sides = np.concatenate([along[:1] - half, (along[1:] + along[:-1]) / 2, along[-1:] + half])
    surface = np.interp(sides, along, np.nan_to_num(line["z"].values)) if "z" in line.coords else 0 * sides
    level = surface[:, None] - edges if "z" in line.coords else surface[:, None] + edges
    _coloured(
        ax,
        sides[:, None] + 0 * edges,
        level,
        vs_at(line, (edges[1:] + edges[:-1]) / 2),
        "Vs (m/s)",
        vs_at(whole, edges),
    )
    ax.set(xlabel=_LABELS[dim], ylabel="Height (m)" if "z" in line.coords else "Depth (m)")
    if "z" not in line.coords:
        ax.set_ylim(edges[-1], 0)


def _along(ax: Axes, values: xr.DataArray, ends: xr.DataArray, measured: xr.DataArray, label: str) -> None:
    """A value and its interval along a line, dotted where it is an extrapolation."""
    (dim,) = values.dims
    low, high = ends.transpose(..., dim).values[[0, -1]]
    ax.fill_between(values[dim], low, high, color=COLOURS[0], alpha=0.25, lw=0, label="90 % interval")
    if (values.notnull() & ~measured).any():
        ax.plot(values[dim], values, color=COLOURS[0], ls=":", label="extrapolated")
    if measured.any():
        ax.plot(values[dim], values.where(measured), color=COLOURS[0], label="measured")
    ax.set(xlabel=_LABELS[str(dim)], ylabel=label)
    ax.grid(alpha=0.25)


def _section(line: xr.Dataset, dim: str, target: Any) -> list[Axes]:
    cut, profile = axes = panels(target, 2, (9.0, 2.8), columns=1)
    _cut(cut, line, dim, line)
    _along(profile, line["vs30"], line["vs30_percentile"], line["depth_limit"] >= 30, "Vs30 (m/s)")
    profile.set(xlim=cut.get_xlim())
    return axes


def _as_map(ax: Axes, product: xr.Dataset, title: str) -> None:
    ax.plot(product.attrs.get("station_x", []), product.attrs.get("station_y", []), "^", color="0.2", ms=3)
    ax.set(xlabel=_LABELS["x"], ylabel=_LABELS["y"], title=title, aspect="equal")


def _map(ax: Axes, product: xr.Dataset, values: xr.DataArray, title: str, unit: str, **colours: Any) -> Any:
    """Gives the colour bar."""
    mesh = ax.pcolormesh(
        product["x"], product["y"], values.transpose("y", "x"), rasterized=True, gid=OWN, **colours
    )
    _as_map(ax, product, title)
    return ax.figure.colorbar(mesh, ax=ax, label=unit)


def _volume(grid: xr.Dataset, target: Any) -> list[Axes]:
    grid, axes = grid.transpose("y", "x", ...), panels(target, len(_SLICES), (5.2, 3.2), columns=2)
    usual = min(
        float(grid["depth_limit"].median()), float(grid["thickness"].sum("layer", skipna=False).median())
    )
    has_vs30 = bool(grid["vs30_percentile"].notnull().any())
    depths = np.array([float(f"{share * usual:.2g}") for share in _SLICES])
    maps, titles = list(np.moveaxis(vs_at(grid, depths), -1, 0)), [f"Vs at {depth:g} m" for depth in depths]
    if has_vs30:
        maps[-1], titles[-1] = grid["vs30"].values, "Vs30"
    for ax, values, title in zip(axes, maps, titles, strict=True):
        _coloured(ax, grid["x"].values, grid["y"].values, values, f"{title.split()[0]} (m/s)")
        _as_map(ax, grid, title)
    return axes


def _model(grid: xr.Dataset, target: Any) -> list[Axes]:
    dims = place_dims(grid)
    return _volume(grid, target) if len(dims) == 2 else _section(grid, dims[0], target)


def _cuts(grid: xr.Dataset, target: Any) -> list[Axes]:
    """Through the middle of a volume, eastward and northward."""
    dims = place_dims(grid)
    axes = panels(target, len(dims), (9.0, 2.8), columns=1)
    for ax, along in zip(axes, dims[::-1], strict=True):
        across = {dim: grid.sizes[dim] // 2 for dim in dims if dim != along}
        _cut(ax, line := grid.isel(across), along, grid)
        ax.set_title("".join(f"{_LABELS[dim].split()[0]} {float(line[dim]):.0f} m" for dim in across))
    return axes


def _fit(grid: xr.Dataset, target: Any) -> list[Axes]:
    """The residual by place and by frequency."""
    dims, residual = place_dims(grid), 100 * grid["relative_residual"]
    label, scale = (
        "Residual (% of the data)",
        {"cmap": "magma_r", "vmin": 0, "vmax": min(float(residual.max()), 100)},
    )
    if len(dims) == 1:
        (ax,) = panels(target, size=(9.0, 3.0))
        mesh = ax.pcolormesh(grid[dims[0]], grid["freq"], residual.transpose("freq", ...), gid=OWN, **scale)
        ax.figure.colorbar(mesh, ax=ax, label=label)
        ax.set_xlabel(_LABELS[dims[0]])
        log_axis(ax, "y", FREQUENCY)
        return [ax]
    by_place, by_freq = axes = panels(target, 2, (5.2, 3.2))
    _map(by_place, grid, residual.mean("freq"), "Mean over the frequencies", label, **scale)
    low, middle, high = residual.dropna("freq", how="all").quantile([0.05, 0.5, 0.95], dims)
    by_freq.fill_between(
        middle["freq"], low, high, color=COLOURS[0], alpha=0.25, lw=0, label="90 % of the places"
    )
    by_freq.plot(middle["freq"], middle, color=COLOURS[0], label="median")
    by_freq.set(ylabel=label, ylim=(0, None))
    log_axis(by_freq, "x", FREQUENCY)
    return axes


def _checkerboard(grid: xr.Dataset, target: Any) -> list[Axes]:
    dims, label = place_dims(grid), "Change of Vs (%)"
    patterns = {"Pattern": 100 * grid["checkerboard"], "Recovered": 100 * grid["checkerboard_recovered"]}
    if len(dims) == 1:
        (ax,) = panels(target, size=(9.0, 2.4))
        for (name, values), colour in zip(patterns.items(), ("0.6", COLOURS[0]), strict=True):
            ax.plot(grid[dims[0]], values, color=colour, label=name.lower(), gid=OWN)
        ax.set(xlabel=_LABELS[dims[0]], ylabel=label)
        return [ax]
    axes, most = panels(target, 2, (5.2, 3.2)), float(abs(patterns["Pattern"]).max())
    for ax, (name, values) in zip(axes, patterns.items(), strict=True):
        _map(ax, grid, values, name, label, cmap=_COLOUR_MAP, vmin=-most, vmax=most)
    return axes


_VIEWS = {"model": _model, "cuts": _cuts, "fit": _fit, "checkerboard": _checkerboard}


def vs_grid(grid: xr.Dataset, _: Any, target: Any, show: str = "model") -> list[Axes]:
    """A volume is drawn as depth slices and a map of Vs30, and one row of it as a section."""
    check_choice("show", show, _VIEWS)
    return _VIEWS[show](grid, target)


def _classes(site: xr.Dataset, code: str) -> tuple[xr.DataArray, list[str]]:
    """Each place's index among the names, which run from the softest."""
    names = [name for name in _FROM_SOFTEST[code] if (site[f"{code}_class"] == name).any()]
    index = xr.full_like(site["depth_limit"], np.nan)
    for number, name in enumerate(names):
        index = index.where(site[f"{code}_class"] != name, number)
    return index, names


def _say_no_rock(ax: Axes, site: xr.Dataset) -> None:
    if site["bedrock_depth"].isnull().all():
        ax.text(
            0.5, 0.5, "800 m/s is not reached", ha="center", transform=ax.transAxes, backgroundcolor="white"
        )


def _parameters_along(site: xr.Dataset, dim: str, target: Any) -> list[Axes]:
    vs30, rock, classes = axes = panels(target, 3, (9.0, 2.0), columns=1)
    for ax, name, label in ((vs30, "vs30", "Vs30 (m/s)"), (rock, "bedrock_depth", "Depth to 800 m/s (m)")):
        if site[name].notnull().any():
            ends = site[f"{name}_range"].where(site[name].notnull())
            ends = ends.where(
                ends != np.inf, site["depth_limit"]
            )  # the rock may lie below the depth of investigation
            _along(ax, site[name], ends, site[f"{name}_extrapolated"] == 0, label)
        ax.set(xlabel=_LABELS[dim], ylabel=label)
    rock.invert_yaxis()
    _say_no_rock(rock, site)
    rows: list[str] = []
    for (code, title), colour in zip(_CODES.items(), COLOURS, strict=False):
        index, names = _classes(site, code)
        classes.plot(site[dim], len(rows) + index, "s", color=colour, ms=5)
        rows += [f"{title} {name}" for name in names]
    classes.set(xlabel=_LABELS[dim], yticks=range(len(rows)), yticklabels=rows, ylim=(-0.7, len(rows) - 0.3))
    for ax in axes:
        ax.set_xlim(classes.get_xlim())
    return axes


def parameters_by_place(site: xr.Dataset, target: Any) -> list[Axes]:
    """Vs30, the depth to rock and the classes, along a line or as maps."""
    if len(dims := place_dims(site)) == 1:
        return _parameters_along(site, dims[0], target)
    vs30, rock, *others = axes = panels(target, 4, (5.2, 3.2), columns=2)
    _coloured(vs30, site["x"].values, site["y"].values, site["vs30"].transpose("y", "x").values, "m/s")
    _as_map(vs30, site, "Vs30")
    depth = site["bedrock_depth"].where(site["bedrock_depth_extrapolated"] == 0)
    bar = _map(rock, site, depth, "Depth to 800 m/s", "m", cmap="cividis_r", vmin=0)
    bar.ax.set_visible(bool(depth.notnull().any()))
    _say_no_rock(rock, site.assign(bedrock_depth=depth))
    for ax, (code, title) in zip(others, _CODES.items(), strict=True):
        index, names = _classes(site, code)
        count = max(len(names), 1)
        colours = {"cmap": ListedColormap(COLOURS[:count]), "vmin": -0.5, "vmax": count - 0.5}
        _map(ax, site, index, title, "", **colours).set_ticks(range(len(names)), labels=names)
    return axes

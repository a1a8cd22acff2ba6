"""Pictures in plan view: arrays, their response, sources and scatterers."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from xseis.core.products import strings
from xseis.core.types import Array, Product
from xseis.plotting._canvas import COLOURS, colour_mesh, legend, panels, text


def _plan(ax: Axes, x: Array, y: Array, colour: str = COLOURS[0]) -> None:
    ax.plot(x, y, "^", color=colour, mec="black", mew=0.4, ms=6, label="stations")
    ax.set(xlabel="East (m)", ylabel="North (m)")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=5)


def _layout(ax: Axes, x: Array, y: Array) -> None:
    _plan(ax, x, y)
    ax.set_aspect("equal", "datalim")
    ax.margins(0.12)


def stations(product: Product, _: Any, target: Any) -> list[Axes]:
    (ax,) = panels(target, size=(5.2, 4.6))
    x, y = np.ravel(product["x"].values), np.ravel(product["y"].values)
    _layout(ax, x, y)
    if x.size <= 20:
        for name, east, north in zip(strings(product["station"]), x, y, strict=True):
            ax.annotate(
                text(name), (east, north), (0, 5), textcoords="offset points", ha="center", fontsize="x-small"
            )
    if "kmin" in product:
        ax.set_title(f"kmin {float(product['kmin']):.3g}, kmax {float(product['kmax']):.3g} rad/m")
    return [ax]


def response(product: xr.DataArray, _: Any, target: Any) -> list[Axes]:
    placed = "station_x" in product.attrs
    axes = panels(target, 1 + placed, (5.6, 4.2))
    if placed:
        _layout(axes[0], product.attrs["station_x"], product.attrs["station_y"])
    ax = axes[-1]
    colour_mesh(
        ax,
        product["kx"].values,
        product["ky"].values,
        product.transpose("ky", "kx").values,
        "Array response",
        vmin=0,
        vmax=1,
    )
    for name, label, share, style in (("kmin", "kmin / 2", 0.5, "-"), ("kmax", "kmax", 1, "--")):
        if name in product.coords:
            radius = share * float(product[name])
            ax.add_patch(
                Circle(
                    (0, 0), radius, fill=False, color="white", ls=style, lw=1, label=f"{label} = {radius:.3g}"
                )
            )
    ax.set(xlabel="Wavenumber east (rad/m)", ylabel="Wavenumber north (rad/m)", aspect="equal")
    legend(ax, loc="lower right", facecolor="0.45", labelcolor="white")
    return axes


def location(product: xr.Dataset, _: Any, target: Any) -> list[Axes]:
    (ax,) = panels(target, size=(5.8, 4.6))
    colour_mesh(
        ax,
        product["x"].values,
        product["y"].values,
        product["power"].transpose("y", "x").values,
        "Matched coherence",
        vmin=0,
    )
    _plan(ax, product.attrs.get("station_x", []), product.attrs.get("station_y", []), "white")
    ax.plot(
        product["source_x"],
        product["source_y"],
        "*",
        color=COLOURS[1],
        mec="black",
        ms=13,
        label="best source",
    )
    ax.set(
        aspect="equal",
        title=f"Backazimuth {float(product['backazimuth']):.0f}°, "
        f"directionality {float(product['directionality']):.2f}",
    )
    legend(ax, loc="lower left")
    return [ax]


def scatterers(product: xr.Dataset, _: Any, target: Any) -> list[Axes]:
    (ax,) = panels(target, size=(5.8, 4.6))
    ax.plot(
        product.attrs.get("segment_x", []),
        product.attrs.get("segment_y", []),
        ".",
        color="0.6",
        ms=2,
        label="segments",
    )
    _layout(ax, product.attrs.get("station_x", []), product.attrs.get("station_y", []))
    dots = ax.scatter(
        product["x"],
        product["y"],
        c=product["strength"],
        vmin=0,
        edgecolors="black",
        lw=0.4,
        label="scatterers",
    )
    ax.figure.colorbar(dots, ax=ax, label="Strength")
    legend(ax, loc="upper center", ncols=3)
    return [ax]


def stationary_points(product: xr.Dataset, _: Any, target: Any) -> list[Axes]:
    (ax,) = panels(target, size=(5.8, 4.6))
    _layout(ax, *(np.append(product[f"source_{axis}"], product[f"receiver_{axis}"]) for axis in "xy"))
    lags = np.ravel(product["stationary_lag"].values)
    dots = ax.scatter(
        product["x"],
        product["y"],
        c=lags,
        cmap="RdBu_r",
        vmin=-abs(lags).max(),
        vmax=abs(lags).max(),
        edgecolors="black",
        lw=0.4,
    )
    ax.figure.colorbar(dots, ax=ax, label="Stationary lag (s)")
    return [ax]

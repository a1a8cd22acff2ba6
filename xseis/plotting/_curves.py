"""Pictures of dispersion, ellipticity, SPAC and H/V curves."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xseis.core.builders import curve_arrays
from xseis.core.products import require, strings, with_dims
from xseis.core.types import Array
from xseis.plotting._canvas import (
    COLOURS,
    FREQUENCY,
    OWN,
    VELOCITY,
    colour_mesh,
    components,
    draw_limits,
    extent,
    log_axis,
    mode_style,
    panels,
    text,
)


def draw_curve(
    ax: Axes,
    curve: Any,
    wave: str | None = None,
    name: str = "",
    colour: str | None = None,
    on_image: bool = False,
    gid: str | None = None,
) -> None:
    """Picks with their standard deviations; a computed curve, which has none, as a line."""
    curve = require(curve, ("dispersion",), "plot")
    if "model" in curve.dims:
        for i in range(min(curve.sizes["model"], 100)):
            draw_curve(ax, curve.isel(model=i), wave, "_", colour or "0.6", gid=gid)
        return
    table = curve_arrays(curve)
    for w, m in np.ndindex(*table.velocity.shape[:2]):
        velocity, std = table.velocity[w, m], table.std[w, m]
        if wave not in (None, table.waves[w]) or np.isnan(velocity).all():
            continue
        own_colour, marker, mode_name = mode_style(table.waves[w], table.modes[m])
        ink = colour or ("white" if on_image else own_colour)
        label = (name if not m else "_") if name else mode_name
        if (std == 0).any():
            ax.plot(table.freq, velocity, color="#E69F00" if on_image else ink, lw=1.2, label=label, gid=gid)
        else:
            ax.errorbar(
                table.freq,
                velocity,
                std,
                fmt=marker,
                color=ink,
                mec="black" if on_image else None,
                mew=0.5,
                ms=3.5,
                lw=0.8,
                label=label,
                gid=gid,
            )


def picked_band(curve: xr.Dataset, name: str = "velocity") -> tuple[float, float] | None:
    freq = curve["freq"].broadcast_like(curve[name]).where(curve[name].notnull())
    return extent(freq, 1.15) or extent(curve["freq"], 1.15)


def _measured_groups(curve: xr.Dataset) -> xr.Dataset | None:
    """The group velocities as a curve of their own, unless they are only part of a prediction."""
    if "group_velocity" not in curve or (
        "group_velocity_std" not in curve and curve["velocity"].notnull().any()
    ):
        return None
    group = curve["group_velocity"]
    return curve.assign(velocity=group, velocity_std=curve.get("group_velocity_std", 0 * group))


def dispersion(curve: xr.Dataset, other: Any, target: Any) -> list[Axes]:
    (ax,) = panels(target)
    draw_curve(ax, curve, gid=OWN)
    if other is not None:
        draw_curve(ax, other, name="_", colour="0.2")
    groups = _measured_groups(curve)
    if groups is not None:
        for wave, grey in (("rayleigh", "0.3"), ("love", "0.65")):
            draw_curve(ax, groups, wave, f"{wave.title()} group", grey)
        curve = xr.concat(
            [curve[["velocity"]], groups[["velocity"]]], "kind", coords="minimal", compat="override"
        )
    if curve["velocity"].isnull().all():
        ax.text(0.5, 0.5, "No picks", transform=ax.transAxes, ha="center")
    elif "checked" in curve and not curve["checked"].any():
        ax.set_title("Mode numbers are unchecked")
    log_axis(ax, "x", FREQUENCY, picked_band(curve))
    log_axis(
        ax,
        "y",
        VELOCITY if groups is None else "Velocity (m/s)",
        extent(curve["velocity"], 1.3) or (100, 1000),
    )
    draw_limits(ax, curve)
    ax.grid(alpha=0.25)
    return [ax]


def comparison(curves: dict[str, xr.Dataset], target: Any) -> list[Axes]:
    """Several named curves, with a panel for each wave."""
    picked = {
        name: with_dims(curve, "wave") if "wave" in curve.coords else curve.expand_dims(wave=["rayleigh"])
        for name, curve in curves.items()
    }
    waves = [
        w
        for w in ("rayleigh", "love")
        if any(w in c["wave"].values and c["velocity"].sel(wave=w).notnull().any() for c in picked.values())
    ] or ["rayleigh"]
    axes = panels(target, len(waves))
    for ax, wave in zip(axes, waves, strict=True):
        for i, (name, curve) in enumerate(picked.items()):
            draw_curve(ax, curve, wave, text(name), COLOURS[i % len(COLOURS)], gid=OWN)
        shown = [c for c in picked.values() if wave in c["wave"].values]
        measured = [
            c["velocity"].sel(wave=wave).dropna("freq", how="all")
            for c in [c for c in shown if not (c.get("velocity_std", xr.DataArray(1)) == 0).any()] or shown
        ]
        log_axis(ax, "x", FREQUENCY, extent(np.concatenate([s["freq"] for s in measured]), 1.15) or (1, 10))
        log_axis(
            ax,
            "y",
            VELOCITY,
            extent(np.concatenate([s.values.ravel() for s in measured]), 1.3) or (100, 1000),
        )
        ax.set_title(wave.title())
        ax.grid(alpha=0.25)
    return axes


def _draw_ellipticity(ax: Axes, freq: Array, values: Array, std: Array, mode: int) -> None:
    """One mode's magnitudes: filled where its motion is retrograde, and open where prograde."""
    colour, marker, _ = mode_style("rayleigh", mode)
    for sign, sense, face in ((1, "retrograde", colour), (-1, "prograde", "white")):
        if (own := values * sign > 0).any():
            magnitude = np.abs(values[own])
            bars = [np.minimum(std[own], 0.6 * magnitude), std[own]]  # a log axis cannot reach zero
            style: dict[str, Any] = {"fmt": marker, "color": colour, "mfc": face, "ms": 4.5, "lw": 0.8}
            ax.errorbar(freq[own], magnitude, bars, label=f"mode {mode}, {sense}", gid=OWN, **style)


def ellipticity(product: xr.Dataset, other: Any, target: Any) -> list[Axes]:
    (ax,) = panels(target)
    table = curve_arrays(product, "ellipticity")
    for m, mode in enumerate(table.modes):
        _draw_ellipticity(ax, table.freq, table.velocity[0, m], table.std[0, m], mode)
    band, span = picked_band(product, "ellipticity"), extent(abs(product["ellipticity"]), 2) or (0.1, 10)
    if other is not None and "hv" in other:
        ratio = with_dims(other["hv"], "station").median("station")
        ax.plot(other["freq"], ratio, color="0.3", label="H/V")
        # The peak usually lies below the array's band, and above every pick.
        band = extent([*(band or ()), *np.ravel(other.get("f0", np.nan)) / 2])
        span = extent([*span, *(extent(ratio, 1.2) or ())]) or span
    elif other is not None:
        given = curve_arrays(other, "ellipticity")
        for mode, values in zip(given.modes, given.velocity[0], strict=True):
            colour, _, _ = mode_style("rayleigh", mode)
            ax.plot(given.freq, np.abs(values), color=colour, lw=1, label=f"mode {mode}, given")
    log_axis(ax, "x", FREQUENCY, band)
    log_axis(ax, "y", "Ellipticity, |H / V|", span)
    ax.grid(alpha=0.25)
    return [ax]


def spac(product: xr.Dataset, other: Any, target: Any) -> list[Axes]:
    parts = components(with_dims(product, "ring"))
    axes = panels(target, len(parts))
    radii = np.ravel(product["radius" if "radius" in product.variables else "radius_max"].values)
    scale = mpl.cm.ScalarMappable(mpl.colors.Normalize(0, radii.max() * 1.1), "viridis")
    for c, (ax, (title, part)) in enumerate(zip(axes, parts, strict=True)):
        for i, colour in enumerate(scale.to_rgba(radii)):
            ring = part.isel(ring=i)
            ax.plot(ring["freq"], ring["coherence"], color=colour, lw=1.2, gid=OWN)
            if "coherence_std" in ring:
                ax.fill_between(
                    ring["freq"],
                    ring["coherence"] - ring["coherence_std"],
                    ring["coherence"] + ring["coherence_std"],
                    color=colour,
                    alpha=0.25,
                    lw=0,
                    gid=OWN,
                )
            if other is not None:
                ax.plot(
                    other["freq"],
                    components(with_dims(other, "ring"))[c][1]["coherence"].isel(ring=i),
                    "k:",
                    lw=0.9,
                    label="_" if i else "fitted",
                )
        ax.axhline(0, color="0.6", lw=0.6)
        ax.set(ylabel="Coherence", ylim=(-0.7, 1.05), title=title)
        log_axis(ax, "x", FREQUENCY, extent(product["freq"]))
    axes[-1].figure.colorbar(scale, ax=axes[-1], label="Ring radius (m)")
    return axes


def hv(product: xr.Dataset, _: Any, target: Any) -> list[Axes]:
    named = "station" in product.variables or "station" in product.dims
    product = with_dims(product, "station")
    axes = panels(target, 1 + ("hv_azimuth" in product))
    ax, count = axes[0], product.sizes["station"]
    for i, name in enumerate(strings(product["station"])):
        one = product.isel(station=i)
        colour = COLOURS[i] if count <= len(COLOURS) else COLOURS[0]
        peak = f", f0 = {float(one['f0']):.3g} Hz" if np.isfinite(one.get("f0", np.nan)) else ""
        title = text(name) if named else "H/V"
        label = f"{title}{peak}" if count <= len(COLOURS) else f"{count} stations" if not i else None
        ax.plot(one["freq"], one["hv"], color=colour, lw=1.3 if count < 4 else 0.7, label=label, gid=OWN)
        if peak and "a0" in one:
            ax.plot(one["f0"], one["a0"], "v", color=colour, mec="black", mew=0.5, gid=OWN)
        if count == 1 and "hv_std" in one:
            ax.fill_between(
                one["freq"],
                one["hv"] / np.exp(one["hv_std"]),
                one["hv"] * np.exp(one["hv_std"]),
                color=colour,
                alpha=0.2,
                gid=OWN,
                lw=0,
            )
    log_axis(ax, "x", FREQUENCY, extent(product["freq"]))
    log_axis(ax, "y", "H / V", extent(product["hv"], 1.6) or (0.1, 10))
    ax.grid(alpha=0.25)
    if "hv_azimuth" in product:
        turned = product["hv_azimuth"].median("station").transpose("azimuth", "freq")
        colour_mesh(axes[1], turned["freq"].values, turned["azimuth"].values, turned.values, "H / V")
        log_axis(axes[1], "x", FREQUENCY, extent(product["freq"]))
        axes[1].set_ylabel("Azimuth of motion (°)")
    return axes


_SPECTRA: dict[Any, str] = {"amplification": "SH amplification"} | dict.fromkeys(
    ("psd", None), "Power spectral density"
)


def spectra(product: xr.DataArray, _: Any, target: Any) -> list[Axes]:
    """Spectra, or any other values by frequency: a line for each station or model."""
    parts = components(product.sel(freq=product["freq"] > 0))
    axes = panels(target, len(parts))
    for ax, (title, part) in zip(axes, parts, strict=True):
        lines = part.transpose("freq", ...).values.reshape(part.sizes["freq"], -1)[:, :200]
        ax.plot(
            part["freq"],
            np.where(lines > 0, lines, np.nan),
            color=COLOURS[0],
            lw=1.2 if lines.shape[1] < 3 else 0.6,
            gid=OWN,
        )
        units = product.attrs.get("units", "1")
        described = str(product.attrs.get("long_name", product.name))
        name = _SPECTRA.get(product.name, text(described[:1].upper() + described[1:]))
        log_axis(ax, "x", FREQUENCY, extent(part["freq"]))
        log_axis(ax, "y", name + (f" ({text(units)})" if units != "1" else ""), extent(product, 1.2))
        ax.set_title(title)
        ax.grid(alpha=0.25)
    return axes

"""Pictures of layered models and of inversions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from xseis.core.models import best_model, model_arrays
from xseis.core.products import scalar
from xseis.core.types import Array
from xseis.plotting._canvas import (
    COLOURS,
    FREQUENCY,
    OWN,
    VELOCITY,
    extent,
    log_axis,
    panels,
)

_FIT_LABELS = {"dispersion": VELOCITY, "ellipticity": "Ellipticity, |H / V|", "spac": "Coherence"}


def steps(thickness: Array, values: Array, bottom: float) -> Array:
    """The corners of profiles, as (model, corner, value and depth)."""
    tops = np.cumsum(thickness, axis=1) - thickness
    depths = np.column_stack([np.repeat(tops, 2, axis=1)[:, 1:], np.maximum(tops[:, -1], bottom)])
    return np.stack([np.repeat(values, 2, axis=1), depths], axis=-1)


def depth_axes(ax: Axes, bottom: float, speeds: Array, label: str) -> None:
    log_axis(ax, "x", label, extent(speeds, 1.2))
    ax.set(ylabel="Depth (m)", ylim=(bottom, 0))
    ax.grid(alpha=0.25)


def _known_profile(ax: Axes, known: Any, bottom: float) -> None:
    if known is not None:
        values = model_arrays(known)
        ax.plot(
            *steps(values.thickness, values.vs, bottom)[0].T,
            "--",
            color=COLOURS[1],
            lw=1.6,
            label="given model",
        )


def model(product: xr.Dataset, known: Any, target: Any) -> list[Axes]:
    (ax,) = panels(target, size=(4.4, 4.8))
    values = model_arrays(product)[:300]
    bottom = 1.3 * float(values.thickness.sum(axis=1).max()) or 30.0
    for name, colour in (("vs", COLOURS[0]), ("vp", COLOURS[2])):
        ax.add_collection(
            LineCollection(
                list(steps(values.thickness, values.properties[name], bottom)),
                color=colour,
                lw=1.5 if len(values.vs) == 1 else 0.5,
                label=name.title(),
                gid=OWN if name == "vs" else None,
            )
        )
    _known_profile(ax, known, bottom)
    depth_axes(ax, bottom, np.append(values.vs, values.vp), "Velocity (m/s)")
    return [ax]


def percentile_band(product: xr.Dataset) -> Array | None:
    """The low and the high edge of the range of Vs, by depth."""
    if "vs_percentile" not in product or "model" in product["vs_percentile"].dims:
        return None
    return np.asarray(product["vs_percentile"].transpose("percentile", "depth").values[[0, -1]])


def view_depth(product: xr.Dataset) -> float:
    """Somewhat below the depth of investigation or, if H/V has placed one, the contrast beneath it."""
    if "depth" not in product.coords:
        return 1.3 * float(model_arrays(best_model(product)).thickness.sum()) or 30.0
    bottom, limit = float(product["depth"].max()), scalar(product, "depth_limit")
    rock = float(best_model(product)["resonance_depth"]) if "resonance_depth" in product else 0.0
    return min(bottom, 1.5 * max(limit, rock)) if limit else bottom


def vs30_text(product: xr.Dataset) -> str:
    if "vs30_percentile" not in product or product["vs30_percentile"].isnull().any():
        return ""
    ends, mark = product["vs30_percentile"], ", extrapolated" * ((scalar(product, "depth_limit") or 30) < 30)
    best = float(best_model(product)["vs30"])
    return f"Vs30 {best:.0f} m/s (90 % interval {float(ends.min()):.0f}–{float(ends.max()):.0f}){mark}"


def _other_models(ax: Axes, product: xr.Dataset, bottom: float) -> Array:
    """The models that fit, coloured by misfit. Returns their velocities in view."""
    values, misfit = model_arrays(product), np.ravel(product["misfit"].values)
    limit = scalar(product, "misfit_limit") or float(np.nanmax(misfit))
    order = np.argsort(misfit)
    # Even steps in misfit, worst first, so that the crowd at the minimum does not hide the rest.
    ranks = np.searchsorted(misfit[order], np.linspace(misfit[order[0]], limit, 400))
    shown = order[np.unique(ranks.clip(max=order.size - 1))][::-1]
    corners = steps(values.thickness[shown], values.vs[shown], bottom)
    lines = LineCollection(
        list(corners), array=misfit[shown], cmap="viridis", lw=0.6, rasterized=True, gid=OWN
    )
    ax.add_collection(lines)
    ax.figure.colorbar(lines, ax=ax, label="Misfit")
    return np.asarray(corners[..., 0][corners[..., 1] <= bottom])


def _hatch(ax: Axes, limit: float, bottom: float, label: str) -> None:
    ax.axhspan(
        limit, max(bottom, limit), label=label, fc="white", ec="0.5", alpha=0.55, hatch="//", lw=0, zorder=3
    )


def _draw_damping(ax: Axes, product: xr.Dataset) -> None:
    bottom, best, depth = view_depth(product), model_arrays(best_model(product)), product["depth"].values
    band = 100 * product["damping_percentile"].transpose("percentile", "depth").values[[0, -1]]
    ax.fill_betweenx(depth, *band, color="#9CCBE6", lw=0, label="90 % interval")
    ax.plot(
        *steps(best.thickness, 100 * best.damping_at(best.tops[0]), bottom)[0].T,
        color="black",
        label="preferred model",
    )
    limit = scalar(product, "damping_limit") or 0.0
    _hatch(ax, limit, bottom, "beyond the data")
    greatest = 1.2 * band[1, depth <= (limit or bottom)].max()
    ax.set(
        xlabel="Damping ratio, with scattering (%)", ylabel="Depth (m)", xlim=(0, greatest), ylim=(bottom, 0)
    )
    ax.grid(alpha=0.25)


def draw_profile(ax: Axes, product: xr.Dataset, known: Any, with_others: bool = True) -> None:
    bottom, best = view_depth(product), model_arrays(best_model(product))
    corners = steps(best.thickness, best.vs, bottom)[0]
    speeds = _other_models(ax, product, bottom) if with_others else corners[corners[:, 1] <= bottom, 0]
    if (band := percentile_band(product)) is not None:
        depth, shade = product["depth"], "0.8" if with_others else "#9CCBE6"
        ax.fill_betweenx(depth, *band, color=shade, lw=0, zorder=0, label="90 % interval")
        if with_others:  # over the models too, which can hide the band
            ax.plot(band.T, depth, color="0.45", lw=0.8)
        speeds = np.append(speeds, band[:, depth <= bottom])
    ax.plot(*corners.T, color="white", lw=3)
    ax.plot(*corners.T, color="black", lw=1.5, label="preferred model", gid=OWN)
    _known_profile(ax, known, bottom)
    if limit := scalar(product, "depth_limit"):
        _hatch(ax, limit, bottom, "from H/V alone" if "resonance_depth" in product else "beyond the data")
    depth_axes(ax, bottom, speeds, "Vs (m/s)")
    ax.set_title(vs30_text(product).replace(", ", ",\n"))


def _fit(ax: Axes, data: xr.Dataset) -> None:
    kinds, branches = data["datum_kind"].values, data["datum_branch"].values
    for i, (kind, branch) in enumerate(dict.fromkeys(zip(kinds.tolist(), branches.tolist(), strict=True))):
        own = data.isel(datum=(kinds == kind) & (branches == branch))
        freq, colour = own["datum_freq"].values, COLOURS[i % len(COLOURS)]
        ax.fill_between(freq, own["predicted_low"], own["predicted_high"], color=colour, alpha=0.2, lw=0)
        ax.plot(
            freq, own["predicted"], color="black", lw=1, zorder=4, label="preferred model" if not i else None
        )
        label = {
            "spac": None,
            "cross_spectra": "above chance",
            "shots": "above the noise",
            "hv_shape": "H/V",
        }.get(kind, f"{kind.replace('_', ' ').capitalize()} {branch}")
        ax.errorbar(
            freq,
            own["observed"],
            own["observed_std"],
            fmt="o",
            color=colour,
            ms=3,
            lw=0.7,
            label=label,
            gid=OWN,
        )
    if "set_aside" in data and (aside := data.isel(datum=data["set_aside"].values == 1)).sizes["datum"]:
        ax.plot(aside["datum_freq"], aside["observed"], "x", color="black", ms=7, zorder=5, label="set aside")
    fit_axes(ax, data)


def fit_axes(ax: Axes, data: xr.Dataset) -> None:
    kinds = data["datum_kind"].values
    log_axis(ax, "x", FREQUENCY, extent(data["datum_freq"], 1.1))
    if kinds[0] == "spac":
        ax.set_ylabel(_FIT_LABELS["spac"])
    elif kinds[0] == "cross_spectra":
        ax.set(ylabel="Share of the cross-spectra's energy", ylim=(0, 1.05))
    elif kinds[0] == "shots":
        ax.set(ylabel="Share of the shots' energy", ylim=(0, 1.05))
    elif kinds[0] == "hv_shape":  # its level is not fitted
        log_axis(ax, "y", "H/V", extent(np.append(data["observed"], data["predicted"]), 1.3))
    elif any(kind.endswith("_group") for kind in kinds):
        log_axis(ax, "y", "Velocity (m/s)", extent(data["observed"], 1.3))
    else:
        log_axis(ax, "y", _FIT_LABELS.get(kinds[0], VELOCITY), extent(data["observed"], 1.3))
    ax.grid(alpha=0.25)


def best_profile(product: xr.Dataset, known: Any, target: Any) -> list[Axes]:
    """The preferred model and its range alone."""
    (ax,) = panels(target, size=(4.3, 4.3))
    draw_profile(ax, product, known, with_others=False)
    ax.title.set_fontsize("medium")
    return [ax]


def ensemble(product: xr.Dataset, known: Any, target: Any) -> list[Axes]:
    # A resonance is one number, and needs no panel.
    shown = product.isel(datum=product["datum_kind"].values != "hv") if "datum" in product.dims else product
    targets = np.unique(shown["datum_target"] if "datum" in shown.dims else [])
    profiles = 1 + ("damping_percentile" in product and "qs" in product)
    count = profiles + len(targets)
    axes = panels(target, count, (5.6, 4.6), columns=2 if count == 4 else 3)
    draw_profile(axes[0], product, known)
    if profiles > 1:
        _draw_damping(axes[1], product)
    for ax, number in zip(axes[profiles:], targets, strict=True):
        _fit(ax, shown.isel(datum=shown["datum_target"].values == number))
    return axes

"""Summarise the models of an inversion."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.models import PROPERTIES, model_dataset, vs_at_depth
from xseis.core.types import Array
from xseis.earth._inversion.targets import Misfit, Target
from xseis.earth._solver.forward import time_averaged

_PERCENTILES = (5, 16, 50, 84, 95)
_LEVELS = 20


def _representatives(misfit: Array, limit: float) -> Array:
    """Acceptable models, about as many from each level of the sorted ``misfit``.

    The search crowds its models at the minimum; counting them all would hide how much else fits.
    """
    edges = np.searchsorted(misfit, np.linspace(misfit[0], limit, _LEVELS + 1)[1:], "right")
    levels = np.split(np.arange(edges[-1]), edges[:-1])
    return np.concatenate(
        [level[np.linspace(0, level.size - 1, 100).astype(int)] for level in levels if level.size]
    )


def _fit(targets: Sequence[Target], predicted: list[Array]) -> dict[str, Any]:
    """Every datum beside what the best model predicts and the range over the acceptable ones."""
    columns: dict[str, list[Array]] = {}
    for number, (target, values) in enumerate(zip(targets, predicted, strict=True)):
        ordered = np.sort(values, axis=0)
        known = np.maximum(np.isfinite(values).sum(axis=0, keepdims=True) - 1, 0)
        low, high = (
            np.take_along_axis(ordered, (share * known).astype(int), axis=0)[0] for share in (0.05, 0.95)
        )
        shown = {
            "observed": target.value,
            "predicted": values[0],
            "predicted_low": low,
            "predicted_high": high,
        }
        std = target.std
        if target.kind == "ellipticity":
            shown, std = (
                {name: np.tan(angle) for name, angle in shown.items()},
                std / np.cos(target.value) ** 2,
            )
        own = shown | {
            "observed_std": std,
            "datum_target": np.full(std.size, number, np.int32),
            "datum_kind": np.where(
                target.love, "love", "rayleigh" if target.kind == "dispersion" else target.kind
            ),
            "datum_branch": target.branch.astype(np.int32),
            "datum_freq": target.freq,
        }
        for name, column in own.items():
            columns.setdefault(name, []).append(column)
    return {name: ("datum", np.concatenate(parts)) for name, parts in columns.items()}


def ensemble(models: Array, misfits: Array, runs: Array, misfit: Misfit, depth_limit: float) -> xr.Dataset:
    order = np.argsort(misfits, kind="stable")
    models, misfits = models[order], misfits[order]
    values = dict(zip(PROPERTIES, np.moveaxis(models, 1, 0), strict=True))
    limit = float(np.hypot(misfits[0], 1))  # one deviation beyond what no model explains
    chosen = _representatives(misfits, limit)
    vs30 = time_averaged(values["thickness"], values["vs"], 30.0)
    deepest = 1.25 * np.nanmax([depth_limit, float(values["thickness"][0].sum()), 1e-9])
    depth = np.linspace(0, deepest, 251)
    profiles = vs_at_depth(values["thickness"][chosen], values["vs"][chosen], depth)
    summary = {
        "misfit": ("model", misfits),
        "vs30": ("model", vs30),
        "run": ("model", runs[order]),
        "misfit_limit": limit,
        "depth_limit": depth_limit,
        "vs_percentile": (("percentile", "depth"), np.percentile(profiles, _PERCENTILES, axis=0)),
        "vs30_percentile": ("percentile", np.percentile(vs30[chosen], _PERCENTILES)),
    }
    result = model_dataset(values).assign(summary | _fit(misfit.targets, misfit.predicted(models[chosen])))
    result = result.assign_coords(percentile=np.array(_PERCENTILES, np.int32), depth=depth)
    return result.set_coords([name for name in result.data_vars if str(name).startswith("datum_")])

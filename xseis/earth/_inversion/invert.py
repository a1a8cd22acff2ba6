"""Invert curves for a shear-velocity profile."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_count, check_positive, warn
from xseis.core.options import check_size
from xseis.core.products import label
from xseis.core.steps import entry, joined_history
from xseis.core.types import Array
from xseis.earth._inversion.ensemble import ensemble
from xseis.earth._inversion.neighbourhood import search
from xseis.earth._inversion.space import Layer, Space, automatic_space
from xseis.earth._inversion.targets import Misfit, read_target

_MOST_LAYERS = 7


def _fewest_layers(
    misfit: Misfit,
    velocity: Array,
    wavelength: Array,
    reversals: bool,
    budget: int,
    seed: np.random.SeedSequence,
) -> int:
    """The fewest layers that fit, judged by short searches; it stops after two more bring nothing."""
    chosen, least = 2, np.inf
    for count in range(2, _MOST_LAYERS + 1):
        space = automatic_space(count, velocity, wavelength, reversals)
        best = float(search(space, misfit, budget, 2, seed.spawn(1)[0])[1].min())
        # A layer must earn its three parameters, and gains far inside the data's deviation count for nothing.
        if best**2 < 0.75 * least**2 - 0.05:
            chosen, least = count, best
        if count >= chosen + 2 or 0.75 * least**2 <= 0.05:
            break
    return chosen


def invert(
    *targets: xr.Dataset,
    layers: int | Sequence[Layer | Mapping[str, Any]] | None = None,
    n_models: int = 40_000,
    runs: int = 4,
    seed: int = 0,
    weights: Sequence[float] | None = None,
    floor: float = 0.02,
    reversals: bool = False,
) -> xr.Dataset:
    """Search layered models with the neighbourhood algorithm (Wathelet et al. 2008), keeping every one.

    Models are sorted by ``misfit``, so ``isel(model=0)`` is the best. ``vs_percentile`` and
    ``vs30_percentile`` describe those under ``misfit_limit``; they show what fits, and are no posterior.
    Below ``depth_limit``, half the longest wavelength, the data say nothing. Along ``datum``,
    ``observed`` stands beside the best model's ``predicted``.

    Parameters
    ----------
    targets
        Dispersion curves, ellipticity curves (fitted by magnitude) and vertical SPAC curves (fitted from
        their plateau to their first minimum).
    layers
        The number of layers, half-space included, with bounds derived from the data; or a list of
        :class:`Layer`. By default, the fewest that fit.
    n_models, runs
        The number of models in all, shared between this many independent searches.
    seed
        The same seed gives the same result on any number of threads.
    weights
        One for each target.
    floor
        The least deviation that a datum is given, as a share of its velocity.
    reversals
        Whether Vs may fall with depth.

    Examples
    --------
    >>> site = xseis.layered_model([25], [1350, 2000], [200, 1000], [1900, 2500])
    >>> found = xseis.invert(xseis.predict(site, np.geomspace(2.5, 15, 20)), layers=2, n_models=4000)
    >>> round(float(found.vs.isel(model=0, layer=0)), -1)
    200.0
    """
    if len(targets) == 1 and isinstance(targets[0], list | tuple):
        targets = tuple(targets[0])
    if not targets:
        raise InputError("invert needs at least one target: a dispersion, ellipticity or SPAC curve.")
    data = [read_target(target, check_positive("floor", floor)) for target in targets]
    shares = np.array(
        [check_positive("weights", w, zero=True) for w in ([1.0] * len(data) if weights is None else weights)]
    )
    if shares.size != len(data) or not shares.any():
        raise InputError(f"There are {len(data)} targets; give as many weights, not all 0.")
    check_count("n_models", n_models, check_count("runs", runs))
    check_size(2000.0 * n_models, f"An ensemble of {n_models:,} models", "Lower n_models.")
    misfit, sequence = Misfit(data, shares), np.random.SeedSequence(check_count("seed", seed, 0))

    velocity, freq = (
        np.concatenate([getattr(t, name) for t, share in zip(data, shares, strict=True) if share])
        for name in ("velocity", "freq")
    )
    velocity, wavelength = velocity[np.isfinite(velocity)], (velocity / freq)[np.isfinite(velocity)]
    trial_seed, main_seed = sequence.spawn(2)
    if isinstance(layers, Sequence):
        space = Space(layers, reversals)
    elif not velocity.size:
        raise InputError(
            "Ellipticity alone fixes neither velocity nor depth; add a dispersion curve, or give "
            "layers=[xseis.Layer(...), ...]."
        )
    else:
        if layers is None:
            layers = _fewest_layers(
                misfit, velocity, wavelength, reversals, int(np.clip(n_models // 5, 1000, 10_000)), trial_seed
            )
        space = automatic_space(layers, velocity, wavelength, reversals)
    points, misfits, run = search(space, misfit, n_models, runs, main_seed)
    result = ensemble(
        space.models(points), misfits, run, misfit, wavelength.max() / 2 if wavelength.size else np.nan
    )
    if misfits.min() > 1.5:
        warn(
            f"The best model's misfit is {misfits.min():.2g}, so none fits the data. Check the curves' "
            "mode numbers, "
            "or allow more layers or reversals=True."
        )
    arguments = {
        "layers": len(space.layers),
        "n_models": n_models,
        "runs": runs,
        "seed": seed,
        "weights": weights,
        "floor": floor,
        "reversals": reversals,
    }
    result.attrs["space"] = "\n".join(map(repr, space.layers))
    return label(result, "ensemble", entry("invert", arguments, joined_history(targets)))

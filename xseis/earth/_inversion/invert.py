"""Invert curves or cross-spectra for a shear-velocity profile."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_count, check_positive, warn
from xseis.core.options import check_size
from xseis.core.parallel import single_blas
from xseis.core.products import label
from xseis.core.steps import entry, joined_history
from xseis.core.types import Array
from xseis.earth._inversion.ensemble import ensemble
from xseis.earth._inversion.plans import Request, Solution, solve_curves, solve_wavefield
from xseis.earth._inversion.reach import find_reach
from xseis.earth._inversion.resampling import Refits, refit
from xseis.earth._inversion.searches import Tried, find_search
from xseis.earth._inversion.spaces.layers import Layer
from xseis.earth._inversion.targets import FLOOR, Target, read_target

# One refit is made for so many of n_models, of curves and of the wavefield; and never fewer than this.
_MODELS_A_REFIT = {False: 200, True: 600}
_FEWEST_REFITS = 40


class Inversion(NamedTuple):
    """The ensemble and its best ``model`` (1, property, layer).

    By target: how it ended, the best model's own point for it, and its complaint about that model.
    """

    ensemble: xr.Dataset
    model: Array
    targets: Sequence[Target]
    own_points: list[Array]
    complaints: list[str | None]


def _weights(weights: Sequence[float] | None, count: int) -> Array:
    given = np.array(
        [check_positive("weights", w, zero=True) for w in ([1.0] * count if weights is None else weights)]
    )
    if given.size != count or not given.any():
        raise InputError(f"There are {count} targets; give as many weights, not all 0.")
    return given


def _kept_models(solution: Solution, refits: Sequence[Refits]) -> Tried:
    """The models of the search or, where the targets changed under it, the best and its layering's refits."""
    if solution.tried is not None:
        return solution.tried
    own = [group.points for group in refits if group.space == solution.problem.space]
    points = np.vstack([solution.minima[0].point, *own])
    return Tried(points, solution.problem.misfit(points), np.arange(len(points), dtype=np.int32))


@single_blas()
def run_inversion(
    targets: Sequence[Target],
    history: str,
    *,
    layers: int | Sequence[Layer | Mapping[str, Any]] | None = None,
    n_models: int = 40_000,
    runs: int = 4,
    seed: int = 0,
    weights: Sequence[float] | None = None,
    floor: float = FLOOR,
    reversals: bool | None = None,
    search: str | None = None,
) -> Inversion:
    """:func:`invert`, with what the fit learnt and without its warnings."""
    check_count("n_models", n_models, check_count("runs", runs))
    check_size(2000.0 * n_models, f"An ensemble of {n_models:,} models", "Lower n_models.")
    search_seed, range_seed = np.random.SeedSequence(check_count("seed", seed, 0)).spawn(2)
    shares = _weights(weights, len(targets))
    adapts = any(target.adapts for target, share in zip(targets, shares, strict=True) if share)
    if reversals is None:
        reversals = adapts and not isinstance(layers, Sequence)
    if search is None:
        search = "evolution" if adapts else "neighbourhood"
    request = Request(targets, shares, layers, bool(reversals), find_search(search), n_models, runs)

    solution = (solve_wavefield if adapts else solve_curves)(request, search_seed)
    problem, leader, rng = solution.problem, solution.minima[0], np.random.default_rng(range_seed)
    count = max(n_models // _MODELS_A_REFIT[adapts], _FEWEST_REFITS)
    errors = problem.within(leader.space).errors(leader.point, rng, count)
    refits = refit(problem, solution.minima, errors, rng, thorough=not adapts)
    tried = _kept_models(solution, refits)
    best = tried.points[tried.misfits.argmin()]
    reach = find_reach(problem, best, errors, request.scales.wavelength)
    result = ensemble(problem, tried, refits, reach, rng if layers is None else None)

    arguments = {
        "layers": problem.space.count,
        "n_models": n_models,
        "runs": runs,
        "seed": seed,
        "weights": weights,
        "floor": floor,
        "reversals": bool(reversals),
        "search": search,
    }
    result.attrs["space"] = problem.space.describe()
    result = label(result, "ensemble", entry("invert", arguments, history))
    model, own_points = problem.models(best[None]), problem.own_points(best[None])
    complaints = [
        target.complaint(model, own) if share else None
        for target, own, share in zip(problem.targets, own_points, shares, strict=True)
    ]
    return Inversion(result, model, problem.targets, own_points, complaints)


def invert(
    *targets: xr.Dataset,
    layers: int | Sequence[Layer | Mapping[str, Any]] | None = None,
    n_models: int = 40_000,
    runs: int = 4,
    seed: int = 0,
    weights: Sequence[float] | None = None,
    floor: float = FLOOR,
    reversals: bool | None = None,
    search: str | None = None,
) -> xr.Dataset:
    """Find the layered ground that explains cross-spectra or curves, and how far it could differ.

    Models are sorted by ``misfit``, so ``isel(model=0)`` is the best. ``vs_percentile`` and
    ``vs30_percentile`` come from refits to data disturbed by their own errors, over the layerings that fit;
    the 5th to the 95th is meant to hold the truth nine times in ten. Below ``depth_limit``, markedly
    slower ground would go unnoticed. Along ``datum``, ``observed`` stands beside the best model's
    ``predicted``. A warning tells when no model explains a target.

    Parameters
    ----------
    targets
        Cross-spectra, one product for each array, which are fitted with all modes at once; dispersion
        curves; ellipticity curves (fitted by magnitude); and vertical SPAC curves (fitted from their
        plateau to their first minimum).
    layers
        The number of layers, half-space included, with bounds derived from the data; or a list of
        :class:`Layer`. By default the data choose, and the range allows for other choices.
    n_models, runs
        The effort, as a number of models, and the independent searches that share it. For curves every
        model is kept. For cross-spectra the best is kept, with the refits that have its layering.
    seed
        The same seed gives the same result on any number of threads.
    weights
        One for each target.
    floor
        The least deviation that a pick is given, as a share of its velocity.
    reversals
        Whether Vs may fall with depth. By default it may for cross-spectra without a list of layers.
    search
        ``"neighbourhood"`` (Wathelet et al. 2008), the default for curves; or ``"evolution"``, the default
        with cross-spectra.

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
        raise InputError(
            "invert needs at least one target: cross-spectra, or a dispersion, ellipticity or SPAC curve."
        )
    found = run_inversion(
        [read_target(target, check_positive("floor", floor)) for target in targets],
        joined_history(targets),
        layers=layers,
        n_models=n_models,
        runs=runs,
        seed=seed,
        weights=weights,
        floor=floor,
        reversals=reversals,
        search=search,
    )
    for complaint in dict.fromkeys(filter(None, found.complaints)):
        warn(complaint)
    return found.ensemble

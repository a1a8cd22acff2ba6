"""The models of an inversion as a labelled product."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.layers import OF_THE_WHOLE, Models
from xseis.core.models import model_dataset
from xseis.core.notes import Note, as_attributes, note
from xseis.core.types import Array
from xseis.inversion._problem import Problem
from xseis.inversion._spaces.space import Space
from xseis.inversion._targets.target import Table
from xseis.inversion._uncertainty.investigation import DepthLimits, damping_limit
from xseis.inversion._uncertainty.sampling import Samples, models_of

PERCENTILES = (5, 16, 50, 84, 95)
# Profiles are given at this many depths, down to this many times the deepest that waves could reach.
_DEPTHS, _BELOW_THE_DEEPEST = 251, 1.25
# Where the shortest waves average over more metres than this, the top 30 m could be almost anything, and Vs30
# is given no interval.
BLIND_TO_VS30 = 150.0


class Members(NamedTuple):
    """The models in ``groups``, with the misfit and the run of each. A NaN misfit leaves one out."""

    groups: Sequence[Samples]
    misfits: Array
    runs: Array

    @property
    def order(self) -> Array:
        return np.argsort(self.misfits, kind="stable")[: np.isfinite(self.misfits).sum()]

    def best(self) -> tuple[Space, Array]:
        """The model of least misfit, which is in the first group."""
        return self.groups[0].space, self.groups[0].points[self.order[0]]


def percentiles(best: Array, samples: Array) -> Array:
    """The samples' percentiles along the first axis; the outer two are widened to hold the best model."""
    values = np.percentile(samples, PERCENTILES, axis=0, method="median_unbiased")
    values[0], values[-1] = np.minimum(values[0], best), np.maximum(values[-1], best)
    return np.asarray(values)


def data_columns(tables: Sequence[tuple[int, Table]]) -> xr.Dataset:
    """Every datum of the numbered tables, beside what the first model predicts and the interval over all."""
    columns: dict[str, list[Array]] = {}
    for number, table in tables:
        ordered = np.sort(table.predicted, axis=0)
        known = np.maximum(np.isfinite(ordered).sum(axis=0, keepdims=True) - 1, 0)
        low, high = (np.take_along_axis(ordered, (s * known).astype(int), axis=0)[0] for s in (0.05, 0.95))
        own = {
            "observed": table.observed,
            "predicted": table.predicted[0],
            "predicted_low": low,
            "predicted_high": high,
            "observed_std": table.std,
            "set_aside": table.set_aside.astype(np.int8),
            "superposed": table.superposed.astype(np.int8),
            "datum_target": np.full(table.freq.size, number, np.int32),
            "datum_kind": table.kind,
            "datum_branch": table.branch.astype(np.int32),
            "datum_freq": table.freq,
        }
        for name, column in own.items():
            columns.setdefault(name, []).append(column)
    data = xr.Dataset({name: ("datum", np.concatenate(parts)) for name, parts in columns.items()})
    return data.set_coords([name for name in columns if name.startswith("datum_")])


def _table(problem: Problem, index: int, groups: Sequence[Samples]) -> Table:
    target = problem.terms[index].target
    parts = [target.table(*problem.within(space).inputs(index, points)) for space, points in groups]
    return parts[0]._replace(predicted=np.vstack([part.predicted for part in parts]))


def _space_variables(problem: Problem, groups: Sequence[Samples]) -> dict[str, Array]:
    each = [space.variables(problem.within(space).layering(points)) for space, points in groups]
    return {name: np.concatenate([own[name] for own in each if name in own]) for name in each[0]}


def ensemble(
    problem: Problem,
    members: Members,
    samples: Sequence[Samples],
    sampled: Models,
    limits: DepthLimits,
    notes: Sequence[Note],
) -> xr.Dataset:
    """The ``members``, best first, with intervals from the ``samples``, whose models are ``sampled``."""
    order, (space, point) = members.order, members.best()
    models = models_of(problem, members.groups)[order].packed()
    by_model = {name: values[order] for name, values in _space_variables(problem, members.groups).items()}
    by_model |= {
        "misfit": members.misfits[order],
        "vs30": models.time_averaged(30.0),
        "run": members.runs[order],
    }
    intervals = {"vs30_percentile": percentiles(by_model["vs30"][0], sampled.time_averaged(30.0))}
    if limits.top_limit > BLIND_TO_VS30:
        intervals["vs30_percentile"][:] = np.nan
    if "resonance_depth" in by_model:
        depths = _space_variables(problem, samples)["resonance_depth"]
        intervals["resonance_depth_percentile"] = percentiles(by_model["resonance_depth"][0], depths)
    bottom = np.max(intervals.get("resonance_depth_percentile", []), initial=limits.deepest)
    depth = np.linspace(0, _BELOW_THE_DEEPEST * bottom, _DEPTHS)
    misfits = np.concatenate([problem.within(own).misfit(points) for own, points in samples])
    summary: dict[str, Any] = {
        **{name: ("model", values) for name, values in by_model.items()},
        **{name: ("percentile", values) for name, values in intervals.items()},
        "misfit_limit": percentiles(by_model["misfit"][0], misfits[:, None])[-1, 0],
        "depth_limit": limits.depth_limit,
        "top_limit": limits.top_limit,
        "vs_percentile": (
            ("percentile", "depth"),
            percentiles(models[:1].vs_at(depth)[0], sampled.vs_at(depth)),
        ),
        **{
            f"refit_{name}": (("refit", "refit_layer"), values)
            for name, values in sampled.properties.items()
            if name not in OF_THE_WHOLE
        },
    }
    if problem.damping:
        damping = percentiles(models[:1].damping_at(depth)[0], sampled.damping_at(depth))
        summary["damping_percentile"] = ("percentile", "depth"), damping
        summary["damping_limit"] = damping_limit(problem.within(space), point, limits.depth_limit)
    groups = [Samples(space, point[None]), *samples]
    fit = data_columns([(term.source, _table(problem, i, groups)) for i, term in enumerate(problem.terms)])
    result = model_dataset(models.properties).assign(summary).merge(fit).assign_attrs(space=space.describe())
    if notes := [*_outliers(result), *notes]:
        result.attrs |= as_attributes(notes)
    return result.assign_coords(percentile=np.array(PERCENTILES, np.int32), depth=depth)


def _outliers(ensemble: xr.Dataset) -> list[Note]:
    aside = ensemble[["set_aside"]].isel(datum=ensemble["set_aside"].values == 1).to_dataframe()
    curves = aside.groupby(["datum_target", "datum_kind", "datum_branch"], sort=False)["datum_freq"]
    return [note("outliers", kind=kind, mode=mode, freq=freq.values) for (_, kind, mode), freq in curves]

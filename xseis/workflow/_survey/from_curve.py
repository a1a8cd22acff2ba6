"""A survey's result from a finished curve: an edited one, or another program's."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from typing import Any

import xarray as xr

from xseis import fk
from xseis.core.errors import InputError
from xseis.core.notes import Note, note, notes_of
from xseis.core.products import in_memory, kind_of, label, require, with_dims
from xseis.core.steps import entry
from xseis.core.types import PathLike
from xseis.inversion.internal import Reading, read_data
from xseis.io.internal import read_any_curve
from xseis.workflow._survey.results import conclude, resonance_data
from xseis.workflow._survey.stages import Found, run
from xseis.workflow._survey.steering import Band, Steering
from xseis.workflow._survey.tree import arrays_of, as_tree

# What a curve is taken to be if it does not say.
_USUAL = {"wave": "rayleigh", "mode": 0}
# Notes of the earlier fit that tell of the records, and so hold for any curve.
_OF_THE_RECORDS = (
    "lateral_heterogeneity",
    "energy_unexplained",
    "other_velocities",
    "site_changes",
    "site_changes_little",
)


def _earlier_products(survey: xr.DataTree) -> dict[str, xr.Dataset]:
    """Any grid, and each array's products without what the earlier profile predicted."""
    grid = {"vs_grid": survey["vs_grid"].to_dataset()} if "vs_grid" in survey.children else {}
    return grid | {
        f"{array}/{name}": child.to_dataset()
        for array, node in arrays_of(survey).items()
        for name, child in node.children.items()
        if name not in ("wavefield", "fitted_coherence", "predicted_shot", "predicted_image")
    }


def _earlier_notes(survey: xr.DataTree) -> list[Note]:
    notes = notes_of(survey.attrs)
    of_arrays = len(notes) - int(survey.attrs.get("site_notes", 0))
    return [one for i, one in enumerate(notes) if i < of_arrays or one.code in _OF_THE_RECORDS]


def _as_measured(curve: xr.Dataset, before: xr.Dataset) -> xr.Dataset:
    """The curve with what CSV cannot hold: the line's length, and the doubt about the noise's direction."""
    if "line_length" in before.coords and "line_length" not in curve.coords:
        curve = curve.assign_coords(line_length=before["line_length"].variable)
    if "direction_std" in before and "direction_std" not in curve:
        share = (before["direction_std"] / before["velocity"]).median().item()
        curve = curve.assign(direction_std=share * curve["velocity"])
    return curve


def survey_curve(
    curve: xr.Dataset | PathLike,
    earlier: xr.DataTree | None = None,
    *,
    hv: xr.Dataset | None = None,
    apparent: bool | None = None,
    band: Band | None = None,
    exclude: Sequence[Band] | None = None,
    velocity: tuple[float, float] | None = None,
    layers: int | Sequence[Any] | PathLike | None = None,
    water_table: float | None = None,
    name: str | None = None,
    n_models: int = 40_000,
    seed: int = 0,
    water_depth: float | None = None,
) -> xr.DataTree:
    """Invert a curve, and give the result as :func:`survey` does, ready for :func:`write_report`.

    Parameters
    ----------
    curve
        A dispersion curve, or a file of one: a table, Dinver's curve text or target, a ``.max`` file or
        NetCDF.
    earlier
        The survey that the curve was edited from. Its arrays, H/V, name, layers and water table are kept.
    hv
        H/V at the site, for f0 and for rock below the curve's depth of investigation.
    apparent
        As in :func:`invert`.
    band, exclude, velocity, layers, water_table, name, n_models, seed, water_depth
        As in :func:`survey`.

    Returns
    -------
    xarray.DataTree
        With the nodes ``dispersion`` and, if a profile fits, ``ensemble`` and ``site_parameters``.

    References
    ----------
    :doc:`Survey </survey>`, in the manual.

    Examples
    --------
    >>> curve = xseis.predict(xseis.tutorial.model(), np.geomspace(3, 15, 12))
    >>> result = xseis.survey_curve(curve, layers=2, n_models=2000)
    >>> round(float(result["site_parameters"].vs30), -1)
    230.0
    """
    known = {} if earlier is None else earlier.attrs
    layers = json.loads(known.get("layers", "null")) if layers is None else layers
    water_table = known.get("water_table") if water_table is None else water_table
    water_depth = known.get("water_depth") if water_depth is None else water_depth
    steering = Steering.of(band, exclude, velocity, layers, water_table, n_models, seed, water_depth)
    picks = read_any_curve(curve) if isinstance(curve, str | os.PathLike) else curve
    picks = fk.dispersion(picks, velocity=velocity) if kind_of(picks) == "peaks" else picks
    picks = in_memory(require(picks, ("dispersion",), "survey_curve"), "computing")
    picks = picks.assign_coords({dim: usual for dim, usual in _USUAL.items() if dim not in picks.coords})
    picks = with_dims(picks, "mode", "wave")
    picks = label(steering.picks(picks), "dispersion", picks.attrs.get("history", ""))
    products, notes, array_notes = {}, steering.notes(), []
    if earlier is not None:
        products, array_notes = _earlier_products(earlier), _earlier_notes(earlier)
        picks = _as_measured(picks, earlier["dispersion"].to_dataset()).assign_attrs(edited=1)
        before, now = (int(c["velocity"].count()) for c in (earlier["dispersion"], picks))
        notes.append(note("edited_curve", picks=now, before=before))
    if picks["velocity"].isnull().all():
        advice = " For group velocity alone, use xseis.invert." if "group_velocity" in picks else ""
        raise InputError(f"The curve has no pick of phase velocity left to invert.{advice}")
    if hv is not None:
        products = {path: product for path, product in products.items() if not path.endswith("/hv")}
        products["array_1/hv"] = require(hv, ("hv",), "survey_curve")
    data = [
        read_data(picks, Reading(apparent=apparent)),
        *resonance_data(products, steering, stated=hv is not None),
    ]
    fit, products["dispersion"] = steering.invert(data), picks
    notes += [*notes_of(fit.ensemble.attrs), *fit.failures]
    if fit.failures:
        notes += [note("no_profile"), *steering.doubts()]
    else:
        products["ensemble"] = fit.ensemble
    site, history = (
        run([conclude], Found(products, notes), steering),
        {"apparent": apparent, **vars(steering)},
    )
    return as_tree(site, array_notes, steering, entry("survey_curve", history), name or known.get("site"))

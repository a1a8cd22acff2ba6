"""Invert data from a site that changes laterally, for a section or a volume."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_positive
from xseis.core.geometry import line_heading
from xseis.core.layers import Models
from xseis.core.notes import Note, as_attributes, note
from xseis.core.options import check_size
from xseis.core.parallel import progress, single_blas
from xseis.core.products import in_memory, kind_of, label
from xseis.core.steps import entry, joined_history
from xseis.core.units import value_in
from xseis.inversion._grids.aids import AIDS, Aid, read_aid
from xseis.inversion._grids.appraisal import appraised
from xseis.inversion._grids.columns import Columns
from xseis.inversion._grids.mesh import Mesh
from xseis.inversion._grids.prior import Prior
from xseis.inversion._grids.product import grid_product
from xseis.inversion._grids.reference import Reference, flattest, from_borehole, reference_for
from xseis.inversion._grids.rivals import centred
from xseis.inversion._grids.solver import TURNS, GridFit, best_of, finished, rough_fit
from xseis.inversion._grids.sources import Source, read_source
from xseis.inversion._grids.start import scanned
from xseis.inversion._grids.term import GridTerm
from xseis.inversion._grids.unrolling import rolled_up, turns_corners, unrolled
from xseis.inversion._settings import Options
from xseis.inversion._targets.shots import LEAST_EXPLAINED
from xseis.inversion._targets.target import Reading

# A default volume has at most about this many places.
_MOST_PLACES = 2500


def _mesh(sources: Sequence[Source], cell: float | None) -> Mesh:
    points = np.concatenate([source.points for source in sources])
    heading = line_heading(points)
    area = np.ptp(points.real) * np.ptp(points.imag) if heading is None else 0.0
    usual = max(min(source.cell for source in sources), np.sqrt(area / _MOST_PLACES))
    cell = float(f"{usual:.2g}") if cell is None else check_positive("cell", value_in("cell", cell, "m"))
    places = area / cell**2 + np.abs(points - points[0]).max() / cell
    check_size(1e5 * places, f"A grid of {places:,.0f} places", "Use a larger cell.")
    return Mesh.around(points, cell, heading)


def _rough_fit(mesh: Mesh, columns: Columns, terms: Sequence[GridTerm], aids: Sequence[Aid]) -> GridFit:
    flat = np.tile(columns.start, (mesh.size, 1))
    values = scanned(mesh, columns, [term.revised(columns, flat, TURNS[1]) for term in terms])
    return rough_fit(GridFit(Prior.usual(mesh, columns), [*terms, *aids], values))


def _first_columns(mesh: Mesh, sources: Sequence[Source], options: Options) -> list[Columns]:
    """From the middle of the site. If flat layers do not explain an array there, as across a channel, that
    column may have followed an alias, so one from each quarter competes with it."""
    points = np.concatenate([source.points for source in sources])

    def at(point: complex) -> Reference:
        return reference_for([source.near(point) for source in sources], point, options, rough=True)

    found = [at(middle := points.mean())]
    if len(mesh.grid.shape) == 2 and not found[0].explains_data():
        quarter = (points.real > middle.real) + 2 * (points.imag > middle.imag)
        for one in np.unique(quarter):
            with contextlib.suppress(InputError):  # a quarter may hold no coherent wave
                found.append(at(points[quarter == one].mean()))
    return [reference.columns for reference in found]


def _flattest_column(fit: GridFit, sources: Sequence[Source], options: Options, numbered: bool) -> Reference:
    """From what the fit has measured there, or else from the data nearby."""
    mesh, columns = fit.prior.mesh, fit.prior.columns
    station = flattest(mesh, columns, fit.values, np.concatenate([source.points for source in sources]))
    place = int(np.abs(mesh.points - station).argmin())
    data = [
        term.data_at(columns, fit.values, place, numbered) or source.near(station)
        for source, term in zip(sources, fit.terms, strict=False)
    ]
    return reference_for(data, complex(mesh.points[place]), options)


def _sharp_or_graded(fit: GridFit, sources: Sequence[Source], options: Options) -> Reference:
    """The fewest layers that fit read a gradient too fast, and many read a sharp contrast too slow. Curves
    cannot tell which the site has, so the samples come from both."""
    counts = dict.fromkeys([options.layers, fit.prior.columns.count])
    both = [_flattest_column(fit, sources, options._replace(layers=count), numbered=True) for count in counts]
    return both[-1]._replace(samples=Models.joined([one.samples for one in both]))


def _fitted(
    mesh: Mesh, sources: Sequence[Source], aids: Sequence[Aid], options: Options
) -> tuple[Reference, GridFit]:
    """The best of the fits that start from the middle of the site, from where that is flattest, and from the
    deepest borehole. The column where it is flattest tells how deep the data reach, and what else fits."""
    terms, log = [source.term(mesh) for source in sources], _deepest_log(aids)
    with progress("invert_grid", 4) as advance:
        firsts = [
            _rough_fit(mesh, columns, terms, aids) for columns in _first_columns(mesh, sources, options)
        ]
        rivals = [best_of(firsts)]
        advance(1)
        reference = _flattest_column(rivals[0], sources, options, numbered=False)
        starts = [reference.columns] + ([] if log is None else [from_borehole(rivals[0].prior.columns, log)])
        rivals += [_rough_fit(mesh, columns, terms, aids) for columns in starts]
        advance(1)
        fit = finished(best_of(rivals))
        advance(1)
        # Cross-spectra fix how places differ far better than the layering that they share.
        if log is None and all(kind_of(source.product) == "cross_spectra" for source in sources):
            reference = _sharp_or_graded(fit, sources, options)
            fit = centred(fit, reference)
        advance(1)
    return reference, fit


def _deepest_log(aids: Sequence[Aid]) -> Models | None:
    return max(
        (aid.log for aid in aids if aid.log is not None), key=lambda log: log.tops[0, -1], default=None
    )


def _sources(products: Sequence[Any], reading: Reading) -> list[Source]:
    """The waves. The first takes the heights of any table of stations."""
    sources = [read_source(one, reading) for one in products if kind_of(one) not in (*AIDS, "stations")]
    if not sources:
        raise InputError(
            "invert_grid needs shots, cross-spectra, correlations, pairs' curves, maps, or curves "
            "along 'position'."
        )
    for table in (one for one in products if kind_of(one) == "stations" and "z" in one.variables):
        places = table["x"].values + 1j * table["y"].values
        nearest = np.abs(sources[0].points[:, None] - places).argmin(axis=1)
        there = np.abs(places[nearest] - sources[0].points) < sources[0].cell
        sources[0] = sources[0]._replace(heights=np.where(there, table["z"].values[nearest], np.nan))
    return sources


def _doubts(fit: GridFit, explained: float) -> list[Note]:
    aids = (term for term in fit.terms if isinstance(term, Aid))
    notes = [doubt for aid in aids for doubt in aid.doubts(fit.prior.columns, fit.values)]
    return notes + [note("grid_unexplained", explained=explained)] * (explained < LEAST_EXPLAINED)


@single_blas()
def solve_grid(data: Sequence[Any], cell: float | None, options: Options, reading: Reading) -> xr.Dataset:
    """:func:`~xseis.invert_grid`, with its warnings as notes."""
    waves = [one for one in data if kind_of(one) != "stations"]
    if len(waves) == 1 and turns_corners(waves[0]):
        section = solve_grid([unrolled(waves[0])], cell, options, reading)
        return label(rolled_up(section, waves[0]), "vs_grid", section.attrs["history"])
    # A column is only a start, and is searched half as hard as a profile.
    sources, options = (
        _sources(data, reading),
        options._replace(n_models=max(options.n_models // 2, options.runs)),
    )
    mesh = _mesh(sources, cell)
    aids = [read_aid(in_memory(one, "computing"), mesh) for one in data if kind_of(one) in AIDS]
    reference, fit = _fitted(mesh, sources, aids, options)
    # A borehole settles the layering.
    rivals = _deepest_log(aids) is None
    found = appraised(fit, reference, rivals, np.random.default_rng(options.seed))
    grid = grid_product(
        mesh, sources, fit.prior.columns.models(fit.values), found, reference.limits.top_limit
    )
    if notes := [*reference.doubts, *_doubts(fit, found.explained)]:
        grid.attrs |= as_attributes(notes)
    used = {
        "cell": mesh.grid.cell,
        "layers": fit.prior.columns.count,
        "water_table": options.water_table,
        "water_depth": options.water_depth,
        "seed": options.seed,
    }
    return label(grid, "vs_grid", entry("invert_grid", used, joined_history(data)))

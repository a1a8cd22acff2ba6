"""The column from which the fit of a grid starts, and a first model of the whole site."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.notes import Note
from xseis.core.types import Array
from xseis.inversion._data import Data
from xseis.inversion._grids.columns import Columns, divided
from xseis.inversion._grids.mesh import Mesh
from xseis.inversion._problem import Problem, scales_of
from xseis.inversion._rounds import search_in_rounds
from xseis.inversion._searches.layerings import simplest
from xseis.inversion._searches.minima import Minimum
from xseis.inversion._settings import MOST_LAYERS, Options, Settings
from xseis.inversion._spaces.soil import Soil
from xseis.inversion._uncertainty.centre import central_model
from xseis.inversion._uncertainty.investigation import DepthLimits, depth_limits
from xseis.inversion._uncertainty.sampling import models_of, posterior_samples

# All places together resolve more layers than one window does, so its layers are divided into this many.
_LAYERS, _ROUGH_LAYERS = 5, 3
# So many samples of the posterior tell its middle and its other layerings. Those of waveforms cost far more.
_SAMPLES, _SAMPLES_OF_WAVEFORMS = 50, 16
# The site is judged flat or not within this many cells of each place.
_NEARBY = 4.0


class Reference(NamedTuple):
    """A flat-layered fit about one ``point``: its ``limits``, its longest ``wavelength``, and ``samples`` of
    its posterior. A straight fibre may read ``too_fast``, and has ``doubts`` that say so."""

    columns: Columns
    point: complex
    limits: DepthLimits
    wavelength: float
    samples: Models
    too_fast: float = 0.0
    doubts: Sequence[Note] = ()
    explains_data: Callable[[], bool] = lambda: True


def reference_for(data: Sequence[Data], point: complex, options: Options, rough: bool = False) -> Reference:
    """Curves leave many layerings open, so they give the posterior's central model rather than the best.

    A ``rough`` column from shots has few layers, since their search is slow and the grid resolves its own.
    """
    of_curves = all(one.kind == "dispersion" for one in data)
    unasked = options.reversals is None and not any(one.targets[0].all_modes for one in data)
    searched = options._replace(reversals=False) if unasked else options
    if rough and options.layers is None and data[0].kind == "records":
        searched = searched._replace(layers=_ROUGH_LAYERS)
    settings = replace(
        Settings.of(data, searched._replace(search="evolution")), all_modes=True, soft_top=False
    )
    problem, minima, *_ = search_in_rounds(data, settings, np.random.SeedSequence(options.seed))
    if rough and not of_curves:
        samples = problem.within(minima[0].space).models(minima[0].point)
    else:
        count, rng = _SAMPLES if of_curves else _SAMPLES_OF_WAVEFORMS, np.random.default_rng(options.seed)
        samples = models_of(problem, posterior_samples(problem, minima, count, rng, afresh=of_curves))
    if of_curves:
        seen = depth_limits(problem.within(minima[0].space), minima[0].point)
        best = central_model(problem, minima, samples, seen)
    else:
        best = simplest(problem, minima)
    problem = problem.within(best.space)
    limits = depth_limits(problem, best.point)
    columns = _columns(problem, best, limits, options)
    longest = float(scales_of(problem.terms).wavelength.max())
    of_cables = (i for i, term in enumerate(problem.terms) if term.target.too_fast)
    doubts = [
        one for i in of_cables for one in problem.terms[i].target.doubts(*problem.inputs(i, best.point))
    ]
    doubts = [one for one in doubts if one.code != "pairs_differ"]  # which the grid is there to explain

    def explains_data() -> bool:
        terms = enumerate(problem.terms)
        return not any(term.target.check(*problem.inputs(i, best.point)) for i, term in terms)

    return Reference(columns, point, limits, longest, samples, problem.too_fast, doubts, explains_data)


def _columns(problem: Problem, best: Minimum, limits: DepthLimits, options: Options) -> Columns:
    assert isinstance(best.space, Soil)
    profile = best.space.profiles(problem.layering(best.point))
    if options.layers is None:
        bottom = min(limits.depth_limit, 1.5 * profile.depths.max(initial=0) or np.inf)
        profile = divided(profile, _LAYERS, (min(limits.top_limit / 2, bottom / 4), bottom))
    known_water = options.water_table is not None or problem.water_depth is not None
    return Columns(
        profile, problem.damping, problem.damping_point(best.point), known_water, problem.water_depth
    )


def from_borehole(columns: Columns, log: Models) -> Columns:
    """With the borehole's layers, and the reference's below its base. The most alike are merged."""
    profile, tops = columns.reference, np.unique(log.tops[0])
    vs = log.vs_at(np.append((tops[1:] + tops[:-1]) / 2, 2 * tops[-1]))[0]
    deeper = profile.depths[0] > tops[-1]
    tops, vs = np.append(tops, profile.depths[0, deeper]), np.append(vs, profile.vs[0, 1:][deeper])
    while vs.size > MOST_LAYERS:
        upper = np.abs(np.diff(np.log(vs))).argmin()
        vs[upper] = np.sqrt(vs[upper] * vs[upper + 1])
        tops, vs = np.delete(tops, upper + 1), np.delete(vs, upper + 1)
    profile = profile._replace(depths=tops[None, 1:], vs=vs[None])
    return replace(columns, reference=profile)


def flattest(mesh: Mesh, columns: Columns, values: Array, stations: Array) -> complex:
    """The inner station about which a first model changes least.

    Few paths cross an array's edge, so the model is smoothest there and known worst. Nearly half the stations
    of a square array are on its edge.
    """
    scaled = values / np.sqrt(np.diag(columns.variation))
    reach = _NEARBY * mesh.grid.cell
    company = (np.abs(stations - stations[:, None]) <= reach).sum(axis=1)
    inner = stations[company >= 0.9 * np.percentile(company, 75)]
    return complex(
        inner[np.argmin([scaled[np.abs(mesh.points - one) <= reach].std(axis=0).sum() for one in inner])]
    )

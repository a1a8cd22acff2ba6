"""Turn the arguments of ``invert`` into what the solver takes.

Inside, a weight always multiplies a target's χ², and ``layers`` is always a space to search. What the
arguments mean for curves and for wavefields differs, and is settled here alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xseis.core.errors import InputError, check_choice, check_count, check_layer_count, check_positive
from xseis.core.models import checked_water_depth
from xseis.core.options import check_size
from xseis.core.units import value_in
from xseis.inversion._data import Data
from xseis.inversion._directives.deep_rock import PlaceRock
from xseis.inversion._directives.directive import Directive
from xseis.inversion._directives.hv_shape import FitShape
from xseis.inversion._problem import Problem, Term, scales_of
from xseis.inversion._searches import evolution, neighbourhood, scatter
from xseis.inversion._searches.minima import Start
from xseis.inversion._searches.trials import Tried
from xseis.inversion._spaces.layers import Layer, automatic_space, given_space
from xseis.inversion._spaces.soil import USUAL_WATER, Soil
from xseis.inversion._spaces.space import Space
from xseis.inversion._targets.target import Scales

_SEARCHES = {"evolution": evolution.search, "neighbourhood": neighbourhood.search, "random": scatter.search}
MOST_LAYERS = 8
# The global search has this many layers: enough for a crust or a buried soft layer over rock.
_SEARCHED_LAYERS = 4
# A search whose models are not kept tries one in so many of n_models.
_MODELS_A_TRIAL = 20
# One posterior sample is drawn for so many of n_models, or of a wavefield for three times as many; and never
# fewer than the second.
_MODELS_A_SAMPLE, _FEWEST_SAMPLES = 200, 40


class Options(NamedTuple):
    """The arguments of ``invert`` that steer the search."""

    layers: int | Sequence[Layer | Mapping[str, Any]] | None = None
    n_models: int = 40_000
    runs: int = 4
    seed: int = 0
    weights: Sequence[float] | None = None
    reversals: bool | None = None
    search: str | None = None
    water_table: float | None = None
    water_depth: float | None = None


@dataclass(frozen=True)
class Settings:
    """``options`` with their defaults filled in. ``all_modes`` says that some target sums all modes, and
    ``body_waves`` that one holds the whole Green's function. ``soft_top`` lets Vs fall above the
    shallowest interface that the waves resolve. ``water_trials`` says that the water table has several
    minima."""

    options: Options
    weights: list[float]
    all_modes: bool
    body_waves: bool
    soft_top: bool
    water_trials: bool

    @classmethod
    def of(cls, data: Sequence[Data], options: Options) -> "Settings":
        check_count("n_models", options.n_models, check_count("runs", options.runs))
        check_size(
            2000.0 * options.n_models, f"An ensemble of {options.n_models:,} models", "Lower n_models."
        )
        check_count("seed", options.seed, 0)
        given = [1.0] * len(data) if options.weights is None else options.weights
        weights = [check_positive("weights", weight, zero=True) for weight in given]
        if len(weights) != len(data) or not any(weights):
            raise InputError(f"There are {len(data)} targets; give as many weights, not all 0.")
        all_modes = any(one.targets[0].all_modes for one, weight in zip(data, weights, strict=True) if weight)
        listed, water_table = isinstance(options.layers, Sequence), options.water_table
        may_reverse = options.layers is None or (all_modes and not listed)
        if water_table is not None:
            water_table = check_positive("water_table", value_in("water_table", water_table, "m"), zero=True)
        if water_depth := checked_water_depth(options.water_depth):
            if water_table:
                raise InputError("A site under water is saturated from its top; leave water_table out.")
            water_table = None if listed else 0.0  # listed layers have their own bounds on Vp
        filled = options._replace(
            reversals=bool(may_reverse if options.reversals is None else options.reversals),
            water_table=water_table,
            water_depth=water_depth,
        )
        body_waves = any(one.targets[0].damping for one in data)
        water_trials = any(one.targets[0].water_minima for one in data)
        settings = cls(filled, weights, all_modes, body_waves, options.layers is None, water_trials)
        usual = "evolution" if all_modes else "neighbourhood" if settings.keeps_trials else "random"
        check_choice("search", search := options.search or usual, _SEARCHES)
        return replace(settings, options=filled._replace(search=search))

    @property
    def _listed(self) -> bool:
        return isinstance(self.options.layers, Sequence)

    @property
    def keeps_trials(self) -> bool:
        """Whether the ensemble is every model of one long search, as it is for curves with given layers."""
        counted = self.options.layers is not None and self.options.water_table is None
        return not self.all_modes and (self._listed or counted)

    def samples(self, problem: Problem) -> int:
        each = _MODELS_A_SAMPLE * (3 if problem.all_modes else 1)
        return max(self.options.n_models // each, _FEWEST_SAMPLES)

    def search(self, problem: Problem, seed: np.random.SeedSequence) -> Tried:
        trials = max(
            self.options.n_models // (1 if self.keeps_trials else _MODELS_A_TRIAL), self.options.runs
        )
        search, effort = _SEARCHES[str(self.options.search)], problem.search_effort
        return search(problem.misfit, problem.size, effort * trials, effort * self.options.runs, seed)

    def terms(self, data: Sequence[Data]) -> tuple[list[Term], list[Directive[Any]]]:
        """The terms of the cost, and the directive of each."""
        weights = np.divide(self.weights, max(self.weights))
        # Unless the layers are listed, the other data speak first, and H/V then adds what lies below them.
        waits = np.array([one.kind == "hv" and not self._listed for one in data])
        factors = weights * ~waits
        if not self.all_modes and factors.any():
            # Each product gets its weight's share of the misfit, however many data it has (Wathelet 2008).
            counts = np.array([sum(target.independent for target in one.targets) for one in data])
            factors = factors / factors.sum() * counts[factors > 0].sum() / counts
        terms = [Term(target, float(factors[i]), i) for i, one in enumerate(data) for target in one.targets]
        if not self._listed and not scales_of(terms).velocity.size:
            raise InputError(
                "Ellipticity alone, or H/V, fixes neither velocity nor depth; add a dispersion curve, or "
                "give layers=[xseis.Layer(...), ...]."
            )
        return terms, [self._directive(data[term.source], weights[term.source]) for term in terms]

    def _directive(self, data: Data, weight: float) -> Directive[Any]:
        if data.kind != "hv" or not weight:
            return data.directive
        of_peak = data.directive if self._listed else PlaceRock(weight, self._over_rock)
        return FitShape(of_peak, weight, asked=data.reading.hv == "shape")

    def soil(self, scales: Scales) -> Soil:
        """Layers with a water table: as many as were asked for, or any number."""
        layers = self.options.layers
        count = _SEARCHED_LAYERS if layers is None else check_layer_count(layers)
        counts = range(1, MOST_LAYERS + 1) if layers is None else range(count, count + 1)
        soil = Soil.around(count, counts, *scales, bool(self.options.reversals), self.options.water_table)
        soil = replace(
            soil, body_waves=self.body_waves, soft_top=self.soft_top, water_trials=self.water_trials
        )
        # A curve hardly tells wet or dense soil from stiffer soil, so the prior has to.
        return soil if self.all_modes else replace(soil, water_bounds=USUAL_WATER, free_density=True)

    def _over_rock(self, scales: Scales) -> Soil:
        """The rock counts as one of the layers that were asked for."""
        soil = self.soil(scales)
        return replace(soil, counts=range(max(soil.counts[0] - 1, 1), soil.counts.stop - 1))

    def space(self, terms: Sequence[Term]) -> Space:
        """Where the global search runs."""
        layers, scales, reversals = self.options.layers, scales_of(terms), bool(self.options.reversals)
        if isinstance(layers, Sequence):
            return given_space(layers, *scales, reversals, self.options.water_table)
        if layers is None or not self.keeps_trials:
            return self.soil(scales)
        return automatic_space(layers, *scales, reversals)

    def problem(self, terms: Sequence[Term]) -> Problem:
        return Problem(terms, self.space(terms), water_depth=self.options.water_depth)

    def rough_starts(self, problem: Problem) -> list[Start]:
        """Profiles that roughly follow the data's velocities, unless the layering rules them out."""
        if self._listed or self.keeps_trials:
            return []
        scales, middle = scales_of(problem.terms), np.full(problem.size, 0.5)
        layerings = self.soil(scales).following(*scales)
        return [Start(space, problem.moved(middle, points)) for space, points in layerings]

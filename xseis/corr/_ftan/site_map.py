"""A rough map of the site, which gives each pair a guide of its own. Bare arrays.

Where the ground changes, a long pair lies whole turns from the array's curve, and its own phase cannot show
that. A short pair does not. So the shortest are resolved first, and their map guides the next longer ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xseis.core.geometry import line_heading
from xseis.core.rays import Grid, path_means
from xseis.core.sampling import STEPS_PER_OCTAVE
from xseis.core.statistics import MAD_TO_STD, robust_weights, weighted_median
from xseis.core.types import Array
from xseis.corr._ftan.branches import ANY_SITE, Guide, Rules, Scatter, Track
from xseis.corr._ftan.picks import phase_picks

# An array's own map and scatter need this many pairs.
_FEWEST_PAIRS = 10
# However alike its pairs are, the next one may differ by this much.
_LEAST_SCATTER = Scatter(offset=0.015, ripple=0.008)
# Before it is measured, a place's slowness has this standard deviation, as a share of the guide's. Places are
# alike over the second share of the aperture.
_VARIATION, _ALIKE = 0.2, 0.25
# A map has about two nodes for each station, and at most about this many.
_MOST_NODES = 150
# A map is linear in slowness, so it could pass zero. It is held above this share of the guide's.
_LEAST_SLOWNESS = 0.2
# Each round takes pairs up to this many times longer than the last, and fits their map so many times.
_GROWTH, _FITS = 1.3, 3


class Patterns(NamedTuple):
    """Independent ways in which a site may vary, as (node, pattern) on a ``grid`` along its ``heading``."""

    grid: Grid
    heading: complex
    values: Array

    @classmethod
    def of(cls, places: Array) -> "Patterns":
        """Under these places (east + i north). If they all coincide, the patterns are zero."""
        places = np.unique(places)
        heading = line_heading(places) or 1
        points, nodes = _turned(places, heading), min(2 * places.size, _MOST_NODES)
        sides = np.ptp(points, axis=0)
        grid = Grid.around(points, max(np.sqrt(sides.prod() / nodes), 2 * sides.max() / nodes) or 1.0)
        apart = np.linalg.norm(grid.centres[:, None] - grid.centres, axis=-1)
        likeness = np.exp(-apart / (_ALIKE * apart.max()))
        return cls(grid, heading, _VARIATION * np.linalg.cholesky(likeness) * (places.size > 1))

    def along(self, starts: Array, ends: Array) -> Array:
        """(pair, pattern): their means along each path."""
        means = path_means(self.grid, _turned(starts, self.heading), _turned(ends, self.heading))
        return np.asarray(means @ self.values)


def _turned(places: Array, heading: complex) -> Array:
    return np.column_stack([(places / heading).real, (places / heading).imag])


class SiteMap(NamedTuple):
    """The ``amounts`` (freq, pattern) with their ``covariance``, and the pairs' ``scatter`` about the map."""

    amounts: Array
    covariance: Array
    scatter: Array

    def slowness(self, paths: Array) -> Array:
        """(pair, freq), over the array's. ``paths`` are (pair, pattern)."""
        return np.asarray(np.maximum(1 + paths @ self.amounts.T, _LEAST_SLOWNESS))

    def rules_for(self, paths: Array, rules: Rules) -> Iterator[Rules]:
        """For each path, the array's ``rules`` with its own guide."""
        ratios, slowness = self.slowness(paths), np.exp(rules.guide.log_slowness)
        variances = np.transpose([np.sum(paths @ one * paths, axis=1) for one in self.covariance])
        for ratio, variance in zip(ratios, variances, strict=True):
            guide = Guide.of(ratio * slowness, rules.grid)._replace(doubt=np.sqrt(variance) / ratio)
            yield rules._replace(guide=guide, scatter=Scatter(*self.scatter))


def _amounts(paths: Array, excess: Array, std: Array) -> tuple[Array, Array]:
    """One frequency's amounts and their covariance, from the share by which each path is slower."""
    held, prior = np.isfinite(excess), np.eye(paths.shape[1])
    if not held.any():
        return np.zeros(len(prior)), prior
    std = std[held]
    paths, excess, weights = paths[held] / std[:, None], excess[held] / std, np.ones(std.size)
    for _ in range(_FITS):
        normal = prior + paths.T @ (weights[:, None] * paths)
        amounts = np.linalg.solve(normal, paths.T @ (weights * excess))
        weights = robust_weights((excess - paths @ amounts) ** 2)
    return amounts, np.linalg.inv(normal)


def _scatter(apart: Array, error: Array) -> Scatter:
    """From the picks' ln(slowness) less the map's, and their relative ``error``, as (pair, freq)."""
    offsets, ripples = [], []
    for own, own_error in zip(apart, error, strict=True):
        if (known := np.isfinite(own)).sum() >= STEPS_PER_OCTAVE / 2:
            weights = own_error[known] ** -2
            offsets.append(weighted_median(own[known], weights))
            ripples.append(MAD_TO_STD * weighted_median(np.abs(own[known] - offsets[-1]), weights))
    if len(offsets) < _FEWEST_PAIRS:
        return ANY_SITE
    # Wide on purpose: the next pair may cross what few of these did.
    seen = np.percentile(np.abs([offsets, ripples]), 90, axis=1)
    return Scatter(*np.clip(seen, _LEAST_SCATTER, ANY_SITE).tolist())


def _improved(site: SiteMap, tracks: Track, ranges: Array, paths: Array, rules: Rules) -> SiteMap:
    """The map of the picks that this ``site`` leads to."""
    guided = enumerate(site.rules_for(paths, rules))
    picks = [phase_picks(tracks.of(i), ranges[i], own) for i, own in guided]
    velocity, error = np.array([one.velocity for one in picks]), np.array([one.error for one in picks])
    ratios = np.exp(-rules.guide.log_slowness) / velocity
    fits = [_amounts(paths, ratio - 1, own * ratio) for ratio, own in zip(ratios.T, error.T, strict=True)]
    amounts, covariance = map(np.array, zip(*fits, strict=True))
    site = site._replace(amounts=amounts, covariance=covariance)
    return site._replace(scatter=np.array(_scatter(np.log(ratios / site.slowness(paths)), error)))


def site_map(tracks: Track, ranges: Array, paths: Array, rules: Rules) -> SiteMap:
    """Too few pairs give no map, and are taken to scatter as those of any site."""
    prior = np.tile(np.eye(paths.shape[1]), (rules.grid.size, 1, 1))
    site = SiteMap(np.zeros(prior.shape[:2]), prior, np.array(ANY_SITE))
    tracked = np.isfinite(tracks.phase).any(axis=1) & (ranges > 0)
    if tracked.sum() < _FEWEST_PAIRS or np.isnan(rules.guide.log_slowness).all():
        return site._replace(covariance=0 * prior)
    longest = np.sort(ranges[tracked])[_FEWEST_PAIRS - 1]
    while longest < _GROWTH * ranges[tracked].max():
        chosen = tracked & (ranges <= longest)
        site = _improved(site, tracks.of(chosen), ranges[chosen], paths[chosen], rules)
        longest *= _GROWTH
    return site

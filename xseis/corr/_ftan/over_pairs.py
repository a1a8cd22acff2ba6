"""Run the stages of ``pair_dispersion`` over the pairs of one component, in memory or lazily."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xseis.core.paths import mapped_ends
from xseis.core.rowwise import over_rows
from xseis.core.types import Array
from xseis.core.vocabulary import PAIR_POSITIONS
from xseis.corr._ftan.array_curve import Pairs
from xseis.corr._ftan.branches import ANY_SITE, Rules, Track
from xseis.corr._ftan.ftan import Search
from xseis.corr._ftan.guides import Guidance, guidance
from xseis.corr._ftan.picks import Velocities, velocities
from xseis.corr._ftan.site_map import Patterns, SiteMap, site_map
from xseis.corr._ftan.tracks import Tracks, track_pairs

# The array's own curve and its map each come from at most this many pairs.
_GUIDING_PAIRS = 600
# The pairs that the map skips grow as this power of their rank, so that it keeps most of the short ones.
_THINNING = 3
# A range along a slope, or over a round Earth, is within this share of the distance on the map.
_SAME_LENGTH = 0.12

ByField = dict[str, xr.Variable]


class PairPaths(NamedTuple):
    """Along ``pair``. The ``starts`` and ``ends`` are east + i north, and ``azimuth`` may be NaN."""

    range: xr.Variable
    azimuth: xr.Variable
    starts: xr.Variable
    ends: xr.Variable

    @classmethod
    def of(cls, correlations: xr.Dataset) -> "PairPaths":
        """Positions that do not give the ranges, as after a projection, make no map and are left at 0."""
        ranges = xr.Variable("pair", correlations["range"].values.astype(float))
        azimuth = correlations["azimuth"].variable if "azimuth" in correlations.coords else ranges * np.nan
        nowhere = xr.zeros_like(ranges, complex)
        if all(name in correlations.coords for name in PAIR_POSITIONS):
            starts, ends = (nowhere + end for end in mapped_ends(correlations))
            if np.allclose(abs(ends - starts), ranges, rtol=_SAME_LENGTH, atol=0):
                return cls(ranges, azimuth, starts, ends)
        return cls(ranges, azimuth, nowhere, nowhere)


def _tracked(traces: Array, substacks: Array, ranges: Array, *, rules: Rules, dt: float) -> Tracks:
    group_slowness = np.exp(rules.guide.log_slowness) * np.maximum(1 + rules.guide.slope, 1)
    search = Search(ranges / rules.velocity[1], ranges / rules.velocity[0], ranges[:, None] * group_slowness)
    return track_pairs(traces, substacks, search, dt, rules.grid, rules.shape)


def tracked(
    traces: xr.Variable, substacks: xr.Variable, paths: PairPaths, rules: Rules, dt: float
) -> ByField:
    """The fields of :class:`Tracks`, over (pair, grid)."""
    columns = over_rows(
        functools.partial(_tracked, rules=rules, dt=dt),
        [(traces, ["lag"]), (substacks, ["substack", "lag"]), (paths.range, [])],
        [({"grid": rules.grid.size}, complex if name == "spectrum" else float) for name in Tracks._fields],
    )
    return dict(zip(Tracks._fields, columns, strict=True))


def _guided(*arrays: Array, rules: Rules, on_line: bool) -> Guidance:
    found = guidance(Pairs(*(array[0] for array in arrays)), rules, on_line)
    return Guidance(*(column[None] for column in found))


def guided_by(tracks: ByField, paths: PairPaths, rules: Rules, on_line: bool) -> Sequence[xr.Variable]:
    """The fields of :class:`Guidance`, from pairs that are spread evenly over the ranges."""
    few = np.sort(np.argsort(paths.range.values, kind="stable")[:: -(-paths.range.size // _GUIDING_PAIRS)])
    by_grid = {"grid": rules.grid.size}
    return over_rows(
        functools.partial(_guided, rules=rules, on_line=on_line),
        [(column.isel(pair=few), column.dims) for column in (tracks["spectrum"], paths.range, paths.azimuth)],
        [(by_grid, float), (by_grid, bool), ({}, bool)],
    )


def _mapping_pairs(ranges: Array) -> Array:
    """The shortest, which lead the rest, and ever fewer of the longer ones."""
    count = min(ranges.size, _GUIDING_PAIRS)
    skipped = np.rint((ranges.size - count) * np.linspace(0, 1, count) ** _THINNING).astype(int)
    return np.sort(np.argsort(ranges, kind="stable")[np.arange(count) + skipped])


def _mapped(*arrays: Array, rules: Rules, patterns: Patterns) -> SiteMap:
    slowness, one_way, in_line, ranges, starts, ends, *tracks = (array[0] for array in arrays)
    rules = Guidance(slowness, one_way, in_line).applied_to(rules)
    found = site_map(Track(*tracks), ranges, patterns.along(starts, ends), rules)
    return SiteMap(*(column[None] for column in found))


def _at(freq: Array, grid: Array, values: Array) -> Array:
    """Between two picks, or at one."""
    place = np.round(np.interp(np.log(freq), np.log(grid), np.arange(grid.size), -1, -1), 6)
    below, above = values[..., np.floor(place).astype(int)], values[..., np.ceil(place).astype(int)]
    return np.asarray(np.where(place >= 0, below + (place % 1) * (above - below), np.nan))


def _resolved(*arrays: Array, rules: Rules, patterns: Patterns, freq: Array) -> Velocities:
    shared = len(Guidance._fields) + len(SiteMap._fields)
    slowness, one_way, in_line, *site = (array[0] for array in arrays[:shared])
    ranges, starts, ends, *columns = arrays[shared:]
    rules, tracks = Guidance(slowness, one_way, in_line).applied_to(rules), Track(*columns)
    found = np.full((len(Velocities._fields), ranges.size, rules.grid.size), np.nan)
    if (held := np.flatnonzero(np.isfinite(tracks.time).any(axis=1))).size:
        each = SiteMap(*site).rules_for(patterns.along(starts[held], ends[held]), rules)
        for i, own in zip(held.tolist(), each, strict=True):
            found[:, i] = velocities(tracks.of(i), ranges[i], own)
    return Velocities(*_at(freq, rules.grid, np.where(one_way, np.nan, found)))


def resolved(
    tracks: ByField, paths: PairPaths, guided: Sequence[xr.Variable], rules: Rules, freq: Array
) -> ByField:
    """The fields of :class:`Velocities`, over (pair, freq). Some of the pairs first map the site."""
    patterns, few = Patterns.of(np.append(paths.starts, paths.ends)), _mapping_pairs(paths.range.values)
    by_pair = [paths.range, paths.starts, paths.ends, *(tracks[name] for name in Track._fields)]
    amounts = {"grid": rules.grid.size, "pattern": patterns.grid.size}
    site = over_rows(
        functools.partial(_mapped, rules=rules, patterns=patterns),
        [(column, column.dims) for column in (*guided, *(one.isel(pair=few) for one in by_pair))],
        [
            (amounts, float),
            (amounts | {"other": patterns.grid.size}, float),
            ({"part": len(ANY_SITE)}, float),
        ],
    )
    found = over_rows(
        functools.partial(_resolved, rules=rules, patterns=patterns, freq=freq),
        [(column, [dim for dim in column.dims if dim != "pair"]) for column in (*guided, *site, *by_pair)],
        [({"freq": freq.size}, float)] * len(Velocities._fields),
    )
    return dict(zip(Velocities._fields, found, strict=True))

"""Take ridges out of the candidate picks, one after another. Bare arrays."""

import itertools
from dataclasses import dataclass

import numpy as np

from xseis.core.mode_paths import STEEPEST_RISE, Nodes, best_path
from xseis.core.smoothing import local_slope, smoothed
from xseis.core.types import Array
from xseis.core.windows import runs
from xseis.fk._picking.candidates import Candidates

# The evidence that noise gives a path at each frequency, and what a ridge must gather beyond that.
CHANCE = 2.5
SIGNIFICANT = 12.0
# A few frequencies cannot gather what a band can. One alone needs this share of it, and each independent
# frequency adds the second.
_SHARE_NEEDED, _SHARE_A_FREQUENCY = 0.5, 1 / 8
# A peak with less evidence than this is not worth a step, even to bridge a gap.
_LEAST_EVIDENCE = CHANCE / 2
# Continuity is judged within at most this share of a peak's half-width, however vague its top is.
_MOST_SLACK = 0.35
# Across a gap, a path that moves by this many half-widths beyond its trend has changed to another wave.
_LEAP_WIDTHS = 3.0
# Fewer picks have no trend. On a grid of few frequencies, a quarter of those will do.
FEWEST_PICKS = 3
# Each pick counts for at least this evidence, so that a chain of picks keeps its weak ones.
_TOKEN_EVIDENCE = 0.01
# No image holds more ridges than this. It only bounds the time.
_MOST_PATHS = 30


@dataclass(frozen=True, eq=False)
class Ridge:
    """Picks at the frequency indices ``at``. ``share`` is its power against the strongest peak's."""

    at: Array
    log_velocity: Array
    std: Array
    slope: Array
    evidence: Array
    share: float

    @property
    def total(self) -> float:
        return float(self.evidence.sum())

    def part(self, picks: slice) -> "Ridge":
        columns = (self.at, self.log_velocity, self.std, self.slope, self.evidence)
        at, log_velocity, std, slope, evidence = (column[picks] for column in columns)
        return Ridge(at, log_velocity, std, slope, evidence, self.share)


def _physical_parts(candidates: Candidates, nodes: Nodes, at: Array, column: Array) -> list[slice]:
    """The stretches of a path that neither keep rising faster than a mode can, nor leap across a gap."""
    log_freq, log_velocity = nodes.log_freq[at], nodes.log_velocity[at, column]
    std, width = candidates.std[at, column], candidates.width[at, column]
    run, rise = np.diff(log_freq), np.diff(log_velocity)
    trend = np.concatenate([[0], rise[:-1] / run[:-1]])[: run.size]
    allowed = _LEAP_WIDTHS * np.minimum(width[1:], width[:-1]) + np.abs(trend) * run
    leaps = np.flatnonzero((np.diff(at) > 1) & (np.abs(rise) > allowed)) + 1
    parts = []
    for first, last in itertools.pairwise([0, *leaps, at.size]):
        own = slice(first, last)
        fitted, _ = smoothed(log_freq[own], log_velocity[own], std[own], nodes.independence[at[own]])
        possible = local_slope(log_freq[own], fitted) <= STEEPEST_RISE
        parts += [slice(first + start, first + stop) for start, stop in runs(possible)]
    return parts


class _Remainder:
    """The candidates that no ridge has taken, with the amplitude that no ridge's side lobes explain."""

    def __init__(self, candidates: Candidates, allowed: Array) -> None:
        present = np.isfinite(candidates.slowness)
        self._candidates, self._power = candidates, np.where(present, candidates.power, 0)
        self._strongest = np.where(allowed, self._power, 0).max(axis=1)
        self._amplitude = np.sqrt(self._power)
        self.free = allowed & present & (candidates.std < candidates.widest)

    def nodes(self) -> Nodes:
        found, power = self._candidates, self._amplitude**2
        evidence = found.evidence * power / np.maximum(self._power, 1e-300)
        usable = self.free & (evidence > _LEAST_EVIDENCE)
        independence = np.broadcast_to(found.independence, found.freq.shape)
        weight = np.maximum(independence, 1 / found.freq.size)[:, None]
        return Nodes(
            log_freq=np.log(found.freq),
            independence=independence,
            log_velocity=-np.log(found.slowness),
            slack=np.minimum(found.std, _MOST_SLACK * found.width),
            reward=np.where(usable, (evidence - CHANCE) * weight, np.nan),
        )

    def take(self, nodes: Nodes, at: Array, column: Array) -> Ridge:
        """These picks as a ridge. What its side lobes and aliases explain leaves the other candidates."""
        ridge = Ridge(
            at=at,
            log_velocity=nodes.log_velocity[at, column],
            std=self._candidates.std[at, column],
            slope=local_slope(nodes.log_freq[at], nodes.log_velocity[at, column]),
            evidence=np.maximum(nodes.reward[at, column], _TOKEN_EVIDENCE),
            share=float(np.median(self._amplitude[at, column] ** 2 / self._strongest[at])),
        )
        if (side_lobes := self._candidates.side_lobes) is not None:
            wavenumber = np.nan_to_num(self._candidates.wavenumber)
            for i, j in zip(at, column, strict=True):
                explained = self._amplitude[i, j] * side_lobes(float(wavenumber[i, j]), wavenumber[i])
                self._amplitude[i] = np.maximum(self._amplitude[i] - explained, 0)
        return ridge


def find_ridges(candidates: Candidates, allowed: Array) -> list[Ridge]:
    """Significant ridges among the ``allowed`` candidates, the strongest first."""
    remainder, ridges = _Remainder(candidates, allowed), []
    independent = np.broadcast_to(candidates.independence, candidates.freq.shape).sum()
    needed = SIGNIFICANT * min(1.0, _SHARE_NEEDED + _SHARE_A_FREQUENCY * independent)
    fewest = min(FEWEST_PICKS, candidates.freq.size // 4)
    for _ in range(_MOST_PATHS):
        nodes = remainder.nodes()
        at, column = best_path(nodes)
        if nodes.reward[at, column].sum() < needed:
            break
        remainder.free[at, column] = False
        for part in _physical_parts(candidates, nodes, at, column):
            if nodes.reward[at[part], column[part]].sum() >= needed and at[part].size >= fewest:
                ridges.append(remainder.take(nodes, at[part], column[part]))
    return ridges

"""Candidate picks: the maxima of a panel of power, with what speaks for each. Bare arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from xseis.core.ridges import maxima
from xseis.core.types import Array
from xseis.core.velocity_errors import widest_error

# Windows of 50 cycles make frequencies independent that are this share apart.
WINDOW_RESOLUTION = 0.06
# A beam's strongest peak has at most this evidence, lest one frequency make a ridge.
MOST_EVIDENCE = 25.0
# A wave with this evidence is surely there. A peak with under the second share of its power is weak beside
# it.
_BEYOND_DOUBT, _WEAK = 12.0, 0.5
# Such a wave's side lobes leave this share of the data unexplained, however well it fits.
_SIDE_LOBE_LEVEL = 0.15
# No wave fits to better than this share, so that made-up data keep a finite evidence.
_CLOSEST_FIT = 1e-4
# Where components share a peak, a horizontal counts this much, since the other wave type leaks into it.
_HORIZONTAL_TRUST = 0.25


class Line(NamedTuple):
    """2π over a line's spacing, beyond which waves are aliased; and 2π over its length, which it resolves."""

    sampling: float
    resolution: float

    def from_in_step(self, wavenumber: Array) -> Array:
        """How far each wavenumber lies from the nearest at which all channels are in step, in resolutions."""
        order = np.maximum(np.rint(wavenumber / self.sampling), 1)
        return np.asarray(np.abs(wavenumber - order * self.sampling) / self.resolution)


@dataclass
class Candidates:
    """Arrays of (freq, candidate), NaN where there is none.

    ``std`` and ``width`` (the peak's half-width) are relative. ``evidence`` is minus the logarithm of the
    chance that noise alone makes the peak. ``independence`` is by frequency: the share of it that is
    independent of its neighbour. ``side_lobes(k0, k)`` is the amplitude of a wave's side lobes, where that is
    known.

    Where maxima tie, ``settle(allowed)`` says which of them continuity leaves. The layout's ``aperture``
    and its number of ``pairs`` set the errors that hold however well a wave is picked.
    With ``one_way``, the geometry cannot tell direction from velocity. ``line`` is None for a 2-D array.
    """

    freq: Array
    slowness: Array
    std: Array
    width: Array
    power: Array
    evidence: Array
    independence: Array = field(default_factory=lambda: np.ones(1))
    side_lobes: Callable[[float, Array], Array] | None = None
    settle: Callable[[Array], Array] | None = None
    aperture: float = np.inf
    pairs: float = np.inf
    one_way: bool = False
    line: Line | None = None

    @property
    def widest(self) -> float:
        return widest_error(self.pairs)

    @property
    def wavenumber(self) -> Array:
        return np.asarray(2 * np.pi * self.freq[:, None] * self.slowness)


def independence(freq: Array, resolution: Array | float) -> Array:
    """The share of each frequency that its neighbours do not repeat, given their ``resolution`` in Hz."""
    return np.minimum(np.gradient(freq) / resolution, 1) if freq.size > 1 else np.ones(1)


def from_fit(freq: Array, slowness: Array, power: Array, dof: float, independent: float) -> Candidates:
    """Candidates of a panel whose power is the share of the data that one wave explains.

    The standard deviation is where the misfit has grown by one part in ``independent``, the number of
    independent errors in the data.
    """
    where, top, width = maxima(slowness, power)
    top = np.minimum(top, 1)
    unexplained = np.maximum(1 - top, _CLOSEST_FIT)
    dof -= 1  # for the wavenumber that was fitted
    # A weak wave beside one that is beyond doubt competes only with what that leaves, down to the level of
    # its side lobes.
    beside = (top < _WEAK * top[:, :1]) & (-dof / 2 * np.log(unexplained[:, :1]) > _BEYOND_DOUBT)
    unexplained = np.where(beside, np.maximum(unexplained - top[:, :1], _SIDE_LOBE_LEVEL), unexplained)
    std = width * np.sqrt(2 * unexplained / (top * independent))
    evidence = dof / 2 * np.log1p(top / unexplained)
    return Candidates(freq, where, std / where, width / where, top, evidence)


def pooled(panels: list[Candidates]) -> Candidates:
    """One set from several components; a peak that they share counts once, with all their evidence."""
    names = ("slowness", "std", "width", "power", "evidence")
    slowness, std, width, power, evidence = (np.hstack([getattr(p, name) for p in panels]) for name in names)
    first = panels[0].slowness.shape[1]
    for i, j in zip(*np.nonzero(np.isfinite(slowness[:, first:])), strict=True):
        j += first
        apart = np.abs(np.log(slowness[i, :j] / slowness[i, j])) / np.minimum(width[i, :j], width[i, j])
        if (apart < 1).any():
            twins = [int(np.nanargmin(apart)), j]
            trust = np.array([1, _HORIZONTAL_TRUST]) / std[i, twins] ** 2
            slowness[i, twins[0]] = np.average(slowness[i, twins], weights=trust)
            # Both components record the same waves, so their errors do not average out.
            std[i, twins[0]] = std[i, twins].min()
            power[i, twins[0]], evidence[i, twins[0]] = power[i, twins].max(), evidence[i, twins].sum()
            slowness[i, j] = np.nan
    return replace(panels[0], slowness=slowness, std=std, width=width, power=power, evidence=evidence)

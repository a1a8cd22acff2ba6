"""Decide which plain picks of one wave stand, given the wavefield. Bare arrays of (mode, freq)."""

from typing import NamedTuple

import numpy as np

from xseis.core.types import Array

# A mode dominates where it has this many times the power of any other, which then barely moves a ridge.
_DOMINANT = 3.0
# In ln(velocity), how near a pick must lie to a mode to be that mode.
_NEAR = 0.05


class Picks(NamedTuple):
    velocity: Array
    std: Array


class Guide(NamedTuple):
    """The model's ``velocity``, and each mode's ``share`` of the power, NaN where it was not fitted.

    ``scatter`` is how far ln(velocity) differs between pairs; methods that weigh them otherwise differ so.
    ``error`` is the model's own, which comes of having few pairs.
    """

    velocity: Array
    share: Array
    scatter: float = 0.0
    error: float = 0.0


class Checked(NamedTuple):
    """The picks that are left. ``origin`` is each one's mode among the plain picks, or -1 if measured."""

    velocity: Array
    std: Array
    origin: Array


def _dominant(share: Array) -> Array:
    """Whether each mode dominates. The waves that are faster than any mode count as one more."""
    rivals = np.vstack([share, 1 - np.nansum(share, axis=0)])
    second_strongest = np.sort(np.nan_to_num(rivals), axis=0)[-2]
    return np.asarray(share >= _DOMINANT * second_strongest)


def check_modes(plain: Picks, measured: Picks, guide: Guide) -> Checked:
    """Each plain pick goes to the mode that it lies near, unless that mode's measurement is better."""
    velocity, std = measured.velocity.copy(), measured.std.copy()
    origin = np.full(velocity.shape, -1)
    expected = np.where(np.isfinite(measured.velocity), measured.velocity, guide.velocity)
    dominant = _dominant(guide.share)
    # Where modes are superposed, a looser match would pass their effective velocity for one of them.
    tolerance = np.where(dominant | np.isnan(guide.share), max(_NEAR + guide.scatter, 2 * guide.error), _NEAR)
    for label, f in np.argwhere(np.isfinite(plain.velocity)):
        distance = np.abs(np.log(plain.velocity[label, f] / expected[:, f]))
        if dominant[label, f]:  # a measurement errs too, and alone does not refute a pick that the model fits
            from_model = abs(np.log(plain.velocity[label, f] / guide.velocity[label, f]))
            distance[label] = np.fmin(distance[label], from_model)
        distance = np.where(distance <= tolerance[:, f], distance, np.inf)
        mode = label if np.isfinite(distance[label]) else distance.argmin()
        stands = mode == label and dominant[mode, f]
        if np.isfinite(distance[mode]) and (stands or np.isnan(velocity[mode, f])):
            velocity[mode, f], std[mode, f], origin[mode, f] = (
                plain.velocity[label, f],
                plain.std[label, f],
                label,
            )
    return Checked(velocity, std, origin)


def renumbered(plain: Picks, carriers: Array, modes: int) -> Checked:
    """Each pick as the mode that carries it. ``carriers`` is -1 where none does."""
    velocity, std = np.full((2, modes, carriers.shape[1]), np.nan)
    origin = np.full(velocity.shape, -1)
    for label, f in np.argwhere(carriers >= 0)[::-1]:
        at = carriers[label, f], f
        velocity[at], std[at], origin[at] = plain.velocity[label, f], plain.std[label, f], label
    return Checked(velocity, std, origin)

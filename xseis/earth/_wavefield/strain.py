"""Prepare the coherency of a fibre's pairs for a fit. Bare arrays."""

from typing import Any

import numpy as np
import scipy

from xseis.core.gauges import Gauges, level_of_alike
from xseis.core.types import Array

# Pairs are the same if their offsets agree to this share of the gauge length, and their gauges' directions
# to the second number of radians.
_SAME_OFFSET, _SAME_DIRECTION = 0.02, 0.05
# They are kept apart in so many stretches, whose differences then show whether the site is flat.
_STRETCHES = 4


def _common_noise(values: Array, pattern: Array, ranges: Array) -> Array:
    """By frequency, the level of noise that all channels share, as the interrogator's own vibration is.

    Waves add little to a mean over many offsets, since a fibre senses none that is infinitely fast.
    """
    weight = np.isfinite(values) * pattern * ranges
    total = (weight * np.nan_to_num(values.real)).sum(axis=1)
    return np.asarray(np.maximum(total, 0) / np.maximum((weight * pattern).sum(axis=1), 1e-300))


def levelled_strain(
    values: Array, powers: Array, gauges: tuple[Gauges, ...], ranges: Array
) -> tuple[Array, Array]:
    """Coherency (freq, pair) without common noise, and the factor by which it was then scaled.

    Dividing by the ``powers`` (end, freq, pair) took out each channel's coupling, but also what its direction
    makes of uneven noise. The factor puts that back.
    """
    both = np.hstack(list(powers))
    alike = Gauges(np.concatenate([end.tangent for end in gauges]), gauges[0].length).alike
    usual = level_of_alike(both, np.zeros(alike.size))
    own, level = (
        np.divide(one, usual, out=np.ones(both.shape), where=both > 0)
        for one in (both, level_of_alike(both, alike))
    )
    pattern, scale = (np.sqrt(np.multiply(*np.hsplit(one, 2))) for one in (1 / own, level))
    return scale * (values - _common_noise(values, pattern, ranges)[:, None] * pattern), scale


def repeated_pairs(source: Array, receiver: Array, gauges: tuple[Gauges, ...]) -> tuple[Any, Array]:
    """Group the pairs of each stretch that a plane wave cannot tell apart.

    Gives the sparse matrix (group, pair) of their members, and the member that lies in the middle of each.
    """
    offset = (receiver - source) / (_SAME_OFFSET * gauges[0].length)
    turns = [np.angle(end.tangent * offset.conj() * gauges[0].tangent * offset.conj()) for end in gauges]
    # Where along its own direction each pair lies.
    along = ((source + receiver) * np.exp(-1j * np.angle(offset))).real
    stretch = np.floor(_STRETCHES * (along - along.min()) / (1.001 * np.ptp(along) + gauges[0].length))
    keys = [stretch, np.abs(offset), *(np.array([np.angle(offset), *turns]) / _SAME_DIRECTION)]
    # Even spacings and right angles must not fall on an edge of the rounding.
    group = np.unique(np.rint(np.array(keys) + 1 / 7), axis=1, return_inverse=True)[1].ravel()
    members = scipy.sparse.csr_array((np.ones(group.size), (group, np.arange(group.size))))
    away = np.abs(source - (members @ source / np.bincount(group))[group])
    order = np.lexsort((away, group))
    return members, order[np.searchsorted(group[order], np.arange(group.max() + 1))]

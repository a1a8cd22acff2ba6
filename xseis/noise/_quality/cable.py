"""Find the stretches of a fibre that do not record seismic waves. Bare arrays."""

from typing import NamedTuple

import numpy as np

from xseis.core.statistics import median_of
from xseis.core.types import Array
from xseis.noise._quality.check_kernels import Tallies

# Coherence is averaged over this many frequencies, across which a delay between neighbours barely changes it.
_AVERAGED_BINS = 16
# It is compared where the cable's usual square of it is this many times that of chance.
_ABOVE_CHANCE = 3.0
# Channels move together above the first coherence. Under the second they do not, or move against each other.
_TOGETHER, _APART = 0.5, 0.2


class Cable(NamedTuple):
    """By channel: its ``coupling``, NaN if that cannot be told, and whether it lies in a ``coil``."""

    coupling: Array
    coil: Array


def a_gauge_away(distance: Array, gauge_length: float) -> Array:
    """(channel, side): the nearest channel each way whose gauge does not overlap; at an end, the other
    way's."""
    order = np.argsort(distance, kind="stable")
    step = 0.99 * gauge_length
    behind = np.searchsorted(distance[order], distance - step, "right") - 1
    ahead = np.searchsorted(distance[order], distance + step)
    sides = [np.where(behind < 0, ahead, behind), np.where(ahead == order.size, behind, ahead)]
    return np.asarray(order[np.clip(np.column_stack(sides), 0, order.size - 1)])


def judge_cable(total: Tallies) -> Cable:
    """From the sums with the channels ``a_gauge_away``. The better side counts, so a fault blames no
    neighbour.

    A loose cable shares little with them. The turns of a coil lie in one place, and so share even the waves
    that are too short to move the cable's other channels together.
    """
    windows = total.shared[:, 0, :, None]
    bands = max(total.cross.shape[-1] // _AVERAGED_BINS, 1)
    coherence = total.cross[:, 0] / np.maximum(windows, 1)
    coherence = np.stack([part.mean(axis=-1) for part in np.array_split(coherence, bands, axis=-1)], axis=-1)
    chance, counted = bands / total.cross.shape[-1] / np.maximum(windows, 1), windows > 0
    shared = np.abs(coherence) ** 2 - chance
    usual, usual_real = (
        median_of(one.reshape(-1, bands), np.broadcast_to(counted, one.shape).reshape(-1, bands), 0)[0]
        for one in (shared, coherence.real)
    )
    weight = usual * (usual > _ABOVE_CHANCE * np.median(chance))
    if not weight.any():
        return Cable(np.full(len(shared), np.nan), np.zeros(len(shared), bool))
    coupling = np.sqrt(np.maximum(shared @ weight / (usual @ weight), 0)).max(axis=1)
    apart = weight * (usual_real < _APART)
    coil = (coherence.real @ apart > _TOGETHER * apart.sum()).any(axis=1)
    return Cable(np.where(counted.any(axis=(1, 2)), coupling, np.nan), coil)

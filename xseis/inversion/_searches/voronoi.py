"""Random walks inside Voronoi cells (Sambridge 1999). Compiled; bare arrays.

The space is the set of points with ``rules @ point <= limits``.
"""

import numpy as np

from xseis.core.compile import vectorised, vectorised_allocating
from xseis.core.types import Array


@vectorised
def _room(slack: Array, rates: Array) -> tuple[float, float]:
    """How far back and ahead a step may go, given each rule's slack and the rate at which it is used."""
    back, ahead = -1e30, 1e30
    for r in range(slack.size):
        if rates[r] > 0:
            ahead = min(ahead, max(slack[r], 0.0) / rates[r])
        elif rates[r] < 0:
            back = max(back, max(slack[r], 0.0) / rates[r])
    return back, ahead


@vectorised
def _spend(slack: Array, rates: Array, move: float) -> None:
    for r in range(slack.size):
        slack[r] -= move * rates[r]


@vectorised_allocating
def walk(known: Array, cells: Array, slack: Array, rules: Array, draws: Array) -> Array:
    """Steps from the centres of the Voronoi ``cells`` of ``known`` (axis, point) to new points inside them.

    ``draws`` is (cell, point, axis) and ``slack`` (cell, rule). ``lead[j]`` is how much farther point j is
    than the cell's own, in squared distance; a step may use that lead up, and no more.
    """
    axes, count = known.shape
    out, lead = np.zeros(draws.shape), np.empty(count)
    for c in range(cells.size):
        lead[:] = 1e-200
        for axis in range(axes):
            row, middle = known[axis], known[axis, cells[c]]
            for j in range(count):
                lead[j] += (row[j] - middle) ** 2
        for s in range(draws.shape[1]):
            for axis in range(axes):
                row, middle = known[axis], known[axis, cells[c]]
                back, ahead = _room(slack[c], rules[:, axis])
                # Few points bound the cell, so look for any in a batch before dividing to find which.
                for first in range(0, count, 128):
                    near, leads = row[first : first + 128], lead[first : first + 128]
                    hits = 0
                    for j in range(near.size):
                        pull = 2 * (near[j] - middle)
                        hits += (pull * ahead > leads[j]) | (pull * back > leads[j])
                    for j in range(near.size if hits else 0):
                        pull = 2 * (near[j] - middle)
                        if pull * ahead > leads[j]:
                            ahead = leads[j] / pull
                        elif pull * back > leads[j]:
                            back = leads[j] / pull
                move = back + draws[c, s, axis] * (ahead - back)
                out[c, s, axis] = move + (out[c, s - 1, axis] if s else 0.0)
                _spend(slack[c], rules[:, axis], move)
                for j in range(count):
                    lead[j] = max(lead[j] - 2 * move * (row[j] - middle), 1e-200)
    return out

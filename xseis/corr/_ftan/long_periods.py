"""Count the zero crossings of a cross-spectrum up from its plateau, as Aki (1957) did. Bare arrays.

Each crossing is a known value of kr, whatever the noise's spectrum. That tells the branch of a lone pair.
"""

import numpy as np

from xseis.core.types import Array
from xseis.corr._ftan.kernel_phase import zero_crossings

# Only the first lobe can be positive over this ratio of frequencies. The next spans 8.65 / 5.52 = 1.57, and
# less where velocity falls with frequency.
_PLATEAU = 1.9
# At its far end the plateau has at least this share of any later lobe's height; in J0 it has 1.6 times it.
# Noise below the sources' band has far less.
_PLATEAU_HEIGHT = 0.3
# From one crossing to the next, velocity changes by a factor within these.
_VELOCITY_RATIOS = (0.55, 1.15)
# Later crossings lie too close for the grid of frequencies.
_MOST_CROSSINGS = 6


def _first_crossing(real: Array, grid: Array, ends: Array) -> int | None:
    """Which of the lobes' ``ends`` closes the plateau."""
    far_ends = np.searchsorted(grid, grid[ends[:-1]] / _PLATEAU, "right") - 1
    wide = np.flatnonzero(far_ends > np.append(-1, ends)[: far_ends.size]).tolist()
    high = (i for i in wide if real[far_ends[i]] > _PLATEAU_HEIGHT * np.abs(real[ends[i] :]).max())
    return next(high, None)


def counted_kr(real: Array, grid: Array, shape: str) -> Array:
    """kr between the crossings of a ``real`` cross-spectrum that could be counted, and NaN elsewhere."""
    ends = np.flatnonzero(np.diff(real > 0))
    if (first := _first_crossing(real, grid, ends)) is None:
        return np.full(grid.size, np.nan)
    ends = ends[first : first + _MOST_CROSSINGS]
    freq = grid[ends] + np.diff(grid)[ends] * real[ends] / (real[ends] - real[ends + 1])
    kr = zero_crossings(shape, ends.size)
    ratios = (freq / kr)[1:] / (freq / kr)[:-1]
    count = 1 + int(np.cumprod((ratios >= _VELOCITY_RATIOS[0]) & (ratios <= _VELOCITY_RATIOS[1])).sum())
    return np.asarray(np.interp(grid, freq[:count], kr[:count], left=np.nan, right=np.nan))

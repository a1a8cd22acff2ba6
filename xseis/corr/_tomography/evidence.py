"""How likely the data are under each strength λ of smoothing (Akaike 1980). Bare arrays.

With the normal matrix A and the right-hand side b, that takes only ln det(A + λ) and bᵀ(A + λ)⁻¹b. One
reduction to a tridiagonal matrix gives both for every λ, in a third of the time of an eigendecomposition.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.types import Array

# λ is tried over these multiples of the largest eigenvalue: from hardly any smoothing to a flat map.
_STRENGTHS = np.geomspace(1e-9, 1e3, 97)


class Trials(NamedTuple):
    """By λ, rising: the sum of squares that the map has ``explained``, and ln det(1 + A / λ)."""

    strength: Array
    explained: Array
    complexity: Array


def trials(normal: Array, right: Array, least: float) -> Trials:
    """The largest eigenvalue is taken to be at ``least`` so large."""
    # The reduction turns the first column into its length, and so b becomes the first axis.
    bordered = np.zeros((right.size + 1, right.size + 1), order="F")
    bordered[1:, 0], bordered[1:, 1:] = right, normal.T
    _, diagonal, beside, *_ = scipy.linalg.lapack.dsytrd(bordered, 1, 32 * len(bordered), overwrite_a=True)
    length, diagonal, beside = beside[0], diagonal[1:], beside[1:]
    (largest,) = scipy.linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (right.size - 1, right.size - 1))
    strength = _STRENGTHS * max(largest, least)
    # The pivots of an elimination from the last row up. The first is one over that corner of the inverse.
    pivots = diagonal[:, None] + strength
    for row in range(right.size - 2, -1, -1):
        pivots[row] -= beside[row] ** 2 / pivots[row + 1]
    return Trials(strength, length**2 / pivots[0], np.log(pivots / strength).sum(axis=0))

"""Robust statistics of bare arrays."""

import numpy as np

from xseis.core.types import Array

# The standard deviation of normal errors over their median absolute standard deviation.
MAD_TO_STD = 1.48
# Residuals follow Student's distribution with so many degrees of freedom, so that wrong data count little.
_TAILS = 4.0


def median(values: Array) -> Array:
    """Along the last axis, of values without NaN. It is several times faster than NumPy's."""
    ordered, count = np.sort(values), values.shape[-1]
    return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2)


def median_of(values: Array, present: Array, axis: int, empty: float = 0.0) -> Array:
    """The median of the values present, keeping the axis; ``empty`` where there are none."""
    present = np.broadcast_to(present, values.shape)
    ordered = np.sort(np.where(present, values, np.inf), axis=axis)
    count = present.sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(i, 0), axis) for i in ((count - 1) // 2, count // 2))
    return np.asarray(np.where(count > 0, (low + high) / 2, empty))


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    middle = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, middle, values[order]))


def robust_weights(squares: Array) -> Array:
    """The share of its full weight that each residual keeps, from its square in variances."""
    return np.asarray(np.minimum((_TAILS + 1) / (_TAILS + squares), 1))


def robust_cost(squares: Array) -> float:
    """Twice the negative log-likelihood of such residuals."""
    return float((_TAILS + 1) * np.log1p(squares / _TAILS).sum())

"""Smooth log velocity against log frequency, within its errors. Bare arrays."""

import numpy as np

from xseis.core.types import Array


def local_slope(x: Array, y: Array) -> tuple[Array, Array]:
    """The local slope at each pick, and the weights of its neighbours."""
    near = np.exp(-0.5 * ((x[:, None] - x) / 0.06) ** 2)
    centred = x - (near @ x / near.sum(axis=1))[:, None]
    return (near * centred) @ y / np.maximum((near * centred**2).sum(axis=1), 1e-4), near


def smoothed(x: Array, y: Array, std: Array, novelty: Array) -> tuple[Array, Array]:
    """A curve as straight as its errors allow, and those errors widened by the scatter about it.

    Precise picks stay where they are, and steep stretches, which hold the sharp bends, hardly move.
    """
    if x.size < 4:
        return y, std
    step = np.diff(x)
    slopes = np.diff(np.eye(x.size), axis=0) / step[:, None]
    kinks = np.diff(slopes, axis=0)
    trend, near = local_slope(x, y)
    allowed = (0.5 + 5 * np.abs(trend[1:-1])) ** 2 * (step[1:] + step[:-1]) / 2
    trust = novelty / (std / 2) ** 2
    fitted = np.linalg.solve(np.diag(trust) + kinks.T @ (kinks / allowed[:, None]), trust * y)
    scatter = np.sqrt(near @ (y - fitted) ** 2 / near.sum(axis=1))
    return fitted, np.maximum(near @ std / near.sum(axis=1), np.maximum(std, scatter))

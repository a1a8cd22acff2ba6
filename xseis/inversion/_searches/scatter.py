"""Models drawn at random, which is enough to start descents where minima are few."""

import numpy as np

from xseis.inversion._searches.trials import Misfit, Tried, run_sizes


def search(misfit: Misfit, axes: int, total: int, runs: int, seed: np.random.SeedSequence) -> Tried:
    points = np.random.default_rng(seed).random((total, axes))
    return Tried(points, misfit(points), np.repeat(np.arange(runs, dtype=np.int32), run_sizes(total, runs)))

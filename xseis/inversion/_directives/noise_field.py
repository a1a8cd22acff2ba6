"""Learn where the noise comes from. Its directions depend on the model, and the model on them.

They are learned from several minima at once. Learned from the best alone they would favour it, and chance
decides which is best.
"""

from dataclasses import replace

import numpy as np

from xseis.inversion._directives.directive import Directive, Solution
from xseis.inversion._searches.minima import SIGNIFICANT_GAIN
from xseis.inversion._targets.cross_spectra import CrossSpectra

# This only bounds the time.
_MOST_MINIMA = 6


class LearnNoiseField(Directive[CrossSpectra]):
    def revised(self, target: CrossSpectra, index: int, solution: Solution) -> CrossSpectra:
        minima = solution.minima[:_MOST_MINIMA]
        superpositions = [
            target.noise.superpose(*solution.problem.within(one.space).inputs(index, one.point))
            for one in minima
        ]
        odds = np.exp([(minima[0].score - one.score) / SIGNIFICANT_GAIN for one in minima])
        return replace(target, noise=target.noise.adapted(superpositions, odds))

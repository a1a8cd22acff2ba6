"""Leave out the windows whose H/V peaks far from where the rest do (Cox et al. 2020). Bare arrays."""

import numpy as np

from xseis.core.types import Array

# Each window's peak is sought within this factor of f0, so that tilt at the curve's end does not pass for it.
SOUGHT_WITHIN = 2.5
# The rejection has settled when the standard deviation of ln(f) changes by less than this.
_SETTLED = 0.01


def kept_peaks(freq: Array, counts: Array, deviations: float) -> Array:
    """The frequencies at which a window may peak, given the ``counts`` of windows that peak at each."""
    log_freq, kept, before = np.log(freq), counts > 0, np.inf
    while True:
        mean = np.average(log_freq[kept], weights=counts[kept])
        std = np.sqrt(np.average((log_freq[kept] - mean) ** 2, weights=counts[kept]))
        inside = kept & (np.abs(log_freq - mean) <= deviations * std + 1e-9)
        if before - std < _SETTLED or not inside.any():
            return kept
        kept, before = inside, std

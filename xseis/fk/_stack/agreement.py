"""How far separate shots, or the two directions along a line, agree on the dominant wave. Bare arrays."""

import numpy as np

from xseis.core.types import Array

# A part has a say where its own ridge has this share of the power of the best part's.
_AUDIBLE = 0.15
# A ridge farther than this from the common one, in ln(slowness), is another wave.
_SAME_WAVE = 0.25


def _nearest_top(power: Array, start: int) -> int:
    """The maximum that is reached by climbing from ``start``."""
    while True:
        first = max(start - 1, 0)
        step = first + int(power[first : start + 2].argmax())
        if not power[step] > power[start]:
            return start
        start = step


def ridge_offsets(parts: Array, whole: Array, slowness: Array) -> Array:
    """(part, freq): the change of ln(slowness) from the ridge of ``whole`` to each part's own.

    ``parts`` is (part, freq, slowness). The result is NaN where a part does not show that wave.
    """
    dominant = whole.argmax(axis=1)
    tops = np.array([[_nearest_top(row, j) for row, j in zip(part, dominant, strict=True)] for part in parts])
    heights = np.take_along_axis(parts, tops[..., None], axis=2)[..., 0]
    log_slowness = np.log(np.maximum(slowness, 1e-30))
    offsets = log_slowness[tops] - log_slowness[dominant]
    shown = (heights > _AUDIBLE * heights.max(axis=0)) & (np.abs(offsets) < _SAME_WAVE)
    return np.where(shown, offsets, np.nan)


def spread(offsets: Array) -> Array:
    """The offsets' standard deviation by frequency; 0 where there are fewer than two."""
    count = np.isfinite(offsets).sum(axis=0)
    mean = np.nansum(offsets, axis=0) / np.maximum(count, 1)
    return np.asarray(np.sqrt(np.nansum((offsets - mean) ** 2, axis=0) / np.maximum(count - 1, 1)))

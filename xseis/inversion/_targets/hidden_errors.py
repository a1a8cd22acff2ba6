"""Errors of the wavefield's theory that no residual shows, since a wrong model absorbs them. Bare arrays."""

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.core.velocity_errors import MODEL_ERROR, OBLIQUE_ERROR, layout_error
from xseis.earth.internal import LOVE, WAVE_OF, NoiseField, Superposition
from xseis.inversion._measuring.verdict import Verdict
from xseis.inversion._targets.target import smooth_noise

# A mode at its cut-off is off by this share more, since what leaks from it is left out.
_CUT_OFF_ERROR = 0.1


def _velocity_errors(field: NoiseField, wavenumber: Array, half_space: float, verdict: Verdict) -> Array:
    """The relative error of each mode. An array spans about four patches of any lateral heterogeneity."""
    ranges = field.data.geometry.range
    layout = layout_error(wavenumber, ranges.max(), ranges.size, 1 - verdict.explained)
    velocity = 2 * np.pi * field.data.freq[:, None, None] / np.where(wavenumber > 0, wavenumber, np.inf)
    leaking = _CUT_OFF_ERROR * (velocity / half_space) ** 4
    return np.asarray(
        np.sqrt(MODEL_ERROR**2 + np.maximum(layout, verdict.heterogeneity / 2) ** 2 + leaking**2)
    )


def disturbed(
    field: NoiseField,
    mixed: Superposition,
    half_space: float,
    verdict: Verdict,
    rng: np.random.Generator,
    count: int,
) -> Superposition:
    """``count`` draws of what one model's modes might really be. ``half_space`` is the model's Vs there."""
    freq, modes = field.data.freq, mixed.amplitude.shape[-1]

    def noise(*shape: int) -> Array:
        """Draws as (count, freq, *shape)."""
        draws = smooth_noise(freq, rng, count * int(np.prod(shape)))
        return np.moveaxis(draws.reshape(count, *shape, freq.size), -1, 1)

    # The draws that matter most are spread evenly, so that the interval hardly depends on the seed.
    common = rng.permutation(scipy.special.ndtri((np.arange(count) + 0.5) / count))
    # A third of the variance is shared by all the data, a third by all modes; the rest is each mode's own.
    slower = (common[:, None, None, None] + noise(1, 1) + noise(2, modes)[:, :, WAVE_OF]) / np.sqrt(3)
    errors = _velocity_errors(field, mixed.wavenumber, half_space, verdict)
    shift = errors * slower
    if field.data.geometry.straight_cable:
        shift[:, :, LOVE] += OBLIQUE_ERROR * rng.permutation(common)[:, None, None]
    return Superposition(mixed.wavenumber * np.exp(shift), np.repeat(mixed.amplitude, count, axis=0))

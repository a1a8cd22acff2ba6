"""The whole H/V curve as a target, against that of a diffuse field.

Real noise is not diffuse. That changes the curve's level and the height of its peak by tens of per cent, and
most of all its low side, where sources lie within a wavelength. It hardly moves the fall from the peak, the
trough and the ripples beyond. So the errors are large and smooth, and the residuals are freed of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from xseis.core.layers import Models
from xseis.core.notes import Note, note
from xseis.core.types import Array
from xseis.earth.internal import SOIL_QUALITY, energies, log_ratio_and_slopes
from xseis.inversion._targets.target import Table, Target, changes_in_runs, differences

# The curve is fitted at so many frequencies to the octave, between these multiples of f0. Tilt and the
# sensor's own noise dominate below, and above it tells only of the top tenth of the soil.
_AN_OCTAVE, _BAND = 6, (0.5, 12.0)
# The standard deviation of ln(H/V), and the octaves over which it stays alike. The first is for the mix of
# sources, the second for near ones below the peak, and the third for ripples that scattering makes or smooths
# out.
_LEVEL, _NEAR_SOURCES, _RIPPLES = (0.3, 1.5), (0.5, 0.5), (0.07, 0.2)
# The whole curve may stand out more or less by this share, as it does with another damping.
_CONTRAST = 0.3
# Where Rayleigh waves move only horizontally, body waves make up the vertical, and distant sources have lost
# them. So its energy is in doubt by this share of the horizontal's, over the same octaves as near sources.
_BODY_WAVES = 0.04
# It may lie higher or lower in frequency by this share, as one kind of wave or another dominates.
_SHIFT = 0.04
# No value is better than this, for it is read between the frequencies of a smoothed curve.
_LEAST_ERROR = 0.03
# Above this misfit, in standard deviations, a model does not fit.
_POOR_MISFIT = 2.0


def diffuse_log_ratio(models: Models, freq: Array) -> Array:
    """ln(H/V) as (model, freq). Models without damping get that of usual soil."""
    if models.qs is None:
        models = replace(models, qs=np.full(models.vs.shape, SOIL_QUALITY))
    energy = energies(models, 2 * np.pi * freq)
    return np.asarray(np.log(energy.horizontal / energy.vertical) / 2)


@dataclass(frozen=True)
class Shape(Target):
    """``value`` is ln(H/V) at ``freq``, with the ``scatter`` of its measurement, and peaks at ``f0``."""

    freq: Array
    value: Array
    scatter: Array
    f0: float

    @classmethod
    def of(cls, hv: xr.Dataset, f0: float) -> "Shape | None":
        """The median of the stations' curves; None unless they show the fall from the peak."""
        curves = hv["hv"].where(hv["hv"] > 0)
        error = hv.get("hv_std", 0 * curves).fillna(0) / np.sqrt(np.maximum(hv.get("windows", 1), 1))
        both = xr.Dataset({"value": np.log(curves), "error": error}).dropna(
            "freq", how="all", subset=["value"]
        )
        both = both.median([dim for dim in both.dims if dim != "freq"]).sortby("freq")
        known = np.log2(both["freq"].values / f0)
        octaves = np.arange(np.log2(_BAND[0]), np.log2(_BAND[1]), 1 / _AN_OCTAVE)
        octaves = octaves[(octaves >= known.min(initial=np.inf)) & (octaves <= known.max(initial=-np.inf))]
        if np.count_nonzero((known >= 0) & (known <= 1)) < _AN_OCTAVE / 2 or known.max() < 1:
            return None
        value, scatter = (np.interp(octaves, known, both[name].values) for name in ("value", "error"))
        return cls(f0 * 2**octaves, value, scatter, f0)

    @property
    def all_modes(self) -> bool:
        return True

    @property
    def costly_residuals(self) -> int:
        return self.freq.size + 1

    @property
    def independent(self) -> float:
        return float(self.freq.size)

    @cached_property
    def _covariance(self) -> Array:
        octaves = np.log2(self.freq / self.f0)
        below_the_peak = np.clip(1 - 2 * octaves, 0, 1)

        def smooth(size: float, width: float) -> Array:
            return np.asarray(size**2 * np.exp(-0.5 * ((octaves - octaves[:, None]) / width) ** 2))

        shift = _SHIFT * np.gradient(self.value, np.log(self.freq))
        near_sources = np.outer(below_the_peak, below_the_peak) * smooth(*_NEAR_SOURCES)
        spike = np.log1p(_BODY_WAVES * np.exp(2 * self.value)) / 2
        sources = smooth(*_LEVEL) + near_sources + np.outer(spike, spike) * smooth(1, _NEAR_SOURCES[1])
        own = np.diag(self.scatter**2 + _LEAST_ERROR**2)
        return np.asarray(sources + smooth(*_RIPPLES) + np.outer(shift, shift) + own)

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self._covariance)).T

    def deviations(self, predicted: Array) -> Array:
        """Of ln(H/V) as (model, freq), each independent of the others; and last, that of its contrast."""
        relief = _CONTRAST * (predicted - predicted.mean(axis=1, keepdims=True))
        off, relief = (predicted - self.value) @ self._whitening, relief @ self._whitening
        contrast = (-np.vecdot(off, relief) / (1 + np.vecdot(relief, relief)))[:, None]
        return np.hstack([off + contrast * relief, contrast])

    def residuals(self, models: Models, own: Array) -> Array:
        return self.deviations(diffuse_log_ratio(models, self.freq))

    def derivatives(self, models: Models, own: Array, run: int) -> Array:
        if models.qs is not None:  # the slopes do not cover a damping that is sought too
            return super().derivatives(models, own, run)
        firsts = replace(models[::run], qs=np.full(models.vs[::run].shape, SOIL_QUALITY))
        curves, slopes = log_ratio_and_slopes(firsts, 2 * np.pi * self.freq)
        nudged = curves[:, None] + changes_in_runs(models, run, slopes)
        return differences(self.deviations(nudged.reshape(len(models), -1)), run)

    def _misfit(self, model: Models, own: Array) -> float:
        return float(np.sqrt(np.square(self.residuals(model, own)).mean()))

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        return max(self._misfit(model, own), 1) * rng.standard_normal((count, self.freq.size + 1))

    def table(self, models: Models, own: Array) -> Table:
        observed, none = np.exp(self.value), np.zeros(self.freq.size, bool)
        std, predicted = np.sqrt(np.diag(self._covariance)), np.exp(diffuse_log_ratio(models, self.freq))
        kind = np.full(self.freq.size, "hv_shape")
        return Table(kind, none.astype(int), self.freq, observed, observed * std, predicted, none, none)

    def check(self, model: Models, own: Array) -> Note | None:
        misfit = self._misfit(model, own)
        return note("hv_shape_unexplained", misfit=misfit) if misfit > _POOR_MISFIT else None

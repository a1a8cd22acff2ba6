"""Noise from random point forces. Bare arrays."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from xseis.core.gauges import Gauges
from xseis.core.types import Array
from xseis.core.windows import cosine_ramp

_EVENTS = 24
# The band fades out down to half its lowest frequency, and up to this many times its highest.
BEYOND_THE_BAND = 1.2


class Force(NamedTuple):
    """An impulse. Its horizontal parts are (station, 1), along and across the ray to each station."""

    up: float
    along: Array
    across: Array


class Medium(Protocol):
    @property
    def bins(self) -> slice:
        """The frequency bins in which it moves."""

    def motion(self, r: Array, force: Force, lag: Array) -> Array:
        """Spectra (Z R T, station, bin) at distances ``r`` (station, 1), delayed by the phases ``lag``."""


def band_taper(freq: Array, band: tuple[float, float]) -> tuple[slice, Array]:
    low, high = band[0] / 2, BEYOND_THE_BAND * band[1]
    bins = slice(*np.searchsorted(freq, [low, high], "right"))
    return bins, cosine_ramp(freq[bins] - low, low) * cosine_ramp(high - freq[bins], high - band[1])


@dataclass(frozen=True)
class Wavefield:
    """Time is cut every ``frame`` samples; each frame has seeded sources, which ring for ``size``.

    Sources lie at ``points`` if there are any, else around ``bearings`` ± ``spread`` at ``distance``. With
    ``gauges``, the stations are a fibre's channels, and record its strain in place of Z, N and E.
    """

    stations: Array
    medium: Medium
    frame: int
    size: int
    seed: int
    points: Array
    bearings: Array
    spread: float
    distance: tuple[float, float]
    gauges: Gauges | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.stations.size, 3 if self.gauges is None else 1

    def _sources(self, rng: np.random.Generator) -> Array:
        if self.points.size:
            return np.asarray(rng.choice(self.points, _EVENTS))
        angle = np.radians(rng.choice(self.bearings, _EVENTS) + self.spread * rng.uniform(-1, 1, _EVENTS))
        return np.asarray(
            self.stations.mean() + rng.uniform(*self.distance, _EVENTS) * (np.sin(angle) + 1j * np.cos(angle))
        )

    def radiate(self, source: complex, force: Array, delay: float) -> Array:
        """Spectra (station, component, bin) of an impulse ``force`` (Z N E) after ``delay`` samples."""
        if self.gauges is None:
            return self._motion(self.stations - source, force, delay)
        motion = np.array(
            [self._motion(end - source, force, delay) for end in self.gauges.ends(self.stations)]
        )
        return self.gauges.strain(east=motion[:, :, 2], north=motion[:, :, 1])[:, None]

    def _motion(self, rays: Array, force: Array, delay: float) -> Array:
        offset = rays[:, None]
        r = np.abs(offset)
        north, east = offset.imag / r, offset.real / r
        along, across = force[1] * north + force[2] * east, force[2] * north - force[1] * east
        lag = 2 * np.pi * np.arange(self.medium.bins.start, self.medium.bins.stop) * delay / self.size
        up, radial, transverse = self.medium.motion(r, Force(force[0], along, across), lag)
        return np.stack([up, radial * north - transverse * east, radial * east + transverse * north], axis=1)

    def ringing(self, index: int) -> Array:
        """(station, component, ``size``) from the sources of one frame."""
        rng = np.random.default_rng([self.seed, 0, index])
        spectra = np.zeros((*self.shape, self.size // 2 + 1), np.complex64)
        for source in self._sources(rng):
            spectra[..., self.medium.bins] += self.radiate(
                source, rng.standard_normal(3), self.frame * (0.1 + rng.random())
            )
        return np.asarray(scipy.fft.irfft(spectra, self.size))

    def samples(self, start: int, stop: int, noise: float) -> Array:
        """The same samples however the record is cut. Sources start before the record does."""
        lead = -(-self.size // self.frame)
        out = np.zeros((*self.shape, stop - start), np.float32)
        for index in range((start - self.size) // self.frame + 1, (stop - 1) // self.frame + 1):
            ringing = self.ringing(index + lead)
            sensor_noise = np.random.default_rng([self.seed, 1, index + lead]).standard_normal(
                (*out.shape[:2], self.frame), np.float32
            )
            ringing[..., : self.frame] += noise * sensor_noise
            origin = index * self.frame
            low, high = max(origin, start), min(origin + self.size, stop)
            out[..., low - start : high - start] += ringing[..., low - origin : high - origin]
        return out

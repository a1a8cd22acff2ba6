"""Where noise comes from, by matched-field processing of cross-spectra. Bare arrays."""

from dataclasses import dataclass

import numpy as np
import scipy

from xseis.core.errors import InputError, listing, warn
from xseis.core.geometry import aperture, bearing, wrap
from xseis.core.types import Array

# Beyond this many apertures a wavefront is as good as plane.
FARTHEST = 10.0
# A direction is strong when its directionality passes this.
STRONG = 0.15


@dataclass(frozen=True)
class MatchedField:
    """``coherence`` is (freq, station, station) with a zero diagonal; positions are about the centre."""

    coherence: Array
    x: Array
    y: Array

    def _waves(self, east: Array, north: Array, k: Array) -> Array:
        """(..., source, station), for wavenumbers (...)."""
        distance = np.hypot(east[:, None] - self.x, north[:, None] - self.y)
        distance -= distance.mean(axis=1, keepdims=True)
        phase = k.astype(np.float32)[..., None, None] * distance.astype(np.float32)
        return np.asarray(np.cos(phase) - 1j * np.sin(phase))

    @property
    def _pairs(self) -> Array:
        return np.asarray(np.maximum(np.count_nonzero(self.coherence, axis=(1, 2)), 1)[:, None, None])

    def match(self, east: Array, north: Array, k: Array) -> Array:
        """The mean coherence, from -1 to 1, that is in phase with a source: (freq, k, source).

        ``k`` is (freq, k).
        """
        waves = self._waves(east, north, k)
        summed = np.vecdot(waves, waves @ self.coherence.transpose(0, 2, 1)[:, None]).real
        return np.asarray(summed / self._pairs)

    def scan(self, east: Array, north: Array, k: Array) -> Array:
        """The same where all frequencies try the same ``k``, so that one real product serves them all."""
        first, second = np.triu_indices(self.x.size, 1)
        pairs = np.ascontiguousarray(self.coherence[:, first, second]).view(np.float32)
        each = [
            pairs @ np.ascontiguousarray(waves[:, first] * waves[:, second].conj()).view(np.float32).T
            for waves in self._waves(east, north, k)
        ]
        return np.asarray(2 * np.stack(each, axis=1) / self._pairs)


@dataclass(frozen=True)
class Direction:
    """``field`` holds the frequencies that were used, and ``k`` the wavenumber found at each."""

    field: MatchedField
    k: Array
    east: float
    north: float
    directionality: float
    others: list[float]

    @property
    def backazimuth(self) -> float:
        return float(bearing(np.array(self.east), np.array(self.north)))

    def warn_of_others(self) -> None:
        if self.others:
            warn(
                "The noise comes strongly from several directions (backazimuths "
                f"{listing(f'{b:.0f}°' for b in [self.backazimuth, *self.others])}), "
                "so no one projection fits it. Use the cylindrical slant stack, SPAC or beamforming."
            )


def _ring(backazimuth: Array, distance: Array) -> tuple[Array, Array]:
    angle = np.radians(backazimuth)
    return np.outer(distance, np.sin(angle)).ravel(), np.outer(distance, np.cos(angle)).ravel()


def find_direction(spectra: Array, ends: Array) -> Direction:
    """The source that best explains cross-spectra (freq, pair), each frequency choosing its own wavenumber.

    ``ends`` holds the pairs' sources and then their receivers, as east + i north.
    """
    places, index = np.unique(ends, return_inverse=True)
    source, receiver = index.reshape(ends.shape)
    coherence = np.zeros((len(spectra), places.size, places.size), np.complex64)
    coherence[:, receiver, source], coherence[:, source, receiver] = spectra, spectra.conj()
    x, y = (places - places.mean()).real, (places - places.mean()).imag
    size = aperture(x, y)
    keep = np.argsort(np.hypot(x, y))[np.unique(np.linspace(0, x.size - 1, 40).astype(int))]
    coherence = np.nan_to_num(coherence[:, keep][:, :, keep] * (1 - np.eye(keep.size))).astype(np.complex64)
    field = MatchedField(coherence, x[keep], y[keep])
    # Down to a wavelength of an eighth of the aperture; shorter waves mostly add aliases.
    k = np.arange(0, 16 * np.pi, 0.8) / size
    around = np.arange(0.0, 360, 3)
    east, north = _ring(around, size * np.array([0.1, 0.25, 0.4, 0.6, 1, 2, FARTHEST]))
    trials = field.scan(east, north, k)
    # A wave longer than two apertures has no direction here, and its aliases would pass for sources.
    heights = trials.max(axis=2)
    useful = heights[:, k * size < np.pi].max(axis=1) < 0.9 * heights.max(axis=1)
    useful &= heights.max(axis=1) > 0
    if not useful.any():
        raise InputError(
            "No frequency has coherent waves that this array resolves; check the records and the band."
        )
    useful &= heights.max(axis=1) >= 0.5 * np.percentile(heights.max(axis=1)[useful], 90)
    field, trials = MatchedField(coherence[useful], field.x, field.y), trials[useful]
    best = int(trials.max(axis=1).mean(axis=0).argmax())
    near = k[trials[:, :, best].argmax(axis=1), None] + np.linspace(-1.5, 1.5, 13) / size

    def place(point: Array) -> tuple[Array, Array]:
        return _ring(point[:1], size / np.maximum(point[1:] / 10, 1 / FARTHEST))

    start = np.array([around[best % around.size], 10 * size / np.hypot(east[best], north[best])])
    point = scipy.optimize.minimize(
        lambda point: -field.match(*place(point), near).max(axis=1).mean(dtype=float),
        start,
        method="Nelder-Mead",
        options={
            "initial_simplex": start + np.array([[0, 0], [2, 0], [0, 0.5 * start[1]]]),
            "xatol": 0.02,
            "fatol": 1e-5,
        },
    ).x
    at = place(point)
    wavenumbers = np.take_along_axis(near, field.match(*at, near).argmax(axis=1), axis=1)
    turns = point[0] + around
    profile = field.match(*_ring(turns, np.hypot(*at)), wavenumbers).mean(axis=(0, 1))
    contrast = (profile - np.median(profile)) / (1 - min(np.median(profile), 0.99))
    rivals = (
        (contrast > np.roll(contrast, 1)) & (contrast >= np.roll(contrast, -1)) & (np.abs(wrap(around)) > 15)
    )
    rivals &= (contrast > 0.4 * contrast[0]) & (contrast[0] > STRONG)
    return Direction(
        field,
        wavenumbers,
        at[0].item(),
        at[1].item(),
        float(np.clip(contrast[0], 0, 1)),
        (turns[rivals] % 360).tolist(),
    )

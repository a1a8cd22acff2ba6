"""The full wavefield of random forces on flat layers, and the faults of real fieldwork."""

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicSpline

from validation.sites.greens import DISTANCES, RATE, SAMPLES, responses
from validation.sites.site import Array, Layers

# The layers' velocities hold at this frequency in Hz.
REFERENCE_FREQ = 8.0
_SECONDS, _FORCES_A_SECOND = 900, 4
# One force's waves last so many samples.
_LENGTH = 700
_FOOTFALLS, _FOOTFALL_LENGTH = 8, 100


def _pulses(layers: Layers) -> list[CubicSpline]:
    """Each of the responses as ground velocity, one second late, as a function of distance."""
    freq = np.fft.rfftfreq(1024, 1 / RATE)
    band = np.sin(np.pi / 2 * np.clip((19.5 - freq) / 2.5, 0, 1)) ** 2
    wavelet = 2j * np.pi * freq * band * np.exp(-2j * np.pi * freq)
    fade = np.sin(np.pi / 2 * np.clip((SAMPLES - np.arange(SAMPLES)) / 150, 0, 1)) ** 2
    spectra = (np.fft.rfft(response * fade, 1024) * wavelet for response in responses(layers, REFERENCE_FREQ))
    return [CubicSpline(DISTANCES, np.fft.irfft(spectrum)[:, :_LENGTH]) for spectrum in spectra]


def _sources(count: int, radius: float, directional: float, rng: Generator) -> Array:
    """Places, as x + iy, around an array of this radius. A ``directional`` share lie in two sectors."""
    in_sector = rng.random(count) < directional
    sector = rng.choice(rng.uniform(0, 2 * np.pi, 2), count, p=[0.7, 0.3]) + rng.normal(0, 0.3, count)
    bearing = np.where(in_sector, sector, rng.uniform(0, 2 * np.pi, count))
    nearest, farthest = rng.uniform(2, 4) * radius, 895 - radius
    return np.asarray(np.sqrt(rng.uniform(nearest**2, farthest**2, count)) * np.exp(1j * bearing))


def _waves(pulses: list[CubicSpline], offsets: Array, force: Array) -> Array:
    """The motion (station, Z N E, time) at ``offsets`` from one force (north, east, down)."""
    distance, (north, east, down) = np.abs(offsets), force
    up_down, out_down, up_along, out_along, clockwise = (pulse(distance) for pulse in pulses)
    sine, cosine = (offsets.real / distance)[:, None], (offsets.imag / distance)[:, None]
    along, across = north * cosine + east * sine, east * cosine - north * sine
    up, radial = down * up_down + along * up_along, down * out_down + along * out_along
    transverse = across * clockwise
    return np.stack([up, radial * cosine - transverse * sine, radial * sine + transverse * cosine], 1)


def wavefield(layers: Layers, places: Array, rng: Generator, directional: float) -> Array:
    """Ground velocity (station, Z N E, time), scaled so that the verticals have a variance of 1."""
    pulses, samples, count = _pulses(layers), int(_SECONDS * RATE), _FORCES_A_SECOND * _SECONDS
    sources = _sources(count, np.abs(places).max(), directional, rng)
    forces = rng.normal(size=(count, 3)) * rng.lognormal(0, 0.5, (count, 1)) * [1, 1, rng.uniform(0.7, 3)]
    motion = np.zeros((places.size, 3, samples + 2 * _LENGTH))
    for source, force, start in zip(sources, forces, rng.integers(0, samples + _LENGTH, count), strict=True):
        motion[..., start : start + _LENGTH] += _waves(pulses, places - source, force)
    return np.asarray(motion[..., _LENGTH : _LENGTH + samples] / motion[:, 0].std())


def directional_share(rng: Generator) -> float:
    return float(rng.choice([0, 0.5, 0.8]))


def as_recorded(motion: Array, rng: Generator) -> Array:
    """With sensor noise, footfalls beside a sensor, a machine's hum, and errors of compass and gain."""
    stations, _, samples = motion.shape
    data = motion + rng.uniform(0.02, 0.1) * rng.normal(size=motion.shape)

    disturbed = rng.integers(stations, size=_FOOTFALLS)
    for station, start in zip(
        disturbed, rng.integers(samples - _FOOTFALL_LENGTH, size=_FOOTFALLS), strict=True
    ):
        footfall = 30 * rng.normal(size=(3, _FOOTFALL_LENGTH)) * np.hanning(_FOOTFALL_LENGTH)
        data[station, :, start : start + _FOOTFALL_LENGTH] += footfall

    hum_phase = 2 * np.pi * rng.uniform(5, 16) * np.arange(samples) / RATE
    data += 0.2 * rng.random((stations, 3, 1)) * np.sin(hum_phase + rng.uniform(0, 6.3, (stations, 3, 1)))

    turned = (data[:, 1] + 1j * data[:, 2]) * np.exp(1j * np.radians(rng.normal(0, 3, (stations, 1))))
    data[:, 1], data[:, 2] = turned.real, turned.imag
    return np.asarray(data * rng.lognormal(0, 0.08, (stations, 1, 1)), "f4")

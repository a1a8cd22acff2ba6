"""Noise on a dense array of verticals, over layers that change laterally.

Two Rayleigh modes each travel as a membrane wave with the local wavenumber. They bend, diffract and scatter,
but neither converts into the other, and there is no leaking mode.
"""

from typing import NamedTuple

import disba
import numpy as np
from numpy.random import Generator

from validation.sites.elements import axis, membrane
from validation.sites.greens import RATE, compliance
from validation.sites.noise import REFERENCE_FREQ, as_recorded
from validation.sites.site import Array, Layers, Site, cached, noise_records, numbered
from validation.sites.structures import Strata, Structure

# Half the array's side in metres.
_HALF = 100.0
_SECONDS, _FORCES_A_SECOND, _SOURCES, _MODES = 1800, 8, 500, 2
# A response has so many samples, of which the last few hold what wrapped round.
_SAMPLES, _WRAPPED = 250, 30
# Its frequencies from 1 to 12 Hz, and their places in its spectrum.
_BINS = np.arange(5, 61)
_FREQ = _BINS * RATE / _SAMPLES
# The imaginary frequency in 1/s.
_DAMPING = 0.6
# Modes are solved at these strengths of the structure, and interpolated between them.
_STRENGTHS = np.linspace(0, 1, 13)


class _Modes(NamedTuple):
    """Arrays of (mode, freq, ...). Below its cut-off, a mode has no ``excitation``."""

    wavenumber: Array
    excitation: Array


def _pole(layers: Layers, freq: float, near: float, loss: float) -> tuple[complex, complex]:
    """The place and the residue of the vertical compliance's pole, with a share ``loss`` of the damping."""
    circle = 2e-3 * near * np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)
    damped = layers._replace(qp=layers.qp / loss, qs=layers.qs / loss)
    omega = 2 * np.pi * freq - 1j * _DAMPING * loss
    values = compliance(damped, omega, near + circle, REFERENCE_FREQ).vertical * circle
    return near + (values * circle).sum() / values.sum(), values.mean()


def _modes(layers: Layers) -> _Modes:
    """Damping moves each pole to first order."""
    wavenumber = np.tile(2 * np.pi * _FREQ / layers.vs[-1] * (1 - 0.1j), (_MODES, 1))
    excitation = np.zeros_like(wavenumber)
    solver = disba.PhaseDispersion(*np.array(layers[:4]) / 1e3, dc=5e-4)
    for mode in range(_MODES):
        curve = solver(1 / _FREQ[::-1], mode)
        for period, velocity in zip(curve.period, 1e3 * curve.velocity, strict=True):
            if velocity < 0.99 * layers.vs[-1]:
                i, root = np.abs(_FREQ - 1 / period).argmin(), 2 * np.pi / period / velocity
                (elastic, residue), (damped, _) = (
                    _pole(layers, _FREQ[i], root, loss) for loss in (1e-9, 1e-3)
                )
                wavenumber[mode, i] = elastic + 1e3 * (damped - elastic)
                excitation[mode, i] = abs(2 * elastic * residue)
    return _Modes(wavenumber, excitation)


def _sources(rng: Generator) -> Array:
    """Places on a square frame around the array. At half the sites, two in five lie in one sector."""
    in_sector = rng.random(_SOURCES) < rng.choice([0, 0.4])
    sector = rng.normal(rng.uniform(0, 7), 0.5, _SOURCES)
    bearing = np.where(in_sector, sector, rng.uniform(0, 2 * np.pi, _SOURCES))
    on_circle = rng.uniform(1.65, 2, _SOURCES) * _HALF * np.exp(1j * bearing)
    return np.asarray(on_circle / np.maximum(abs(np.cos(bearing)), abs(np.sin(bearing))))


def _responses(structure: Structure, strata: Strata, sources: Array, places: Array) -> Array:
    """(source, station, time)."""
    modes = _Modes(*np.moveaxis(np.array([_modes(strata.at(one)) for one in _STRENGTHS]), 0, -1))

    def local(by_strength: Array, points: Array) -> Array:
        return np.asarray(np.interp(structure.over(points / _HALF), _STRENGTHS, by_strength))

    spectra = np.zeros((sources.size, places.size, _SAMPLES // 2 + 1), complex)
    for mode, i in zip(*np.nonzero(modes.excitation.any(axis=-1)), strict=True):
        wavelength = 2 * np.pi / modes.wavenumber[mode, i].real
        elements = int(4 * _HALF / min(20, 0.75 * wavelength.min()))
        x = axis(np.linspace(-2 * _HALF, 2 * _HALF, elements + 1), wavelength.max())
        wavenumber = local(modes.wavenumber[mode, i], x.points[:, None] + 1j * x.points)
        at_source, at_station = (np.sqrt(local(modes.excitation[mode, i], one)) for one in (sources, places))
        # By reciprocity the stations act as sources, since they are fewer.
        spectra[..., _BINS[i]] += (
            membrane(x, x, wavenumber, places, sources).T * at_source[:, None] * at_station
        )

    freq = np.fft.rfftfreq(_SAMPLES, 1 / RATE)
    band = np.sin(np.pi / 2 * np.clip(np.minimum(freq - 0.8, _FREQ[-1] - freq) / 1.2, 0, 1)) ** 2
    wavelet = band / np.sqrt(freq + 1) * np.exp(-1j * np.pi * freq)
    undamping = np.exp(_DAMPING * np.arange(_SAMPLES) / RATE)
    return np.asarray(np.fft.irfft(spectra * wavelet) * undamping)[..., :-_WRAPPED]


def _noise(responses: Array, rng: Generator) -> Array:
    """(station, time)."""
    samples, (sources, stations, length) = int(_SECONDS * RATE), responses.shape
    motion = np.zeros((stations, samples + _SAMPLES))
    for source, start in rng.integers(0, [sources, samples], (_FORCES_A_SECOND * _SECONDS, 2)):
        motion[:, start : start + length] += rng.normal() * responses[source]
    return np.asarray(motion[:, :samples] / motion.std())


@cached
def volume(seed: int) -> Site:
    """64 sensors on a rough grid 200 m square, and half an hour of noise from forces around it."""
    rng = np.random.default_rng(seed)
    structure = Structure.random(seed, rng)
    strata = Strata.random(structure.kind, rng.uniform(24, 38), rng)
    side = np.linspace(-_HALF, _HALF, 8)
    places = (side + 1j * side[:, None]).ravel() + rng.uniform(-8, 8, (side.size**2, 2)) @ [1, 1j]
    vertical = _noise(_responses(structure, strata, _sources(rng), places), rng)
    data = as_recorded(np.repeat(vertical[:, None], 3, axis=1), rng)[:, :1]

    inner = np.linspace(-80, 80, 17)
    layers = strata.at(structure.over((inner + 1j * inner[:, None]) / _HALF))
    records = noise_records(data, RATE, numbered("S", places.size), "Z", places)
    return Site(f"{seed} {structure.kind}", records, layers.model(REFERENCE_FREQ, y=inner, x=inner))

"""Scan for the one wave that explains the cross-spectra of a set of pairs. Bare arrays.

A fit depends on frequency and velocity only through the wavenumber, so one matrix product serves all
frequencies.
"""

import functools
from typing import NamedTuple, TypeAlias

import numpy as np

from xseis.core.gauges import Gauges, isotropic_coherency
from xseis.core.rings import bessel
from xseis.core.types import Array

# Plane waves are tried from so many directions, which is enough for pairs of six wavelengths.
_HEADINGS = np.radians(np.arange(0, 360, 3))


class Strain(NamedTuple):
    """The shape that isotropic Rayleigh or Love waves give to channels along a straight fibre."""

    gauge_length: float
    love: bool = False


Shape: TypeAlias = str | Strain


def basis(shape: Shape, ranges: Array, k: Array) -> Array:
    """The cross-spectrum of one wave: a plane wave, its cosine, a Bessel shape, or that of strain."""
    if isinstance(shape, Strain):
        gauges = Gauges(np.ones(1), shape.gauge_length)
        return isotropic_coherency(k, ranges, gauges, gauges, shape.love)
    phase = ranges * k
    if shape == "plane":
        turn = np.asarray(phase % (2 * np.pi), np.float32)
        return np.asarray(np.cos(turn) - 1j * np.sin(turn), np.complex64)
    return np.cos(phase) if shape == "cosine" else bessel(shape, phase)


def scan(sums: Array, weights: Array, energy: Array, ranges: Array, k: Array, shape: Shape) -> Array:
    """The amplitude (freq, k) of one wave, given weighted ``sums`` (freq, range).

    Its squared modulus is the share of ``energy`` (freq) that the wave explains.
    """
    sums = sums if shape == "plane" else sums.real
    fits, each = np.empty((len(sums), k.size), sums.dtype), max(1, 2**20 // ranges.size)
    for first in range(0, k.size, each):
        wave = basis(shape, ranges[:, None], k[first : first + each])
        norm = np.sqrt(np.maximum(weights @ np.abs(wave) ** 2, 1e-30))
        fits[:, first : first + each] = sums @ (wave.conj() / norm).astype(sums.dtype)
    fits /= np.sqrt(np.where(energy > 0, energy, np.inf))[:, None].astype(np.float32)
    return fits


def power_of(fit: Array, phased: bool) -> Array:
    """If ``phased``, the wave must have a positive amplitude and no phase at zero range."""
    return np.asarray(np.minimum(np.maximum(fit.real, 0) ** 2 if phased else fit.real**2 + fit.imag**2, 1))


def wave_shares(spectra: Array, ranges: Array, k: Array, shape: str) -> Array:
    """The share (freq, k) of the energy of ``spectra`` (freq, pair) that one wave explains."""
    energy = np.square(np.abs(spectra)).sum(axis=1)
    return power_of(scan(spectra, np.ones(ranges.size), energy, ranges, k, shape), phased=True)


def plane_wave_shares(spectra: Array, ranges: Array, azimuth: Array, k: Array) -> Array:
    """The same for a plane wave from the best direction. The pairs' ``azimuth`` is in radians."""
    spectra = spectra.astype(np.complex64)
    each = (wave_shares(spectra, ranges * np.cos(heading - azimuth), k, "plane") for heading in _HEADINGS)
    return np.asarray(functools.reduce(np.maximum, each))

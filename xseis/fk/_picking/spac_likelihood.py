"""How likely each velocity is, given the vertical coherence of rings. Bare arrays.

A ring reads level × J0(kr), plus what it fails to cancel of the noise's direction. Level and direction are
unknown, so they enter as errors that the rings share. With three pairs that point different ways the
direction drops out for long waves; with fewer, or for short waves, it widens the likelihood.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.incoherence import Noise, incoherent_noise
from xseis.core.rings import HARMONICS, ring_average
from xseis.core.smoothing import neighbour_weights
from xseis.core.types import Array
from xseis.core.velocity_errors import MODEL_ERROR

# The harmonics of the noise's power by direction are judged over this much ln(frequency). Only the odd ones
# can be seen, so the even ones are given no smaller a standard deviation than this. One plane wave gives 0.7.
_ALIKE = 0.3
_LEAST_UNEVEN = 0.1
# Scattering and near sources take this share of the coherence for each radian past J0's first zero, give or
# take the second share for each radian.
_LOSS = 0.03
_LOSS_SPREAD = 0.04
FIRST_ZERO = 2.4
# Other waves bring about this share of the power, at about each of these shares of the wavenumber: higher
# modes and body waves below it, and the near field and scattering above.
_OTHER_WAVES = 0.07
_OTHER_WAVENUMBERS = (0.4, 1.4)
# Rings share stations and waves, so no more than about this many of them have independent errors.
INDEPENDENT_RINGS = 2
# A χ² this far above the number of rings shows larger errors than were allowed for, and counts for less.
_SPARE_CHI_SQUARE = 2
# Records that share no wave still show this much coherence, beyond their standard error.
_CHANCE_COHERENCE = 0.02


class Rings(NamedTuple):
    """``coherence`` and its standard error ``std`` are (freq, ring), and NaN where missing.

    ``nodes`` average over each ring, and ``pairs`` counts its pairs. ``harmonics`` (ring, harmonic) is what
    it fails to cancel of each; without ``phased``, only their sizes are known. ``uneven`` is the standard
    deviation of the noise's own harmonics, by frequency.
    """

    freq: Array
    coherence: Array
    std: Array
    nodes: tuple[Array, Array]
    pairs: Array
    harmonics: Array
    phased: bool
    uneven: Array

    @property
    def radius(self) -> Array:
        return np.asarray((self.nodes[0] * self.nodes[1]).sum(axis=1))


def unevenness(freq: Array, coherence: Array, quadrature: Array) -> Array:
    """The standard deviation of the noise's harmonics by frequency, from the imaginary parts of the odd
    ones."""
    # Harmonics of standard deviation 1 give a mean square of 1 − J0(2kr), which is 4 (1 − J0(kr)) for long
    # waves.
    expected = np.nansum(np.minimum(4 * (1 - coherence), 1), axis=1)
    near = neighbour_weights(np.log(freq), _ALIKE)
    seen = near @ np.nansum(quadrature**2, axis=1) / np.maximum(near @ expected, 1e-30)
    return np.asarray(np.sqrt(seen + _LEAST_UNEVEN**2))


def _even_bessels(phase: Array) -> Array:
    """J_n for each of ``HARMONICS`` along a new last axis, from a table since there are many values."""
    table = np.append(0, np.geomspace(1e-4, 1, 200))
    table = np.append(table, np.arange(1.05, min(phase.max(initial=0), 500) + 1.1, 0.05))
    return np.stack([np.interp(phase, table, scipy.special.jv(n, table), right=0) for n in HARMONICS], -1)


def _log_density(residual: Array, covariance: Array) -> Array:
    """Of each residual (..., ring): normal, but with long tails."""
    count = residual.shape[-1]
    # The factor of the bordered matrix holds the whitened residual in its last row.
    bordered = np.full((*residual.shape[:-1], count + 1, count + 1), 1e30)
    bordered[..., :-1, :-1], bordered[..., -1, :-1], bordered[..., :-1, -1] = covariance, residual, residual
    root = np.linalg.cholesky(bordered)
    chi_square = np.square(root[..., -1, :-1]).sum(axis=-1)
    log_size = np.log(np.diagonal(root, axis1=-2, axis2=-1)[..., :-1]).sum(axis=-1)
    usual = count + _SPARE_CHI_SQUARE
    softened = np.minimum(chi_square, usual) + usual * np.log(np.maximum(chi_square / usual, 1))
    return np.asarray(-log_size - softened / 2)


def _one_frequency(rings: Rings, noise: Noise, i: int, wavenumber: Array, bessels: Array) -> Array:
    """``bessels`` is (wavenumber, ring, harmonic)."""
    own = np.isfinite(rings.coherence[i])
    phase = wavenumber[:, None] * rings.radius
    level = np.exp(-noise.loss[i] - _LOSS * np.maximum(phase - FIRST_ZERO, 0))
    model = level * ring_average("J0", wavenumber, *rings.nodes)
    lost = _LOSS_SPREAD * phase**2 / (FIRST_ZERO + phase)
    direction = 2 * level[..., None] * rings.uneven[i] * bessels * rings.harmonics
    others = [
        _OTHER_WAVES * (level * scipy.special.j0(share * phase) - model) for share in _OTHER_WAVENUMBERS
    ]
    shared = [np.stack([model * noise.std[i], model * lost, *others], axis=-1)]
    # Harmonics past the sixth take over from about k r = 6, with half the power of J0's envelope each.
    higher = (rings.uneven[i] * level) ** 2 * np.clip((phase - HARMONICS[-1]) / phase, 0, 1)
    slope = 2 * MODEL_ERROR * level * phase * scipy.special.j1(phase)
    alone = rings.std[i] ** 2 + (model * noise.std[i] / 2) ** 2 + (higher + slope**2) / rings.pairs
    alone *= max(own.sum() / INDEPENDENT_RINGS, 1)
    if rings.phased:
        shared += [direction.real, direction.imag]
    else:
        alone += np.square(np.abs(direction)).sum(axis=-1)
    columns = np.concatenate(shared, axis=-1)[:, own]
    covariance = columns @ columns.transpose(0, 2, 1) + (alone[:, own, None] + 1e-12) * np.eye(own.sum())
    observed = rings.coherence[i, own]
    nothing = np.diag(rings.std[i, own] ** 2 + _CHANCE_COHERENCE**2)
    return np.asarray(_log_density(observed - model[:, own], covariance) - _log_density(observed, nothing))


def log_likelihood(rings: Rings, slowness: Array) -> Array:
    """(freq, slowness): the logarithm of how much likelier a wave is than no coherence at all."""
    noise = incoherent_noise(rings.freq, rings.coherence)
    wavenumber = 2 * np.pi * rings.freq[:, None] * slowness
    bessels = _even_bessels(wavenumber[..., None] * rings.radius)
    found = np.zeros(wavenumber.shape)
    for i in np.flatnonzero(np.isfinite(rings.coherence).any(axis=1)).tolist():
        found[i] = _one_frequency(rings, noise, i, wavenumber[i], bessels[i])
    return found

"""Where the noise comes from, given the modes that carry it. Bare arrays."""

import functools
from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.parallel import thread_map
from xseis.core.types import Array
from xseis.earth._wavefield.coherency import BLOCKS, Coherency
from xseis.earth._wavefield.modes import Waves
from xseis.earth._wavefield.plane_waves import (
    AZIMUTHS,
    BLOCK_OF,
    TERMS,
    WAVE_OF,
    Paths,
    leading_term,
    paths,
    phase_factors,
)
from xseis.earth._wavefield.tables import real_vector

# Directions change slowly with frequency, so neighbours within about this many octaves are pooled.
_POOLED_OCTAVES = 0.5
# A frequency's own data, and any that share its band, stay out: the directions must not absorb its errors.
_OWN_OCTAVES = 0.09
# Before the data speak, the power from one azimuth is expected to differ this much from the mean of 1.
_EXPECTED_UNEVENNESS = 3.0
# The sources' distances that are tried, in radii of the array: even steps in the wavefronts' curvature.
_DISTANCES = (np.inf, 16.0, 8.0, 16 / 3, 4.0, 8 / 3)
_WAVES = 2
# Waves run along a line if the cosine of their angle to it is over this, so that they read under 2 % fast.
_ALONG = 0.98


class Evidence(NamedTuple):
    """The normal equations of the power by (wave, azimuth), at each of ``freq``."""

    freq: Array
    matrices: Array
    vectors: Array


def _normal_equations(
    data: Coherency, ways: Paths, mixed: Waves, weights: Array, usable: Array, f: int
) -> tuple[Array, Array]:
    pairs = np.flatnonzero(usable[f])
    ways = ways.select(pairs)
    matrix, vector = np.zeros((_WAVES, AZIMUTHS.size) * 2), np.zeros((_WAVES, AZIMUTHS.size))
    factors = [
        phase_factors(ways, mixed.wavenumber[f, term], data.bandwidth[f] / data.freq[f])
        for term in (WAVE_OF.index(wave) for wave in range(1 + data.horizontal))
    ]
    for block, columns in enumerate(BLOCKS):
        values, present = (array[f, pairs][:, columns] for array in (data.values, data.present))
        rows = {}
        for term in TERMS:
            if BLOCK_OF[term] == block and present.any() and mixed.amplitude[f, term].any():
                amplitude = mixed.amplitude[f, term] * weights[f, block] / AZIMUTHS.size
                summed = amplitude.astype(np.complex64) @ factors[WAVE_OF[term]]
                by_azimuth = (summed[..., None] * ways.polarisation[term]).transpose(1, 0, 2)
                rows[WAVE_OF[term]] = real_vector(by_azimuth * present, oriented=True)
        for wave, row in rows.items():
            vector[wave] += weights[f, block] * (row @ real_vector(values, oriented=True))
            for other, column in rows.items():
                matrix[wave, :, other] += row @ column.T
    return matrix.reshape(vector.size, -1), vector.ravel()


def gather(data: Coherency, ways: Paths, mixed: Waves, weights: Array, usable: Array) -> Evidence:
    """``mixed`` has the fitted levels in its amplitudes, and ``weights`` are inverse standard deviations."""
    work = functools.partial(_normal_equations, data, ways, mixed, weights, usable)
    matrices, vectors = zip(*thread_map(work, range(data.freq.size), "directions"), strict=True)
    return Evidence(data.freq, np.array(matrices), np.array(vectors))


def _solve(matrix: Array, vector: Array) -> Array:
    """The powers, none negative, that best meet these normal equations and stay near 1."""
    power, informed = np.ones(vector.size), np.diag(matrix) > 0
    if informed.any():
        # The second term keeps the matrix positive where rounding would spoil that.
        stiffness = _EXPECTED_UNEVENNESS**-2 + 1e-5 * np.diag(matrix).max()
        root = scipy.linalg.cholesky(matrix[np.ix_(informed, informed)] + stiffness * np.eye(informed.sum()))
        target = scipy.linalg.solve_triangular(root, vector[informed] + stiffness, trans="T")
        power[informed] = scipy.optimize.nnls(root, target, maxiter=30 * target.size)[0]
    return power


def _pooled(evidence: Evidence, freq: float) -> Array:
    apart = np.abs(np.log2(evidence.freq / freq))
    share = np.exp(-0.5 * (apart / _POOLED_OCTAVES) ** 2) * (apart > _OWN_OCTAVES)
    return _solve(np.tensordot(share, evidence.matrices, 1), share @ evidence.vectors)


def directions_at(evidence: Evidence, freq: Array) -> Array:
    """The power by (freq, wave, azimuth), with a mean of 1 over azimuth."""
    found = list(thread_map(functools.partial(_pooled, evidence), freq.tolist(), "directions"))
    power = np.reshape(found, (freq.size, _WAVES, AZIMUTHS.size)) + 1e-9
    return np.asarray(power / power.mean(axis=-1, keepdims=True))


def along_both_ways(directions: Array, heading: complex) -> float:
    """The power of Rayleigh waves that run along a line from its quieter end, over that of isotropic
    noise."""
    turn = (np.sin(AZIMUTHS) + 1j * np.cos(AZIMUTHS)) / heading
    ends = (directions[:, 0, side * turn.real > _ALONG * abs(turn)].mean(axis=1) for side in (1, -1))
    return float(np.median(np.minimum(*ends)))


def from_all_around(count: int) -> Array:
    return np.ones((count, _WAVES, AZIMUTHS.size))


def source_distance(data: Coherency, mixed: Waves, weights: Array, usable: Array) -> float:
    """The distance of sources whose curved wavefronts explain the verticals, or a fibre's strain, best."""
    block = BLOCK_OF[leading_term(data.geometry)]
    if not data.geometry.placed or not data.present[..., BLOCKS[block]].any():
        return np.inf
    leading = Waves(mixed.wavenumber, mixed.amplitude * (np.array(BLOCK_OF) == block)[:, None])
    octaves = np.floor(np.log2(data.freq / data.freq[0]))
    gains = []
    for radii in _DISTANCES:
        evidence = gather(data, paths(data.geometry, radii * data.geometry.radius), leading, weights, usable)
        gain = 0.0
        for octave in np.unique(octaves):
            matrix, vector = (array[octaves == octave].sum(axis=0) for array in evidence[1:])
            power = _solve(matrix, vector)
            gain += 2 * vector @ power - power @ matrix @ power
        gains.append(gain)
    return _DISTANCES[int(np.argmax(gains))] * data.geometry.radius

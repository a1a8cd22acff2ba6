"""Cross-spectral matrices of a whole record."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from xseis.core.blocks import sum_spans
from xseis.core.narrowband import Narrowband
from xseis.core.options import check_size
from xseis.core.results import Summed
from xseis.core.snapshots import TAPERS, Snapshots, block_matrices, by_band, centred
from xseis.core.types import Array

# A station that has less than this share of the windows is left out.
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class MatrixSums(Summed):
    """``cross`` (freq, channel, channel), each element summed over its own number of ``windows``."""

    cross: Array
    windows: Array


def _block_sums(
    block: Array, *, bands: list[tuple[float, int]], alike: Array | None, period: int
) -> MatrixSums:
    scaled, scale = centred(block)

    def sums(found: Snapshots) -> tuple[Array, Array]:
        matrices, stations, windows = block_matrices(found, np.arange(len(found.values))[None])
        kept = np.tile(stations[0], block.shape[1])
        return matrices[0] * windows[0] * scale**2, np.outer(kept, kept) * float(windows[0])

    return MatrixSums(
        *map(np.array, zip(*by_band(scaled, bands, sums, alike=alike, period=period), strict=True))
    )


def matrix_sums(setup: Narrowband) -> Any:
    """:class:`MatrixSums`, delayed if the records are lazy."""
    size = setup.x.size * len(setup.channels)
    check_size(
        96.0 * setup.freq.size * size**2,
        f"Cross-spectra of {size:,} channels at {setup.freq.size:,} frequencies",
        "Ask for fewer frequencies or stations.",
    )
    kernel = functools.partial(
        _block_sums, bands=setup.bands, alike=setup.gauges and setup.gauges.alike, period=setup.period
    )
    return sum_spans(setup.data, setup.summed_spans(), kernel, "cross-spectra")


def mean_matrix(cross: Array, windows: Array, count: int) -> tuple[Array, Array]:
    """One frequency's mean matrix, and which of its ``count`` stations have data."""
    stations = np.diag(windows)[:count] > _LEAST_SHARE * windows.max()
    kept = np.tile(stations, len(windows) // count)
    matrix = cross / np.maximum(windows, 1) * np.outer(kept, kept)
    if stations.any() and np.ptp(windows[np.ix_(kept, kept)]):
        # Elements averaged over different windows need not form a possible matrix; take the nearest that is.
        strengths, vectors = np.linalg.eigh(matrix)
        matrix = (vectors * np.abs(strengths)) @ vectors.conj().T
    return matrix, stations


def significance(cross: Array, windows: Array) -> Array:
    """By frequency, how many standard deviations the coherence between channels lies above that of pure
    noise."""
    power = np.einsum("fii->fi", cross.real / np.maximum(windows, 1))
    expected = power[:, :, None] * power[:, None] * windows / TAPERS
    counted = np.triu(expected > 0, 1)
    ratio = np.divide(cross.real**2 + cross.imag**2, expected, out=np.zeros_like(expected), where=counted)
    pairs = np.maximum(counted.sum(axis=(1, 2)), 1)
    return np.asarray((ratio.sum(axis=(1, 2)) - pairs) / np.sqrt(pairs))

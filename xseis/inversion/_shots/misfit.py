"""What is left of shots' spectra when each spread's own source factor is fitted. Compiled; bare arrays."""

import numpy as np

from xseis.core.compile import vectorised_allocating
from xseis.core.types import Array


@vectorised_allocating
def left_over(greens: Array, column: Array, edges: Array, weights: Array, data: Array, air: Array) -> Array:
    """(model, freq, trace), for ``greens`` of (model, freq, column).

    A spread is the traces between two ``edges``. ``weights`` and the weighted ``data`` are (freq, trace).
    ``air`` (freq, 2, trace) is orthonormal within each spread, or 0, and has been taken out of the data.
    """
    out = np.empty((len(greens), *data.shape), np.complex64)
    for m in range(len(greens)):
        for f in range(len(data)):
            for s in range(edges.size - 1):
                first, count = np.uint64(edges[s]), np.uint64(edges[s + 1] - edges[s])
                along, across, match, energy = (
                    np.complex64(0),
                    np.complex64(0),
                    np.complex64(0),
                    np.float32(0),
                )
                for t in range(first, first + count):
                    wave = greens[m, f, np.uint64(column[t])] * weights[f, t]
                    out[m, f, t] = wave
                    along += air[f, 0, t].conjugate() * wave
                    across += air[f, 1, t].conjugate() * wave
                for t in range(first, first + count):
                    wave = out[m, f, t] - along * air[f, 0, t] - across * air[f, 1, t]
                    out[m, f, t] = wave
                    match += wave.conjugate() * data[f, t]
                    energy += wave.real * wave.real + wave.imag * wave.imag
                factor = match * (np.float32(1) / energy if energy > 0 else np.float32(0))
                for t in range(first, first + count):
                    out[m, f, t] = data[f, t] - factor * out[m, f, t]
    return out

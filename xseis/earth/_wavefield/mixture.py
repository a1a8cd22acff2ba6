"""Sum tabulated kernels over modes, and fit the sum's level to the data. Compiled; bare arrays."""

import math

import numpy as np

from xseis.core.compile import compiled, in_place
from xseis.core.types import Array

_MOST_SWAPS = 40
# Waves look alike to a small array; this keeps their equations solvable.
_RIDGE = 1e-7


@in_place
def add_kernel(table: Array, position: float, amplitude: float, out: Array) -> None:
    """Add ``amplitude`` times the cubic through the four rows of ``table`` around ``position``."""
    row = int(position)
    if position < 1 or row + 2 >= len(table):
        return
    t = position - row
    before = -amplitude * t * (t - 1) * (t - 2) / 6
    here = amplitude * (t + 1) * (t - 1) * (t - 2) / 2
    after = -amplitude * (t + 1) * t * (t - 2) / 2
    beyond = amplitude * (t + 1) * t * (t - 1) / 6
    for i in range(out.size):
        out[i] += (
            before * table[row - 1, i]
            + here * table[row, i]
            + after * table[row + 1, i]
            + beyond * table[row + 2, i]
        )


@in_place
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@in_place
def _solve_free(matrix: Array, vector: Array, free: Array, out: Array, root: Array) -> None:
    """Solve for the ``free`` unknowns by Cholesky's method, with the rest at 0."""
    size = vector.size
    for i in range(size):
        out[i] = 0.0
        if not free[i]:
            continue
        forward = vector[i]
        for j in range(i + 1):
            if free[j]:
                total = matrix[i, j]
                for k in range(j):
                    total -= root[i, k] * root[j, k]
                if j < i:
                    root[i, j] = total / root[j, j]
                    forward -= root[i, j] * out[j]
                else:
                    root[i, i] = math.sqrt(max(total, 1e-12 * matrix[i, i]))
            else:
                root[i, j] = 0.0
        out[i] = forward / root[i, i]
    for i in range(size - 1, -1, -1):
        if free[i]:
            out[i] /= root[i, i]
            for j in range(i):
                out[j] -= root[i, j] * out[i]


@in_place
def _non_negative(matrix: Array, vector: Array, free: Array, out: Array, root: Array) -> None:
    """Least squares from normal equations, with no unknown below 0.

    ``free`` holds a guess of which unknowns are above 0. The first that proves wrong is swapped, until none
    does (Murty's rule).
    """
    for i in range(vector.size):
        free[i] = free[i] and matrix[i, i] > 0
    for _ in range(_MOST_SWAPS):
        _solve_free(matrix, vector, free, out, root)
        wrong = -1
        for i in range(vector.size):
            if out[i] < 0 if free[i] else vector[i] - _dot(matrix[i], out) > 1e-9 * abs(vector[i]):
                wrong = i
                break
        if wrong < 0:
            break
        free[wrong] = not free[wrong]
    for i in range(vector.size):  # rounding can keep two columns that look alike swapping for ever
        out[i] = max(out[i], 0.0)


@in_place
def _enter(columns: Array, observed: Array, first: int, last: int, matrix: Array, vector: Array) -> None:
    """Enter some columns in the normal equations, against themselves and all later ones."""
    for i in range(first, last):
        vector[i] = _dot(columns[i], observed)
        matrix[i, i] = _dot(columns[i], columns[i]) * (1 + _RIDGE)
        for j in range(i + 1, len(columns)):
            matrix[i, j] = matrix[j, i] = _dot(columns[i], columns[j])


@compiled
def _fit_block(
    tables: Array,
    observed: Array,
    weight: float,
    fast: Array,
    fast_cost: float,
    modes: tuple[Array, Array],
    out: tuple[Array, Array],
) -> None:
    """One block at one frequency, for every model. Wavenumbers are in rows of ``tables`` (term, row, ...).

    ``modes`` holds rows and amplitudes as (model, term, mode). ``out`` gets the residuals (model,
    coordinate), and the levels (model, term, modes and then each fast wave).
    """
    (rows, amplitude), (residuals, levels) = modes, out
    terms, size = len(tables), len(tables) * (1 + fast.size)
    columns, left = np.zeros((size, observed.size)), np.empty(observed.size)
    matrix, root = np.empty((size, size)), np.empty((size, size))
    vector, level, free = np.empty(size), np.empty(size), np.arange(size) < terms
    for j in range(terms, size):
        add_kernel(tables[j % terms], fast[j // terms - 1], weight, columns[j])
    _enter(columns, observed, terms, size, matrix, vector)
    vector[terms:] -= fast_cost / 2
    for m in range(len(amplitude)):
        columns[:terms] = 0
        for term in range(terms):
            for mode in range(amplitude.shape[2]):
                if amplitude[m, term, mode] != 0:
                    add_kernel(
                        tables[term], rows[m, term, mode], weight * amplitude[m, term, mode], columns[term]
                    )
        _enter(columns, observed, 0, terms, matrix, vector)
        _non_negative(matrix, vector, free, level, root)
        for i in range(left.size):
            left[i] = observed[i]
        for j in range(size):
            levels[m, j % terms, j // terms] = level[j]
            for i in range(left.size if level[j] else 0):
                left[i] -= level[j] * columns[j, i]
        for i in range(left.size):
            residuals[m, i] = left[i]


@compiled
def fit_levels(
    tables: Array,
    data: Array,
    ranks: Array,
    weights: Array,
    fast: Array,
    fast_cost: float,
    rows: Array,
    amplitude: Array,
) -> tuple[Array, Array]:
    """Weighted residuals (model, datum), and levels (model, freq, term, modes and then each fast wave).

    ``tables`` is (freq, term, row, coordinate) and ``data`` (freq, block, coordinate), of which ``ranks``
    are in use. The modes lie at ``rows`` (model, freq, term, mode), and the fast waves at ``fast`` (freq,
    wave). Each unit of the fast waves' level adds ``fast_cost`` to χ².
    """
    models, freqs, terms, _ = amplitude.shape
    residuals = np.empty((models, ranks.sum()), np.float32)
    levels = np.zeros((models, freqs, terms, 1 + fast.shape[1]))
    start = 0
    for f in range(freqs):
        for block in range(3):
            rank, weight = ranks[f, block], weights[f, block]
            own = slice(block, terms if block == 2 else block + 1)
            # A fast wave may turn either way, so on the whole they add nothing to the mixed block.
            waves = fast[f, : 0 if block == 1 else fast.shape[1]]
            if rank:
                modes = rows[:, f, own], amplitude[:, f, own]
                out = residuals[:, start : start + rank], levels[:, f, own]
                _fit_block(
                    tables[f, own], weight * data[f, block, :rank], weight, waves, fast_cost, modes, out
                )
            start += rank
    return residuals, levels

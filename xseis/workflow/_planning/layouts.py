"""Place sensors so that the array's response has no high side lobe as far out as possible. Bare arrays.

Places are complex, and scaled to a standard deviation of 1 along each axis, which fixes the width of the
central peak.
"""

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.fk.internal import array_limits

# Side lobes are pressed below this. The limit is one half, and the rest allows for errors of placement.
_HIGHEST_LOBE = 0.45
# At that scale, the central peak has fallen by this wavenumber, and a lobe spans several of these steps.
_PEAK_ENDS, _STEP = 1.5, 0.3
# The region kept free of lobes grows by this factor a round, to no farther than limits are sought.
_GROWTH, _FARTHEST = 1.1, 150.0
# Spirals start with their innermost sensor this many times nearer to the centre than their outermost.
_SPIRAL_SPANS = (1.5, 3.0, 6.0)
# A round has failed if this much cost is left: a lobe at one half, over a few points of the grid.
_GIVE_UP = 0.01
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_ITERATIONS = 40
# The best of this many last rounds is taken.
_COMPARED = 3
# No two sensors come nearer than this share of the aperture.
_NEAREST = 0.005
# The aperture is about this at that scale. One pair is drawn close, to spread the ranges this much wider than
# nested triangles do; but no wider than a tape can set out.
_APERTURE, _OVER_NESTED, _WIDEST_SPREAD = 3.6, 1.3, 80.0
# Nothing beats a triangle, bare or centred, with so few sensors.
_SYMMETRIC_UP_TO = 4
# Few sensors have many poor minima and cost little; this over the cube of their number is how often to start.
_EFFORT, _MOST_STARTS = 16_000, 60
# A band this wide is near the end of the search for kmax, and more than any site fills.
_WIDE_ENOUGH = 70.0


def _standardised(places: Array) -> Array:
    """Centred, and stretched to the same spread in every direction."""
    points = np.column_stack([places.real, places.imag])
    points -= points.mean(axis=0)
    variances, axes = np.linalg.eigh(points.T @ points / len(points))
    return np.asarray(points @ (axes / np.sqrt(variances)) @ axes.T @ [1, 1j])


def _cost(flat: Array, k: Array, watched: Array, closest: float) -> tuple[float, Array]:
    """How far the ``watched`` lobes rise too high and the layout leaves its scale, with the gradient."""
    places = flat.view(complex)
    count, upper = places.size, k[k.size // 2 :]
    east, north = np.exp(1j * np.outer(places.real, k)), np.exp(1j * np.outer(upper, places.imag))
    beam = north @ east / count
    excess = np.maximum(np.abs(beam) ** 2 - _HIGHEST_LOBE, 0) * watched
    pull = excess * beam.conj() * (4j / count)
    along_x = np.einsum("yn,yn->n", north, pull @ (east * k).T).real
    along_y = np.einsum("yn,yn->n", north * upper[:, None], pull @ east.T).real
    centred = places - places.mean()
    size, stretch = np.mean(np.abs(centred) ** 2) - 2, np.mean(centred**2)
    gradient = along_x + 1j * along_y + 4 * (size * centred + stretch * centred.conj()) / count
    cost = np.square(excess).sum() + size**2 + abs(stretch) ** 2
    gap = places[1] - places[0]
    strain = np.log(abs(gap) / closest)
    gradient[:2] += 2 * strain / gap.conjugate() * np.array([-1, 1])
    return float(cost + strain**2), gradient.view(float)


def band_of(places: Array) -> float:
    """kmax over kmin, the span of wavelengths that beams resolve; 0 if two sensors all but coincide."""
    limits = array_limits(places.real.copy(), places.imag.copy())
    return limits.kmax / limits.kmin if limits.dmin > _NEAREST * limits.dmax else 0.0


def _grown(places: Array, closest: float) -> Array:
    """The layout after pushing its side lobes outward, round by round, until they will go no farther."""
    rounds, reach = [], 2 * _PEAK_ENDS
    while reach < _FARTHEST:
        k = _STEP * np.arange(-int(reach / _STEP) - 1, int(reach / _STEP) + 2)
        radius = np.hypot(k, k[k.size // 2 :, None])
        watched = (radius > _PEAK_ENDS) & (radius <= reach)
        found = scipy.optimize.minimize(
            _cost,
            places.view(float),
            (k, watched, closest),
            "L-BFGS-B",
            True,
            options={"maxiter": _ITERATIONS},
        )
        places = _standardised(found.x.view(complex))
        rounds.append(places)
        if found.fun > _GIVE_UP:
            break
        reach *= _GROWTH
    return max(rounds[-_COMPARED:], key=band_of)


def _spiral(count: int, span: float, rng: np.random.Generator) -> Array:
    turns = np.arange(count)
    jitter = np.exp(0.15 * (rng.standard_normal(count) + 1j * rng.standard_normal(count)))
    return _standardised(span ** (turns / (count - 1)) * np.exp(1j * _GOLDEN_ANGLE * turns) * jitter)


def widest_band(count: int, rng: np.random.Generator) -> Array:
    """The best layout that grows from several spirals."""
    if count <= _SYMMETRIC_UP_TO:
        triangle = np.exp(2j * np.pi * np.arange(3) / 3)
        return np.asarray(1j * np.append(triangle, np.zeros(count - 3)))
    # Ranges should spread as widely as those of triangles that double in size, for SPAC and the slant stack.
    spread = min(_OVER_NESTED * 2 ** ((count - 1) / 3), _WIDEST_SPREAD)
    starts = int(np.clip(_EFFORT / count**3, 2, _MOST_STARTS))
    spirals = [_spiral(count, _SPIRAL_SPANS[i % len(_SPIRAL_SPANS)], rng) for i in range(starts)]
    best = spirals[0]
    for spiral in spirals:
        best = max(best, _grown(spiral, _APERTURE / spread), key=band_of)
        if band_of(best) > _WIDE_ENOUGH:
            break
    return best

"""The motion of the surface under a point force on it, with body waves and the near field. Bare arrays.

Time goes as exp(iωt). A frequency ω − iσ gives the spectrum of motion that is damped by exp(−σt).
"""

from typing import NamedTuple

import numpy as np

from xseis.core.layers import SOUND_IN_WATER, WATER_DENSITY, Models, differences_from_first
from xseis.core.types import Array
from xseis.earth._greens.hankel import J0, J1, J1_OVER_X, J1_SLOPE, NODES, Hankel

# No mode's wavenumber is over this many times that of the slowest S wave.
# Under water, the Scholte wave's can be the second number times that, or times the water's own.
_SLOWEST_POLE, _SLOWEST_SCHOLTE = 1.15, 1.3
# A layer is at least this many radians of S wave thick, or its stiffness would be lost to rounding.
_THINNEST = 1e-4


class _Term(NamedTuple):
    """``kind`` says whether the motion is SH, and then gives the directions that ``integrals`` takes."""

    sign: int
    kind: tuple[bool, int, int]
    bessel: int


VERTICAL, COUPLED, HORIZONTAL, SH = (False, 1, 1), (False, 1, 0), (False, 0, 0), (True, 0, 0)
# By the motion and then the force. Z is up, R away from the source, and T 90° clockwise of R.
TERMS = {
    "ZZ": [_Term(1, VERTICAL, J0)],
    "RZ": [_Term(-1, COUPLED, J1)],
    "ZR": [_Term(1, COUPLED, J1)],
    "RR": [_Term(1, HORIZONTAL, J1_SLOPE), _Term(1, SH, J1_OVER_X)],
    "TT": [_Term(1, SH, J1_SLOPE), _Term(1, HORIZONTAL, J1_OVER_X)],
}


def cases_of(models: Models, omega: Array, vp: Array, vs: Array) -> Array:
    """(model, freq, layer, 4), as ``compliance`` takes them, for these velocities at each frequency."""
    cases, s_wavenumber = np.empty((*vs.shape, 4), complex), omega[:, None] / vs
    cases[..., 0] = np.maximum(models.thickness[:, None], _THINNEST / np.abs(s_wavenumber))
    cases[..., 1], cases[..., 2] = np.square(omega[:, None] / vp), np.square(s_wavenumber)
    cases[..., 3] = models.density[:, None] * vs * vs
    return cases


def water_of(models: Models, omega: Array) -> Array:
    """(model, freq, 4): the case of the water above each model; 0 without any."""
    water = np.zeros((len(models), omega.size, 4), complex)
    if models.water_depth is not None:
        water[..., 0], water[..., 3] = models.water_depth[:, :1], WATER_DENSITY * SOUND_IN_WATER**2
        water[..., 1:3] = np.square(omega / SOUND_IN_WATER)[:, None]
    return water


def slowest_pole(cases: Array, water: Array) -> Array:
    """For each case, a wavenumber beyond those of all its modes."""
    slowest = np.sqrt(np.maximum(np.abs(cases[..., 2]).max(axis=-1), np.abs(water[..., 2])))
    return np.asarray(slowest * np.where(water[..., 0] != 0, _SLOWEST_SCHOLTE, _SLOWEST_POLE))


def _integrals(models: Models, omega: Array, hankel: Hankel, pair: str, derivatives: bool) -> Array:
    """(model, freq, value, offset)."""
    from xseis.earth._greens.compliance import integrals

    cases = cases_of(models, omega, *models.complex_velocities(omega)).reshape(-1, models.layers, 4)
    water = water_of(models, omega).reshape(-1, 4)
    rule = hankel.rule_for(slowest_pole(cases, water))
    k, weights = hankel.rules(rule.max())
    terms = [
        sign * integrals(cases, water, NODES[rule], k, weights[bessel], sh, np.array([ends]), derivatives)[0]
        for sign, (sh, *ends), bessel in TERMS[pair]
    ]
    return np.asarray(sum(terms[1:], terms[0])).reshape(len(models), omega.size, *terms[0].shape[1:])


def greens(models: Models, omega: Array, hankel: Hankel, pair: str) -> Array:
    """Displacement (model, freq, offset) in metres for a force of one newton."""
    return _integrals(models, omega, hankel, pair, False)[:, :, 0]


def greens_and_changes(models: Models, run: int, omega: Array, hankel: Hankel, pair: str) -> Array:
    """(run, freq, model of the run, offset), for runs of models that barely differ from their first.

    The first of each run has its displacement, and the rest have what they add, from its derivatives.
    """
    firsts = models[::run]
    found = _integrals(firsts, omega, hankel, pair, True)
    total: Array = models.changes(run)[:, None].astype(np.float32) @ found[:, :, 1:]
    if models.qs is not None and models.reference_freq is not None:
        # d ln v = L d(1 / Q) / (1 + L / Q), where v = v₀ (1 + L / Q).
        factor = np.zeros((*found.shape[:2], models.layers, 4), np.complex64)
        for i, (now, stated) in enumerate(
            zip(firsts.complex_velocities(omega), (firsts.vp, firsts.vs), strict=True)
        ):
            factor[..., 1 + i] = firsts.stiffening(omega) * stated[:, None] / now
        none, qp = 0 * models.qs, 2 * models.qs if models.qp is None else models.qp
        losses = differences_from_first(np.stack([none, 1 / qp, 1 / models.qs, none], axis=-1), run)
        by_loss = factor.reshape(*found.shape[:2], -1, 1) * found[:, :, 1:]
        total += losses[:, None].astype(np.float32) @ by_loss
    total[:, :, 0] = found[:, :, 0]
    return np.asarray(total)


def nudged_greens(models: Models, omega: Array, hankel: Hankel, pair: str, run: int | None = None) -> Array:
    """As ``greens``, for models that barely differ from the first, or from the first of each ``run``."""
    found = greens_and_changes(models, run or len(models), omega, hankel, pair).swapaxes(1, 2)
    found[:, 1:] += found[:, :1]
    return found.reshape(len(models), *found.shape[2:])

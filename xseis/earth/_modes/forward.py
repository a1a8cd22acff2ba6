"""Surface-wave modes and SH response of layered models. Bare arrays."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.parallel import thread_map
from xseis.core.types import Array

# Fewer roots than this are not worth a thread.
_ROOTS_A_TASK = 20_000
# The roots of nearly equal models are first sought within this share of each other.
_NEARLY_EQUAL = 1e-3


class Modes(NamedTuple):
    """Arrays of (model, mode, freq). ``radial`` and ``vertical`` have the same sign when retrograde."""

    velocity: Array
    group: Array
    radial: Array
    vertical: Array
    excitation: Array


def _bands(models: Models, freq: Array) -> Iterator[tuple[Models, slice]]:
    """Half octaves, and the models as they are at the middle of each: right to 0.6 % where Q is 10."""
    firsts = np.flatnonzero(np.diff(np.floor(2 * np.log2(freq / freq[0])), prepend=-1))
    for first, stop in itertools.pairwise([*firsts, freq.size]):
        yield models.at(math.sqrt(freq[first] * freq[stop - 1])), slice(first, stop)


def _layers(models: Models, wave: str) -> Array:
    """Love waves do not move water."""
    return (replace(models, water_depth=None) if wave == "love" else models).elastic()


def _shared_out(work: Callable[[slice], None], models: int, roots: int) -> None:
    """Do the ``work`` for all models, on several threads if they have many ``roots`` each."""
    each = max(1, _ROOTS_A_TASK // roots)
    if models <= each:
        work(slice(None))
    else:
        list(thread_map(work, [slice(i, i + each) for i in range(0, models, each)], "predict"))


def _solved(
    models: Models, freq: Array, wave: str, guesses: Array, within: float, described: bool
) -> list[Array]:
    """The velocities and, if ``described``, the rest of ``Modes``.

    ``guesses`` ([model], mode, freq) are all NaN, and ``within`` is 0. Or they are the velocities of the only
    roots that are wanted, right to about that share.
    """
    from xseis.earth._modes.roots import Room, solve

    if models.reference_freq is not None:
        parts = [
            _solved(own, freq[band], wave, guesses[..., band], within, described)
            for own, band in _bands(models, freq)
        ]
        return list(np.concatenate(parts, axis=-1))
    layers, omega, is_love = _layers(models, wave), 2 * np.pi * freq, wave == "love"
    velocity = np.broadcast_to(guesses, (len(models), *guesses.shape[-2:])).copy()
    others = np.full((*velocity.shape, 4 * described), np.nan)

    def work(some: slice) -> None:
        room = Room.of(layers.shape[2], *velocity.shape[1:])
        solve(layers[some], omega, np.log(omega), is_love, within, room, velocity[some])
        if described:
            from xseis.earth._modes.describing import describe

            describe(layers[some], omega, is_love, velocity[some], others[some])

    _shared_out(work, len(models), math.prod(velocity.shape[1:]))
    return [velocity, *others.transpose(3, 0, 1, 2)]


def phase_velocities(models: Models, freq: Array, wave: str, modes: int) -> Array:
    return _solved(models, freq, wave, np.full((modes, freq.size), np.nan), 0.0, False)[0]


def velocities_near(models: Models, freq: Array, wave: str, guesses: Array, within: float) -> Array:
    """Only the roots that have ``guesses`` (mode, freq), which is faster if most lie ``within`` that share.

    They are still told by their mode's number, however far off a guess is.
    """
    return _solved(models, freq, wave, guesses, within, False)[0]


def full_modes(models: Models, freq: Array, wave: str, modes: int) -> Modes:
    return Modes(*_solved(models, freq, wave, np.full((modes, freq.size), np.nan), 0.0, True))


def nudged_modes(models: Models, freq: Array, wave: str, known: Modes, wanted: Array) -> Modes:
    """The modes of models that barely differ from the one, or each from the one, whose modes are ``known``.

    Only the ``wanted`` ([model], mode, freq) are solved again. The rest keep the known values, and so does a
    mode that has ended.
    """
    found = _solved(models, freq, wave, np.where(wanted, known.velocity, np.nan), _NEARLY_EQUAL, True)
    solved = wanted & (found[0] > 0)
    return Modes(*(np.where(solved, new, old) for new, old in zip(found, known, strict=True)))


def log_sensitivities(models: Models, freq: Array, wave: str, velocity: Array) -> Array:
    """∂ ln c / ∂ ln(thickness, vp, vs, density), as (model, root, layer, 4), for elastic layers.

    Each root has its own ``freq``, and its ``velocity`` (model, root). It is 0 where that is NaN.
    """
    from xseis.earth._modes.shapes import sensitivities

    layers, velocity = _layers(models, wave), np.ascontiguousarray(velocity)
    found = np.zeros((*velocity.shape, layers.shape[2], 4))

    def work(some: slice) -> None:
        sensitivities(layers[some], 2 * np.pi * freq, wave == "love", velocity[some], found[some])

    _shared_out(work, *velocity.shape)
    return found[:, :, -models.layers :]


def sh_amplification(models: Models, freq: Array) -> Array:
    """Surface motion over that of outcropping half-space, for vertical S waves, as (model, freq)."""
    thickness, vs, density = (values[..., None] for values in (models.thickness, models.vs, models.density))
    speed = vs * np.sqrt(1 + 1j / (np.inf if models.qs is None else models.qs[..., None]))
    if models.reference_freq is not None:
        speed = models.complex_velocities(2 * np.pi * freq)[1].transpose(0, 2, 1)
    impedance = density * speed
    up = down = np.ones((len(models), freq.size), complex)
    decay = np.zeros(up.shape)
    for i in range(models.layers - 1):
        phase, ratio = 2 * np.pi * freq * thickness[:, i] / speed[:, i], impedance[:, i] / impedance[:, i + 1]
        # The upgoing wave's growth with depth is kept apart, so that thick damped layers do not overflow.
        decay -= phase.imag
        turn = np.cos(phase.real) + 1j * np.sin(phase.real)
        up, down = up * turn, down * turn.conj() * np.exp(2 * phase.imag)
        up, down = (up + down + ratio * (up - down)) / 2, (up + down - ratio * (up - down)) / 2
    return np.asarray(np.exp(-decay) / np.abs(up))

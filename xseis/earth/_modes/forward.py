"""Surface-wave modes and SH response of layered models. Bare arrays."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.parallel import thread_map
from xseis.core.types import Array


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


def _solved(models: Models, freq: Array, wave: str, modes: int, rows: int) -> Array:
    from xseis.earth._modes.roots import solve

    if models.reference_freq is not None:
        parts = [_solved(own, freq[band], wave, modes, rows) for own, band in _bands(models, freq)]
        return np.concatenate(parts, axis=-1)
    layers, omega = _layers(models, wave), 2 * np.pi * freq
    out = np.empty((len(models), modes, freq.size, rows))
    each = max(1, 20_000 // (modes * freq.size))
    if len(models) <= each:
        solve(layers, omega, wave == "love", out)
    else:
        starts = range(0, len(models), each)
        list(
            thread_map(
                lambda i: solve(layers[i : i + each], omega, wave == "love", out[i : i + each]),
                starts,
                "predict",
            )
        )
    return np.moveaxis(out, 3, 0)


def phase_velocities(models: Models, freq: Array, wave: str, modes: int) -> Array:
    return np.asarray(_solved(models, freq, wave, modes, 1)[0])


def full_modes(models: Models, freq: Array, wave: str, modes: int) -> Modes:
    return Modes(*_solved(models, freq, wave, modes, 5))


def nudged_modes(models: Models, freq: Array, wave: str, known: Modes, wanted: Array) -> Modes:
    """The modes of models that barely differ from the one whose modes are ``known``.

    Only the ``wanted`` (mode, freq) are solved again; the rest keep the known values.
    """
    from xseis.earth._modes.roots import follow

    if models.reference_freq is not None:
        parts = [
            nudged_modes(own, freq[band], wave, Modes(*(v[..., band] for v in known)), wanted[:, band].copy())
            for own, band in _bands(models, freq)
        ]
        return Modes(*np.concatenate(parts, axis=-1))
    out = np.repeat(np.stack(known, axis=-1), len(models), axis=0)
    follow(_layers(models, wave), 2 * np.pi * freq, wave == "love", wanted, out)
    return Modes(*np.moveaxis(out, 3, 0))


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

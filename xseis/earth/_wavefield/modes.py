"""The modes of layered models, and the power that sources at the surface give each. Bare arrays."""

from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.earth._modes.forward import Modes, full_modes, nudged_modes

# Under a stiff crust or over a buried soft layer, the strongest mode at the surface can be the fourth.
MODES = {"rayleigh": 5, "love": 3}
MOST_MODES = max(MODES.values())
# The bounds of what is not known about the sources; see ``Sources``.
_DAMPING = (0.005, 1.5)
_HORIZONTAL_FORCE = (0.1, 10.0)
_TILT = (-2.0, 2.0)
SOURCE_UNKNOWNS = 3
# Where a branch folds, group velocity passes through 0. It is held to this share of the phase velocity.
_SLOWEST_GROUP = 0.05
# A mode with less of its wave's power than this adds little to a derivative.
_FAINT = 0.01


class Sources(NamedTuple):
    """Arrays by model.

    ``damping`` is the sources' distance over Q, in metres. ``horizontal_force`` is the power of horizontal
    forces over that of vertical ones. A mode's power also grows as its velocity to the power ``tilt``, since
    faster modes travel in deeper layers of higher Q and gather noise from a wider area.
    """

    damping: Array
    horizontal_force: Array
    tilt: Array

    @classmethod
    def of(cls, points: Array, radius: float) -> "Sources":
        """From points (model, 3) of the unit cube, for an array of this radius."""
        damping, force, tilt = points.T
        return cls(
            radius * _DAMPING[0] * (_DAMPING[1] / _DAMPING[0]) ** damping,
            _HORIZONTAL_FORCE[0] * (_HORIZONTAL_FORCE[1] / _HORIZONTAL_FORCE[0]) ** force,
            _TILT[0] + (_TILT[1] - _TILT[0]) * tilt,
        )


class SurfaceModes(NamedTuple):
    """Arrays of (model, freq, wave, mode). A missing mode has a wavenumber and an excitation of 0."""

    wavenumber: Array
    group_wavenumber: Array
    radial: Array
    vertical: Array
    excitation: Array


def _gathered(by_wave: list[Modes], freq: Array) -> SurfaceModes:
    models, modes, _ = by_wave[0].velocity.shape
    values = np.zeros((len(SurfaceModes._fields), models, freq.size, 2, modes))
    omega = 2 * np.pi * freq
    for w, found in enumerate(by_wave):
        group = np.maximum(np.abs(found.group), _SLOWEST_GROUP * found.velocity)
        columns = np.array([omega / found.velocity, omega / group, *found[2:]])
        exists = np.isfinite(columns).all(axis=0)
        values[:, :, :, w, : exists.shape[1]] = np.where(exists, columns, 0).transpose(0, 1, 3, 2)
    return SurfaceModes(*values)


def _solved(models: Models, freq: Array, love: bool, more: int) -> list[Modes]:
    return [full_modes(models, freq, wave, MODES[wave] + more) for wave in list(MODES)[: 1 + love]]


def surface_modes(models: Models, freq: Array, love: bool, more: int = 0) -> SurfaceModes:
    """For the Rayleigh wave and, if ``love``, for that wave too; with ``more`` modes than usual."""
    return _gathered(_solved(models, freq, love, more), freq)


def nudged_surface_modes(
    models: Models, run: int, freq: Array, love: bool, sources: Sources, more: int = 0
) -> SurfaceModes:
    """The same for each ``run`` of models that barely differ from its first, whose faint modes are left as
    they are."""
    known, first = _solved(models[::run], freq, love, more), np.arange(len(models)) // run
    loud = mode_powers(_gathered(known, freq), Sources(*(values[::run] for values in sources))) > _FAINT
    differs = np.any(
        [(values != values[::run][first]).any(axis=1) for values in models.properties.values()], axis=0
    )
    by_wave = []
    for w, (wave, own) in enumerate(zip(MODES, known, strict=False)):
        wanted = loud[:, :, w, : MODES[wave] + more].swapaxes(1, 2)[first] & differs[:, None, None]
        by_wave.append(nudged_modes(models, freq, wave, Modes(*(values[first] for values in own)), wanted))
    return _gathered(by_wave, freq)


def mode_powers(modes: SurfaceModes, sources: Sources) -> Array:
    """Each mode's share of its wave's power at the surface, as (model, freq, wave, mode)."""
    damping, horizontal_force, tilt = (values[:, None, None, None] for values in sources)
    exists = modes.excitation > 0
    wavenumber = np.where(exists, modes.wavenumber, 1)
    coupling = modes.vertical**2 + horizontal_force * modes.radial**2
    radiated = np.where(exists, modes.excitation**2 * coupling, 1)
    log_power = np.log(radiated + 1e-300) - (1 + tilt) * np.log(wavenumber) - damping * modes.group_wavenumber
    log_power = np.where(exists, log_power, -1e30)
    power = np.exp(log_power - log_power.max(axis=-1, keepdims=True))
    return np.asarray(exists * power / power.sum(axis=-1, keepdims=True))


class Superposition(NamedTuple):
    """Each mode's ``wavenumber`` and ``amplitude`` in each term, as (model, freq, term, mode)."""

    wavenumber: Array
    amplitude: Array


class Waves(NamedTuple):
    """The ``wavenumber`` and fitted ``amplitude`` of modes and then fast waves, as (freq, term, wave)."""

    wavenumber: Array
    amplitude: Array


def superpose(modes: SurfaceModes, sources: Sources, strain: bool = False) -> Superposition:
    """A fibre senses ``strain``, which favours the slower modes by their wavenumber."""
    power = mode_powers(modes, sources)
    if strain:
        power = power * (modes.wavenumber / np.maximum(modes.wavenumber[..., :1], 1e-300)) ** 2
    rayleigh, love = power[:, :, 0], power[:, :, 1]
    vertical, radial = modes.vertical[:, :, 0], modes.radial[:, :, 0]
    amplitude = np.stack(
        [rayleigh * vertical**2, rayleigh * vertical * radial, rayleigh * radial**2, love], 2
    )
    wavenumber = np.broadcast_to(modes.wavenumber[:, :, [0, 0, 0, 1]], amplitude.shape)
    return Superposition(np.ascontiguousarray(wavenumber), amplitude)

"""Read phase and group velocities as targets."""

import numpy as np
import xarray as xr

from xseis.core.builders import curve_arrays, direction_doubt
from xseis.core.errors import InputError
from xseis.core.products import scalar
from xseis.core.statistics import MAD_TO_STD
from xseis.core.types import Array
from xseis.core.velocity_errors import UNSTATED_ERROR
from xseis.inversion._targets.apparent import Apparent
from xseis.inversion._targets.curve import picks_of
from xseis.inversion._targets.target import Reading
from xseis.inversion._targets.velocities import GROUP, Dispersion, GroupVelocities

# Fewer picks than this do not tell their scatter from the curve's shape.
_FEWEST_FOR_SCATTER = 12


def _unstated_errors(wave: Array, mode: Array, velocity: Array) -> Array:
    """The standard deviation of picks that state none: the usual one, or each curve's own scatter if that is
    more."""
    share = np.full(velocity.size, UNSTATED_ERROR)
    for label in set(zip(wave.tolist(), mode.tolist(), strict=True)):
        own = (wave == label[0]) & (mode == label[1])
        if own.sum() >= _FEWEST_FOR_SCATTER:
            # Third differences take out the curve's slope and bend, and hold 20 times a pick's variance.
            roughness = np.median(np.abs(np.diff(np.log(velocity[own]), 3)))
            share[own] = max(MAD_TO_STD * roughness / np.sqrt(20), UNSTATED_ERROR)
    return np.asarray(share * velocity)


def _phase_target(curve: xr.Dataset, reading: Reading) -> Dispersion:
    wave, mode, freq, velocity, std = picks_of(curve, "velocity")
    shared = direction_doubt(curve)[~np.isnan(curve_arrays(curve).velocity)]
    # Where only some picks have an unknown direction, as after a merge, it is part of their own standard
    # deviation.
    oblique = bool(shared.size and shared.all())
    stated = np.where(np.isnan(std), _unstated_errors(wave, mode, velocity), std)
    own = np.sqrt(np.maximum(stated**2 - oblique * shared**2, 0))
    picks = (wave, mode, freq, velocity, np.maximum(own, reading.floor * velocity))
    direction_std = float(np.median(shared / velocity)) if oblique else 0.0
    length = scalar(curve, "line_length")
    if length is not None if reading.apparent is None else reading.apparent:
        # A line is seldom picked at waves much longer than itself.
        return Apparent(*picks, None, direction_std, length or np.max(velocity / freq, initial=0))
    return Dispersion(*picks, None, direction_std)


def read(curve: xr.Dataset, reading: Reading) -> list[Dispersion]:
    phase = _phase_target(curve, reading)
    # A prediction's group velocities have no standard deviation, and say nothing that its phase velocities do
    # not.
    if "group_velocity" not in curve or (phase.independent and "group_velocity_std" not in curve):
        return [phase]
    wave, mode, freq, velocity, std = picks_of(curve, "group_velocity")
    stated = np.where(np.isnan(std), _unstated_errors(wave, mode, velocity), std)
    std = np.maximum(stated, reading.floor * velocity)
    return [phase, GroupVelocities(np.char.add(wave, GROUP), mode, freq, velocity, std)]


def read_pair(pairs: xr.Dataset, reading: Reading) -> list[Dispersion]:
    if pairs.sizes["pair"] > 1:
        raise InputError(
            f"invert takes the curve of one pair, not of {pairs.sizes['pair']}. Choose one with "
            "isel(pair=0), or one cell of their map, .corr.tomography()."
        )
    return read(pairs.isel(pair=0), reading)

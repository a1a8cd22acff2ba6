"""The data that an inversion fits, and the misfit of many models to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr

from xseis.core.builders import curve_arrays
from xseis.core.errors import InputError
from xseis.core.products import in_memory, kind_of, require, strings, with_dims
from xseis.core.rings import coherence_std, ring_average, ring_nodes
from xseis.core.types import Array
from xseis.earth._solver.forward import full_modes, phase_velocities

# A pick whose mode a model lacks costs this many deviations, beyond its distance from the cut-off.
_MISSING = 3.0
_UNSTATED = 0.05


@dataclass(frozen=True)
class Target:
    """Arrays by datum. ``velocity`` is the phase velocity that a datum implies, where it implies one.

    ``branch`` is the mode or, for SPAC, the ring. Ellipticity is held as arctan of its magnitude.
    """

    kind: str
    love: Array
    branch: Array
    freq: Array
    value: Array
    std: Array
    velocity: Array
    nodes: tuple[Array, Array] | None = None

    @property
    def mode(self) -> Array:
        return 0 * self.branch if self.kind == "spac" else self.branch


def _from_curve(curve: xr.Dataset, kind: str, floor: float) -> Target:
    table = curve_arrays(curve, "velocity" if kind == "dispersion" else "ellipticity")
    picked = ~np.isnan(table.velocity)
    wave, mode, freq = np.nonzero(picked)
    value, std = np.abs(table.velocity[picked]), table.std[picked]
    labels = (np.array(table.waves)[wave] == "love", np.array(table.modes)[mode], table.freq[freq])
    if kind == "dispersion":
        return Target(
            kind,
            *labels,
            value,
            np.maximum(np.where(np.isnan(std), _UNSTATED * value, std), floor * value),
            value,
        )
    std = np.maximum(np.nan_to_num(std / (1 + value**2), nan=_UNSTATED), floor)
    return Target(kind, *labels, np.arctan(value), std, np.full(value.size, np.nan))


def _first_limb(coherence: Array) -> slice:
    """From where a ring's curve leaves its plateau to its first minimum.

    Below that, incoherent noise sets the level; above it, attenuation and higher modes do.
    """
    smooth = scipy.ndimage.median_filter(coherence, 3, mode="nearest")
    top = int(smooth.argmax())
    if smooth[top] < 0.5:
        return slice(0)
    below = np.flatnonzero(smooth[top:] < 0)
    end = top + int(below[0]) if below.size else smooth.size - 1
    start = top + int(np.flatnonzero(smooth[top : end + 1] >= min(0.8, smooth[top] - 0.1))[-1]) + 1
    while end + 1 < smooth.size and smooth[end + 1] < smooth[end]:
        end += 1
    return slice(start, end + 1)


def _from_spac(spac: xr.Dataset, floor: float) -> Target:
    if "component" in spac.coords and "Z" not in strings(spac["component"]):
        raise InputError("Only vertical SPAC curves are inverted; include component Z.")
    spac = (spac.sel(component="Z") if "component" in spac.dims else spac).sortby("freq")
    values, std = (
        with_dims(a, "ring").transpose("ring", "freq").values
        for a in (spac["coherence"], coherence_std(spac))
    )
    used = np.zeros(values.shape, bool)
    for row, curve in zip(used, values, strict=True):
        present = np.flatnonzero(np.isfinite(curve))
        row[present[_first_limb(curve[present])] if present.size else []] = True
    ring, column = np.nonzero(used)
    freq, (radii, weights) = spac["freq"].values[column], ring_nodes(spac)
    phase = np.linspace(3.8, 0.1, 200)
    implied = (
        2
        * np.pi
        * freq
        * (radii * weights).sum(axis=1)[ring]
        / np.interp(values[used], scipy.special.j0(phase), phase)
    )
    std = np.maximum(std[used], 2 * floor)  # a relative change of velocity moves J0 by up to about as much
    return Target(
        "spac",
        np.zeros(ring.size, bool),
        ring,
        freq,
        values[used],
        std,
        implied,
        (radii[ring], weights[ring]),
    )


def read_target(product: object, floor: float) -> Target:
    data = in_memory(require(product, ("dispersion", "ellipticity", "spac"), "invert"), "computing")
    kind = str(kind_of(data))
    target = _from_spac(data, floor) if kind == "spac" else _from_curve(data, kind, floor)
    if not target.value.size:
        raise InputError(f"The {kind} target holds no usable value, so there is nothing to invert.")
    return target


class Misfit:
    """The weighted RMS of each target's √(Σ (observed − predicted)² / σ²n) (Wathelet 2008, eq. 6)."""

    def __init__(self, targets: Sequence[Target], weights: Array) -> None:
        self.targets, self.weights = targets, weights / weights.sum()
        self.shapes = any(target.kind == "ellipticity" for target in targets)
        love, mode, freq = (
            np.concatenate([getattr(t, name) for t in targets]) for name in ("love", "mode", "freq")
        )
        self.needs = {
            bool(wave): (np.unique(freq[love == wave]), int(mode[love == wave].max()) + 1)
            for wave in np.unique(love)
        }
        start = self.needs[False][0].size * self.needs[False][1] if False in self.needs else 0
        self.places = []
        for target in targets:
            place = np.zeros(target.freq.size, int)
            for wave, (grid, _) in self.needs.items():
                own = target.love == wave
                place[own] = (
                    start * wave + target.mode[own] * grid.size + np.searchsorted(grid, target.freq[own])
                )
            self.places.append(place)

    def predicted(self, models: Array) -> list[Array]:
        """Each target's data as (model, datum), NaN where a model lacks the mode."""
        velocities: list[Array] = []
        angle: Array = np.empty(0)
        for is_love, (freq, modes) in self.needs.items():
            if self.shapes and not is_love:
                found = full_modes(models, freq, "rayleigh", modes)
                velocity = found.velocity
                angle = np.arctan2(np.abs(found.radial), np.abs(found.vertical)).reshape(len(models), -1)
            else:
                velocity = phase_velocities(models, freq, "love" if is_love else "rayleigh", modes)
            velocities.append(velocity.reshape(len(models), -1))
        every = np.hstack(velocities)
        data = []
        for target, place in zip(self.targets, self.places, strict=True):
            values = (angle if target.kind == "ellipticity" else every)[:, place]
            if target.nodes is not None:
                values = ring_average("J0", 2 * np.pi * target.freq / values, *target.nodes, paired=True)
            data.append(values)
        return data

    def __call__(self, models: Array) -> Array:
        total = np.zeros(len(models))
        for target, weight, values in zip(self.targets, self.weights, self.predicted(models), strict=True):
            squares = ((values - target.value) / target.std) ** 2
            if (lacking := np.isnan(squares)).any():
                beyond = (
                    (models[:, 2, -1:] - target.value) / target.std
                    if target.kind == "dispersion"
                    else _MISSING
                )
                squares = np.where(lacking, _MISSING**2 + beyond**2, squares)
            total += weight * squares.mean(axis=1)
        return np.sqrt(total)

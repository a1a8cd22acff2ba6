"""Velocities that explain SPAC curves."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, listing
from xseis.core.products import strings, with_dims
from xseis.core.rings import coherence_std, ring_average, ring_nodes
from xseis.core.types import Array
from xseis.fk._picking.candidates import Candidates, maxima, novelty
from xseis.fk._picking.modes import track
from xseis.fk._stack.slant_stack import default_slowness


@dataclass(frozen=True)
class Rings:
    """``coherence`` and ``trust`` (1 / variance, 0 where missing) are (freq, ring), by component."""

    freq: Array
    coherence: dict[str, Array]
    trust: dict[str, Array]
    nodes: tuple[Array, Array]

    @classmethod
    def of(cls, spac: xr.Dataset) -> "Rings":
        if "component" not in spac.coords:
            spac = spac.assign_coords(component="Z")
        if "Z" not in strings(spac["component"]):
            raise InputError(
                "Horizontal SPAC curves mix Rayleigh and Love waves; include component Z to part them."
            )
        if extra := set(spac["coherence"].dims) - {"component", "freq", "ring"}:
            raise InputError(
                f"The SPAC curves also have the dimension {listing(extra)}; select one value of it."
            )
        values, std = (
            with_dims(array, "component", "freq", "ring")
            .sortby("freq")
            .transpose("component", "freq", "ring")
            for array in (spac["coherence"], coherence_std(spac))
        )
        names = strings(values["component"])
        return cls(
            values["freq"].values,
            dict(zip(names, np.nan_to_num(values.values), strict=True)),
            dict(zip(names, np.nan_to_num(1 / std.values**2), strict=True)),
            ring_nodes(spac),
        )

    def model(self, shape: str, i: int, slowness: Array) -> Array:
        return ring_average(shape, 2 * np.pi * self.freq[i] * slowness, *self.nodes)


def _gain(data: Array, trust: Array, model: Array, phase: Array) -> Array:
    """How much χ² falls from no coherence to ``model`` (..., ring).

    Incoherent noise and attenuation scale the curves down, the more so the more cycles (``phase``) a ring
    spans, so that factor is fitted with a pull toward 1.
    """
    pull = 1 / (0.1 + 0.05 * np.minimum(phase, 10)) ** 2
    along, size = model @ (trust * data), model**2 @ trust
    factor = np.clip((along + pull) / (size + pull), 0, 1)
    return np.asarray(2 * factor * along - factor**2 * size - pull * (1 - factor) ** 2)


def _candidates(freq: Array, slowness: Array, gain: Array, total: Array, count: Array) -> Candidates:
    where, top, width = maxima(slowness, gain)
    excess = np.maximum((total[:, None] - top) / np.maximum(count - 1, 1)[:, None], 1)
    # Rings share stations and waves, so no more than about two of them have independent errors.
    std = width * np.sqrt(2 * excess / top * np.maximum(count / 2, 1)[:, None])
    share = top / np.maximum(total, 1e-300)[:, None]
    evidence = np.minimum(top / excess / 2, 40 * share**2)
    return Candidates(freq, where, std / where, width / where, share, evidence, novelty(freq, 0.06 * freq))


def spac_candidates(spac: xr.Dataset, k_low: float) -> dict[str, Candidates]:
    """Rayleigh waves from Z and then, given those, Love waves from the horizontals."""
    rings, slowness = Rings.of(spac), default_slowness(count=600)
    freq, radius = rings.freq, float(rings.nodes[0].mean())
    phase = 2 * np.pi * radius * freq[:, None] * slowness
    data, trust = rings.coherence["Z"], rings.trust["Z"]
    gain = np.array(
        [_gain(data[i], trust[i], rings.model("J0", i, slowness), phase[i]) for i in range(freq.size)]
    )
    found = {
        "rayleigh": _candidates(freq, slowness, gain, (trust * data**2).sum(axis=1), (trust > 0).sum(axis=1))
    }
    horizontals = [name for name in "RT" if name in rings.coherence]
    if "T" not in horizontals:
        return found
    rayleigh = track(found["rayleigh"], found["rayleigh"].wavenumber >= k_low, 1)[0][0]
    data, trust = (
        np.hstack([table[name] for name in horizontals]) for table in (rings.coherence, rings.trust)
    )
    shapes = {"R": ("J0-J2", "J0+J2"), "T": ("J0+J2", "J0-J2")}
    gain = np.zeros(gain.shape)
    shares = np.linspace(0, 1, 11)[:, None, None]
    total = np.zeros(freq.size)
    for i in np.flatnonzero(np.isfinite(rayleigh)).tolist():
        known = np.hstack([rings.model(shapes[name][0], i, 1 / rayleigh[i : i + 1]) for name in horizontals])
        sought = np.hstack([rings.model(shapes[name][1], i, slowness) for name in horizontals])
        fits = _gain(data[i], trust[i], shares * known + (1 - shares) * sought, phase[i])
        without = max(fits[-1].max(), 0)  # what Rayleigh waves alone explain
        gain[i], total[i] = fits.max(axis=0) - without, trust[i] @ data[i] ** 2 - without
    return found | {"love": _candidates(freq, slowness, gain, total, (trust > 0).sum(axis=1))}

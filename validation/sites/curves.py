"""Dispersion curves of random layers, with errors as picks have them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator

from validation.sites.modes import true_velocity
from validation.sites.profiles import KINDS, profile, thicknesses
from validation.sites.site import Array

FREQ = np.geomspace(3, 25, 30)
# A cut curve spans one of these bands in Hz.
_BANDS = [(2.5, 40), (2, 8), (8, 50), (1.5, 6), (4, 20)]
# The errors of so many neighbouring picks are alike.
_ALIKE = 5


def random_model(rng: Generator) -> xr.Dataset:
    """Gradual or stepped, with any water table, in more layers than an inversion would choose."""
    bases = np.sort(np.exp(rng.uniform(np.log(2), np.log(60), 6)))
    vs = np.minimum(rng.uniform(130, 260) * np.exp(np.cumsum([0, *rng.gamma(1, 0.22, 6)])), 1200)
    vp = np.hypot(rng.uniform(1.7, 2.2) * vs, 1450 * (np.append(0, bases) > rng.choice([1, 5, 15, 99])))
    columns = {"thickness": thicknesses(bases), "vp": vp, "vs": vs, "density": rng.uniform(1800, 2100, 7)}
    return xr.Dataset({name: ("layer", values) for name, values in columns.items()})


def noisy_curve(
    model: xr.Dataset,
    rng: Generator,
    error: float = 0.03,
    waves: Sequence[str] = ("rayleigh",),
    freq: Array = FREQ,
) -> xr.Dataset:
    """The fundamental modes, with a relative standard deviation of ``error``."""
    true, window = true_velocity(model, freq, waves), np.ones(_ALIKE) / _ALIKE**0.5
    draws = [[np.convolve(rng.standard_normal(freq.size + _ALIKE - 1), window, "valid")] for _ in waves]
    return xr.Dataset({"velocity": true * (1 + error * np.array(draws)), "velocity_std": error * true})


def cut_curve(seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    """A model of any kind, and its noisy Rayleigh curve, which may lack short or long waves."""
    rng, kind = np.random.default_rng(seed), seed % (len(KINDS) + 1)
    model = profile(KINDS[kind], rng).elastic_model() if kind < len(KINDS) else random_model(rng)
    lowest, highest = _BANDS[seed % len(_BANDS)]
    return model, noisy_curve(model, rng, freq=np.geomspace(lowest, highest, FREQ.size))

"""True phase velocities, from disba."""

from collections.abc import Sequence

import disba
import numpy as np
import xarray as xr

from validation.sites.site import Array

# disba's step of velocity in km/s. Its default can pass over two close modes.
_STEP = 2e-4


def _layers_at(model: xr.Dataset, freq: float) -> list[Array]:
    """In disba's units, with the dispersion that a constant Q brings."""
    thickness, vp, vs, density = (model[name].values for name in ("thickness", "vp", "vs", "density"))
    if "reference_freq" in model:
        shift = np.log(freq / model["reference_freq"].item()) / np.pi
        vp, vs = vp * (1 + shift / model["qp"].values), vs * (1 + shift / model["qs"].values)
    return [values / 1e3 for values in (thickness, vp, vs, density)]


def true_velocity(
    model: xr.Dataset, freq: Array, waves: Sequence[str] = ("rayleigh",), modes: int = 1
) -> xr.DataArray:
    """Phase velocity (wave, mode, freq), which is NaN below a mode's cut-off."""
    velocity = np.full((len(waves), modes, len(freq)), np.nan)
    for i, one in enumerate(freq):
        solver = disba.PhaseDispersion(*_layers_at(model, one), dc=_STEP)
        for wave, mode in np.ndindex(len(waves), modes):
            if (found := solver(np.array([1 / one]), mode, waves[wave]).velocity).size:
                velocity[wave, mode, i] = 1e3 * found[0]
    return xr.DataArray(velocity, [("wave", list(waves)), ("mode", np.arange(modes)), ("freq", freq)])

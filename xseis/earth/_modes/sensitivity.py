"""How much each layer matters to a mode's phase velocity."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError, check_mode_count
from xseis.core.layers import ELASTIC, Models
from xseis.core.models import model_arrays
from xseis.core.options import check_size
from xseis.core.steps import step
from xseis.core.types import Array
from xseis.earth._modes.forward import log_sensitivities, phase_velocities
from xseis.earth._modes.predict import by_model, check_wavelengths, frequencies_for, model_coords, wave_names


def _cut(models: Models, depths: npt.ArrayLike) -> Models:
    """The same models, with interfaces at these depths too."""
    depths = np.unique(np.asarray(depths, float))
    if not (np.isfinite(depths) & (depths >= 0)).all():
        raise InputError("depths must be 0 or more, in metres.")
    for depth in depths[~(models.tops[..., None] == depths).any(axis=1).all(axis=0)]:
        models = models.cut_at(np.full(len(models), depth))[0]
    return models


def _kernels(models: Models, freq: Array, wave: str, modes: int) -> tuple[Array, Array]:
    """The velocities (model, mode, freq), and their kernels, which have (layer, property) after those."""
    if models.reference_freq is not None:
        each = [_kernels(models.at(one), np.array([one]), wave, modes) for one in freq]
        velocity, kernels = (np.concatenate(parts, axis=2) for parts in zip(*each, strict=True))
        return velocity, kernels
    velocity = phase_velocities(models, freq, wave, modes)
    kernels = log_sensitivities(models, np.tile(freq, modes), wave, velocity.reshape(len(models), -1))
    kernels = kernels.reshape(*velocity.shape, models.layers, len(ELASTIC))
    kernels[np.isnan(velocity)] = np.nan
    return velocity, kernels


@step("model", "ensemble", gives="sensitivity")
def sensitivity(
    model: xr.Dataset,
    freq: npt.ArrayLike | None = None,
    *,
    waves: str | Sequence[str] = "rayleigh",
    modes: int = 1,
    depths: npt.ArrayLike | None = None,
) -> xr.Dataset:
    """Sensitivity kernels: the relative change of phase velocity for a relative change of each layer.

    ``vs_kernel`` is ∂ ln c / ∂ ln Vs, so a value of 0.3 means that 1 % more Vs in that layer gives 0.3 % more
    phase velocity. A thicker layer pushes all below it down. The kernels come from each mode's motion with
    depth, so they are exact to first order.

    Parameters
    ----------
    model
        From :func:`~xseis.layered_model` or :func:`~xseis.invert`.
    freq
        In Hz; by default octaves, from a quarter of the stack's resonance to sixteen times it.
    waves
        ``"rayleigh"``, ``"love"`` or a list of them.
    modes
        How many modes.
    depths
        Further depths in metres at which to cut the layers, which shows how sensitivity varies within them.

    Returns
    -------
    xarray.Dataset
        ``vs_kernel``, ``vp_kernel``, ``density_kernel`` and ``thickness_kernel`` over ([model], [wave], mode,
        freq, layer), with each mode's ``velocity`` in m/s and each layer's ``top`` in metres. They are NaN
        where the mode does not exist.

    References
    ----------
    :doc:`The layered earth </earth>`, in the manual.

    Examples
    --------
    >>> site = xseis.layered_model([25], [1350, 2000], [200, 1000], [1900, 2500])
    >>> xseis.sensitivity(site, 20).vs_kernel.values.round(2).ravel().tolist()
    [1.0, 0.0]
    """
    models, names = model_arrays(model), wave_names(waves)
    grid = frequencies_for(models, freq, 1)
    check_wavelengths(models, grid[-1])
    roots = len(models) * len(names) * check_mode_count(modes) * grid.size
    layers = models.layers + (0 if depths is None else np.size(depths))
    check_size(100.0 * roots * layers, f"Kernels of {len(models):,} models", "Take fewer at a time.")
    models = models if depths is None else _cut(models, depths)
    each = [_kernels(models, grid, name, modes) for name in names]
    one_wave = isinstance(waves, str)
    velocity, kernels = (parts[0] if one_wave else np.stack(parts, 1) for parts in zip(*each, strict=True))
    dims = ("wave", "mode", "freq")[one_wave:]
    variables = {
        f"{name}_kernel": by_model(model, kernels[..., i], (*dims, "layer")) for i, name in enumerate(ELASTIC)
    }
    coords = {
        "wave": waves if one_wave else names,
        "mode": np.arange(modes, dtype=np.int32),
        "freq": grid,
        "layer": np.arange(models.layers, dtype=np.int32),
        "top": by_model(model, models.tops, ("layer",)),
    }
    return xr.Dataset(variables | {"velocity": by_model(model, velocity, dims)}, coords | model_coords(model))

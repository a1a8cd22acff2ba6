"""What a layered model predicts."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError, check_choice, check_mode_count, check_positive
from xseis.core.layers import Models
from xseis.core.models import model_arrays
from xseis.core.options import check_size
from xseis.core.sampling import axis_values, octave_grid
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array
from xseis.earth._modes.forward import full_modes, phase_velocities, sh_amplification

# The solver's work grows with a layer's thickness in wavelengths, and takes seconds beyond this.
_MOST_WAVELENGTHS = 1e7


def check_wavelengths(models: Models, highest: float) -> None:
    count = highest * np.nanmax(models.thickness / models.vs)
    if count > _MOST_WAVELENGTHS:
        raise InputError(
            f"At {highest:g} Hz a layer is {count:.2g} wavelengths thick, which is too many to solve. Give "
            "frequencies in Hz and thicknesses in m."
        )


def frequencies_for(models: Models, freq: npt.ArrayLike | None, steps: int) -> Array:
    """By default from a quarter of the stack's resonance to sixteen times it."""
    if freq is not None:
        return axis_values("freq", freq)
    resonance = 0.25 / (float(np.median(np.sum(models.thickness / models.vs, axis=1))) or 0.25)
    grid = octave_grid(resonance / 4, 16 * resonance, steps)
    record_defaults(freq=grid)
    return grid


def wave_names(waves: str | Sequence[str]) -> list[str]:
    names = [waves] if isinstance(waves, str) else list(dict.fromkeys(waves))
    for name in names or [""]:
        check_choice("waves", name, ("rayleigh", "love"))
    return names


def by_model(model: xr.Dataset, array: Array, dims: tuple[str, ...]) -> tuple[tuple[str, ...], Array]:
    return (("model", *dims), array) if "model" in model.dims else (dims, array[0])


def model_coords(model: xr.Dataset) -> dict[Any, Any]:
    return {name: coord.variable for name, coord in model.coords.items() if coord.dims == ("model",)}


@step("model", "ensemble", gives="dispersion")
def predict(
    model: xr.Dataset,
    freq: npt.ArrayLike | None = None,
    *,
    waves: str | Sequence[str] = ("rayleigh", "love"),
    modes: int = 1,
    phase_only: bool = False,
) -> xr.Dataset:
    """Phase ``velocity``, ``group_velocity`` and ``ellipticity`` over ([model], wave, mode, freq).

    A mode is NaN below its cut-off, and wherever it would be faster than the half-space. Ellipticity is
    positive retrograde, and NaN for Love waves. ``velocity_std`` is 0. The layers are elastic; if the model
    has a ``reference_freq``, their velocities change with frequency as their damping requires.

    Parameters
    ----------
    model
        From :func:`~xseis.layered_model` or :func:`~xseis.invert`.
    freq
        In Hz; by default from a quarter of the stack's resonance to sixteen times it.
    waves
        ``"rayleigh"``, ``"love"`` or a list of them.
    modes
        How many modes.
    phase_only
        Leave out group velocity and ellipticity, which saves up to a third of the time.

    Returns
    -------
    xarray.Dataset
        ``velocity`` and ``group_velocity`` in m/s, and ``ellipticity``, over ([model], wave, mode, freq).

    References
    ----------
    :doc:`The layered earth </earth>`, in the manual.

    Examples
    --------
    >>> rock = xseis.layered_model([], 3**0.5 * 1000, 1000)
    >>> round(xseis.predict(rock, 5, waves="rayleigh").velocity.item(), 1)
    919.4
    """
    models, names = model_arrays(model), wave_names(waves)
    grid = frequencies_for(models, freq, 16)
    check_wavelengths(models, grid[-1])
    shape = (len(models), len(names), check_mode_count(modes), grid.size)
    check_size(
        80.0 * np.prod(shape, dtype=float),
        f"Curves of {shape[0]:,} models",
        "Predict fewer models or frequencies at a time.",
    )
    results = {
        name: np.full(shape, np.nan)
        for name in ("velocity", *([] if phase_only else ["group_velocity", "ellipticity"]))
    }
    steps = [slice(None)] if models.reference_freq is None else [slice(i, i + 1) for i in range(grid.size)]
    for (w, name), band in itertools.product(enumerate(names), steps):
        at = slice(None), w, slice(None), band
        if phase_only:
            results["velocity"][at] = phase_velocities(models, grid[band], name, modes)
            continue
        found = full_modes(models, grid[band], name, modes)
        results["velocity"][at], results["group_velocity"][at] = found.velocity, found.group
        if name == "rayleigh":
            with np.errstate(divide="ignore"):
                results["ellipticity"][at] = found.radial / found.vertical
    results["velocity_std"] = 0 * results["velocity"]
    coords = {"wave": names, "mode": np.arange(modes, dtype=np.int32), "freq": grid} | model_coords(model)
    curves = xr.Dataset(
        {name: by_model(model, array, ("wave", "mode", "freq")) for name, array in results.items()}, coords
    )
    return curves.isel(wave=0) if isinstance(waves, str) else curves


@step("model", "ensemble", gives="transfer_function")
def transfer_function(model: xr.Dataset, freq: npt.ArrayLike | None = None) -> xr.DataArray:
    """The amplification of vertically incident SH waves against outcropping half-space, damped by ``qs``.

    If the model has a ``reference_freq``, as one from shots does, its velocities change with frequency too.

    Parameters
    ----------
    model
        From :func:`~xseis.layered_model` or :func:`~xseis.invert`.
    freq
        In Hz; by default from a quarter of the stack's resonance to sixteen times it.

    Returns
    -------
    xarray.DataArray
        ``amplification`` over ([model], freq).

    References
    ----------
    :doc:`The layered earth </earth>`, in the manual.

    Examples
    --------
    >>> site = xseis.layered_model([25], [1350, 2000], [200, 1000], [1900, 2500])
    >>> float(xseis.transfer_function(site, np.arange(1, 40) / 10).idxmax())
    2.0
    """
    models = model_arrays(model)
    grid = frequencies_for(models, freq, 96)
    check_size(
        100.0 * len(models) * grid.size,
        f"The response of {len(models):,} models",
        "Take fewer at a time.",
    )
    gain = sh_amplification(models, grid)
    dims, data = by_model(model, gain, ("freq",))
    return xr.DataArray(data, {"freq": grid} | model_coords(model), dims, "amplification")


@step("model", "ensemble", gives="vs30")
def vs30(model: xr.Dataset, depth: float = 30.0) -> xr.DataArray:
    """The time-averaged shear velocity of the top 30 m, or of another ``depth``.

    Parameters
    ----------
    model
        From :func:`~xseis.layered_model` or :func:`~xseis.invert`.
    depth
        In metres.

    Returns
    -------
    xarray.DataArray
        In m/s; along ``model`` if there are several.

    References
    ----------
    EN 1998-1:2004 (Eurocode 8), eq. 3.1.

    Examples
    --------
    >>> round(float(xseis.vs30(xseis.layered_model([25], [1350, 2000], [200, 1000]))), 1)
    230.8
    """
    models = model_arrays(model)
    dims, data = by_model(model, models.time_averaged(check_positive("depth", depth)), ())
    return xr.DataArray(
        data,
        model_coords(model),
        dims,
        "vs30",
        {"long_name": f"time-averaged shear velocity of the top {depth:g} m"},
    )

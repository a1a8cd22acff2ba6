"""What a model and cross-spectra give together, as labelled products."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xseis.core.builders import as_tensor, curves
from xseis.core.fibre import is_fibre
from xseis.core.models import best_model, model_arrays
from xseis.core.products import in_memory, require, strings
from xseis.core.steps import step
from xseis.core.types import Array
from xseis.core.vocabulary import TENSOR
from xseis.earth.internal import MODES, STRAIN, read_coherency
from xseis.inversion._measuring.guided import Guided
from xseis.inversion._measuring.measure import Measured

WAVES = tuple(MODES)


def guided_by(model: xr.Dataset, spectra: xr.Dataset) -> Guided:
    return Guided.of(read_coherency(spectra), model_arrays(best_model(model)))


def first_modes(values: Array, modes: int | None) -> Array:
    """This many modes of (..., mode, freq), or by default as many as have a value."""
    held = np.flatnonzero(np.isfinite(values).any(axis=-1).reshape(-1, values.shape[-2]).any(axis=0))
    count = modes or int(held.max(initial=0)) + 1
    padding = np.full((*values.shape[:-2], count, values.shape[-1]), np.nan)
    return np.concatenate([values, padding], axis=-2)[..., :count, :]


def _waves(guided: Guided) -> tuple[str, ...]:
    return WAVES[: 1 + guided.data.horizontal]


def dispersion_product(guided: Guided, measured: Measured, modes: int | None) -> xr.Dataset:
    velocity, std = first_modes(np.stack([measured.velocity, measured.std]), modes)[:, : len(_waves(guided))]
    return curves(_waves(guided), guided.data.freq, velocity, std)


def ellipticity_product(guided: Guided, measured: Measured, modes: int | None) -> xr.Dataset:
    ratio, std = first_modes(np.stack([measured.ellipticity, measured.ellipticity_std]), modes)
    dims = ("mode", "freq")
    return xr.Dataset(
        {"ellipticity": (dims, ratio), "ellipticity_std": (dims, std)},
        {"mode": np.arange(len(ratio), dtype=np.int32), "freq": guided.data.freq},
    )


def prediction_product(guided: Guided, spectra: xr.Dataset) -> xr.Dataset:
    tensor = as_tensor(spectra)
    columns = [STRAIN] if is_fibre(tensor) else [TENSOR.index(name) for name in strings(tensor["component"])]
    predicted = guided.coherency()[:, columns]
    imag = np.where(np.isnan(predicted.real), np.nan, predicted.imag)
    shares, dims = guided.shares()[: len(_waves(guided))], ("pair", "component", "freq")
    result = xr.Dataset(
        {
            "coherency_real": (dims, predicted.real),
            "coherency_imag": (dims, imag),
            "share": (("wave", "mode", "freq"), shares),
        },
        {**tensor.coords, "wave": list(_waves(guided)), "mode": np.arange(shares.shape[1], dtype=np.int32)},
    )
    return result if "component" in spectra.dims else result.isel(component=0)


@step("model", "ensemble", gives="cross_spectra")
def predict_cross_spectra(model: xr.Dataset, cross_spectra: xr.Dataset) -> xr.Dataset:
    """The coherency that a model, or an ensemble's best, predicts for the pairs of ``cross_spectra``.

    The modes' velocities, shapes and relative powers are the model's. Where the noise comes from, and its
    level at each frequency, are fitted to the data. Outside the band that can be fitted the result is NaN.
    ``share`` (wave, mode, freq) is each Rayleigh mode's share of the waves on the vertical, and each Love
    mode's share of the SH waves; what is left of 1 belongs to waves faster than any mode.

    Parameters
    ----------
    model
        From :func:`~xseis.layered_model` or :func:`~xseis.invert`.
    cross_spectra
        From :func:`~xseis.corr.cross_spectra`.

    Returns
    -------
    xarray.Dataset
        ``coherency_real`` and ``coherency_imag`` over (pair, component, freq), and ``share``.

    References
    ----------
    :doc:`Fitting the wavefield </wavefield>`, in the manual.

    Examples
    --------
    >>> spectra = records.corr.cross_spectra(components="ZZ")
    >>> predicted = xseis.predict_cross_spectra(xseis.layered_model([], 360, 207), spectra)
    >>> float(abs(predicted.coherency_real - spectra.coherency_real).median()) < 0.05
    True
    """
    spectra = in_memory(require(cross_spectra, ("cross_spectra",), "predict_cross_spectra"), "cross-spectra")
    return prediction_product(guided_by(model, spectra), spectra)

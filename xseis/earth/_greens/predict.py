"""The shot records that a layered model predicts."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import numpy.typing as npt
import scipy
import xarray as xr

from xseis.core.errors import InputError, check_choice, check_positive
from xseis.core.fibre import FIBRE, gauges_of, is_fibre
from xseis.core.geometry import spacings
from xseis.core.layers import Models
from xseis.core.models import best_model, model_arrays
from xseis.core.options import check_size
from xseis.core.orientation import horizontal_axes
from xseis.core.products import in_memory, require
from xseis.core.sampling import round_frequency
from xseis.core.shots import Shots, along_the_line, excited_motions, motions_of, shots_of
from xseis.core.steps import record_defaults, step
from xseis.core.traces import Traces
from xseis.core.types import Array
from xseis.earth._greens.responses import responses

# For each force, the Green's function of each motion that it excites.
_PAIRS = {"down": ["ZZ", "RZ"], "across": ["ZR", "RR", "TT"], "along": ["ZR", "RR", "TT"]}
# By default the band ends where the slowest S wave has this many wavelengths to the farthest station or, if
# that is higher, the second number from one station to the next.
_WAVES_TO_THE_END, _WAVES_A_SPACING = 100.0, 3.0
# Or before that, where the records hold this share of their energy.
_MOST_ENERGY = 0.999
# A fitted wavelet is kept where it has this share of its peak, and the second number times its usual size.
_FAINT, _ABOVE_NOISE = 0.005, 3.0
# Offsets that differ by less than this share of the greatest are one. Below the second there is no
# prediction.
_SAME_OFFSET, _AT_THE_SOURCE = 1e-6, 1e-4


def _direction(shots: Shots, force: str) -> complex:
    return along_the_line(shots) * (1 if force == "along" else -1j)


def _motions(shots: Shots, force: str, green: dict[str, Array]) -> Array:
    """Z, R and T (segment, station, bin), from the Green's functions at each trace's offset."""
    if force == "down":
        return -np.array([green["ZZ"], green["RZ"], 0 * green["ZZ"]])
    turned = (_direction(shots, force) * np.exp(-1j * np.angle(shots.rays)))[..., None]
    return np.array([turned.real * green["ZR"], turned.real * green["RR"], -turned.imag * green["TT"]])


def _channels(shots: Shots, motions: Array) -> Array:
    """(segment, station, component, bin): the motions along each channel's own axis."""
    traces, (up, radial, transverse) = shots.traces, motions
    by_name = {"R": radial, "T": transverse, "Z": up}
    if "Z" in traces.components:
        dip = traces.by_channel("sensor_dip", np.nan)[:, traces.components.index("Z")]
        by_name["Z"] = up * np.where(dip > 0, -1, 1)[:, None]
    for name, azimuth in horizontal_axes(traces).items():
        axis = np.exp(1j * (np.radians(90 - azimuth) - np.angle(shots.rays)))[..., None]
        by_name[name] = axis.real * radial - axis.imag * transverse
    for name in traces.components:
        if name not in by_name or not np.isfinite(by_name[name]).all():
            raise InputError(f"The direction of component {name} is not known; give it with .noise.rotate().")
    return np.stack([by_name[name] for name in traces.components], axis=2)


def _scales(traces: Traces) -> tuple[Array, Array]:
    """The traces about their means, with 0 for gaps; and a factor that gives each an RMS of 1, or 0."""
    held = np.isfinite(traces.data)
    data = np.where(held, traces.data, 0)
    data = held * (data - data.sum(axis=-1, keepdims=True) / np.maximum(held.sum(axis=-1, keepdims=True), 1))
    live = np.fmax.reduce(traces.data, axis=-1) > np.fmin.reduce(traces.data, axis=-1)
    return data, 1 / np.where(live, data.std(axis=-1), np.inf)[..., None]


def _band(model: Models, shots: Shots, power: Array, freq: Array) -> tuple[float, float]:
    """The middle and the top of the band, given the records' or the wavelet's ``power``."""
    places = shots.traces.places()
    spacing = spacings(places.real, places.imag).min(initial=shots.offsets.max())
    top = model.vs.min() * max(_WAVES_TO_THE_END / shots.offsets.max(), _WAVES_A_SPACING / spacing)
    top, energy = min(top, freq[-1]), np.cumsum(power)
    if not energy[-1]:
        return top / 4, top
    middle, most = freq[np.maximum(energy.searchsorted(energy[-1] * np.array([0.5, _MOST_ENERGY])), 1)]
    return min(middle, top), min(1.5 * most, top)


def _gated(sources: Array, strength: Array, size: int) -> Array:
    """Spectra (segment, bin, force) without the times at which, times ``strength``, they are faint."""
    wavelets = scipy.fft.irfft(sources * strength, size, axis=1)
    envelope = np.abs(scipy.signal.hilbert(wavelets, axis=1))
    # Half of the time is padding, so the upper quartile is the usual size.
    usual, peak = np.percentile(envelope, [75, 100], axis=1, keepdims=True)
    loud = envelope >= np.clip(_ABOVE_NOISE * usual, _FAINT * peak, peak / 2)
    width = int(np.median(loud.sum(axis=1))) + 1
    gate = scipy.ndimage.maximum_filter1d(loud.astype(float), 2 * width, axis=1, mode="wrap")
    gate = scipy.ndimage.uniform_filter1d(gate, width, axis=1, mode="wrap")
    return np.asarray(scipy.fft.rfft(wavelets * gate, axis=1) / strength)


def _with_fitted_sources(waves: Array, spectra: Array, scale: Array, size: int) -> Array:
    """The sum over forces of ``waves`` (force, segment, station, component, bin) that fits best."""
    weighted = waves * scale
    normal = np.einsum("ascif,bscif->sfab", weighted.conj(), weighted, dtype=complex)
    match = np.einsum("ascif,scif->sfa", weighted.conj(), spectra * scale, dtype=complex)
    level = 1e-6 * np.abs(normal).max(axis=(1, 2, 3), keepdims=True) + 1e-300
    normal += level * np.eye(len(waves))
    sources = np.linalg.solve(normal, match[..., None])[..., 0]
    sources = _gated(sources, np.sqrt(np.diagonal(normal, axis1=2, axis2=3).real), size)
    return np.asarray(np.einsum("sfa,ascif->scif", sources, waves))


def _forces(records: xr.DataArray, shots: Shots, force: str | None) -> list[str]:
    if force is not None:
        check_choice("force", force, _PAIRS)
        return [force]
    excited = excited_motions(motions_of(records, shots))
    return ["down"] * (excited != ["T"]) + ["across"] * ("T" in excited)


def _strains(model: Models, shots: Shots, forces: list[str], size: int, top: float) -> Array:
    """As ``_waves``, from the motion at the two ends of each of a fibre's gauges."""
    gauges = gauges_of(shots.traces.records, "predict_shots").filled()
    rays = np.hstack(list(np.stack([gauges.ends(own) for own in shots.rays], axis=1)))
    ends = Shots(replace(shots.traces, components=["R", "T"]), rays, np.abs(rays))
    radial, transverse = np.moveaxis(_waves(model, ends, forces, size, top), 3, 0)
    outward = np.exp(1j * np.angle(rays))[..., None]
    east, north = (radial * one.real + transverse * one.imag for one in (outward, -1j * outward))
    by_end = (*radial.shape[:2], 2, -1, radial.shape[-1])
    return gauges.strain(east.reshape(by_end), north.reshape(by_end))[:, :, :, None]


def _waves(model: Models, shots: Shots, forces: list[str], size: int, top: float) -> Array:
    """Spectra (force, segment, station, component, bin) for impulses."""
    if shots.traces.components == [FIBRE]:
        return _strains(model, shots, forces, size, top)
    if not (farthest := shots.offsets.max()):
        raise InputError("Every station lies at its shot; check 'segment_x' and 'segment_y'.")
    offsets = np.where(shots.offsets > _AT_THE_SOURCE * farthest, shots.offsets, farthest)
    _, first, index = np.unique(np.rint(offsets / farthest / _SAME_OFFSET), True, True)
    pairs = [pair for force in forces for pair in _PAIRS[force]]
    only_vertical = shots.traces.components == ["Z"]
    needed = [pair for pair in pairs if pair[0] == "Z" or not only_vertical]
    found = responses(model, offsets.ravel()[first], needed, size, shots.traces.dt, top)
    by_trace = found[:, index.reshape(offsets.shape)]
    green = dict.fromkeys(pairs, 0 * by_trace[0]) | dict(zip(needed, by_trace, strict=True))
    return np.array([_channels(shots, _motions(shots, force, green)) for force in forces])


@step("model", "ensemble", gives="records")
def predict_shots(
    model: xr.Dataset,
    shots: xr.DataArray,
    *,
    wavelet: npt.ArrayLike | None = None,
    force: Literal["down", "across", "along"] | None = None,
    fmax: float | None = None,
) -> xr.DataArray:
    """The shots as this model would give them, with all modes, body waves, the near field and damping.

    By default each shot's wavelet is fitted to the records, so the result can be laid over them. Nothing else
    is taken from their samples. Records without any signal get an impulse of 1 N s at time 0.

    Parameters
    ----------
    model
        From :func:`layered_model`, or an ensemble, whose first model is used. Without a ``reference_freq``,
        the velocities of a damped model are taken to hold at the middle of the band.
    shots
        Records with ``segment_x`` and ``segment_y``, which give the geometry and the sampling.
    wavelet
        The force in newtons, at the records' own times. The result is then displacement in metres, or a
        fibre's strain.
    force
        ``"down"``; or horizontal, ``"across"`` or ``"along"`` the line. By default the records tell whether
        it was downward or across.
    fmax
        The highest frequency in Hz. By default it follows from the records' band and the geometry.

    Returns
    -------
    xarray.DataArray
        Records like ``shots``. A trace that is missing there, or lies at its source, is NaN.

    References
    ----------
    :doc:`Fitting shots </shots>`, in the manual.

    Examples
    --------
    >>> shots = xseis.tutorial.shots()
    >>> predicted = xseis.predict_shots(xseis.tutorial.model(), shots)
    >>> float(xr.corr(predicted, shots)) > 0.95
    True
    """
    layers, records = model_arrays(best_model(model)), require(shots, ("records",), "predict_shots")
    records = in_memory(records, "reading")
    geometry = shots_of(records, "predict_shots", "xseis.simulate", least=1)
    traces = geometry.traces
    check_size(200.0 * traces.data.size, "These shots", "Predict a few segments at a time.")
    size, (data, scale) = scipy.fft.next_fast_len(2 * traces.samples, real=True), _scales(traces)
    freq, spectra = scipy.fft.rfftfreq(size, traces.dt), scipy.fft.rfft(data, size)
    power = np.square(np.abs(spectra * scale)).sum(axis=(0, 1, 2))
    start = records["time"].values[0]
    source = np.exp(2j * np.pi * freq * (start if start.dtype.kind == "f" and start < 0 else 0)) / traces.dt
    if wavelet is not None:
        force_samples = np.asarray(wavelet, float)
        if (
            force_samples.ndim != 1
            or force_samples.size > traces.samples
            or not np.isfinite(force_samples).all()
        ):
            raise InputError(f"wavelet must be at most {traces.samples} numbers, one for each sample.")
        power = np.abs(source := scipy.fft.rfft(force_samples, size)) ** 2
    middle, top = _band(layers, geometry, power, freq)
    top = top if fmax is None else min(check_positive("fmax", fmax), freq[-1])
    layers, forces = layers.stated_at(round_frequency(middle)), _forces(records, geometry, force)
    record_defaults(force=" and ".join(forces), fmax=top)
    fitted = wavelet is None and scale.any()
    waves = _waves(layers, geometry, forces if fitted else forces[:1], size, top)
    predicted = _with_fitted_sources(waves, spectra, scale, size) if fitted else waves[0] * source
    samples = scipy.fft.irfft(predicted, size)[..., : traces.samples].astype(np.float32)
    missing = ~np.isfinite(traces.data).any(axis=-1) & np.isfinite(traces.data).any()
    samples[missing | (geometry.offsets <= _AT_THE_SOURCE * geometry.offsets.max())[..., None]] = np.nan
    result = traces.rebuild(samples, units=None if fitted else "1" if is_fibre(records) else "m")
    stated = {} if layers.reference_freq is None else {"reference_freq": layers.reference_freq[0, 0]}
    return result.assign_attrs(long_name="predicted ground motion", **stated)

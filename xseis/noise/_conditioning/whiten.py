"""Spectral whitening."""

from __future__ import annotations

import functools

import numpy as np
import scipy
import xarray as xr

from xseis.core.blocks import map_time
from xseis.core.errors import InputError, check_positive, warn
from xseis.core.processing import Processing
from xseis.core.sampling import check_band, held_band, seconds
from xseis.core.steps import declare, record_defaults, step
from xseis.core.traces import Traces
from xseis.core.types import Array, Duration
from xseis.core.windows import Windows, whitening_gain
from xseis.noise._conditioning.groups import Joint, joint_groups, share

_FRAME = 2048
_CYCLES = 8


def _frames(block: Array, origin: int, count: int, frames: Windows) -> tuple[Array, Array]:
    """Frames from sample ``origin`` on, as float32 about zero; and the share of each that is present.

    Gaps, and what lies beyond the block, are bridged by straight lines, since a step would rule the spectrum.
    """
    out = np.empty((*block.shape[:2], count, frames.length), np.float32)
    starts = origin + frames.hop * np.arange(count)
    inner = np.flatnonzero((starts >= 0) & (starts + frames.length <= block.shape[-1]))
    means = np.full(out.shape[:-1], np.nan, np.float32)
    if inner.size:
        own, cut = (
            slice(inner[0], inner[-1] + 1),
            frames.cut(block[..., starts[inner[0]] :])[:, :, : inner.size],
        )
        with np.errstate(invalid="ignore"):
            # Taking off a sample first keeps a small signal on a large offset, and a dead channel at 0.
            np.subtract(cut, cut[..., :1], out=out[:, :, own], casting="same_kind")
            means[:, :, own] = out[:, :, own] @ np.full(frames.length, 1 / frames.length, np.float32)
            out[:, :, own] -= means[:, :, own, None]
    filled = np.ones(means.shape, np.float32)
    for i in np.setdiff1d(np.arange(count), inner):
        index = starts[i] + np.arange(frames.length)
        held = block.take(index, axis=-1, mode="clip")
        with np.errstate(invalid="ignore"):
            np.subtract(held, held[..., :1], out=out[:, :, i], casting="same_kind")
            means[:, :, i] = out[:, :, i].mean(axis=-1)
            out[:, :, i] -= means[:, :, i, None]
        filled[:, :, i] = np.mean((index >= 0) & (index < block.shape[-1]))
    for station, component, i in zip(*np.nonzero(~np.isfinite(means)), strict=True):
        low = max(starts[i], 0)
        samples = block[station, component, low : starts[i] + frames.length]
        present = np.flatnonzero(np.isfinite(samples))
        filled[station, component, i], out[station, component, i] = present.size / frames.length, 0
        if present.size:
            bridged = np.interp(
                np.arange(frames.length), present + low - starts[i], samples[present] - samples[present[0]]
            )
            out[station, component, i] = bridged - bridged.mean()
    return out, filled


def _flatten(spectra: Array, gain: Array, bins: int, groups: list[list[int]]) -> None:
    passed = np.flatnonzero(gain)
    band = slice(max(passed[0] - bins // 2, 0), passed[-1] + 1 + bins // 2)
    amplitude = np.abs(spectra[..., band])
    if bins > 1 or any(len(group) > 1 for group in groups):
        power = share(np.square(amplitude, dtype=np.float64), groups)
        if bins > 1:
            power = scipy.ndimage.convolve1d(power, np.full(bins, 1 / bins), mode="mirror")
        amplitude = np.sqrt(power).astype(np.float32)
    amplitude += np.float32(1e-30)
    spectra[..., band] *= np.divide(gain[band], amplitude, out=amplitude)
    spectra[..., : band.start] = spectra[..., band.stop :] = 0


def _whiten_block(
    block: Array,
    start: int,
    wanted: range,
    *,
    frames: Windows,
    gain: Array,
    bins: int,
    groups: list[list[int]],
) -> Array:
    length, hop = frames.length, frames.hop
    fade = length - hop
    # Frame i starts at i * hop - fade of the whole record, wherever this block starts.
    first, last = wanted.start // hop, (wanted.stop - 1 + fade) // hop
    origin = first * hop - fade
    cut, filled = _frames(block, origin - start, last - first + 1, frames)
    # The squares of the two fades sum to one, and they start flat, which keeps leakage low.
    rise = np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade) ** 2).astype(np.float32)
    fall = rise[::-1].copy()
    cut[..., :fade] *= rise
    cut[..., hop:] *= fall
    spectra = scipy.fft.rfft(cut, overwrite_x=True)
    _flatten(spectra, gain, bins, groups)
    cut = scipy.fft.irfft(spectra, length, overwrite_x=True)

    fullest = filled.max(axis=1, keepdims=True)
    for frame in np.flatnonzero((fullest < 1).any(axis=(0, 1))).tolist():
        cut[:, :, frame] *= np.sqrt(fullest[:, :, frame, None])  # or a few samples get a frame's energy
    cut[..., :fade] *= rise
    cut[..., 1:, :fade] += cut[..., :-1, hop:] * fall
    out = cut[..., :hop].reshape(*block.shape[:2], -1)[..., wanted.start - origin : wanted.stop - origin]
    for frame in np.flatnonzero((filled < 1).any(axis=(0, 1))).tolist():
        low, high = (
            max(origin + frame * hop, wanted.start),
            max(min(origin + frame * hop + length, wanted.stop), wanted.start),
        )
        missing = ~np.isfinite(block[..., low - start : high - start])
        out[..., low - wanted.start : high - wanted.start][missing] = np.nan
    return np.asarray(out)


@step("records")
def whiten(
    records: xr.DataArray,
    fmin: float | None = None,
    fmax: float | None = None,
    *,
    smooth: float = 0.0,
    window: Duration | None = None,
    joint: Joint = "horizontal",
) -> xr.DataArray:
    """Flatten the amplitude spectrum inside a band, keeping the phase.

    In each of a row of cross-faded frames, U(f) becomes ``U(f) / |U(f)|``. A gap stays a gap, and a gap
    or a spike changes only the frames that it touches.

    Parameters
    ----------
    records
        Records of ([segment], station, component, time).
    fmin, fmax
        The flat band in Hz; cosine tapers reach zero at ``fmin / 2`` and at ``1.2 * fmax`` or Nyquist.
        By default from four cycles a frame to 80 % of Nyquist.
    smooth
        Width in Hz over which the power is averaged first. 0 keeps only the phase.
    window
        Frame length, in seconds. By default 2048 samples, or more to hold eight periods of ``fmin`` and twice
        the time that the slowest wave takes to cross the array.
    joint
        Components that share one amplitude: the two ``"horizontal"`` ones, so that rotating afterwards is
        right; ``"all"``, which also keeps ellipticity; or ``"none"``.

    Returns
    -------
    xarray.DataArray
        Records with the same dimensions, without units, and with the attribute ``band`` in Hz.

    References
    ----------
    Gouédard, Cornou & Roux (2008), Geophys. J. Int. 172.

    Examples
    --------
    >>> white = records.noise.whiten(2, 15)
    >>> white.shape == records.shape
    True
    """
    traces = Traces.of(records)
    dt = traces.dt
    check_band(fmin, fmax, dt)
    if window is None:
        longest = max(2 * traces.crossing_time(), _CYCLES / fmin if fmin else 0)
        length = min(max(_FRAME, round(longest / dt)), traces.samples * 4 // 3 + 8)
    else:
        asked = round(seconds("window", window) / dt)
        length = min(asked, traces.samples * 4 // 3 + 8)
        if length < asked or asked < 16:
            warn(f"window={window!r} does not suit these records; {max(length, 16) * dt:g} s is used.")
    length = scipy.fft.next_fast_len(max(length, 16), real=True)
    nyquist = 0.5 / dt
    if check_positive("smooth", smooth, zero=True) > nyquist:
        raise InputError(f"smooth={smooth:g} is a width in Hz, and the records reach only {nyquist:g} Hz.")
    if fmax is None:
        fmax = max(0.8 * nyquist, ((fmin or 0) + nyquist) / 2)
    fmin = min(4 / (length * dt), fmax / 2) if fmin is None else fmin

    gain = whitening_gain(np.fft.rfftfreq(length, dt), fmin, fmax, nyquist)
    if not gain.any():
        raise InputError(
            f"The band {fmin:g} to {fmax:g} Hz holds no frequency of a {length * dt:g} s frame; "
            "widen the band or lengthen the window."
        )
    gain *= length / np.sqrt(2 * np.sum(gain**2))  # unit variance
    record_defaults(fmin=fmin, fmax=fmax, window=length * dt)
    if not smooth:
        declare(Processing.WHITENED)
    kernel = functools.partial(
        _whiten_block,
        frames=Windows(length, length - length // 8),
        gain=gain.astype(np.float32),
        bins=int(smooth * length * dt) | 1,
        groups=joint_groups(traces.components, joint, Processing.WHITENED_APART),
    )
    white = traces.rebuild(map_time(traces.data, kernel, length, "whiten"), units="1")
    return white.assign_attrs(band=narrowed_band(records, fmin, fmax))


def narrowed_band(records: xr.DataArray, fmin: float, fmax: float) -> Array:
    """The band that still holds signal after one more filter; later steps take their defaults from it."""
    low, high = held_band(records.attrs)
    return np.array([max(low, fmin), min(high, fmax)], float)

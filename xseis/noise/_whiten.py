"""Spectral whitening."""

import functools

import numpy as np
import scipy
import xarray as xr

from xseis.core.blocks import map_time
from xseis.core.errors import InputError, check_positive
from xseis.core.sampling import check_band, seconds
from xseis.core.steps import chose, step
from xseis.core.traces import Traces
from xseis.core.types import Array, Duration
from xseis.core.windows import Windows, cosine_ramp
from xseis.noise._groups import Joint, joint_groups, share

_FRAME = 2048
_CYCLES = 8


def _bridge_gaps(frames: Array) -> Array:
    """Draw straight lines across gaps, since a step would dominate its frame's spectrum.

    Returns the share of each frame that was present.
    """
    index = np.arange(frames.shape[-1])
    filled = np.ones(frames.shape[:-1], np.float32)
    for where in zip(*np.nonzero(~np.isfinite(frames.sum(axis=-1))), strict=True):
        frame = frames[where]
        present = np.isfinite(frame)
        frame[:] = np.interp(index, index[present], frame[present]) if present.any() else 0
        filled[where] = present.mean()
    return filled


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
    padded = np.full((*block.shape[:2], (last - first) * hop + length), np.nan, block.dtype)
    low, high = max(origin, start), min(origin + padded.shape[-1], start + block.shape[-1])
    padded[..., low - origin : high - origin] = block[..., low - start : high - start]

    cut = frames.cut(padded).copy()
    filled = _bridge_gaps(cut).max(axis=1, keepdims=True)
    cut -= cut[..., :1].copy()
    cut = cut.astype(np.float32, copy=False)
    cut -= cut.mean(axis=-1, keepdims=True)
    # The squares of the two fades sum to one, and they start flat, which keeps leakage low.
    rise = np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade) ** 2).astype(np.float32)
    cut[..., :fade] *= rise
    cut[..., hop:] *= rise[::-1]

    spectra = scipy.fft.rfft(cut, overwrite_x=True)
    amplitude = np.abs(spectra)
    if bins > 1 or any(len(group) > 1 for group in groups):
        power = share(np.square(amplitude, dtype=np.float64), groups)
        if bins > 1:
            power = scipy.ndimage.convolve1d(power, np.full(bins, 1 / bins), mode="mirror")
        amplitude = np.sqrt(power).astype(np.float32)
    np.maximum(amplitude, np.float32(1e-30), out=amplitude)
    spectra *= np.divide(gain, amplitude, out=amplitude)
    cut = scipy.fft.irfft(spectra, length, overwrite_x=True)

    for station, _, frame in zip(*np.nonzero(filled < 1), strict=True):
        cut[station, :, frame] *= np.sqrt(filled[station, 0, frame])  # or a few samples get a frame's energy
    cut[..., :fade] *= rise
    cut[..., 1:, :fade] += cut[..., :-1, hop:] * rise[::-1]
    out = cut[..., :hop].reshape(*block.shape[:2], -1)[..., wanted.start - origin : wanted.stop - origin]
    missing = ~np.isfinite(block[..., wanted.start - start : wanted.stop - start])
    if missing.any():
        out[missing] = np.nan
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

    In each of a row of cross-faded frames, U(f) becomes U(f) / |U(f)|. A gap stays a gap, and a gap
    or a spike changes only the frames that it touches.

    Parameters
    ----------
    fmin, fmax
        The flat band in Hz; cosine tapers reach zero at ``fmin / 2`` and at ``1.2 * fmax`` or Nyquist.
        By default from four cycles a frame to 80 % of Nyquist.
    smooth
        Width in Hz over which |U|² is averaged first. 0 keeps only the phase.
    window
        Frame length. By default 2048 samples, or more to hold eight periods of ``fmin`` and twice the
        time that the slowest wave takes to cross the array.
    joint
        Components that share one |U|: the two ``"horizontal"`` ones, so that rotating afterwards is
        right; ``"all"``, which also keeps ellipticity; or ``"none"``.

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
        length = min(round(seconds("window", window) / dt), traces.samples * 4 // 3 + 8)
    length = scipy.fft.next_fast_len(max(length, 16), real=True)
    nyquist = 0.5 / dt
    if fmax is None:
        fmax = max(0.8 * nyquist, ((fmin or 0) + nyquist) / 2)
    fmin = min(4 / (length * dt), fmax / 2) if fmin is None else fmin

    freq = np.fft.rfftfreq(length, dt)
    top = min(1.2 * fmax, nyquist)
    gain = cosine_ramp(freq - fmin / 2, fmin / 2) * cosine_ramp(top - freq, top - fmax) * (freq > 0)
    if not gain.any():
        raise InputError(
            f"The band {fmin:g} to {fmax:g} Hz holds no frequency of a {length * dt:g} s frame; "
            "widen the band or lengthen the window."
        )
    gain *= length / np.sqrt(2 * np.sum(gain**2))  # unit variance
    chose(fmin=fmin, fmax=fmax, window=length * dt)
    kernel = functools.partial(
        _whiten_block,
        frames=Windows(length, length - length // 8),
        gain=gain.astype(np.float32),
        bins=int(check_positive("smooth", smooth, zero=True) * length * dt) | 1,
        groups=joint_groups(traces.components, joint),
    )
    white = traces.rebuild(map_time(traces.data, kernel, length, "whiten"), units="1")
    return white.assign_attrs(band=narrowed_band(records, fmin, fmax))


def narrowed_band(records: xr.DataArray, fmin: float, fmax: float) -> Array:
    """The band that still holds signal after one more filter; later steps take their defaults from it."""
    low, high = records.attrs.get("band", (0, np.inf))
    return np.array([max(low, fmin), min(high, fmax)], float)

"""The frequency-wavenumber plane of a section, and one mode cut out of it."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt
import scipy
import xarray as xr

from xseis.core.builders import curve_arrays
from xseis.core.errors import InputError, check_positive, listing
from xseis.core.options import check_size
from xseis.core.products import in_memory, kind_of, require
from xseis.core.sampling import axis_values, interval
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array, Product
from xseis.core.windows import cosine_ramp
from xseis.corr import section as by_range
from xseis.fk._picking.dispersion import dispersion
from xseis.fk._stack.slant_stack import slant_stack


def _one_section(product: xr.Dataset, name: str) -> xr.Dataset:
    section = in_memory(by_range(product) if kind_of(product) == "correlations" else product, "computing")
    if extra := set(section["correlation"].dims) - {"range", "lag"}:
        raise InputError(f"{name} takes one section; select one value of {listing(extra)}.")
    if section.sizes.get("range", 1) < 3:
        raise InputError(
            f"{name} needs at least 3 distances, but got {section.sizes.get('range', 1)}; use more stations."
        )
    return section.transpose("range", "lag")


def _one_way_parts(traces: Array, lag: Array) -> list[tuple[Array, int]]:
    """The section as parts whose waves go one way, each with its direction in lag."""
    later, earlier = (np.sum(traces[:, side] ** 2) for side in (lag > 0, lag < 0))
    if min(later, earlier) <= max(later, earlier) / 8:
        return [(traces, 1 if later >= earlier else -1)]
    forward = np.heaviside(np.round(lag / (lag[1] - lag[0])), 0.5)
    return [(traces * forward, 1), (traces * (1 - forward), -1)]


@step("section", "correlations", gives="transform", over=("pair", "range", "lag"))
def transform(section: xr.Dataset, wavenumber: npt.ArrayLike | None = None) -> xr.DataArray:
    """A section's power over (freq, wavenumber), ``|Σ D(r, f) exp(ikr)|² / n²``, with its ``phase``.

    Waves are turned to travel one way first, so k is positive and runs on past the spatial Nyquist limit,
    repeating every 2π / spacing (Gouédard, Roux & Campillo 2008).

    Parameters
    ----------
    section
        A section, or correlations along a line.
    wavenumber
        In rad/m. By default from 0 to four times the Nyquist limit of the usual spacing.

    Returns
    -------
    xarray.DataArray
        Power over (freq, wavenumber), with ``wavenumber`` in rad/m and ``phase`` in degrees.

    References
    ----------
    Gouédard, Roux & Campillo (2008), J. Acoust. Soc. Am.

    Examples
    --------
    >>> records.corr.correlate().corr.section(2.0).fk.transform().dims
    ('freq', 'wavenumber')
    """
    section = _one_section(section, "transform")
    ranges, lag = section["range"].values, section["lag"].values
    dt, spacing = interval(lag, "lag"), float(np.median(np.diff(np.unique(ranges))))
    if wavenumber is None:
        count = int(np.clip(16 * ranges.max() / spacing, 512, 4096))
        k = np.arange(count) * (4 * np.pi / spacing / count)
    else:
        k = axis_values("wavenumber", wavenumber, zero=True)
    size = 2 * scipy.fft.next_fast_len(lag.size)
    check_size(
        24.0 * k.size * size,
        f"A plane of {size // 2:,} × {k.size:,} points",
        "Use fewer wavenumbers or lags.",
    )
    record_defaults(wavenumber=k)
    freq = np.fft.rfftfreq(size, dt)
    spectra = np.zeros((ranges.size, freq.size), complex)
    for part, direction in _one_way_parts(np.nan_to_num(section["correlation"].values.astype(float)), lag):
        spectrum = np.fft.rfft(part, size) * np.exp(-2j * np.pi * freq * lag[0])
        spectra += spectrum if direction > 0 else spectrum.conj()
    plane = spectra.T @ np.exp(1j * ranges[:, None] * k) / ranges.size
    dims = ("freq", "wavenumber")
    coords = {"freq": freq, "wavenumber": k, "phase": (dims, np.degrees(np.angle(plane)).astype(np.float32))}
    attrs = {
        "units": "1",
        "ranges": ranges,
        "lags": np.array([lag[0], dt, lag.size, size]),
        "nyquist_wavenumber": np.pi / spacing,
    }
    return xr.DataArray(np.abs(plane) ** 2, coords, dims, "power", attrs)


def _section_of(plane: xr.DataArray) -> xr.Dataset:
    """The one-way section that a plane stands for."""
    if "phase" not in plane.coords or not {"ranges", "lags"} <= plane.attrs.keys():
        raise InputError(
            "This plane has lost its phase or its attributes; call extract_mode on the section instead."
        )
    plane = plane.transpose("freq", "wavenumber")
    ranges, (first, dt, count, size) = plane.attrs["ranges"], plane.attrs["lags"]
    values = np.sqrt(np.nan_to_num(plane.values)) * np.exp(1j * np.radians(plane["phase"].values))
    forward = np.exp(1j * plane["wavenumber"].values[:, None] * ranges) / ranges.size
    freq = plane["freq"].values
    spectra = np.zeros((ranges.size, int(size) // 2 + 1), complex)
    solved = np.linalg.lstsq(forward, values.T, rcond=1e-4)[0]
    spectra[:, np.rint(freq * size * dt).astype(int)] = solved * np.exp(2j * np.pi * freq * first)
    traces = np.fft.irfft(spectra, int(size))[:, : int(count)]
    return xr.Dataset(
        {"correlation": (("range", "lag"), traces)}, {"range": ranges, "lag": first + dt * np.arange(count)}
    )


def _wavenumbers(known: Array, velocity: Array, freq: Array) -> tuple[Array, Array]:
    """A mode's wavenumber at each frequency, and a gate that fades out just beyond its picks."""
    picked = np.isfinite(velocity)
    if not picked.any():
        return np.zeros(freq.size), np.zeros(freq.size)
    low, high = known[picked][[0, -1]]
    gate = cosine_ramp(freq - 0.8 * low, 0.2 * low) * cosine_ramp(1.2 * high - freq, 0.2 * high)
    return 2 * np.pi * freq / np.interp(freq, known[picked], velocity[picked]), gate


def _masked(spectra: Array, ranges: Array, k: Array, gates: Array, width: float) -> Array:
    """The first mode's share of (range, freq), given each mode's ``k`` and gate by frequency.

    The mask is the least-squares (Wiener) one for waves that lie within ``width`` of their curves. Unlike a
    plain window in wavenumber, it does not dim the ends of the line, and it takes uneven ranges.
    """
    apart, length = ranges[:, None] - ranges, np.ptp(ranges)
    noise = 0.01 * ranges.size * np.eye(ranges.size)

    def band(centre: float) -> Array:
        return np.asarray(
            np.exp(-1j * centre * apart - 0.5 * (np.hypot(1 / length, width * centre) * apart) ** 2)
        )

    out = np.zeros(spectra.shape, complex)
    for i in np.flatnonzero(gates[0]):
        bands = [gate * band(centre) for gate, centre in zip(gates[:, i], k[:, i], strict=True)]
        # The strongest wave that the curves leave unexplained is kept out too, or its side lobes would
        # leak in.
        rest = np.linalg.solve(sum(bands) + noise, spectra[:, i])
        trials = k[0, i] * np.linspace(0, 1.5, 20 + int(abs(k[0, i]) * length))
        unexplained = trials[np.abs(np.exp(1j * trials[:, None] * ranges) @ rest).argmax()]
        if abs(np.exp(1j * (unexplained - k[0, i]) * ranges).mean()) < 0.5:
            bands.append(0.3 * band(unexplained))
        out[:, i] = gates[0, i] * bands[0] @ np.linalg.solve(sum(bands) + noise, spectra[:, i])
    return out


@step("section", "correlations", "transform", gives="section", over=("pair", "range", "lag"))
def extract_mode(
    section: Product,
    curve: xr.Dataset | None = None,
    *,
    mode: int | None = None,
    wave: str | None = None,
    width: float = 0.02,
) -> xr.Dataset:
    """Mask one mode in the frequency-wavenumber plane, and return its section in distance and lag.

    Frequencies beyond the mode's picks fade to zero. Other modes in the curve are kept out where they
    come close.

    Parameters
    ----------
    section
        A section, correlations along a line, or their :func:`transform`.
    curve
        A dispersion curve; by default the section's own.
    mode, wave
        Which of its curves to keep; by default the first.
    width
        The mask's half-width as a share of the wavenumber, beyond what the line's length demands.

    Returns
    -------
    xarray.Dataset
        ``correlation`` over (range, lag).

    References
    ----------
    Gouédard, Roux & Campillo (2008), J. Acoust. Soc. Am.

    Examples
    --------
    >>> line = xseis.tutorial.records("lawn", "line", duration=60)
    >>> section = line.noise.whiten().corr.correlate().corr.section()
    >>> section.fk.extract_mode(section.fk.slant_stack().fk.dispersion()).correlation.dims
    ('range', 'lag')
    """
    whole = (
        _section_of(section) if isinstance(section, xr.DataArray) else _one_section(section, "extract_mode")
    )
    if curve is None:
        curve = dispersion(slant_stack(whole, kernel="plane"), modes=(mode or 0) + 2)
    table = curve_arrays(require(curve, ("dispersion",), "extract_mode"))
    mode, wave = table.modes[0] if mode is None else mode, wave or table.waves[0]
    if (
        mode not in table.modes
        or wave not in table.waves
        or np.isnan(table.velocity[table.waves.index(wave), table.modes.index(mode)]).all()
    ):
        raise InputError(
            f"The curve has no picks of {wave} mode {mode}; it holds {listing(table.waves)} with modes "
            f"{listing(table.modes)}."
        )
    record_defaults(mode=mode, wave=wave)
    velocities = np.roll(table.velocity[table.waves.index(wave)], -table.modes.index(mode), axis=0)
    ranges, lag = whole["range"].values, whole["lag"].values
    size = 2 * scipy.fft.next_fast_len(lag.size)
    freq = np.fft.rfftfreq(size, interval(lag, "lag"))
    k, gates = np.stack([_wavenumbers(table.freq, velocity, freq) for velocity in velocities], axis=1)
    traces = np.nan_to_num(whole["correlation"].values.astype(float))
    live = traces.any(axis=1)
    # Spreading is taken off first, since a fast decay with range would widen every mode.
    decay = np.exp(
        np.polynomial.Polynomial.fit(np.sqrt(ranges[live]), np.log(traces[live].std(axis=1)), 1)(
            np.sqrt(ranges[live])
        )
    )[:, None]
    out = np.full(traces.shape, np.nan)
    out[live] = 0
    for part, direction in _one_way_parts(traces[live] / decay, lag):
        kept = _masked(
            np.fft.rfft(part, size),
            ranges[live],
            direction * k,
            gates,
            check_positive("width", width, zero=True),
        )
        out[live] += np.fft.irfft(kept, size)[:, : lag.size] * decay
    return whole.assign(correlation=whole["correlation"].copy(data=out))

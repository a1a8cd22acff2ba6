"""Correlate station pairs."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from xseis.core.blocks import Part, reduce_spans
from xseis.core.errors import InputError, check_pair, listing, warn
from xseis.core.geometry import SLOWEST, along_line
from xseis.core.options import check_size
from xseis.core.orientation import upright
from xseis.core.paths import pair_coords
from xseis.core.processing import Processing
from xseis.core.results import ArraySpec, is_lazy
from xseis.core.sampling import check_band, later, seconds
from xseis.core.steps import declare, record_defaults, step
from xseis.core.traces import Traces, positions, shot_positions
from xseis.core.types import Array, Duration
from xseis.core.windows import Span, Windows, whitening_gain
from xseis.corr._pairs.kernels import Whitening, cross_spectra, to_lags, window_spectra
from xseis.corr._pairs.nearby import choose_pairs
from xseis.corr._pairs.selection import Tensor, end_azimuths
from xseis.noise.internal import narrowed_band

# Cross-spectra of this many bytes are summed at a time, which bounds memory for any number of pairs.
_STRIP_BYTES = 2**25
# A shot's record lasts under this many times as long as the slowest wave takes to reach the last station.
_SHOT_LENGTH = 10.0


def _timing(
    dt: float,
    crossing_time: float,
    max_lag: Duration | None,
    window: Duration | None,
    overlap: float,
    room: int,
) -> tuple[Windows, int]:
    """The windows, and the longest lag in samples. ``room`` is the length of one stack."""
    if max_lag is None:
        lags = max(round(2 * crossing_time / dt), 128)  # groups travel slower than phases
    else:
        lags = round(seconds("max_lag", max_lag) / dt)
    if window is None:
        window = room // max(1, room // max(6 * lags, 2048)) * dt
    windows = Windows.of(window, overlap, dt, room)
    if max_lag is None or lags == windows.length:
        lags = min(lags, windows.length - 1)
    if not 0 < lags < windows.length:
        raise InputError(
            f"max_lag={seconds('max_lag', max_lag or 0, zero=True):g} s must be at least a sample "
            f"({dt:g} s) and "
            f"shorter than the window ({windows.length * dt:g} s); change max_lag or window."
        )
    return windows, lags


def _substacks(traces: Traces, substack: Duration | None) -> tuple[list[Span], dict[Any, Any]]:
    """The stretch of each stack, and the coordinates on segment."""
    records, (segments, *_, samples) = traces.records, traces.data.shape
    if substack is None or (isinstance(substack, str) and substack == "segment"):
        if substack is not None and "segment" not in records.dims:
            raise InputError(
                "substack='segment' needs records with segments; give a duration such as '10min'."
            )
        return [Span(s, 0, samples) for s in range(segments)], traces.coords_on("segment")
    length = round(seconds("substack", substack) / traces.dt)
    if not 2 <= length <= samples:
        raise InputError(
            f"substack={substack!r} must fit in one segment of {samples * traces.dt:g} s. For longer stacks, "
            "use substack='segment' and stack the segments that belong together."
        )
    stretches = [
        Span(s, i, min(i + length, samples)) for s in range(segments) for i in range(0, samples, length)
    ]
    offsets = np.array([stretch.start for stretch in stretches]) * traces.dt
    which = [stretch.segment for stretch in stretches]
    if "segment" not in records.dims:
        return stretches, {
            "segment": xr.Variable(
                "segment", records["time"].values[[stretch.start for stretch in stretches]]
            )
        }
    coords = {name: coord[which] for name, coord in traces.coords_on("segment").items()}
    dated = records["segment"].dtype.kind == "M"
    labels = later(records["segment"].values[which], offsets) if dated else np.arange(len(which))
    return stretches, coords | {"segment": xr.Variable("segment", labels)}


def _report_empty(counts: Array, stations: list[str], first: Array, second: Array, window: float) -> None:
    alive = counts.any(axis=(0, 2))
    if not alive.any():
        raise InputError(
            f"No pair of stations has a window of {window:g} s in common that is free of gaps and "
            "holds signal. "
            "Check that the stations recorded at the same time, or shorten the window."
        )
    if silent := sorted({*first, *second} - {*first[alive], *second[alive]}):
        warn(
            f"Station {listing(stations[i] for i in silent)} is dead or has no whole window; its "
            "pairs are NaN."
        )


def _shots_in_line(records: xr.DataArray, stations: Array, duration: float) -> dict[str, float]:
    """For shots in line with the stations, their mean distance, which tells of the near field."""
    shots = shot_positions(records)
    if shots is None or stations.size < 2:
        return {}
    places = np.append(stations, np.unique(shots))
    if along_line(places.real, places.imag) is None:
        return {}
    offsets = np.abs(stations - shots[:, None])
    # A recorder writes a source for noise too, but a shot's record ends soon after its slowest wave.
    return (
        {"shot_distance": float(offsets.mean())} if duration < _SHOT_LENGTH * offsets.max() / SLOWEST else {}
    )


def _whitening(band: Any, dt: float, size: int, tensor: Tensor, length: int, normalize: bool) -> Whitening:
    """It leaves each window with an energy of 1 or, without ``normalize``, a variance of 1."""
    fmin, fmax = check_pair("whiten", band)
    check_band(fmin, fmax, dt)
    gain = whitening_gain(np.fft.rfftfreq(size, dt), fmin, fmax, 0.5 / dt)
    if not (passed := np.flatnonzero(gain)).size:
        raise InputError(f"whiten={band!r} holds no frequency of a {length * dt:g} s window; widen either.")
    gain *= np.sqrt((1 if normalize else length) * size / (2 * np.sum(gain**2)))
    bins = slice(passed[0], passed[-1] + 1)
    return Whitening(bins, gain[bins].astype(np.float32), tensor.horizontals)


@step("records", gives="correlations", over=("time",))
def correlate(
    records: xr.DataArray,
    max_lag: Duration | None = None,
    *,
    window: Duration | None = None,
    overlap: float = 0.0,
    components: str | Sequence[str] | None = None,
    pairs: Iterable[Sequence[str]] | None = None,
    auto: bool = False,
    normalize: bool = True,
    substack: Duration | None = None,
    whiten: tuple[float, float] | None = None,
    max_range: float | None = None,
    sources: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """Correlate pairs of stations, giving ``correlation`` ([segment], pair, [component], lag).

    In each window (Gouédard, Cornou & Roux 2008, eq. 3)::

        C(τ) = Σ u₁(t) u₂(t + τ) / √(Σ u₁² Σ u₂²),

    without wrap-around, and the result is the mean over windows. A positive lag means later at the
    receiver. A window with a gap or no signal is left out for the pairs that it touches; ``windows``
    counts the rest. A window's mean is removed only if it differs significantly from zero.

    Parameters
    ----------
    records
        Records with each station's ``x`` and ``y`` in metres, usually whitened.
    max_lag
        In seconds. By default twice the time that a wave of 50 m/s takes to cross the array or its longest
        chosen pair, and at least 128 samples.
    window
        In seconds. By default about six times ``max_lag`` and at least 2048 samples, stretched to fill the
        records.
    overlap
        Of successive windows, as a fraction.
    components
        Two letters each, source first, from Z, N, E, R and T; by default ``"ZZ"``. R and T are turned
        for each pair and normalised by the mean energy of the two horizontals. Records that hold R or T in
        place of N and E are taken as they are.
    pairs
        A list of (source, receiver); by default all pairs.
    auto
        Also correlate each station with itself.
    normalize
        False leaves out the denominator.
    substack
        Keep a stack for each ``"segment"``, or for each stretch of this duration.
    whiten
        A band, (lowest, highest) in Hz, to flatten in each window as :func:`~xseis.noise.whiten` does, but
        within the transform that correlates it. That is about twice as fast. Any one-bit then comes before
        it.
    max_range
        Only pairs up to this many metres apart. For a fibre of over 100 channels it is by default 24 gauge
        lengths; otherwise, or with ``np.inf``, there is no limit.
    sources
        The codes of stations that serve as virtual sources, each for all other stations within
        ``max_range``. For such a fibre, unless ``max_range`` is given, they are by default six gauge lengths
        apart.

    Returns
    -------
    xarray.Dataset
        ``correlation`` over ([segment], pair, [component], lag), with ``lag`` in seconds, and ``windows``.
        Each pair has its ``source``, ``receiver``, ``range`` in metres, ``azimuth`` in degrees, and both
        positions. That distance is measured along the surface, and along the geodesic if stations have
        latitudes.

    References
    ----------
    Gouédard, Cornou & Roux (2008), Geophys. J. Int. 172.

    Examples
    --------
    >>> records.noise.whiten().noise.onebit().corr.correlate().correlation.dims
    ('pair', 'lag')
    """
    traces = upright(records)
    x, y = positions(records, "correlate", least=1 if auto else 2)
    if components is None:
        components = 2 * (traces.components[0] if len(traces.components) == 1 else "Z")
    tensor = Tensor.of(components, traces.components)
    tensor = tensor if whiten is None else tensor.with_both_horizontals(traces.components)
    data = traces.select([name.upper() for name in tensor.channels], "correlate")
    first, second, reach = choose_pairs(records, traces.stations, pairs, max_range, sources, auto=auto)
    coords = pair_coords(records, traces.stations, first, second)
    names = traces.stations
    if (used := np.union1d(first, second)).size < len(names):
        data, names = data[:, used], [names[i] for i in used]
        first, second = np.searchsorted(used, first), np.searchsorted(used, second)

    stretches, segment_coords = _substacks(traces, substack)
    crossing_time = traces.crossing_time() if reach is None else reach / SLOWEST
    windows, lags = _timing(traces.dt, crossing_time, max_lag, window, overlap, stretches[0].stop)
    record_defaults(max_lag=lags * traces.dt, window=windows.length * traces.dt, components=components)
    if pairs is not None:
        record_defaults(pairs=f"{first.size} chosen")
    if substack is None:
        windows = windows.packing(data.shape)
        groups = [windows.spans(data.shape, 64)]
    else:
        groups = [windows.spans(data.shape, 64, stretch) for stretch in stretches]
        whole = [i for i, group in enumerate(groups) if group]
        groups = [groups[i] for i in whole]
        coords |= {name: coord[whole] for name, coord in segment_coords.items()}
    tail = (len(tensor.labels), 2 * lags + 1)
    if not is_lazy(data):
        check_size(
            4.0 * len(groups) * first.size * tail[0] * tail[1],
            f"Correlations of {first.size:,} pairs",
            "Chunk the records and write the result with to_netcdf or to_zarr, or ask for fewer "
            "pairs or lags.",
        )

    size = scipy.fft.next_fast_len(windows.length + lags, real=True)
    whitening = (
        None if whiten is None else _whitening(whiten, traces.dt, size, tensor, windows.length, normalize)
    )
    band = slice(0, size // 2) if whitening is None else whitening.band
    strips = -(-first.size * 8 * (band.stop - band.start) * len(tensor.labels) // _STRIP_BYTES)
    each = -(-first.size // strips)  # even strips, as Zarr demands of chunks
    azimuths = end_azimuths(coords)
    parts = [
        Part(
            rows.size,
            functools.partial(
                cross_spectra,
                first=first[rows],
                second=second[rows],
                azimuths=azimuths[:, rows],
                tensor=tensor,
            ),
            functools.partial(to_lags, size=size, lags=lags, first_bin=band.start),
        )
        for rows in np.split(np.arange(first.size), range(each, first.size, each))
    ]
    prepare = functools.partial(
        window_spectra, windows=windows, size=size, tensor=tensor, normalize=normalize, whitening=whitening
    )
    fields = {"correlation": ArraySpec(tail, np.float32), "windows": ArraySpec(tail[:1], np.int32)}
    values, counts = reduce_spans(data, groups, parts, fields, "correlate", prepare).values()
    if not is_lazy(counts):
        _report_empty(counts, names, first, second, windows.length * traces.dt)

    dims = ("segment", "pair", "component")
    if not (normalize or whitening):
        declare(Processing.TRUE_AMPLITUDES)
    if whitening:
        declare(Processing.WHITENED)
    units = "1" if normalize or whitening else traces.squared_units
    correlations = xr.Dataset(
        {"correlation": ((*dims, "lag"), values, {"units": units}), "windows": (dims, counts)},
        coords | {"component": tensor.labels, "lag": np.arange(-lags, lags + 1) * traces.dt},
        {"window": windows.length * traces.dt}
        | ({"band": records.attrs["band"]} if "band" in records.attrs else {})
        | ({} if whiten is None else {"band": narrowed_band(records, *whiten)})
        | _shots_in_line(records, x + 1j * y, traces.samples * traces.dt),
    )
    if substack is None:
        correlations = correlations.isel(segment=0)
    return correlations.isel(component=0) if isinstance(components, str) else correlations

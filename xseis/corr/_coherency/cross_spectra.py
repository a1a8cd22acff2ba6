"""Cross-spectra of station pairs, from records or from correlations."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.blocks import sum_spans
from xseis.core.builders import as_tensor
from xseis.core.errors import InputError, check_choice, check_positive, listing, warn
from xseis.core.fibre import FIBRE, FIBRE_PAIR, is_fibre
from xseis.core.geometry import SLOWEST
from xseis.core.narrowband import Narrowband
from xseis.core.options import check_size
from xseis.core.orientation import upright
from xseis.core.paths import pair_coords
from xseis.core.processing import Processing, processing_of
from xseis.core.products import kind_of, strings, with_dims
from xseis.core.results import ArraySpec, is_lazy, named_results
from xseis.core.sampling import axis_values, frequencies, interval, octave_grid, seconds, usable_band
from xseis.core.snapshots import TAPERS, bandwidth
from xseis.core.steps import record_defaults, step
from xseis.core.traces import positions
from xseis.core.types import Array, Duration, Product
from xseis.core.vocabulary import TENSOR
from xseis.core.windows import cosine_ramp
from xseis.corr._coherency.cross_kernels import Pairs, Sums, cross_sums
from xseis.corr._pairs.integration import as_correlations
from xseis.corr._pairs.layout import by_pair
from xseis.corr._pairs.nearby import choose_pairs
from xseis.corr._pairs.selection import end_azimuths, pair_indices
from xseis.corr._pairs.stack import stack

_DIMS = ("pair", "component", "freq")
_VARIABLES = ("coherency_real", "coherency_imag", "source_power", "receiver_power", "averages")
# Bytes that one value takes while it is summed, in a few partial sums at once.
_BYTES_EACH = 150
# A correlation's spectrum means little at periods over this share of its longest lag.
_LONGEST_PERIOD = 0.25
# Correlations end abruptly, which would leak power between frequencies; this share of the lags is tapered.
_TAPERED = 0.25
# The wavefield is fitted to waves of up to about this many apertures.
_LONGEST_WAVE = 5.0
# Strain falls with the wavelength, and a fibre's own noise hides waves longer than its pairs.
_LONGEST_STRAIN = 1.0
# Near pairs are summed for so many sources at a time, so that the work grows in line with the stations.
_STATIONS_A_STRETCH = 128


def _labels(components: str | Sequence[str] | None, available: list[str]) -> list[str]:
    if components is None:
        return available
    labels = [components] if isinstance(components, str) else list(dict.fromkeys(components))
    for label in labels or [""]:
        check_choice("components", label, available if available == [FIBRE_PAIR] else TENSOR)
    return labels


def _variables(sums: Sums, dt: float) -> dict[str, Array]:
    """Each as (pair, component, freq)."""
    level = np.sqrt(sums.source_level.astype(float) * sums.receiver_level)
    scale = 1 / np.where(level > 0, level, np.nan)
    per_window = dt / np.where(sums.windows > 0, sums.windows, np.nan)
    return {
        "coherency_real": sums.cross.real * scale,
        "coherency_imag": sums.cross.imag * scale,
        "source_power": sums.source_density * per_window,
        "receiver_power": sums.receiver_density * per_window,
        "averages": TAPERS * sums.windows,
    }


def _product(values: Mapping[str, Any], coords: Mapping[Any, Any], power_units: str) -> xr.Dataset:
    """Powers stay in double precision, since those of motion in metres can leave float32's range."""
    variables = {
        name: (_DIMS, array, {"units": power_units})
        if name.endswith("power")
        else (_DIMS, array.astype(np.float32))
        for name, array in values.items()
    }
    return xr.Dataset(variables, coords)


def _stretches(pairs: Pairs) -> list[Pairs]:
    """The pairs in turn, in parts whose sources lie near each other."""
    starts = np.flatnonzero(np.diff(pairs.source // _STATIONS_A_STRETCH)) + 1
    rows = np.split(np.arange(pairs.source.size), starts)
    return [Pairs(pairs.source[own], pairs.receiver[own], pairs.azimuths[:, own]) for own in rows]


def _summed(band: Narrowband, pairs: Pairs, labels: list[str]) -> dict[str, Any]:
    """The variables of some pairs. Of a long line, only the stations that they have are read."""
    used = np.union1d(pairs.source, pairs.receiver)
    if used.size < band.x.size > _STATIONS_A_STRETCH:
        band = replace(band, data=band.data[:, used])
        pairs = Pairs(used.searchsorted(pairs.source), used.searchsorted(pairs.receiver), pairs.azimuths)
    kernel = functools.partial(
        cross_sums, bands=band.bands, pairs=pairs, channels=band.channels, labels=labels, period=band.period
    )
    total = sum_spans(band.data, band.summed_spans(), kernel, "cross-spectra")
    fields = dict.fromkeys(_VARIABLES, ArraySpec((pairs.source.size, len(labels), band.freq.size)))
    return named_results(functools.partial(_variables, dt=band.traces.dt), total, fields)


def from_records(
    records: xr.DataArray,
    freq: npt.ArrayLike | None,
    components: str | Sequence[str] | None,
    pairs: Iterable[Sequence[str]] | None,
    cycles: float,
    window: Duration | None,
    name: str = "cross_spectra",
    longest: float = _LONGEST_WAVE,
    *,
    max_range: float | None = None,
    sources: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """For the step ``name``, whose default frequencies reach waves of ``longest`` apertures."""
    traces, fibre = upright(records), is_fibre(records)
    letters = "Z" * ("Z" in traces.components) + "RT" * ({"N", "E"} <= set(traces.components)) or "Z"
    available = [FIBRE_PAIR] if fibre else [label for label in TENSOR if set(label) <= set(letters)]
    labels = _labels(components, available)
    positions(records, name)
    source, receiver, reach = choose_pairs(
        records, traces.stations, pairs, max_range, sources, staggered=True
    )
    wanted, longest = sorted(set("".join(labels))), _LONGEST_STRAIN if fibre else longest
    band = Narrowband.of(records, name, freq, wanted, cycles, window, 2, longest, reach)
    coords = pair_coords(records, traces.stations, source, receiver)
    if name == "cross_spectra":
        record_defaults(components=labels, pairs=None if pairs is None else f"{source.size} chosen")
    shape = (source.size, len(labels), band.freq.size)
    check_size(
        _BYTES_EACH * float(np.prod(shape)),
        f"Cross-spectra of {source.size:,} pairs",
        "Ask for fewer pairs, components or frequencies.",
    )
    chosen = Pairs(source, receiver, np.radians(end_azimuths(coords)))
    parts = [_summed(band, part, labels) for part in ([chosen] if reach is None else _stretches(chosen))]
    values = {name: np.concatenate([part[name] for part in parts]) for name in _VARIABLES}
    if not is_lazy(band.data) and np.isnan(values["coherency_real"]).all():
        raise InputError(
            "No pair of stations has a window in common that is free of gaps and holds signal. Check that "
            "the stations recorded at the same time, or lower cycles."
        )
    width = bandwidth(band.lengths * traces.dt)
    coords |= {"component": labels, "freq": band.freq, "bandwidth": ("freq", width)}
    return _product(values, coords, f"{traces.squared_units}/Hz")


def at_frequencies(spectra: xr.Dataset, freq: npt.ArrayLike | None, labels: list[str]) -> xr.Dataset:
    """These components of cross-spectra, at the frequencies nearest to ``freq`` or at all."""
    spectra = as_tensor(spectra)
    held = strings(spectra["component"])
    if missing := [label for label in labels if label not in held]:
        raise InputError(f"The cross-spectra lack {listing(missing)}; they hold {listing(held)}.")
    spectra = spectra.isel(component=[held.index(label) for label in labels])
    if freq is not None:
        spectra = spectra.sel(freq=axis_values("freq", freq), method="nearest").drop_duplicates("freq")
    record_defaults(freq=spectra["freq"].values)
    return spectra


def _fourier_basis(lag: Array, freq: Array, width: Array) -> Array:
    """(lag, freq) weights that transform a correlation and average it over bands of RMS ``width``."""
    longest = np.abs(lag).max()
    taper = cosine_ramp(longest - np.abs(lag), _TAPERED * longest)[:, None]
    smoothing = np.exp(-2 * (np.pi * lag[:, None] * width) ** 2)
    return np.asarray(taper * smoothing * np.exp(-2j * np.pi * lag[:, None] * freq))


def _band_spectra(correlations: xr.Dataset, freq: Array, width: Array) -> Any:
    """The correlations' spectra as (pair, component, freq)."""
    lag = correlations["lag"].values
    basis = _fourier_basis(lag, freq, width)
    if lag[0] >= 0:  # folded: the negative lags mirror the positive ones
        basis = np.where(lag[:, None] > 0, 2, 1) * basis.real + 0j
    return correlations["correlation"].transpose("pair", "component", "lag").data @ basis


def _own_spectra(correlations: xr.Dataset, spectra: Any, end: str) -> Any | None:
    """Each pair's autocorrelation spectra at one ``end``, or None if any is missing."""
    if not {"source", "receiver"} <= set(correlations.coords):
        return None
    ends = zip(strings(correlations["source"]), strings(correlations["receiver"]), strict=True)
    rows = {source: row for row, (source, receiver) in enumerate(ends) if source == receiver}
    labels, stations = strings(correlations["component"]), strings(correlations[end])
    if not set(stations) <= set(rows):
        return None
    own = spectra[[rows[station] for station in stations]].real
    powers = []
    for label in labels:
        letter = label[end == "receiver"]
        needed = [2 * letter] if letter in ("Z", FIBRE) else [name for name in ("RR", "TT") if name in labels]
        if not needed or needed[0] not in labels:
            return None
        powers.append(own[:, [labels.index(name) for name in needed]].mean(axis=1))
    return np.stack(powers, axis=1)


def _largest_pair(spectra: Any, labels: list[str]) -> Any:
    """A stand-in for the unknown powers: the largest value among components of one kind, by frequency."""
    horizontals = np.array([2 - label.count("Z") for label in labels])
    sizes = np.nan_to_num(np.abs(spectra))
    return np.stack([sizes[:, horizontals == count].max(axis=(0, 1)) for count in horizontals])[None]


def _chosen_pairs(correlations: xr.Dataset, pairs: Iterable[Sequence[str]] | None) -> Array:
    if pairs is None:
        return np.flatnonzero(correlations["range"].values > 0)
    held = list(zip(strings(correlations["source"]), strings(correlations["receiver"]), strict=True))
    stations = list(dict.fromkeys(name for pair in held for name in pair))
    wanted = [(stations[a], stations[b]) for a, b in zip(*pair_indices(stations, pairs, False), strict=True)]
    if missing := ["-".join(pair) for pair in wanted if pair not in held]:
        raise InputError(f"The correlations lack the pair {listing(missing)}; give it as source, receiver.")
    record_defaults(pairs=f"{len(wanted)} chosen")
    return np.array([held.index(pair) for pair in wanted])


def _stacked_tensor(correlations: xr.Dataset) -> xr.Dataset:
    """The correlations over (pair, component, lag), with only components of Z, R and T."""
    if correlations.attrs.get("layout") == "projected":
        raise InputError(
            "Projected correlations have lost their true distances; use the ones from correlate."
        )
    if "component" not in correlations.coords:
        correlations = correlations.assign_coords(component="ZZ")
    correlations = with_dims(by_pair(stack(as_correlations(correlations, "cross_spectra"))), "component")
    usable = np.isin(strings(correlations["component"]), TENSOR) | is_fibre(correlations)
    if not usable.any():
        raise InputError(
            f"cross_spectra needs components of Z, R and T, not {listing(strings(correlations['component']))}"
            "; correlate with components=['ZZ', 'RR', 'TT']."
        )
    return correlations.isel(component=usable)


def _from_correlations(
    correlations: xr.Dataset,
    freq: npt.ArrayLike | None,
    components: str | Sequence[str] | None,
    pairs: Iterable[Sequence[str]] | None,
    cycles: float,
    window: Duration | None,
) -> xr.Dataset:
    correlations = _stacked_tensor(correlations)
    held, lag = strings(correlations["component"]), correlations["lag"].values
    labels, rows, dt = _labels(components, held), _chosen_pairs(correlations, pairs), interval(lag, "lag")
    if missing := [label for label in labels if label not in held]:
        raise InputError(f"The correlations lack {listing(missing)}; they hold {listing(held)}.")
    if not rows.size:
        raise InputError("The correlations hold no pair of stations that stand apart.")
    if freq is None:
        low, high = usable_band(correlations.attrs, dt)
        resolved = min(SLOWEST / (_LONGEST_WAVE * float(correlations["range"].max())), high / 2)
        grid = octave_grid(max(low, resolved, 1 / (_LONGEST_PERIOD * np.abs(lag).max())), high)
    else:
        grid = frequencies(freq, dt)
    record_defaults(freq=grid, components=labels)
    duration = check_positive("cycles", cycles) / grid if window is None else seconds("window", window)
    width = bandwidth(duration * np.ones(grid.size))
    spectra = _band_spectra(correlations, grid, width)

    source, receiver = (_own_spectra(correlations, spectra, end) for end in ("source", "receiver"))
    true_amplitudes = Processing.TRUE_AMPLITUDES in processing_of(correlations)
    if source is None or receiver is None:
        level, source, receiver = _largest_pair(spectra[rows], held), np.nan, np.nan
        if true_amplitudes:
            warn(
                "These correlations keep each sensor's gain, and hold no autocorrelations to remove it with. "
                "If the gains differ, correlate with auto=True or normalize=True."
            )
    else:
        level = np.sqrt(np.maximum(source * receiver, 0))
    coherency = spectra / np.where(level > 0, level, np.inf) * np.where(level > 0, 1, np.nan)

    # A correlation sums over its window's samples; a Gaussian band holds 2√π σ T independent spectra.
    length = float(correlations.attrs.get("window", np.nan))
    to_density = 2 * dt**2 / length if true_amplitudes else np.nan
    windows = correlations.get("windows", np.nan * correlations["range"])
    windows = windows.broadcast_like(correlations["correlation"].isel(lag=0)).transpose("pair", "component")
    blank = np.zeros_like(coherency.real)
    values = (
        coherency.real,
        coherency.imag,
        blank + source * to_density,
        blank + receiver * to_density,
        blank + windows.data[..., None] * np.maximum(2 * np.sqrt(np.pi) * width * length, 1),
    )
    columns = [held.index(label) for label in labels]
    coords = {name: c.variable[rows] for name, c in correlations.coords.items() if c.dims == ("pair",)}
    coords |= {
        name: c.variable for name, c in correlations.coords.items() if name == "gauge_length" and not c.dims
    }
    return _product(
        {name: array[rows][:, columns] for name, array in zip(_VARIABLES, values, strict=True)},
        coords | {"component": labels, "freq": grid, "bandwidth": ("freq", width)},
        f"{correlations['correlation'].attrs.get('units', '1')}/Hz",
    )


@step("records", "correlations", gives="cross_spectra", over=("time", "lag"))
def cross_spectra(
    data: Product,
    freq: npt.ArrayLike | None = None,
    *,
    components: str | Sequence[str] | None = None,
    pairs: Iterable[Sequence[str]] | None = None,
    cycles: float = 50,
    window: Duration | None = None,
    max_range: float | None = None,
    sources: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """Each pair's cross-spectrum over (pair, component, freq), from raw records or from correlations.

    With a at the source and b at the receiver, ``coherency_real`` and ``coherency_imag`` are the parts of

        ⟨conj(a) b⟩ / √(``source_power`` · ``receiver_power``),

    over the windows that both have. R and T share the mean power of the two horizontals. A window with a
    gap, or with a disturbance of one sensor, is left out for that sensor, and no window counts for more
    than four ordinary ones. ``averages`` counts the independent spectra. ``xseis.invert`` fits the result.

    Correlations give the powers only if made with ``auto=True, normalize=False``; otherwise these are NaN.
    Without autocorrelations, each frequency is scaled so that its largest pair is 1.

    Parameters
    ----------
    data
        Raw records with positions, or correlations.
    freq
        In Hz. By default 16 to the octave, over the band that the records and the array allow.
    components
        Two letters each from Z, R and T, source first; by default all that the data allow. A fibre has FF.
    pairs
        A list of (source, receiver); by default all pairs.
    cycles, window
        The length of a window, in cycles or as a duration. It sets the ``bandwidth``.
    max_range, sources
        For records, as in :func:`correlate`. A fibre of over 100 channels gives by default pairs of all
        lengths up to 24 gauges, spread evenly along it.

    Returns
    -------
    xarray.Dataset
        ``coherency_real``, ``coherency_imag``, ``source_power``, ``receiver_power`` and ``averages`` over
        (pair, [component], freq).

    References
    ----------
    :doc:`Fitting the wavefield </wavefield>`, in the manual.

    Examples
    --------
    >>> spectra = records.corr.cross_spectra([3, 6, 12])
    >>> dict(spectra.coherency_real.sizes)
    {'pair': 66, 'component': 9, 'freq': 3}
    """
    build: Any = functools.partial(from_records, max_range=max_range, sources=sources)
    if kind_of(data) != "records":
        if max_range is not None or sources is not None:
            raise InputError("max_range and sources choose among records; pass them to correlate.")
        build = _from_correlations
    spectra: xr.Dataset = build(data, freq, components, pairs, cycles, window)
    return spectra.isel(component=0) if isinstance(components, str) else spectra

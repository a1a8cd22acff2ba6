"""Changes of velocity with time."""

from __future__ import annotations

import functools
from typing import Any, Literal, cast

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_choice, check_pair, check_positive, listing, warn
from xseis.core.parallel import thread_map
from xseis.core.processing import Processing, processing_of
from xseis.core.products import require
from xseis.core.rowwise import over_rows
from xseis.core.sampling import check_band, held_band, interval, seconds
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array, Duration
from xseis.corr._monitoring.coda import FEWEST_SAMPLES
from xseis.corr._monitoring.large_changes import LARGEST_CHANGE
from xseis.corr._monitoring.monitoring import METHODS, Changes, Setting, pair_changes
from xseis.corr._pairs.stack import stack

_OTHER_NAMES = {"cross_spectral": "mwcs", "cross-spectral": "mwcs", "stretch": "stretching"}
_WINDOW = ("freq_min", "freq_max", "lag_min", "lag_max")
# A window must hold this many samples to have a shape.
_FEWEST_IN_WINDOW = 8
# In fewer independent samples, another spectrum of the noise cannot be told from a stretch.
_FEWEST_INDEPENDENT = 16


def _coda_lags(lags: Any, lag: Array) -> tuple[float, float] | None:
    if lags is None:
        return None
    try:
        first, last = lags
    except (TypeError, ValueError):
        raise InputError(f"lags={lags!r} must be two durations, (start, end).") from None
    if any(isinstance(end, int | float | np.number) and end < 0 for end in (first, last)):
        raise InputError(
            f"lags={lags!r} count from 0 and hold for both sides. For one side alone, select it first, as in "
            "correlations.sel(lag=slice(None, 0))."
        )
    start, end, longest = seconds("lags", first, zero=True), seconds("lags", last), np.abs(lag).max()
    if (
        end > longest * (1 + 1e-9)
        or np.sum((np.abs(lag) >= start) & (np.abs(lag) <= end)) < _FEWEST_IN_WINDOW
    ):
        raise InputError(
            f"lags=({start:g}, {end:g}) must rise, hold {_FEWEST_IN_WINDOW} samples and end by "
            f"{longest:g} s; change them, or correlate with a longer max_lag."
        )
    return start, end


def _setting(correlations: xr.Dataset, lags: Any, band: Any, method: str, limit: float | None) -> Setting:
    method = _OTHER_NAMES.get(str(method).lower(), str(method).lower())
    check_choice("method", method, METHODS)
    if limit is not None and check_positive("limit", limit) > LARGEST_CHANGE:
        raise InputError(f"limit={limit:g} must be a share of at most {LARGEST_CHANGE:g}; for 2 % pass 0.02.")
    lag = correlations["lag"].values.astype(float)
    lag = lag[0] + interval(lag, "lag") * np.arange(lag.size)
    if lag.size < 2 * FEWEST_SAMPLES:
        raise InputError(f"{lag.size} lags hold no coda; correlate with a longer max_lag.")
    if band is not None:
        band = check_pair("band", band)
        check_band(band[0], band[1], lag[1] - lag[0])
        if band[1] * np.abs(lag).max() < 1:
            raise InputError(
                f"Lags of {np.abs(lag).max():g} s hold no whole period of band={band!r}, which is in Hz. "
                "Raise the band, or correlate with a longer max_lag."
            )
    folded = processing_of(correlations) & {Processing.SYMMETRIZED, Processing.GREENS_FUNCTION}
    return Setting(lag, band, _coda_lags(lags, lag), held_band(correlations.attrs), method, limit, not folded)


def _stack_weights(correlations: xr.Dataset, labels: Any) -> xr.Variable:
    """Each segment's weight in the reference, which is the stack of all or of those with these ``labels``."""
    count = correlations.sizes["segment"]
    numbers = xr.DataArray(np.arange(count), {"segment": correlations["segment"].values})
    if isinstance(labels, tuple):  # a first and a last, as lags and band are given
        labels = slice(*labels) if len(labels) == 2 else list(labels)
    try:
        chosen = np.isin(numbers, numbers if labels is None else numbers.sel(segment=labels))
    except (KeyError, TypeError, ValueError):
        chosen = np.zeros(count, bool)
    if not chosen.any():
        raise InputError(
            f"reference={labels!r} selects no segment; they run from {numbers['segment'].values[0]} to "
            f"{numbers['segment'].values[-1]}. Give labels among those, a slice, or stacked correlations."
        )
    if count < 2:
        raise InputError("One segment has nothing to differ from; pass reference= stacked correlations.")
    weights = xr.Variable("segment", chosen.astype(float))
    return weights * correlations["windows"].variable if "windows" in correlations else weights


def _given_trace(reference: Any, correlations: xr.Dataset) -> xr.Variable:
    """The reference's traces, in the order of the correlations' pairs and components."""
    product = require(reference, ("correlations", "section"), "reference")
    reference = (stack(product) if "segment" in product.dims else product)["correlation"]
    lag, own = reference["lag"].values, correlations["lag"].values
    if lag.size != own.size or not np.allclose(lag, own, atol=0.01 * abs(own[1] - own[0]), rtol=0):
        raise InputError(
            f"The reference has {lag.size} lags from {lag[0]:g} s, and the correlations {own.size} from "
            f"{own[0]:g} s; correlate both with the same max_lag and sampling rate."
        )
    for dim in ("pair", "component"):
        if dim in reference.coords and dim in correlations.coords:
            if lacking := np.setdiff1d(correlations[dim], reference[dim]).tolist():
                raise InputError(
                    f"The reference has no {dim} {listing(lacking)}; select those that both have."
                )
            reference = reference.sel({dim: correlations[dim].values}) if dim in reference.dims else reference
        if dim in reference.dims and reference.sizes[dim] != correlations.sizes.get(dim):
            raise InputError(
                f"The reference has another number of {dim}s than the correlations; select the same."
            )
    return cast(xr.Variable, reference.variable)


def _one_station(correlations: xr.Dataset) -> xr.Variable:
    """Whether each pair is a station with itself, which has one clock."""
    if "source" in correlations.coords and "receiver" in correlations.coords:
        return correlations["source"].variable == correlations["receiver"].variable
    return correlations["range"].variable == 0 if "range" in correlations.coords else xr.Variable((), False)


def _warn_of_doubts(result: xr.Dataset, own_lags: bool) -> None:
    measured = result["dvv"].notnull()
    if not measured.any():
        warn(
            "No segment's coda matches the reference's better than chance. Use longer substacks, earlier "
            "lags or a lower band; or raise limit, if the change may be larger."
        )
    independent = result["independent_samples"].where(measured)
    if own_lags and (short := independent < _FEWEST_INDEPENDENT).sum() > measured.sum() / 2:
        warn(
            f"The coda is short: it holds about {float(independent.where(short).median()):.0f} independent "
            "samples. A change in the noise's spectrum would pass for a change of velocity, and other lags "
            "may give another answer. Look at the correlations, and pass the lags= in which they change."
        )


def _measured(
    segments: Array, one_station: Array, weights: Array, given: Array | None = None, *, setting: Setting
) -> tuple[Array, ...]:
    def one(i: int) -> tuple[Any, ...]:
        reference = None if given is None else given[i]
        changes, coda = pair_changes(segments[i], weights[i], reference, one_station[i], setting)
        return *changes, *(getattr(coda, name) for name in _WINDOW)

    return tuple(map(np.array, zip(*thread_map(one, range(len(segments)), "dv/v"), strict=True)))


@step("correlations", gives="dvv", over=("lag",))
def dvv(
    correlations: xr.Dataset,
    reference: Any = None,
    *,
    lags: tuple[Duration, Duration] | None = None,
    band: tuple[float, float] | None = None,
    method: Literal["stretching", "mwcs"] = "stretching",
    limit: float | None = None,
) -> xr.Dataset:
    """Measure the relative change of velocity in the coda of each segment, against a reference.

    A rise in velocity makes every wave earlier by the same share: dv/v = −dt/t. A clock that is off delays
    all lags alike, so that is fitted too and reported apart. Each segment is first given the reference's
    smooth spectrum, since a change in the noise's sources would pass for a stretch.

    Parameters
    ----------
    correlations
        With ``segment``, as ``correlate(substack=...)`` gives.
    reference
        By default the stack of all segments, aligned. Or the segments to stack, as a label, a list, a
        slice or (first, last); or correlations from elsewhere. Prefer labels to a stack made of the same
        segments, whose shared noise would pull the changes toward 0.
    lags
        The (start, end) of the coda in seconds, taken on both sides. By default from after each pair's direct
        wave until its coda sinks into the noise.
    band
        The (lowest, highest) frequency in Hz. By default where each pair's reference has its energy.
    method
        ``"stretching"`` finds the stretch that correlates best. ``"mwcs"`` fits the delays from the
        cross-spectra of moving windows, and gives less weight to noisy stretches of the coda. Lags of under
        nine periods have no room for moving windows, and are always stretched.
    limit
        The largest change to accept, as a share of at most 0.3. By default 0.03, or at early lags the change
        that moves the last of them by one period.

    Returns
    -------
    xarray.Dataset
        Over (segment, pair, [component]): ``dvv`` and ``dvv_std`` as shares (0.01 is 1 % faster);
        ``clock_shift`` and ``clock_shift_std`` in seconds, NaN for one station or folded sides;
        ``coherence``, the correlation coefficient with the stretched reference; and the
        ``independent_samples`` that it rests on. A change is NaN where the match is no better than that of
        unrelated noise, or beyond ``limit``. By pair: ``lag_min``, ``lag_max``, ``freq_min`` and
        ``freq_max``.

    References
    ----------
    - Clarke et al. (2011), Geophys. J. Int. 186.
    - Zhan, Tsai & Clayton (2013), Geophys. J. Int. 194.

    Examples
    --------
    >>> records.corr.correlate(substack="1min").corr.dvv().dvv.dims
    ('segment', 'pair')
    """
    if "segment" not in correlations.dims:
        raise InputError(
            "dvv compares segments; make them with correlate(substack='1h'), or another duration."
        )
    setting = _setting(correlations, lags, band, method, limit)
    record_defaults(method=setting.method)
    is_product = isinstance(reference, xr.Dataset | xr.DataArray) and "lag" in reference.coords
    one_station = _one_station(correlations)
    if one_station.any() and Processing.WHITENED in processing_of(correlations):
        warn(
            "Whitening flattens the ripples of the spectrum that are an autocorrelation's coda, so a station "
            "with itself shows little or no change. Correlate such pairs from records that are not whitened."
        )
    inputs = [(correlations["correlation"].variable, ["segment", "lag"]), (one_station, [])]
    if is_product:
        inputs += [(xr.Variable("segment", np.zeros(correlations.sizes["segment"])), ["segment"])]
        inputs += [(_given_trace(reference, correlations), ["lag"])]
    else:
        inputs += [(_stack_weights(correlations, reference), ["segment"])]
    outputs: list[tuple[dict[str, int], type]] = [({"segment": correlations.sizes["segment"]}, float)]
    outputs = outputs * len(Changes._fields) + [({}, float)] * len(_WINDOW)
    found = over_rows(functools.partial(_measured, setting=setting), inputs, outputs)

    coords = {name: coord.variable for name, coord in correlations.coords.items() if "lag" not in coord.dims}
    result = xr.Dataset(dict(zip([*Changes._fields, *_WINDOW], found, strict=True)), coords)
    result["coherence"].attrs = {"long_name": "correlation coefficient with the stretched reference"}
    if not result.chunks:
        _warn_of_doubts(result, own_lags=lags is None)
    return result.transpose("segment", ...)

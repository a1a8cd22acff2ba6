"""Choose near pairs and virtual sources, so that many stations do not mean millions of pairs."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from xseis.core.errors import InputError, check_positive, listing
from xseis.core.fibre import distances_of, gauge_length_of, is_fibre
from xseis.core.products import strings
from xseis.core.steps import record_defaults
from xseis.core.traces import positions
from xseis.core.types import Array
from xseis.corr._pairs.selection import pair_indices

# Up to this many channels, all of a fibre's pairs are few enough.
_FEW_CHANNELS = 100
# Beyond that, pairs reach this many gauge lengths. A gauge records waves from one gauge length to some tens
# of them well, since strain falls with the wavelength.
_GAUGES_A_RANGE = 24
# By default a virtual shot is made every so many parts of that reach.
_SOURCES_A_RANGE = 4
# Of the pairs n steps apart, this many in n are kept. Long pairs that overlap tell nearly the same.
_EVERY_PAIR = 8


class Chosen(NamedTuple):
    """The indices of each pair's ``first`` and ``second`` station; and how far they ``reach``, if limited."""

    first: Array
    second: Array
    reach: float | None


def spaced_channels(distance: Array, spacing: float) -> Array:
    """The indices of channels about ``spacing`` apart along a fibre, or of all if they are no closer."""
    step = max(float(np.median(np.abs(np.diff(distance)))), 1e-9)
    return np.arange(0, distance.size, max(int(spacing / step + 0.05), 1))


def usual_reach(records: xr.DataArray) -> float:
    distance = distances_of(records, "correlate")
    return _GAUGES_A_RANGE * max(gauge_length_of(records), float(np.median(np.abs(np.diff(distance)))))


def _near_pairs(places: Array, reach: float) -> tuple[Array, Array]:
    tree = scipy.spatial.KDTree(np.column_stack([places.real, places.imag]))
    pairs = tree.query_pairs(reach * (1 + 1e-9), output_type="ndarray")
    first, second = pairs[np.lexsort(pairs.T[::-1])].T
    return first, second


def _gathers(places: Array, sources: Array, reach: float, auto: bool) -> tuple[Array, Array]:
    """Each source with every other station within reach, on either side."""
    near = np.abs(places[sources, None] - places) <= reach * (1 + 1e-9)
    near[np.arange(sources.size), sources] = auto
    row, second = np.nonzero(near)
    return sources[row], second


def _staggered(records: xr.DataArray, places: Array, reach: float) -> tuple[Array, Array]:
    """Pairs of every length all along a fibre. Gauges that overlap by more than half are passed over."""
    kept = spaced_channels(distances_of(records, "cross_spectra"), gauge_length_of(records) / 2)
    first, second = _near_pairs(places[kept], reach)
    every = 1 if kept.size <= _FEW_CHANNELS else -(-(second - first) // _EVERY_PAIR)
    chosen = second % every == 0
    return kept[first[chosen]], kept[second[chosen]]


def _source_indices(stations: list[str], sources: str | Iterable[str]) -> Array:
    names = list(dict.fromkeys(strings(sorted(sources) if isinstance(sources, set) else sources)))
    index = {name: i for i, name in enumerate(stations)}
    if (unknown := [name for name in names if name not in index]) or not names:
        raise InputError(
            f"sources names station {listing(unknown) or 'none'}, but the records have {listing(stations)}. "
            "Give station codes, as in sources=records.station[::10]."
        )
    return np.array([index[name] for name in names])


def choose_pairs(
    records: xr.DataArray,
    stations: list[str],
    pairs: Iterable[Sequence[str]] | None,
    max_range: float | None,
    sources: str | Iterable[str] | None,
    *,
    auto: bool = False,
    staggered: bool = False,
) -> Chosen:
    """By default a long fibre gives virtual shots or, if ``staggered``, pairs spread evenly along it."""
    if pairs is not None and sources is not None:
        raise InputError("Give either pairs or sources, since each of them chooses the pairs.")
    long_fibre = is_fibre(records) and len(stations) > _FEW_CHANNELS and pairs is None
    if max_range is None and sources is None and not long_fibre:
        return Chosen(*pair_indices(stations, pairs, auto), None)
    x, y = positions(records, "correlate", least=1)
    places, reach = x + 1j * y, np.inf if max_range is None else max_range
    if max_range is None and long_fibre:
        record_defaults(max_range=(reach := usual_reach(records)))
    elif reach != np.inf:
        check_positive("max_range", reach)
    if pairs is not None:
        first, second = pair_indices(stations, pairs, auto)
        first, second = np.array([first, second])[:, np.abs(places[first] - places[second]) <= reach]
    elif sources is not None:
        first, second = _gathers(places, _source_indices(stations, sources), reach, auto)
    elif long_fibre and staggered:
        first, second = _staggered(records, places, reach)
    elif long_fibre and max_range is None:
        spaced = spaced_channels(distances_of(records, "correlate"), reach / _SOURCES_A_RANGE)
        record_defaults(sources=np.array(stations)[spaced])
        first, second = _gathers(places, spaced, reach, auto)
    else:
        own = np.arange(len(stations) * auto)
        first, second = np.unique(np.hstack([_near_pairs(places, reach), [own, own]]), axis=1)
    if not first.size:
        raise InputError(f"No two stations lie within max_range={reach:g} m of each other; raise it.")
    return Chosen(first, second, float(np.abs(places[first] - places[second]).max()))

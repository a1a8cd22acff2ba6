"""Peaks of beam power, block by block."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.blocks import map_spans
from xseis.core.builders import peak_table
from xseis.core.errors import check_count, check_share
from xseis.core.fibre import refuse_fibre
from xseis.core.geometry import bearing
from xseis.core.narrowband import Narrowband
from xseis.core.parallel import thread_map
from xseis.core.results import is_lazy
from xseis.core.sampling import later
from xseis.core.snapshots import TAPERS, block_matrices, centred, snapshots
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array, Duration
from xseis.core.windows import Span
from xseis.fk._beam.array_setup import beamformer_for, checked_limits, limit_coords
from xseis.fk._beam.dense import highest_wavenumber, subarrays
from xseis.fk._beam.limit_kernels import Limits, array_limits
from xseis.fk._beam.peak_grid import PolarGrid, grid_step
from xseis.fk._beam.peak_search import Peaks, Search

# A stretch has at most this many blocks; and beyond this many stations, whose peaks are surer, that much
# fewer.
_MOST_BLOCKS, _USUAL_STATIONS = 60, 16
# A grid out to this many steps is searched whole. A larger one is cut down to the waves that are there.
_SMALL_GRID = 70
# A block needs this many stations, as any beam does.
_FEWEST_STATIONS = 3
# Capon's inverse is steady with this many snapshots a station.
_SNAPSHOTS_A_STATION = 1.5
# A peak within this share of kmin of the origin has no direction.
_STILL = 1e-3
_MEASURES = ("power", "relative_power", "semblance", "ellipticity", "ellipticity_net")


class _Found(NamedTuple):
    """``peaks`` of one component and frequency, at so many ``seconds`` into their segment."""

    segment: int
    freq: float
    component: int
    seconds: Array
    peaks: Peaks


def _column(found: Sequence[_Found], values: Callable[[_Found], Any], dtype: type = float) -> Array:
    """One value for each peak."""
    parts = [np.broadcast_to(values(one), one.seconds.shape) for one in found]
    return np.concatenate([np.empty(0, dtype), *parts])


def _members(windows: int, size: int, fixed: bool, stations: int) -> Array:
    """The windows of each block, as (block, window). Blocks overlap by half."""
    most = _MOST_BLOCKS * _USUAL_STATIONS // max(stations, _USUAL_STATIONS)
    size = min(windows, size if fixed else max(size, -(-2 * windows // most)))
    count = int(np.ceil((windows - size) / max(size / 2, 1))) + 1
    return np.asarray(np.linspace(0, windows - size, count).round().astype(int)[:, None] + np.arange(size))


def _span_peaks(
    block: Array,
    span: Span,
    *,
    searches: list[tuple[Array, Search]],
    components: list[str],
    bands: list[tuple[float, int]],
    dt: float,
    size: int,
    fixed: bool,
) -> list[_Found]:
    scaled, scale = centred(block)
    subsets = [scaled if len(searches) == 1 else scaled[own] for own, _ in searches]

    def at_frequency(index: int) -> list[_Found]:
        (freq, length), turn = bands[index], index % len(searches)
        found, search = snapshots(subsets[turn], freq * dt, length), searches[turn][1]
        members = _members(len(found.values), size, fixed, search.grid.x.size)
        matrices, stations, windows = block_matrices(found, members)
        good = (stations.sum(axis=1) >= _FEWEST_STATIONS) & (2 * windows >= members.shape[1])
        if not good.any():
            return []
        middle = (span.start + (members[good].mean(axis=1) + 0.5) * length) * dt
        return [
            _Found(span.segment, freq, c, middle[own.block], own._replace(power=own.power * scale**2))
            for c, own in enumerate(search.find(matrices[good], stations[good], components))
        ]

    return [one for found in thread_map(at_frequency, range(len(bands)), "peaks") for one in found]


def _variables(
    found: list[_Found], records: xr.DataArray, components: list[str], kmin: float
) -> dict[str, Array]:
    freq = _column(found, lambda one: one.freq)
    kx, ky = _column(found, lambda one: one.peaks.k[:, 0]), _column(found, lambda one: one.peaks.k[:, 1])
    still = np.hypot(kx, ky) < _STILL * kmin
    variables = {
        "time": later(records["time"].values[:1], _column(found, lambda one: one.seconds)),
        "freq": freq,
        "component": np.array(components)[_column(found, lambda one: one.component, int)],
        "slowness": np.where(still, 0, np.hypot(kx, ky) / (2 * np.pi * freq)),
        "azimuth": np.where(still, np.nan, bearing(kx, ky)),
        **{name: _column(found, operator.attrgetter(f"peaks.{name}")) for name in _MEASURES},
    }
    if "segment" in records.dims:
        variables["segment"] = records["segment"].values[_column(found, lambda one: one.segment, int)]
    return variables


def _limits(setup: Narrowband, each: list[Limits]) -> dict[str, float]:
    """The limits that all subarrays keep. If the grid is large, ``k_high`` ends where the waves do."""
    coords = [limit_coords(limits) for limits in each]
    shared = {
        name: (max if name in ("kmin", "k_low") else min)(own[name] for own in coords) for name in coords[0]
    }
    step = grid_step(each[0])
    if each[0].line is None and shared["k_high"] > _SMALL_GRID * step:
        spans = setup.spans(1)
        middle = spans[len(spans) // 2]
        block = np.asarray(setup.data[middle.segment, ..., middle.start : middle.stop])
        seen = highest_wavenumber(
            block, setup.x, setup.y, setup.channels, setup.bands, setup.traces.dt, step, shared["k_high"]
        )
        shared["k_high"] = min(shared["k_high"], max(seen, _SMALL_GRID * step))
    return shared


@step("records", gives="peaks", over=("time",))
def peaks(
    records: xr.DataArray,
    freq: npt.ArrayLike | None = None,
    *,
    method: Literal["conventional", "capon"] = "capon",
    components: str | Sequence[str] = "Z",
    count: int = 4,
    threshold: float = 0.2,
    cycles: float = 50,
    window: Duration | None = None,
    block: int | None = None,
    loading: float = 0.02,
    noise_filter: float = 0.9,
    subarray: int = 32,
) -> xr.Dataset:
    """The strongest plane waves in each time block and frequency, as a Dataset along ``peak``.

    Each has its ``time``, ``freq``, ``component``, ``slowness``, ``azimuth`` and ``power``, its
    ``relative_power`` in the block and its ``semblance``. With Z and a horizontal component, peaks on Z and R
    have an ``ellipticity``. Peaks are refined off the search grid, up to ``k_high``: ``kmax`` or, on
    a dense array, somewhat beyond the shortest coherent wave. Dask-backed records
    are computed here, a stretch at a time.

    Parameters
    ----------
    records
        Raw records, with each station's ``x`` and ``y`` in metres.
    freq, method, components, cycles, window, loading, noise_filter
        As in :func:`beamform`.
    count, threshold
        The most peaks kept in a block, and their least power as a share of the strongest.
    block
        Windows in a block; blocks overlap by half. By default one for the conventional beam and, for
        Capon's, enough for 1.5 snapshots a station; more where a stretch would have over 60 blocks.
    subarray
        More stations than this are dealt into interleaved subarrays, which take the frequencies in turn.
        Capon's beam on all of them would need blocks longer than most records.

    Returns
    -------
    xarray.Dataset
        Along ``peak``: ``slowness`` in s/m, ``azimuth`` in degrees, and the other variables named above.

    References
    ----------
    Poggi & Fäh (2010), Geophys. J. Int.

    Examples
    --------
    >>> found = records.fk.peaks([6, 8])
    >>> round(float(found.velocity.median()), -1)
    190.0
    """
    refuse_fibre(records, "peaks", ".fk.beamform()")
    beamformer = beamformer_for(method, loading, noise_filter)
    setup = Narrowband.of(records, "peaks", freq, components, cycles, window)
    check_share("threshold", threshold, "the strongest peak")
    groups = subarrays(setup.x, setup.y, check_count("subarray", subarray, 6))
    enough = math.ceil(_SNAPSHOTS_A_STATION * max(map(len, groups)) / TAPERS) if beamformer.capon else 1
    size = enough if block is None else check_count("block", block)
    record_defaults(block=size)
    array = checked_limits(setup.x, setup.y)
    each = [array] if len(groups) == 1 else [array_limits(setup.x[own], setup.y[own]) for own in groups]
    limits = _limits(setup, each)
    settings = (beamformer, setup.channels, check_count("count", count), threshold)
    searches = [
        (own, Search(PolarGrid(setup.x[own], setup.y[own], own_limits, limits["k_high"]), *settings))
        for own, own_limits in zip(groups, each, strict=True)
    ]
    kernel = functools.partial(
        _span_peaks,
        searches=searches,
        components=setup.components,
        bands=list(zip(setup.freq.tolist(), setup.lengths.tolist(), strict=True)),
        dt=setup.traces.dt,
        size=size,
        fixed=block is not None,
    )
    spans = setup.spans(size)
    if len(spans) == 1 and not is_lazy(setup.data):
        spanned = [
            kernel(setup.data[0], spans[0])
        ]  # so that the frequencies, not the spans, share the threads
    else:
        spanned = map_spans(setup.data, spans, kernel, "peaks")
    variables = _variables([one for own in spanned for one in own], records, setup.components, array.kmin)
    found = peak_table(
        variables, limits, {"method": method, "frequencies": setup.freq, "overlap": 0.5 * (size > 1)}
    )
    found["power"].attrs["units"] = setup.traces.squared_units
    return found

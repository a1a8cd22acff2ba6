"""Peaks of beam power, block by block."""

import functools
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.blocks import is_lazy, map_spans
from xseis.core.builders import peak_table
from xseis.core.errors import check_count, check_share
from xseis.core.geometry import bearing
from xseis.core.narrowband import Narrowband
from xseis.core.parallel import thread_map
from xseis.core.sampling import later
from xseis.core.snapshots import TAPERS, block_matrices, centred, snapshots
from xseis.core.steps import chose, step
from xseis.core.types import Array, Duration
from xseis.core.windows import Span
from xseis.fk._beam.array_setup import beamformer_for, checked_limits, limit_coords
from xseis.fk._beam.peak_search import Search

_MOST_BLOCKS = 60
_COLUMNS = (
    "segment",
    "seconds",
    "freq",
    "component",
    "kx",
    "ky",
    "power",
    "relative_power",
    "semblance",
    "ellipticity",
    "ellipticity_net",
)


def _members(windows: int, size: int, fixed: bool) -> Array:
    """The windows of each block, as (block, window). Blocks overlap by half."""
    size = min(windows, size if fixed else max(size, -(-2 * windows // _MOST_BLOCKS)))
    count = int(np.ceil((windows - size) / max(size / 2, 1))) + 1
    return np.asarray(np.linspace(0, windows - size, count).round().astype(int)[:, None] + np.arange(size))


def _span_peaks(
    block: Array,
    span: Span,
    *,
    search: Search,
    components: list[str],
    bands: list[tuple[float, int]],
    dt: float,
    size: int,
    fixed: bool,
) -> Array:
    """Rows of ``_COLUMNS``."""
    scaled, scale = centred(block)

    def at_frequency(band: tuple[float, int]) -> list[Array]:
        freq, length = band
        found = snapshots(scaled, freq * dt, length)
        members = _members(len(found.values), size, fixed)
        matrices, stations, windows = block_matrices(found, members)
        good = (stations.sum(axis=1) >= 3) & (2 * windows >= members.shape[1])
        middle = (span.start + (members[good].mean(axis=1) + 0.5) * length) * dt
        rows = []
        for c, component in enumerate(components if good.any() else []):
            peaks = search.find(matrices[good], stations[good], component)
            peaks["power"] *= scale**2
            labels = np.broadcast_arrays(span.segment, middle[peaks["block"]], freq, c)
            rows.append(np.column_stack([*labels, peaks["k"], *(peaks[name] for name in _COLUMNS[6:])]))
        return rows

    tables = [table for rows in thread_map(at_frequency, bands, "peaks") for table in rows]
    return np.concatenate([np.empty((0, len(_COLUMNS))), *tables])


@step("records", gives="peaks")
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
) -> xr.Dataset:
    """The strongest plane waves in each time block and frequency, as a Dataset along ``peak``.

    Each has its ``time``, ``freq``, ``component``, ``slowness``, ``azimuth`` and ``power``, its
    ``relative_power`` in the block and its ``semblance``. With Z and a horizontal component, peaks on Z and R
    have an ``ellipticity``. Peaks are refined off the search grid, up to ``kmax``. Dask-backed records
    are computed here, a stretch at a time.

    Parameters
    ----------
    freq, method, components, cycles, window, loading, noise_filter
        As in :func:`beamform`.
    count, threshold
        The most peaks kept in a block, and their least power as a share of the strongest.
    block
        Windows in a block; blocks overlap by half. By default one for the conventional beam and, for
        Capon's, enough for 1.5 snapshots a station; more where a stretch would have over 60 blocks.

    Examples
    --------
    >>> found = records.fk.peaks([6, 8])
    >>> round(float(found.velocity.median()), -1)
    190.0
    """
    beamformer = beamformer_for(method, loading, noise_filter)
    setup = Narrowband.of(records, "peaks", freq, components, cycles, window)
    check_share("threshold", threshold, "the strongest peak")
    size = (
        check_count("block", block)
        if block is not None
        else math.ceil(1.5 * setup.x.size / TAPERS)
        if beamformer.capon
        else 1
    )
    chose(block=size)
    array = checked_limits(setup)
    limits = limit_coords(array, beamformer.capon)
    search = Search(
        setup.x,
        setup.y,
        array,
        beamformer,
        setup.channels,
        check_count("count", count),
        threshold,
        limits["k_high"],
    )
    kernel = functools.partial(
        _span_peaks,
        search=search,
        components=setup.components,
        bands=list(zip(setup.freq.tolist(), setup.lengths.tolist(), strict=True)),
        dt=setup.traces.dt,
        size=size,
        fixed=block is not None,
    )
    spans = setup.spans(size)
    if len(spans) == 1 and not is_lazy(setup.data):
        table = kernel(setup.data[0], spans[0])  # so that the frequencies, not the spans, share the threads
    else:
        table = np.concatenate(map_spans(setup.data, spans, kernel, "peaks"))
    column = dict(zip(_COLUMNS, table.T, strict=True))

    k = np.hypot(column["kx"], column["ky"])
    still = k < 1e-3 * array.kmin
    variables: dict[str, Any] = {
        "time": later(records["time"].values[:1], column["seconds"]),
        "freq": column["freq"],
        "component": np.array(setup.components)[column["component"].astype(int)],
        "slowness": np.where(still, 0, k / (2 * np.pi * column["freq"])),
        "azimuth": np.where(still, np.nan, bearing(column["kx"], column["ky"])),
        **{name: column[name] for name in _COLUMNS[6:]},
    }
    if "segment" in records.dims:
        variables["segment"] = records["segment"].values[column["segment"].astype(int)]
    found = peak_table(
        variables, limits, {"method": method, "frequencies": setup.freq, "overlap": 0.5 * (size > 1)}
    )
    found["power"].attrs["units"] = setup.traces.squared_units
    return found

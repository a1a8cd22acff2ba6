"""Spatial autocorrelation on rings of station pairs."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.blocks import sum_spans
from xseis.core.builders import curve_arrays
from xseis.core.errors import InputError, check_share
from xseis.core.narrowband import Narrowband
from xseis.core.products import require, strings
from xseis.core.rings import ring_average, ring_nodes
from xseis.core.snapshots import centred, snapshots
from xseis.core.steps import chose, step
from xseis.core.types import Array, Duration

# An automatic ring's longest pair is at most this many times its shortest.
_WIDEST = 1.25


def _automatic_rings(ranges: Array) -> Array:
    """Split the sorted ranges at their widest gaps until every ring is thin."""
    pending, rings = [np.sort(ranges)], []
    while pending:
        members = pending.pop()
        if members[-1] <= _WIDEST * members[0]:
            rings.append((members[0], members[-1]))
            continue
        # Gaps near the middle are preferred, so that an even spread is halved rather than nibbled.
        place = np.arange(1, members.size)
        cut = 1 + int(np.argmax(np.diff(np.log(members)) * np.sqrt(np.minimum(place, members.size - place))))
        pending += [members[cut:], members[:cut]]
    return np.array(rings)


def _membership(ranges: Array, rings: npt.ArrayLike | None) -> Array:
    """Whether each pair is in each ring, as (ring, pair)."""
    bounds = _automatic_rings(ranges) if rings is None else np.atleast_2d(np.asarray(rings, float))
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not (bounds[:, 0] <= bounds[:, 1]).all():
        raise InputError(f"rings={rings!r} must be a list of (inner, outer) radii in metres.")
    inside = (ranges >= bounds[:, :1]) & (ranges <= bounds[:, 1:])
    if not inside.any(axis=1).all():
        empty = bounds[~inside.any(axis=1)][0]
        raise InputError(
            f"No pair lies in the ring from {empty[0]:g} to {empty[1]:g} m; ranges run from "
            f"{ranges.min():.4g} to "
            f"{ranges.max():.4g} m. Widen the ring, or leave rings out."
        )
    chose(rings=np.round(bounds, 6).tolist())
    return np.asarray(inside)


def _ring_sums(
    block: Array,
    *,
    bands: list[tuple[float, int]],
    first: Array,
    second: Array,
    azimuth: Array,
    inside: Array,
    channels: str,
    components: list[str],
) -> Array:
    """Sums over windows of cross power a and power b, as (a, b, a², ab, b²; ring, component, freq)."""
    scaled, _ = centred(block)
    out = np.zeros((5, len(inside), len(components), len(bands)))
    members = inside.T.astype(np.float32)
    each = max(1, 2**20 // first.size)
    for i, (cycles_per_sample, length) in enumerate(bands):
        found = snapshots(scaled, cycles_per_sample, length)
        for c, component in enumerate(components):
            values = found.values[:, :1] if component == "Z" else found.values[:, channels.index("N") :]
            mean = np.square(np.abs(values)).sum(axis=(0, 1, 3)) / np.maximum(found.usable.sum(axis=0), 1)
            values = values / np.sqrt(np.where(mean > 0, mean, 1))[:, None].astype(np.float32)
            angle = (azimuth + (np.pi / 2 if component == "T" else 0)).astype(np.float32)[:, None]
            for start in range(0, len(values), each):
                some, usable = values[start : start + each], found.usable[start : start + each]
                ends = [
                    some[:, 0, end]
                    if component == "Z"
                    else some[:, 0, end] * np.cos(angle) + some[:, 1, end] * np.sin(angle)
                    for end in (first, second)
                ]
                power = np.square(np.abs(some)).sum(axis=-1).mean(axis=1)
                a = np.vecdot(*ends).real @ members
                b = (
                    (power[:, first] + power[:, second]) / 2 * (usable[:, first] & usable[:, second])
                ) @ members
                out[:, :, c, i] += np.sum([a, b, a * a, a * b, b * b], axis=1, dtype=np.float64)
    return out


def _ratio(sums: Array) -> Array:
    a, b, aa, ab, bb = sums
    b = np.where(b > 0, b, np.nan)
    mean = a / b
    lone = bb > 0.99 * b**2  # a single window has no scatter to measure
    return np.stack(
        [mean, np.where(lone, np.nan, np.sqrt(np.maximum(aa - 2 * mean * ab + mean**2 * bb, 0)) / b)]
    )


@step("records", gives="spac")
def spac(
    records: xr.DataArray,
    freq: npt.ArrayLike | None = None,
    *,
    rings: npt.ArrayLike | None = None,
    components: str | Sequence[str] = "Z",
    cycles: float = 50,
    window: Duration | None = None,
) -> xr.Dataset:
    """Aki's spatial autocorrelation: ``coherence`` over (ring, [component], freq), from raw records.

    It is the real cross power of a ring's pairs over their power, which for noise from all around is
    J0(kr) on Z. ``coherence_std`` is its standard error over windows. Each ring has its ``radius``,
    ``radius_min``, ``radius_max``, ``radius_std`` and number of ``pairs``. Its ``imbalance``
    runs from near 0, for pairs that point all ways, to 1 for a single direction.

    Parameters
    ----------
    rings
        A list of (inner, outer) radii in metres. By default pairs are grouped at the gaps in their
        ranges, into rings at most 25 % wide.
    components
        From Z, R and T, the horizontals being along and across each pair.
    freq, cycles, window
        As in ``.fk.beamform``.

    Examples
    --------
    >>> records.corr.spac().coherence.dims
    ('ring', 'freq')
    """
    band = Narrowband.of(records, "spac", freq, components, cycles, window, least=2)
    first, second = np.triu_indices(band.x.size, 1)
    east, north = band.x[second] - band.x[first], band.y[second] - band.y[first]
    ranges, azimuth = np.hypot(east, north), np.arctan2(east, north)
    members = _membership(ranges[ranges > 0], rings)
    inside = np.zeros((len(members), ranges.size), bool)
    inside[:, ranges > 0] = members
    used = inside.any(axis=0)
    kernel = functools.partial(
        _ring_sums,
        bands=band.bands,
        first=first[used],
        second=second[used],
        azimuth=azimuth[used],
        inside=inside[:, used],
        channels=band.channels,
        components=band.components,
    )
    shape = (2, len(inside), len(band.components), band.freq.size)
    result = sum_spans(band.data, band.spans(8), kernel, shape, "spac", _ratio)
    measures: dict[str, Callable[[Array], Any]] = {
        "radius": np.mean,
        "radius_min": np.min,
        "radius_max": np.max,
        "radius_std": np.std,
    }
    coords: dict[str, Any] = {
        name: ("ring", [measure(ranges[ring]) for ring in inside]) for name, measure in measures.items()
    }
    # How much of each even harmonic of the noise's direction a ring fails to cancel; the sixth is weak.
    left = np.abs(inside @ np.exp(1j * azimuth[:, None] * [2, 4, 6])) / inside.sum(axis=1)[:, None]
    coords["imbalance"] = ("ring", np.sqrt(left**2 @ [0.6, 0.35, 0.05]))
    dims = ("ring", "component", "freq")
    curves = xr.Dataset(
        {"coherence": (dims, result[0]), "coherence_std": (dims, result[1])},
        coords
        | {
            "ring": np.arange(len(inside), dtype=np.int32),
            "pairs": ("ring", inside.sum(axis=1, dtype=np.int32)),
            "component": band.components,
            "freq": band.freq,
            # Coherence is absolute, so it resolves longer waves than a normalised fit does.
            "k_low": 2 * np.pi / (4 * ranges[used].max()),
            "k_high": 4 * np.pi / ranges[used].min(),
        },
    )
    return curves.isel(component=0) if isinstance(components, str) else curves


@step("spac")
def spac_model(spac: xr.Dataset, curve: xr.Dataset, *, rayleigh_share: float = 0.5) -> xr.Dataset:
    """The ``coherence`` that a dispersion curve's fundamental modes predict for these rings.

    Z is J0(kr) averaged over the ring's width. R is α (J0 − J2) of the Rayleigh wave plus (1 − α) (J0 + J2)
    of the Love wave, and T has the signs of J2 swapped. α is ``rayleigh_share``, of the horizontal power.

    Examples
    --------
    >>> rings = records.corr.spac()
    >>> fitted = rings.corr.spac_model(rings.fk.dispersion())
    >>> float(abs(fitted.coherence - rings.coherence).median()) < 0.05
    True
    """
    table = curve_arrays(require(curve, ("dispersion",), "spac_model"))
    check_share("rayleigh_share", rayleigh_share, "the horizontal power")
    freq, nodes = np.atleast_1d(spac["freq"].values), ring_nodes(spac)

    def term(shape: str, wave: str) -> Array:
        if wave not in table.waves or 0 not in table.modes:
            raise InputError(f"These components need mode 0 of the {wave} wave, which the curve lacks.")
        known = table.velocity[table.waves.index(wave), table.modes.index(0)]
        velocity = np.interp(np.log(freq), np.log(table.freq), known, np.nan, np.nan)
        return ring_average(shape, 2 * np.pi * freq / velocity, *nodes)

    def model(component: str) -> Array:
        if component == "Z":
            return term("J0", "rayleigh")
        rayleigh, love = ("J0-J2", "J0+J2")[:: 1 if component == "R" else -1]
        return rayleigh_share * term(rayleigh, "rayleigh") + (1 - rayleigh_share) * term(love, "love")

    names = strings(spac["component"]) if "component" in spac.coords else ["Z"]
    values = xr.DataArray([model(name) for name in names], dims=("component", "freq", "ring"))
    values = values.squeeze([dim for dim in values.dims if dim not in spac["coherence"].dims])
    return xr.Dataset({"coherence": values.transpose(*spac["coherence"].dims)}, spac.coords)

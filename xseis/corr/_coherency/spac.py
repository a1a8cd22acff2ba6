"""Spatial autocorrelation on rings of station pairs."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.builders import curve_arrays
from xseis.core.errors import InputError, check_choice, check_share
from xseis.core.fibre import refuse_fibre
from xseis.core.narrowband import Narrowband
from xseis.core.products import kind_of, require, strings
from xseis.core.results import ArraySpec, named_results
from xseis.core.rings import HARMONICS, ring_average, ring_nodes
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array, Duration, Product
from xseis.core.velocity_errors import averages_out
from xseis.core.vocabulary import SAMPLED
from xseis.corr._coherency.cross_spectra import at_frequencies, from_records
from xseis.corr._coherency.spac_kernels import ring_values

# An automatic ring's longest pair is at most this many times its shortest.
_WIDEST = 1.25
# Pairs that do not average out lateral heterogeneity keep a ring for each range, this narrow, since their
# differences tell the noise's direction.
_NARROWEST = 1.03
# Coherence is absolute, so quiet sensors measure waves of this many apertures and more.
_LONGEST_WAVE = 30.0


def _automatic_rings(ranges: Array) -> Array:
    """Split the sorted ranges at their widest gaps until every ring is thin."""
    pending, rings = [np.sort(ranges)], []
    widest = _WIDEST if averages_out(ranges.size) else _NARROWEST
    while pending:
        members = pending.pop()
        if members[-1] <= widest * members[0]:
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
            f"No pair lies in the ring from {empty[0]:g} to {empty[1]:g} m; distances run from "
            f"{ranges.min():.4g} to "
            f"{ranges.max():.4g} m. Widen the ring, or leave rings out."
        )
    record_defaults(rings=np.round(bounds, 6).tolist())
    return np.asarray(inside)


def _ring_coords(ranges: Array, azimuth: Array, inside: Array) -> dict[str, Any]:
    """The rings' geometry, whether or not their pairs hold data."""
    measures: dict[str, Callable[[Array], Any]] = {
        "radius": np.mean,
        "radius_min": np.min,
        "radius_max": np.max,
        "radius_std": np.std,
    }
    columns = {name: [measure(ranges[ring]) for ring in inside] for name, measure in measures.items()}
    # How much of each even harmonic of the noise's direction a ring fails to cancel; the sixth is weak.
    left = np.abs(inside @ np.exp(1j * azimuth[:, None] * HARMONICS)) / inside.sum(axis=1)[:, None]
    return {name: ("ring", values) for name, values in columns.items()} | {
        "imbalance": ("ring", np.sqrt(left**2 @ [0.6, 0.35, 0.05])),
        "ring": np.arange(len(inside), dtype=np.int32),
        "pairs": ("ring", inside.sum(axis=1, dtype=np.int32)),
    }


def _lowest_wavenumber(coherence: Any, longest: float) -> Any:
    """Where the longest pair loses five times the coherence that incoherent noise takes at its least."""
    noise = 1 - np.nan_to_num(coherence).max()
    return np.clip(np.sqrt(20 * np.maximum(noise, 0)), 2 * np.pi / 1000, 2 * np.pi / 4) / longest


def spac_frequencies(records: xr.DataArray) -> Array:
    """The default frequencies, which reach longer waves than those of cross-spectra."""
    return Narrowband.of(records, "spac", None, "Z", 50, None, 2, _LONGEST_WAVE).freq


def _coherency(
    data: Product, freq: npt.ArrayLike | None, labels: list[str], cycles: float, window: Duration | None
) -> xr.Dataset:
    """The cross-spectra of the pairs that stand apart, over (pair, component, freq)."""
    if kind_of(data) == "records":
        spectra = from_records(
            cast(xr.DataArray, data), freq, labels, None, cycles, window, "spac", _LONGEST_WAVE
        )
    else:
        if window is not None or cycles != 50:
            raise InputError(
                "cycles and window are already fixed in cross-spectra; give them to cross_spectra."
            )
        spectra = at_frequencies(cast(xr.Dataset, data), freq, labels)
    return spectra.isel(pair=spectra["range"].values > 0).transpose("pair", "component", "freq", ...)


@step("records", "cross_spectra", gives="spac", over=("time", "pair"))
def spac(
    records: Product,
    freq: npt.ArrayLike | None = None,
    *,
    rings: npt.ArrayLike | None = None,
    components: str | Sequence[str] = "Z",
    cycles: float = 50,
    window: Duration | None = None,
) -> xr.Dataset:
    """Aki's spatial autocorrelation: ``coherence`` over (ring, [component], freq).

    It is the mean real coherency of a ring's pairs, which for isotropic noise is
    J0(kr) on Z. ``coherence_std`` is its standard error, from the number of spectra averaged. Each ring has
    its ``radius``, ``radius_min``, ``radius_max``, ``radius_std`` and number of ``pairs``. Its ``imbalance``
    runs from near 0, for pairs that point all ways, to 1 for a single direction.

    A pair needs time in common only with itself, so a sensor may rove. The coordinates ``sampled_*``
    describe the pairs that did hold data. ``quadrature``, the RMS of the pairs' imaginary parts, is 0 for
    isotropic noise. ``k_low`` follows from the incoherent noise.

    Parameters
    ----------
    records
        Raw records, with each station's ``x`` and ``y`` in metres; or their cross-spectra.
    freq, cycles, window
        As in ``.fk.beamform``. Of cross-spectra, ``freq`` chooses among their frequencies.
    rings
        A list of (inner, outer) radii in metres. By default pairs are grouped at the gaps in their distances,
        into rings at most 25 % wide, or 3 % with six stations or fewer.
    components
        From Z, R and T, the horizontals being along and across each pair.

    Returns
    -------
    xarray.Dataset
        ``coherence``, ``coherence_std`` and ``quadrature`` over (ring, [component], freq), with radii in
        metres.

    References
    ----------
    - Aki (1957), Bull. Earthq. Res. Inst. 35.
    - Wathelet et al. (2008), J. Seismol. 12.

    Examples
    --------
    >>> records.corr.spac().coherence.dims
    ('ring', 'freq')
    """
    refuse_fibre(records, "spac", ".corr.cross_spectra(), and stack or invert those")
    asked = [components] if isinstance(components, str) else components
    names = list(dict.fromkeys({"ZZ": "Z", "RR": "R", "TT": "T"}.get(name, name) for name in asked))
    for name in names or [""]:
        check_choice("components", name, ("Z", "R", "T"))
    spectra = _coherency(records, freq, [2 * name for name in names], cycles, window)
    ranges, blank = spectra["range"].values.astype(float), np.nan * spectra["coherency_real"]
    # Pairs of unknown azimuth are taken to point all ways.
    azimuth = np.radians(spectra["azimuth"].values) if "azimuth" in spectra.coords else np.arange(ranges.size)
    inside = _membership(ranges, rings)
    parts = [
        spectra.get(name, blank).broadcast_like(blank).data
        for name in ("coherency_real", "coherency_imag", "averages")
    ]
    measures = ("coherence", "coherence_std", "quadrature")
    fields = dict.fromkeys(measures, ArraySpec((len(inside), *blank.shape[1:])))
    fields |= dict.fromkeys(SAMPLED, ArraySpec((len(inside),)))
    found = named_results(
        functools.partial(
            ring_values, ranges=ranges, azimuth=azimuth, inside=inside, vertical=np.array(names) == "Z"
        ),
        np.stack(parts),
        fields,
    )
    used = ranges[inside.any(axis=0)]
    coords = _ring_coords(ranges, azimuth, inside) | {name: ("ring", found[name]) for name in SAMPLED}
    coords |= {
        "component": names,
        "freq": spectra["freq"].values,
        "k_low": ((), _lowest_wavenumber(found["coherence"], used.max())),
        "k_high": 4 * np.pi / used.min(),
    }
    dims = ("ring", "component", "freq")
    curves = xr.Dataset({name: (dims, found[name]) for name in measures}, coords)
    return curves.isel(component=0) if isinstance(components, str) else curves


@step("spac")
def spac_model(spac: xr.Dataset, curve: xr.Dataset, *, rayleigh_share: float = 0.5) -> xr.Dataset:
    """The ``coherence`` that a dispersion curve's fundamental modes predict for these rings.

    Z is J0(kr) averaged over the ring's width. R is α (J0 − J2) of the Rayleigh wave plus (1 − α) (J0 + J2)
    of the Love wave, and T has the signs of J2 swapped. α is ``rayleigh_share``, of the horizontal power.

    Parameters
    ----------
    spac
        From :func:`spac`.
    curve
        A dispersion curve, with Love waves if there are horizontals.
    rayleigh_share
        From 0 to 1.

    Returns
    -------
    xarray.Dataset
        ``coherence``, over the dimensions of ``spac``.

    References
    ----------
    - Aki (1957), Bull. Earthq. Res. Inst. 35.
    - Wathelet et al. (2008), J. Seismol. 12.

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

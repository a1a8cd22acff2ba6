"""Matched-field processing: where the noise comes from."""

from __future__ import annotations

from typing import cast

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError, listing
from xseis.core.fibre import refuse_fibre
from xseis.core.narrowband import RESOLVED
from xseis.core.options import check_size
from xseis.core.paths import pair_ends
from xseis.core.products import in_memory, kind_of
from xseis.core.steps import record_defaults, step
from xseis.core.traces import positions
from xseis.core.types import Product
from xseis.core.vocabulary import PAIR_POSITIONS
from xseis.corr.internal import at_frequencies, find_direction, from_records
from xseis.fk._beam.array_setup import checked_limits

# A frequency is used if its coherence stands this many standard deviations above chance.
_COHERENT = 5.0


def _vertical_pairs(data: Product, freq: npt.ArrayLike | None) -> xr.Dataset:
    """The cross-spectra over (pair, freq)."""
    if kind_of(data) == "records":
        positions(records := cast(xr.DataArray, data), "locate", least=3)
        spectra = from_records(records, freq, ["ZZ"], None, 50, None, "locate", RESOLVED)
    else:
        spectra = at_frequencies(cast(xr.Dataset, data), freq, ["ZZ"])
    if missing := {"coherency_imag", "averages", *PAIR_POSITIONS} - set(spectra.variables):
        raise InputError(
            f"These cross-spectra lack {listing(sorted(missing))}; locate the noise in the records."
        )
    return in_memory(spectra.isel(component=0).transpose("pair", "freq", ...), "cross-spectra")


@step("records", "cross_spectra", gives="location", over=("time", "pair"))
def locate(
    records: Product,
    freq: npt.ArrayLike | None = None,
    *,
    x: npt.ArrayLike | None = None,
    y: npt.ArrayLike | None = None,
) -> xr.Dataset:
    """Map where vertical noise comes from, without knowing the velocity.

    ``power`` over (y, x) is the mean coherence that is in phase with a source there, each frequency taking
    the wavenumber that fits it best. ``source_x``, ``source_y``, ``backazimuth`` and ``distance``
    describe the best position; a distance of ten apertures means that far or farther. ``directionality``
    is how far it stands above other directions: 0 for isotropic noise, 1 for a single wave. Several
    strong directions give a warning, and ``directions`` counts them.

    Parameters
    ----------
    records
        Raw records, with each station's ``x`` and ``y`` in metres; or their cross-spectra.
    freq
        In Hz. Of these, the ones with coherent waves that the array resolves are used.
    x, y
        The map's axes in metres; by default a square that holds the array and the source.

    Returns
    -------
    xarray.Dataset
        ``power`` over (y, x); ``source_x``, ``source_y`` and ``distance`` in metres; ``backazimuth`` in
        degrees; ``directionality`` and ``directions``.

    References
    ----------
    Gouédard, Cornou & Roux (2008), Geophys. J. Int. 172.

    Examples
    --------
    >>> float(records.fk.locate().directionality) < 0.15
    True
    """
    refuse_fibre(records, "locate", ".fk.beamform()")
    spectra = _vertical_pairs(records, freq)
    coherency = np.nan_to_num(spectra["coherency_real"].values + 1j * spectra["coherency_imag"].values)
    # Between unrelated channels, the squared coherency times its number of averages is 1, give or take 1.
    excess = np.where(coherency != 0, np.abs(coherency) ** 2 * spectra["averages"].values - 1, 0)
    coherent = excess.sum(axis=0) > _COHERENT * np.sqrt(np.count_nonzero(coherency, axis=0))
    if not coherent.any():
        raise InputError(
            "The stations share no coherent waves, so there is no source to locate; check the records."
        )
    places = np.unique(ends := pair_ends(spectra))
    stations = places.real, places.imag
    centre = [float(axis.mean()) for axis in stations]
    size = checked_limits(stations[0] - centre[0], stations[1] - centre[1]).dmax
    found = find_direction(coherency.T[coherent], ends)
    found.warn_of_others()
    distance = float(np.hypot(found.east, found.north))
    reach = np.linspace(-1, 1, 161) * max(1.5 * distance, size)
    east, north = (
        middle + reach if axis is None else np.ravel(np.asarray(axis, float))
        for middle, axis in zip(centre, (x, y), strict=True)
    )
    check_size(
        32.0 * east.size * north.size, f"A map of {east.size:,} × {north.size:,} points", "Use coarser axes."
    )
    record_defaults(x=east, y=north)
    power = [
        found.field.match(east - centre[0], np.full(east.size, row - centre[1]), found.k).mean(axis=(0, 1))
        for row in north
    ]
    variables = {
        "power": (("y", "x"), np.maximum(power, 0), {"units": "1"}),
        "source_x": centre[0] + found.east,
        "source_y": centre[1] + found.north,
        "backazimuth": found.backazimuth,
        "distance": distance,
        "directionality": found.directionality,
        "directions": np.int32(1 + len(found.others)),
    }
    return xr.Dataset(
        variables, {"x": east, "y": north}, {"station_x": stations[0], "station_y": stations[1]}
    )

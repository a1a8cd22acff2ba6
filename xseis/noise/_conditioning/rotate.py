"""Orient sensors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_number, listing
from xseis.core.fibre import refuse_fibre
from xseis.core.orientation import orient
from xseis.core.products import strings
from xseis.core.steps import step
from xseis.core.traces import Traces
from xseis.core.types import Array

ByStation: TypeAlias = float | Mapping[str, float] | xr.DataArray


def _by_station(name: str, value: ByStation | None, stations: list[str]) -> Array:
    if isinstance(value, xr.DataArray) and value.ndim:
        value = dict(zip(strings(value["station"]), value.values, strict=True))
    if isinstance(value, Mapping):
        if unknown := [key for key in value if key not in stations]:
            raise InputError(
                f"{name} names station {listing(unknown)}; the records have {listing(stations)}."
            )
        return np.array([value.get(station, np.nan) for station in stations], float)
    return np.full(len(stations), np.nan if value is None else check_number(name, value))


@step("records")
def rotate(
    records: xr.DataArray, azimuth: ByStation | None = None, *, dip: ByStation | None = None
) -> xr.DataArray:
    """Turn each sensor's components into Z (up), N and E.

    Directions come from the arguments, or else from the coordinates ``sensor_azimuth`` and
    ``sensor_dip``, which ``open_records`` fills from StationXML, SAC headers or the station table.
    Correlation and beamforming apply those coordinates themselves.

    Parameters
    ----------
    records
        Records of ([segment], station, component, time).
    azimuth
        Where the first horizontal (N or 1) really points, in degrees clockwise from north; the second
        is 90° clockwise of it. One number, or a mapping by station.
    dip
        Of the vertical: -90 if it is positive up, 90 if it is positive down.

    Returns
    -------
    xarray.DataArray
        Records whose components are Z, N and E.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> upright = records.noise.rotate(dip=90)
    >>> bool((upright.sel(component="Z") == -records.sel(component="Z")).all())
    True
    """
    refuse_fibre(records, "rotate", "them as they are, since each senses only along the cable")
    stations = Traces.of(records).stations
    return orient(
        records, _by_station("azimuth", azimuth, stations), _by_station("dip", dip, stations), strict=True
    )

"""Reduce a fibre's records to what its gauges resolve."""

import numpy as np
import xarray as xr

from xseis import noise
from xseis.core.fibre import gauge_length_of, is_fibre, with_cable
from xseis.core.notes import note
from xseis.core.sampling import USABLE_SHARE, interval
from xseis.core.traces import shot_positions
from xseis.corr.internal import spaced_channels
from xseis.workflow._survey.stages import Found, Products, stage
from xseis.workflow._survey.steering import Steering

# Waves as short as a gauge travel in the top few metres, where few sites are faster than this many m/s.
_FASTEST_AT_THE_TOP = 800.0


def _resolved(records: xr.DataArray) -> xr.DataArray:
    """Gauges that overlap by more than half record the same, and so do frequencies beyond their notch."""
    gauge = gauge_length_of(records)
    records = records.isel(station=spaced_channels(records["distance"].values, gauge / 2))
    rate = 1 / interval(records["time"].values)
    factor = int(USABLE_SHARE * rate * gauge / _FASTEST_AT_THE_TOP)
    return records if factor < 2 else noise.resample(records, rate / factor)


@stage("Reading the fibre")
def thin_cable(products: Products, steering: Steering) -> Found:
    """Shots are short, and keep every channel."""
    if not is_fibre(records := products["_records"]):
        return Found()
    records = with_cable(records, "survey")
    told = note("fibre", length=np.ptp(records["distance"].values), gauge_length=gauge_length_of(records))
    return Found({"_records": _resolved(records) if shot_positions(records) is None else records}, [told])

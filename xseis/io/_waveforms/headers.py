"""Positions, sensor directions and shot times from each format's own headers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

_FOOT = 0.3048
_SEG2_UNITS = {"FEET": _FOOT, "INCHES": 0.0254, "CENTIMETERS": 0.01}


@dataclass(frozen=True)
class Header:
    """``units`` is "m", "degrees", or None for a latitude field that may hold either."""

    position: tuple[float, float, float] | None = None
    units: str | None = "m"
    source: tuple[float, float] | None = None
    azimuth: float = math.nan
    dip: float = math.nan
    scale: float = 1.0
    delay: float = 0.0
    shot: int | None = None


def shortest(value: Any) -> float:
    """The decimal number that a float32 field was most likely given."""
    return float(str(np.float32(value)))


def _sac(sac: Any) -> Header:
    position = None
    if "stla" in sac and "stlo" in sac:
        position = (float(sac["stlo"]), float(sac["stla"]), float(sac.get("stel", math.nan)))
    dip = float(sac.get("cmpinc", math.nan)) - 90
    return Header(position, None, azimuth=float(sac.get("cmpaz", math.nan)), dip=dip)


def _seg2(seg2: Any) -> Header:
    unit = _SEG2_UNITS.get(str(seg2.get("UNITS", "")).upper(), 1.0)

    def place(key: str) -> tuple[float, float, float] | None:
        numbers = [float(word) * unit for word in str(seg2.get(key, "")).replace(",", ".").split()]
        x, y, z = [*numbers, *(0.0, 0.0, math.nan)[len(numbers) :]][:3]
        return (x, y, z) if numbers else None

    source = place("SOURCE_LOCATION")
    return Header(
        place("RECEIVER_LOCATION"),
        source=source[:2] if source else None,
        scale=float(seg2.get("DESCALING_FACTOR", 1)) or 1.0,
        delay=float(seg2.get("DELAY", 0)),
        shot=0,
    )


def _scalar(value: int) -> float:
    """SEG-Y's scalars multiply when positive and divide when negative."""
    return float(value) if value > 0 else -1 / value if value < 0 else 1.0


def _segy(header: Any, feet: bool) -> Header:
    length = _FOOT if feet else 1.0
    unit = {2: 1 / 3600, 3: 1.0}.get(header.coordinate_units, length)
    unit *= _scalar(header.scalar_to_be_applied_to_all_coordinates)
    angular = header.coordinate_units in (2, 3)
    x, y = header.group_coordinate_x * unit, header.group_coordinate_y * unit
    source = (header.source_coordinate_x * unit, header.source_coordinate_y * unit)
    if not any((x, y, *source)):
        x = header.distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group * length
    z = header.receiver_group_elevation * _scalar(header.scalar_to_be_applied_to_all_elevations_and_depths)
    return Header(
        None if header.coordinate_units == 4 else (x, y, z * length),
        "degrees" if angular else "m",
        None if angular else source,
        delay=header.delay_recording_time * _scalar(header.scalar_to_be_applied_to_times) / 1000,
        shot=int(header.original_field_record_number),
    )


def _saf(saf: Any) -> Header:
    position = None
    if saf.get("STA_X") and saf.get("STA_Y"):
        position = (float(saf["STA_X"]), float(saf["STA_Y"]), float(saf.get("STA_Z") or math.nan))
    azimuth = saf["azimuth"]
    return Header(
        position,
        None if saf.get("STA_COORD_TYPE") == "1" else "m",
        azimuth=math.nan if azimuth is None else azimuth,
    )


def read_header(stats: Any, feet: bool = False) -> Header:
    if "sac" in stats:
        return _sac(stats.sac)
    if "seg2" in stats:
        return _seg2(stats.seg2)
    if "saf" in stats:
        return _saf(stats.saf)
    for name in ("segy", "su"):
        if name in stats and "trace_header" in stats[name]:
            return _segy(stats[name].trace_header, feet)
    place = stats.get("coordinates", {})
    if "x" in place and "y" in place:
        position, units = (place["x"], place["y"], place.get("elevation", math.nan)), "m"
    elif "latitude" in place and "longitude" in place:
        position, units = (place["longitude"], place["latitude"], place.get("elevation", math.nan)), "degrees"
    else:
        position, units = None, "m"
    return Header(position, units, azimuth=stats.get("azimuth", math.nan), dip=stats.get("dip", math.nan))

"""Read the units that values carry, and bring the values to SI."""

import math
import re
import unicodedata
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, warn

_WORDS = {
    "m": {
        "m meter meters metre metres": 1.0,
        "km kilometer kilometers kilometre kilometres": 1e3,
        "dm decimeter decimetre": 0.1,
        "cm centimeter centimeters centimetre centimetres": 1e-2,
        "mm millimeter millimeters millimetre millimetres": 1e-3,
        "ft foot feet ift": 0.3048,
        "usft ftus sft usfeet survey_foot us_survey_foot": 1200 / 3937,
        "in inch inches": 0.0254,
        "yd yard yards": 0.9144,
        "mi mile miles": 1609.344,
    },
    "s": {
        "s sec secs second seconds": 1.0,
        "ms msec millisecond milliseconds": 1e-3,
        "us μs microsecond microseconds": 1e-6,
        "ns nanosecond nanoseconds": 1e-9,
        "min minute minutes": 60.0,
        "h hr hour hours": 3600.0,
        "d day days": 86400.0,
    },
    "kg": {
        "kg kilogram kilograms": 1.0,
        "g gm gr gram grams": 1e-3,
        "t tonne tonnes metric_ton megagram": 1e3,
        "lb lbs pound": 0.45359237,
    },
    "degree": {
        "degree degrees deg ° degree_east degrees_east degree_north degrees_north": 1.0,
        "rad radian radians": 180 / math.pi,
        "gon grad grads": 0.9,
        "cycle cycles turn": 360.0,
    },
}
_BASE = {
    word: (base, size)
    for base, table in _WORDS.items()
    for words, size in table.items()
    for word in words.split()
}
# Units that are written as one word. A hertz is a cycle a second, which sets it apart from rad/s.
_SHORTHANDS = {
    "hz": "cycle/s",
    "hertz": "cycle/s",
    "khz": "cycle/ms",
    "kilohertz": "cycle/ms",
    "megahertz": "cycle/us",
    "millihertz": "cycle/s/1000",
    "cc": "cm3",
    "cubic_centimeter": "cm3",
    "pcf": "lb/ft3",
    "fps": "ft/s",
    "mps": "m/s",
}
# No rock is denser than this in g/cm³, nor lighter in kg/m³.
_DENSEST_IN_GRAMS = 25.0
# Spellings whose case tells milli from mega.
_CASED = {"mHz": "millihertz", "MHz": "megahertz", "Mg": "megagram"}
_TERM = re.compile(r"(/?)\s*(?:([^\W\d]+|°)(?:\s*(?:\^|\*\*)\s*)?([+-]?\d)?|(\d+))\s*[.*·]?\s*")


class Unit(NamedTuple):
    """A unit's ``size`` in m, s, kg and degrees, and the ``powers`` of those."""

    size: float
    powers: frozenset[tuple[str, int]]


def parse_unit(text: str) -> Unit | None:
    """A unit as people, CF and pint write it, such as km/s, km s-1 or g/cm³; None if it is not known."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace(" per ", "/").strip()
    size, powers, at = 1.0, Counter[str](), 0
    while at < len(text):
        if not (term := _TERM.match(text, at)):
            return None
        divides, word, exponent, number = term.groups()
        power, at = (-1 if divides else 1) * int(exponent or 1), term.end()
        if (
            factor := Unit(float(number), frozenset()) if number else _word_unit(word)
        ) is None or not factor.size:
            return None
        size *= factor.size**power
        powers.update({base: power * own for base, own in factor.powers})
    return Unit(size, frozenset((base, power) for base, power in powers.items() if power))


def _word_unit(word: str) -> Unit | None:
    word = _CASED.get(word, word).lower()
    if word in _SHORTHANDS:
        return parse_unit(_SHORTHANDS[word])
    return Unit(_BASE[word][1], frozenset({(_BASE[word][0], 1)})) if word in _BASE else None


def conversion(stated: str, wanted: str) -> float | None:
    """What a value in ``stated`` units is multiplied by to be in ``wanted`` ones; None if it cannot be."""
    given, target = parse_unit(stated), parse_unit(wanted)
    if given is None or target is None:
        return None
    if wanted == "Hz" and given.powers == {("s", -1)}:
        return given.size
    # Rounded, so that 1.75 g/cm³ is 1750 kg/m³ to the last digit.
    return float(f"{given.size / target.size:.14e}") if given.powers == target.powers else None


def is_quantity(value: Any) -> bool:
    """Whether it is a quantity of pint, which need not be installed."""
    return hasattr(value, "magnitude") and hasattr(value, "to_base_units")


def _magnitude(name: str, quantity: Any, wanted: str) -> Any:
    if (factor := conversion(f"{quantity.units:D}", wanted)) is not None:
        return quantity.magnitude * factor
    try:
        return quantity.to(wanted).magnitude
    except TypeError:
        raise InputError(f"{name} is in {quantity.units}, which cannot be turned into {wanted}.") from None


def _factor(name: str, stated: str, wanted: str) -> float:
    """For a ``units`` attribute, which xarray hands on to other quantities that are computed from it."""
    stated = stated.partition(" since ")[0]
    if (factor := conversion(stated, wanted)) is not None:
        return factor
    if wanted == "m" and conversion(stated, "degree"):
        raise InputError(
            f"'{name}' is in {stated}, but must be in metres. Give the stations' latitude and longitude to "
            "xseis.read_stations, which projects them."
        )
    if parse_unit(stated) is None or (wanted == "rad/m" and conversion(stated, "1/m")):
        warn(
            f"The unit '{stated}' of '{name}' is not understood, and is taken as {wanted}; correct it if not."
        )
    return 1.0


def variable_in(name: str, variable: xr.Variable, wanted: str | None) -> xr.Variable:
    """The variable in ``wanted`` units, or the same object if it is so already. None keeps its own units."""
    data: Any = variable._data  # ``data`` would read a file, or copy an axis
    stated = variable.attrs.get("units")
    if is_quantity(data) or is_quantity(data := getattr(data, "array", data)):
        own = f"{data.units:~C}".replace("**", "^") or "1"
        values = data.magnitude if wanted is None else _magnitude(name, data, wanted)
        return xr.Variable(variable.dims, values, variable.attrs | {"units": wanted or own})
    if variable.dtype.kind == "m" and wanted == "s":
        return xr.Variable(
            variable.dims, variable.data / np.timedelta64(1, "s"), variable.attrs | {"units": "s"}
        )
    if wanted is None or stated is None or variable.dtype.kind not in "fiu":
        return variable
    stated = f"{stated:D}" if hasattr(stated, "dimensionality") else str(stated)
    if stated == wanted or (factor := _factor(name, stated, wanted)) == 1:
        return variable
    return xr.Variable(variable.dims, variable.data * factor, variable.attrs | {"units": wanted})


def value_in(name: str, value: Any, wanted: str) -> Any:
    """An argument as plain numbers in ``wanted`` units, if it is or holds quantities that state theirs."""
    if is_quantity(value):
        return _magnitude(name, value, wanted)
    if isinstance(value, xr.DataArray):
        variable = variable_in(name, value.variable, wanted)
        return value if variable is value.variable else xr.DataArray(variable, value.coords, name=value.name)
    if isinstance(value, list | tuple) and any(map(is_quantity, value)):
        return type(value)(value_in(name, item, wanted) for item in value)
    return value


def without_units(name: str, value: Any) -> Any:
    """An argument's quantities as plain numbers, in the SI unit of whatever they measure."""
    if isinstance(value, list | tuple) and any(map(is_quantity, value)):
        return type(value)(without_units(name, item) for item in value)
    if not is_quantity(value):
        return value
    stated = f"{value.units:D}"
    wanted = next((unit for unit in ("degree", "Hz", "rad/m") if conversion(stated, unit)), None)
    return _magnitude(name, value, wanted) if wanted else value.to_base_units().magnitude


def in_kilograms(density: Any) -> Any:
    """Densities in kg/m³, of which any that can only be g/cm³ are converted."""
    return np.where(np.less(density, _DENSEST_IN_GRAMS), 1000, 1) * density

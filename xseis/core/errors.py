"""The errors and the warning that xseis raises, and checks of single arguments."""

import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parents[1])
_MOST_MODES = _MOST_LAYERS = 1000
# No seismic wave is this slow in m/s, and none this fast in km/s.
_KILOMETRES_BELOW = 15.0


class XseisError(Exception):
    """Root of every error that xseis raises."""


class InputError(XseisError, ValueError):
    """An argument or the data cannot be used."""


class ProductError(InputError):
    """A step was given the wrong product."""


class FileError(InputError):
    """A file cannot be read or written."""


class SizeError(InputError):
    """A request would not fit in memory."""


class XseisWarning(UserWarning):
    """The result stands, but something about it needs attention."""

    # The record of the warning, if it is also one of a result's notes.
    note: Any = None


def warn(message: str, note: object = None) -> None:
    """Warn, pointing at the first caller outside xseis."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warning = XseisWarning(message)
    warning.note = note
    warnings.warn(warning, stacklevel=level)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Name items in a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known; use one of {listing(map(repr, choices))}.")


def check_positive(name: str, value: object, *, zero: bool = False) -> float:
    kind = getattr(getattr(value, "dtype", None), "kind", "f")
    if kind in "fiu" and (isinstance(value, numbers.Real) or getattr(value, "ndim", None) == 0):
        number = float(value)  # type: ignore[arg-type]
        if math.isfinite(number) and (number > 0 or (zero and number == 0)):
            return number
    raise InputError(f"{name}={value!r} must be a number {'of at least' if zero else 'above'} 0.")


def check_share(name: str, value: object, whole: str) -> float:
    if (share := check_positive(name, value, zero=True)) > 1:
        raise InputError(f"{name}={share:g} must be a share of {whole}, from 0 to 1.")
    return share


def check_count(name: str, value: object, least: int = 1, most: float = math.inf) -> int:
    number = value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value
    if isinstance(number, numbers.Integral) and least <= int(number) <= most:
        return int(number)
    bounds = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    raise InputError(f"{name}={value!r} must be a whole number {bounds}.")


def check_number(name: str, value: Any) -> float:
    try:
        if not getattr(value, "ndim", 0) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name}={value!r} must be one number.")


def check_pair(name: str, value: Any) -> tuple[float, float]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise InputError(f"{name}={value!r} must be two numbers, (lowest, highest).") from None
    return check_positive(name, first), check_positive(name, second)


def check_layer_count(layers: object) -> int:
    return check_count("layers", layers, 1, _MOST_LAYERS)


def check_mode_count(modes: object) -> int:
    return check_count("modes", modes, 1, _MOST_MODES)


def check_speed(name: str, value: object) -> float:
    speed = check_positive(name, value)
    if speed < _KILOMETRES_BELOW:
        warn(f"{name}={speed:g} looks like km/s; xseis takes m/s.")
    return speed

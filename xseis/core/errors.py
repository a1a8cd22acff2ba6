"""The errors and the warning that xseis raises, and checks of single arguments."""

import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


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


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside xseis."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, XseisWarning, stacklevel=level)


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


def check_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, numbers.Integral) and int(value) >= least:
        return int(value)
    raise InputError(f"{name}={value!r} must be a whole number of at least {least}.")

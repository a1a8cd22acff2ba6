"""numba's decorators as the kernels use them: cached, and releasing the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])
# Products may be fused or reordered, but NaN and infinity keep their meaning.
_REORDER = {"contract", "arcp", "reassoc", "nsz"}


def compiled(func: F) -> F:
    return cast(F, njit(cache=True, nogil=True, error_model="numpy", fastmath=_REORDER)(func))


def vectorised(func: F) -> F:
    """For loops that never meet NaN or infinity, which lets their comparisons be vectorised."""
    return cast(F, njit(cache=True, nogil=True, error_model="numpy", fastmath=True)(func))


def inlined(func: F) -> F:
    return cast(F, njit(inline="always")(func))

"""numba's decorators as the kernels use them: cached, and releasing the GIL."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from xseis.core.parallel import tell
from xseis.core.workers import wait_for

F = TypeVar("F", bound=Callable[..., Any])
# Products may be fused or reordered, but NaN and infinity keep their meaning.
_REORDER = {"contract", "arcp", "reassoc", "nsz"}
# The widest vector instructions take so many values, and any that are left over run far slower.
_VECTOR_WIDTH = 8
COMPILING = "Compiling the solvers for this machine, which is needed only once and takes up to half a minute."


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why the work has paused. numba tells it only of what it did not find stored."""

    told = False

    def on_start(self, happening: Any) -> None:
        if not self.told and happening.data["dispatcher"].py_func.__module__.startswith("xseis."):
            self.told = True
            tell(COMPILING)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@functools.cache
def _source_digest(module: str) -> str:
    """A digest of the module's source, and of all the source of xseis that it imports."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            path = Path(getattr(sys.modules.get(name), "__file__", None) or "")
            sources[name] = path.read_text("utf-8", "replace") if path.is_file() else ""
            waiting += re.findall(r"^from (xseis[\w.]*) import", sources[name], re.MULTILINE)
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:8]


def _cached_if_possible(func: F, fastmath: set[str] | bool, allocates: bool) -> F:
    # numba checks only the function's own file, though it compiles in the callees and constants of others.
    # It files the code under the function's name, so the name is made to depend on those too.
    func.__qualname__ += f"_{_source_digest(func.__module__)}"
    wait_for(func.__module__)  # a spare process may be compiling it
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "_nrt": allocates}
    options["no_cfunc_wrapper"] = True
    try:
        return cast(F, njit(cache=True, **options)(func))
    except RuntimeError:  # no folder can be written, as in a read-only container
        return cast(F, njit(**options)(func))


def compiled(func: F) -> F:
    return _cached_if_possible(func, _REORDER, allocates=True)


def in_place(func: F) -> F:
    """For functions that make no array. Their views need no counting, which can take a fifth of the time."""
    return _cached_if_possible(func, _REORDER, allocates=False)


def vectorised(func: F) -> F:
    """As ``in_place``, for loops that never meet NaN or infinity, so that comparisons can be vectorised."""
    return _cached_if_possible(func, True, allocates=False)


def vectorised_allocating(func: F) -> F:
    """The same, for a function that makes arrays."""
    return _cached_if_possible(func, True, allocates=True)


def inlined(func: F) -> F:
    return cast(F, njit(inline="always")(func))


@inlined
def whole_vectors(count: int) -> int:
    """The count, rounded up to fill the last vector."""
    return -(-count // _VECTOR_WIDTH) * _VECTOR_WIDTH

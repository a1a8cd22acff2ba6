"""The chunks of records that are opened lazily."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xseis.core.errors import InputError, check_count
from xseis.core.sampling import seconds
from xseis.core.traces import DIMS

_CHUNK_BYTES = 2**27
# Up to this size on disk, reading everything at once is quicker than reading headers first.
READ_AT_ONCE = 2**28


def chunk_sizes(chunks: Any, shape: tuple[int, ...], dt: float, most: int | None = None) -> tuple[int, ...]:
    """By default a chunk has all stations, or is cut into parts of at ``most`` so many."""
    if isinstance(chunks, Mapping):
        asked = dict(chunks)
    else:
        asked = {} if chunks is True or chunks == "auto" else {"time": chunks}
    if unknown := set(asked) - set(DIMS):
        raise InputError(f"chunks names {sorted(unknown)}; the dimensions are {list(DIMS)}.")
    sizes = {}
    for dim, full in zip(DIMS, shape, strict=True):
        size = asked.get(dim, "auto")
        if isinstance(size, int | np.integer) or size is None:
            sizes[dim] = full if size in (-1, None) else min(check_count(f"chunks['{dim}']", size), full)
        elif size != "auto":
            if dim != "time":
                raise InputError(f"chunks['{dim}']={size!r} must be a whole number.")
            sizes[dim] = min(max(1, round(seconds("chunks", size) / dt)), full)
    room = max(_CHUNK_BYTES // (4 * sizes.get("station", shape[1]) * shape[2]), 2**13)
    stations = sizes.get("station", min(shape[1], most or shape[1]))
    time = sizes.get("time", -(-shape[3] // -(-shape[3] // room)))
    return sizes.get("segment", max(1, min(shape[0], room // 8 // time))), stations, shape[2], time

"""Open HDF5 files, with plain attributes and clear errors."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from xseis.core.errors import FileError
from xseis.io._files import read_bytes


def is_hdf5(path: Path) -> bool:
    return read_bytes(path, 4) == b"\x89HDF"


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise FileError(
            f"'{path}' is a truncated or corrupt HDF5 file: {' '.join(str(error).split())}"
        ) from None
    with file:
        yield file


def attributes(item: Any) -> dict[str, Any]:
    """Text as text, and an array of one value as that value."""
    found = {}
    for name in item.attrs:
        if name in ("DIMENSION_LIST", "REFERENCE_LIST"):
            continue
        value = item.attrs[name]
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        found[name] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return found

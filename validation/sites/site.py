"""A site's layers and records, and the cache that keeps them."""

import functools
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pooch
import xarray as xr
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


class Layers(NamedTuple):
    """Arrays of (..., layer) in SI units. The last layer is the half-space, whose thickness is 0."""

    thickness: Array
    vp: Array
    vs: Array
    density: Array
    qp: Array
    qs: Array

    def rounded(self) -> "Layers":
        return Layers(*(np.round(values, 1) for values in self))

    def model(self, reference_freq: float, **axes: Array) -> xr.Dataset:
        """The velocities hold at ``reference_freq``. ``axes`` give any dimensions before ``layer``."""
        variables = {name: ((*axes, "layer"), values) for name, values in self._asdict().items()}
        return xr.Dataset(variables, axes).assign(reference_freq=reference_freq)

    def elastic_model(self) -> xr.Dataset:
        return self.model(np.nan)[["thickness", "vp", "vs", "density"]]


class Site(NamedTuple):
    """Synthetic ``records``, and the true ``model`` under them."""

    name: str
    records: xr.DataArray
    model: xr.Dataset


def noise_records(
    data: Array, rate: float, stations: list[str], components: str, places: Array
) -> xr.DataArray:
    """``data`` is (station, component, time), and ``places`` are x + iy."""
    coords = {
        "station": stations,
        "component": list(components),
        "time": np.arange(data.shape[-1]) / rate,
        "x": ("station", places.real),
        "y": ("station", places.imag),
    }
    return xr.DataArray(data, coords, ("station", "component", "time"))


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:02d}" for number in range(1, count + 1)]


def cache_path(kind: str, seed: int) -> Path:
    return Path(pooch.os_cache("xseis")) / "sites" / f"{kind}-{seed}.pickle"


def store(site: Site, path: Path) -> None:
    """Another process may be making the same site, so the file appears whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    plain = [site.name, site.records.to_dict("array"), site.model.to_dict("array")]
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(pickle.dumps(plain))
    partial.replace(path)


def cached(make: Callable[[int], Site]) -> Callable[[int], Site]:
    """Keep each seed's site on disk, since it takes up to two minutes to make."""

    @functools.wraps(make)
    def load(seed: int) -> Site:
        if not (path := cache_path(make.__name__, seed)).exists():
            store(make(seed), path)
        name, records, model = pickle.loads(path.read_bytes())
        return Site(name, xr.DataArray.from_dict(records), xr.Dataset.from_dict(model))

    return load

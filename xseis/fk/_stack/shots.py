"""From shot records to an image of power over frequency and slowness."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import listing, warn
from xseis.core.fibre import gauge_length_of, is_fibre
from xseis.core.results import ArraySpec, is_lazy, named_results
from xseis.core.shots import Gather, gathers_of, motions_of, shots_of, spacing_of
from xseis.core.traces import Traces
from xseis.core.types import Array
from xseis.fk._stack.grids import image_grids, slowness_coords
from xseis.fk._stack.image import LONGEST_ON_A_LINE
from xseis.fk._stack.shot_kernels import ShotImage, SourceImage, joined, source_image

# A shot rings for about this many periods, which sets how far apart independent frequencies lie.
_PERIODS = 10


def _joined(images: list[SourceImage], slowness: Array, names: list[Array], component: str) -> ShotImage:
    turned = [name for own, image in zip(names, images, strict=True) for name in own[image.polarity < 0]]
    # T changes sign across a transverse shot, whatever the wiring.
    if turned and component != "T":
        warn(
            f"The polarity of {component} at station {listing(dict.fromkeys(turned))} is opposite to that of "
            "the rest, and was reversed for the slant stack. Check the wiring."
        )
    return joined(np.array([image.power for image in images]), slowness)


def _images(
    traces: Traces, data: Any, component: str, gathers: list[Gather], freq: Array, slowness: Array
) -> dict[str, Any]:
    """The ``power`` and ``spread`` of one component's ``data`` (segment, station, time)."""
    image_of = functools.partial(source_image, freq=freq, slowness=slowness, dt=traces.dt)
    listed: Any = list
    if is_lazy(data):
        import dask

        image_of, listed = dask.delayed(image_of), dask.delayed(listed)
    places, names = traces.places(), np.array(traces.stations)
    images = [image_of(data[g.segments][:, g.stations], g.offsets, places[g.stations]) for g in gathers]
    fields = {
        "power": ArraySpec((freq.size, slowness.size), np.float32),
        "spread": ArraySpec(freq.shape, np.float32),
    }
    finish = functools.partial(
        _joined, slowness=slowness, names=[names[g.stations] for g in gathers], component=component
    )
    return named_results(finish, listed(images), fields)


def shot_image(records: xr.DataArray, freq: Any, slowness: Any) -> xr.DataArray:
    shots = shots_of(records, "slant_stack", "records.noise.whiten().corr.correlate()")
    traces, gathers = shots.traces, gathers_of(shots)
    longest = max((gather.offsets for gather in gathers), key=np.ptp)
    length, duration = float(np.ptp(longest)), traces.samples * traces.dt
    grid, slownesses = image_grids(freq, slowness, records.attrs, traces.dt, duration / 4, length, length / 4)
    held = motions_of(records, shots)
    motions = {name: data for name, data in held.items() if name != "R"} or held
    images = [_images(traces, data, name, gathers, grid, slownesses) for name, data in motions.items()]
    power, spread = (np.stack([image[name] for image in images]) for name in ("power", "spread"))
    coords = {
        "component": list(motions),
        "freq": grid,
        **slowness_coords(slownesses),
        "resolution": ("freq", np.maximum(grid / _PERIODS, 1 / duration)),
        "spread": (("component", "freq"), spread),
        "k_low": 2 * np.pi / (LONGEST_ON_A_LINE * length),
        "k_high": 4 * np.pi / spacing_of(gathers),
        # A mean of images is steadier than one, by about the root of their number.
        "dof": 2 * (longest.size - 1) * np.sqrt(len(gathers)),
        "line_length": length,
    }
    coords |= {"gauge_length": gauge_length_of(records)} if is_fibre(records) else {}
    attrs = {
        "units": "1",
        "kernel": "plane",
        "stations": longest.size,
        "ranges": longest,
        "range_counts": np.ones(longest.size),
        "shot_distance": float(
            np.average([g.offsets.mean() for g in gathers], weights=[g.segments.size for g in gathers])
        ),
    }
    image = xr.DataArray(power, coords, ("component", "freq", "slowness"), "power", attrs)
    return image if len(motions) > 1 else image.isel(component=0)

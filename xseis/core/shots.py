"""Shot records as gathers: which stations recorded each source, how far away, and along which direction."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, listing
from xseis.core.fibre import FIBRE, gauges_of, is_fibre
from xseis.core.gauges import directivity
from xseis.core.orientation import ALIGNED, horizontal_axes, upright
from xseis.core.paths import ground_distances
from xseis.core.results import is_lazy
from xseis.core.traces import Traces, positions, shot_positions
from xseis.core.types import Array

# A shot was along the motions that hold over this share of the loudest one's energy.
_EXCITED = 0.3
# A fibre's channel is used where it senses over this share of a shot's waves, which is within 60° of the
# ray. Within a gauge length of the shot it senses the source itself.
_BROADSIDE = 0.25


class Gather(NamedTuple):
    """The ``segments`` shot at one place, the ``stations`` that recorded them, and their ``offsets``."""

    segments: Array
    stations: Array
    offsets: Array


class Shots(NamedTuple):
    """``rays`` (segment, station) run from source to station, as east + i north. Their lengths along the
    ground are the ``offsets``."""

    traces: Traces
    rays: Array
    offsets: Array


def shots_of(records: xr.DataArray, step: str, otherwise: str, least: int = 3) -> Shots:
    """``otherwise`` says what to do with records of noise."""
    x, y = positions(records, step, least)
    if (sources := shot_positions(records)) is None:
        raise InputError(
            f"{step} takes records only if they are shots, with their positions in 'segment_x' and "
            f"'segment_y'. Assign those, or for noise use {otherwise} first."
        )
    return Shots(Traces.of(records), x + 1j * y - sources[:, None], ground_distances(records, x, y, sources))


def _recorded(shots: Shots) -> Array:
    """(segment, station): a spread that is rolled along holds only some of the stations at each shot.

    Lazy records are read to find out only if they may be rolled, which puts some shot between stations.
    """
    rays = shots.rays
    between = (rays * rays[:, :1].conj()).real.min() < 0
    if is_lazy(shots.traces.data) and not (between and np.unique(rays[:, 0]).size > 1):
        return np.ones(rays.shape, bool)
    return np.asarray(np.isfinite(shots.traces.data).any(axis=(2, 3)))


def gathers_of(shots: Shots) -> list[Gather]:
    offsets, recorded = shots.offsets, _recorded(shots)
    _, source = np.unique(offsets.round(6), axis=0, return_inverse=True)
    gathers = []
    for number in range(source.max() + 1):
        segments = np.flatnonzero(source.ravel() == number)
        stations = np.flatnonzero(recorded[segments].any(axis=0))
        gathers.append(Gather(segments, stations, offsets[segments[0], stations]))
    gathers = [one for one in gathers if one.stations.size > 2 and np.ptp(one.offsets) > 1e-6 * offsets.max()]
    if not gathers:
        raise InputError(
            "No shot was recorded by three stations at different distances from it; check 'segment_x' and "
            "'segment_y', and the selection."
        )
    return gathers


def spacing_of(gathers: list[Gather]) -> float:
    """The usual step of offset between neighbouring geophones."""
    steps = np.concatenate([np.diff(np.sort(gather.offsets)) for gather in gathers])
    return float(np.median(steps[steps > 1e-3 * steps.max()]))


def _lone_horizontal(traces: Traces, heading: Array) -> dict[str, Any]:
    """The only horizontal channel as R or T, if it lies along or across the waves' path."""
    axes = horizontal_axes(traces)
    if len(axes) != 1:
        return {}
    ((name, azimuth),) = axes.items()
    along_path = np.exp(1j * (np.radians(90 - azimuth) - heading))
    return {
        motion: traces.select([name], "shots")[:, :, 0] * np.sign(share)[..., None]
        for motion, share in (("R", along_path.real), ("T", -along_path.imag))
        if np.median(np.abs(share)) > ALIGNED
    }


def motions_of(records: xr.DataArray, shots: Shots) -> dict[str, Any]:
    """(segment, station, time) of each of Z, R and T that the records hold, or of a fibre's F."""
    traces, heading = shots.traces, np.angle(shots.rays)
    if is_fibre(records):
        gauges = gauges_of(records, "shots")
        sensing = (directivity(gauges.tangent, np.exp(1j * heading))[0] > _BROADSIDE) & (
            shots.offsets > gauges.length
        )
        return {FIBRE: np.where(sensing[..., None], traces.data[:, :, 0], np.nan)}
    held = _lone_horizontal(traces, heading)
    if len(traces.components) > len(held):
        traces = upright(records)
        held |= {name: traces.data[:, :, i] for i, name in enumerate(traces.components)}
    if {"N", "E"} <= set(held):
        east, north = np.cos(heading)[..., None], np.sin(heading)[..., None]
        held |= {"R": held["E"] * east + held["N"] * north, "T": held["E"] * north - held["N"] * east}
    if not held.keys() & set("ZRT"):
        raise InputError(
            "Shots need Z, both horizontals, or one that lies along or across the line, but the "
            f"records have {listing(traces.components)}. If its direction is known, label it 'R' or 'T'."
        )
    return {name: held[name] for name in "ZRT" if name in held}


def along_the_line(shots: Shots) -> complex:
    """The direction in which the stations run, as east + i north; for one station, that from the shot."""
    places = shots.rays[0] - shots.rays[0].mean()
    if not places.any():
        return complex(np.exp(1j * np.angle(shots.rays[0, 0])))
    axis = np.exp(0.5j * np.angle(np.sum(places**2)))
    return complex(axis if ((places[-1] - places[0]) / axis).real >= 0 else -axis)


def excited_motions(motions: dict[str, Array]) -> list[str]:
    """Z and R come of a downward shot and T of a transverse one. Any other motion is only scattered."""
    variances = {name: np.var(np.nan_to_num(data), axis=-1) for name, data in motions.items()}
    energy = {name: float(np.percentile(values, 75)) for name, values in variances.items()}
    downward = max(energy.get("Z", 0), energy.get("R", 0))
    if "T" not in energy or (len(energy) > 1 and energy["T"] <= _EXCITED * downward):
        return [name for name in motions if name != "T"]
    return ["T"] if downward <= _EXCITED * energy["T"] else list(motions)

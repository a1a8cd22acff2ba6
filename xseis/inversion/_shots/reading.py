"""From shot records to the spectra that are fitted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.fibre import gauges_of, is_fibre
from xseis.core.gauges import Gauges
from xseis.core.repeated_shots import trace_polarities
from xseis.core.sampling import USABLE_SHARE, octave_grid
from xseis.core.shots import (
    Gather,
    Shots,
    along_the_line,
    excited_motions,
    gathers_of,
    motions_of,
    shots_of,
    spacing_of,
)
from xseis.core.types import Array
from xseis.inversion._shots.scan import Ridge, dominant_ridge
from xseis.inversion._shots.spreads import Spreads
from xseis.inversion._shots.traces import Stack, damped_spectra, sound_stack

# A spread has at least the first number of traces. Beyond the second, the site has changed too much for one
# source factor to serve, and it is divided.
_FEWEST_TRACES, _MOST_TRACES = 4, 32
# More traces than this cost time and add little, since they share their errors.
_ENOUGH_TRACES = 300
# The band is sought at this many frequencies to the octave. At most the second number are fitted, and at
# least the third are needed.
_STEPS, _MOST_FREQUENCIES, _FEWEST_FREQUENCIES = 12, 28, 5
# Traces are damped by this many e-folds by their end, so that little is lost where they end too soon.
_FOLDS_AT_THE_END = 3.0
# Motion across a ray is fitted where the force across the line has at least this share in that direction.
_BROADSIDE = 0.5


class Source(NamedTuple):
    """One motion's ``stack`` of the shots at one place. ``rays`` run from that ``place`` to the gather's
    stations."""

    gather: Gather
    motion: str
    stack: Stack
    place: complex
    rays: Array
    gauges: Gauges | None = None

    @property
    def cosine(self) -> Array:
        """Between each ray and a fibre; 1 for geophones."""
        if self.gauges is None:
            return np.ones(self.rays.size)
        return np.asarray(np.abs(np.cos(np.angle(self.rays * self.gauges.tangent.conj()))))


class Measured(NamedTuple):
    """The ``spreads`` to fit, and their dominant ``ridge``. ``spacing`` is the usual step of offset."""

    spreads: Spreads
    ridge: Ridge
    spacing: float


def _evenly_chosen(shots: Shots, gathers: list[Gather], motions: int) -> list[Gather]:
    """As many as hold enough traces, spread along the line."""
    traces = motions * sum(gather.stations.size for gather in gathers)
    count = max(round(len(gathers) * min(_ENOUGH_TRACES / traces, 1)), min(len(gathers), 2))
    along = np.argsort(
        [(shots.rays[gather.segments[0], 0] / along_the_line(shots)).real for gather in gathers]
    )
    return [gathers[i] for i in along[np.linspace(0, len(gathers) - 1, count).round().astype(int)]]


def _sides(shots: Shots, gather: Gather, reach: float) -> list[Gather]:
    ahead = (shots.rays[gather.segments[0], gather.stations] / along_the_line(shots)).real > 0
    sides = [
        side & (gather.offsets <= gather.offsets[side].min() + reach)
        for side in (ahead, ~ahead)
        if side.any()
    ]
    return [
        Gather(gather.segments, gather.stations[own], gather.offsets[own])
        for own in sides
        if own.sum() >= _FEWEST_TRACES
    ]


def _sources(records: xr.DataArray, shots: Shots, gathers: list[Gather], every: bool) -> list[Source]:
    motions, sources = motions_of(records, shots), []
    for gather in gathers if every else _evenly_chosen(shots, gathers, len(motions)):
        repeats = {
            name: np.asarray(data[gather.segments][:, gather.stations]) for name, data in motions.items()
        }
        rays = shots.rays[gather.segments[0], gather.stations]
        place = shots.traces.places()[gather.stations[0]] - rays[0]
        excited = excited_motions(repeats)
        if "T" in excited:
            share = np.cos(np.angle(rays / along_the_line(shots)))
            repeats["T"] = repeats["T"] / np.where(np.abs(share) > _BROADSIDE, share, np.nan)[:, None]
        stacks = {name: sound_stack(repeats[name], gather.offsets, shots.traces.dt) for name in excited}
        gauges = gauges_of(records, "invert").select(gather.stations) if is_fibre(records) else None
        sources += [Source(gather, name, stack, place, rays, gauges) for name, stack in stacks.items()]
    return sources


def _divided(source: Source, farthest: float) -> list[Array]:
    """The sound traces of each spread, in order of offset."""
    offsets = source.gather.offsets
    sound = np.flatnonzero(source.stack.traces.any(axis=1) & (offsets <= farthest))
    if sound.size < _FEWEST_TRACES:
        return []
    along = (source.rays[sound] / source.rays[offsets.argmax()]).real
    parts = np.array_split(sound[np.argsort(along)], -(-sound.size // _MOST_TRACES))
    return [part[np.argsort(offsets[part], kind="stable")] for part in parts if np.ptp(offsets[part]) > 0]


def _after(source: Source, dt: float) -> float:
    """For how many seconds the record goes on after the shot."""
    return float(dt * (source.stack.traces.shape[1] - source.stack.onset))


def _spreads(sources: Sequence[Source], freq: Array, sigma: float, dt: float, slowest: float) -> Spreads:
    """Traces that waves as slow as ``slowest`` have not reached are left out."""
    columns: list[tuple[Array, ...]] = []
    for source in sources:
        spectra = damped_spectra(source.stack, freq, sigma, dt)
        for own in _divided(source, slowest * _after(source, dt)):
            values, noise, offsets = spectra.values[:, own], spectra.noise[:, own], source.gather.offsets[own]
            scale = np.maximum(np.median(np.abs(values), axis=1, keepdims=True), 1e-150)
            channel = 3 * source.gather.stations[own] + max("ZRT".find(source.motion), 0)
            by_trace = np.broadcast_arrays(
                len(columns), offsets, source.motion, channel, source.place, source.place + source.rays[own]
            )
            phases = values / np.sqrt(np.abs(values) ** 2 + noise + 1e-300)
            polarity = trace_polarities(phases, offsets, source.rays[own])
            columns.append(
                (
                    polarity * values / scale,
                    noise / scale**2,
                    np.outer(spectra.noise_shared, np.ones(own.size)),
                    *by_trace,
                    source.cosine[own],
                )
            )
    if not columns:
        raise InputError(
            f"No shot has {_FEWEST_TRACES} sound traces that its waves reached before the record ended. "
            "Check the channels with .noise.check(), and the positions; or record for longer."
        )
    joined: Any = (np.concatenate(parts, axis=-1) for parts in zip(*columns, strict=True))
    gauges = sources[0].gauges
    return replace(Spreads(freq, sigma, *joined), gauge_length=gauges.length if gauges else None)


def _enough(ridge: Ridge) -> Ridge:
    if ridge.resolved.sum() < _FEWEST_FREQUENCIES:
        raise InputError(
            "The shots show no coherent waves above their noise, over a band wide enough to fit. Check the "
            "positions of the shots and the geophones, and the channels with .noise.check()."
        )
    return ridge


def measure(
    records: xr.DataArray, allowed: Callable[[Array, Array], Array] | None, reach: float | None = None
) -> Measured:
    """``allowed`` says which frequencies may be used, given the dominant wave's velocity at each.

    With a ``reach``, every shot is taken, with its traces up to so far beyond its nearest on each side.
    """
    shots = shots_of(records, "invert", "records.corr.cross_spectra()")
    gathers, dt = gathers_of(shots), shots.traces.dt
    spacing = spacing_of(gathers)
    if reach is not None:
        gathers = [side for gather in gathers for side in _sides(shots, gather, reach)]
    sources = _sources(records, shots, gathers, reach is not None)
    duration = float(np.median([_after(source, dt) for source in sources]))
    freq = octave_grid(min(1 / duration, 0.05 / dt), USABLE_SHARE / dt, _STEPS)
    sigma, slowest = _FOLDS_AT_THE_END / duration, np.inf
    # The damping, and which traces to keep, depend on the velocity that is found.
    for _ in range(2):
        spreads = _spreads(sources, freq, sigma, dt, slowest)
        ridge = _enough(dominant_ridge(spreads, spacing))
        # The slowest waves are damped by a factor e on their way to the farthest geophone.
        slowest, sigma = (
            ridge.slowest,
            max(ridge.slowest / spreads.offset.max(), _FOLDS_AT_THE_END / duration),
        )
    velocity = np.interp(freq, freq[ridge.resolved], ridge.velocity[ridge.resolved])
    wanted = np.ones(freq.size, bool) if allowed is None else allowed(freq, velocity)
    ridge = _enough(ridge._replace(coherent=ridge.coherent & wanted, resolved=ridge.resolved & wanted))
    low, high = freq[ridge.coherent][[0, -1]]
    # Frequencies closer than σ / π hold the same data.
    count = int(np.clip(np.pi * (high - low) / sigma, 2 * _FEWEST_FREQUENCIES, _MOST_FREQUENCIES))
    fitted = np.linspace(low**0.5, high**0.5, count) ** 2
    nearest = np.abs(np.log(freq / fitted[:, None])).argmin(axis=1)
    fitted, nearest = fitted[wanted[nearest]], nearest[wanted[nearest]]
    ridge = ridge._replace(velocity=velocity)
    spreads = _spreads(sources, fitted, sigma, dt, slowest)
    return Measured(spreads, Ridge(*(values[nearest] for values in ridge)), spacing)

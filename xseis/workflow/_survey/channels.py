"""Check an array's channels, and keep the sound ones."""

import itertools
from typing import Any, cast

import numpy as np
import xarray as xr

from xseis import noise
from xseis.core.errors import InputError
from xseis.core.fibre import FIBRE, is_fibre
from xseis.core.geometry import along_line, line_heading, nearest_neighbours, outlying_stations
from xseis.core.notes import Note, note
from xseis.core.products import label, strings
from xseis.core.statistics import median_of
from xseis.core.traces import Traces, positions, shot_positions
from xseis.core.types import Array
from xseis.workflow._survey.roving import in_pairs
from xseis.workflow._survey.stages import Found, Products, stage
from xseis.workflow._survey.steering import Steering

_SET_ASIDE = ("dead", "reversed", "clock_off", "incoherent", "slack")
# A channel with more of its samples clipped than this is set aside too.
_MOST_CLIPPED = 0.01
# The pickers use three components if at least this many stations have them, and this share of all. Otherwise
# the verticals alone make the better array.
_FEWEST_WITH_THREE, _SHARE_WITH_THREE = 4, 0.6
# Of so many parts of a shot's record, the loudest has over this many times the energy of this percentile.
_PARTS, _BURST, _QUIET_PERCENTILE = 20, 6.0, 20
# So many segments tell what all are.
_PROBED_SEGMENTS = 5
# The shortest usual spread.
_FEWEST_IN_LINE = 12


def _are_shots(records: xr.DataArray) -> bool:
    """Whether the first segments' energy comes in bursts near their sources, as that of shots does."""
    data = np.asarray(Traces.of(records).data[:_PROBED_SEGMENTS], float)
    x, y = positions(records, "survey", least=1)
    away = np.abs(x + 1j * y - np.ravel(cast(Array, shot_positions(records)))[: len(data), None])
    nearest = np.argsort(np.where(np.isfinite(data).any(axis=(2, 3)), away, np.inf), axis=1)[
        :, :_FEWEST_IN_LINE
    ]
    data = np.take_along_axis(data, nearest[..., None, None], axis=1)
    data = data.reshape(len(data), -1, data.shape[-1])
    energy = np.square(np.nan_to_num(data - median_of(data, np.isfinite(data), -1)))
    energy = (energy / np.maximum(energy.mean(axis=-1, keepdims=True), 1e-300)).mean(axis=1)
    parts = np.array(
        [part.mean(axis=-1) for part in np.array_split(energy, min(_PARTS, energy.shape[-1]), axis=-1)]
    )
    return bool(np.median(parts.max(axis=0) - _BURST * np.percentile(parts, _QUIET_PERCENTILE, axis=0)) > 0)


def _station_table(records: xr.DataArray, used: list[str]) -> xr.Dataset:
    """The stations and any shots. Attributes hold the ``start``, if dated, and ``duration`` in seconds."""
    traces = Traces.of(records)
    names = [name for name in ("x", "y", "z", "latitude", "longitude") if name in records.coords]
    variables: dict[str, Any] = {name: ("station", np.ravel(records[name].values)) for name in names}
    variables["used"] = ("station", np.isin(traces.stations, used).astype(np.int8))
    if (places := shot_positions(records)) is not None:
        variables |= {"shot_x": ("shot", places.real), "shot_y": ("shot", places.imag)}
    attrs: dict[str, Any] = {"duration": traces.data.shape[0] * traces.samples * traces.dt}
    attrs |= {"rate": 1 / traces.dt, "components": "".join(traces.components)}
    # Files without a date start in 1970.
    if (starts := traces.segment_starts()) and (start := np.datetime64(min(starts), "ns")) > np.datetime64(
        "1971"
    ):
        attrs["start"] = str(np.datetime_as_string(start, "s"))
    stations = xr.Dataset(variables, {"station": strings(traces.stations)}, attrs)
    return label(stations, "stations", records.attrs.get("history", ""))


@stage()
def drop_outlying_stations(products: Products, steering: Steering) -> Found:
    records = products["_records"]
    x, y = positions(records, "survey", least=1)
    if not (far := outlying_stations(x, y)).size:
        return Found()
    return Found(
        {"_records": records.isel(station=np.setdiff1d(np.arange(x.size), far))},
        [note("station_far_outside", stations=np.array(strings(records["station"]))[far])],
    )


@stage()
def keep_line_of_shots(products: Products, steering: Steering) -> Found:
    """Where shots run along one line of a layout, such as one arm of a cross, that line is the survey."""
    records = products["_records"]
    x, y = positions(records, "survey", least=1)
    if (
        (shots := shot_positions(records)) is None
        or np.unique(shots).size < 2
        or x.size < 2 * _FEWEST_IN_LINE
    ):
        return Found()
    places = x + 1j * y
    if line_heading(places) is not None or (along := along_line(shots.real, shots.imag)) is None:
        return Found()
    heading = shots[along.argmax()] - shots[along.argmin()]
    aside = np.abs(((places - shots.mean()) * np.abs(heading) / heading).imag)
    in_line = aside < np.median(np.abs(places - places[nearest_neighbours(places)])) / 2
    if in_line.sum() < _FEWEST_IN_LINE or not _are_shots(records):
        return Found()
    return Found(
        {"_records": records.isel(station=in_line)}, [note("stations_off_the_line", count=(~in_line).sum())]
    )


def _faults(report: xr.Dataset, bad: xr.DataArray, moved: bool) -> list[Note]:
    # A sensor that roves, or a spread that rolls, has gaps and hears other waves at each place.
    mild = ("clipped",) if moved else ("clipped", "wrong_gain", "gappy")
    outcomes, notes = {"channels_set_aside": bad, "channels_kept": ~bad}, []
    faults = [fault for fault in (*_SET_ASIDE, *mild) if fault in report]
    for fault, (code, where) in itertools.product(faults, outcomes.items()):
        flagged = np.argwhere(((report[fault] > 0) & where).values)
        if names := [f"{report['station'].values[s]} {report['component'].values[c]}" for s, c in flagged]:
            notes.append(note(code, fault=fault, channels=names))
    return notes


@stage()
def check_channels(products: Products, steering: Steering) -> Found:
    """Gives ``_vertical``, of the stations with a sound vertical or of a fibre's sound channels; and
    ``_whole``, of the stations with all three components."""
    positions(records := products["_records"], "survey")
    records = records.assign_coords(station=strings(records["station"]))
    leading = FIBRE if is_fibre(records) else "Z"
    if leading not in Traces.of(records).components:
        raise InputError("survey needs the vertical component Z; use the single steps for horizontals alone.")
    report = noise.check(records)
    roving = leading == "Z" and in_pairs(records, report["gap_fraction"].sel(component="Z"))
    if shot_positions(records) is not None and not _are_shots(records):
        records = records.drop_vars(["segment_x", "segment_y"])  # a recorder writes a source for noise too
    flags = report[[fault for fault in _SET_ASIDE if fault in report]].to_dataarray()
    bad = (report["clipped_fraction"] > _MOST_CLIPPED) | (flags > 0).any("variable")
    good = ~bad.reindex(component=[leading, "N", "E"], fill_value=True)
    sound, whole = (
        strings(good["station"][own]) for own in (good.sel(component=leading), good.all("component"))
    )
    found: dict[str, Any] = {"check": report, "stations": _station_table(records, sound), "_roving": roving}
    rolled = shot_positions(records) is not None and bool(report["gappy"].mean() > 0.5)
    notes = _faults(report, bad, roving or rolled)
    if len(sound) < 2:
        return Found(found, [*notes, note("too_few_stations", count=len(sound))])
    found["_records"] = records.sel(station=sound)
    found["_vertical"] = (
        found["_records"].sel(component=[leading]) if "component" in records.dims else found["_records"]
    )
    if whole:
        found["_whole"] = records.sel(station=whole)
    if len(whole) >= max(_FEWEST_WITH_THREE, _SHARE_WITH_THREE * len(sound)):
        found["_three"] = found["_whole"]
    return Found(found, notes)

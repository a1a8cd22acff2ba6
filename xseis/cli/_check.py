"""``xseis check``: what was read, and what is wrong with it."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import xseis
from xseis.cli._options import add_reading, as_options, own_table, reading
from xseis.cli._reporting import NO_RESULT, noting
from xseis.core.errors import listing
from xseis.core.fibre import is_fibre
from xseis.core.geometry import aperture
from xseis.core.traces import Traces
from xseis.io.internal import build, build_fibre, contents, fibre_files, scan, scan_fibre, waveform_files
from xseis.report.internal import duration, number

# So many samples, of all channels, are checked within seconds.
_MOST_SAMPLES = 3e7
_REMEDIES = {
    "dead": "is dead: check the sensor and its cable",
    "clipped": "is clipped: lower the gain",
    "gappy": "has gaps",
    "wrong_gain": "is much louder or quieter than the rest: check its gain and coupling",
    "reversed": "is reversed: check its wiring and its north",
    "clock_off": "is off in time: check its GPS",
    "incoherent": "shares no waves with its neighbours: check its coupling, position and clock",
    "slack": "lies in slack cable: survey both ends of the loop",
}


def add_command(commands: Any) -> None:
    check = commands.add_parser(
        "check",
        help="tell what is in the files, and what is wrong",
        description="List what was read, and check the channels. Nothing is written.",
        epilog=f"Exits with 1 if nothing can be read, and {NO_RESULT} if there are faults.",
    )
    check.add_argument("files", nargs="+", metavar="FILES", help="files, folders or globs")
    check.add_argument("--stations", metavar="TABLE", help="positions; by default stations.*, or the headers")
    add_reading(check, fibres=True)
    check.set_defaults(run=run)


def _middle(records: xr.DataArray) -> xr.DataArray:
    """As much of the records as is quick to check, from the middle, where no one handles the sensors."""
    dim = "segment" if records.sizes.get("segment", 1) > 1 else "time"
    count = max(int(records.sizes[dim] * _MOST_SAMPLES / records.size), 1)
    first = max((records.sizes[dim] - count) // 2, 0)
    return records.isel({dim: slice(first, first + count)})


def _faults(report: xr.Dataset) -> Iterator[str]:
    for fault, remedy in ((fault, remedy) for fault, remedy in _REMEDIES.items() if fault in report):
        flagged = report[fault].transpose("station", "component").values > 0
        for s in np.flatnonzero(flagged.any(axis=1)):
            yield f"{report['station'].values[s]} {''.join(report['component'].values[flagged[s]])} {remedy}."


def _checked(records: xr.DataArray) -> tuple[list[str], list[str]]:
    """What was looked at, and the faults found."""
    traces = Traces.of(part := _middle(records).compute())
    told = [
        f"Checked {duration(traces.data.shape[0] * traces.samples * traces.dt)} of "
        f"{len(traces.stations)} station(s)."
    ]
    if "x" not in records.coords:
        told.append("There are no positions; give --stations for a survey.")
    elif len(traces.stations) > 1:
        told.append(f"The array spans {number(aperture(records['x'].values, records['y'].values))} m.")
    report = xseis.noise.check(part)
    if not is_fibre(records) and (
        unsure := [
            str(s.item()) for s in report["station"] if report["clock_offset"].sel(station=s).isnull().all()
        ]
    ):
        which = "any station" if len(unsure) == len(traces.stations) else listing(unsure)
        told.append(f"No waves are long enough to check polarity and clocks at {which}.")
    return told, list(_faults(report))


def _opener(files: dict[Path, bool], settings: dict[str, Any]) -> Callable[[Any], xr.DataArray]:
    """Print what the files hold. Gives what opens them, with or without a table."""
    if of_fibre := fibre_files(files):
        blocks = scan_fibre(of_fibre, skip_bad=True)
        print(pd.DataFrame([block.summary() for block in blocks]).to_string(index=False))
        return lambda stations: build_fibre(blocks, "open_records", stations, "auto", settings)
    pieces = scan(files, False, True, settings["rate"])
    print(pd.DataFrame(contents(pieces)).to_string(index=False))
    return lambda stations: build(pieces, "open_records", stations, "auto", settings)


def run(options: argparse.Namespace, command: str) -> int:
    table, settings = options.stations or own_table(options.files), reading(options) | {"segment": None}
    told: list[str] = []
    faults = []
    with noting() as notes:
        opening = _opener(waveform_files(options.files, table), settings)
        # A table that does not fit must not keep the channels from being checked.
        for stations in dict.fromkeys((table, None)):
            try:
                told, found = _checked(opening(stations))
            except xseis.XseisError as error:
                faults.append(str(error))
            else:
                faults += found
                break
    faults = list(dict.fromkeys([*map(str, notes), *faults]))
    print(*told, *(f"- {as_options(fault)}" for fault in faults), sep="\n")
    print(f"{len(faults)} problem(s)." if faults else "Nothing is wrong.")
    return NO_RESULT if faults else 0

"""``xseis survey``: from records to a site report."""

import argparse
from typing import Any

import xarray as xr

import xseis
from xseis.cli._options import add_output, add_reading, add_steering, own_table, reading, steering
from xseis.cli._reporting import NO_RESULT, report, tell
from xseis.io.internal import holds_shots
from xseis.report import check_folder


def add_command(commands: Any) -> None:
    survey = commands.add_parser(
        "survey",
        help="process records and write a site report",
        description="Process one or more arrays or lines at a site, and write the products and a report.",
        epilog=f"Exits with 1 on bad input, 2 on bad usage, and {NO_RESULT} if there is no curve or grid.",
    )
    add = survey.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILES",
        help="an array's files, folders or globs, and any shots; or a folder for each array with a table",
    )
    add("--array", action="append", nargs="+", default=[], metavar="FILES", help="another array's files")
    add(
        "--stations",
        action="append",
        default=[],
        metavar="TABLE",
        help="positions, once or for each array; by default a folder's stations.*, or the headers",
    )
    add("--shots", metavar="TABLE", help="the file, x and y of each shot, if the headers do not place them")
    add_output(survey)
    add_reading(survey, fibres=True)
    add("--segment", metavar="DURATION", help="cut into segments, such as 1h, or 'file' for one a file")
    add("--chunks", metavar="DURATION", help="read piece by piece, for records larger than memory; or 'auto'")
    add("--skip-bad", action="store_true", help="go on without unreadable files")
    add("--modes", type=int, metavar="N", help="how many modes to return at most (all that are clear)")
    add("--no-invert", action="store_true", help="stop at the dispersion curve")
    add_steering(survey)
    survey.set_defaults(run=run)


def _apart(names: list[str], tables: int) -> list[list[str]]:
    """Each name as an array of its own, if each has a table; else all as one."""
    each = [[name] for name in names]
    own = tables == len(each) or (not tables and all(map(own_table, each)))
    return each if own or not each else [names]


def _groups(options: argparse.Namespace) -> tuple[list[list[str]], list[list[str]]]:
    """The files of each array; and those of any line of shots beside them, which its headers can place."""
    names, tables = options.files, len(options.stations)
    if options.array:
        return [names] * bool(names) + options.array, []
    shots = [name for name in names if holds_shots(name)] if len(names) > 1 and tables != len(names) else []
    if len(shots) in (0, len(names)):
        return _apart(names, tables), []
    return _apart([name for name in names if name not in shots], tables), _apart(shots, 0)


def _open(options: argparse.Namespace) -> list[xr.DataArray]:
    groups, lines = _groups(options)
    if not groups:
        raise xseis.InputError("Name the records' files or folders.")
    if len(options.stations) == len(groups) + len(lines):
        groups, lines = groups + lines, []
    if len(options.stations) not in (0, 1, len(groups)):
        raise xseis.InputError(
            f"There are {len(groups)} array(s) and {len(options.stations)} tables; give --stations once, "
            "or once for each array."
        )
    settings: dict[str, Any] = reading(options) | {"errors": "skip" if options.skip_bad else "raise"}
    tables: list[Any] = (options.stations * len(groups))[: len(groups)] or list(map(own_table, groups))
    if options.shots and len(lines or groups) > 1:
        raise xseis.InputError("--shots places the shots of one line; survey each line on its own.")
    settings["shots"] = None if lines else options.shots
    arrays = [
        xseis.open_records(files, table, **settings) for files, table in zip(groups, tables, strict=True)
    ]
    # The stretch, the channels and the rate are the noise records'; they would spoil the shots.
    shared = {name: settings[name] for name in ("errors", "decimal", "encoding")}
    return arrays + [
        xseis.open_records(files, own_table(files), shots=options.shots, **shared) for files in lines
    ]


def run(options: argparse.Namespace, command: str) -> int:
    def work() -> xr.DataTree:
        tell(options, "Reading the records…")
        records = _open(options)
        check_folder(options.output, options.overwrite)  # now that the inputs are known
        tell(options, "Surveying…")
        return xseis.survey(records, invert=not options.no_invert, modes=options.modes, **steering(options))

    result = report(options, command, work)
    return 0 if "vs_grid" in result or result["dispersion"]["velocity"].notnull().any() else NO_RESULT

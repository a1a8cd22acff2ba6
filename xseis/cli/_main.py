"""The ``xseis`` command."""

import argparse
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import xarray as xr

import xseis
from xseis.report import check_folder, headline

_NO_WAVES = 3


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xseis: error: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="xseis", description="From ambient-noise array records to curves and a Vs profile.")
    parser.add_argument("--version", action="version", version=f"xseis {xseis.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    survey = commands.add_parser(
        "survey",
        help="process records and write a site report",
        description="Process one or more arrays at a site, and write the products and a report.",
        epilog=f"Exits with 1 on bad input, 2 on bad usage, and {_NO_WAVES} if there are no coherent waves.",
    )
    add = survey.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILES",
        help="one array's files, folders or globs; or a folder for each array, if each has its own table",
    )
    add(
        "--array",
        action="append",
        nargs="+",
        default=[],
        metavar="FILES",
        help="the files of a further array",
    )
    add(
        "--stations",
        action="append",
        default=[],
        metavar="TABLE",
        help="positions, for all arrays or for each; by default a folder's stations.* or the headers",
    )
    add("-o", "--output", required=True, metavar="DIR", help="the folder for the results")
    add("--start", metavar="TIME", help="a UTC date, or a duration after the first sample")
    add("--end", metavar="TIME", help="likewise")
    add("--segment", metavar="DURATION", help="cut into segments, such as 1h, or 'file' for one a file")
    add("--chunks", metavar="DURATION", help="read piece by piece, for records larger than memory; or 'auto'")
    add("--channels", metavar="PATTERN", help="choose among a station's sensors, such as 'HH?'")
    add("--components", metavar="ORDER", help="for channels that do not say: such as ZNE, or 1=Z,2=N,3=E")
    add("--rate", type=float, metavar="HZ", help="the sampling rate to bring all records to")
    add(
        "--units",
        choices=["m", "km", "cm", "mm", "ft", "degrees"],
        help="of the positions, where they are in doubt",
    )
    add(
        "--decimal", choices=[".", ","], metavar="MARK", help="the table's decimal mark, where it is in doubt"
    )
    add("--skip-bad", action="store_true", help="go on without unreadable files")
    add("--modes", type=int, default=1, metavar="N", help="how many modes to pick at most (1)")
    add("--no-invert", action="store_true", help="stop at the dispersion curve")
    demo = commands.add_parser(
        "demo",
        help="simulate a site and survey it",
        description="Simulate a site and survey it, with no files and no network.",
    )
    demo.add_argument(
        "-o",
        "--output",
        default="xseis-demo",
        metavar="DIR",
        help="the folder for the results (xseis-demo)",
    )
    for command in (survey, demo):
        command.add_argument(
            "--overwrite", action="store_true", help="replace earlier results in that folder"
        )
        command.add_argument(
            "--n-models",
            type=int,
            default=40_000,
            metavar="N",
            help="models that the inversion tries (40000)",
        )
        command.add_argument("--seed", type=int, default=0, metavar="N", help="for the random numbers (0)")
        command.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    return parser


def _own_table(files: list[str]) -> Path | None:
    tables = sorted(Path(files[0]).glob("stations.*")) if len(files) == 1 else []
    return tables[0] if len(tables) == 1 else None


def _open(options: argparse.Namespace) -> list[xr.DataArray]:
    groups = ([options.files] if options.files else []) + options.array
    apart = [[name] for name in options.files]
    if (
        not options.array
        and len(apart) > 1
        and (len(options.stations) == len(apart) or (not options.stations and all(map(_own_table, apart))))
    ):
        groups = apart
    if not groups:
        raise xseis.InputError("Name the records' files or folders.")
    if len(options.stations) not in (0, 1, len(groups)):
        raise xseis.InputError(
            f"There are {len(groups)} array(s) and {len(options.stations)} tables; give --stations once, "
            "or once for each array."
        )
    tables: list[Any] = (options.stations * len(groups))[: len(groups)] or [
        _own_table(files) for files in groups
    ]
    settings = {
        name: getattr(options, name)
        for name in ("start", "end", "segment", "chunks", "channels", "components", "rate")
    }
    if "=" in (options.components or ""):
        settings["components"] = dict(item.partition("=")[::2] for item in options.components.split(","))
    settings["errors"] = "skip" if options.skip_bad else "raise"
    arrays = []
    for files, table in zip(groups, tables, strict=True):
        units = options.units
        if table and options.decimal:
            table, units = xseis.read_stations(table, units=units, decimal=options.decimal), "m"
        arrays.append(xseis.open_records(files, table, units=units, **settings))
    return arrays


def _run(options: argparse.Namespace, command: str) -> int:
    is_demo = options.command == "demo"
    earlier = Path(options.output) / "report.html"
    overwrite = options.overwrite or (
        is_demo and earlier.is_file() and b"<pre>xseis demo" in earlier.read_bytes()
    )

    def tell(stage: str) -> None:
        if not options.quiet:
            print(stage, file=sys.stderr)

    check_folder(options.output, overwrite)
    tell("Simulating 10 minutes of noise on 16 stations…" if is_demo else "Reading the records…")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xseis.XseisWarning)
        records = [xseis.tutorial.records(seed=options.seed)] if is_demo else _open(options)
    check_folder(options.output, overwrite)  # now that the inputs are known
    tell("Surveying…")
    settings = {} if is_demo else {"invert": not options.no_invert, "modes": options.modes}
    result = xseis.survey(records, n_models=options.n_models, seed=options.seed, **settings)
    notes = [str(w.message) for w in caught if w.category is xseis.XseisWarning] + result.attrs[
        "notes"
    ].splitlines()
    result.attrs["notes"] = "\n".join(notes)
    tell("Writing the report…")
    report = xseis.write_report(result, options.output, command=command, overwrite=overwrite)
    print(*(f"- {note}" for note in notes), headline(result), sep="\n")
    if is_demo and "ensemble" in result.children:
        found, true = result.children["ensemble"].to_dataset()["vs30"][0], xseis.vs30(xseis.tutorial.model())
        print(f"Vs30: recovered {float(found):.0f} m/s, true {float(true):.0f} m/s.")
    print(f"Report: {report}")
    return 0 if result["dispersion"]["velocity"].notnull().any() else _NO_WAVES


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    options = _parser().parse_args(arguments)
    try:
        with xseis.set_options(progress=False if options.quiet else None):
            return _run(options, shlex.join(["xseis", *arguments]))
    except (xseis.XseisError, OSError) as error:
        message = (
            " ".join(str(error).split())
            .replace("overwrite=True", "--overwrite")
            .replace("errors='skip'", "--skip-bad")
        )
        print(f"xseis: error: {message}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130

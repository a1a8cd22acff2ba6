"""``xseis hv``: H/V of one station or of a campaign."""

import argparse
from typing import Any

import xseis
from xseis.cli._options import add_output, add_reading, own_table, reading
from xseis.cli._reporting import NO_RESULT, noting, tell
from xseis.noise.internal import HORIZONTALS
from xseis.report import check_folder
from xseis.report.internal import hv_headline

_METHOD = ("window", "smoothing", "horizontals", "band", "reject_peaks")


def add_command(commands: Any) -> None:
    hv = commands.add_parser(
        "hv",
        help="compute H/V for one station or a campaign",
        description="Write a table of peaks, a map of f0, each curve and Geopsy .hv files. The stations need "
        "share no time; one instrument may have been moved between files.",
        epilog=f"Exits with 1 on bad input, 2 on bad usage, and {NO_RESULT} if no window is usable.",
    )
    add = hv.add_argument
    add("files", nargs="+", metavar="FILES", help="files, folders or globs")
    add("--stations", metavar="TABLE", help="positions by station code or file name; by default stations.*")
    add_output(hv)
    add("--name", help="the site's name, for the report")
    add("--window", metavar="DURATION", help="the windows' length (about 60s)")
    add("--smoothing", type=float, default=40.0, metavar="B", help="the Konno-Ohmachi bandwidth (40)")
    add("--horizontals", choices=list(HORIZONTALS), default="quadratic", help="how they combine (quadratic)")
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="where f0 is sought, in Hz")
    add(
        "--reject-peaks",
        nargs="?",
        type=float,
        const=2.0,
        metavar="N",
        help="leave out windows that peak over N standard deviations from the rest (2 if N is not given)",
    )
    add(
        "--soil",
        metavar="FILE",
        help="a profile of soil on rock, such as profile.csv, to map the rock's depth",
    )
    add_reading(hv)
    add("--skip-bad", action="store_true", help="go on without unreadable files and stations")
    hv.set_defaults(run=run)


def run(options: argparse.Namespace, command: str) -> int:
    check_folder(options.output, options.overwrite, "hv")
    soil = xseis.io.read_models(options.soil) if options.soil else None
    tell(options, "Computing H/V…")
    with noting() as notes:
        hv = xseis.hv_campaign(
            options.files,
            options.stations or own_table(options.files),
            errors="skip" if options.skip_bad else "raise",
            **{name: getattr(options, name) for name in _METHOD},
            **reading(options),
        )
        hv = hv if soil is None else xseis.rock_depth(hv, soil)
    tell(options, "Writing the report…")
    shown = {"name": options.name, "notes": list(map(str, notes)), "command": command}
    path = xseis.write_hv_report(hv, options.output, overwrite=options.overwrite, **shown)
    print(*(f"- {note}" for note in notes), hv_headline(hv), f"Report: {path}", sep="\n")
    return 0 if hv["windows"].any() else NO_RESULT

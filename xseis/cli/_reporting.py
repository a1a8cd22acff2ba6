"""What the commands that end in a report share."""

import argparse
import sys
import warnings
from collections.abc import Callable
from typing import Any

import xarray as xr

import xseis
from xseis.report import check_folder, headline

NO_WAVES = 3


def add_report_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--overwrite", action="store_true", help="replace earlier results in that folder")
    add("--n-models", type=int, default=40_000, metavar="N", help="the inversion's effort, in models (40000)")
    add("--seed", type=int, default=0, metavar="N", help="for the random numbers (0)")
    add("-q", "--quiet", action="store_true", help="show no progress")


def tell(options: argparse.Namespace, stage: str) -> None:
    if not options.quiet:
        print(stage, file=sys.stderr)


def survey_and_report(
    options: argparse.Namespace,
    command: str,
    read: Callable[[], list[xr.DataArray]],
    remarks: Callable[[xr.DataTree], list[str]] = lambda _: [],
    **settings: Any,
) -> int:
    """Survey what ``read`` gives, write the report, print the findings and return the exit status."""
    check_folder(options.output, options.overwrite)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xseis.XseisWarning)
        records = read()
    check_folder(options.output, options.overwrite)  # now that the inputs are known
    tell(options, "Surveying…")
    result = xseis.survey(records, n_models=options.n_models, seed=options.seed, **settings)
    notes = [str(warning.message) for warning in caught if warning.category is xseis.XseisWarning]
    notes += result.attrs["notes"].splitlines()
    result.attrs["notes"] = "\n".join(notes)
    tell(options, "Writing the report…")
    report = xseis.write_report(result, options.output, command=command, overwrite=options.overwrite)
    print(*(f"- {note}" for note in notes), headline(result), *remarks(result), f"Report: {report}", sep="\n")
    return 0 if result["dispersion"]["velocity"].notnull().any() else NO_WAVES

"""Remake the tables of docs/validation.md, and the README's headline figures."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import xseis
from validation import data
from validation.tables import TABLES
from validation.tables.headlines import headlines
from validation.tables.page import write_table

ROOT = Path(__file__).parents[1]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"by default all of: {', '.join(TABLES)}")
    parser.add_argument("--synthetic", action="store_true", help="only the tables that need no data")
    parser.add_argument("--fetch", action="store_true", help="only download the public data")
    return parser


def remake(names: Sequence[str], root: Path = ROOT) -> list[str]:
    """Gives the tables that it had no data for, which stay as they are."""
    page, lacking = root / "docs" / "validation.md", []
    for name in names:
        print(f"Making the table {name}.", flush=True)
        try:
            for needed in TABLES[name].needs:
                data.fetch(needed)
        except xseis.FileError as error:
            print(error, file=sys.stderr)
            lacking.append(name)
        else:
            write_table(page, name, TABLES[name].build())
    write_table(root / "README.md", "headlines", headlines(page))
    return lacking


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> int:
    options = (parser := _parser()).parse_args(arguments)
    if unknown := [name for name in options.tables if name not in TABLES]:
        parser.error(f"there is no table {unknown[0]}; choose from {', '.join(TABLES)}")
    if options.fetch:
        try:
            print(f"The public data are in {data.fetch_published()}.")
        except xseis.FileError as error:
            print(error, file=sys.stderr)
            return 1
        return 0
    names = [name for name in options.tables or TABLES if not (options.synthetic and TABLES[name].needs)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xseis.XseisWarning)
        lacking = remake(names, root)
    if lacking:
        print(f"These tables were not remade, for lack of data: {', '.join(lacking)}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())

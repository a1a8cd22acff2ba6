"""Read and write the tables of a Markdown page. Each stands under a comment that names it."""

import re
from pathlib import Path
from typing import SupportsFloat, TypeAlias

# The first row is the header.
Rows: TypeAlias = list[list[str]]


def _pattern(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=<!-- {name} -->\n)(?:\|.*\n)*")


def read_table(page: Path, name: str) -> Rows:
    (table,) = _pattern(name).findall(page.read_text("utf-8"))
    header, _, *body = ([cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines())
    return [header, *body]


def write_table(page: Path, name: str, rows: Rows) -> None:
    lines = [f"| {' | '.join(row)} |\n" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]]
    before, after = _pattern(name).split(page.read_text("utf-8"))
    page.write_text("".join([before, *lines, after]), "utf-8")


def cell(rows: Rows, first_cells: list[str], column: str) -> str:
    """Of the one row that starts with ``first_cells``."""
    (row,) = (row for row in rows[1:] if row[: len(first_cells)] == first_cells)
    return row[rows[0].index(column)]


def percent(share: SupportsFloat, decimals: int = 1) -> str:
    return f"{100 * float(share):.{decimals}f} %"


def with_interval(value: float, low: float, high: float, decimals: int = 0) -> str:
    return f"{value:.{decimals}f} ({low:.{decimals}f}–{high:.{decimals}f})"


def by_column(columns: dict[str, dict[str, str]]) -> Rows:
    """From the named figures of each named column."""
    figures = next(iter(columns.values()))
    return [["figure", *columns], *([name, *(one[name] for one in columns.values())] for name in figures)]

"""The layering that an inversion should keep to, such as a borehole's, from a small table."""

from __future__ import annotations

import itertools
import re
from typing import Any, Literal

import numpy as np

from xseis.core.errors import FileError, warn
from xseis.core.types import Array, PathLike
from xseis.core.units import conversion, in_kilograms, parse_unit
from xseis.io._headings import find_columns, heading, heading_cells
from xseis.io._tables import Row, Table, is_measure, take_unit, without_summaries

_LENGTHS = {"depth": "base bottom to depth", "top": "top from", "thickness": "thickness h"}
_QUANTITIES = _LENGTHS | {"vs": "vs", "vp": "vp", "density": "density rho", "poisson": "poisson nu"}
# A model's table also has these, which bound no search.
_OF_MODELS = ("model", "qp", "qs", "misfit", "damping", "dampinglow", "dampinghigh")
# Each quantity is one column, or two for its least and greatest value.
_ENDS = ("", "min", "max", "low", "high")
_COLUMNS = {
    quantity + end: tuple(form for word in words.split() for form in (word + end, end + word))
    for quantity, words in _QUANTITIES.items()
    for end in _ENDS
} | {name: (name,) for name in _OF_MODELS}
_UNITS = dict.fromkeys(_LENGTHS, "m") | {"vs": "m/s", "vp": "m/s", "density": "kg/m3"}
# Columns that describe a layer, and bound nothing.
_DESCRIPTIONS = {"", "layer", "name", "no", "unit", "soil", "lithology", "material", "description", "basis"}
_DESCRIPTIONS |= {"remarks", "notes"}


def _headings(table: Table) -> tuple[Row, list[str], dict[str, int]]:
    for row in table.rows:
        cells = heading_cells(table, row)
        columns = find_columns(cells, _COLUMNS, f"'{table.name}'")
        if any(role.startswith(tuple(_LENGTHS)) for role in columns) and (
            len(cells) < 3 or not row.comment or len(columns) > 1
        ):
            break
    else:
        raise FileError(f"'{table.name}' has no column headed base, top or thickness; add a row of headings.")
    for i, cell in enumerate(cells):
        if i not in columns.values() and heading(cell)[0] not in _DESCRIPTIONS:
            raise table.fail(
                row,
                f"the heading '{cell}' is not understood. Use base, top or thickness, and any of vs, vp, "
                "density and poisson, each alone or with _min and _max; call other columns notes.",
            )
    return row, cells, columns


def _scale(role: str, unit: str) -> float | None:
    """What brings a column to SI, or None if its unit is not understood."""
    wanted = _UNITS.get(re.sub(f"({'|'.join(_ENDS)})$", "", role))
    if unit in ("", "-", "1"):
        return 1.0
    # Headings are read in lower case, and no soil weighs milligrams a cubic metre.
    return conversion(re.sub(r"^mg\b", "Mg", unit.replace("_", "/")), wanted) if wanted else None


def _units_in(row: Row, columns: dict[str, int]) -> dict[str, str]:
    """Each role's unit, if this row holds units."""
    under = {role: "".join(row.cells[i : i + 1]).strip("()[] ").lower() for role, i in columns.items()}
    is_units = not any(map(is_measure, under.values())) and any(
        filter(None, map(parse_unit, filter(None, under.values())))
    )
    return under if is_units else {}


def _without_footnotes(rows: list[Row]) -> list[Row]:
    """One last row without numbers may be the half-space. Sentences, and any rows after it, are remarks."""
    last = max((i for i, row in enumerate(rows) if any(map(is_measure, row.cells))), default=-1)
    named = [
        row for row in rows[last + 1 : last + 2] if not re.search(r"[:.]|(\S+ ){4}", " ".join(row.cells))
    ]
    return without_summaries(without_summaries(rows[: last + 1]) + named)


def layer_columns(table: Table, decimal: str | None) -> tuple[list[Row], dict[str, Array]]:
    """The rows of layers, and each column in SI units."""
    head, cells, columns = _headings(table)
    rows = [row for row in table.rows if row.line > head.line and not row.comment and row.cells != head.cells]
    under = _units_in(rows[0], columns) if rows else {}
    if not (rows := _without_footnotes(rows[1:] if under else rows)):
        raise FileError(f"'{table.name}' holds no layer under its headings.")
    table.check_width(rows, len(cells))
    values, in_cells = {}, {role: take_unit(rows, column) for role, column in columns.items()}
    for role, numbers in zip(columns, table.numbers(rows, list(columns.values()), decimal), strict=True):
        unit = in_cells[role] or heading(cells[columns[role]])[1] or under.get(role, "")
        if (scale := _scale(role, unit)) is None:
            raise table.fail(
                head, f"the unit '{unit}' of '{cells[columns[role]]}' is not understood; use SI units."
            )
        column = np.array(numbers) * scale
        values[role] = in_kilograms(column) if role.startswith("density") else column
    return rows, values


def _first_model(
    path: PathLike, rows: list[Row], values: dict[str, Array]
) -> tuple[list[Row], dict[str, Array]]:
    """Of a table that xseis wrote, the first model. Its intervals bound a search only if they stand alone."""
    own = values["model"] == values["model"][0] if "model" in values else np.ones(len(rows), bool)
    if not own.all():
        warn(f"'{path}' holds several models, and the first is used.")
    values = {role: column[own] for role, column in values.items()}
    for quantity in _QUANTITIES.keys() - values.keys():
        for end, other in (("min", "low"), ("max", "high")):
            if quantity + other in values:
                values.setdefault(quantity + end, values[quantity + other])
    return list(itertools.compress(rows, own)), values


def read_layers(
    path: PathLike, *, decimal: Literal[".", ","] | None = None, encoding: str | None = None
) -> list[dict[str, Any]]:
    """Read ``layers=`` for :func:`~xseis.invert` and :func:`~xseis.survey`, from CSV, text or xlsx.

    Each row is a layer, from the top down, with its ``base``, ``top`` or ``thickness`` and any of ``vs``,
    ``vp``, ``density`` and ``poisson``. One column fixes a value; two, such as ``vs_min`` and ``vs_max``,
    bound it. An empty cell leaves it to the data. If the last row has a base, free layers are added below it.

    Parameters
    ----------
    path
        The file. Depths are in metres and velocities in m/s, unless the headings or a row of units say
        otherwise. The CSV of :func:`write_models` and a report's ``profile.csv`` are read too.
    decimal, encoding
        The decimal mark and the text encoding, where the file does not settle them.

    Returns
    -------
    list of Layer
        From the top down.

    References
    ----------
    :doc:`A borehole or a water table </how-to/borehole>`, in the manual.

    Examples
    --------
    >>> _ = Path("log.csv").write_text("base,vs_min,vs_max\\n3,100,250\\n14,,")
    >>> len(xseis.io.read_layers("log.csv"))
    2
    """
    table = Table.read(path, encoding)
    rows, values = _first_model(path, *layer_columns(table, decimal))
    for end in ("", "min", "max"):
        if (tops := values.pop(f"top{end}", None)) is not None:
            if tops[0] > 0 or not np.allclose(values.get(f"depth{end}", np.roll(tops, -1))[:-1], tops[1:]):
                raise FileError(f"The layers in '{path}' must start at 0, each at the base of the one above.")
            values.setdefault(f"depth{end}", np.append(tops[1:], np.nan))
    layers: list[dict[str, Any]] = [{} for _ in rows]
    for quantity in _QUANTITIES:
        columns = [values.get(quantity + end, np.full(len(rows), np.nan)) for end in ("", "min", "max")]
        for row, layer, fixed, low, high in zip(rows, layers, *(c.tolist() for c in columns), strict=True):
            if np.isnan(low) != np.isnan(high):
                raise table.fail(row, f"give both the least and the greatest {quantity}, or neither.")
            if np.isfinite([fixed, low]).any() and not (quantity == "thickness" and "depth" in layer):
                layer[quantity] = fixed if np.isnan(low) else (low, high)
    return layers

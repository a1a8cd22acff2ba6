"""Dispersion curves as CSV and as Dinver's curve text."""

import csv
import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.builders import curve_arrays, curves
from xseis.core.errors import FileError, InputError, check_choice, listing
from xseis.core.products import label, require
from xseis.core.steps import entry
from xseis.core.types import PathLike
from xseis.io._files import replacing
from xseis.io._tables import Row, Table, find_columns, heading, is_number

Version = Literal["2.10", "3.4"]
_COLUMNS = {
    "wave": ("wave", "wavetype", "polarization", "polarisation"),
    "mode": ("mode", "modenumber"),
    "freq": ("freq", "frequency", "f"),
    "period": ("period",),
    "velocity": ("velocity", "phasevelocity", "vel", "v", "c"),
    "slowness": ("slowness",),
    "std": ("velocitystd", "velstd", "std", "stddev", "standarddeviation", "sigma", "uncertainty", "error"),
}
_SCALES = {
    "": 1.0,
    "hz": 1.0,
    "s": 1.0,
    "m/s": 1.0,
    "m_s": 1.0,
    "km/s": 1e3,
    "km_s": 1e3,
    "ft/s": 0.3048,
    "s/m": 1.0,
    "s/km": 1e-3,
}


class Pick(NamedTuple):
    wave: str
    mode: int
    freq: float
    velocity: float
    std: float


def from_picks(picks: list[Pick], path: PathLike) -> xr.Dataset:
    if not picks:
        raise FileError(f"'{path}' holds no point of a dispersion curve.")
    waves, freq = (
        sorted({pick.wave for pick in picks}, reverse=True),
        np.unique([pick.freq for pick in picks]),
    )
    if not 0 <= min(pick.mode for pick in picks) <= max(pick.mode for pick in picks) < 1000:
        raise FileError(f"'{path}' has a mode number outside 0 to 999.")
    values = np.full((2, len(waves), 1 + max(pick.mode for pick in picks), freq.size), np.nan)
    for pick in picks:
        cell = values[:, waves.index(pick.wave), pick.mode, np.searchsorted(freq, pick.freq)]
        if np.isfinite(cell[0]) and cell[0] != pick.velocity:
            raise FileError(
                f"'{path}' has two velocities for {pick.wave} mode {pick.mode} at {pick.freq:g} Hz; keep "
                "one, or number their modes."
            )
        cell[:] = pick.velocity, pick.std
    return curves(waves, freq, values[0], values[1])


def picks_of(curve: xr.Dataset, name: str) -> list[Pick]:
    table = curve_arrays(require(curve, ("dispersion",), name))
    return [
        Pick(
            table.waves[w],
            table.modes[m],
            float(table.freq[f]),
            float(table.velocity[w, m, f]),
            float(table.std[w, m, f]),
        )
        for w, m, f in np.argwhere(np.isfinite(table.velocity))
    ]


def to_dinver(pick: Pick, version: str) -> float:
    """The deviation as Dinver states it: in s/m up to 2.10, and since then as a factor."""
    share = min(float(np.nan_to_num(pick.std)) / pick.velocity, 0.9)
    return share / (1 - share**2) / pick.velocity if version == "2.10" else (1 + share + 1 / (1 - share)) / 2


def from_dinver(slowness: float, deviation: float, is_factor: bool) -> tuple[float, float]:
    """Velocity and its deviation; the inverse of ``to_dinver``. Dinver's "none" becomes NaN."""
    if is_factor:
        share = deviation - np.sqrt(deviation**2 - 2 * deviation + 2) if deviation > 1 else np.nan
    else:
        ratio = deviation / slowness
        share = 2 * ratio / (1 + np.sqrt(1 + 4 * ratio**2)) if ratio > 0 else np.nan
    return 1 / slowness, float(share / slowness)


def _layout(table: Table) -> tuple[dict[str, int], dict[str, float], list[Row]]:
    """The columns, their scales to SI, and the rows of data. Without a header no scale is known."""
    for i, row in enumerate(table.rows):
        columns = find_columns(row.cells, _COLUMNS, f"'{table.name}'")
        if columns.keys() & {"freq", "period"} and columns.keys() & {"velocity", "slowness"}:
            units = {role: heading(row.cells[c])[1] for role, c in columns.items()}
            units["std"] = units.get("std") or units.get("velocity", "")
            if odd := [unit for unit in units.values() if unit not in _SCALES]:
                raise table.fail(row, f"the unit {listing(odd)} is not understood; use Hz and m/s.")
            rows = [
                r
                for r in table.rows[i + 1 :]
                if not r.comment and r.cells != row.cells and any(re.search(r"\d", c) for c in r.cells[1:])
            ]
            table.check_width(rows, len(row.cells))
            return columns, {role: _SCALES[unit] for role, unit in units.items()}, rows
    rows = [row for row in table.rows if not row.comment and sum(map(is_number, row.cells)) >= 2]
    if not rows or not all(map(is_number, rows[0].cells)) or len(rows[0].cells) > 5:
        raise FileError(
            f"'{table.name}' has no columns that are understood; head them freq, velocity and, if any, "
            "velocity_std, wave and mode."
        )
    above = [row for row in table.rows if row.line < rows[0].line and not row.comment]
    if above and table.delimiter != " " and len(above[-1].cells) == len(rows[0].cells):
        raise table.fail(
            above[-1],
            f"the headings {above[-1].cells} are not understood; use freq, velocity and velocity_std.",
        )
    rows = [row for row in table.rows if not row.comment and row.line >= rows[0].line and len(row.cells) > 1]
    table.check_width(rows, len(rows[0].cells))
    return dict(zip(("freq", "value", "std"), range(len(rows[0].cells)), strict=False)), {}, rows


def _wave(table: Table, row: Row, column: int) -> str:
    text = "".join(row.cells[column : column + 1]).lower()
    if (wave := {"rayleigh": "rayleigh", "r": "rayleigh", "love": "love", "l": "love"}.get(text)) is None:
        raise table.fail(row, f"the wave '{text}' is neither rayleigh nor love.")
    return wave


def read_curve(
    path: PathLike,
    *,
    wave: Literal["rayleigh", "love"] = "rayleigh",
    mode: int = 0,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a dispersion curve from CSV, xlsx or Dinver's curve text.

    A header names ``freq`` (or ``period``), ``velocity`` (or ``slowness``) and optionally
    ``velocity_std``, ``wave`` and ``mode``. Without one, the columns are frequency, then velocity in m/s
    or slowness in s/m, then the deviation; beside slowness that is a factor if it is 1 or more (Dinver 3)
    and s/m otherwise (2.10).

    Parameters
    ----------
    wave, mode
        For a file that does not say.
    decimal, encoding
        Where the file leaves them in doubt.
    """
    check_choice("wave", wave, ("rayleigh", "love"))
    table = Table.read(path, encoding)
    columns, scales, rows = _layout(table)
    numeric = [role for role in columns if role != "wave"]
    numbers = table.numbers(rows, [columns[role] for role in numeric], decimal)
    values = {
        role: np.array(column) * scales.get(role, 1) for role, column in zip(numeric, numbers, strict=True)
    }
    if "value" in values:
        unnamed = values.pop("value")
        values["slowness" if np.nanmedian(unnamed) < 0.05 else "velocity"] = unnamed
    picks = []
    for i, row in enumerate(rows):
        cell = {role: float(column[i]) for role, column in values.items()}
        along, value = cell.get("freq", cell.get("period", 0)), cell.get("velocity", cell.get("slowness", 0))
        std, order = cell.get("std", np.nan), cell.get("mode", mode)
        if not along > 0 or value <= 0 or std < 0 or not float(order).is_integer():
            raise table.fail(
                row,
                "frequency and velocity must be above 0, the deviation 0 or more, and the mode a "
                "whole number.",
            )
        if "velocity" not in cell:
            value, std = from_dinver(value, std * scales.get("slowness", 1) if std < 1 else std, std >= 1)
        own = _wave(table, row, columns["wave"]) if "wave" in columns else wave
        picks.append(Pick(own, int(order), along if "freq" in cell else 1 / along, value, std))
    speeds = [pick.velocity for pick in picks if np.isfinite(pick.velocity)]
    if speeds and np.median(speeds) < 20:
        raise FileError(
            f"The velocities in '{path}' are about {np.median(speeds):.3g}, too low for m/s; state their "
            "unit in the header, as in 'velocity (km/s)'."
        )
    return label(from_picks(picks, path), "dispersion", entry("io.read_curve", {}))


def write_curve(
    curve: xr.Dataset, path: PathLike, *, version: Version | None = None, overwrite: bool = False
) -> None:
    """Write a curve's picks as CSV or, for a ``.txt`` name or a Dinver ``version``, as Dinver's curve text.

    That text holds one mode of one wave, as frequency, slowness and deviation; by default for version 3.4.
    """
    picks = picks_of(curve, "write_curve")
    if version is None and Path(path).suffix.lower() != ".txt":
        with replacing(path, overwrite) as scratch, scratch.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["wave", "mode", "freq (Hz)", "velocity (m/s)", "velocity_std (m/s)"])
            writer.writerows([*pick[:4], "" if np.isnan(pick.std) else pick.std] for pick in picks)
        return
    check_choice("version", version or "3.4", ("2.10", "3.4"))
    if len(held := {pick[:2] for pick in picks}) != 1:
        raise InputError(
            f"Curve text holds one mode, but this curve has picks of {len(held)}; select one, or use "
            "write_target."
        )
    with replacing(path, overwrite) as scratch:
        scratch.write_text(
            "".join(f"{p.freq!r}\t{1 / p.velocity!r}\t{to_dinver(p, version or '3.4')!r}\n" for p in picks)
        )

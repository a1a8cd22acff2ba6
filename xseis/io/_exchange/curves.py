"""Dispersion curves as CSV and as Dinver's curve text."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.builders import curve_arrays, curves
from xseis.core.errors import FileError, InputError, check_choice, check_count, warn
from xseis.core.options import check_size
from xseis.core.products import label, require
from xseis.core.steps import entry
from xseis.core.types import Array, PathLike
from xseis.io._exchange.curve_table import Layout, Titles, find_layouts, titles_above, wave_in
from xseis.io._files import replacing
from xseis.io._tables import Table, is_number

Version = Literal["2.10", "3.4"]
# A bare second column below this is slowness in s/m; and no velocity in m/s is below the second.
_SLOWNESS_BELOW = 0.05
_SLOWEST = 20.0
_TINY = 1e-30
_INVALID = ("0", "0.0", "false", "no", "n", "f", "invalid")


class Pick(NamedTuple):
    wave: str
    mode: int
    freq: float
    velocity: float
    std: float
    group: bool = False


def from_picks(picks: list[Pick], path: PathLike) -> xr.Dataset:
    if not picks:
        raise FileError(f"'{path}' holds no point of a dispersion curve.")
    waves, freq = (
        sorted({pick.wave for pick in picks}, reverse=True),
        np.unique([pick.freq for pick in picks]),
    )
    if not all(
        0 < pick.freq < np.inf and not (pick.velocity <= 0 or np.isinf(pick.velocity)) for pick in picks
    ):
        raise FileError(f"'{path}' has a frequency or a velocity that is not above 0.")
    if not 0 <= min(pick.mode for pick in picks) <= max(pick.mode for pick in picks) < 1000:
        raise FileError(f"'{path}' has a mode number outside 0 to 999.")
    shape = (2, 2, len(waves), 1 + max(pick.mode for pick in picks), freq.size)
    check_size(8.0 * np.prod(shape), f"The curves in '{path}'", "Check its mode numbers.")
    values = np.full(shape, np.nan)
    for pick in picks:
        cell = values[int(pick.group), :, waves.index(pick.wave), pick.mode, np.searchsorted(freq, pick.freq)]
        if np.isfinite(cell[0]) and cell[0] != pick.velocity:
            raise FileError(
                f"'{path}' has two velocities for {pick.wave} mode {pick.mode} at {pick.freq:g} Hz; keep "
                "one, or number their modes."
            )
        cell[:] = pick.velocity, pick.std
    phase, group = (curves(waves, freq, *kind) for kind in values)
    if not any(pick.group for pick in picks):
        return phase
    return phase.assign(group_velocity=group["velocity"], group_velocity_std=group["velocity_std"])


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


def _group_picks(curve: xr.Dataset) -> list[Pick]:
    """The measured ones. A prediction's have no standard deviation, and follow from its phase velocities."""
    if "group_velocity_std" not in curve:
        return []
    return picks_of(
        curve.assign(velocity=curve["group_velocity"], velocity_std=curve["group_velocity_std"]),
        "write_curve",
    )


def _csv_rows(phase: list[Pick], group: list[Pick]) -> list[list[object]]:
    kinds = {"velocity": phase} | ({"group_velocity": group} if group else {})
    values = {(kind, *pick[:3]): pick[3:5] for kind, picks in kinds.items() for pick in picks}
    headings = [f"{kind}{part} (m/s)" for kind in kinds for part in ("", "_std")]
    rows: list[list[object]] = [["wave", "mode", "freq (Hz)", *headings]]
    for place in dict.fromkeys(pick[:3] for pick in phase + group):
        cells = [cell for kind in kinds for cell in values.get((kind, *place), (np.nan, np.nan))]
        rows.append([*place, *("" if np.isnan(cell) else cell for cell in cells)])
    return rows


def to_dinver(pick: Pick, version: str) -> float:
    """The standard deviation as Dinver states it: in s/m up to 2.10, and since then as a factor."""
    share = min(float(np.nan_to_num(pick.std)) / pick.velocity, 0.9)
    return share / (1 - share**2) / pick.velocity if version == "2.10" else (1 + share + 1 / (1 - share)) / 2


def from_dinver(slowness: float, deviation: float, is_factor: bool) -> tuple[float, float]:
    """Velocity and its standard deviation; the inverse of ``to_dinver``. Dinver's "none" becomes NaN."""
    if is_factor:
        share = deviation - np.hypot(deviation - 1, 1) if deviation > 1 else np.nan
    else:
        ratio = deviation / slowness
        share = 2 * ratio / (1 + np.hypot(1, 2 * ratio)) if ratio > 0 else np.nan
    return 1 / slowness, float(share / slowness)


def _velocity(cell: dict[str, float], slowness_scale: float) -> tuple[float, float]:
    """A row's velocity and its standard deviation."""
    if "velocity" in cell:
        velocity, slowness = cell["velocity"], 1 / cell["velocity"]
    else:
        velocity, slowness = 1 / cell["slowness"], cell["slowness"]
    if "velocity_std" in cell or "relative_std" in cell:
        return velocity, cell.get("velocity_std", velocity * cell.get("relative_std", 0))
    if (bare := cell.get("std", np.nan)) >= 1 and slowness_scale == 1:
        return velocity, from_dinver(slowness, bare, is_factor=True)[1]
    return velocity, from_dinver(slowness, cell.get("slowness_std", bare * slowness_scale), is_factor=False)[
        1
    ]


def _columns(table: Table, layout: Layout, decimal: str | None) -> dict[str, Array]:
    """The numbers of each role, in SI units."""
    numeric = [role for role in layout.columns if role not in ("wave", "valid")]
    numbers = table.numbers(layout.rows, [layout.columns[role] for role in numeric], decimal)
    values = {
        role: np.array(column) * layout.scales.get(role, 1)
        for role, column in zip(numeric, numbers, strict=True)
    }
    if "value" in values:
        unnamed = values.pop("value")
        is_slowness = (unnamed < _SLOWNESS_BELOW).sum() > (unnamed >= _SLOWNESS_BELOW).sum()
        values["slowness" if is_slowness else "velocity"] = unnamed
        if not is_slowness and "std" in values:
            values["velocity_std"] = values.pop("std")
    return values


def _picks(table: Table, layout: Layout, decimal: str | None, unless_said: Titles) -> Iterator[Pick]:
    if "valid" in layout.columns:
        flag = slice(layout.columns["valid"], layout.columns["valid"] + 1)
        valid = [row for row in layout.rows if "".join(row.cells[flag]).lower() not in _INVALID]
        table.rows = [row for row in table.rows if row.comment or not any(map(is_number, row.cells))] + valid
        table.rows.sort(key=lambda row: row.line)
        layout = layout._replace(rows=valid)
    values = _columns(table, layout, decimal)
    for i, (row, said) in enumerate(zip(layout.rows, titles_above(table, layout.rows), strict=False)):
        cell = {role: float(column[i]) for role, column in values.items()}
        order = cell.pop("mode", (unless_said.mode or 0) if said.mode is None else said.mode)
        along = next(role for role in ("freq", "period", "wavelength") if role in cell)
        low = any(value < 0 if role.endswith("std") else value < _TINY for role, value in cell.items())
        if low or np.isnan(cell[along]) or not float(order).is_integer():
            raise table.fail(
                row,
                "frequency and velocity must be above 0, the standard deviation 0 or more, and the mode a "
                "whole number.",
            )
        velocity, std = _velocity(cell, layout.scales.get("slowness", 1))
        freq = {"freq": cell[along], "period": 1 / cell[along], "wavelength": velocity / cell[along]}[along]
        own = (
            wave_in(table, row, layout.columns["wave"])
            if "wave" in layout.columns
            else layout.wave or said.wave or unless_said.wave
        )
        group = next(kind for kind in (layout.group, said.group, unless_said.group) if kind is not None)
        if group and along == "wavelength":
            raise table.fail(row, "group velocity and wavelength do not give the frequency; list that.")
        if np.isfinite(freq):
            yield Pick(str(own), int(order), freq, velocity, std, group)


def read_curve(
    path: PathLike,
    *,
    wave: Literal["rayleigh", "love"] = "rayleigh",
    mode: int = 0,
    group: bool = False,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a dispersion curve from CSV, xlsx or Dinver's curve text.

    A header names ``freq`` (or ``period`` or ``wavelength``), ``velocity`` (or ``slowness``) and optionally a
    standard deviation, ``wave``, ``mode`` and ``valid``, with any units. Comments may name the wave and the
    mode too. Group velocity is read where a heading or a comment names it, alone or beside phase velocity.
    Without a header, the columns are frequency, then velocity in m/s or slowness in s/m, then the standard
    deviation, a weight and a flag of validity. Beside slowness the standard deviation is a factor if it is 1
    or more (Dinver 3) and s/m otherwise (2.10).

    Parameters
    ----------
    path
        The file.
    wave, mode, group
        For a file that does not say. ``group`` is whether it holds group velocity.
    decimal, encoding
        Where the file does not settle them.

    Returns
    -------
    xarray.Dataset
        ``velocity`` and ``velocity_std`` in m/s, over (wave, mode, freq); and any ``group_velocity`` with its
        ``group_velocity_std``.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> _ = Path("picks.csv").write_text("period (s),velocity (km/s)\\n0.1,0.2\\n0.2,0.3")
    >>> xseis.io.read_curve("picks.csv").velocity.values.ravel().tolist()
    [300.0, 200.0]
    """
    check_choice("wave", wave, ("rayleigh", "love"))
    table, unless_said = Table.read(path, encoding), Titles(wave, check_count("mode", mode, 0), bool(group))
    picks = [pick for layout in find_layouts(table) for pick in _picks(table, layout, decimal, unless_said)]
    if group and picks and not any(pick.group for pick in picks):
        warn(f"'{path}' says that it holds phase velocity, and was read as that in spite of group=True.")
    if picks and (
        (wave == "love" and all(p.wave != wave for p in picks))
        or (mode and all(p.mode != mode for p in picks))
    ):
        warn(f"'{path}' names its own wave and mode, which were used in place of wave={wave!r}, mode={mode}.")
    speeds = [pick.velocity for pick in picks if np.isfinite(pick.velocity)]
    if speeds and np.median(speeds) < _SLOWEST:
        raise FileError(
            f"The velocities in '{path}' are about {np.median(speeds):.3g}, too low for m/s; state their "
            "unit in the header, as in 'velocity (km/s)'."
        )
    return label(from_picks(picks, path), "dispersion", entry("io.read_curve", {}))


def write_curve(
    curve: xr.Dataset, path: PathLike, *, version: Version | None = None, overwrite: bool = False
) -> None:
    """Write a curve's picks as CSV or, for a ``.txt`` name or a Dinver ``version``, as Dinver's curve text.

    That text holds one mode of one wave, as frequency, phase slowness and standard deviation; by default for
    version 3.4. CSV also holds measured group velocities.

    Parameters
    ----------
    curve
        A dispersion curve.
    path
        The file to write.
    version
        ``"2.10"`` or ``"3.4"``, for Dinver.
    overwrite
        Whether to replace a file that is there.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> curve = xseis.predict(xseis.tutorial.model(), [4, 8], waves=["rayleigh"])
    >>> xseis.io.write_curve(curve, "curve.csv")
    >>> int(xseis.io.read_curve("curve.csv").velocity.count())
    2
    """
    picks = picks_of(curve, "write_curve")
    if version is None and Path(path).suffix.lower() != ".txt":
        with replacing(path, overwrite) as scratch, scratch.open("w", newline="") as file:
            csv.writer(file).writerows(_csv_rows(picks, _group_picks(curve)))
        return
    check_choice("version", version or "3.4", ("2.10", "3.4"))
    if not picks and _group_picks(curve):
        raise InputError("Curve text cannot hold group velocity; write a .csv file, with no version.")
    if len(held := {pick[:2] for pick in picks}) != 1:
        raise InputError(
            f"Curve text holds one mode, but this curve has picks of {len(held)}; select one, or use "
            "write_target."
        )
    with replacing(path, overwrite) as scratch:
        wave, mode = held.pop()
        scratch.write_text(
            f"# {wave.title()} mode {mode}\n" * ((wave, mode) != ("rayleigh", 0))
            + "".join(f"{p.freq!r}\t{1 / p.velocity!r}\t{to_dinver(p, version or '3.4')!r}\n" for p in picks)
        )

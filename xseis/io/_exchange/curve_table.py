"""The columns of a dispersion curve's table: what each holds, in which unit, and of which wave and mode."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from xseis.core.errors import FileError
from xseis.io._headings import find_columns, heading, heading_cells, unknown_headings
from xseis.io._tables import Row, Table, is_number, take_unit, without_summaries

_COLUMNS = {
    role: tuple(spellings.split())
    for role, spellings in {
        "wave": "wave wavetype polarization polarisation",
        "mode": "mode modenumber",
        "freq": "freq frequency f",
        "period": "period t",
        "wavelength": "wavelength lambda",
        "velocity": "velocity phasevelocity vel phasevel v c vph meanvelocity velocitymean",
        "slowness": "slowness phaseslowness meanslowness slownessmean",
        "valid": "valid isvalid validity enabled",
    }.items()
}
_DEVIATION = re.compile(r"std|sigma|uncert|err|deviation|^sd$|^cov$|^d[vcs]$")
_GROUP = re.compile(r"group[ _-]?|^(?:u|v_?gr?|[cu]_?g)(?=$|[ _(\[])")
_SPEEDS = {"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048, "cm/s": 0.01}
_SLOWNESSES = {"s/m": 1.0, "s/km": 1e-3, "ms/m": 1e-3, "s/ft": 1 / 0.3048}
# The first unit of each is SI, which a heading without a unit has.
_UNITS = {
    "freq": {"hz": 1.0, "1/s": 1.0, "khz": 1e3},
    "period": {"s": 1.0, "ms": 1e-3},
    "wavelength": {"m": 1.0, "km": 1e3, "ft": 0.3048, "cm": 0.01},
    "velocity": _SPEEDS,
    "slowness": _SLOWNESSES,
    "velocity_std": _SPEEDS,
    "slowness_std": _SLOWNESSES,
    "relative_std": {"1": 1.0, "-": 1.0, "%": 0.01},
}
_ALONG = {"freq", "period", "wavelength"}
_WAVE_WORDS = {"rayleigh": "rayleigh", "r": "rayleigh", "love": "love", "l": "love"}
_ORDINALS = {"fundamental": 0, "first": 1, "1st": 1, "second": 2, "2nd": 2, "third": 3, "3rd": 3}
_TOP_ROWS = 200


class Layout(NamedTuple):
    """Each role's column and its scale to SI, and the rows of data. ``wave`` is one that a heading names.

    ``group`` is whether the headings name group velocity or phase velocity, if they name either.
    Without headings, the roles are ``value`` (velocity or slowness) and ``std`` (in its unit, or a factor).
    """

    columns: dict[str, int]
    scales: dict[str, float]
    rows: list[Row]
    wave: str | None = None
    group: bool | None = None


def _plain_unit(unit: str) -> str:
    unit = re.sub(r"\b(phase|group)\b|\s", "", unit).replace("_", "/").replace("sec", "s").replace("−", "-")
    return re.sub(r"[.*·]?([a-z]+)\^?-1$", r"/\1", re.sub(r"^(k?m)s\^?-1$", r"\1/s", unit))


def _without_wave(cells: list[str]) -> tuple[list[str], set[str]]:
    """The headings without any wave's name, and the waves that they name."""
    cells = [
        re.sub(r"^([vc])_?r\b", r"\1 rayleigh", re.sub(r"^([vc])_?l\b", r"\1 love", c.lower())) for c in cells
    ]
    waves = {
        wave for cell in cells if "/" not in heading(cell)[0] for wave in re.findall("rayleigh|love", cell)
    }
    return [re.sub(r"(rayleigh|love)([ _-]?wave)?", "", cell) or "velocity" for cell in cells], waves


def _of_one_kind(names: list[str], group: bool) -> list[str]:
    """The headings of group velocity, without that word, or those of phase velocity; the others are blank.

    A standard deviation that names neither belongs to the value on its left.
    """
    kept, of_group = [], False
    for name in names:
        plain = _GROUP.sub(lambda word: "" if word[0].startswith("group") else "velocity", name)
        plain = plain if heading(plain)[0] else f"velocity {plain}"
        is_value = heading(plain)[0] in _COLUMNS["velocity"] + _COLUMNS["slowness"]
        if not (name and (is_value or _DEVIATION.search(heading(plain)[0]))):
            kept.append(name)
            continue
        if is_value or _GROUP.search(name) or re.search("phase|vel|slow", name):
            of_group = bool(_GROUP.search(name))
        kept.append(plain if of_group == group else "")
    return kept


def _deviation_role(name: str, unit: str, columns: dict[str, int]) -> str:
    if unit == "%" or name == "cov" or name.startswith("rel"):
        return "relative_std"
    if unit in _SLOWNESSES or (not unit and "slow" in name):
        return "slowness_std"
    # Beside slowness, a bare standard deviation may be Dinver's factor.
    return "velocity_std" if unit in _SPEEDS or "vel" in name or "velocity" in columns else "std"


def _is_data(row: Row) -> bool:
    """Whether a row holds a number, and is no title such as "Mode 1"."""
    is_title = re.match("mode|love|rayleigh", row.cells[0], re.I)
    return not row.comment and not is_title and any(map(is_number, row.cells))


def _headed(table: Table, row: Row, cells: list[str], below: list[Row], group: bool) -> Layout | None:
    """The layout of ``group`` or of phase velocity, if these cells are its headings."""
    names, waves = _without_wave(cells)
    names = _of_one_kind(names, group)
    columns = find_columns(names, _COLUMNS, f"'{table.name}'")
    if not (columns.keys() & _ALONG and columns.keys() & {"velocity", "slowness"}):
        return None
    units = [_plain_unit(heading(name)[1]) for name in names]
    rows = [r for r in below if not r.comment and heading_cells(table, r) != cells]
    under = [_plain_unit(cell.lower().strip("()[]")) for cell in rows[0].cells] if rows else []
    if any(unit in known for known in _UNITS.values() for unit in under if unit not in ("1", "-")):
        units, rows = [a or b for a, b in zip(units, [*under, *[""] * len(units)], strict=False)], rows[1:]
    units = [_plain_unit(take_unit(rows, i)) or unit for i, unit in enumerate(units)]
    if deviations := [i for i, name in enumerate(names) if _DEVIATION.search(heading(name)[0])]:
        value = "velocity" if "velocity" in columns else "slowness"
        chosen = next((i for i in deviations if value[:3] in names[i]), deviations[0])
        role = _deviation_role(heading(names[chosen])[0], units[chosen], columns)
        columns[role] = chosen
        if role.startswith(value) and not units[chosen]:
            units[chosen] = units[columns[value]]
    scales = {}
    for role in columns.keys() & _UNITS.keys():
        if (unit := units[columns[role]]) and unit not in _UNITS[role]:
            wanted = next(iter(_UNITS[role]))
            raise table.fail(
                row, f"the unit '{unit}' of '{cells[columns[role]]}' is not understood; use {wanted}."
            )
        scales[role] = _UNITS[role].get(unit, 1.0)
    if "std" in columns and units[columns["std"]] not in ("", "factor"):
        raise table.fail(row, f"the unit of '{cells[columns['std']]}' is not understood; use m/s or s/m.")
    rows = [r for r in rows if _is_data(r) or ("wave" in columns and any(map(is_number, r.cells)))]
    rows = without_summaries(rows)
    table.check_width(rows, len(cells))
    named = group or any("phase" in name for name in names)
    return Layout(columns, scales, rows, waves.pop() if len(waves) == 1 else None, group if named else None)


def find_layouts(table: Table) -> list[Layout]:
    """One layout, or two for a table of both phase and group velocity."""
    for i, row in enumerate(table.rows[:_TOP_ROWS]):
        cells, below = heading_cells(table, row), table.rows[i + 1 :]
        if layouts := [one for group in (False, True) if (one := _headed(table, row, cells, below, group))]:
            return [one._replace(group=bool(one.group)) for one in layouts] if layouts[1:] else layouts
    rows = [row for row in table.rows if not row.comment and sum(map(is_number, row.cells)) >= 2]
    advice = "head them freq, velocity and, if any, velocity_std, wave and mode"
    if not rows or not all(map(is_number, rows[0].cells)) or len(rows[0].cells) > 5:
        raise FileError(f"'{table.name}' has no columns that are understood; {advice}.")
    if unknown := unknown_headings(table, rows[0], "frequency and velocity or slowness"):
        raise table.fail(unknown, f"the headings {unknown.cells} are not understood; {advice}.")
    width = len(rows[0].cells)
    rows = [row for row in table.rows if row.line >= rows[0].line and _is_data(row)]
    table.check_width(rows, width)
    columns = {"freq": 0, "value": 1, "std": 2, "valid": 4}
    return [Layout({role: i for role, i in columns.items() if i < width}, {}, rows)]


def wave_in(table: Table, row: Row, column: int) -> str:
    text = "".join(row.cells[column : column + 1]).lower()
    if (wave := _WAVE_WORDS.get(text)) is None:
        raise table.fail(row, f"the wave '{text}' is neither rayleigh nor love.")
    return wave


class Titles(NamedTuple):
    """What comments and titles have last named, if anything."""

    wave: str | None
    mode: int | None
    group: bool | None


def titles_above(table: Table, rows: list[Row]) -> Iterator[Titles]:
    """Those that hold for each of ``rows``."""
    wave, mode, group, lines = None, None, None, {row.line for row in rows}
    for row in table.rows:
        if row.line in lines:
            yield Titles(wave, mode, group)
            continue
        text = " ".join(row.cells).lower().strip(",; ")
        if len(kinds := set(re.findall(r"(group|phase)[ _]?(?:vel|slow|disp)", text))) == 1:
            group = "group" in kinds
        waves = set(
            re.findall(
                r"\b(rayleigh|love)(?=$|[\s_-]*(?:wave|disp|mode|phase|curve|fund|vel|slow|\d|[,;:(]))", text
            )
        )
        if len(waves) == 1:
            wave, mode = waves.pop(), mode if wave is None else None
        # swprepost writes the mode's number straight after the wave.
        if numbered := re.search(r"\bmode[ :=#]*(\d{1,4})\b|^(?:rayleigh|love) (\d{1,2})$", text):
            mode = int(numbered[1] or numbered[2])
        elif named := re.search(rf"\b(fundamental)\b|\b({'|'.join(_ORDINALS)}) (?:higher|overtone)", text):
            mode = _ORDINALS[named[1] or named[2]]

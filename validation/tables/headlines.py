"""The README's headline figures, taken from the tables of the validation page."""

from pathlib import Path

from validation.tables.page import Rows, cell, read_table

_UNSEEN = "synthetic; not used in development"
_FIELD = "field; used in development"


def _of_profiles(rows: Rows) -> str:
    def figure(name: str) -> str:
        return cell(rows, [name], "all")

    return (
        f"Vs30 is {figure('Vs30, median error')} off at the median site and {figure('Vs30, largest error')} "
        "at the worst. It lies inside its 90 % interval at "
        f"{figure('sites with Vs30 inside its 90 % interval')} of {figure('sites')} sites."
    )


def _of_grids(rows: Rows, kind: str) -> str:
    given, count = (cell(rows, [name], kind) for name in ("sites with a result", "sites"))
    error, worst = (
        cell(rows, [name], kind)
        for name in ("profile, median error", "profile error at the worst site with a result")
    )
    return (
        f"{given} of {count} sites give a result. Time-averaged Vs is {error} off at the median site and "
        f"{worst} at the worst."
    )


def _of_field_curve(rows: Rows) -> str:
    error, band, outliers = (
        cell(rows, ["wghs-c50", "survey"], name) for name in ("error", "band (Hz)", "outliers")
    )
    return (
        f"The median pick at {band} Hz is {error} off the published curve, and {outliers} are over 10 % off."
    )


def _of_few_sensors(rows: Rows) -> str:
    error, outliers = (cell(rows, [], name) for name in ("error", "outliers"))
    return f"The median pick is {error} off, and {outliers} of the picks are over 10 % off."


def _of_hv(rows: Rows) -> str:
    default, alike = (cell(rows, [name], rows[0][1]) for name in ("default", "Geopsy's"))
    return f"The curve differs from Geopsy's by {default}, or by {alike} with Geopsy's settings (medians)."


def headlines(page: Path) -> Rows:
    grids = read_table(page, "sections_and_volumes")
    return [
        ["survey", "data", "result"],
        ["noise on 4 to 16 sensors", _UNSEEN, _of_profiles(read_table(page, "small_arrays"))],
        ["shots on 24 geophones", _UNSEEN, _of_profiles(read_table(page, "shots"))],
        ["noise on 240 m of fibre", _UNSEEN, _of_profiles(read_table(page, "fibres"))],
        ["sections from shots", _UNSEEN, _of_grids(grids, "sections")],
        ["volumes from noise", _UNSEEN, _of_grids(grids, "volumes")],
        ["noise on nine sensors", _FIELD, _of_field_curve(read_table(page, "wghs_curves"))],
        ["three or four of those", _FIELD, _of_few_sensors(read_table(page, "few_sensors"))],
        ["H/V at one station", _FIELD, _of_hv(read_table(page, "hv_station"))],
    ]

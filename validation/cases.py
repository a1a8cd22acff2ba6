"""Open the reference data, and their answers."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

import xseis
from validation.data import path
from xseis.core.types import Array

# The Vs30 in m/s that an inversion of the published curve gives for the site of wghs-c50 and wghs-line.
WGHS_VS30 = 250.0


@functools.cache
def records(case: str) -> xr.DataArray:
    folder = path(case)
    opened = xseis.open_records(folder, next(folder.glob("stations.*"), None))
    # SESAME's verticals are positive down.
    return xseis.noise.rotate(opened, dip=90) if case == "sesame-m2.1" else opened


def truth(case: str, column: str, freq: Array) -> Array:
    """The reference's value at each frequency, or NaN beyond its ends. ``column`` is R0, L1 and so on."""
    if case.startswith("wghs"):
        known, slowness, _ = np.loadtxt(path("wghs-c50/reference.txt")).T
        values = 1 / slowness
    else:
        name = "reference.csv" if case == "zurich-line" else "truth.csv"
        table = np.genfromtxt(path(case) / name, delimiter=",", names=True)
        known, values = table["freq"], table[column]
    return np.asarray(np.interp(np.log(freq), np.log(known), values, left=np.nan, right=np.nan))


def span(case: str) -> tuple[float, float]:
    """The frequencies between which the reference is known."""
    freq = np.geomspace(0.1, 1000, 20_000)
    known = freq[np.isfinite(truth(case, "R0", freq))]
    return known[0], known[-1]


def swedish_correlations() -> xr.Dataset:
    return xseis.io.read_sac(path("snsn-pairs"))


def mirandola() -> dict[str, xr.Dataset]:
    """The curves of seven teams, and the mean of fourteen, by name."""
    teams = pd.read_csv(path("mirandola/teams.csv")).groupby("team")
    tables = {f"team {team}": table.drop(columns="team") for team, table in teams}
    tables["mean"] = pd.read_csv(path("mirandola/mean.csv"))
    return {
        name: table.set_index("freq").to_xarray().expand_dims(wave=["rayleigh"], mode=[0])
        for name, table in tables.items()
    }


def soda_lakes(first: int, count: int = 14, beyond: float = 12) -> xr.DataArray:
    """So many geophones of the first line, and the shots within so many metres of them."""
    folder = path("soda-lakes")
    geophones, shots = (pd.read_csv(folder / name) for name in ("geophones.csv", "shots.csv"))
    every = xseis.open_records(folder / "*.sg2").assign_coords(
        {axis: ("station", geophones[axis].to_numpy()) for axis in "xy"}
        | {f"segment_{axis}": ("segment", shots[axis].to_numpy()) for axis in "xy"}
    )
    line = every.isel(station=slice(first, first + count))
    offset = abs(line["x"] - line["segment_x"] + 1j * (line["y"] - line["segment_y"]))
    return line.isel(segment=offset.min("station").values <= beyond)

"""The reference records that lie beside the checkout, and how a curve is scored against them."""

import functools
import importlib
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import xseis

DATA = Path(os.environ.get("XSEIS_DATA", Path(__file__).parents[2] / "shared" / "data"))


def path(name):
    if not (DATA / name).exists():
        reason = f"no reference data at {DATA / name}; set XSEIS_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return DATA / name


@functools.cache
def records(case):
    folder = path(case)
    opened = xseis.open_records(folder, next(folder.glob("stations.*"), None))
    return opened.noise.rotate(dip=90) if case == "sesame-m2.1" else opened


def trials(module):
    """``make`` or ``score``, of the random sites that lie beside the records."""
    if (folder := str(path("../trials").resolve())) not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(module)


def truth(case, column, freq):
    if case.startswith("wghs"):
        known, slowness, _ = np.loadtxt(path("wghs-c50/reference.txt")).T
        values = 1 / slowness
    else:
        table = np.genfromtxt(path(case) / "truth.csv", delimiter=",", names=True)
        known, values = table["freq"], table[column]
    return np.interp(np.log(freq), np.log(known), values, left=np.nan, right=np.nan)


class Score(NamedTuple):
    error: float
    coverage: float
    wild: float
    within_two_std: float
    median_std: float


def score(curve, case, column, band):
    """``column`` is R0, L1 and so on."""
    wave = {"R": "rayleigh", "L": "love"}[column[0]]
    picks = curve.sel(wave=wave, mode=int(column[1]), freq=slice(*band))
    velocity, std = picks.velocity.values, picks.velocity_std.values
    picked = np.isfinite(velocity)
    if not picked.any():
        return Score(np.nan, 0.0, 0.0, np.nan, np.nan)
    true = truth(case, column, picks.freq.values)[picked]
    velocity, std = velocity[picked], std[picked]
    off = np.nan_to_num(np.abs(velocity / true - 1), nan=1.0)
    honest = np.abs(velocity - true) <= 2 * std
    return Score(np.median(off), picked.mean(), np.mean(off > 0.1), honest.mean(), np.median(std / velocity))


def passes(curve, case, column, band, error):
    result = score(curve, case, column, band)
    assert result.error <= error, result
    assert result.coverage >= 0.8, result
    assert result.wild <= 0.05, result
    return result

"""Geopsy's layered models, and the curves that it computes for them."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from xseis.core.errors import FileError, InputError, listing, warn
from xseis.core.layers import ELASTIC
from xseis.core.models import layered_model, model_arrays
from xseis.core.products import label, require
from xseis.core.steps import entry
from xseis.core.types import Array, PathLike
from xseis.io._exchange.csv_table import decimal_text, write_table
from xseis.io._exchange.curves import Pick, from_picks
from xseis.io._exchange.layers import layer_columns
from xseis.io._files import replacing
from xseis.io._tables import Table, numbered_lines

_TITLE = re.compile(r"#\s*Layered model (\d+)(?::\s*value\s*=\s*(\S+))?")


def _row(path: PathLike, number: int, text: str, widths: tuple[int, ...]) -> list[float]:
    try:
        values = [float(word) for word in text.partition("#")[0].split()]
    except ValueError:
        values = []
    if len(values) not in widths:
        raise FileError(
            f"'{path}', line {number}: expected {' or '.join(map(str, widths))} numbers, but found "
            f"'{text[:60]}'."
        )
    return values


class _Listed(NamedTuple):
    """Each model's layers as rows of thickness, vp, vs, density, qp and qs; and each model's misfit."""

    models: list[list[list[float]]]
    misfits: list[float]


def _from_table(path: PathLike) -> _Listed:
    rows, values = layer_columns(Table.read(path), None)
    if missing := [name for name in ELASTIC[:3] if name not in values]:
        raise FileError(f"'{path}' has no column {listing(missing)}; a search space is read by read_layers.")
    absent = {"density": 2000.0, "qp": np.inf, "qs": np.inf, "misfit": np.nan, "model": 0.0}
    filled = {
        name: column for name, column in values.items() if name not in absent or np.isfinite(column).any()
    }
    values = {name: np.full(len(rows), value) for name, value in absent.items()} | filled
    layers = np.column_stack([values[name] for name in (*ELASTIC, "qp", "qs")])
    firsts = np.flatnonzero(np.diff(values["model"], prepend=np.nan))
    return _Listed([own.tolist() for own in np.split(layers, firsts[1:])], values["misfit"][firsts].tolist())


def _from_text(path: PathLike, lines: list[tuple[int, str]]) -> _Listed:
    models: list[list[list[float]]] = []
    misfits: list[float] = []
    misfit, owed = np.nan, 0
    for number, text in lines:
        if title := _TITLE.match(text):
            misfit = _row(path, number, title[2] or "nan", (1,))[0]
        elif text.startswith("#"):
            continue
        elif owed:
            models[-1].append([*_row(path, number, text, (4, 6)), np.inf, np.inf][:6])
            owed -= 1
        else:
            if not re.fullmatch(r"[0-9]{1,6}", text.partition("#")[0].strip()) or not (
                owed := int(text.partition("#")[0])
            ):
                raise FileError(
                    f"'{path}', line {number}: expected the number of layers, but found '{text[:60]}'."
                )
            models.append([])
            misfits.append(misfit)
            misfit = np.nan
    if owed or not models:
        raise FileError(
            f"'{path}' ends {f'{owed} layer(s) short' if owed else 'without a model'}; is it cut short?"
        )
    return _Listed(models, misfits)


def read_models(path: PathLike) -> xr.Dataset:
    """Read Geopsy's layered-model text, or a CSV of layers: a model, or with ``misfit`` an ensemble.

    A file with one model gives no ``model`` dimension. Models with fewer layers than the rest get layers
    of no thickness above their half-space.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    xarray.Dataset
        ``thickness`` in m, ``vp`` and ``vs`` in m/s and ``density`` in kg/m³, over ([model], layer).

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> xseis.io.write_models(xseis.tutorial.model(), "site.txt")
    >>> xseis.io.read_models("site.txt").vs.values.tolist()
    [200.0, 1000.0]
    """
    lines = numbered_lines(path)
    is_table = any("thickness" in text.lower().partition("#")[0] for _, text in lines)
    models, misfits = _from_table(path) if is_table else _from_text(path, lines)
    depth = max(map(len, models))
    for model in models:
        model[-1][0] = 0  # Geopsy ignores the half-space's thickness
    table = np.array([model + model[-1:] * (depth - len(model)) for model in models]).transpose(2, 0, 1)
    table[4:][table[4:] == 0] = np.inf
    table = table if len(models) > 1 else table[:, 0]
    quality = {"qp": table[4], "qs": table[5]} if np.isfinite(table[4:]).any() else {}
    try:
        result = layered_model(*table[:4], **quality)
    except InputError as error:
        raise FileError(f"'{path}': {error}") from None
    if np.isfinite(misfits).any() and len(models) > 1:
        return label(result.assign(misfit=("model", misfits)), "ensemble", entry("io.read_models", {}))
    return label(result, "model", entry("io.read_models", {}))


def _layer_rows(model: xr.Dataset, values: dict[str, Array]) -> dict[str, Array]:
    """A row for each layer of each model. The half-space's thickness is left empty."""
    count, layers = values["vs"].shape
    thickness = values["thickness"]
    columns = {"model": np.repeat(np.arange(count), layers), "layer": np.tile(np.arange(layers), count)}
    columns["top (m)"] = np.cumsum(thickness, axis=1) - thickness
    columns["thickness (m)"] = np.where(np.arange(layers) < layers - 1, thickness, np.nan)
    headings = {"vp": "vp (m/s)", "vs": "vs (m/s)", "density": "density (kg/m3)", "qp": "qp", "qs": "qs"}
    columns |= {heading: values[name] for name, heading in headings.items() if name in values}
    if "misfit" in model:
        columns["misfit"] = np.repeat(np.ravel(model["misfit"].values), layers)
    return {heading: column.ravel() for heading, column in columns.items()}


def write_models(model: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a model or an ensemble as Geopsy's layered-model text or, for a ``.csv`` name, as CSV.

    Parameters
    ----------
    model
        From :func:`~xseis.layered_model` or :func:`~xseis.invert`.
    path
        The file to write.
    overwrite
        Whether to replace a file that is there.

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> xseis.io.write_models(xseis.tutorial.model(), "layers.csv")
    >>> len(Path("layers.csv").read_text().splitlines())
    3
    """
    model = require(model, ("model", "ensemble"), "write_models")
    values = model_arrays(model).properties
    if "water_depth" in values:
        warn("The file holds only the layers, and not the water above them. NetCDF keeps both.")
    if Path(path).suffix.lower() == ".csv":
        write_table(_layer_rows(model, values), path, overwrite)
        return
    names = [*ELASTIC, *(["qp", "qs"] if "qs" in values else [])]
    values.setdefault("qp", 2 * values.get("qs", values["vs"]))
    misfits = np.ravel(model["misfit"].values) if "misfit" in model else np.zeros(len(values["vs"]))
    with replacing(path, overwrite) as scratch, scratch.open("w") as file:
        for m, misfit in enumerate(misfits):
            file.write(f"# Layered model {m}: value={decimal_text(misfit, 8)}\n{values['vs'].shape[1]}\n")
            np.savetxt(
                file, np.nan_to_num(np.column_stack([values[name][m] for name in names]), posinf=0), "%.12g"
            )


def read_model_curves(path: PathLike) -> xr.Dataset:
    """Read the curves that Geopsy computes for layered models, along ``model`` if there are several.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    xarray.Dataset
        ``velocity`` in m/s, over ([model], wave, mode, freq).

    References
    ----------
    :doc:`Field data </field-data>`, in the manual.

    Examples
    --------
    >>> xseis.plot(xseis.io.read_model_curves("best_dc.txt"))  # doctest: +SKIP
    """
    models: dict[str, list[Pick]] = {}
    name, wave, mode = "", "rayleigh", 0
    for number, text in numbered_lines(path):
        if title := _TITLE.match(text):
            name = title[0]
        elif re.match(r"#.*(ellipticity|group)", text, re.I):
            raise FileError(
                f"'{path}', line {number}: only curves of phase slowness are read, not '{text[:60]}'."
            )
        elif kind := re.match(r"#\s*\d+ (Rayleigh|Love) dispersion", text):
            wave = kind[1].lower()
        elif order := re.match(r"#\s*Mode (\d{1,9})", text):
            mode = int(order[1])
        elif not text.startswith("#"):
            freq, slowness = _row(path, number, text, (2,))
            if slowness > 0:
                models.setdefault(name, []).append(Pick(wave, mode, freq, 1 / slowness, 0.0))
    curves = [from_picks(picks, path) for picks in models.values() or [[]]]
    joined = (
        curves[0]
        if len(curves) == 1
        else xr.concat(curves, "model", join="outer").sortby("wave", ascending=False)
    )
    if "model" in joined.dims:
        joined = joined.assign_coords(model=np.arange(len(curves), dtype=np.int32))
    return label(joined, "dispersion", entry("io.read_model_curves", {}))

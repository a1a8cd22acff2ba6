"""Write an H/V campaign to a folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.parallel import progress
from xseis.core.products import in_memory, require, strings, with_dims
from xseis.core.types import PathLike
from xseis.io import write_hv
from xseis.io.internal import safe_name, write_table
from xseis.report._folder import REPORT, check_folder, results_in
from xseis.report._html import Picture, picture, render, sesame_rows

_HEADINGS = {
    **{name: f"{name} (m)" for name in "xyz"},
    **{name: name for name in ("latitude", "longitude", "windows")},
    **{name: f"{name} (Hz)" for name in ("f0", "f0_std")},
    **{name: name for name in ("a0", "reliable", "clear")},
    **{name: f"{name} (m)" for name in ("rock_depth", "rock_depth_low", "rock_depth_high")},
}


def _file_names(codes: list[str]) -> list[str]:
    """Distinct even on disks that ignore case."""
    names = [safe_name(code)[:100] for code in codes]
    folded = [name.lower() for name in names]
    return [f"{name}_{i + 1}" if folded.count(name.lower()) > 1 else name for i, name in enumerate(names)]


def _table(hv: xr.Dataset) -> dict[str, Any]:
    columns = {"station": strings(hv["station"])} | {
        h: hv[n].values for n, h in _HEADINGS.items() if n in hv.variables
    }
    for name in ("reliability", "clarity"):
        if name in hv:
            columns[f"{name} criteria met"] = hv[name].sum(f"{name}_criterion").values
    return columns


def _curves(hv: xr.Dataset, names: list[str]) -> list[Picture]:
    from xseis.plotting.internal import text

    pictures = []
    with progress("drawing", len(names)) as advance:
        for s, name in enumerate(names):
            one = hv.isel(station=[s])
            size = (10, 3.6) if "hv_azimuth" in hv else (4.6, 3.4)
            (code,) = strings(one["station"])
            pictures.append(picture(f"hv_curves/{name}", code, one, figsize=size, title=text(code)))
            advance(1)
    return pictures


def hv_headline(hv: xr.Dataset) -> str:
    f0, count, clear = hv["f0"].dropna("station").values, hv.sizes["station"], int(hv["clear"].sum())
    if not f0.size:
        return f"None of the {count} station(s) has a peak that is a resonance of the site."
    if count == 1:
        return f"f0 is {f0[0]:.3g} Hz, and the peak is {'' if clear else 'not '}clear by the SESAME criteria."
    span = f"from {f0.min():.3g} to {f0.max():.3g} Hz"
    return f"{f0.size} of {count} stations have a peak, {span}; {clear or 'none'} of them clear."


def write_hv_report(
    hv: xr.Dataset,
    folder: PathLike,
    *,
    name: str | None = None,
    notes: list[str] | None = None,
    command: str = "",
    overwrite: bool = False,
) -> Path:
    """Write ``report.html``, ``hv.csv``, ``hv.nc``, a map of f0, and each station's picture and ``.hv``.

    ``name``, ``notes`` and ``command`` are shown in the report, whose path is returned. Depths from
    :func:`rock_depth` get a map and columns too.

    Parameters
    ----------
    hv
        From :func:`hv_campaign` or :func:`~xseis.noise.hv`.
    folder
        Where the files go. It is made if need be.
    name, notes, command
        Text for the report: its title, remarks, and how it was made.
    overwrite
        Whether to replace earlier results.

    Returns
    -------
    pathlib.Path
        ``report.html``.

    References
    ----------
    :doc:`An H/V campaign </how-to/hv-campaign>`, in the manual.

    Examples
    --------
    >>> hv = xseis.tutorial.records(array="circle-a", duration="4min").isel(station=[0]).noise.hv()
    >>> xseis.write_hv_report(hv, "campaign").name
    'report.html'
    """
    from xseis.plotting.internal import f0_map, rock_map

    hv = with_dims(in_memory(require(hv, ("hv",), "write_hv_report"), "computing"), "station")
    if "clear" not in hv:
        raise InputError("This H/V has no SESAME criteria to report; compute it with .noise.hv().")
    check_folder(folder, overwrite, "hv")
    folder, names = Path(folder).expanduser(), _file_names(strings(hv["station"]))
    placed = int(np.isfinite(hv["x"] + hv["y"]).sum()) if "x" in hv.variables else 0
    maps = [picture("f0_map", "The f0 of each station.", hv, draw=f0_map)] if placed > 1 else []
    if maps and "rock_depth" in hv:
        maps.append(picture("rock_map", "The depth to rock, if the soil is as given.", hv, draw=rock_map))
    curves = _curves(hv, names)
    shown = {
        "site": name,
        "notes": notes,
        "command": command,
        "steps": hv.attrs.get("history", "").splitlines(),
    }
    files = {f"{one.name}.png": one.png for one in (*maps, *curves)}
    files[REPORT] = render(
        "hv.html", headline=hv_headline(hv), rows=sesame_rows(hv), maps=maps, curves=curves, **shown
    )
    with results_in(folder, "hv", files) as scratch:
        hv.to_netcdf(scratch / "hv.nc")
        write_table(_table(hv), scratch / "hv.csv")
        for s in np.flatnonzero(hv["windows"].values):
            write_hv(hv.isel(station=s), scratch / "hv_curves" / f"{names[s]}.hv")
    return folder / REPORT

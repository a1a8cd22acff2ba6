"""The models and array layouts of the papers behind xseis, noise simulated on them, and public field data."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import check_choice, check_positive
from xseis.core.models import layered_model
from xseis.core.types import Array
from xseis.earth import predict_shots, simulate
from xseis.io import read_stations
from xseis.io.internal import fetch_files, read_file_list

__all__ = ["ARRAYS", "FIELD_SETS", "MODELS", "fetch", "model", "records", "shots", "stations"]

# Thickness, Vp and Vs of the soil in the SESAME project's models, which all lie on the same rock.
_SOILS: dict[str, tuple[list[float], float, list[float]]] = {
    "M2.1": ([25], 500, [200]),
    "M2.2": ([25], 1350, [200]),
    "M10.2": ([18, 18], 1350, [250, 333]),
    "M11.2": ([4] * 9, 1350, [380, 360, 340, 320, 300, 280, 260, 240, 220]),
}


def _rings(radii: list[float], count: int, twist: float = 0) -> Array:
    angle = np.radians(np.arange(count) * 360 / count + twist * np.arange(len(radii))[:, None])
    return np.append(0, np.array(radii)[:, None] * (np.sin(angle) + 1j * np.cos(angle)))


def _spiral(inner: float, outer: float) -> Array:
    return np.asarray(np.geomspace(inner, outer, 10) * np.exp(1j * np.radians(90 - 97 * np.arange(10))))


_LAYOUTS = {
    "circle-a": _rings([12.5], 9),
    "triangles-b": _rings([13, 26, 52], 3, 40),
    "circle-c": _rings([50], 9),
    "circle-d": _rings([125], 9),
    "rings": _rings([10, 22, 42], 5, 24),
    "spiral": _spiral(12, 90),
    "line": np.arange(8) * 2.0 + 0j,
}
MODELS = (*_SOILS, "lawn")
ARRAYS = tuple(_LAYOUTS)
FIELD_SETS = ("wghs-c50", "wghs-line", "hv-station", "snsn-pairs")


def model(name: str = "M2.2") -> xr.Dataset:
    """A layered model by name.

    M2.1, M2.2, M10.2 and M11.2 are the SESAME models of Wathelet et al. (2008) and Poggi & Fäh (2010).
    The lower layer of M10.2 is taken as thick as the upper, and each of M11.2's as 4 m. ``"lawn"`` is a
    few metres of soil with about the velocities of Gouédard, Roux & Campillo (2008).

    Parameters
    ----------
    name
        One of those named above.

    Returns
    -------
    xarray.Dataset
        A model along ``layer``, with ``qp`` and ``qs``.

    References
    ----------
    - Wathelet et al. (2008), J. Seismol. 12.
    - Poggi & Fäh (2010), Geophys. J. Int.

    Examples
    --------
    >>> xseis.tutorial.model("M2.1").vs.values.tolist()
    [200.0, 1000.0]
    """
    check_choice("name", name, MODELS)
    if name == "lawn":
        return layered_model([0.8, 2.0], [260, 600, 900], [105, 165, 290], 1500, qp=100, qs=50)
    thickness, vp, vs = _SOILS[name]

    def over_rock(soil: float, rock: float) -> list[float]:
        return [soil] * len(vs) + [rock]

    return layered_model(
        thickness,
        over_rock(vp, 2000),
        [*vs, 1000],
        over_rock(1900, 2500),
        qp=over_rock(50, 100),
        qs=over_rock(25, 50),
    )


def stations(name: str = "rings") -> xr.Dataset:
    """An array layout by name. The papers give shapes and sizes rather than positions, and these follow them.

    ``circle-a``, ``triangles-b``, ``circle-c`` and ``circle-d`` are the arrays A to D of Wathelet et al.
    (2008). ``rings`` is of the kind that Poggi & Fäh (2010) use, ``spiral`` is a smaller version of that
    of Gouédard, Cornou & Roux (2008), and ``line`` is that of Gouédard, Roux & Campillo (2008).

    Parameters
    ----------
    name
        One of those named above.

    Returns
    -------
    xarray.Dataset
        ``x`` and ``y`` in metres along ``station``.

    References
    ----------
    - Wathelet et al. (2008), J. Seismol. 12.
    - Poggi & Fäh (2010), Geophys. J. Int.
    - Gouédard, Cornou & Roux (2008), Geophys. J. Int. 172.

    Examples
    --------
    >>> round(float(xseis.tutorial.stations("circle-c").fk.limits().kmin) / 2, 3)
    0.024
    """
    check_choice("name", name, ARRAYS)
    places = np.round(_LAYOUTS[name], 3)
    return read_stations({f"S{i + 1:02d}": (p.real, p.imag) for i, p in enumerate(places)}, units="m")


def records(site: str = "M2.2", array: str = "rings", **options: Any) -> xr.DataArray:
    """Simulated noise for a named model and layout. ``options`` go to :func:`xseis.simulate`.

    Parameters
    ----------
    site
        A name for :func:`model`.
    array
        A name for :func:`stations`.
    options
        Such as ``duration`` or ``sources``.

    Returns
    -------
    xarray.DataArray
        Records of (station, component, time).

    References
    ----------
    :doc:`The layered earth </earth>`, in the manual.

    Examples
    --------
    >>> dict(xseis.tutorial.records(duration="1min").sizes)
    {'station': 16, 'component': 3, 'time': 3000}
    """
    usual: dict[str, Any] = (
        {"rate": 250.0, "band": (15, 100)} if site == "lawn" else {"rate": 50.0, "band": (1, 20)}
    )
    if "rate" in options:
        del usual["band"]
    if array == "line":
        usual["sources"] = "line"
    return simulate(model(site), stations(array), **usual | options)


def shots(site: str = "M2.2", *, noise: float = 0.02, seed: int = 0) -> xr.DataArray:
    """Simulated hammer shots, 5 m and 15 m off each end of 24 vertical geophones that stand 2 m apart.

    Parameters
    ----------
    site
        A name for :func:`model`. Its velocities hold at 20 Hz.
    noise
        White noise, as a share of the median trace's RMS.
    seed
        For the noise.

    Returns
    -------
    xarray.DataArray
        Records of (segment, station, component, time), with ``segment_x`` and ``segment_y``.

    References
    ----------
    :doc:`Fitting shots </shots>`, in the manual.

    Examples
    --------
    >>> dict(xseis.tutorial.shots().sizes)
    {'segment': 4, 'station': 24, 'component': 1, 'time': 250}
    """
    time, sources = np.arange(250) / 250, np.array([-15.0, -5, 51, 61])
    coords = {
        "station": [f"G{i + 1:02d}" for i in range(24)],
        "component": ["Z"],
        "time": time,
        "x": ("station", 2.0 * np.arange(24)),
        "y": ("station", np.zeros(24)),
        "segment_x": ("segment", sources),
        "segment_y": ("segment", 0 * sources),
    }
    line = xr.DataArray(
        np.zeros((4, 24, 1, 250), np.float32), coords, ("segment", "station", "component", "time")
    )
    # The rate of a shot's force, since geophones record velocity.
    pulse = (time - 0.05) / 0.01
    clean = predict_shots(
        model(site).assign(reference_freq=20.0), line, wavelet=-1e6 * pulse * np.exp(-(pulse**2))
    )
    level = check_positive("noise", noise, zero=True) * float(clean.std("time").median())
    hiss = level * np.random.default_rng(seed).standard_normal(clean.shape, np.float32)
    return (clean + hiss).assign_attrs(clean.attrs, units="m/s", long_name="ground motion")


def fetch(name: str = "wghs-c50") -> Path:
    """Download a small set of public field data, unless it is already on this machine.

    The files are kept in your cache, or in the folder that the environment variable ``XSEIS_DATA`` names.
    Without a network, the error lists what to download and where to put it. They belong to their authors,
    and are all published under the GPL-3.0.

    - ``"wghs-c50"`` is 35 minutes of noise on nine three-component stations, with ``stations.txt``, and the
      site's published Rayleigh curve in ``reference.txt``. It comes from swprocess.
    - ``"wghs-line"`` is ten hammer shots on 24 geophones at the same site, in SEG-2. It comes from swprocess.
    - ``"hv-station"`` is 30 minutes of noise at one station, with Geopsy's H/V. It comes from hvsrpy.
    - ``"snsn-pairs"`` is the correlations of 55 pairs of the Swedish National Seismic Network, in SAC. It
      comes from GSpecDisp.

    Parameters
    ----------
    name
        One of those named above.

    Returns
    -------
    pathlib.Path
        The folder that holds the set.

    References
    ----------
    :doc:`Validation </validation>`, in the manual, credits each set.

    Examples
    --------
    >>> folder = xseis.tutorial.fetch("wghs-c50")  # doctest: +SKIP
    >>> records = xseis.open_records(folder, folder / "stations.txt")  # doctest: +SKIP
    """
    check_choice("name", name, FIELD_SETS)
    listed = read_file_list(Path(__file__).with_name("tutorial_files.csv"))
    return fetch_files([one for one in listed if one.belongs_to(name)]) / name

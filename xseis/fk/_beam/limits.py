"""What an array can resolve."""

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.options import check_size
from xseis.core.products import strings, with_dims
from xseis.core.steps import chose, step
from xseis.core.traces import positions
from xseis.core.types import Array, Product
from xseis.fk._beam.response import array_limits, response_grid


def _layout(array: Product, name: str) -> tuple[Array, Array, dict[str, object]]:
    x, y = positions(array, name)
    stations = strings(with_dims(array, "station")["station"])  # type: ignore[type-var]
    return x, y, {"station": stations, "x": ("station", x), "y": ("station", y)}


@step("records", "stations", gives="limits")
def limits(array: Product) -> xr.Dataset:
    """The wavenumbers and wavelengths that an array resolves (Wathelet et al. 2008).

    ``kmin`` is the full width of the response's central peak at half height, and ``kmax`` the lowest
    wavenumber at which a side lobe reaches half height, each in the worst direction (for a line, along
    it). ``wavelength_min`` is 2 ``dmin`` and ``wavelength_max`` is 3 ``dmax``, Tokimatsu's rules of thumb.

    Examples
    --------
    >>> square = xseis.read_stations({"A": (0, 0), "B": (20, 0), "C": (0, 20), "D": (20, 20)})
    >>> round(float(square.fk.limits().kmax), 2)
    0.24
    """
    x, y, coords = _layout(array, "limits")
    found = array_limits(x, y)
    values = {name: getattr(found, name) for name in ("kmin", "kmax", "dmin", "dmax")}
    return xr.Dataset(values | {"wavelength_min": 2 * found.dmin, "wavelength_max": 3 * found.dmax}, coords)


@step("records", "stations", gives="response")
def response(array: Product, k: npt.ArrayLike | None = None) -> xr.DataArray:
    """The theoretical array response |Σ exp(−i k·x)|² / n² over (ky, kx), in rad/m.

    Parameters
    ----------
    k
        The values of both axes; by default they reach 1.5 ``kmax``.

    Examples
    --------
    >>> float(records.fk.response().sel(kx=0, ky=0))
    1.0
    """
    x, y, _ = _layout(array, "response")
    found = array_limits(x, y)
    if k is None:
        half = int(np.clip(12 * found.kmax / found.kmin, 100, 500))
        axis = np.arange(-half, half + 1) * (1.5 * max(found.kmax, found.kmin) / half)
    else:
        axis = np.asarray(k, float)
        if axis.ndim != 1 or not axis.size or not np.isfinite(axis).all():
            raise InputError("k must be a flat list of wavenumbers in rad/m.")
    check_size(32.0 * axis.size**2, f"A response of {axis.size:,}² points", "Use a coarser k.")
    chose(k=axis)
    power = response_grid(x - x.mean(), y - y.mean(), axis, axis)
    coords = {"ky": axis, "kx": axis, "kmin": found.kmin, "kmax": found.kmax}
    return xr.DataArray(power, coords, ("ky", "kx"), "response", {"station_x": x, "station_y": y})

"""Plan an array before going to the field."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xseis.core.errors import check_count, check_positive, check_speed
from xseis.core.parallel import single_blas
from xseis.core.products import label
from xseis.core.steps import entry
from xseis.fk.internal import array_limits
from xseis.workflow._planning.layouts import widest_band

_MOST_SENSORS = 500
# A profile is sound down to about a third of the longest wavelength.
_WAVELENGTH_PER_DEPTH = 3.0
# So many periods of the longest wave measure its coherency to 0.04, in a band a tenth of its frequency wide.
_PERIODS = 3000
# Less time than this, in seconds, hears too few of the sources.
_SHORTEST_RECORDING = 900.0
# A sensor may be misplaced by this phase of the shortest wave, in radians.
_PHASE_ERROR = 0.2


@single_blas()
def plan_array(count: int, depth: float, *, velocity: float = 300.0, seed: int = 0) -> xr.Dataset:
    """A layout of ``count`` sensors that sees ``depth`` metres down, over as wide a band as it can.

    Sensors are moved until the side lobes of the array's response stay under one half as far out as possible.
    For five to fifty sensors that gives a higher ``kmax`` / ``kmin`` than a circle or nested triangles; three
    and four get a triangle. The result is a station table, for ``.fk.limits()``, ``.fk.response()`` and
    ``simulate``.

    Its attributes are ``wavelength_max`` (4π / kmin, three times the depth), ``wavelength_min`` (4π / kmax),
    ``recording_time`` in seconds, and ``tolerance``, the error of placement in metres that the shortest wave
    allows.

    Parameters
    ----------
    count
        The number of sensors.
    depth
        In metres.
    velocity
        A guess at the phase velocity of the longest wave, in m/s. It sets only the recording time.
    seed
        Another seed gives another layout, about as good, which may suit the site better.

    Returns
    -------
    xarray.Dataset
        ``x`` and ``y`` in metres along ``station``.

    References
    ----------
    - Wathelet et al. (2008), J. Seismol. 12.
    - :doc:`Planning an array </how-to/planning>`, in the manual.

    Examples
    --------
    >>> plan = xseis.plan_array(6, 30)
    >>> plan.sizes["station"], round(plan.attrs["wavelength_max"])
    (6, 90)
    """
    longest = _WAVELENGTH_PER_DEPTH * check_positive("depth", depth)
    periods = _PERIODS * longest / check_speed("velocity", velocity)
    rng = np.random.default_rng(check_count("seed", seed, 0))
    places = widest_band(check_count("count", count, 3, _MOST_SENSORS), rng)
    places = places[np.argsort(np.abs(places), kind="stable")]
    places *= array_limits(places.real.copy(), places.imag.copy()).kmin * longest / (4 * np.pi)
    x, y = places.real.copy(), places.imag.copy()
    kmax = array_limits(x, y).kmax
    attrs = {
        "depth": float(depth),
        "wavelength_max": longest,
        "wavelength_min": 4 * np.pi / kmax,
        "recording_time": max(periods, _SHORTEST_RECORDING),
        "tolerance": _PHASE_ERROR / (kmax / 2),
    }
    codes = [f"S{i + 1:0{max(len(str(count)), 2)}}" for i in range(count)]
    table = xr.Dataset({"x": ("station", x), "y": ("station", y)}, {"station": codes}, attrs)
    arguments = {"count": count, "depth": depth, "velocity": velocity, "seed": seed}
    return label(table, "stations", entry("plan_array", arguments))

"""Depth to rock at each station of an H/V campaign."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, listing, warn
from xseis.core.models import best_model, model_arrays
from xseis.core.parallel import thread_map
from xseis.core.products import in_memory, label, require, strings, with_dims
from xseis.core.steps import entry, joined_history
from xseis.inversion import internal as inversion
from xseis.workflow._site.rock import strongest_rise


def rock_depth(hv: xr.Dataset, soil: xr.Dataset) -> xr.Dataset:
    """Find the depth at which rock under a known soil explains each station's H/V curve.

    The curve's shape is fitted as in :func:`invert` with ``hv="shape"``. Only the depth is free, so the soil
    must be alike at all stations; the interval allows it to differ by 5 %.

    Parameters
    ----------
    hv
        From :func:`hv_campaign` or :func:`~xseis.noise.hv`.
    soil
        A model, or an ensemble, of soil on rock. The rock begins at its main contrast. Where it lies higher
        the soil is cut short, and where it lies deeper the soil's last layer is drawn out.

    Returns
    -------
    xarray.Dataset
        ``hv`` with ``rock_depth`` in m by station, and its 90 % interval from ``rock_depth_low`` to
        ``rock_depth_high``. They are NaN where there is no f0, and with a warning where no depth fits.

    References
    ----------
    :doc:`An H/V campaign </how-to/hv-campaign>`, in the manual.

    Examples
    --------
    >>> soil = xseis.layered_model([25], [1350, 2000], [200, 1000])
    >>> deeper = xseis.predict_hv(xseis.layered_model([40], [1350, 2000], [200, 1000], qs=25))
    >>> round(xseis.rock_depth(deeper, soil).rock_depth.item())
    40
    """
    hv = with_dims(in_memory(require(hv, ("hv",), "rock_depth"), "computing"), "station")
    if "f0" not in hv or (extra := set(hv["hv"].dims) - {"station", "freq"}):
        cause = f"also has the dimension {listing(extra)}; select one value" if "f0" in hv else "has no f0"
        raise InputError(f"rock_depth needs a curve and an f0 for each station, but this H/V {cause}.")
    soil = in_memory(require(soil, ("model", "ensemble"), "rock_depth"), "computing")
    model = model_arrays(best_model(soil)).packed()
    contrast, _ = strongest_rise(model.tops[0], model.vs[0], np.inf)
    if np.isnan(contrast):
        raise InputError("Vs rises nowhere in this soil profile. Add the rock below it, as its half-space.")
    rock, f0 = int(np.searchsorted(model.tops[0], contrast)), hv["f0"].broadcast_like(hv["station"]).values

    def at(station: int) -> inversion.RockDepth:
        shape = inversion.Shape.of(hv.isel(station=station), f0[station]) if f0[station] > 0 else None
        return inversion.RockDepth() if shape is None else inversion.rock_depth(shape, model, rock)

    value, low, high = np.transpose(list(thread_map(at, range(f0.size), "depth to rock")))
    if (failed := np.isnan(value) & (f0 > 0)).any():
        warn(
            f"No depth to rock explains the H/V of station {listing(strings(hv['station'][failed]))}. The "
            "soil may differ there, or the curve may end less than an octave above f0."
        )
    depths = {"rock_depth": value, "rock_depth_low": low, "rock_depth_high": high}
    result: xr.Dataset = hv.assign({name: ("station", values) for name, values in depths.items()})
    return label(result, "hv", entry("rock_depth", {}, joined_history([hv, soil])))

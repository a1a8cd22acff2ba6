"""How well a volume explains the pairs of the Taipei basin, by solvers that are not xseis's."""

import numpy as np
from reference import path


def _pair_residuals(pairs, longitude, latitude, velocity):
    """ln(predicted / observed), by fast marching through ``velocity`` (freq, place) at these places."""
    import skfmm
    from scipy.interpolate import RegularGridInterpolator, griddata

    ends = {
        end: 111.2 * (0.906 * pairs[f"{end}_longitude"].values + 1j * pairs[f"{end}_latitude"].values)
        for end in ("source", "receiver")
    }
    places, stations, step = 111.2 * (0.906 * longitude + 1j * latitude), np.append(*ends.values()), 0.1
    axes = [np.arange(v.min() - 1, v.max() + 1, step) for v in (stations.real, stations.imag)]
    fine, found = axes[0][:, None] + 1j * axes[1], []
    for observed, own in zip(pairs.velocity.transpose("freq", "pair").values, velocity, strict=True):
        linear, nearest = (
            griddata((places.real, places.imag), own, (fine.real, fine.imag), how)
            for how in ("linear", "nearest")
        )
        speed, held = np.where(np.isnan(linear), nearest, linear), np.isfinite(observed)
        for source in np.unique(ends["source"][held]):
            times = (
                skfmm.travel_time(np.abs(fine - source) - step, speed, step)
                + step / speed.flat[np.abs(fine - source).argmin()]
            )
            chosen = held & (ends["source"] == source)
            receivers = ends["receiver"][chosen]
            time = RegularGridInterpolator(axes, times)((receivers.real, receivers.imag))
            found.append(np.log(np.abs(receivers - source) / time / observed[chosen]))
    return np.concatenate(found)


def taipei_residuals(pairs, grid):
    """The residuals of the pairs at 0.5 to 3 s, in this grid and in DSurfTomo's model, by disba.

    That model is moved as the folder's notes say, and its Vp and density follow Brocher (2005).
    """
    import disba
    import pandas as pd

    pairs = pairs.sel(freq=slice(0.333, None)).sortby("freq", ascending=False)

    def curve(*layers):
        return 1e3 * disba.PhaseDispersion(*layers, dc=5e-4)(1 / pairs.freq.values).velocity

    def of_nodes(column):
        depth = np.linspace(0, column["depth (km)"].max(), 30)
        vs = np.interp(depth + depth[1] / 2, column["depth (km)"], column["vs (km/s)"])
        vp = np.polyval([-0.0251, 0.2683, -0.8206, 2.0947, 0.9409], vs)
        return curve(
            np.full(30, depth[1]), vp, vs, np.polyval([0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0], vp)
        )

    nodes = (
        pd.read_csv(path("taipei") / "dsurftomo_model.csv").sort_values("depth (km)").groupby(["lon", "lat"])
    )
    longitude, latitude = np.transpose([place for place, _ in nodes])
    theirs = longitude - 0.017, latitude + 0.015, np.transpose([of_nodes(column) for _, column in nodes])
    places = grid.stack(place=("y", "x")).dropna("place", subset=["depth_limit"]).transpose("place", ...)
    layers = np.stack([places[name].values / 1e3 for name in ("thickness", "vp", "vs", "density")], axis=1)
    ours = places.longitude.values, places.latitude.values, np.transpose([curve(*own) for own in layers])
    return [_pair_residuals(pairs, *model) for model in (ours, theirs)]

"""An ensemble as its best profile and the others that give its range."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xseis.core.layers import ELASTIC, Models
from xseis.core.models import best_model, model_arrays
from xseis.core.products import scalar
from xseis.core.types import Array

# Of an ensemble without posterior samples, about this many models stand for the rest.
_MOST_MODELS = 500


class Profiles(NamedTuple):
    """With an ``envelope``, ``others`` are just the range's two edges."""

    best: Models
    others: Models
    envelope: bool = False

    def range_of(self, best: Array, others: Array) -> Array:
        """(best, low, high) of a value that was computed for each profile. The range holds the best."""
        others = others[~np.isnan(others)]
        if not others.size:
            return np.array([best.item(), np.nan, np.nan])
        low, high = np.percentile(others, (0, 100) if self.envelope else (5, 95), method="nearest")
        return np.array([best.item(), np.fmin(low, best.item()), np.fmax(high, best.item())])

    def about_median(self, best: Array, others: Array) -> Array:
        """The same with the others' median for its value, for what leaps from one profile to the next."""
        found, known = self.range_of(best, others), others[~np.isnan(others)]
        if not self.envelope and 2 * known.size > others.size:
            found[0] = np.percentile(known, 50, method="lower")
        return found


def _edges(ensemble: xr.Dataset) -> Models:
    """The outer percentiles as models of thin layers; only their thickness and Vs mean anything."""
    vs = ensemble["vs_percentile"].transpose("percentile", "depth").values[[0, -1]]
    depth = ensemble["depth"].values
    return Models(*np.broadcast_arrays(np.diff(depth, append=depth[-1]), 2 * vs, vs, 2000.0))


def profiles_of(ensemble: xr.Dataset) -> Profiles:
    best = model_arrays(best_model(ensemble))
    if "refit_vs" in ensemble and "model" not in ensemble["refit_vs"].dims:
        columns = [ensemble[f"refit_{name}"].transpose("refit", "refit_layer").values for name in ELASTIC]
        return Profiles(best, Models(*columns))
    if "vs_percentile" in ensemble and "model" not in ensemble["vs_percentile"].dims:
        return Profiles(best, _edges(ensemble), envelope=True)
    if ensemble.sizes.get("model", 1) == 1:
        return Profiles(best, best[:0])
    misfit = ensemble["misfit"].values
    fitting = np.flatnonzero(misfit <= (scalar(ensemble, "misfit_limit") or max(1.0, np.nanmin(misfit))))
    return Profiles(best, model_arrays(ensemble.isel(model=fitting[:: 1 + fitting.size // _MOST_MODELS])))

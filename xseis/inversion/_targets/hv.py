"""The H/V peak as a target: the site's lowest resonance."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xseis.core.errors import InputError
from xseis.core.layers import Models
from xseis.core.resonance import HV_OVER_SH, HV_SCATTER, site_peak
from xseis.core.types import Array
from xseis.earth.internal import lowest_resonance
from xseis.inversion._targets.hv_shape import Shape
from xseis.inversion._targets.target import Reading, Table, Target

# A model that does not resonate counts as this far off in ln(f0).
_NO_RESONANCE = 3.0


@dataclass(frozen=True)
class Resonance(Target):
    """``std`` is the standard deviation of ln(``f0``), the peak of H/V. Any ``shape`` is the curve around
    it."""

    f0: float
    std: float
    shape: Shape | None = None

    @property
    def sh(self) -> float:
        """The frequency at which the site is taken to resonate."""
        return self.f0 / HV_OVER_SH

    @property
    def independent(self) -> float:
        return 1.0

    def residuals(self, models: Models, own: Array) -> Array:
        off = np.nan_to_num(np.log(lowest_resonance(models) / self.sh), nan=_NO_RESONANCE)
        return np.asarray(off[:, None] / self.std)

    def errors(self, model: Models, own: Array, rng: np.random.Generator, count: int) -> Array:
        return rng.standard_normal((count, 1))

    def table(self, models: Models, own: Array) -> Table:
        f0, predicted = np.array([self.f0]), lowest_resonance(models)[:, None]
        return Table(
            np.array(["hv"]), np.zeros(1, int), f0, f0, f0 * self.std, predicted, *np.zeros((2, 1), bool)
        )


def read(hv: xr.Dataset, reading: Reading) -> list[Resonance]:
    if (peak := site_peak(hv)) is None:
        raise InputError("This H/V has no f0, so it tells of no contrast; leave it out of invert.")
    if not peak.shared:
        raise InputError(
            f"Only {peak.agreeing} of the {peak.stations} stations share an f0, so the layers under them "
            "are not flat. Choose the stations with hv.sel(station=...), or leave H/V out."
        )
    shape = None if reading.hv == "peak" else Shape.of(hv, peak.f0)
    if shape is None and reading.hv == "shape":
        raise InputError(
            f"This H/V does not span the octave above its f0 of {peak.f0:.3g} Hz, so its shape tells no more "
            "than its peak. Compute it to higher frequencies, or pass hv='peak'."
        )
    return [Resonance(peak.f0, float(np.hypot(HV_SCATTER, peak.scatter / np.sqrt(peak.agreeing))), shape)]

"""The geometry of the report's live dispersion figure, which a template draws as SVG."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.types import Array
from xseis.io.internal import picks_of

WIDTH, HEIGHT = 600, 420
LEFT, RIGHT, TOP, BOTTOM = 70, 588, 12, 362


class _Axis(NamedTuple):
    """A log axis from ``low`` at the position ``start`` to ``high`` at ``end``."""

    low: float
    high: float
    start: float
    end: float

    def at(self, value: Any) -> Any:
        share = np.log(np.clip(value, self.low, self.high) / self.low) / np.log(self.high / self.low)
        return np.round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[str, float]]:
        decades = np.log10(self.high / self.low)
        steps = (1,) if decades > 3 else (1, 2, 5) if decades > 1.1 else (1, 1.5, 2, 3, 4, 5, 7)
        steps_in_span = (1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8) if decades < 0.5 else steps
        values = np.outer(10.0 ** np.arange(-4, 8), steps_in_span).ravel()
        return [(f"{v:g}", self.at(v)) for v in values[(values >= self.low) & (values <= self.high)]]


def _predictions(ensemble: xr.Dataset | None) -> list[tuple[Array, Array]]:
    """The preferred model's frequencies and velocities for each curve that was set beside it."""
    if ensemble is None or "datum" not in ensemble.dims:
        return []
    data = ensemble[["predicted"]].to_dataframe().dropna(subset="predicted")
    data = data[data["datum_kind"].isin(["rayleigh", "love"])]
    last = data.groupby(["datum_kind", "datum_branch"])["datum_target"].transform("max")
    curves = data[data["datum_target"] == last].groupby(["datum_kind", "datum_branch"])
    return [(own["datum_freq"].to_numpy(), own["predicted"].to_numpy()) for _, own in curves]


def live_figure(curve: xr.Dataset, ensemble: xr.Dataset | None) -> dict[str, Any] | None:
    from xseis.plotting.internal import mode_style

    if not (picks := picks_of(curve, "write_report")):
        return None
    freq, velocity = (np.array([getattr(pick, name) for pick in picks]) for name in ("freq", "velocity"))
    x = _Axis(freq.min() / 1.15, freq.max() * 1.15, LEFT, RIGHT)
    y = _Axis(velocity.min() / 1.25, velocity.max() * 1.25, BOTTOM, TOP)
    branches: dict[tuple[str, int], dict[str, Any]] = {}
    for pick in picks:
        colour, _, name = mode_style(pick.wave, pick.mode)
        branch = branches.setdefault(
            pick[:2], {"name": name, "colour": colour, "wave": pick.wave, "picks": []}
        )
        std = float(np.nan_to_num(pick.std))
        place = {"x": x.at(pick.freq), "y": y.at(pick.velocity)}
        bar = {"top": y.at(pick.velocity + std), "bottom": y.at(pick.velocity - std)}
        branch["picks"].append(pick._asdict() | place | bar | {"std": std or ""})
    lines = [" ".join(map("{},{}".format, x.at(f), y.at(v))) for f, v in _predictions(ensemble)]
    frame = {"width": WIDTH, "height": HEIGHT, "left": LEFT, "right": RIGHT, "top": TOP, "bottom": BOTTOM}
    return frame | {
        "x_ticks": x.ticks(),
        "y_ticks": y.ticks(),
        "branches": list(branches.values()),
        "lines": lines,
    }

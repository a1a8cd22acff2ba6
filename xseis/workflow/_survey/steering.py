"""What a user knows of a site, and tells a survey."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_count, check_positive
from xseis.core.models import checked_water_depth
from xseis.core.notes import Note, note
from xseis.core.types import Array, Product
from xseis.fk.internal import velocity_bounds
from xseis.inversion import Layer
from xseis.inversion.internal import Data, Inversion, Options, Reading, solve
from xseis.io import read_layers

Band = tuple[float, float]


def _bands(name: str, value: Any) -> list[Band]:
    try:
        edges = np.asarray(value, float).reshape(-1, 2)
    except (TypeError, ValueError):
        edges = np.full((1, 2), np.nan)
    if not ((edges[:, 0] >= 0) & (edges[:, 0] < edges[:, 1])).all() or (name == "band" and len(edges) != 1):
        form = "(lowest, highest)" if name == "band" else "a list of (lowest, highest)"
        raise InputError(f"{name}={value!r} must be {form} in Hz.")
    return [(float(low), float(high)) for low, high in edges]


@dataclass(frozen=True)
class Steering:
    """The arguments of ``survey``, checked."""

    band: Band = (0.0, np.inf)
    exclude: Sequence[Band] = ()
    velocity: tuple[float, float] | None = None
    layers: int | Sequence[Any] | None = None
    water_table: float | None = None
    n_models: int = 40_000
    seed: int = 0
    modes: int | None = None
    water_depth: float | None = None
    # Without a profile, a fit serves only to check the modes.
    profile: bool = True

    @classmethod
    def of(
        cls,
        band: Any,
        exclude: Any,
        velocity: Any,
        layers: Any,
        water_table: Any,
        n_models: int,
        seed: int,
        water_depth: Any = None,
    ) -> "Steering":
        if isinstance(layers, str | os.PathLike):
            layers = read_layers(layers)
        return cls(
            (0.0, np.inf) if band is None else _bands("band", band)[0],
            [] if exclude is None else _bands("exclude", list(exclude) if np.iterable(exclude) else exclude),
            None if velocity is None else velocity_bounds(velocity),
            list(layers) if np.iterable(layers) else layers,
            None if water_table is None else check_positive("water_table", water_table, zero=True),
            check_count("n_models", n_models, 4),
            check_count("seed", seed, 0),
            water_depth=checked_water_depth(water_depth),
        )

    def keeps(self, freq: Array) -> Array:
        kept = (freq >= self.band[0]) & (freq <= self.band[1])
        for low, high in self.exclude:
            kept &= (freq < low) | (freq > high)
        return np.asarray(kept)

    def allows(self, velocity: Any) -> Any:
        slowest, fastest = velocity_bounds(None) if self.velocity is None else self.velocity
        return (velocity >= slowest) & (velocity <= fastest)

    def in_band(self, product: Product) -> Any:
        """A product along ``freq``, or peaks, without the frequencies that are left out."""
        kept = self.keeps(product["freq"].values)
        if not kept.any() and kept.size:
            low, high = product["freq"].values.min(), product["freq"].values.max()
            raise InputError(f"band and exclude leave none of its frequencies, {low:.3g} to {high:.3g} Hz.")
        return product if kept.all() else product.isel({product["freq"].dims[0]: kept})

    def picks(self, curve: xr.Dataset) -> xr.Dataset:
        """A curve with gaps where its picks are not wanted."""
        velocity = curve["velocity"]
        unwanted = velocity.notnull() & ~(
            self.allows(velocity) & curve["freq"].copy(data=self.keeps(curve["freq"].values))
        )
        if not unwanted.any():
            return curve
        gaps = {name: np.nan if array.dtype.kind == "f" else 0 for name, array in curve.data_vars.items()}
        return curve.assign({name: curve[name].where(~unwanted, gap) for name, gap in gaps.items()})

    def reading(self) -> Reading:
        return Reading(allowed=lambda freq, velocity: self.keeps(freq) & self.allows(velocity))

    def options(self) -> Options:
        return Options(
            self.layers,
            self.n_models,
            seed=self.seed,
            water_table=self.water_table,
            water_depth=self.water_depth,
        )

    def invert(self, data: Sequence[Data]) -> Inversion:
        """Given layers may grow slower with depth, as a borehole's often do."""
        reversals = True if isinstance(self.layers, list) else None
        return solve(data, self.options()._replace(reversals=reversals), sampling=self.profile)

    def known_site(self) -> dict[str, Any]:
        """The layers, as JSON, and the water: attributes that let a report be made again with them."""

        def plain(value: Any) -> Any:
            return vars(value) if isinstance(value, Layer) else np.asarray(value).tolist()

        layers = None if self.layers is None else json.dumps(self.layers, default=plain)
        known = {"layers": layers, "water_table": self.water_table, "water_depth": self.water_depth}
        return {name: value for name, value in known.items() if value is not None}

    def doubts(self) -> list[Note]:
        """What to add when no model fits."""
        return [] if self.layers is None and self.water_table is None else [note("instructions_in_doubt")]

    def notes(self) -> list[Note]:
        bounds = [("band_excluded", band) for band in self.exclude]
        bounds += [("band_given", self.band)] * (self.band != (0, np.inf))
        bounds += [("velocity_given", self.velocity)] if self.velocity else []
        notes = [note(code, lowest=lowest, highest=highest) for code, (lowest, highest) in bounds]
        notes += [] if self.layers is None else [note("layers_given")]
        notes += [] if self.water_depth is None else [note("water_depth_given", depth=self.water_depth)]
        return notes + (
            [] if self.water_table is None else [note("water_table_given", depth=self.water_table)]
        )

"""Layered models as bare arrays, with a name for each property."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xseis.core.types import Array

ELASTIC = ("thickness", "vp", "vs", "density")
# These have one value for a whole model.
OF_THE_WHOLE = ("reference_freq", "water_depth")
# Sea water's speed of sound in m/s, and its density in kg/m³. Fresh water is within 3 % of both.
SOUND_IN_WATER, WATER_DENSITY = 1500.0, 1025.0


def differences_from_first(values: Array, run: int) -> Array:
    """Values (model, ...) as (run, model of the run, value), less those of each run's first model."""
    by_run = values.reshape(len(values) // run, run, -1)
    return np.asarray(by_run - by_run[:, :1])


def rows_holding(depths: Array, interfaces: Array) -> Array:
    """Flat indices into (model, layer) of the layers that hold ``depths`` ([model], depth)."""
    models, count = interfaces.shape
    above = (np.ascontiguousarray(interfaces.T)[..., None] <= depths).sum(axis=0)
    return np.asarray((count + 1) * np.arange(models)[:, None] + above)


def thickness_below(tops: Array) -> Array:
    """Of layers with these ``tops`` (model, layer)."""
    thickness = np.zeros(tops.shape)
    thickness[:, :-1] = tops[:, 1:] - tops[:, :-1]
    return thickness


@dataclass(frozen=True)
class Models:
    """Arrays of (model, layer). The last layer is the half-space, with a thickness of 0.

    The methods carry along every property that is present, so a new one needs only a field here.
    """

    thickness: Array
    vp: Array
    vs: Array
    density: Array
    qp: Array | None = None
    qs: Array | None = None
    # The frequency at which the velocities hold, the same in every layer.
    reference_freq: Array | None = None
    # That of any water above the layers, likewise. The sensors lie on its bed, and depths count from there.
    water_depth: Array | None = None

    @property
    def properties(self) -> dict[str, Array]:
        return {name: values for name, values in vars(self).items() if values is not None}

    def _each(self, change: Callable[[Array], Array]) -> "Models":
        return Models(**{name: change(values) for name, values in self.properties.items()})

    def __len__(self) -> int:
        return len(self.vs)

    def __getitem__(self, models: Any) -> "Models":
        """Some of the models, by a slice, a mask or a list of indices."""
        return self._each(lambda values: values[models])

    @property
    def layers(self) -> int:
        return int(self.vs.shape[1])

    @property
    def tops(self) -> Array:
        return np.asarray(np.cumsum(self.thickness, axis=1) - self.thickness)

    def elastic(self) -> Array:
        """(model, property of ``ELASTIC``, layer), as the compiled solver takes them. Any water comes
        first."""
        layers = np.stack([getattr(self, name) for name in ELASTIC], axis=1, dtype=float)
        if self.water_depth is None:
            return layers
        water = np.broadcast_arrays(self.water_depth[:, :1], SOUND_IN_WATER, 0.0, WATER_DENSITY)
        return np.concatenate([np.stack(water, axis=1), layers], axis=2)

    def changes(self, run: int) -> Array:
        """(run, model of the run, layer and property): how each ``run`` of models differs from its first, in
        thickness and in the logarithms of vp, vs and density."""
        layers = np.stack([self.thickness, *np.log([self.vp, self.vs, self.density])], axis=-1)
        return differences_from_first(layers, run)

    def under_water(self, depth: float | None) -> "Models":
        return replace(self, water_depth=np.full(self.vs.shape, depth)) if depth else self

    def faster(self, factor: Array) -> "Models":
        return replace(self, vp=self.vp * factor, vs=self.vs * factor)

    def more_damped(self, factor: float | Array) -> "Models":
        return replace(
            self, **{name: q / factor for name, q in self.properties.items() if name in ("qp", "qs")}
        )

    def stated_at(self, freq: float) -> "Models":
        """The models with this ``reference_freq``, if they are damped and have none."""
        if self.qs is None or self.reference_freq is not None:
            return self
        return replace(self, reference_freq=np.full(self.vs.shape, freq))

    def stiffening(self, omega: Array) -> Array:
        """(model, freq, 1): ln(iω / ω₀) / π. That over Q is the share by which a complex velocity has
        grown."""
        reference = np.ones((1, 1)) if self.reference_freq is None else self.reference_freq
        return np.asarray(np.log(1j * omega[:, None] / (2 * np.pi * reference[:, None, :1])) / np.pi)

    def complex_velocities(self, omega: Array) -> tuple[Array, Array]:
        """Vp and Vs (model, freq, layer) for a Q that is the same at all frequencies (Azimi et al. 1968).

        Without ``qp``, it is twice ``qs``. Without ``qs`` and a ``reference_freq``, the layers are elastic.
        """
        if self.qs is None or self.reference_freq is None:
            return self.vp[:, None] + 0j * omega[:, None], self.vs[:, None] + 0j * omega[:, None]
        stiffening = self.stiffening(omega)
        qp = 2 * self.qs if self.qp is None else self.qp
        vp, vs = (v[:, None] * (1 + stiffening / q[:, None]) for v, q in ((self.vp, qp), (self.vs, self.qs)))
        return vp, vs

    def at(self, freq: float) -> "Models":
        """The models with the velocities that their damping gives them at this frequency."""
        vp, vs = (values[:, 0].real for values in self.complex_velocities(np.array([2 * np.pi * freq])))
        return replace(self, vp=vp, vs=vs, reference_freq=None)

    def cut_at(self, depth: Array) -> tuple["Models", Array]:
        """The same models with one more interface each, and which layers lie below it."""
        before = self.tops
        tops = np.sort(np.column_stack([before, depth]), axis=1)
        source = rows_holding(tops, before[:, 1:])
        cut = self._each(lambda values: values.take(source))
        return replace(cut, thickness=thickness_below(tops)), tops >= depth[:, None]

    def packed(self) -> "Models":
        """The same models without layers of no thickness. The half-space is repeated in their place."""
        last = self.layers - 1
        source = np.sort(np.where(self.thickness > 0, np.arange(self.layers), last), axis=1)
        return self._each(lambda values: np.take_along_axis(values, source, axis=1))

    def _at_depth(self, values: Array, depth: Array) -> Array:
        return values.take(rows_holding(depth, self.tops[:, 1:]))

    def vs_at(self, depth: Array) -> Array:
        """(model, depth)."""
        return self._at_depth(self.vs, depth)

    def damping_at(self, depth: Array) -> Array:
        """The damping ratio 1 / 2Qs, as (model, depth)."""
        return self._at_depth(0 * self.vs if self.qs is None else 0.5 / self.qs, depth)

    def time_averaged(self, depth: float | Array) -> Array:
        """Depth over the vertical S travel time to it, for one depth or for one a model."""
        bottom = np.broadcast_to(depth, len(self))[:, None]
        within = np.diff(np.minimum(self.tops, bottom), append=bottom, axis=1)
        return np.asarray(bottom[:, 0] / np.sum(within / self.vs, axis=1))

    @staticmethod
    def joined(parts: Sequence["Models"]) -> "Models":
        """All the models, with half-spaces repeated to fill the layers."""
        most = max(part.layers for part in parts)
        shared = [name for name in parts[0].properties if all(name in part.properties for part in parts)]
        padded = [part._each(lambda v: np.pad(v, [(0, 0), (0, most - v.shape[1])], "edge")) for part in parts]
        return Models(**{name: np.vstack([p.properties[name] for p in padded]) for name in shared})

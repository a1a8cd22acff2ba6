"""Cross-spectra as bare arrays, with the geometry of their pairs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xseis.core.builders import as_tensor
from xseis.core.fibre import is_fibre, pair_gauges
from xseis.core.gauges import Gauges, in_line
from xseis.core.geometry import point_one_way
from xseis.core.incoherence import FIRST_LIMB, incoherent_noise
from xseis.core.paths import pair_ends
from xseis.core.processing import scaling_steps
from xseis.core.products import in_memory, strings
from xseis.core.snapshots import USUAL_CYCLES, bandwidth
from xseis.core.statistics import median_of
from xseis.core.types import Array
from xseis.core.vocabulary import PAIR_POSITIONS, TENSOR
from xseis.earth._wavefield.strain import levelled_strain, repeated_pairs

# The components of a block share one level and one variance: vertical, mixed and horizontal.
BLOCKS = tuple([TENSOR.index(label) for label in TENSOR if label.count("Z") == count] for count in (2, 1, 0))
STRAIN = TENSOR.index("RR")
# Leakage between bands falls as the cube of their distance, and is looked for over this many bandwidths.
_LEAKING_BANDWIDTHS = 12


class Geometry(NamedTuple):
    """Each pair's two ends as east + i north, about the array's centre.

    Without ``placed``, only the pairs' ranges and azimuths are known; without ``oriented``, only ranges.
    A fibre has ``gauges``: those of the sources, and those of the receivers.
    """

    source: Array
    receiver: Array
    placed: bool
    oriented: bool
    gauges: tuple[Gauges, ...] = ()

    @property
    def range(self) -> Array:
        return np.asarray(np.abs(self.receiver - self.source))

    @property
    def radius(self) -> float:
        return float(np.abs([self.source, self.receiver]).max())

    @property
    def one_way(self) -> bool:
        """Whether the pairs are known to lie all along one direction."""
        return self.oriented and point_one_way(np.angle(self.receiver - self.source))

    @property
    def straight_cable(self) -> bool:
        return bool(self.gauges) and self.one_way

    @property
    def in_line(self) -> Array:
        """Which pairs have no gauge that points away from them."""
        return in_line(self.receiver - self.source, *self.gauges)

    def select(self, pairs: Array) -> "Geometry":
        gauges = tuple(end.select(pairs) for end in self.gauges)
        return self._replace(source=self.source[pairs], receiver=self.receiver[pairs], gauges=gauges)


@dataclass(frozen=True)
class Coherency:
    """``values`` is (freq, pair, component of ``TENSOR``), and 0 where it is not ``present``.

    ``chance`` is the mean square that unrelated channels would give, or 0 if that is not known. ``hv`` is
    one horizontal's amplitude over the vertical's, by frequency, and NaN where it has been lost. ``level``
    is the vertical coherency that a pair of no length would have, and NaN where that is unknown.
    """

    freq: Array
    bandwidth: Array
    values: Array
    present: Array
    chance: Array
    hv: Array
    level: Array
    geometry: Geometry

    @property
    def horizontal(self) -> bool:
        return bool(self.present[..., BLOCKS[2]].any())

    def at(self, index: Array) -> "Coherency":
        """These frequencies only."""
        names = ("freq", "bandwidth", "values", "present", "chance", "hv", "level")
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    def of_pairs(self, pairs: Array) -> "Coherency":
        arrays = {name: getattr(self, name)[:, pairs] for name in ("values", "present", "chance")}
        return replace(self, geometry=self.geometry.select(pairs), **arrays)

    def _merged(self) -> "Coherency":
        """With one mean for the pairs of a fibre that differ only in their place along a straight stretch."""
        geometry = self.geometry
        members, middle = repeated_pairs(geometry.source, geometry.receiver, geometry.gauges)
        if middle.size == geometry.range.size:
            return self
        count, total, chance = (
            np.stack([members @ one for one in values])
            for values in (1.0 * self.present, self.values, self.chance)
        )
        share = 1 / np.maximum(count, 1)
        values = (total * share).astype(np.complex64)
        # Neighbouring pairs record the same waves, so their errors are far from independent.
        return replace(self.of_pairs(middle), values=values, present=count > 0, chance=chance * share**1.5)

    def thinned(self, most: int) -> "Coherency":
        """At most this many of the pairs that hold data. Of a fibre's, those along the cable come first."""
        data = self._merged() if self.geometry.gauges else self
        ranges, first = data.geometry.range, data.geometry.in_line
        held = data.present.any(axis=(0, 2)) & (ranges > 0)
        chosen = _spread(ranges, held & first, most)
        return data.of_pairs(np.union1d(chosen, _spread(ranges, held & ~first, most - chosen.size)))


def _spread(ranges: Array, among: Array, most: int) -> Array:
    """The indices of at most this many pairs, spread evenly over the logarithm of range."""
    order = np.argsort(ranges, kind="stable")
    order = order[among[order]]
    if order.size <= most:
        return order
    wanted = np.searchsorted(ranges[order], np.geomspace(ranges[order[0]], ranges[order[-1]], most))
    # Where short pairs are too few to go round, the next longer ones stand in.
    distinct = np.maximum.accumulate(wanted - np.arange(most)).clip(max=order.size - most)
    return np.asarray(order[distinct + np.arange(most)])


def _by_pair(spectra: xr.Dataset, name: str) -> Array:
    return np.broadcast_to(spectra[name].values, spectra.sizes["pair"]).astype(float)


def _geometry(spectra: xr.Dataset) -> Geometry:
    if all(name in spectra.variables for name in PAIR_POSITIONS):
        ends = pair_ends(spectra).reshape(2, -1)
        middle, ray = ends.mean(axis=0) - np.unique(ends).mean(), ends[1] - ends[0]
        # No plane holds a curved surface exactly, so each pair is given its true length about its middle.
        half = _by_pair(spectra, "range") / 2 * np.exp(1j * np.angle(ray))
        return Geometry(middle - half, middle + half, placed=True, oriented=True)
    oriented = "azimuth" in spectra.variables
    azimuth = np.radians(_by_pair(spectra, "azimuth")) if oriented else 0.0
    half = _by_pair(spectra, "range") / 2 * (np.sin(azimuth) + 1j * np.cos(azimuth))
    return Geometry(-half, half, placed=False, oriented=oriented)


def _tensor_values(spectra: xr.Dataset, name: str) -> Array:
    """A variable as (freq, pair, component of ``TENSOR``), NaN where the product lacks it."""
    values = np.full((spectra.sizes["freq"], spectra.sizes["pair"], len(TENSOR)), np.nan)
    if name in spectra.variables:
        columns = [TENSOR.index(label) for label in strings(spectra["component"])]
        given = spectra[name].broadcast_like(spectra["coherency_real"])
        values[..., columns] = given.transpose("freq", "pair", "component").values
    return values


def _median_powers(spectra: xr.Dataset) -> tuple[Array, Array]:
    """The stations' median power by frequency, on the vertical and on one horizontal; NaN if unknown."""
    powers = np.stack([_tensor_values(spectra, f"{end}_power") for end in ("source", "receiver")], axis=2)
    is_vertical = np.array([[label[end] == "Z" for label in TENSOR] for end in (0, 1)])
    vertical, horizontal = (powers[:, :, own].reshape(len(powers), -1) for own in (is_vertical, ~is_vertical))
    return median_of(vertical, vertical > 0, 1, np.nan)[:, 0], median_of(
        horizontal, horizontal > 0, 1, np.nan
    )[:, 0]


def _swamped(freq: Array, width: Array, power: Array) -> Array:
    """Where a far stronger neighbour leaks in, as at a filter's edge, and brings its own wavelength along."""
    apart = np.abs(freq[:, None] - freq) / width[:, None]
    near = (apart > 1) & (apart < _LEAKING_BANDWIDTHS)
    return np.asarray((near & (power > power[:, None] * apart**3)).any(axis=1))


def _level(freq: Array, vertical: Array) -> Array:
    """1 less the incoherent noise, while some pair of ``vertical`` (freq, pair) can show that."""
    held = vertical[:, np.isfinite(vertical).any(axis=0)]
    if not held.size:
        return np.full(freq.size, np.nan)
    level = np.exp(-np.median(incoherent_noise(freq, held).loss, axis=1))
    return np.where((held > FIRST_LIMB).any(axis=1), level, np.nan)


def read_coherency(spectra: xr.Dataset) -> Coherency:
    """A fibre's strain is held as RR, since the same waves carry it."""
    spectra = as_tensor(in_memory(spectra, "cross-spectra"))
    gauges = pair_gauges(spectra) if is_fibre(spectra) else ()
    spectra = spectra.assign_coords(component=["RR"]) if gauges else spectra
    freq = spectra["freq"].values.astype(float)
    real, imag, averages = (
        _tensor_values(spectra, name) for name in ("coherency_real", "coherency_imag", "averages")
    )
    geometry = _geometry(spectra)._replace(gauges=tuple(end.filled() for end in gauges))
    # The imaginary part tells where noise comes from, which means nothing without the pairs' azimuths.
    geometry = geometry._replace(oriented=geometry.oriented and "coherency_imag" in spectra.variables)
    values = real + 1j * (imag if geometry.oriented else 0)
    width = spectra["bandwidth"].values if "bandwidth" in spectra.coords else bandwidth(USUAL_CYCLES / freq)
    width, (vertical, horizontal) = np.broadcast_to(width, freq.shape), _median_powers(spectra)
    present = np.isfinite(values) & ~_swamped(freq, width, horizontal if gauges else vertical)[:, None, None]
    if gauges:
        present &= np.isfinite(gauges[0].tangent * gauges[1].tangent)[:, None]
        powers = np.array(
            [_tensor_values(spectra, f"{end}_power")[..., STRAIN] for end in ("source", "receiver")]
        )
        strain = np.where(present, values, np.nan)[..., STRAIN]
        values[..., STRAIN], scale = levelled_strain(strain, powers, gauges, geometry.range)
        averages = averages / scale[..., None] ** 2
    return Coherency(
        freq,
        width,
        np.where(present, values, 0).astype(np.complex64),
        present,
        np.where(present & (averages > 0), 1 / np.maximum(averages, 1), 0),
        np.sqrt(horizontal / vertical) * (np.nan if scaling_steps(spectra) else 1),
        np.where(np.isfinite(vertical), _level(freq, real[..., 0]), np.nan),
        geometry,
    )

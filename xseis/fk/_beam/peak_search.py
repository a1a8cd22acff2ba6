"""Find and refine the maxima of beam power for many time blocks at once. Bare arrays."""

import functools
from dataclasses import dataclass

import numpy as np

from xseis.core.types import Array
from xseis.fk._beam.beams import Beamformer, direction_of_motion, part_of, polarised, quadratic
from xseis.fk._beam.response import Limits, response_at, steering

# The grid only has to land on each peak, so horizontals are turned in steps of 15° there.
_SECTORS = 24
_CELLS = 2**21


@dataclass(frozen=True, eq=False)
class Search:
    """``x`` and ``y`` are about the array's centre; ``channels`` orders the matrices' components."""

    x: Array
    y: Array
    limits: Limits
    beamformer: Beamformer
    channels: str
    count: int
    threshold: float
    k_high: float

    @property
    def step(self) -> float:
        """A third of the narrowest width that a beam can have."""
        return 1.7 / self.limits.dmax

    @functools.cached_property
    def grid(self) -> tuple[Array, Array]:
        """Azimuths in radians, and wavenumbers."""
        k = np.arange(0.5, self.k_high / self.step + 1.5) * self.step
        if self.limits.line is not None:
            return np.radians(self.limits.line + np.array([0.0, 180.0])), k
        count = _SECTORS * int(np.ceil(2 * np.pi * self.k_high / self.step / 1.2 / _SECTORS))
        return (np.arange(count) + 0.5) * 2 * np.pi / count, k

    @functools.cached_property
    def _waves(self) -> Array:
        azimuth, k = self.grid
        return steering(self.x, self.y, np.outer(np.sin(azimuth), k), np.outer(np.cos(azimuth), k))

    def _scan(self, forms: Array, rows: slice) -> Array:
        """q over (block, azimuth, k) for some rows of the grid."""
        waves = self._waves[rows]
        flat = waves.reshape(-1, self.x.size)
        forms = forms.astype(np.complex64)
        if self.x.size > 24:
            out = np.stack([np.vecdot(flat, flat @ form.T).real for form in forms])
        else:  # a sum over pairs is a single real matrix product for all blocks
            i, j = np.triu_indices(self.x.size, 1)
            phases = np.ascontiguousarray(flat[:, i] * flat[:, j].conj()).view(np.float32)
            out = 2 * (np.ascontiguousarray(forms[:, i, j]).view(np.float32) @ phases.T)
            out += np.einsum("bii->b", forms).real[:, None]
        return np.asarray(out.reshape(len(forms), *waves.shape[:2]))

    def _power_grid(self, part: Array, stations: Array, noise: Array, component: str) -> Array:
        azimuth, k = self.grid
        if component == "Z":
            return self.beamformer.power(self._scan(self.beamformer.form(part, stations, noise), slice(None)))
        out = np.empty((len(part), azimuth.size, k.size), np.float32)
        half, each = azimuth.size // 2, max(1, azimuth.size // _SECTORS)
        for first in range(0, half, each):
            along = direction_of_motion(component, azimuth[first : first + each].mean(keepdims=True))
            forms = self.beamformer.form(polarised(part, along), stations, noise)
            for rows in (slice(first, first + each), slice(first + half, first + half + each)):
                out[:, rows] = self._scan(forms, rows)
        return self.beamformer.power(out)

    def _grid_maxima(self, power: Array) -> tuple[Array, Array]:
        """The blocks of the highest local maxima, and their wave vectors as (peak, 2)."""
        azimuth, k = self.grid
        inner = np.roll(power[..., :1], azimuth.size // 2, axis=1)  # across the origin
        padded = np.concatenate([inner, power, np.full_like(inner, np.inf)], axis=2)
        around = np.maximum(np.maximum(padded[..., :-2], padded[..., 2:]), power)
        if self.limits.line is None:
            around = np.maximum(np.maximum(np.roll(around, 1, axis=1), np.roll(around, -1, axis=1)), around)
        lowest = 0.3 * self.threshold * power[..., :-1].max(axis=(1, 2), keepdims=True)
        block, row, column = np.nonzero((power >= around) & (power > lowest))
        order = np.lexsort((-power[block, row, column], block))
        order = order[_rank(block[order]) < self.count + 2]
        angle = azimuth[row[order]]
        return block[order], k[column[order], None] * np.column_stack([np.sin(angle), np.cos(angle)])

    def _climb(self, forms: Array, k: Array, steps: int) -> tuple[Array, Array]:
        """Newton's method on q. Returns the wave vectors, and whether each is at a summit."""
        places = np.column_stack([self.x, self.y])
        sign = 1 if self.beamformer.capon else -1
        if self.limits.line is not None:
            along = np.array([np.sin(self.grid[0][0]), np.cos(self.grid[0][0])])
            places = np.outer(places @ along, along)
        for _ in range(steps):
            wave = steering(self.x, self.y, k[:, 0], k[:, 1])
            vectors = np.concatenate([wave[..., None], -1j * places * wave[..., None]], axis=2)
            applied = forms @ vectors
            inner = (vectors.conj().transpose(0, 2, 1) @ applied).real
            slope = 2 * sign * inner[:, 1:, 0]
            second = (wave.conj() * applied[..., 0]).real @ (places[:, :, None] * places[:, None]).reshape(
                -1, 4
            )
            bend = 2 * sign * (inner[:, 1:, 1:] - second.reshape(-1, 2, 2))
            trace = bend[:, 0, 0] + bend[:, 1, 1]
            gap = np.hypot(bend[:, 0, 0] - bend[:, 1, 1], 2 * bend[:, 0, 1])
            # Off a summit's flank, shift the curvature until the step goes uphill.
            shift = np.maximum(gap - trace, 0) + 1e-6 * (np.abs(trace) + gap) + 1e-300
            move = -np.linalg.solve(bend + shift[:, None, None] * np.eye(2), slope[..., None])[..., 0]
            length = np.hypot(move[:, 0], move[:, 1])
            k = k + move * (np.minimum(length, self.step) / np.maximum(length, 1e-300))[:, None]
        return k, length < 0.2 * self.step

    def _distinct(self, block: Array, k: Array, power: Array) -> Array:
        """Indices of the peaks to keep, strongest first: no twins, side lobes or weak ones."""
        order = np.lexsort((-power, block))
        block, k, power = block[order], k[order], power[order]
        rank = _rank(block)
        keep = power >= self.threshold * power[np.arange(block.size) - rank]
        for back in range(1, int(rank.max(initial=0)) + 1):
            weak = np.flatnonzero(rank >= back)
            apart = k[weak] - k[weak - back]
            lobe = response_at(self.x, self.y, apart[:, 0], apart[:, 1])
            twin = np.hypot(apart[:, 0], apart[:, 1]) < 0.3 * self.step
            if not self.beamformer.capon:
                twin |= power[weak] < 1.5 * lobe * power[weak - back]
            keep[weak[twin]] = False
        return np.asarray(order[keep][_rank(block[keep]) < self.count])

    def _matrices_at(self, part: Array, component: str, k: Array) -> Array:
        return (
            part
            if component == "Z"
            else polarised(part, direction_of_motion(component, np.arctan2(k[:, 0], k[:, 1])))
        )

    def find(self, matrices: Array, stations: Array, component: str) -> dict[str, Array]:
        """The peaks of one component: their block, wave vector, power, semblance and ellipticity."""
        each = max(1, min(_CELLS // self._waves[..., 0].size, _CELLS // matrices[0].size // self.count))
        batches = [
            self._find(matrices[i : i + each], stations[i : i + each], component, i)
            for i in range(0, len(matrices), each)
        ]
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def _find(self, matrices: Array, stations: Array, component: str, first: int) -> dict[str, Array]:
        part = part_of(matrices, self.channels, component)
        noise = self.beamformer.noise(part, stations)
        block, k = self._grid_maxima(self._power_grid(part, stations, noise, component))
        for steps in (5,) if component == "Z" else (3, 3):
            if component == "Z":
                forms = self.beamformer.form(part, stations, noise)[block]
            else:
                forms = self.beamformer.form(
                    self._matrices_at(part[block], component, k), stations[block], noise[block]
                )
            k, summit = self._climb(forms, k, steps)
        height = self.beamformer.power(quadratic(forms, steering(self.x, self.y, k[:, 0], k[:, 1])))
        found = np.flatnonzero(summit & (np.hypot(k[:, 0], k[:, 1]) <= self.k_high))
        found = found[self._distinct(block[found], k[found], height[found])]
        block, k, height = block[found], k[found], height[found]

        kept = stations[block]
        wave = steering(self.x, self.y, k[:, 0], k[:, 1]) * kept
        own = self._matrices_at(part[block], component, k)
        _, power = self.beamformer.weights(own, kept, wave)
        ellipticity = net = np.full(block.size, np.nan)
        if self.channels == "ZNE" and component != "T":
            ellipticity, net = self._ellipticity(matrices[block], kept, k, wave)
        return {
            "block": block + first,
            "k": k,
            "power": power,
            "relative_power": height / height[np.arange(block.size) - _rank(block)],
            "semblance": _semblance(own, kept, wave),
            "ellipticity": ellipticity,
            "ellipticity_net": net,
        }

    def _ellipticity(self, matrices: Array, kept: Array, k: Array, wave: Array) -> tuple[Array, Array]:
        """Poggi & Fäh's eq. 39, signed by the phase between the radial and the vertical beam.

        Also returns the ratio with each beam's background taken off, which shows how far to trust it.
        """
        parts = [self._matrices_at(part_of(matrices, "ZNE", name), name, k) for name in "RZ"]
        (across, radial), (up, vertical) = (self.beamformer.weights(part, kept, wave) for part in parts)
        n, azimuth = self.x.size, np.arctan2(k[:, 0], k[:, 1])[:, None, None]
        cross = np.cos(azimuth) * matrices[:, n : 2 * n, :n] + np.sin(azimuth) * matrices[:, 2 * n :, :n]
        lead = np.einsum("bi,bij,bj->b", across.conj(), cross, up).imag
        ratio = np.where(lead >= 0, 1, -1) * np.sqrt(radial / np.maximum(vertical, 1e-300))
        clear = []
        for part in parts:
            form = self.beamformer.form(part, kept, np.zeros(len(part)))
            # Over all wavenumbers, the mean of the quadratic form is its trace.
            background = self.beamformer.power(np.einsum("bii->b", form).real)
            clear.append(
                np.maximum(
                    1 - background / np.maximum(self.beamformer.power(quadratic(form, wave)), 1e-300), 0.01
                )
            )
        # Capon's beam partly cancels a wave that holds most of the power. The plain vertical beam is then
        # that wave, and only its own radial motion is coherent with it.
        plain, dominant = quadratic(parts[1], wave), _semblance(parts[1], kept, wave) > 0.5
        coherent = np.einsum("bi,bij,bj->b", wave.conj(), cross, wave).imag / np.maximum(plain, 1e-300)
        return ratio, np.where(dominant, coherent, ratio * np.sqrt(clear[0] / clear[1]))


def _semblance(matrices: Array, kept: Array, wave: Array) -> Array:
    total = kept.sum(axis=1) * np.einsum("bii->b", matrices).real
    return np.asarray(quadratic(matrices, wave) / np.maximum(total, 1e-300))


def _rank(groups: Array) -> Array:
    """Each item's place within its run of equal, sorted ``groups``."""
    return np.asarray(np.arange(groups.size) - np.searchsorted(groups, groups))

"""The coherency that one wave gives to each pair, by wavenumber and direction. Bare arrays.

A mode adds to four terms: as a Rayleigh wave to the vertical, mixed and horizontal blocks, and as a Love wave
to the horizontal block. The mode's own z², z e and e² are left out here.
"""

from typing import NamedTuple

import numpy as np

from xseis.core.gauges import directivity, gauge_factor
from xseis.core.types import Array
from xseis.earth._wavefield.coherency import Geometry

VERTICAL, MIXED, HORIZONTAL, LOVE = TERMS = range(4)
BLOCK_OF = (0, 1, 2, 2)
WAVE_OF = (0, 0, 0, 1)
# A sum over directions stands for their integral while k r is below their number.
AZIMUTHS = np.arange(72) * 2 * np.pi / 72
# Phase changes across a band faster than frequency does, by phase over group velocity: about this in soil.
_PHASE_OVER_GROUP = 1.4


class Paths(NamedTuple):
    """``lead`` (pair, azimuth) is how much farther a wave travels to the receiver than to the source.

    ``polarisation`` holds, for each term, the products of the two ends' motions as (pair, azimuth,
    component of the term's block). On a fibre, ``spans`` are how far it travels within each end's gauge.
    """

    lead: Array
    polarisation: tuple[Array, ...]
    spans: tuple[Array, ...] = ()

    def select(self, pairs: Array) -> "Paths":
        polarisation, spans = (tuple(one[pairs] for one in own) for own in (self.polarisation, self.spans))
        return Paths(self.lead[pairs], polarisation, spans)


def leading_term(geometry: Geometry) -> int:
    """The term that shows Rayleigh waves best: the vertical, which a fibre lacks."""
    return HORIZONTAL if geometry.gauges else VERTICAL


def _outer(at_source: Array, at_receiver: Array) -> Array:
    return np.asarray(at_source[..., :, None] * at_receiver[..., None, :]).reshape(*at_source.shape[:2], -1)


def paths(geometry: Geometry, distance: float = np.inf) -> Paths:
    """For waves that travel along each of ``AZIMUTHS``, from this far from the array's centre."""
    heading = np.sin(AZIMUTHS) + 1j * np.cos(AZIMUTHS)
    offset = (geometry.receiver - geometry.source)[:, None]
    along = offset / np.maximum(np.abs(offset), 1e-300)
    if np.isinf(distance):
        lead, local = (offset * heading.conj()).real, [heading, heading]
    else:
        rays = [end[:, None] + distance * heading for end in (geometry.source, geometry.receiver)]
        lead, local = np.abs(rays[1]) - np.abs(rays[0]), [ray / np.abs(ray) for ray in rays]
    # Cosine and sine of the angle clockwise from the pair to the wave, at each end.
    turns = [along * direction.conj() for direction in local]
    radial = [np.stack([turn.real, turn.imag], axis=-1) for turn in turns]
    transverse = [np.stack([-turn.imag, turn.real], axis=-1) for turn in turns]
    spans = []
    for end, gauges in enumerate(geometry.gauges):
        tangent = gauges.tangent[:, None]
        # The strain stands where R would.
        radial[end][..., 0], transverse[end][..., 0] = directivity(tangent, local[end])
        spans.append((gauges.length * (tangent * local[end].conj()).real).astype(np.float32))
    terms = (
        np.ones((*lead.shape, 1)),
        # Retrograde motion puts the radial a quarter of a cycle ahead of the vertical.
        np.concatenate([1j * radial[1], -1j * radial[0]], axis=-1),
        _outer(*radial),
        _outer(*transverse),
    )
    return Paths(lead.astype(np.float32), tuple(term.astype(np.complex64) for term in terms), tuple(spans))


def phase_factors(ways: Paths, wavenumber: Array, relative_bandwidth: float) -> Array:
    """exp(−i k lead), averaged over a band of frequencies and any gauges, as (pair, wavenumber, azimuth)."""
    k = wavenumber.astype(np.float32)[:, None]
    phase = ways.lead[:, None] * k
    damping = np.exp(np.float32(-0.5 * (_PHASE_OVER_GROUP * relative_bandwidth) ** 2) * phase**2)
    for span in ways.spans:
        damping *= gauge_factor(k, span[:, None])
    factors = np.empty(phase.shape, np.complex64)
    factors.real, factors.imag = damping * np.cos(phase), -damping * np.sin(phase)
    return factors


def kernels(ways: Paths, factors: Array, directions: Array, terms: range | list[int] = TERMS) -> list[Array]:
    """Each term's coherency as (pair, wavenumber, component).

    ``directions`` (wave, azimuth) is the power from each side, with a mean of 1.
    """
    weights = (directions / AZIMUTHS.size).astype(np.float32)
    return [factors @ (ways.polarisation[term] * weights[WAVE_OF[term], :, None]) for term in terms]

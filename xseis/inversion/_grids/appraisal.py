"""How well each place of a grid is known: its samples, its depth of investigation and its resolution."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from xseis.core.errors import InputError
from xseis.core.layers import Models
from xseis.core.types import Array
from xseis.core.velocity_errors import MODEL_ERROR
from xseis.inversion._grids.aids import Aid
from xseis.inversion._grids.columns import NUDGE
from xseis.inversion._grids.normal import Normal
from xseis.inversion._grids.prior import Prior
from xseis.inversion._grids.reference import Reference
from xseis.inversion._grids.rivals import carried
from xseis.inversion._grids.solver import GridFit, linearised
from xseis.inversion._grids.term import Seen
from xseis.inversion._spaces.soil import layered
from xseis.inversion._uncertainty.investigation import with_unseen_step
from xseis.inversion._uncertainty.sampling import with_slower_sites

# Each place has this many samples. They are mixed from the errors of the fit at so many sites drawn from the
# prior.
SAMPLES, _SITES = 100, 32
# A place is seen if the data that cross it have this share of their usual weight.
_SEEN = 0.05
# The samples allow every parameter this share of its usual variation, even where the site seems flat.
_HIDDEN_VARIATION = 0.5
# A place's column may stand for one this share of the resolution away.
_SMEAR = 0.3
# The checkerboard changes Vs by this share, in squares of so many times the usual resolution.
_CHECKER, _SQUARE = 0.1, 2.0
_BANDS_AN_OCTAVE = 3


class Appraisal(NamedTuple):
    """By place, with ``SAMPLES`` models for each in turn. The ``checkerboard`` is a relative change of Vs,
    and ``recovered`` is what the fit would give. The first product's ``residual`` is (place, freq), and the
    fit has ``explained`` that share of its energy."""

    seen: Array
    misfit: Array
    freq: Array
    residual: Array
    explained: float
    depth_limit: Array
    resolution: Array
    checkerboard: Array
    recovered: Array
    samples: Models


def _mean_vs_slopes(fit: GridFit, depth_limit: float) -> Array:
    """(place, parameter): how each changes ln(Vs), averaged in time down to the half-space or the limit."""
    columns = fit.prior.columns
    depth = min(float(np.median(columns.models(fit.values).tops[:, -1])) or np.inf, depth_limit)
    logs = np.log(columns.nudged(fit.values).time_averaged(depth)).reshape(len(fit.values), -1)
    return np.asarray((logs[:, 1:] - logs[:, :1]) / NUDGE)


def _resolution(prior: Prior, slopes: Array, sites: Array, errors: Array) -> Array:
    """The width over which the fit averages, from the share of the sites' roughness that it recovers."""
    mesh = prior.mesh

    def roughness(values: Array) -> Array:
        by_edge = np.square(np.einsum("ek,ekn->en", slopes[mesh.edges[:, 0]], prior.steps(values))).sum(
            axis=1
        )
        by_place = (prior.weight * by_edge) @ abs(mesh.differences)
        return np.asarray(
            scipy.ndimage.gaussian_filter(by_place.reshape(mesh.grid.shape), 1, mode="nearest").ravel()
        )

    share = np.clip(roughness(sites + errors) / roughness(sites), 1e-9, 1)
    return np.asarray(mesh.grid.cell * np.minimum(share ** (-1 / len(mesh.grid.shape)), max(mesh.grid.shape)))


def _checkerboard(normal: Normal, slopes: Array, square: float) -> tuple[Array, Array]:
    """A pattern in the Vs of the layers above the half-space, and what the fit would make of it."""
    grid, stiffening = normal.prior.mesh.grid, normal.prior.columns.stiffening
    pattern = _CHECKER * np.prod(np.sin(np.pi * (grid.centres - grid.origin) / square + np.pi / 4), axis=1)
    change = normal.solve(normal.of_data(np.outer(pattern, stiffening).reshape(-1, 1)))[..., 0]
    return pattern, (slopes * change).sum(axis=1) / np.maximum(slopes @ stiffening, 1e-9)


def _samples(
    fit: GridFit, errors: Array, resolution: Array, reference: Reference | None, rng: np.random.Generator
) -> Models:
    """To the fit's errors they add a displacement within the resolution, and an error that all velocities
    share. With a ``reference``, every other one takes its layering from that column's posterior."""
    mesh, columns = fit.prior.mesh, fit.prior.columns
    half = rng.standard_normal((SAMPLES // 2, _SITES + 3))
    half = np.sqrt(len(half)) * np.linalg.qr(half)[0]  # so that so few have the right variance
    samples = []
    for number, (east, north, common, *mix) in enumerate(np.vstack([half, -half])):
        moved = mesh.points + _SMEAR * resolution * (east + 1j * north)
        changes = errors @ mix / np.sqrt(_SITES)
        places = columns.changed(mesh.at(moved) @ fit.values, changes)
        if reference is not None and number % 2:
            at = mesh.at(np.array([reference.point]))
            rival = reference.samples[[number * len(reference.samples) // SAMPLES]]
            samples.append(layered(carried(rival, columns.changed(at @ fit.values, at @ changes), places)))
        else:
            models, factor = layered(places), np.exp(MODEL_ERROR * common)
            samples.append(replace(models.faster(factor), thickness=models.thickness * factor))
    return Models.joined(samples)[np.arange(SAMPLES * mesh.size).reshape(SAMPLES, -1).T.ravel()]


def _residuals(seen: Seen) -> tuple[Array, Array, float]:
    """The bands, the RMS residual in each over the RMS of the data, and the explained share of all."""
    steps, band = np.unique(np.rint(_BANDS_AN_OCTAVE * np.log2(seen.freq)), return_inverse=True)
    sums = band[:, None] == np.arange(steps.size)
    left, energy = seen.left.T @ sums, seen.energy.T @ sums
    residual = np.sqrt(left / np.where(energy > 0, energy, np.nan))
    return 2 ** (steps / _BANDS_AN_OCTAVE), residual, float(1 - left.sum() / max(energy.sum(), 1e-300))


def appraised(fit: GridFit, reference: Reference, rivals: bool, rng: np.random.Generator) -> Appraisal:
    """With ``rivals``, the samples hold the other layerings that fit at the reference's point."""
    each = [term.seen(fit.prior.columns, fit.values) for term in fit.terms if not isinstance(term, Aid)]
    chi_square, expected = np.sum([(one.left.sum(axis=0), one.expected) for one in each], axis=0)
    if not expected.any():
        raise InputError(
            "No frequency of the data is explained by layers under the stations; check the positions."
        )
    seen = expected > _SEEN * np.median(expected[expected > 0])
    longest = np.max([one.wavelength * (one.expected > 0) for one in each], axis=0)
    depth_limit = seen * reference.limits.depth_limit * np.minimum(longest / reference.wavelength, 1)

    prior = fit.prior.loosened(_HIDDEN_VARIATION)
    normal, sites = linearised(fit.terms, prior, fit.values), prior.draws(rng, _SITES)
    errors, slopes = normal.solve(normal.misleading(sites, rng)), _mean_vs_slopes(fit, depth_limit.max())
    # Waves see nothing finer than about half their length.
    resolution = np.maximum(_resolution(prior, slopes, sites, errors), 1.5 * reference.limits.top_limit)
    checkers = _checkerboard(normal, slopes, _SQUARE * float(np.median(resolution[seen])))
    samples = _samples(fit, errors, resolution, reference if rivals else None, rng)
    samples = with_unseen_step(samples, np.repeat(depth_limit, SAMPLES), rng)
    samples = with_slower_sites(samples, reference.too_fast, rng, fit.prior.mesh.size)
    misfit = np.sqrt(chi_square / np.where(seen, expected, np.nan))
    return Appraisal(seen, misfit, *_residuals(each[0]), depth_limit, resolution, *checkers, samples)

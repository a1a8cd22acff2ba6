"""The other layerings that fit one place, which no linearised fit of a grid would find. Bare arrays."""

import numpy as np

from xseis.core.layers import Models
from xseis.inversion._grids.aids import Aid
from xseis.inversion._grids.reference import Reference
from xseis.inversion._grids.solver import GridFit, stage
from xseis.inversion._spaces.soil import Profile
from xseis.inversion._uncertainty.centre import median_of_samples


def centred(fit: GridFit, reference: Reference) -> GridFit:
    """The fit, with the S travel times at the reference's point drawn to the median of its samples.

    Every place is drawn by the same share, so the differences between places stay the data's.
    """
    mesh, columns = fit.prior.mesh, fit.prior.columns
    median = median_of_samples(reference.samples, reference.limits)
    there = median.of(columns.models(mesh.at(np.array([reference.point])) @ fit.values))
    wanted = median.of(columns.models(fit.values)) * np.exp(median.value) / there
    std = np.broadcast_to(median.std * np.sqrt(mesh.size), wanted.shape)
    hold = Aid(mesh, mesh.points, mesh.points, median.of, np.ones(median.value.size), wanted, std, 1.0)
    held = stage(fit._replace(terms=[*fit.terms, hold]), np.inf, reopen=False)
    return held._replace(terms=held.terms[:-1])


def carried(rival: Models, there: Profile, places: Profile) -> Profile:
    """One ``rival`` of the column ``there``, as it would be at each of the ``places``.

    Each of its parts is stretched and stiffened as is the layer of the grid that it lies in.
    """
    bases = np.sort(np.append(there.depths[0], rival.tops[0, 1:]))
    tops = np.append(0, bases)
    host = there.depths[0].searchsorted(tops, "right")
    before, after = (np.diff(one.depths, prepend=0) for one in (there, places))
    stretch = np.pad(after / np.maximum(before, 1e-9), [(0, 0), (0, 1)], constant_values=1)
    return places._replace(
        depths=np.cumsum(np.diff(tops) * stretch[:, host[:-1]], axis=1),
        vs=rival.vs_at(tops) * (places.vs / there.vs)[:, host],
    )

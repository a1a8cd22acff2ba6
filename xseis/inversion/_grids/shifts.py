"""An error of velocity that all pairs share, for each frequency and mode. Bare arrays.

Near sources, damping, other waves and leakage from louder frequencies bias all pairs alike. However many
pairs there are, they fix the site's mean velocity no better than that. Their differences keep their full
weight.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from xseis.core.types import Array
from xseis.inversion._grids.normal import Linear


class Shifts(NamedTuple):
    """The ``shift`` of ln(wavenumber) and its standard deviation are (freq, mode).

    The complex ``residuals`` (freq, pair) have these ``slopes`` (freq, mode, pair) by the shifts.
    """

    shift: Array
    std: Array
    residuals: Array
    slopes: Array

    @property
    def _matrix(self) -> Array:
        of_data = (self.slopes.conj() @ self.slopes.swapaxes(1, 2)).real
        return np.asarray(of_data + np.eye(self.std.shape[1]) / self.std[:, None] ** 2)

    def best(self) -> "Shifts":
        """After a linear step to the likeliest shifts."""
        pull = (self.slopes.conj() @ self.residuals[..., None]).real + (self.shift / self.std**2)[..., None]
        step = -np.linalg.solve(self._matrix, pull)
        return self._replace(
            shift=self.shift + step[..., 0], residuals=self.residuals + (step * self.slopes).sum(axis=1)
        )

    def measured(self, widest: float) -> tuple[Array, Array]:
        """The shifts that the data alone ask for, and their standard deviations, which are at most
        ``widest``."""
        free = self._replace(std=np.full(self.std.shape, widest))
        return free.best().shift, np.sqrt(np.diagonal(np.linalg.inv(free._matrix), axis1=1, axis2=2))

    @property
    def cost(self) -> float:
        return float(np.square(np.abs(self.residuals)).sum() + np.square(self.shift / self.std).sum())

    def freed(self, part: Linear, live: Array) -> Linear:
        """``part`` has the ``live`` ones of the rows (real or imaginary part, pair, freq). It gains a row for
        each shift."""
        unit = np.linalg.inv(np.linalg.cholesky(self._matrix))
        turned, (count, modes) = (unit @ self.slopes).transpose(2, 0, 1), self.shift.shape
        of_data = np.concatenate([turned.real, turned.imag])[live]
        entries = np.vstack([of_data, (unit / self.std[:, None]).swapaxes(1, 2).reshape(-1, modes)])
        freq = np.concatenate([np.nonzero(live)[1], np.repeat(np.arange(count), modes)])
        columns, starts = (modes * freq[:, None] + np.arange(modes)).ravel(), modes * np.arange(freq.size + 1)
        free: Any = scipy.sparse.csr_array(
            (entries.ravel().astype(np.float32), columns, starts), (freq.size, count * modes)
        )
        part.gather.resize(freq.size, part.gather.shape[1])
        return part._replace(residuals=np.append(part.residuals, self.shift / self.std), free=free)

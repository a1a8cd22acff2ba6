"""Small jobs that make numba compile each kernel and store it, by the module that holds the kernel."""

import numpy as np

from xseis.core.layers import Models
from xseis.earth._greens.diffuse import energies
from xseis.earth._modes.forward import full_modes, phase_velocities

_SITE = Models(*np.array([[10, 0], [400, 900], [200, 500], [1800, 2000], [40, 40], [20, 20]], float)[:, None])
_FREQ = np.array([10.0])


def _roots() -> None:
    phase_velocities(_SITE, _FREQ, "rayleigh", 1)


def _describing() -> None:
    full_modes(_SITE, _FREQ, "rayleigh", 1)


def _compliance() -> None:
    energies(_SITE, 2 * np.pi * _FREQ)


# In the order in which a survey needs them.
KERNELS = {
    "xseis.earth._modes.roots": _roots,
    "xseis.earth._modes.describing": _describing,
    "xseis.earth._greens.compliance": _compliance,
}

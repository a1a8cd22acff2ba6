"""What other packages of xseis use, beyond the public names. It may change in any release."""

from xseis.earth._greens.diffuse import energies, log_ratio_and_slopes
from xseis.earth._greens.greens import greens, greens_and_changes, nudged_greens
from xseis.earth._greens.hankel import Hankel
from xseis.earth._modes.forward import (
    Modes,
    full_modes,
    log_sensitivities,
    nudged_modes,
    phase_velocities,
    velocities_near,
)
from xseis.earth._modes.resonance import SOIL_QUALITY, lowest_resonance, node_depth
from xseis.earth._warming import KERNELS
from xseis.earth._wavefield.coherency import BLOCKS, STRAIN, Coherency, read_coherency
from xseis.earth._wavefield.field import NoiseField, spaced
from xseis.earth._wavefield.modes import (
    MODES,
    MOST_MODES,
    SOURCE_UNKNOWNS,
    Sources,
    Superposition,
    SurfaceModes,
    Waves,
    nudged_surface_modes,
    superpose,
    surface_modes,
)
from xseis.earth._wavefield.plane_waves import (
    BLOCK_OF,
    HORIZONTAL,
    LOVE,
    MIXED,
    TERMS,
    VERTICAL,
    WAVE_OF,
    kernels,
    leading_term,
    paths,
    phase_factors,
)
from xseis.earth._wavefield.scan import coherent
from xseis.earth._wavefield.tables import FAST_COST, FLOOR

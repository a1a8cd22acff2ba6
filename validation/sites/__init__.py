"""Random sites with known answers. A seed always gives the same site, and nothing here imports xseis."""

from validation.sites.arrays import deep_rock, small_array
from validation.sites.curves import cut_curve, noisy_curve, random_model
from validation.sites.fibres import fibre
from validation.sites.lines import clean_line, flat_line, section
from validation.sites.modes import true_velocity
from validation.sites.site import Site
from validation.sites.volumes import volume

__all__ = [
    "Site",
    "clean_line",
    "cut_curve",
    "deep_rock",
    "fibre",
    "flat_line",
    "noisy_curve",
    "random_model",
    "section",
    "small_array",
    "true_velocity",
    "volume",
]

"""One call from records to curves and a profile."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from xseis.core.errors import InputError, check_mode_count
from xseis.core.parallel import progress
from xseis.core.products import require
from xseis.core.steps import entry
from xseis.core.types import PathLike
from xseis.workflow._survey.cable import thin_cable
from xseis.workflow._survey.channels import check_channels, drop_outlying_stations, keep_line_of_shots
from xseis.workflow._survey.checked_curve import check_curve
from xseis.workflow._survey.curve_fit import fit_curve
from xseis.workflow._survey.grid_fit import fit_grid
from xseis.workflow._survey.layouts import layout_of
from xseis.workflow._survey.merging import merge_picks
from xseis.workflow._survey.no_curve import explain_no_curve
from xseis.workflow._survey.results import conclude, ellipticity_from_peaks
from xseis.workflow._survey.roving import with_pairs_joined
from xseis.workflow._survey.shot_fit import fit_shots, number_picks, predict_shots
from xseis.workflow._survey.stages import Found, by_array, joined, of_array, run
from xseis.workflow._survey.steering import Band, Steering
from xseis.workflow._survey.tree import as_tree
from xseis.workflow._survey.wavefield_fit import fit_wavefield


def _survey_array(records: xr.DataArray, steering: Steering) -> Found:
    """Check the channels, say what kind of layout the sound ones form, and run that kind's stages."""
    first = [thin_cable, drop_outlying_stations, keep_line_of_shots, check_channels]
    checked = run(first, Found({"_records": records}), steering)
    return (
        run(layout_of(checked.products).stages, checked, steering)
        if "_vertical" in checked.products
        else checked
    )


def _survey_site(arrays: Found, steering: Steering) -> Found:
    """From every array's products to the site's curve and profile."""
    site = Found({**arrays.products, "_array_notes": arrays.notes}, steering.notes())
    site = run([fit_grid] * steering.profile, site, steering)
    site = run([merge_picks, fit_wavefield, check_curve, fit_shots, number_picks, fit_curve], site, steering)
    wanted = {
        path: product for path, product in site.products.items() if steering.profile or path != "ensemble"
    }
    site = run([explain_no_curve, predict_shots, conclude], Found(wanted, site.notes), steering)
    each = by_array(site.products)
    last = (
        of_array(n, run([ellipticity_from_peaks], Found(own), steering), len(each)) for n, own in each.items()
    )
    return joined([site, *last])


def _arrays(records: Any) -> list[xr.DataArray]:
    given = records if isinstance(records, list | tuple | Iterator) else [records]
    arrays = [require(one, ("records",), "survey") for one in given]
    if not arrays:
        raise InputError("survey needs the records of at least one array.")
    if any(one.sizes.get("station", 1) == 1 for one in arrays):
        raise InputError(
            "One station gives no dispersion curve. For its H/V and f0, use the command 'xseis hv FILES "
            "-o DIR', or records.noise.hv()."
        )
    return with_pairs_joined(arrays)


def survey(
    records: xr.DataArray | Sequence[xr.DataArray],
    *,
    invert: bool = True,
    modes: int | None = None,
    n_models: int = 40_000,
    seed: int = 0,
    band: Band | None = None,
    exclude: Sequence[Band] | None = None,
    velocity: tuple[float, float] | None = None,
    layers: int | Sequence[Any] | PathLike | None = None,
    water_table: float | None = None,
    name: str | None = None,
    water_depth: float | None = None,
) -> xr.DataTree:
    """Check the channels, pick curves by every method, and check their modes against the whole wavefield.

    On 2-D arrays, a layered model is fitted to the cross-spectra. Picks stand where one mode dominates; where
    modes are superposed, picks are measured again, renumbered or dropped. Shots are fitted with the full
    Green's function, which numbers their picks. Where that fails, and for noise on a line or on pairs that
    point one way, the picks are inverted as apparent velocities. A clear H/V peak that the stations share
    places any rock that lies below the depth of investigation. From 32 stations up, a section or a volume is
    fitted too, as by :func:`invert_grid`. A fibre's strain is fitted as such, and gives a section from a
    length of 32 gauges up.

    The tree holds ``dispersion``, ``ensemble`` and ``site_parameters`` (if a profile fits), any ``vs_grid``,
    and for each array a node ``array_1``, ``array_2``… with ``stations``, the first ``shot``, ``check``,
    ``limits``, ``response``, ``location``, ``image``, ``predicted_shot``, ``predicted_image``, ``peaks``,
    ``coherence`` and ``fitted_coherence``, ``cross_spectra``, their prediction ``wavefield``,
    ``velocity_map``, ``hv``, ``ellipticity`` and the curves ``slant_stack``, ``capon``, ``spac`` and
    ``measured``, as far as they apply. In ``dispersion``, ``checked`` and ``remeasured`` mark each pick. The
    root's ``notes`` say, a line each, what was decided, and ``note_records`` holds each one's code, severity
    and values as JSON.

    Parameters
    ----------
    records
        The raw records of one array, or a list of arrays at one site. Recordings of two stations each are
        joined into one array, as when a sensor is moved between them.
    invert
        False leaves out the profile and the grid; the modes are still checked.
    modes
        How many modes to return at most; by default all that are clearly there.
    n_models, seed
        As in :func:`invert`.
    band, exclude
        The frequencies to use, as (lowest, highest) in Hz, and a list of such bands to leave out.
    velocity
        The (lowest, highest) phase velocity to pick and to fit, in m/s.
    layers, water_table, water_depth
        As in :func:`invert`; or ``layers`` is a file for :func:`io.read_layers`. Vs may fall with depth.
    name
        The site's, for the report.

    Returns
    -------
    xarray.DataTree
        The products named above, each a node.

    References
    ----------
    :doc:`Survey </survey>`, in the manual.

    Examples
    --------
    >>> result = xseis.survey(records.sel(component="Z"), invert=False)
    >>> round(float(result["dispersion"].velocity.median()), -1)
    190.0
    """
    steering = Steering.of(band, exclude, velocity, layers, water_table, n_models, seed, water_depth)
    steering = replace(
        steering, modes=None if modes is None else check_mode_count(modes), profile=bool(invert)
    )
    arrays, each = _arrays(records), []
    with progress("survey", len(arrays) + 1) as advance:
        for number, one in enumerate(arrays, 1):
            each.append(of_array(number, _survey_array(one, steering), len(arrays)))
            advance(1)
        site = _survey_site(joined(each), steering)
    settings = {name: value for name, value in vars(steering).items() if name != "profile"}
    history = entry("survey", {"arrays": len(arrays), "invert": invert, **settings})
    return as_tree(site, joined(each).notes, steering, history, name)

"""One call from records to curves and a profile."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_count
from xseis.core.parallel import progress
from xseis.core.products import FORMAT, require
from xseis.core.steps import entry
from xseis.core.types import Product
from xseis.workflow._array import ellipticity_from_peaks, survey_array
from xseis.workflow._curves import merged, profile_from_curve
from xseis.workflow._findings import Findings
from xseis.workflow._wavefield import UNCHECKED, coherent_arrays, fit_wavefield, line_curves, unchecked


def vs30_caveat(ensemble: xr.Dataset) -> str:
    """Why the data do not fix Vs30, as a clause; empty if they do."""
    if (depth := float(ensemble["depth_limit"])) < 30:
        return f"the data reach only {depth:.3g} m down"
    if (top := float(ensemble.get("top_limit", np.nan))) > 30:
        return f"the shortest waves average over the top {top:,.0f} m"
    return ""


def _site_results(
    findings: list[Findings], site: Findings, invert: bool, modes: int | None, n_models: int, seed: int
) -> None:
    plain = merged(findings, site)
    site.products["dispersion"] = unchecked(plain)
    arrays, lines = coherent_arrays(findings), line_curves(findings)
    if arrays:
        fit_wavefield(arrays, lines, plain, site, modes, n_models, seed)
    elif plain["velocity"].isnull().all():
        site.say("No coherent surface waves were found, so there is no dispersion curve and no profile.")
    elif not lines:
        site.say(f"The wavefield could not be fitted. {UNCHECKED}")
    else:
        site.say("A line's wavefield is not fitted, so the picks' mode numbers are unchecked.")
        if invert:
            profile_from_curve(plain, site, n_models, seed)
    if not invert:
        site.products.pop("ensemble", None)
    if isinstance(ensemble := site.products.get("ensemble"), xr.Dataset) and (
        caveat := vs30_caveat(ensemble)
    ):
        site.say(f"{caveat.capitalize()}, so Vs30 is an extrapolation.")


def _node(product: Product) -> xr.Dataset:
    if isinstance(product, xr.Dataset):
        return product
    shared = ("Conventions", "title", "xseis_product", "xseis_format", "history")
    return product.to_dataset().assign_attrs({name: product.attrs[name] for name in shared})


def survey(
    records: xr.DataArray | Sequence[xr.DataArray],
    *,
    invert: bool = True,
    modes: int | None = None,
    n_models: int = 40_000,
    seed: int = 0,
) -> xr.DataTree:
    """Check the channels, pick curves by every method, and check their modes against the whole wavefield.

    On 2-D arrays, layered ground is fitted to the cross-spectra. Picks stand where one mode rules; blended
    ones are measured again, renumbered or dropped. A line's picks are inverted as they are.

    The tree holds ``dispersion``, ``ensemble`` (if a profile fits), and for each array a node ``array_1``,
    ``array_2``… with ``check``, ``limits``, ``response``, ``location``, ``image``, ``peaks``,
    ``coherence``, ``cross_spectra``, their prediction ``wavefield``, ``hv``, ``ellipticity`` and the curves
    ``slant_stack``, ``capon``, ``spac`` and ``measured``, as far as they apply. In ``dispersion``,
    ``checked`` and ``remeasured`` mark each pick. The root's ``notes`` say, a line each, what was decided.

    Parameters
    ----------
    records
        The raw records of one array, or a list of arrays at one site.
    invert
        False leaves out the profile; the modes are still checked.
    modes
        How many modes to return at most; by default all that are clearly there.
    n_models, seed
        As in :func:`invert`.

    Examples
    --------
    >>> result = xseis.survey(records.sel(component="Z"), invert=False)
    >>> round(float(result["dispersion"].velocity.median()), -1)
    190.0
    """
    arrays = [
        require(one, ("records",), "survey")
        for one in (records if isinstance(records, list | tuple) else [records])
    ]
    if not arrays:
        raise InputError("survey needs the records of at least one array.")
    if modes is not None:
        check_count("modes", modes)
    check_count("n_models", n_models, 4)
    findings = [Findings(f"Array {i + 1}: " if len(arrays) > 1 else "") for i in range(len(arrays))]
    site = Findings()
    with progress("survey", len(arrays) + 1) as advance:
        for one, found in zip(arrays, findings, strict=True):
            survey_array(one, found, modes or 1)
            advance(1)
        _site_results(findings, site, invert, modes, n_models, seed)
        for found in findings:
            ellipticity_from_peaks(found, modes or 1)
    nodes = {name: _node(product) for name, product in site.products.items()}
    for i, found in enumerate(findings):
        nodes |= {f"array_{i + 1}/{name}": _node(product) for name, product in found.products.items()}
    attrs = {
        "Conventions": "CF-1.11",
        "title": "xseis survey",
        "xseis_product": "survey",
        "xseis_format": FORMAT,
        "history": entry(
            "survey",
            {"arrays": len(arrays), "invert": invert, "modes": modes, "n_models": n_models, "seed": seed},
        ),
        "notes": "\n".join(note for found in (*findings, site) for note in found.notes),
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **nodes})

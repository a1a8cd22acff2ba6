"""Check one array's channels, and run every method that its records allow."""

import itertools

import numpy as np
import xarray as xr

from xseis import corr, fk, noise
from xseis.core.errors import InputError, listing
from xseis.core.geometry import line_azimuth
from xseis.core.products import in_memory, strings
from xseis.core.steps import joined_history
from xseis.core.traces import Traces, positions
from xseis.workflow._findings import Findings

METHODS = {"slant_stack": "slant stack", "capon": "Capon", "spac": "SPAC"}
_SET_ASIDE = ("dead", "reversed", "clock_off", "incoherent")
# A channel with more of its samples clipped than this is set aside too.
_MOST_CLIPPED = 0.01
# Above this directionality one source rules the field, and ranges are projected onto it.
_DIRECTIONAL = 0.4
_FEWEST_STATIONS = 3


def _sound_stations(records: xr.DataArray, found: Findings) -> tuple[list[str], list[str]]:
    """The stations with a sound vertical, and those of them with sound horizontals too."""
    report = found.products["check"] = noise.check(records)
    bad = report["clipped_fraction"] > _MOST_CLIPPED
    for fault in _SET_ASIDE:
        bad |= report[fault] > 0
    for fault, outcome in itertools.product(
        (*_SET_ASIDE, "clipped", "wrong_gain", "gappy"), ("set aside", "kept")
    ):
        flagged = (report[fault] > 0) & (bad if outcome == "set aside" else ~bad)
        names = [
            f"{report['station'].values[s]} {report['component'].values[c]}"
            for s, c in np.argwhere(flagged.values)
        ]
        if names:
            found.say(f"Flagged {fault.replace('_', ' ')} and {outcome}: {listing(names)}.")
    stations = np.array(strings(report["station"]))
    good = dict(zip(strings(report["component"]), ~bad.values.T, strict=True))
    none = np.zeros(stations.size, bool)
    vertical = good.get("Z", none)
    return stations[vertical].tolist(), stations[
        vertical & good.get("N", none) & good.get("E", none)
    ].tolist()


def _slant_stack(
    vertical: xr.DataArray, three: xr.DataArray | None, source: xr.Dataset | None
) -> xr.DataArray:
    def correlations(records: xr.DataArray, components: list[str]) -> xr.Dataset:
        # One-bit is left out: each window's own normalisation tames transients without adding harmonics.
        cc = corr.correlate(noise.whiten(records), components=components)
        return (cc if source is None else corr.project(cc, source)).sel(component=components[:1])

    rayleigh = in_memory(fk.slant_stack(correlations(vertical, ["ZZ"])), "slant stack")
    if three is None:
        return rayleigh
    transverse = correlations(three, ["TT"] if source is None else ["TT", "RR", "RT", "TR"])
    love = in_memory(
        fk.slant_stack(transverse, rayleigh["freq"], slowness=rayleigh["slowness"]), "slant stack"
    )
    both = xr.concat([rayleigh, love], "component", coords="minimal", compat="override")
    return both.assign_attrs(history=joined_history([rayleigh, love]))


def _cross_spectra(records: xr.DataArray, sound: list[str], whole: list[str]) -> xr.Dataset:
    """Of every sound vertical, and of the horizontals where enough stations have them."""
    records = records.sel(station=sound)
    if len(whole) < _FEWEST_STATIONS:
        return in_memory(corr.cross_spectra(records, components=["ZZ"]), "cross-spectra")
    if len(whole) < len(sound):
        records = records.where(records["station"].isin(whole) | (records["component"] == "Z"))
    return in_memory(corr.cross_spectra(records), "cross-spectra")


def _noise_direction(vertical: xr.DataArray, found: Findings) -> xr.Dataset | None:
    """The source, if one rules the field."""
    with found.attempt("Locating the noise"):
        located = found.products["location"] = fk.locate(vertical)
        strength = float(located["directionality"])
        if strength > _DIRECTIONAL and located["directions"] == 1:
            found.say(
                f"The noise is directional, from backazimuth {float(located['backazimuth']):.0f}° "
                f"(directionality {strength:.2f}). "
                "Ranges were projected onto it, and SPAC, which needs noise from all around, was left out."
            )
            return located
        found.say(f"No single direction dominates the noise (directionality {strength:.2f}).")
    return None


def survey_array(records: xr.DataArray, found: Findings, modes: int) -> None:
    products = found.products
    positions(records, "survey")
    records = records.assign_coords(station=strings(records["station"]))
    if "Z" not in Traces.of(records).components:
        raise InputError("survey needs the vertical component Z; use the single steps for horizontals alone.")
    sound, whole = _sound_stations(records, found)
    if len(sound) < _FEWEST_STATIONS:
        found.say(f"Only {len(sound)} station(s) have a sound vertical component, and an array needs three.")
        return
    vertical = records.sel({"station": sound} | ({"component": ["Z"]} if "component" in records.dims else {}))
    three = records.sel(station=whole) if len(whole) >= max(4, 0.6 * len(sound)) else None
    products["limits"], products["response"] = fk.limits(vertical), fk.response(vertical)
    x, y = positions(vertical, "survey")
    is_line = line_azimuth(x - x.mean(), y - y.mean()) is not None
    if is_line:
        found.say(
            "The stations form a line, so only the slant stack is used. It takes the sources to lie off "
            "the line's ends."
        )
    source = None if is_line else _noise_direction(vertical, found)

    with found.attempt("The slant stack"):
        products["image"] = _slant_stack(vertical, three, source)
        products["slant_stack"] = fk.dispersion(products["image"], modes=modes)
    if not is_line:
        with found.attempt("Capon's method"):
            peaks = products["peaks"] = (
                fk.peaks(vertical) if three is None else fk.peaks(three, components=["Z", "R", "T"])
            )
            products["capon"] = fk.dispersion(peaks, modes=modes)
    if not is_line and source is None:
        with found.attempt("SPAC"):
            products["coherence"] = in_memory(corr.spac(vertical), "SPAC")
            products["spac"] = fk.dispersion(products["coherence"])
    if not is_line:
        with found.attempt("Measuring the cross-spectra"):
            products["cross_spectra"] = _cross_spectra(records, sound, whole)
    if whole:
        with found.attempt("H/V"):
            products["hv"] = in_memory(noise.hv(records.sel(station=whole)), "H/V")


def ellipticity_from_peaks(found: Findings, modes: int) -> None:
    """For an array whose cross-spectra gave no ellipticity, that of its three-component peaks."""
    peaks = found.products.get("peaks")
    if "ellipticity" not in found.products and isinstance(peaks, xr.Dataset) and "R" in peaks["component"]:
        with found.attempt("Ellipticity"):
            found.products["ellipticity"] = fk.ellipticity(peaks, modes=modes)

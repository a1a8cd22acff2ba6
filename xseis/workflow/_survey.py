"""One call from records to curves and a profile, made of public steps only."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xseis import corr, earth, fk, noise
from xseis.core.errors import InputError, XseisWarning, check_count, listing
from xseis.core.geometry import line_azimuth
from xseis.core.parallel import progress
from xseis.core.products import FORMAT, in_memory, require, strings
from xseis.core.steps import entry, joined_history
from xseis.core.traces import Traces, positions
from xseis.core.types import Product
from xseis.core.windows import runs

METHODS = {"slant_stack": "slant stack", "capon": "Capon", "spac": "SPAC"}
_SET_ASIDE = ("dead", "reversed", "clock_off", "incoherent")
# Above this directionality one source rules the field, and ranges are projected onto it.
_DIRECTIONAL = 0.4
_WIDEST = 0.1
_FEWEST_PICKS = 8


@dataclass
class _Findings:
    """The products of one array or of the site, and what a reader should be told."""

    prefix: str = ""
    products: dict[str, Product] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def say(self, note: str) -> None:
        if self.prefix + note not in self.notes:
            self.notes.append(self.prefix + note)

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """Note a step's warnings; if the data do not allow it, note why and go on."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", XseisWarning)
            try:
                yield
            except InputError as error:
                self.say(f"{what} was not possible: {error}")
        for warning in caught:
            if warning.category is XseisWarning:
                self.say(str(warning.message))
            else:
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def _sound_stations(records: xr.DataArray, found: _Findings) -> tuple[list[str], list[str]]:
    """The stations with a sound vertical, and those of them with sound horizontals too."""
    report = found.products["check"] = noise.check(records)
    bad = report["clipped_fraction"] > 0.01
    for fault in (*_SET_ASIDE, "clipped", "wrong_gain", "gappy"):
        flagged = [
            f"{report['station'].values[s]} {report['component'].values[c]}"
            for s, c in np.argwhere(report[fault].values)
        ]
        if fault in _SET_ASIDE:
            bad |= report[fault] > 0
        if flagged:
            outcome = (
                "set aside"
                if fault in _SET_ASIDE
                else "set aside where over 1 % of the samples"
                if fault == "clipped"
                else "kept"
            )
            found.say(f"Flagged {fault.replace('_', ' ')} and {outcome}: {listing(flagged)}.")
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


def _noise_direction(vertical: xr.DataArray, found: _Findings) -> xr.Dataset | None:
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


def _survey_array(records: xr.DataArray, found: _Findings, modes: int) -> None:
    products = found.products
    positions(records, "survey")
    records = records.assign_coords(station=strings(records["station"]))
    if "Z" not in Traces.of(records).components:
        raise InputError("survey needs the vertical component Z; use the single steps for horizontals alone.")
    sound, whole = _sound_stations(records, found)
    if len(sound) < 3:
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
            if three is not None:
                products["ellipticity"] = fk.ellipticity(peaks, modes=modes)
    if not is_line and source is None:
        with found.attempt("SPAC"):
            products["coherence"] = in_memory(corr.spac(vertical), "SPAC")
            products["spac"] = fk.dispersion(products["coherence"])
    if whole:
        with found.attempt("H/V"):
            products["hv"] = in_memory(noise.hv(records.sel(station=whole)), "H/V")


def _bands(freq: xr.DataArray, flagged: xr.DataArray) -> str:
    ends = (freq.values[[first, last - 1]] for first, last in runs(flagged.values))
    return listing("–".join(dict.fromkeys(f"{f:.3g}" for f in pair)) for pair in ends) + " Hz"


def _merged(findings: list[_Findings], site: _Findings) -> xr.Dataset:
    curves, weights = [], []
    for found in findings:
        for name, curve in found.products.items():
            if name in METHODS and isinstance(curve, xr.Dataset):
                curves.append(curve)
                # SPAC and the slant stack fit J0 to the same cross-spectra, so they share one vote.
                weights.append(0.5 if name != "capon" and "spac" in found.products else 1.0)
    if not curves:
        raise InputError(
            f"No method could be run. {' '.join(note for found in findings for note in found.notes)}"
        )
    merged = fk.merge_curves(curves, weights=weights)
    picks = xr.concat(
        [curve["velocity"].reset_coords(drop=True).reindex_like(merged) for curve in curves], "curve"
    )
    apart = picks.fillna(0).max("curve") > (1 + _WIDEST) * picks.fillna(np.inf).min("curve")
    doubtful = merged["velocity_std"] > _WIDEST * merged["velocity"]
    for wave in merged["wave"].values:
        for flagged, outcome in (
            (apart & ~doubtful, "the spread shows it"),
            (apart & doubtful, "those picks were dropped"),
        ):
            if (where := flagged.sel(wave=wave).any("mode")).any():
                site.say(
                    f"Methods disagree by over {100 * _WIDEST:.0f} % on the {wave.title()} wave at "
                    f"{_bands(merged['freq'], where)}; {outcome}."
                )
    return merged.assign({name: merged[name].where(~doubtful) for name in ("velocity", "velocity_std")})


def _profile(curve: xr.Dataset, site: _Findings, n_models: int, seed: int) -> None:
    wavelength = curve["velocity"] / curve["freq"]
    if wavelength.count("freq").max() < _FEWEST_PICKS or wavelength.max() < 2 * wavelength.min():
        site.say("The curve spans too few wavelengths to support a profile, so none was sought.")
        return
    trials = [(curve, False, ""), (curve, True, "Only a profile with a velocity reversal fits the curves.")]
    if (curve["velocity"].count(["mode", "freq"]) >= _FEWEST_PICKS).sum() > 1:
        trials.append(
            (
                curve.sel(wave=["love"]),
                False,
                "No profile fits both waves. Unresolved higher modes bias the Rayleigh curve far more "
                "often, so the profile is from the Love wave alone; treat both with care.",
            )
        )
    for target, reversals, note in trials:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", XseisWarning)  # a poor fit is reported below
            ensemble = earth.invert(target, n_models=n_models, seed=seed, reversals=reversals)
        if ensemble["misfit"][0] <= 1:
            site.products["ensemble"] = ensemble
            if note:
                site.say(note)
            if (depth := float(ensemble["depth_limit"])) < 30:
                site.say(f"The data reach only {depth:.3g} m down, so Vs30 is an extrapolation.")
            return
    site.say("No layered model fits the curve within its deviations, so no profile is given.")


def _node(product: Product) -> xr.Dataset:
    if isinstance(product, xr.Dataset):
        return product
    shared = ("Conventions", "title", "xseis_product", "xseis_format", "history")
    return product.to_dataset().assign_attrs({name: product.attrs[name] for name in shared})


def survey(
    records: xr.DataArray | Sequence[xr.DataArray],
    *,
    invert: bool = True,
    modes: int = 1,
    n_models: int = 40_000,
    seed: int = 0,
) -> xr.DataTree:
    """Check the channels, run every method that the data allow, merge their curves and invert them.

    The tree holds ``dispersion``, ``ensemble`` (if a profile fits), and for each array a node ``array_1``,
    ``array_2``… with ``check``, ``limits``, ``response``, ``location``, ``image``, ``peaks``,
    ``coherence``, ``hv``, ``ellipticity`` and the curves ``slant_stack``, ``capon`` and ``spac``, as far
    as they apply. The root's ``notes`` say, a line each, what was decided and set aside.

    Parameters
    ----------
    records
        The raw records of one array, or a list of arrays at one site.
    modes
        How many modes to pick at most.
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
    check_count("modes", modes)
    check_count("n_models", n_models, 4)
    findings = [_Findings(f"Array {i + 1}: " if len(arrays) > 1 else "") for i in range(len(arrays))]
    site = _Findings()
    with progress("survey", len(arrays) + invert) as advance:
        for one, found in zip(arrays, findings, strict=True):
            _survey_array(one, found, modes)
            advance(1)
        curve = site.products["dispersion"] = _merged(findings, site)
        if curve["velocity"].isnull().all():
            site.say("No coherent surface waves were found, so there is no dispersion curve and no profile.")
        elif invert:
            _profile(curve, site, n_models, seed)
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

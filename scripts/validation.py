"""Rewrite the named tables of docs/validation.md, or all. Needs the test extra and the reference records."""

import functools
import itertools
import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xseis
from xseis.core.resonance import site_peak

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import reference  # noqa: E402
import sites  # noqa: E402


def slant_stack(records, components="ZZ"):
    return (
        records.noise.whiten()
        .noise.onebit()
        .corr.correlate(components=components)
        .fk.slant_stack()
        .fk.dispersion()
    )


def projected(records):
    cc = records.noise.whiten().noise.onebit().corr.correlate(components=["ZZ", "RR", "RT", "TR", "TT"])
    return cc.corr.project(records.fk.locate().backazimuth).fk.slant_stack().fk.dispersion(modes=2)


def peaks(records):
    return records.fk.peaks(components=["Z", "R", "T"] if records.sizes["component"] == 3 else "Z")


METHODS = {
    "slant stack": slant_stack,
    "slant stack of TT": lambda records: slant_stack(records, "TT"),
    "slant stack of shots": lambda records: records.fk.slant_stack().fk.dispersion(),
    "projected slant stack": projected,
    "Capon peaks": lambda records: peaks(records).fk.dispersion(modes=2),
    "SPAC": lambda records: records.corr.spac().fk.dispersion(),
}
CURVES = [
    ("wghs-c50", "slant stack", "R0"),
    ("wghs-c50", "Capon peaks", "R0"),
    ("wghs-c50", "SPAC", "R0"),
    ("wghs-line", "slant stack", "R0"),
    ("wghs-line", "slant stack of shots", "R0"),
    ("zurich-line", "slant stack", "R0"),
    ("sesame-m2.1", "slant stack", "R0"),
    ("sesame-m2.1", "Capon peaks", "R0 L0"),
    ("rings-3c", "Capon peaks", "R0 L0 R1"),
    ("spiral-isotropic", "slant stack", "R0"),
    ("spiral-isotropic", "slant stack of TT", "L0"),
    ("spiral-isotropic", "SPAC", "R0"),
    ("spiral-directional", "projected slant stack", "R0 L0 R1"),
    ("line-footsteps", "slant stack", "R0"),
]
SURVEYS = [
    "wghs-c50",
    "wghs-c50:Z",
    "wghs-line",
    "zurich-line",
    "sesame-m2.1",
    "rings-3c",
    "spiral-isotropic",
    "spiral-directional",
    "circle-a circle-c",
]


def table(*rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]])


def scored(curve, case, column):
    """Every pick inside the reference's range; coverage is between the first of them and the last."""
    wave, inside = {"R": "rayleigh", "L": "love"}[column[0]], slice(*reference.span(case))
    picked = curve.velocity.sel(wave=wave, mode=int(column[1]), freq=inside).dropna("freq").freq.values
    result = reference.score(curve, case, column, (picked[0], picked[-1]))
    shares = [f"{100 * value:.0f} %" for value in (*result[1:4], result.unforeseen)]
    band = f"{picked[0]:.3g}–{picked[-1]:.3g}"
    return [column, band, f"{100 * result.error:.2f} %", *shares, f"{100 * result.median_std:.1f} %"]


SCORES = ["mode", "picked (Hz)", "error", "coverage", "wild", "within 2σ", "unforeseen", "median σ"]


def curves():
    rows = []
    for case, method, columns in CURVES:
        curve = METHODS[method](reference.records(case))
        rows += [[case, method, *scored(curve, case, column)] for column in columns.split()]
    return table(["case", "method", *SCORES], *rows)


@functools.cache
def surveyed(cases):
    """``cases`` are joined by spaces; a colon chooses a component."""
    cases, _, component = cases.partition(":")
    chosen = {"component": [component]} if component else {}
    return xseis.survey([reference.records(case).sel(chosen) for case in cases.split()])


def surveys():
    rows = []
    for cases in SURVEYS:
        result = surveyed(cases)
        low, high = result["ensemble"].vs30_percentile.values[[0, -1]]
        vs30 = f"{float(result['ensemble'].vs30[0]):.0f} ({low:.0f}–{high:.0f})"
        rows.append(
            [
                cases.replace(" ", " + ").replace(":", ", only "),
                *scored(result["dispersion"].to_dataset(), re.split("[ :]", cases)[0], "R0"),
                vs30,
            ]
        )
    return table(["case", *SCORES, "Vs30 (m/s)"], *rows)


def few():
    found = reference.few_sensors(count=40, seed=11)
    header = ["with a curve, and Vs30 within 10 %", "error", "wild", "unforeseen"]
    return table(header, [f"{100 * value:.1f} %" for value in found])


def shot_sites(seeds):
    scorer, rows = reference.trials("score_ground"), []
    for site in map(reference.trials("lines").flat, seeds):
        start = time.perf_counter()
        result = xseis.survey(site.records)
        row = scorer.score_profile(site, result, [5, 10, 20]) | {"seconds": time.perf_counter() - start}
        picks = result["dispersion"].velocity.sel(wave="rayleigh")
        model = xseis.layered_model(**site.model.to_dict("list"), reference_freq=20)
        true = xseis.predict(model, picks.freq, waves="rayleigh", modes=picks.sizes["mode"]).velocity
        outliers = picks.notnull() & ~(abs(picks / true - 1) <= 0.1)
        rows.append(row | {"picks": int(picks.count()), "outliers": int(outliers.sum())})
    found = pd.DataFrame(rows).abs()
    return {
        "profile, median error %": found.profile.median(),
        "profile within 5 %, of all sites %": 100 * (found.profile <= 5).mean(),
        "Vs30, median error %": found.vs30.median(),
        "Vs30 inside its interval %": 100 * (found.inside == 1).mean(),
        "interval, median half-width %": found.width.median(),
        "damping, median error %": found.damping.median(),
        "picks over 10 % off %": 100 * found.outliers.sum() / found.picks.sum(),
        "median seconds": found.seconds.median(),
    }


def lines():
    columns = [shot_sites(range(first, first + 20)) for first in (0, 220)]
    rows = [[name, *(f"{column[name]:.1f}" for column in columns)] for name in columns[0]]
    return table(["figure", "seeds 0–19", "seeds 220–239"], *rows)


def field_shots():
    wghs = reference.records("wghs-line")
    cases = {
        "wghs-line": wghs,
        "its first end": wghs.isel(segment=slice(5)),
        "its other end": wghs.isel(segment=slice(5, 10)),
    }
    cases |= {f"soda-lakes, geophones {i + 1}–{i + 14}": reference.soda_lakes(i) for i in (0, 12, 24, 34)}
    rows = []
    for name, records in cases.items():
        found = xseis.invert(records)
        best, (low, high) = found.isel(model=0), found.vs30_percentile.values[[0, -1]]
        damping = 100 * found.damping_percentile.interp(depth=2).values
        explained = found.predicted.assign_coords(datum=found.datum_freq)
        rows.append(
            [
                name,
                f"{float(xseis.vs30(best, 5)):.0f}",
                f"{float(best.vs30):.0f} ({low:.0f}–{high:.0f})",
                f"{damping[2]:.1f} ({damping[0]:.1f}–{damping[-1]:.1f})",
                *(
                    f"{100 * float(explained.sel(datum=slice(*band)).mean()):.0f} %"
                    for band in ((12, 25), (28, 50))
                ),
            ]
        )
    return table(
        ["case", "Vs5 (m/s)", "Vs30 (m/s)", "damping at 2 m (%)", "explained at 12–25 Hz", "at 28–50 Hz"],
        *rows,
    )


def uneven_sites(kind, seeds):
    spreads = []

    def survey(records):
        result = xseis.survey(records)
        vs30 = result["vs_grid"].vs30 if "vs_grid" in result else xr.DataArray(np.nan)
        spreads.append(float(vs30.max() / vs30.min() - 1))
        return result

    found = reference.trials("score_ground").run(kind, seeds, survey)
    return {
        "profile, median error %": found["median profile"],
        "its worst tenth %": found["median worst_tenth"],
        "places with Vs30 inside its interval %": found["inside %"],
        "interval, median half-width %": found["median width"],
        "flat sites: highest Vs30 over lowest, less 1, %": 100 * np.max(spreads[::5]),
    }


def grids():
    sets = [("section", 0, 10), ("section", 10, 10), ("volume", 0, 5), ("volume", 5, 5)]
    columns = [uneven_sites(kind, range(first, first + count)) for kind, first, count in sets]
    rows = [[name, *(f"{column[name]:.1f}" for column in columns)] for name in columns[0]]
    return table(["figure", *(f"{kind}s {first}–{first + count - 1}" for kind, first, count in sets)], *rows)


def fibres():
    scorer, rows = reference.trials("score_ground"), []
    for seed in [*range(10), *range(100, 110)]:
        site = reference.trials("fibres").fibre(seed)
        result = xseis.survey(site.records)
        picks = result["dispersion"].velocity
        model = xseis.layered_model(
            **site.model.to_dict("list"), reference_freq=reference.trials("make").REFERENCE
        )
        true = xseis.predict(model, picks.freq, modes=picks.sizes["mode"]).velocity.sel(wave=picks.wave)
        outliers = picks.notnull() & ~(abs(picks / true - 1) <= 0.1)
        row = {
            "seed": seed,
            "profile": 100.0,
            "inside": 0.0,
            "picks": int(picks.count()),
            "outliers": int(outliers.sum()),
        }
        rows.append(row | scorer.score_profile(site, result, [10, 20, 30]))
        print(site.name, rows[-1], flush=True)
    every = pd.DataFrame(rows).abs()
    sets = {
        "seeds 0–9": every[every.seed < 100],
        "seeds 100–109": every[every.seed >= 100],
        "the straight ones": every[every.seed % 2 == 0],
        "the bent ones": every[every.seed % 2 == 1],
    }
    figures = {
        "profiles given %": lambda found: 100 * found.vs30.notna().mean(),
        "profile, median error %": lambda found: found.profile.median(),
        "profile, largest error %": lambda found: found.profile.max(),
        "Vs30 inside its interval %": lambda found: 100 * found.inside.mean(),
        "interval, median half-width %": lambda found: found.width.median(),
        "picks over 10 % off %": lambda found: 100 * found.outliers.sum() / found.picks.sum(),
    }
    rows = [[name, *(f"{figure(found):.1f}" for found in sets.values())] for name, figure in figures.items()]
    return table(["figure", *sets], *rows)


def deep():
    def placed(found):
        if "resonance_depth" in found:
            return found.resonance_depth[0], *found.resonance_depth_percentile.values[[0, -1]]
        site = xseis.site_parameters(found)
        return site.bedrock_depth, *site.bedrock_depth_range.values

    outcomes = {}
    for seed in (seed for seed in range(60, 80) if (seed + seed // 6) % 3 != 2):  # the rest are vertical only
        trial = sites.deep_rock(seed)
        hv, ground, true = trial.records.noise.hv(), trial.model, trial.model.thickness.sum()
        if not (peak := site_peak(hv)) or not peak.shared:
            continue
        site = xseis.layered_model(ground.thickness[:-1], ground.vp, ground.vs, ground.density)
        curve, mapped = (
            xseis.predict(site, np.geomspace(3, 20, 25)),
            xseis.rock_depth(hv.isel(station=0), site),
        )
        depths = {
            ("cross-spectra", "the shape"): placed(xseis.invert(trial.records.corr.cross_spectra(), hv)),
            ("a curve", "the shape"): placed(xseis.invert(curve, hv)),
            ("a curve", "the peak alone"): placed(xseis.invert(curve, hv, hv="peak")),
            ("the true soil, in `rock_depth`", "the shape at one station"): [
                mapped[f"rock_depth{end}"].item() for end in ("", "_low", "_high")
            ],
        }
        for route, (best, low, high) in depths.items():
            outcomes.setdefault(route, []).append([abs(float(best) / true - 1), low <= true <= high])
    rows = []
    for route, found in outcomes.items():
        off, inside = np.nan_to_num(np.transpose(found), nan=1)
        shares = [f"{part.sum():.0f} of {off.size}" for part in (off <= 0.2, inside)]
        rows.append([*route, f"{100 * np.median(off):.0f} %", *shares])
    return table(["H/V with", "what is fitted", "median error", "within 20 %", "inside its range"], *rows)


def pairs():
    correlations, rows = reference.swedish_correlations(), []
    alone = [correlations.isel(pair=[i]).corr.pair_dispersion() for i in range(correlations.sizes["pair"])]
    ways = {
        "all pairs": correlations.corr.pair_dispersion(),
        "each pair alone": xr.concat(alone, "pair", "all"),
    }
    for (way, curves), component in itertools.product(ways.items(), ("ZZ", "TT")):
        error, coverage, off = (100 * share for share in reference.score_pairs(curves, component))
        rows.append(
            [
                f"snsn-pairs, {way}",
                component,
                f"{error:.2f} %",
                f"{coverage:.0f} % of the authors'",
                f"{off:.1f} % over 3 %",
            ]
        )
    cases = ("spiral-isotropic", "rings-3c", "line-footsteps", "sesame-m2.1", "wghs-c50")
    for case, (component, column) in itertools.product(cases, (("ZZ", "R0"), ("TT", "L0"))):
        if component == "ZZ" or case in cases[:2]:
            curves = (
                reference.records(case)
                .noise.whiten()
                .corr.correlate(components=component)
                .corr.pair_dispersion()
            )
            off = abs(curves.velocity / reference.truth(case, column, curves.freq.values) - 1).values
            off = off[np.isfinite(off)]
            rows.append(
                [
                    case,
                    component,
                    f"{100 * np.median(off):.1f} %",
                    str(off.size),
                    f"{100 * np.mean(off > 0.1):.0f} % over 10 %",
                ]
            )
    return table(["case", "component", "error", "picks", "off"], *rows)


def others():
    rows = []
    cases = ("sesame-m2.1", "rings-3c", "spiral-isotropic", "spiral-directional")
    routes = {
        "`survey`": lambda case: surveyed(case)["array_1/ellipticity"].to_dataset(),
        "Capon peaks": lambda case: peaks(reference.records(case)).fk.ellipticity(),
    }
    for route, case in itertools.product(routes, cases):
        found = (
            routes[route](case)
            .sel(mode=0, freq=slice(*reference.span(case)))
            .dropna("freq", subset=["ellipticity"])
        )
        truth = reference.truth(case, "ellipticity0", found.freq)
        error = abs(found.ellipticity / truth - 1)
        covered = int((abs(found.ellipticity - truth) <= 2 * found.ellipticity_std).sum())
        rows.append(
            [
                case,
                f"mode 0 ellipticity from {route}",
                f"{100 * float(error.median()):.0f} % off, at {error.size} frequencies from "
                f"{float(found.freq[0]):.2g} to {float(found.freq[-1]):.2g} Hz; {covered} within 2σ",
            ]
        )
    freq, mean = np.loadtxt(reference.path("hv-station/UT_STN11_c050.hv")).T[:2]
    hv = reference.records("hv-station").noise.hv(freq, window=59.99, reject=None).squeeze()
    rows.append(
        [
            "hv-station",
            "H/V against Geopsy, with its settings",
            f"curve {100 * np.median(abs(hv.hv / mean - 1)):.2f} % off; f0 {float(hv.f0):.4f} Hz "
            "against 0.7076",
        ]
    )
    rows.append(
        [
            "spiral-directional",
            "backazimuth, truly 58–64°",
            f"{float(reference.records('spiral-directional').fk.locate().backazimuth):.1f}°",
        ]
    )
    block = xr.load_dataset(reference.path("scatterers/block.nc"))
    gather = block.records.corr.correlate(substack="segment", auto=True)
    green = gather.sel(pair="A-B").corr.green().correlation.interp(lag=block.lag)
    whole, coda = (
        float(xr.corr(green.sel(lag=lags), block.response.sel(lag=lags)))
        for lags in (slice(None), slice(17e-6, 50e-6))
    )
    rows.append(
        ["scatterers", "`green` against the true response", f"correlation {whole:.3f}; coda alone {coda:.3f}"]
    )
    found = gather.corr.scatterers(2900, count=15)
    missed = np.hypot(
        found.x - block.scatterer_x.rename(scatterer="true"),
        found.y - block.scatterer_y.rename(scatterer="true"),
    )
    rows.append(
        ["scatterers", "15 positions", f"at most {1000 * float(missed.min('scatterer').max()):.2f} mm off"]
    )
    return table(["case", "what", "result"], *rows)


def simulated():
    """Sites unlike the reference ones, on the tutorial's ring array."""
    grounds = {
        "gradual, 140 to 750 m/s": (
            xseis.layered_model(
                [3, 6, 12, 25], [350, 600, 1500, 1600, 2200], [140, 210, 300, 420, 750], qs=25
            ),
            1,
        ),
        "rock, 600 to 2200 m/s": (
            xseis.layered_model([10, 30], [1300, 2400, 4000], [600, 1200, 2200], qs=50),
            1,
        ),
        "peat, 60 to 350 m/s": (xseis.layered_model([6, 20], [1450, 1500, 1700], [60, 150, 350], qs=20), 0.5),
        "650 m deep basin": (
            xseis.layered_model([50, 200, 400], [1600, 1900, 2600, 4500], [300, 550, 1000, 2400], qs=50),
            10,
        ),
        "M10.2": (xseis.tutorial.model("M10.2"), 1),
        "M11.2, slowing with depth": (xseis.tutorial.model("M11.2"), 1),
    }
    rows = []
    for name, (model, scale) in grounds.items():
        result = xseis.survey(xseis.simulate(model, xseis.tutorial.stations() * scale))
        picks = result["dispersion"].velocity
        true = xseis.predict(model, picks.freq, modes=picks.sizes["mode"]).velocity
        error = abs(picks / true - 1).fillna(1).where(picks.notnull())
        scores = [
            f"{100 * float(e.median()):.1f} %, {100 * int((e > 0.1).sum()) / int(e.count()):.0f} % wild"
            for e in error
        ]
        vs30 = (
            f"{100 * float(result['ensemble'].vs30[0] / xseis.vs30(model) - 1):+.0f} %"
            if "ensemble" in result
            else "no profile given"
        )
        rows.append([name, *scores, vs30])
    return table(["site", "Rayleigh error", "Love error", "Vs30 error"], *rows)


def trials():
    make, score = reference.trials("make"), reference.trials("score")
    columns = [score.run(map(make.trial, range(first, first + 30))) for first in (0, 400, 600)]
    rows = [[name, *(f"{column[name]:.1f}" for column in columns)] for name in columns[0]]
    return table(["figure", "seeds 0–29", "seeds 400–429", "seeds 600–629"], *rows)


def ranges():
    rows = []
    for name, waves in (("Rayleigh", ["rayleigh"]), ("Rayleigh and Love", ["rayleigh", "love"])):
        found = sites.Coverage(*np.transpose([sites.coverage(seed, waves) for seed in range(100, 130)]))
        shares = np.mean(found.vs30_inside), np.median(found.half_width), np.mean(found.vs_inside)
        rows.append([name, *(f"{100 * share:.0f} %" for share in shares)])
    return table(["curves", "Vs30 inside its range", "median half-width", "Vs inside its range"], *rows)


def cut_curves():
    found = []
    for seed in range(300, 360):
        site, curve = sites.cut_curve(seed)
        ensemble, true = xseis.invert(curve), float(xseis.vs30(site))
        low, high = ensemble.vs30_percentile.values[[0, -1]]
        lacks = "short waves" if curve.freq[-1] < 10 else "long waves" if curve.freq[0] > 5 else "neither"
        error = float(ensemble.vs30[0]) / true - 1
        found.append([lacks, low <= true <= high, (high - low) / (high + low), error, abs(error)])
    found = pd.DataFrame(found, columns=["lacks", "inside", "width", "error", "size"])
    rows = []
    for name, own in [*found.groupby("lacks"), ("all", found)]:
        shares = own["inside"].mean(), own["width"].median(), own["error"].mean(), own["size"].median()
        rows.append([name, str(len(own)), *(f"{100 * share:.1f} %" for share in shares)])
    heads = ["the curve lacks", "curves", "Vs30 inside its range", "median half-width", "mean error"]
    return table([*heads, "median absolute error"], *rows)


def mirandola():
    def ranged(site, name):
        low, high = site[f"{name}_range"].values
        value = "not reached" if site[name].isnull() else f"{float(site[name]):.0f}"
        return f"{value} ({low:.0f}–{high:.0f})" if np.isfinite(high) else f"{value} (over {low:.0f})"

    rows = []
    for name, curve in sites.mirandola().items():
        site, band = xseis.site_parameters(xseis.invert(curve)), curve.freq.values[[0, -1]]
        found = (ranged(site, one) for one in ("vs30", "contrast_depth", "bedrock_depth"))
        rows.append([name, "{:.2g}–{:.2g}".format(*band), *found])
    return table(["curve", "band, Hz", "Vs30, m/s", "main contrast, m", "depth to 800 m/s, m"], *rows)


def seeds():
    def curve(seed):
        rng = np.random.default_rng(seed)
        return sites.noisy_curve(sites.random_site(rng), rng)

    kinds = {
        "cross-spectra of random sites": lambda seed: (
            reference.trials("make").trial(seed).records.corr.cross_spectra()
        ),
        "shots": lambda seed: reference.trials("lines").flat(seed).records,
        "ridges of lines of shots": lambda seed: (
            sites.hammered(seed)[1].fk.slant_stack().fk.dispersion(apparent=True)
        ),
        "plain curves": curve,
    }
    rows = []
    for name, data in kinds.items():
        changes = []
        for one in map(data, range(600, 610)):
            found = [xseis.invert(one, seed=seed) for seed in range(3)]
            half_width = np.mean([np.ptp(ensemble.vs30_percentile.values) / 2 for ensemble in found])
            changes.append(np.ptp([float(ensemble.vs30[0]) for ensemble in found]) / half_width)
        rows.append([name, f"{np.median(changes):.2f}", f"{np.max(changes):.2f}"])
    return table(["data", "median change", "largest change"], *rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xseis.XseisWarning)
    page = ROOT / "docs" / "validation.md"
    for build in (
        curves,
        surveys,
        few,
        lines,
        field_shots,
        grids,
        fibres,
        deep,
        pairs,
        others,
        simulated,
        trials,
        ranges,
        cut_curves,
        mirandola,
        seeds,
    ):
        if sys.argv[1:] and build.__name__ not in sys.argv[1:]:
            continue
        rows = build()
        mark = f"<!-- {build.__name__} -->"
        before, after = re.split(rf"{mark}\n(?:\|.*\n)*", page.read_text("utf-8"))
        page.write_text(f"{before}{mark}\n{rows}\n{after}", "utf-8")

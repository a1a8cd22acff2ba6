"""H/V, other teams' curves, single pairs, and sources and scatterers."""

import numpy as np
import xarray as xr

import xseis
from validation import cases
from validation.data import path
from validation.scores.curves import OUTLIER, score_pairs
from validation.tables.page import Rows, percent, with_interval
from validation.tables.running import each
from validation.tables.wghs import SHOT_HEADER, fitted_shots
from xseis import corr, fk, noise

# The peak in Hz that Geopsy's file states.
_GEOPSY_F0 = 0.7076


def hv_station() -> Rows:
    records, (freq, known) = (
        cases.records("hv-station"),
        np.loadtxt(path("hv-station/UT_STN11_c050.hv")).T[:2],
    )
    settings = {"default": noise.hv(records), "Geopsy's": noise.hv(records, freq, window=59.99, reject=None)}
    rows = [["settings", "median difference from Geopsy's curve", "f0 (Hz)", "Geopsy's f0 (Hz)"]]
    for name, hv in settings.items():
        expected = np.interp(np.log(hv["freq"]), np.log(freq), known, left=np.nan, right=np.nan)
        difference = float(np.nanmedian(np.abs(hv["hv"].values / expected - 1)))
        rows.append([name, percent(difference, 2), f"{hv['f0'].item():.3f}", f"{_GEOPSY_F0:.3f}"])
    return rows


def _stated(site: xr.Dataset, name: str) -> str:
    value, (low, high) = float(site[name]), site[f"{name}_range"].values
    text = with_interval(value, low, high) if np.isfinite(high) else f"{value:.0f} (over {low:.0f})"
    return text.replace("nan", "not reached")


def _team(name: str) -> list[str]:
    curve = cases.mirandola()[name]
    site, band = (
        xseis.site_parameters(xseis.invert(curve)),
        "{:.2g}–{:.2g}".format(*curve["freq"].values[[0, -1]]),
    )
    return [name, band, *(_stated(site, one) for one in ("vs30", "contrast_depth", "bedrock_depth"))]


def mirandola() -> Rows:
    header = ["curve", "band (Hz)", "Vs30 (m/s)", "main contrast (m)", "depth to 800 m/s (m)"]
    return [header, *each(_team, cases.mirandola())]


def _window(first: int) -> list[str]:
    return fitted_shots(f"near geophones {first + 1}–{first + 14}", cases.soda_lakes(first))


def soda_lakes() -> Rows:
    return [SHOT_HEADER, *each(_window, (0, 12, 24, 34))]


def _swedish_pairs() -> Rows:
    correlations, rows = cases.swedish_correlations(), []
    alone = [corr.pair_dispersion(correlations.isel(pair=[i])) for i in range(correlations.sizes["pair"])]
    ways = {
        "all pairs": corr.pair_dispersion(correlations),
        "each pair alone": xr.concat(alone, "pair", "all"),
    }
    for way, curves in ways.items():
        for component in ("ZZ", "TT"):
            error, coverage, off = score_pairs(curves, component)
            figures = percent(error, 2), f"{percent(coverage, 0)} of the authors'", f"{percent(off)} over 3 %"
            rows.append([f"snsn-pairs, {way}", component, *figures])
    return rows


def _pairs_of_a_site(case: tuple[str, str]) -> list[str]:
    name, component = case
    curves = corr.pair_dispersion(corr.correlate(noise.whiten(cases.records(name)), components=component))
    true = cases.truth(name, "R0" if component == "ZZ" else "L0", curves["freq"].values)
    error = abs(curves["velocity"] / true - 1).values
    error = error[np.isfinite(error)]
    return [
        *case,
        percent(np.median(error)),
        str(error.size),
        f"{percent(np.mean(error > OUTLIER), 0)} over 10 %",
    ]


def pairs() -> Rows:
    chosen = [(name, component) for name in ("spiral-isotropic", "rings-3c") for component in ("ZZ", "TT")]
    chosen += [(name, "ZZ") for name in ("line-footsteps", "sesame-m2.1", "wghs-c50")]
    header = ["records", "component", "error", "picks", "outliers"]
    return [header, *_swedish_pairs(), *each(_pairs_of_a_site, chosen)]


def locations() -> Rows:
    backazimuth = float(fk.locate(cases.records("spiral-directional"))["backazimuth"])
    block = xr.load_dataset(path("scatterers/block.nc"))
    gather = corr.correlate(block["records"], substack="segment", auto=True)
    green = corr.green(gather.sel(pair="A-B"))["correlation"].interp(lag=block["lag"])
    whole, coda = (
        float(xr.corr(green.sel(lag=lags), block["response"].sel(lag=lags)))
        for lags in (slice(None), slice(17e-6, 50e-6))
    )
    found = corr.scatterers(gather, 2900, count=15)
    true = (block["scatterer_x"] + 1j * block["scatterer_y"]).rename(scatterer="true")
    miss = float(abs(found["x"] + 1j * found["y"] - true).min("scatterer").max())
    return [
        ["records", "what is measured", "result"],
        ["spiral-directional", "the backazimuth of sources that lie at 58–64°", f"{backazimuth:.1f}°"],
        ["scatterers", "the correlation of `green` with the true response", f"{whole:.3f}"],
        ["scatterers", "the same in the coda alone", f"{coda:.3f}"],
        ["scatterers", "the largest error in 15 positions", f"{1000 * miss:.2f} mm"],
    ]

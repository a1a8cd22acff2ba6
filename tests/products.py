"""One small example of every product. Run it to store new products and names as promises."""

import functools
import inspect
import json
from pathlib import Path

import numpy as np
import synthetic

import xseis
import xseis.cli


@functools.cache
def examples():
    records = xseis.tutorial.records(array="triangles-b", duration=240)
    records = records.assign_coords(station=["A1", "A100", "$x^$", "<b>é", *records.station.values[4:]])
    dated = records.assign_coords(
        time=np.datetime64("2024-05-01T10:00:00", "ns") + np.arange(12_000) * np.timedelta64(20, "ms")
    )
    freq = np.geomspace(3, 12, 24)
    cc = records.noise.whiten().corr.correlate(components=["ZZ", "TT"])
    section = cc.sel(component="ZZ").corr.section(3)
    image = cc.fk.slant_stack(freq)
    curve = image.fk.dispersion(modes=2)
    peaks = dated.fk.peaks(freq, components=["Z", "R", "T"])
    spac = records.corr.spac(freq, components=["Z", "R"])
    shots = (
        records.isel(station=[0, 1], time=slice(6000))
        .coarsen(time=500)
        .construct(time=("segment", "lag"))
        .drop_vars("time")
        .rename(lag="time")
    )
    angle = np.linspace(0, 6, 12)
    shots = shots.assign_coords(
        time=np.arange(500) / 50,
        segment_x=("segment", 90 * np.sin(angle)),
        segment_y=("segment", 90 * np.cos(angle)),
    )
    gather = shots.corr.correlate(2, substack="segment", auto=True)
    model = xseis.tutorial.model()
    spectra = dated.corr.cross_spectra(components=["ZZ", "ZR", "TT"])
    pairs = cc.corr.pair_dispersion(freq[-8:])
    return {
        "stations": xseis.tutorial.stations("spiral"),
        "records": dated.noise.detrend(),
        "check": records.noise.check(),
        "psd": records.noise.psd(),
        "hv": records.isel(station=[2, 3]).noise.hv(azimuth=[0, 45, 90, 135]),
        "correlations": cc,
        "gather": gather,
        "section": section,
        "pair_dispersion": pairs,
        "velocity_map": synthetic.pairs_over(synthetic.spiral(8), lambda x, y: 1 + x / 500).corr.tomography(
            [8, 12]
        ),
        "dvv": synthetic.codas([0, 0.001, 0.002]).corr.dvv(),
        "snr": cc.corr.snr(),
        "spac": spac,
        "cross_spectra": spectra,
        "wavefield": xseis.predict_cross_spectra(model, spectra),
        "wavefield_ensemble": xseis.invert(spectra.sel(component="ZZ"), layers=2, n_models=4000),
        "image": image,
        "density": spac.fk.density(),
        "transform": section.fk.transform(),
        "limits": records.fk.limits(),
        "response": records.fk.response(),
        "location": records.fk.locate(freq),
        "spectrum": records.fk.beamform(freq[::4]),
        "peaks": peaks,
        "dispersion": curve,
        "ellipticity": peaks.fk.ellipticity(modes=2),
        "scatterers": gather.corr.scatterers(200, count=3),
        "stationary_points": gather.corr.stationary_points(200),
        "model": model,
        "vs_grid": xseis.invert_grid(synthetic.curves_over_a_dip(), layers=2),
        "site_parameters": xseis.site_parameters(xseis.invert(curve.sel(mode=[0]), layers=2, n_models=2000)),
        "prediction": xseis.predict(model, modes=2),
        "sensitivity": xseis.sensitivity(model, modes=2, depths=[5, 10, 40]),
        "transfer_function": xseis.transfer_function(model),
        "ensemble": xseis.invert(curve.sel(mode=[0]), spac, layers=2, n_models=2000),
    }


def public_api():
    """Each public function's arguments, with their defaults; ``*`` starts the keyword-only ones."""
    api = {}
    for module in (xseis, xseis.noise, xseis.corr, xseis.fk, xseis.earth, xseis.io, xseis.tutorial):
        for name in module.__all__:
            member, arguments = getattr(module, name), []
            if callable(member) and not (inspect.isclass(member) and issubclass(member, Exception)):
                for p in inspect.signature(member).parameters.values():
                    if p.kind is p.KEYWORD_ONLY and "*" not in arguments:
                        arguments.append("*")
                    if p.kind is p.VAR_KEYWORD and "*" in arguments:
                        arguments.append(f"**{p.name}=")
                        continue
                    arguments.append(p.name if p.default is p.empty else f"{p.name}={p.default!r}")
            api[f"{module.__name__}.{name}"] = arguments
    for name, command in xseis.cli._parser()._subparsers._group_actions[0].choices.items():
        api[f"xseis {name}"] = [
            "*",
            *(f"{flag}=" for action in command._actions for flag in action.option_strings),
        ]
    return api


# How each product is cut down to be stored.
_SMALL = {"time": slice(200), "pair": slice(6), "model": slice(20), "peak": slice(None, None, 12)}
_SMALL |= dict.fromkeys(("slowness", "kx", "ky", "x", "y", "wavenumber", "depth"), slice(None, None, 10))

if __name__ == "__main__":
    # Adds what is new. What is already promised is never rewritten.
    here = Path(__file__).parent
    for name, product in examples().items():
        if not (path := here / "format1" / f"{name}.nc").exists():
            small = product.isel(_SMALL, missing_dims="ignore")
            for dim, most in (("freq", 30), ("azimuth", 18), ("station", 4), ("range", 5), ("segment", 4)):
                size = small.sizes.get(dim, 0)
                small = small.isel({dim: slice(None, None, -(-size // most))}) if size > most else small
            (small.sel(lag=slice(-1.001, 1.001)) if "lag" in small.dims else small).to_netcdf(path)
    path = here / "public_api.json"
    promised = public_api() | (json.loads(path.read_text()) if path.exists() else {})
    path.write_text(
        "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(promised.items())) + "\n}\n"
    )

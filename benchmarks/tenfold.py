"""Steps at their usual size and at ten times that. Each size runs in a process of its own."""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import peak_gigabytes, report

import xseis

SITE = xseis.tutorial.model()


def empty_shots(geophones, sources):
    x = 2.0 * np.arange(geophones)
    coords = {"time": np.arange(250) / 250, "component": "Z", "x": ("station", x), "y": ("station", 0 * x)}
    coords |= {"station": np.arange(geophones), "segment_x": ("segment", sources)}
    coords["segment_y"] = "segment", 0 * sources
    return xr.DataArray(np.zeros((sources.size, geophones, 250)), coords, ("segment", "station", "time"))


def predicted(shots):
    pulse = (shots.time.values - 0.05) / 0.01
    return xseis.predict_shots(SITE, shots, wavelet=pulse * np.exp(-(pulse**2)))


def predict_shots(geophones, folder):
    return lambda: predicted(empty_shots(geophones, np.array([-15.0, -5])))


def invert_shots(count, folder):
    shots = predicted(empty_shots(24, np.linspace(-25, -5, count)))
    shots += 0.02 * float(shots.std()) * np.random.default_rng(0).standard_normal(shots.shape)
    return lambda: xseis.invert(shots)


def scattered(count):
    return {f"S{i}": tuple(at) for i, at in enumerate(np.random.default_rng(0).uniform(-40, 40, (count, 2)))}


def simulate_full(count, folder):
    return lambda: xseis.simulate(SITE, scattered(count), 120, rate=50, band=(1, 20), wavefield="full")


def predict_hv(count, folder):
    models = xseis.layered_model(np.linspace(15, 40, count)[:, None], [1350, 2000], [200, 1000], qs=25)
    return lambda: xseis.predict_hv(models)


def sensitivity(layers, folder):
    vs = np.linspace(150, 800, layers)
    model = xseis.layered_model(np.full(layers - 1, 60 / layers), 2 * vs, vs)
    return lambda: xseis.sensitivity(model, np.geomspace(2, 40, 40))


def rock_depth(count, folder):
    hv = xseis.simulate(SITE, scattered(count), 200, rate=50, band=(0.5, 20)).noise.hv()
    return lambda: xseis.rock_depth(hv, SITE)


def white(stations, samples):
    return np.random.default_rng(0).standard_normal((stations, samples), np.float32)


def read_correlations(pairs, folder):
    count = int(np.sqrt(2 * pairs)) + 2
    correlations = xseis.from_numpy(white(count, 3000), 50, scattered(count)).corr.correlate()
    xseis.io.write_sac(correlations.isel(pair=slice(pairs)), folder / "sac")
    return lambda: xseis.io.read_correlations(folder / "sac")


def read_pairs(pairs, folder):
    ends = np.random.default_rng(0).uniform(0, 1000, (pairs, 4)).repeat(20, axis=0)
    table = pd.DataFrame(ends, columns=["source_x", "source_y", "receiver_x", "receiver_y"])
    table.assign(frequency=np.tile(np.arange(1, 21), pairs), velocity=300).to_csv(
        folder / "a.csv", index=False
    )
    return lambda: xseis.io.read_pairs(folder / "a.csv")


def remove_common(channels, folder):
    return xseis.from_numpy(white(channels, 30_000), 50, scattered(channels)).noise.remove_common


def survey_fibre(channels, folder):
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    import cables

    strain = cables.over_changing_ground(5.0 * np.arange(channels), cables.channel_at, seconds=120)
    return lambda: xseis.survey(strain)["vs_grid"]


# Each step's label, what its size counts, and its usual size.
STEPS = {
    predict_shots: ("`predict_shots`", "geophones", 24),
    invert_shots: ("`invert` on shots", "shots", 4),
    simulate_full: ("`simulate`, with the full wavefield", "stations", 10),
    predict_hv: ("`predict_hv`", "models", 10),
    sensitivity: ("`sensitivity`", "layers", 10),
    rock_depth: ("`rock_depth`", "stations", 3),
    read_correlations: ("`read_correlations`", "SAC files", 100),
    read_pairs: ("`read_pairs`", "pairs", 200),
    remove_common: ("`remove_common`", "channels", 200),
    survey_fibre: ("`survey` on a fibre", "channels", 80),
}


def measured(name, size):
    warnings.simplefilter("ignore", xseis.XseisWarning)
    with tempfile.TemporaryDirectory() as folder:
        work = globals()[name](int(size), Path(folder))
        start = time.process_time()
        work()
        print(json.dumps([time.process_time() - start, peak_gigabytes()]))


def tenfold(*names):
    for step, (label, counted, usual) in STEPS.items():
        if names and step.__name__ not in names:
            continue
        commands = (
            [sys.executable, __file__, "measured", step.__name__, str(n)] for n in (usual, 10 * usual)
        )
        small, large = (json.loads(subprocess.check_output(command)) for command in commands)
        ours, other = ("{:.3g} s, {:.1f} GB".format(*one) for one in (large, small))
        job = f"{label}: {10 * usual:,} {counted}"
        report(job, ours, f"{usual} {counted}: {other}", f"{large[0] / small[0]:.1f} × the time")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])

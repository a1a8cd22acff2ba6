"""Many small jobs: the places of an H/V campaign, and short segments."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import best_time, delayed_noise, report, report_ratio

import xseis

PLACES = 100


def hv_campaign():
    import hvsrpy

    place = xseis.simulate(xseis.tutorial.model(), {"A": (0, 0)}, 1800, rate=100, band=(0.3, 40), noise=0.05)
    freq = np.geomspace(0.2, 40, 200)
    smoothing = {"operator": "konno_and_ohmachi", "bandwidth": 40, "center_frequencies_in_hz": freq}

    def theirs(path):
        windows = hvsrpy.preprocess(hvsrpy.read([[str(path)]]), hvsrpy.HvsrPreProcessingSettings())
        ratios = hvsrpy.process(windows, hvsrpy.HvsrTraditionalProcessingSettings(smoothing=smoothing))
        return ratios.mean_curve()

    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"P{i}.mseed") for i in range(PLACES)]
        for i, path in enumerate(paths):
            own = (1e3 / place.std() * place.roll(time=997 * i)).assign_coords(station=[f"P{i}"])
            stream = xseis.to_stream(own)
            for trace in stream:
                trace.data = trace.data.astype(np.int32)
            stream.write(path, "MSEED")
        options = {"freq": freq, "window": 60, "horizontals": "geometric", "reject": None}
        ours, found = best_time(lambda: xseis.hv_campaign(paths, **options), 2)
        theirs(paths[0])
        their_time, known = best_time(lambda: list(map(theirs, paths)), 1, warm_up=False)
    assert np.median(abs(found.hv.sel(station=[path.stem for path in paths]) / np.array(known) - 1)) < 0.02
    report_ratio(f"H/V at {PLACES} places, each half an hour of miniSEED", ours, "hvsrpy", their_time)


def short_segments():
    """Each way takes the same windows of the same samples."""
    data, places = delayed_noise(10, 10_000 * 500)
    records = xseis.from_numpy(data, 100, places)

    def in_segments(count):
        cut = (
            records.drop_vars("time").coarsen(time=data.shape[1] // count).construct(time=("segment", "time"))
        )
        return cut.assign_coords(time=np.arange(cut.sizes["time"]) / 100).transpose("segment", ...).copy()

    short, long = in_segments(10_000), in_segments(10)
    jobs = {
        "detrend, one-bit, correlate": lambda one: (
            one.noise.detrend().noise.onebit().corr.correlate(1, window=5)
        ),
        "whiten": lambda one: one.noise.whiten(2, 20),
        "cross-spectra": lambda one: one.corr.cross_spectra(np.geomspace(5, 20, 24), window=5),
        "power spectra": lambda one: one.noise.psd(window=5),
    }
    for name, job in jobs.items():
        # In turns, since whichever comes first pays most for new memory.
        turns = [
            [best_time(lambda one=one, job=job: job(one), 1)[0] for one in (short, long)] for _ in range(2)
        ]
        ours, theirs = np.min(turns, axis=0)
        job = f"{name}: 10 stations, 10,000 segments of 5 s"
        report(job, f"{ours:.2g} s", f"10 segments {theirs:.2g} s", f"{ours / theirs:.1f} × the time")


if __name__ == "__main__":
    xseis.set_options(threads=1, progress=False)
    globals()[sys.argv[1]]()

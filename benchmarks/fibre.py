"""Virtual shots on a long fibre: fibre.py JOB."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import best_time, delayed_noise, peak_gigabytes, report, report_ratio

import xseis

CHANNELS, SPACING, GAUGE, RATE = 2000, 2.0, 10.0, 100


def patch(channels, seconds, minute=0):
    """A wave of 200 m/s along the cable."""
    import dascore

    start = np.datetime64("2024-01-01") + np.timedelta64(minute, "m")
    times = start + np.timedelta64(10**9 // RATE, "ns") * np.arange(seconds * RATE)
    data = np.ascontiguousarray(delayed_noise(channels, times.size, minute)[0].T)
    coords = {"time": times, "distance": SPACING * np.arange(channels)}
    return dascore.Patch(data, coords, list(coords), {"gauge_length": GAUGE})


def write_hour(folder):
    for minute in range(60):
        patch(CHANNELS, 60, minute).io.write(Path(folder) / f"{minute:02d}.h5", "dasdae")


def correlate_files(folder):
    start = time.perf_counter()
    shots = xseis.open_records(folder).corr.correlate(whiten=(1, 30)).compute()
    seconds, pair = time.perf_counter() - start, shots.sel(pair="990-1090")
    assert pair.correlation.idxmax("lag").round(6) == 1
    print(json.dumps([seconds, peak_gigabytes(), shots.sizes["pair"], np.unique(shots.source).size]))


def fibre_hour():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, "write_hour", folder], check=True)
        done = subprocess.run(
            [sys.executable, __file__, "correlate_files", folder], check=True, stdout=subprocess.PIPE
        )
    seconds, gigabytes, pairs, sources = json.loads(done.stdout)
    job = f"{CHANNELS:,} channels for an hour, from 60 files (2.9 GB), to {sources} virtual shots, two cores"
    report(job, f"{gigabytes:.2f} GB, {seconds:.0f} s, {pairs:,} pairs")


def virtual_shots():
    """Each program stacks windows of a minute, and keeps 5 s of lags."""
    xseis.set_options(threads=1)
    given, sources, window = patch(400, 600), np.arange(0, 400, 40), 60 * RATE

    def theirs():
        total = 0
        for first in range(0, given.shape[0], window):
            part = given.select(time=(first, first + window), samples=True)
            shots = part.correlate(distance=sources, samples=True).select(lag_time=(-5.001, 5.001))
            total = total + shots.transpose("source_distance", "distance", "lag_time").data
        return total.reshape(-1, total.shape[-1])

    def ours():
        records = xseis.from_patch(given)
        settings = {"window": 60, "normalize": False, "auto": True, "max_range": np.inf}
        return records.corr.correlate(5, sources=records.station[sources], **settings).correlation.values

    (our_time, found), (their_time, known) = best_time(ours, 3), best_time(theirs, 1)
    np.testing.assert_allclose(found / np.abs(found).max(), known / np.abs(known).max(), atol=1e-4)
    report_ratio("10 virtual shots on 400 channels, 10 min", our_time, "DASCore", their_time)


if __name__ == "__main__":
    xseis.set_options(progress=False)
    globals()[sys.argv[1]](*sys.argv[2:])

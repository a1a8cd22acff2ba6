"""Whole jobs beside the same jobs at an earlier commit, which git extracts. Each runs in its own process."""

import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from common import best_time, noisy_curve, report_ratio

EARLIER = "db7b96b"
ROOT = Path(__file__).parents[1]


@functools.cache
def earlier_tree():
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.run(["git", "archive", EARLIER, "xseis"], cwd=ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def in_both(*arguments, cache=None):
    """The time and the output of a Python command, with this tree and then with the earlier one."""
    for tree in (ROOT, earlier_tree().name):
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": cache or folder}
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
            )
            summary = Path(folder, "results", "summary.json")
            seconds = time.perf_counter() - start
            yield seconds, json.loads(summary.read_text() if summary.exists() else done.stdout)


def survey():
    import xseis

    command = ["-m", "xseis", "survey", xseis.tutorial.fetch("wghs-c50"), "-o", "results"]
    with tempfile.TemporaryDirectory() as cache:
        for job in ("the first time, with nothing compiled", "again"):
            (ours, found), (theirs, known) = in_both(*command, cache=cache)
            assert known["vs30"]["low"] < found["vs30"]["value"] < known["vs30"]["high"]
            report_ratio(
                f"`xseis survey` on wghs-c50, with its report, {job}; two cores", ours, EARLIER, theirs
            )


def timed_curve():
    import xseis

    curve = noisy_curve()
    seconds, ensemble = best_time(lambda: xseis.invert(curve), 2)
    print(json.dumps([seconds, float(ensemble.vs30[0]), *ensemble.vs30_percentile.values[[0, -1]]]))


def curve():
    (_, (ours, vs30, *_)), (_, (theirs, _, low, high)) = in_both(__file__, "timed_curve")
    assert low < vs30 < high
    report_ratio("`invert` on a curve of 30 picks, with its interval; two cores", ours, EARLIER, theirs)


def timed_maps():
    import xarray as xr

    import xseis

    xseis.set_options(threads=1)
    records = xr.load_dataarray(sys.argv[2])
    seconds, maps = best_time(
        lambda: records.noise.whiten().corr.correlate().corr.pair_dispersion().corr.tomography(), 1
    )
    print(json.dumps([seconds, maps.freq.values.tolist(), maps.velocity.median(["y", "x"]).values.tolist()]))


def records_to_maps():
    sys.path.insert(0, str(ROOT))
    from validation import sites

    with tempfile.TemporaryDirectory() as folder:
        sites.volume(1).records.sel(component=["Z"]).to_netcdf(path := f"{folder}/records.nc")
        (_, (ours, freq, found)), (_, (theirs, *known)) = in_both(__file__, "timed_maps", path)
    assert np.nanmedian(np.abs(np.interp(freq, *known) / found - 1)) < 0.01
    report_ratio("from records to velocity maps: 64 stations, 2,016 pairs", ours, EARLIER, theirs)


if __name__ == "__main__":
    globals()[sys.argv[1]]()

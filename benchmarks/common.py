"""Timing, and the rows of the table."""

import json
import resource
import sys
import time

import numpy as np


def best_time(func, repeats=5):
    """The least of several wall times, after one run to warm up, and the result."""
    result, times = func(), []
    for _ in range(repeats):
        start = time.perf_counter()
        func()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_gigabytes():
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def report(job, ours, peer, result, target, met):
    print(json.dumps([job, ours, peer, result, target, "yes" if met else "**no**"]), flush=True)


def report_ratio(job, ours, name, theirs, target):
    report(
        job,
        f"{ours:.3g} s",
        f"{name} {theirs:.3g} s",
        f"{theirs / ours:.1f} ×",
        f"≥ {target} ×",
        theirs / ours >= target,
    )


def delayed_noise(stations, samples, seed=0):
    """One wave that reaches each station a sample after the last, under each one's own noise."""
    rng = np.random.default_rng(seed)
    wave = rng.standard_normal(samples + stations, np.float32)
    data = 0.5 * rng.standard_normal((stations, samples), np.float32)
    for i, row in enumerate(data):
        row += wave[stations - i : stations - i + samples]
    return data, np.column_stack([np.arange(stations) * 3.0, np.arange(stations) % 5 * 9.0])

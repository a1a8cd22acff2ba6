"""Timing, and the rows of the table."""

import json
import re
import resource
import sys
import time
from pathlib import Path

import numpy as np


def best_time(func, repeats=5, warm_up=True):
    """The least of several wall times, after one run to warm up, and the result."""
    result, times = func() if warm_up else None, []
    for _ in range(repeats):
        start = time.perf_counter()
        result = func()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_gigabytes():
    if (status := Path("/proc/self/status")).exists():  # there, ru_maxrss starts from the parent's
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e9
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def report(job, ours, peer="", result=""):
    print(json.dumps([job, ours, peer, result]), flush=True)


def report_ratio(job, ours, name, theirs):
    report(job, f"{ours:.3g} s", f"{name} {theirs:.3g} s", f"{theirs / ours:.1f} ×")


def nodal_array(count, duration=900):
    """The tutorial's site under stations at random in a 120 m square, at 50 Hz."""
    import xseis

    places = np.random.default_rng(0).uniform(-60, 60, (count, 2))
    stations = {f"S{i}": tuple(place) for i, place in enumerate(places)}
    return xseis.simulate(xseis.tutorial.model(), stations, duration=duration, rate=50, band=(1, 20))


def noisy_curve():
    """The fundamental Rayleigh mode of five layers, with a scatter of 1.5 % and a deviation of 3 %."""
    import xseis

    site = xseis.layered_model([3, 6, 12, 25], [350, 600, 1500, 1600, 2200], [140, 210, 300, 420, 750])
    curve = xseis.predict(site, np.geomspace(2.5, 40, 30), waves="rayleigh", phase_only=True)
    velocity = curve.velocity * (1 + 0.015 * np.random.default_rng(0).standard_normal(curve.velocity.shape))
    return curve.assign(velocity=velocity, velocity_std=0.03 * velocity)


def rayleigh_error(curve):
    import xseis

    true = xseis.predict(xseis.tutorial.model(), curve.freq, waves="rayleigh").velocity.sel(mode=0)
    return float(abs(curve.velocity.sel(wave="rayleigh", mode=0) / true - 1).median())


def delayed_noise(stations, samples, seed=0):
    """One wave that reaches each station a sample after the last, under each one's own noise."""
    rng = np.random.default_rng(seed)
    wave = rng.standard_normal(samples + stations, np.float32)
    data = 0.5 * rng.standard_normal((stations, samples), np.float32)
    for i, row in enumerate(data):
        row += wave[stations - i : stations - i + samples]
    return data, np.column_stack([np.arange(stations) * 3.0, np.arange(stations) % 5 * 9.0])

"""Speed against other programs, on one thread unless a job says otherwise: speed.py JOB."""

import compileall
import contextlib
import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from common import best_time, delayed_noise, nodal_array, rayleigh_error, report, report_ratio

import xseis

HERE = Path(__file__).parent


def chain(records):
    return records.noise.whiten(1, 20).noise.onebit().corr.correlate(5, window=60)


def one_transform(records):
    return records.noise.onebit().corr.correlate(5, window=60, whiten=(1, 20))


def peer_result(script, name, data):
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/in.npy", data)
        files = [f"{folder}/in.npy", f"{folder}/out.npz"]
        command = [os.environ["PEER_PYTHON"], HERE / script, name, *files]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return dict(np.load(f"{folder}/out.npz"))


def correlation():
    ways = {"one-bit, whiten, correlate in one transform": one_transform, "whiten, one-bit, correlate": chain}
    for stations, name in ((30, "NoisePy"), (100, "MSNoise")):
        data, places = delayed_noise(stations, 360_000)
        records, theirs = xseis.from_numpy(data, 100, places), peer_result("peer_correlate.py", name, data)
        for job, way in ways.items():
            seconds, ours = best_time(lambda way=way, records=records: way(records).correlation.values, 10)
            # NoisePy blanks lag 0 and returns lags one sample late, so pairs near 0 are not compared. Tapers
            # and the order of the steps differ, so the waveforms are alike but not equal.
            apart = ours.argmax(axis=1) > 510
            aligned = np.roll(theirs["correlations"], -1 if name == "NoisePy" else 0, axis=1)[apart]
            assert (ours[apart].argmax(axis=1) == aligned.argmax(axis=1)).all()
            assert np.corrcoef(ours[apart].ravel(), aligned.ravel())[0, 1] > 0.95
            report_ratio(f"{job}: {stations} stations, 1 h", seconds, name, float(theirs["seconds"]))


def dvv():
    """A year of days of one pair, on the positive lags, since NoisePy takes one side at a time."""
    rng, lag = np.random.default_rng(0), np.arange(2401) / 20
    freq, phase = rng.uniform(0.5, 2, 300), rng.uniform(0, 2 * np.pi, 300)
    changes = 0.002 * np.sin(2 * np.pi * np.arange(366) / 365)

    def coda(time):
        return np.cos(2 * np.pi * np.outer(time, freq) + phase).sum(axis=1) * np.exp(-time / 60)

    traces = np.array([coda(lag * (1 + change)) for change in changes])
    traces[1:] += 0.5 * rng.standard_normal(traces[1:].shape)
    coords = {"segment": np.arange(366), "lag": lag, "pair": "A-B"}
    days = xr.DataArray(traces, coords, ("segment", "lag")).corr.symmetrize()
    reference, days = days.isel(segment=0), days.isel(segment=slice(1, None))
    for method, name in (("stretching", "NoisePy"), ("mwcs", "MSNoise")):
        theirs = peer_result("peer_dvv.py", name, traces)
        options = {"lags": (10, 100), "band": (0.5, 2), "method": method}
        seconds, found = best_time(lambda options=options: days.corr.dvv(reference, **options))
        # MSNoise's windows shrink a delay by a few per cent.
        assert np.abs(found.dvv.values - theirs["dvv"]).max() < 0.05 * changes.max()
        ours_off, theirs_off = (np.std(v - changes[1:]) for v in (found.dvv.values, theirs["dvv"]))
        report(
            f"dv/v by {method}: 365 days, 90 s of coda",
            f"{seconds:.2g} s, {ours_off:.1e} off",
            f"{name} {theirs['seconds']:.2g} s, {theirs_off:.1e} off",
            f"{theirs['seconds'] / seconds:.0f} ×",
        )


def dense_peaks():
    times = {}
    for count in (10, 30, 100):
        records, start = nodal_array(count), time.perf_counter()
        found = records.fk.peaks(components=["Z", "R", "T"])
        times[count], error = time.perf_counter() - start, rayleigh_error(found.fk.dispersion())
        ratio = ("10 stations", f"{times[count] / times[10]:.1f} × the time") if count > 10 else ()
        ours = f"{times[count]:.2g} s, picks {100 * error:.1f} % off"
        report(f"three-component peaks: {count} stations, 15 min", ours, *ratio)


def peaks():
    from obspy.core.util import AttribDict
    from obspy.signal.array_analysis import array_processing

    records = xseis.tutorial.records(
        array="circle-c",
        rate=100,
        band=(1, 20),
        duration=600,
        sources="sector",
        backazimuth=60,
        spread=1,
        modes=1,
    )
    records = records.sel(component=["Z"]) / records.astype(float).std().item()
    stream = xseis.to_stream(records)
    for trace in stream:
        trace.stats.coordinates = AttribDict(
            x=trace.stats.coordinates.x / 1000, y=trace.stats.coordinates.y / 1000, elevation=0
        )
    grid = {"sll_x": -6, "slm_x": 6, "sll_y": -6, "slm_y": 6, "sl_s": 0.06, "frqlow": 4.7, "frqhigh": 5.3}
    rest = {
        "win_len": 10,
        "win_frac": 1,
        "semb_thres": -1e9,
        "vel_thres": -1e9,
        "prewhiten": 0,
        "coordsys": "xy",
    }
    span = {"stime": stream[0].stats.starttime, "etime": stream[0].stats.endtime}
    beam = None
    for number, method in enumerate(("conventional", "capon")):
        theirs, table = best_time(
            lambda number=number: array_processing(stream, **grid, **rest, **span, method=number), 1
        )
        seconds, found = best_time(
            lambda method=method: records.fk.peaks(
                5, window=10, method=method, block=1 if method == "conventional" else None
            )
        )
        # ObsPy's Capon inverts single snapshots and finds little, so both are held to its conventional beam.
        beam = np.median(table[:, 3:], axis=0) if beam is None else beam
        best = found.isel(peak=found.relative_power.values == 1)
        assert abs(best.backazimuth.median() - beam[0]) < 2
        assert abs(1000 * best.slowness.median() / beam[1] - 1) < 0.03
        report_ratio(f"f-k peaks, {method}: 10 stations, 10 min", seconds, "ObsPy", theirs)


def slant_stack():
    import swprocess
    from swprocess.wavefieldtransforms import PhaseShift

    ranges, freq = 5 + 2.0 * np.arange(48), np.fft.rfftfreq(2000, 0.001)
    speed = 180 + 300 * np.exp(-freq / 15)
    traces = np.fft.irfft(np.exp(-2j * np.pi * freq * (ranges[:, None] / speed + 0.2) - (freq / 150) ** 2))
    line = swprocess.Array1D(
        [swprocess.Sensor1C(t, 0.001, r, 0, 0) for t, r in zip(traces, ranges, strict=True)],
        swprocess.Source(0, 0, 0),
    )
    velocity = np.linspace(100, 600, 500)
    theirs, (used, power) = best_time(
        lambda: PhaseShift.transform(line, velocity, {"fmin": 5, "fmax": 104.5}), 2
    )
    section = xr.Dataset(
        {"correlation": (("range", "lag"), traces)}, {"range": ranges, "lag": np.arange(2000) / 1000}
    )
    seconds, image = best_time(
        lambda: section.fk.slant_stack(used, slowness=1 / velocity, kernel="plane"), 20
    )
    assert used.size == 200
    assert np.median(abs(1 / image.idxmax("slowness").values / velocity[power.argmax(axis=0)] - 1)) < 0.005
    report_ratio("slant stack: 48 traces, 200 × 500 points", seconds, "swprocess", theirs)


def forward():
    import disba

    rng = np.random.default_rng(0)
    vs, freq = np.sort(rng.uniform(100, 1000, (500, 5))), np.geomspace(2, 40, 40)
    models = xseis.layered_model(rng.uniform(2, 20, (500, 4)), vs * rng.uniform(1.7, 3, vs.shape), vs)
    tables = np.stack([models[name].values for name in ("thickness", "vp", "vs", "density")], axis=1) / 1000
    for modes in (1, 3):
        theirs, curves = best_time(
            lambda modes=modes: [
                [disba.PhaseDispersion(*t)(1 / freq[::-1], m) for m in range(modes)] for t in tables
            ],
            3,
        )
        for job, only in (("phase velocity", True), ("with group velocity and ellipticity", False))[
            : 1 + modes // 3
        ]:
            options = {"waves": "rayleigh", "modes": modes, "phase_only": only}
            seconds, ours = best_time(lambda options=options: xseis.predict(models, freq, **options), 10)
            assert (
                np.median(abs(ours.velocity.values[:, 0, ::-1] / [1000 * c[0].velocity for c in curves] - 1))
                < 1e-5
            )
            report_ratio(
                f"{job}, {modes} mode(s): 500 models of 5 layers, 40 frequencies", seconds, "disba", theirs
            )


def greens_function():
    """PyGRT gets the fastest of its settings that is right to 1 %, as judged by its own slowest."""
    from xseis.core.models import model_arrays
    from xseis.earth.internal import Hankel, greens, nudged_greens

    sys.path.insert(0, str(HERE.parent / "tests"))
    import peers

    vs, qs = np.array([160, 230, 190, 400, 900]), np.array([15, 20, 15, 30, 60])
    site = xseis.layered_model(
        [3, 6, 12, 20], [350, 500, 1500, 1600, 2200], vs, qs=qs, qp=2 * qs, reference_freq=64
    )
    model, offsets = model_arrays(site), np.arange(5.0, 53, 2)

    def theirs(repeats, **options):
        with tempfile.TemporaryDirectory() as name:
            seconds, _ = best_time(
                lambda: peers.run_pygrt(site, offsets, 128, 1 / 128, Path(name), **options), repeats
            )
            return seconds, *peers.pygrt_spectra(Path(name), 128, 1 / 128)

    def error(found):
        return max(peers.relative_error(found[pair], exact[pair]) for pair in exact)

    def ours(hankel):
        return {pair: greens(model, omega, hankel, pair)[0] for pair in exact}

    _, omega, exact = theirs(1, Length=80, converg_method="PTAM")
    settings = itertools.product((10, 14, 20, 30), (30, 50, 70, 100, 140))
    tried = [theirs(2, Length=length, k0=k0, use_kmax_ref=True) for length, k0 in settings]
    fastest = min(seconds for seconds, _, spectra in tried if error(spectra) < 0.01)
    seconds, found = best_time(lambda: ours(Hankel(offsets, offsets.max())))
    assert error(found) < 0.01
    report_ratio(
        "Green's function: 5 layers, 24 offsets, 63 frequencies, 5 components", seconds, "PyGRT", fastest
    )
    hankel = Hankel(offsets, offsets.max())
    report_ratio("the same, for each further model", best_time(lambda: ours(hankel), 20)[0], "PyGRT", fastest)
    alone, with_slopes = (
        best_time(lambda f=f: f(model, omega, hankel, "ZZ"), 50)[0] for f in (greens, nudged_greens)
    )
    report(
        "vertical motion with its 20 derivatives",
        f"{1e3 * with_slopes:.2g} ms",
        f"alone {1e3 * alone:.2g} ms",
        f"{with_slopes / alone:.1f} × the time",
    )


def inversion():
    import disba
    from neighpy import NASearcher

    site = xseis.layered_model([4, 8, 15, 30], [300, 460, 680, 1040, 1800], [150, 230, 340, 520, 900])
    freq = np.geomspace(2, 40, 30)
    curve = xseis.predict(site, freq, waves="rayleigh")
    observed = curve.velocity.values[0, ::-1]
    heights, speeds = (
        [(1, 10), (2, 20), (5, 30), (10, 50)],
        [(100, 300), (150, 400), (200, 600), (300, 900), (600, 1500)],
    )

    def misfit(point):
        vs = point[4:] / 1000
        try:
            found = (
                1000
                * disba.PhaseDispersion(np.append(point[:4], 0) / 1000, 2 * vs, vs, np.full(5, 2.0))(
                    1 / freq[::-1]
                ).velocity
            )
        except disba.DispersionError:
            return 1e3
        return np.sqrt(np.mean(((found / observed - 1) / 0.02) ** 2)) if found.size == freq.size else 1e3

    misfit(np.mean(heights + speeds, axis=1))
    peer = NASearcher(misfit, ns=100, nr=50, ni=500, n=95, bounds=tuple(heights + speeds), seed=0)
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        peer.run(parallel=False)
    theirs = peer.objectives.size / (time.perf_counter() - start)
    space = [
        xseis.Layer(vs, thickness, poisson=1 / 3)
        for vs, thickness in zip(speeds, [*heights, None], strict=True)
    ]
    seconds, found = best_time(lambda: xseis.invert(curve, layers=space, n_models=50_000, reversals=True), 1)
    ours, best = 50_000 / seconds, float(found.misfit[0])
    report(
        "neighbourhood search: 50,000 models, against 10,000",
        f"{ours:,.0f} a second, misfit {best:.2g}",
        f"neighpy {theirs:,.0f} a second, misfit {peer.objectives.min():.2g}",
        f"{ours / theirs:.1f} ×",
    )


def two_cores():
    import dask

    data, places = delayed_noise(30, 12 * 360_000)
    records = xseis.from_numpy(data, 100, places)
    for name, source in (("in memory", records), ("with dask", records.chunk(time=360_000))):
        times = np.empty((3, 2))
        for repeat, threads in itertools.product(range(3), (1, 2)):
            with xseis.set_options(threads=threads), dask.config.set(num_workers=threads):
                times[repeat, threads - 1] = best_time(lambda source=source: chain(source).compute(), 1)[0]
        one, two = times.min(axis=0)
        report_ratio(f"two cores, 30 stations, 12 h, {name}", two, "one core", one)


def process_time(*arguments, repeats=5):
    return best_time(
        lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), repeats
    )[0]


def startup():
    compileall.compile_dir(Path(xseis.__file__).parent, quiet=1)  # as pip does on installing
    ours, theirs = np.min(
        [[process_time("-c", f"import {name}", repeats=2) for name in ("xseis", "xarray")] for _ in range(4)],
        axis=0,
    )
    report(
        "`import xseis`",
        f"{ours:.3g} s",
        f"xarray {theirs:.3g} s",
        f"{ours / theirs:.2f} ×",
    )


def field():
    site = xseis.tutorial.fetch("wghs-c50")
    opening = f"xseis.open_records({str(site)!r}, {str(site / 'stations.txt')!r})"
    with tempfile.TemporaryDirectory() as folder:
        steps = ".noise.whiten().noise.onebit().corr.correlate().fk.slant_stack().fk.dispersion()"
        seconds = process_time(
            "-c", f"import xseis; {opening}{steps}.to_netcdf({folder + '/curve.nc'!r})", repeats=3
        )
        report("wghs-c50 from files to a saved curve, whole process, two cores", f"{seconds:.2g} s")


if __name__ == "__main__":
    xseis.set_options(threads=1, progress=False)
    globals()[sys.argv[1]]()

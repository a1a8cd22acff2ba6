"""Full disks, interruptions, small containers, read-only installs and old consoles."""

import errno
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import synthetic
import xarray as xr

import xseis
from xseis import cli
from xseis.core.options import _container_limits


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def surveys():
    return [xseis.survey(synthetic.white(5, 4000, 1, seed)) for seed in (0, 1)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "method", "call", "fault"),
    [
        (xr.Dataset, "to_netcdf", 2, RuntimeError("NetCDF: HDF error")),
        (Path, "write_bytes", 2, OSError(errno.ENOSPC, "No space left on device")),
        (Path, "write_bytes", 1, KeyboardInterrupt()),
        (Path, "replace", 4, KeyboardInterrupt()),
        (Path, "replace", 14, PermissionError(errno.EACCES, "in use by another program")),
    ],
)
def test_a_report_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch, surveys, owner, method, call, fault):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, file, **__: file.write(os.urandom(9)))
    xseis.write_report(surveys[0], tmp_path)
    (tmp_path / "mine.txt").write_text("notes")
    before, works, calls = contents(tmp_path), getattr(owner, method), []

    def failing(*arguments, **options):
        calls.append(arguments)
        if len(calls) == call:
            raise fault
        return works(*arguments, **options)

    monkeypatch.setattr(owner, method, failing)
    with pytest.raises(KeyboardInterrupt if isinstance(fault, KeyboardInterrupt) else xseis.FileError):
        xseis.write_report(surveys[1], tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    xseis.write_report(surveys[1], tmp_path, overwrite=True)
    after = contents(tmp_path)
    assert after.keys() == before.keys()
    assert after[Path("array_1/check.nc")] != before[Path("array_1/check.nc")]


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/jobs/7", {"jobs/7/memory.max": "max", "jobs/memory.max": "2000000000"}),
        ("4:memory:/hidden", {"memory/memory.limit_in_bytes": "2000000000"}),
    ],
)
def test_a_container_s_limit_on_memory(tmp_path, line, files):
    for name, text in {
        "proc/self/cgroup": line,
        **{f"sys/fs/cgroup/{n}": t for n, t in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(_container_limits(tmp_path)) == [2e9]


def run(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_process_s_limit_on_memory():
    code = """
import resource, psutil, xseis
from xseis.core.options import check_size
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9, -1))
check_size(2e8, "A little", "")
try:
    check_size(7e8, "A lot", "")
except xseis.SizeError as error:
    print(error)
"""
    assert "limit is 0.5 GB" in run(code)


def test_compiling_where_nothing_can_be_cached():
    code = """
import numba.core.caching
numba.core.caching.CacheImpl._locator_classes = []
from xseis.core.compile import compiled, vectorised
import xseis.earth._modes.predict
print(compiled(lambda x: x + 1)(1), vectorised(lambda x: x + 2)(1))
"""
    assert run(code) == "2 3"


@pytest.mark.parametrize("encoding", ["ascii", "cp932"])
def test_a_console_that_lacks_some_signs(monkeypatch, tmp_path, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stderr", console)
    assert cli.main(["survey", str(tmp_path / "3–4 µm"), "-o", str(tmp_path)]) == 1
    console.seek(0)
    assert "3-4 um" in console.read()


HUGE = 10**12


def absurd_requests():
    records, model = synthetic.white(6, 4000, 3), xseis.tutorial.model()
    correlations, curve = records.corr.correlate(), xseis.predict(model)
    many = np.linspace(1, 20, 200_000)
    return {
        "predict modes": lambda: xseis.predict(model, modes=HUGE),
        "predict freq": lambda: xseis.predict(model, HUGE),
        "simulate duration": lambda: xseis.simulate(model, records, duration=HUGE),
        "simulate rate": lambda: xseis.simulate(model, records, rate=HUGE),
        "simulate distance": lambda: xseis.simulate(model, records, distance=(1, HUGE)),
        "invert models": lambda: xseis.invert(curve, n_models=HUGE),
        "invert layers": lambda: xseis.invert(curve, layers=HUGE),
        "resample": lambda: records.noise.resample(HUGE),
        "resample down": lambda: records.noise.resample(1 / HUGE),
        "whiten smoothing": lambda: records.noise.whiten(smooth=HUGE),
        "hv azimuths": lambda: records.noise.hv(many, azimuth=many),
        "bandpass order": lambda: records.noise.bandpass(1, 5, order=HUGE),
        "stream rate": lambda: xseis.from_stream(xseis.to_stream(records), rate=1e9),
        "correlate lag": lambda: records.corr.correlate(HUGE),
        "slant stack": lambda: correlations.fk.slant_stack(many, slowness=many / 2000),
        "beamform": lambda: records.fk.beamform(many, slowness=many / 2000),
        "survey modes": lambda: xseis.survey(records, modes=HUGE),
    }


def test_absurd_sizes_are_refused():
    for name, request in absurd_requests().items():
        with pytest.raises(xseis.XseisError) as caught:
            request()
        assert "ran out of memory" not in str(caught.value), name


@pytest.mark.slow
def test_compiled_code_follows_a_change_in_another_file(tmp_path):
    shutil.copytree(Path(xseis.__file__).parent, tmp_path / "xseis", ignore=shutil.ignore_patterns("*.nb?"))
    (tmp_path / "xseis" / "kernel.py").write_text(
        "from xseis.core.compile import compiled\nfrom xseis.constant import VALUE\n"
        "@compiled\ndef value():\n    return VALUE\n"
    )
    for value in ("1", "22"):
        (tmp_path / "xseis" / "constant.py").write_text(f"VALUE = {value}")
        command = [sys.executable, "-c", "from xseis.kernel import value; print(value())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == value


def test_the_solver_runs_without_compiling(monkeypatch):
    """That is how it is debugged."""
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    code = "import xseis; print(*xseis.predict(xseis.tutorial.model(), [6.0]).velocity.values.ravel())"
    compiled = xseis.predict(xseis.tutorial.model(), [6.0]).velocity.values.ravel()
    assert [float(word) for word in run(code).split()] == pytest.approx(compiled, rel=1e-5)

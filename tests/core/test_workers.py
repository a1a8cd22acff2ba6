"""Spare processes take a share of the jobs, and their loss loses nothing."""

import functools
import multiprocessing
import os
import subprocess
import sys
import time

import pytest

import xseis
from xseis.core.compile import COMPILING
from xseis.core.workers import side_by_side, spare_processes, wait_for


def slowly(job):
    """Jobs that the caller takes long over, so that a spare process gets some."""
    return [functools.partial(time.sleep, 0.1), job] * 3


def test_jobs_are_shared_out_and_come_back_in_order():
    assert set(side_by_side([os.getpid] * 3)) == {os.getpid()}
    with xseis.set_options(threads=2), spare_processes({"start": os.getpid}):
        wait_for("start")
        found = side_by_side(slowly(os.getpid) * 2)
        assert found[::2] == [None] * 6
        assert side_by_side([functools.partial(pow, 2, n) for n in range(9)]) == [2**n for n in range(9)]
        assert len(set(found[1::2]) | set(side_by_side([os.getpid, *slowly(int)])[:1])) == 2
        with pytest.raises(ValueError, match="invalid literal"):
            side_by_side(slowly(functools.partial(int, "x")))
        for child in multiprocessing.active_children():
            child.kill()
        assert side_by_side(slowly(os.getpid))[1::2] == [os.getpid()] * 3
    assert not multiprocessing.active_children()


def test_compiling_is_announced_once_and_only_when_it_happens(tmp_path):
    script = (
        "import xseis, numpy as np; from xseis.earth._modes.stiffness import water_load\n"
        "xseis.set_options(progress=True); water_load(np.ones(4), 1.0, 2.0); water_load(np.ones(4), 1, 2)"
    )
    for count in (1, 0):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
        assert done.stderr.count(COMPILING) == count, done.stderr

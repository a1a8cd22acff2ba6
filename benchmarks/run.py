"""Rerun the table in docs/performance.md: python benchmarks/run.py [JOB ...].

Needs the ``bench`` extra and 8 GB of temporary disk. NoisePy wants NumPy 1, so it and MSNoise are installed
into benchmarks/.peers on the first run, unless PEER_PYTHON names a Python that has them.
"""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).parent
JOBS = {
    **dict.fromkeys(
        (
            "correlation",
            "dvv",
            "peaks",
            "dense_peaks",
            "slant_stack",
            "forward",
            "greens_function",
            "inversion",
            "two_cores",
            "startup",
            "field",
        ),
        "speed.py",
    ),
    **dict.fromkeys(("archive", "dense", "dense_survey", "long_survey"), "memory.py"),
    **dict.fromkeys(("maps", "long_line", "large_volume"), "grids.py"),
    **dict.fromkeys(("fibre_hour", "virtual_shots"), "fibre.py"),
    **dict.fromkeys(("kernels", "curve_peers"), "curves.py"),
    **dict.fromkeys(("hv_campaign", "short_segments"), "many.py"),
    **dict.fromkeys(("survey", "curve", "records_to_maps"), "released.py"),
    "tenfold": "tenfold.py",
}
PEER_NEEDS = [
    "numpy<2",
    "msnoise==1.6.5",
    "numba",
    "pycwt",
    "pyasdf",
    "pydantic==2.3.0",
    "pydantic-yaml",
    "datetimerange",
    "psutil",
    "diskcache",
    "fsspec",
]


def peer_python():
    python = HERE / ".peers" / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (done := HERE / ".peers" / "complete").exists():
        venv.create(HERE / ".peers", with_pip=True)
        install = [python, "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, *PEER_NEEDS], check=True)
        # Its metadata stops at Python 3.10, but the module that is timed runs on later ones.
        subprocess.run(
            [
                *install,
                "--no-deps",
                "--ignore-requires-python",
                "noisepy-seis==0.9.93",
                "noisepy-seis-io==0.3.5",
            ],
            check=True,
        )
        done.touch()
    return str(python)


def main(jobs):
    if unknown := set(jobs) - set(JOBS):
        sys.exit(f"Unknown job {sorted(unknown)}; choose from {list(JOBS)}.")
    environment = os.environ | dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
    )
    if {"correlation", "dvv"} & set(jobs) and "PEER_PYTHON" not in environment:
        environment["PEER_PYTHON"] = peer_python()
    print("| job | xseis | against | ratio |\n|---|---|---|---|")
    for job in jobs:
        rows = subprocess.run(
            [sys.executable, HERE / JOBS[job], job], check=True, env=environment, stdout=subprocess.PIPE
        )
        for line in rows.stdout.splitlines():
            print("|", " | ".join(json.loads(line)), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(JOBS))

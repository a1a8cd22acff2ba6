"""Share the cases of a table between processes."""

import multiprocessing
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

import xseis

Case = TypeVar("Case")
Result = TypeVar("Result")
# Each process can take 2 GB of memory.
_MOST_PROCESSES = 4


def _prepare() -> None:
    warnings.simplefilter("ignore", xseis.XseisWarning)
    xseis.set_options(threads=1, progress=False)


def each(work: Callable[[Case], Result], cases: Iterable[Case]) -> list[Result]:
    """Every case's result, which is also printed, so that the cases behind a median can be seen."""
    cases, results = list(cases), []
    count = min(multiprocessing.cpu_count(), _MOST_PROCESSES)
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare) as pool:
        for case, result in zip(cases, pool.map(work, cases), strict=True):
            print(f"  {case}: {result}", flush=True)
            results.append(result)
    return results

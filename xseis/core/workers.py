"""Spare processes, for work that holds Python's lock: drawing figures and compiling kernels.

Only the ``xseis`` command starts them, since a new process runs its parent's script again.
"""

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from xseis.core.options import thread_count

R = TypeVar("R")
# Each takes a second and 200 MB to start, and a report has only so many figures to share.
_MOST_PROCESSES = 3


@dataclass
class _Spare:
    """``ahead`` holds the jobs that were begun early, by name."""

    pool: ProcessPoolExecutor | None = None
    count: int = 0
    ahead: dict[str, Future[Any]] = field(default_factory=dict)


_spare = _Spare()


@contextmanager
def spare_processes(ahead: Mapping[str, Callable[[], Any]]) -> Iterator[None]:
    """Start them if there are cores for them, and have them begin on the jobs ``ahead``, in order."""
    if count := min(thread_count() - 1, _MOST_PROCESSES):
        with suppress(OSError, NotImplementedError):  # some containers allow no semaphores
            deaf = (signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
            pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), signal.signal, deaf)
            _spare.ahead = {name: pool.submit(job) for name, job in ahead.items()}
            _spare.pool, _spare.count = pool, count
    try:
        yield
    finally:
        if _spare.pool is not None:
            for child in multiprocessing.active_children():  # they may still be compiling what was not needed
                child.terminate()
            _spare.pool.shutdown(cancel_futures=True)
        _spare.pool, _spare.count, _spare.ahead = None, 0, {}


def wait_for(name: str) -> None:
    """Until the job of this name has ended, if there is one. If it failed, the caller does its work
    anyway."""
    if name in _spare.ahead:
        wait([_spare.ahead[name]])


def side_by_side(jobs: Sequence[Callable[[], R]]) -> list[R]:
    """The jobs' results. Any spare processes that are idle take a share, so the jobs must pickle."""
    waiting, results = deque(enumerate(jobs)), dict[int, R]()

    def work(pool: ProcessPoolExecutor | None) -> None:
        while True:
            try:
                index, job = waiting.popleft()
            except IndexError:
                return
            results[index] = job() if pool is None else pool.submit(job).result()

    def lend() -> None:
        with suppress(BrokenExecutor):
            work(_spare.pool)

    idle = _spare.count - sum(not job.done() for job in _spare.ahead.values())
    with ThreadPoolExecutor(max(idle, 1)) as threads:
        lent = [threads.submit(lend) for _ in range(idle)]
        work(None)
    for one in lent:
        one.result()
    return [results[index] if index in results else job() for index, job in enumerate(jobs)]

"""Threads that do not oversubscribe the cores, and progress bars."""

import functools
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from xseis.core.options import options, thread_count

T = TypeVar("T")
R = TypeVar("R")

_lock = threading.Lock()
_callers: list[list[int]] = []
_inside = threading.local()


@functools.cache
def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_blas_threads(counts: list[int]) -> None:
    for library, count in zip(_blas_libraries(), counts, strict=True):
        # threadpoolctl 3.8 ignores every thread but the first to ask, and dask's threads take turns.
        getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


@contextmanager
def single_blas() -> Iterator[None]:
    """Keep BLAS to one thread, which is faster for small matrices and rounds the same on any machine size.

    BLAS limits are global, so the first caller in notes them and the last one out restores them.
    """
    with _lock:
        _callers.append(_callers[0] if _callers else [library.num_threads for library in _blas_libraries()])
        _set_blas_threads([1] * len(_callers[0]))
    try:
        yield
    finally:
        with _lock:
            before = _callers.pop()
            if not _callers:
                _set_blas_threads(before)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep BLAS and our own maps to the calling thread, because the caller is one of many."""
    nested, _inside.task = getattr(_inside, "task", False), True
    try:
        with single_blas():
            yield
    finally:
        _inside.task = nested


def run_task(func: Callable[..., R], *args: Any) -> R:
    with single_threaded():
        return func(*args)


def _shows_progress() -> bool:
    if (wanted := options().progress) is not None:
        return wanted
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def tell(message: str) -> None:
    """Wherever progress bars would be shown."""
    if _shows_progress():
        from tqdm import tqdm

        tqdm.write(message, sys.stderr)


def _bar_settings(label: str) -> dict[str, Any] | None:
    if not _shows_progress() or getattr(_inside, "task", False):
        return None
    return {"desc": label, "leave": False, "delay": 0 if options().progress else 1.5}


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar."""
    settings = _bar_settings(label)
    if settings is None:
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, **settings) as bar:
        yield bar.update


@contextmanager
def dask_progress(label: str) -> Iterator[None]:
    """Show a bar for what dask's local schedulers compute inside the block."""
    settings = _bar_settings(label)
    if settings is None or "dask.array" not in sys.modules:
        yield
        return
    from tqdm import tqdm
    from tqdm.dask import TqdmCallback

    with TqdmCallback(tqdm_class=tqdm, **settings):
        yield


def thread_map(func: Callable[[T], R], items: Sequence[T], label: str) -> Iterator[R]:
    """Yield ``func(item)`` in order, holding only a few results at a time."""
    threads = 1 if getattr(_inside, "task", False) else min(thread_count(), len(items))
    with progress(label, len(items)) as advance:
        if threads <= 1:
            for item in items:
                # A lone item may use the threads for maps of its own.
                with single_blas() if len(items) == 1 else single_threaded():
                    result = func(item)
                yield result
                advance(1)
            return
        with ThreadPoolExecutor(threads) as pool:
            pending: deque[Future[R]] = deque()
            for item in items:
                pending.append(pool.submit(run_task, func, item))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
                    advance(1)
            while pending:
                yield pending.popleft().result()
                advance(1)


def scheduler_here() -> str | None:
    """For a graph that is computed now: inside one of our threads, dask needs none of its own."""
    unset = sys.modules["dask"].base.get_scheduler() is None
    return "synchronous" if unset and getattr(_inside, "task", False) else None


def scheduled_map(func: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """On the scheduler that dask has been given, such as an open ``Client``; without one, on our threads."""
    dask = sys.modules.get("dask")
    if dask is None or dask.base.get_scheduler() is None or getattr(_inside, "task", False):
        return list(thread_map(func, items, "invert_grid"))
    # Each task is one opaque call, so that dask neither searches nor rebuilds its arguments.
    return list(dask.compute(*(dask.delayed(functools.partial(run_task, func, item))() for item in items)))

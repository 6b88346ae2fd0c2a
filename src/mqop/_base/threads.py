"""Run compiled kernels on all cores.

Kernels release the GIL and a thread pool runs ranges of their outer loop. numba's own threading
layers would not do: GNU OpenMP kills a forked child, and the work queue aborts when two threads
enter it.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any

import numba
import scipy.linalg  # noqa: F401  its BLAS must be loaded before the libraries are listed
from threadpoolctl import ThreadpoolController

# Threads take this much work at a time, in nanoseconds of one core: enough to hide the cost of a
# call, and little enough to balance the load and answer Ctrl-C promptly.
_SMALLEST_SHARE = 1e5
_LARGEST_SHARE = 2e7
_GRAIN = 8


def thread_count() -> int:
    """Return the number of threads: `NUMBA_NUM_THREADS`, or what `numba.set_num_threads` set."""
    try:
        numba.threading_layer()
    except ValueError:
        # Nothing has been set, and asking would start numba's threads. That takes a lock from
        # multiprocessing, after which the user could no longer choose its start method.
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return numba.get_num_threads()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


_BLAS_LOCK = Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_BLAS_LOCK.acquire,
        after_in_parent=_BLAS_LOCK.release,
        after_in_child=_BLAS_LOCK.release,
    )


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread: after a call its workers spin, on cores that the kernels need.

    threadpoolctl lets only one thread at a time set OpenBLAS's count, and frees it for the others
    only at the end of a `limit` block, so the count must not be set directly. Of overlapping uses,
    only the one that found BLAS threaded sets and restores the count; the lock decides which.
    """
    limits = ExitStack()
    try:
        with _BLAS_LOCK:
            if any((library.num_threads or 1) > 1 for library in _blas().lib_controllers):
                limits.enter_context(_blas().limit(limits=1))
        yield
    finally:
        with _BLAS_LOCK:
            limits.close()


class Workers:
    """A pool of up to `count` threads, which start on first use, and afresh in a forked child.

    Unlike `ThreadPoolExecutor`, it still takes work after the main thread has ended.
    """

    def __init__(self, count: int, name: str) -> None:
        self._count, self._name = count, name
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Run ``function(*arguments)`` on a worker, or here if no thread can be started."""
        with self._lock, suppress(RuntimeError):
            if self._started < self._count:
                Thread(target=self._serve, name=self._name, daemon=True).start()
                self._started += 1
        future: Future[Any] = Future()
        if self._started:
            self._tasks.put((future, function, arguments))
        else:
            _fulfil(future, function, arguments)
        return future

    def _reset(self) -> None:
        self._tasks: SimpleQueue[Any] = SimpleQueue()
        self._lock = Lock()
        self._started = 0

    def _serve(self) -> None:
        while True:
            _fulfil(*self._tasks.get())


def _fulfil(future: Future[Any], function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)


_POOL = Workers(numba.config.NUMBA_NUM_THREADS, "mqop")  # type: ignore[attr-defined]


def in_parallel(function: Callable[..., None], count: int, cost: float, *arguments: Any) -> None:
    """Call ``function(start, stop, *arguments)`` on ranges that cover ``range(count)``.

    `cost` is a rough time for one index, in nanoseconds. Ranges start at multiples of 8. The
    number of threads is `thread_count`.
    """
    threads = thread_count()
    share = min(max(count * cost / (4 * threads), _SMALLEST_SHARE), _LARGEST_SHARE)
    step = 8 * (int(share / max(cost, 1e-3)) // 8 + 1)
    starts = list(range(0, count, step))[::-1]

    def work() -> None:
        try:
            while True:
                try:
                    start = starts.pop()
                except IndexError:
                    return
                function(start, min(start + step, count), *arguments)
        finally:
            starts.clear()

    helpers = [_POOL.submit(work) for _ in range(min(threads, len(starts)) - 1)]
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def run_tasks(function: Callable[..., None], count: int, cost: float, *arguments: Any) -> None:
    """Work as `in_parallel` does, for indices so costly that a range may hold just one."""

    def run(start: int, stop: int) -> None:
        function(start // _GRAIN, stop // _GRAIN, *arguments)

    in_parallel(run, _GRAIN * count, cost / _GRAIN)

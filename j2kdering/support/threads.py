"""Using as many cores as were asked for, and no more."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(function: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """Return the results in the items' order, so that what is made of them does not depend on ``threads``."""
    if min(threads, len(items)) <= 1:
        return [function(item) for item in items]
    waiting = deque(enumerate(items))
    results: dict[int, Result] = {}

    def work() -> None:
        try:
            while True:
                try:
                    number, item = waiting.popleft()
                except IndexError:
                    return
                results[number] = function(item)
        finally:
            waiting.clear()  # After a failure or Ctrl-C, the others stop too.

    # The caller works as well: if it slept, the system would often start every new thread on one core.
    others = min(threads, len(items)) - 1
    with ThreadPoolExecutor(others) as pool:
        futures = [pool.submit(work) for _ in range(others)]
        work()
        for future in futures:
            future.result()
    return [results[number] for number in range(len(items))]


def stream_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 0
) -> Iterator[Result]:
    """Yield the results in order. The caller's thread draws the items.

    When it draws one, at most ``ahead`` results, or else as many as the threads, are still to be yielded.
    """
    if threads <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > (ahead or threads):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def lock_for_forks() -> threading.Lock:
    """Return a lock for the whole process. A fork waits for it, so that no child inherits it held."""
    lock = threading.Lock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock


class _BlasUsers:
    """BLAS has one thread count for the whole process, so the first caller sets it and the last resets it."""

    lock = lock_for_forks()
    count = 0
    limiter: Any = None


@cache
def _blas() -> Any:
    import numpy  # noqa: F401  Only libraries that are loaded are found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep NumPy's matrix products on the calling thread. Its pool ignores ``threads``, and spins while idle."""
    with _BlasUsers.lock:
        if not _BlasUsers.count:
            _BlasUsers.limiter = _blas().limit(limits=1, user_api="blas")
        _BlasUsers.count += 1
    try:
        yield
    finally:
        with _BlasUsers.lock:
            _BlasUsers.count -= 1
            if not _BlasUsers.count:
                _BlasUsers.limiter.restore_original_limits()

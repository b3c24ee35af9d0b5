"""Using as many cores as were asked for, and no more."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(function: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """Return the results in the items' order, so that what is made of them does not depend on ``threads``."""
    if min(threads, len(items)) <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(min(threads, len(items))) as pool:
        return list(pool.map(function, items))


class _BlasUsers:
    """BLAS has one thread count for the whole process, so the first caller sets it and the last resets it."""

    lock = threading.Lock()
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

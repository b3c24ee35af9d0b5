"""A bounded queue in front of a few threads, which also bounds the pixels that they hold."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, nullcontext
from typing import TypeVar

from starlette.requests import ClientDisconnect, Request

from ..support.arguments import thread_count
from .refusals import Overloaded

Result = TypeVar("Result")

PIXELS_IN_FLIGHT = 2 * 4096 * 4096
"""Of all large work together. A piece that is over this runs alone."""


class WorkQueue:
    """Runs work in order of arrival, but small work passes large work that must wait.

    It is used from one event loop, so its counts need no lock.
    """

    def __init__(self, threads: int, length: int) -> None:
        self._turns = asyncio.Semaphore(threads)
        # Threads of its own: malloc keeps a heap for each, and in a shared pool every one would grow to a tile's needs.
        self._threads = ThreadPoolExecutor(threads, "j2kdering")
        large_at_once = max(min(threads, thread_count(None)) // 2, 1)
        self._large_threads = ThreadPoolExecutor(large_at_once, "j2kdering-large")
        self._large = _Allowance(PIXELS_IN_FLIGHT, holders=large_at_once)
        self._vacancies = threads + length

    async def run(self, request: Request, work: Callable[[], Result], *, large_pixels: int = 0) -> Result:
        """``large_pixels`` is what the work holds, if it is large."""
        if not self._vacancies:
            raise Overloaded("the server is busy: try again shortly")
        self._vacancies -= 1
        try:
            async with self._large.share(large_pixels) if large_pixels else nullcontext(), self._turns:
                # A viewer that is panned or zoomed abandons most of what it asked for.
                if await request.is_disconnected():
                    raise ClientDisconnect
                threads = self._large_threads if large_pixels else self._threads
                return await asyncio.wrap_future(threads.submit(work))
        finally:
            self._vacancies += 1


class _Allowance:
    """An amount that is lent in order of arrival, to no more than so many holders at once."""

    def __init__(self, amount: int, holders: int) -> None:
        self._amount, self._holders = amount, holders
        self._lent: list[int] = []
        self._line, self._returned = asyncio.Lock(), asyncio.Event()

    @asynccontextmanager
    async def share(self, amount: int) -> AsyncIterator[None]:
        async with self._line:
            while self._lent and (len(self._lent) == self._holders or sum(self._lent) + amount > self._amount):
                self._returned.clear()
                await self._returned.wait()
            self._lent.append(amount)
        try:
            yield
        finally:
            self._lent.remove(amount)
            self._returned.set()

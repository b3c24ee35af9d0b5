"""A bounded queue in front of a few threads."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.requests import ClientDisconnect, Request

from .refusals import Overloaded

Result = TypeVar("Result")


class WorkQueue:
    """Runs work in order of arrival. It is used from one event loop, so its count needs no lock."""

    def __init__(self, threads: int, length: int) -> None:
        self._turns = asyncio.Semaphore(threads)
        # Threads of its own: malloc keeps a heap for each, and in a shared pool every one would grow to a tile's needs.
        self._threads = ThreadPoolExecutor(threads, "j2kdering")
        self._vacancies = threads + length

    async def run(self, request: Request, work: Callable[[], Result]) -> Result:
        if not self._vacancies:
            raise Overloaded("the server is busy: try again shortly")
        self._vacancies -= 1
        try:
            async with self._turns:
                # A viewer that is panned or zoomed abandons most of what it asked for.
                if await request.is_disconnected():
                    raise ClientDisconnect
                return await asyncio.wrap_future(self._threads.submit(work))
        finally:
            self._vacancies += 1

"""A bounded queue in front of a few threads."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import anyio
from starlette.requests import ClientDisconnect, Request

from .refusals import Overloaded

Result = TypeVar("Result")


class WorkQueue:
    """Runs work in order of arrival. It is used from one event loop, so its count needs no lock."""

    def __init__(self, threads: int, length: int) -> None:
        self._turns = anyio.Semaphore(threads)
        self._threads = anyio.CapacityLimiter(threads)  # Not those of the application that mounts this one.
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
                return await anyio.to_thread.run_sync(work, limiter=self._threads)
        finally:
            self._vacancies += 1

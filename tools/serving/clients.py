"""Clients that each keep one connection open, and send the next request as soon as they have an answer."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection
from typing import NamedTuple

from .servers import LOOPBACK, Server

TIMEOUT = 120


class Answer(NamedTuple):
    path: str
    status: int
    seconds: float
    size: int


def fetch(server: Server, path: str) -> bytes:
    with closing(HTTPConnection(LOOPBACK, server.port, timeout=TIMEOUT)) as connection:
        connection.request("GET", server.prefix + path)
        return connection.getresponse().read()


def fetch_all(server: Server, paths: Sequence[str], clients: int) -> list[Answer]:
    """A connection that is dropped or times out ends the run with its error."""
    waiting, answers = deque(paths), []

    def client() -> None:
        with closing(HTTPConnection(LOOPBACK, server.port, timeout=TIMEOUT)) as connection, suppress(IndexError):
            while True:
                path, start = waiting.popleft(), time.perf_counter()
                connection.request("GET", server.prefix + path)
                response = connection.getresponse()
                size = len(response.read())
                answers.append(Answer(path, response.status, time.perf_counter() - start, size))

    with ThreadPoolExecutor(clients) as pool:
        for future in [pool.submit(client) for _ in range(clients)]:
            future.result()
    return answers

"""Listening on a port, and running the application in worker processes under uvicorn."""

from __future__ import annotations

import logging
import multiprocessing
import signal
import socket
import threading
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from ..errors import DeringError
from ..support.arguments import thread_count
from ..support.flags import with_flags
from ..support.names import printable
from .addresses import is_loopback
from .settings import Settings

MAX_HEAD_BYTES = 2**14
BACKLOG = 2048
SPARE_CONNECTIONS = 768
"""For each worker, beyond those that its queue holds."""
SECONDS_TO_FINISH = 5
SECONDS_UNRESPONSIVE = 60
"""After this a worker is replaced. A busy machine must not be taken for a hung worker."""


def listen(host: str, port: int) -> socket.socket:
    """From here on, clients wait for the workers and are not turned away."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family, backlog=BACKLOG)
    except (OSError, UnicodeError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).partition(" (while ")[0]  # The rest is the address.
        raise DeringError(f"cannot listen on {host} port {port}: {cause.lower()}") from error
    # asyncio turns Nagle's algorithm off only on sockets that name their protocol. It would hold up each answer.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, listener.detach())


def local_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run(settings: Settings, listener: socket.socket, *, workers: int, access_log: bool) -> None:
    """Serve until a signal ends it. Even one worker is a process of its own, so that it is replaced if it dies."""
    cores = thread_count(settings.threads)
    local = is_loopback(listener.getsockname()[0])
    settings = replace(settings, threads=max(cores // workers, 1), local_names_only=local)
    config = uvicorn.Config(
        partial(_start_worker, settings),
        factory=True,
        workers=workers,
        # The other parser puts no limit on a request's head.
        http="h11",
        h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        ws="none",
        lifespan="off",
        backlog=BACKLOG,
        limit_concurrency=settings.queue + SPARE_CONNECTIONS,
        server_header=False,
        access_log=access_log,
        log_config=_LOGGING,
        timeout_graceful_shutdown=SECONDS_TO_FINISH,
        timeout_worker_healthcheck=SECONDS_UNRESPONSIVE,
    )
    Multiprocess(config, sockets=[listener]).run()


def _start_worker(settings: Settings) -> ASGIApp:
    from .app import ImageService

    warnings.showwarning = lambda message, *_, **__: logging.getLogger("j2kdering").warning("%s", printable(message))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    return ImageService(settings)


def _end_with_parent() -> None:
    """A worker that outlived a killed server would keep the port, and go on serving."""
    if parent := multiprocessing.parent_process():
        parent.join()
        signal.raise_signal(signal.SIGTERM)


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        kind = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        return f"{self.formatTime(record, '%Y-%m-%dT%H:%M:%S%z')} {kind}{with_flags(printable(record.message))}"


_LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"line": {"()": _Formatter}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"uvicorn.access": {"level": "INFO"}},
}

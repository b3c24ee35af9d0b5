"""Running tasks on local processes. Each has its own pipe, so a crash costs one task and names it."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from ..files.atomic import remove_drafts
from ..support.arguments import thread_count
from .blas import no_blas_pool
from .jobs import Job
from .plan import Task
from .termination import clean_up, ending_cleanly, on_termination
from .worker import Record, attempt, failure

MAX_WAITED_ON = 60
"""Windows waits on at most 63 handles at once."""
_POLL_SECONDS, _GRACE_SECONDS = 0.05, 5


def run_on_processes(job: Job, tasks: Sequence[Task], count: int | None) -> Generator[tuple[Task, Record]]:
    """Yield each task's record as it finishes. A task whose process dies is tried once more."""
    workers: list[_Worker] = []

    def start() -> _Worker:
        workers.append(_Worker(job))
        return workers[-1]

    def stop_all() -> None:
        for worker in workers:
            worker.dismiss()
        for worker in workers:
            worker.stop()

    try:
        with on_termination(stop_all):
            yield from _share_out(tasks, thread_count(count), start)
    finally:
        stop_all()


def _share_out(tasks: Sequence[Task], count: int, start: Callable[[], _Worker]) -> Generator[tuple[Task, Record]]:
    waiting, retried = deque(tasks), set()
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, Task]] = {}
    while waiting or busy:
        while waiting and len(busy) < count:
            worker = idle.pop() if idle else start()
            task = waiting.popleft()
            busy[worker.pipe] = worker, task
            with suppress(OSError):  # A dead worker shows below, when its answer is awaited.
                worker.pipe.send(task)
        for pipe in _ready(list(busy)):
            worker, task = busy.pop(pipe)
            try:
                record = worker.pipe.recv()
                idle.append(worker)
            except (EOFError, OSError):
                record = failure(f"its worker crashed twice ({worker.stop()}), perhaps for lack of memory")
                if task not in retried:
                    retried.add(task)
                    waiting.append(task)
                    continue
            yield task, record


def _ready(pipes: list[Any]) -> list[Any]:
    """Wait until some of the pipes can be read. Ctrl-Break would not interrupt one long wait."""
    groups = [pipes[first : first + MAX_WAITED_ON] for first in range(0, len(pipes), MAX_WAITED_ON)]
    while True:
        if ready := [pipe for group in groups for pipe in wait(group, _POLL_SECONDS)]:
            return ready


class _Worker:
    def __init__(self, job: Job) -> None:
        context = multiprocessing.get_context("spawn")  # Forking a process that has threads can deadlock.
        self.pipe, theirs = context.Pipe()
        watched, self._lifeline = context.Pipe(duplex=False)
        self._process = context.Process(target=_serve, args=(job, theirs, watched), daemon=True)
        with no_blas_pool():
            self._process.start()
        theirs.close()
        watched.close()

    def dismiss(self) -> None:
        """Tell the process to clean up and end."""
        self._lifeline.close()

    def stop(self) -> str:
        """End the process, and say how it ended."""
        self.dismiss()
        self._process.join(_GRACE_SECONDS)
        self._process.kill()
        self._process.join()
        self.pipe.close()
        code = self._process.exitcode or 0
        return f"signal {-code}" if code < 0 else f"exit status {code}"


def _serve(job: Job, pipe: Connection, lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()
    with ending_cleanly(), suppress(EOFError, ConnectionError):
        while True:
            task = pipe.recv()
            with on_termination(partial(remove_drafts, job.writes(task.output))):
                record = attempt(job, task)
            pipe.send(record)


def _end_with(lifeline: Connection) -> None:
    """A killed run must stop writing at once, or it would race with its own restart.

    The parent holds the other end, which closes when it dies. Unlike a signal, this need not wait for a C call.
    """
    wait([lifeline])
    try:
        clean_up()
    finally:
        os._exit(1)

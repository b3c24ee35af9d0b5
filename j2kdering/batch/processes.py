"""Running tasks on local processes. Each has its own pipe, so a crash costs one task and names it."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from ..arguments import thread_count
from .jobs import Job
from .plan import Task
from .worker import Record, attempt, failure

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def run_on_processes(job: Job, tasks: Sequence[Task], count: int | None) -> Generator[tuple[Task, Record]]:
    """Yield each task's record as it finishes. A task whose process dies is tried once more."""
    count = thread_count(count)
    waiting, retried = deque(tasks), set()
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, Task]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                worker = idle.pop() if idle else _Worker(job)
                task = waiting.popleft()
                busy[worker.pipe] = worker, task
                with suppress(OSError):  # A dead worker shows below, when its answer is awaited.
                    worker.pipe.send(task)
            for pipe in wait(list(busy)):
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
    finally:
        for worker in idle + [worker for worker, _ in busy.values()]:
            worker.stop()


class _Worker:
    def __init__(self, job: Job) -> None:
        context = multiprocessing.get_context("spawn")  # Forking a process that has threads can deadlock.
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(job, theirs), daemon=True)
        # NumPy reads these on import, and would otherwise start a thread per core in every worker.
        unset = [name for name in _ONE_THREAD if name not in os.environ]
        os.environ.update(dict.fromkeys(unset, "1"))
        try:
            self._process.start()
        finally:
            for name in unset:
                del os.environ[name]
        theirs.close()

    def stop(self) -> str:
        """End the process, and say how it ended."""
        self._process.kill()
        self._process.join()
        self.pipe.close()
        code = self._process.exitcode or 0
        return f"signal {-code}" if code < 0 else f"exit status {code}"


def _serve(job: Job, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(attempt(job, pipe.recv()))


def _end_with_parent() -> None:
    """A killed run must stop writing at once, or it would race with its own restart."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

"""Doing one task, wherever it runs, so that whatever happens comes back as a record."""

from __future__ import annotations

import filecmp
import shutil
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from ..errors import DeringError, DeringWarning
from ..support.flags import with_flags
from .jobs import Job
from .plan import Task
from .stamps import stamps_of
from .termination import on_termination

Record = dict[str, Any]
"""A line of the report."""


def attempt(job: Job, task: Task) -> Record:
    """Run ``job`` on one core. The caller has decided that the task's output may be written."""
    start = time.perf_counter()
    with _WARNINGS.collected() as messages:
        try:
            left_out = job.pages_left_out(task.inputs)
            record = (_confirm if task.confirm else _make)(job.for_page(task.page), task)
            if record["status"] == "done":
                record["output_stamps"] = stamps_of(job.writes(task.output))
                record |= {"pages_left_out": left_out} if left_out else {}
        except (DeringError, OSError) as error:
            record = failure(with_flags(error))
        except Exception as error:  # Even a fault of ours must not stop the other files.
            record = failure(f"unexpected {error!r}")
    return record | {"warnings": list(dict.fromkeys(messages)), "seconds": round(time.perf_counter() - start, 3)}


def _make(job: Job, task: Task) -> Record:
    task.output.parent.mkdir(parents=True, exist_ok=True)
    # Forced, since a killed run may have left a sidecar whose picture never followed.
    job.check(task.inputs, task.output, force=True)
    return {"status": "done", **job.run(task.inputs, task.output, force=True, threads=1, progress=None)}


def _confirm(job: Job, task: Task) -> Record:
    """Make the output again elsewhere. The same bytes mean that these figures are those of the one that exists."""
    with tempfile.TemporaryDirectory(prefix="j2kdering-") as folder, on_termination(lambda: shutil.rmtree(folder)):
        again = Path(folder, task.output.name)
        figures = job.run(task.inputs, again, force=True, threads=1, progress=None)
        pairs = zip(job.writes(task.output), job.writes(again), strict=True)
        if all(filecmp.cmp(found, made, shallow=False) for found, made in pairs):
            return {"status": "done", **figures}
    return failure("it is not the output of this command")


def failure(cause: str) -> Record:
    return {"status": "failed", "error": cause}


class _Warnings:
    """Python has one warning hook for all threads, and a Dask worker runs tasks on several; they share it.

    `warnings.catch_warnings` would undo what other threads set meanwhile, or bring back what they had removed.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._messages: dict[int, list[str]] = {}
        self._show_others = warnings.showwarning

    @contextmanager
    def collected(self) -> Iterator[list[str]]:
        thread = threading.get_ident()
        with self._lock:
            if not self._messages:
                self._install()
            self._messages[thread] = []
        try:
            yield self._messages[thread]
        finally:
            with self._lock:
                del self._messages[thread]
                if not self._messages:
                    self._remove()

    def _install(self) -> None:
        # The pattern matches every message, and makes this filter equal to nobody else's.
        warnings.filterwarnings("always", "(?#a folder's report)", DeringWarning)
        self._filters: Any = warnings.filters
        self._filter = self._filters[0]
        if warnings.showwarning != self._show:
            self._show_others, warnings.showwarning = warnings.showwarning, self._show

    def _remove(self) -> None:
        # Another thread may have put a copy in the list's place, and will put the list back.
        for filters in (self._filters, cast(Any, warnings.filters)):
            with suppress(ValueError):
                filters.remove(self._filter)
        if warnings.showwarning == self._show:
            warnings.showwarning = self._show_others

    def _show(self, message: Warning | str, *details: Any, **more: Any) -> None:
        if threading.get_ident() in self._messages:
            self._messages[threading.get_ident()].append(with_flags(message))
        else:
            self._show_others(message, *details, **more)


_WARNINGS = _Warnings()

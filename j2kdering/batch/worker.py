"""Doing one task, wherever it runs, so that whatever happens comes back as a record."""

from __future__ import annotations

import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..errors import DeringError, DeringWarning
from ..flags import with_flags
from .jobs import Job
from .plan import Task

Record = dict[str, Any]
"""A line of the report."""


def attempt(job: Job, task: Task) -> Record:
    """Run ``job`` on one core. The caller has decided that the task's output may be written."""
    start = time.perf_counter()
    with _WARNINGS.collected() as messages:
        try:
            task.output.parent.mkdir(parents=True, exist_ok=True)
            # Forced, since a killed run may have left a sidecar whose picture never followed.
            record = {"status": "done", **job.run(task.inputs, task.output, force=True, threads=1, progress=None)}
        except (DeringError, OSError) as error:
            record = failure(with_flags(error))
        except Exception as error:  # Even a fault of ours must not stop the other files.
            record = failure(f"unexpected {error!r}")
    return record | {"warnings": list(dict.fromkeys(messages)), "seconds": round(time.perf_counter() - start, 3)}


def failure(cause: str) -> Record:
    return {"status": "failed", "error": cause}


class _Warnings:
    """Python has one warning hook for all threads, and a Dask worker runs tasks on several; they share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._hook = ExitStack()
        self._messages: dict[int, list[str]] = {}

    @contextmanager
    def collected(self) -> Iterator[list[str]]:
        thread = threading.get_ident()
        with self._lock:
            if not self._messages:
                self._hook.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", DeringWarning)
                self._show_others, warnings.showwarning = warnings.showwarning, self._show
            self._messages[thread] = []
        try:
            yield self._messages[thread]
        finally:
            with self._lock:
                del self._messages[thread]
                if not self._messages:
                    self._hook.close()

    def _show(self, message: Warning | str, *details: Any, **more: Any) -> None:
        if threading.get_ident() in self._messages:
            self._messages[threading.get_ident()].append(with_flags(message))
        else:
            self._show_others(message, *details, **more)


_WARNINGS = _Warnings()

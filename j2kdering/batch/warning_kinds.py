"""Telling a folder's warnings apart by kind, so that each is printed once."""

from __future__ import annotations

import re

from .plan import Plan
from .worker import Record

_FIGURE = re.compile(r"-?\d[\d,. ]*")


class WarningKinds:
    """Warnings are of one kind if they differ only in their files' paths and their figures."""

    def __init__(self, plan: Plan) -> None:
        self._tasks = {(task.name, task.page): task for task in plan.tasks}
        self._seen: set[str] = set()
        self.repeats = 0

    def new_in(self, record: Record) -> list[str]:
        """Return those of a record's warnings that are the first of their kind, and count the others."""
        task = self._tasks.get((record["file"], record.get("page")))
        new = []
        for warning in record.get("warnings", []):
            kind = warning
            for path in (task.output, *task.inputs) if task else ():
                kind = kind.replace(str(path), "")
            if not kind.endswith(" is left out"):  # There a number names the part.
                kind = _FIGURE.sub("", kind)
            if kind in self._seen:
                self.repeats += 1
            else:
                self._seen.add(kind)
                new.append(warning)
        return new

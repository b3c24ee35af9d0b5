"""Carrying out a plan: what is done already, what still runs and where, and the record of both."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..files.atomic import remove_drafts
from .jobs import Job
from .plan import Plan, Task
from .report import RunReport, key_of
from .stamps import are_unchanged
from .termination import on_termination
from .worker import Record, failure

_ORIGIN = ("made_from", "output_stamps", "replacing_with")
MAX_CONFIRMED = 64
"""A kill leaves no more finished files without their lines than there were workers, and seldom more than one."""


def run_plan(
    job: Job,
    plan: Plan,
    report_path: Path,
    *,
    force: bool = False,
    processes: int | None = None,
    scheduler: str | None = None,
    watch: Callable[[Record], None] = lambda _: None,
) -> list[Record]:
    """Run the tasks whose outputs do not exist yet, or all with ``force``. Return a record for every file."""
    report = RunReport(report_path)
    records: list[Record] = []

    def note(record: Record, *, journal: bool = False) -> None:
        records.append(record)
        if journal:
            report.append(record)
        watch(record)

    for name in plan.ignored:
        if name != report_path.name:
            note({"file": name, "status": "ignored"})
    for name, cause in plan.refused.items():
        note({"file": name} | failure(cause))
    earlier = {task: _still_true(job, task, report.earlier.get(key_of(task.subject), {})) for task in plan.tasks}
    unrecorded = _unrecorded(job, earlier) if report.resumed else set()
    pending: dict[Task, Record] = {}
    replacing: list[Record] = []
    for task in plan.tasks:
        recipe = {"settings": job.settings, "inputs": [_state(path) for path in job.reads(task.inputs)]}
        if not os.path.isfile(task.output):
            pending[task] = recipe
        elif force or earlier[task].get("replacing_with") == job.settings:
            pending[task] = recipe
            replacing.append(
                task.subject | {"status": "pending", "output": str(task.output), "replacing_with": job.settings}
            )
        elif task in unrecorded:
            pending[replace(task, confirm=True)] = recipe
        else:
            note(task.subject | _existing(job, task, recipe, earlier[task]))
    # Before any output changes, so that no line outlives its file, whenever the run is killed.
    report.replace([*records, *replacing])

    written = [report_path, *(path for task in plan.tasks for path in job.writes(task.output))]
    try:
        if scheduler is None:
            from .processes import run_on_processes

            results = run_on_processes(job, list(pending), processes)
        else:
            from .cluster import run_on_cluster

            results = run_on_cluster(job, list(pending), scheduler)
        remove_drafts(written)
        with on_termination(lambda: remove_drafts(written)), closing(results):
            for task, record in results:
                if record["status"] == "done":
                    record["made_from"] = pending[task]
                else:  # The older output, if any, may still be there.
                    record |= _origin(_still_true(job, task, earlier.get(task, {})))
                if task.confirm:  # Whoever made it, it stays; it has figures only if they are its own.
                    record = (record if record["status"] == "done" else _origin({})) | {"status": "skipped"}
                note(task.subject | record | {"output": str(task.output)}, journal=True)
    finally:
        remove_drafts(written)  # Those of workers that crashed or were stopped.
    report.replace(records)
    return records


def _still_true(job: Job, task: Task, line: Record) -> Record:
    """Return a line of the report, or nothing if its output has been removed or replaced. Release 2 kept no stamps."""
    if not os.path.isfile(task.output):
        return {}
    if "output_stamps" in line and _is_finished(job, task):
        return line if are_unchanged(job.writes(task.output), line["output_stamps"]) else {}
    return line


def _origin(line: Record) -> Record:
    """Return what a line knows of where its output came from."""
    return {"made_from": None} | {name: line[name] for name in _ORIGIN if name in line}


def _unrecorded(job: Job, earlier: dict[Task, Record]) -> set[Task]:
    """Return the tasks that a killed run may have finished too late to write their lines."""
    unknown = (task for task, line in earlier.items() if line.get("status") in (None, "failed"))
    finished = [task for task in unknown if _is_finished(job, task) and not any(_origin(earlier[task]).values())]
    finished.sort(key=lambda task: os.path.getmtime(task.output))
    return set(finished[-MAX_CONFIRMED:])


def _is_finished(job: Job, task: Task) -> bool:
    return all(map(os.path.isfile, job.writes(task.output)))


def _state(path: Path) -> list[int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, int(status.st_mtime)]


def _existing(job: Job, task: Task, recipe: Record, earlier: Record) -> Record:
    """Outputs appear whole or not at all, so one that exists is finished; but it may answer another request."""
    made_from = earlier.get("made_from")
    known = {"output": str(task.output), **_origin(earlier)}
    if "replacing_with" in earlier:
        fault = "may have been replaced by an unfinished run with other settings"
    elif isinstance(made_from, dict) and made_from.get("settings") != recipe["settings"]:
        fault = "was made with other settings"
    elif isinstance(made_from, dict) and made_from != recipe:
        fault = "was made before its input changed"
    elif not _is_finished(job, task):
        fault = "exists without its sidecar"
    else:
        figures = earlier if earlier.get("status") in ("done", "skipped") else {}
        return figures | {"status": "skipped"} | known
    return failure(f"{task.output} {fault} (--force makes it anew)") | known

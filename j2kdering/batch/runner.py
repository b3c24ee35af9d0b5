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
from .report import RunReport
from .termination import on_termination
from .worker import Record, failure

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

    def note(name: str, record: Record, *, journal: bool = False) -> None:
        records.append({"file": name} | record)
        if journal:
            report.append(records[-1])
        watch(records[-1])

    for name in plan.ignored:
        if name != report_path.name:
            note(name, {"status": "ignored"})
    for name, cause in plan.refused.items():
        note(name, failure(cause))
    pending: dict[Task, Record] = {}
    unrecorded = _unrecorded(job, plan, report)
    for task in plan.tasks:
        recipe = {"settings": job.settings, "inputs": [_state(path) for path in job.reads(task.inputs)]}
        if force or not os.path.isfile(task.output):
            pending[task] = recipe
        elif task in unrecorded:
            pending[replace(task, confirm=True)] = recipe
        else:
            note(task.name, _existing(job, task, recipe, report.earlier.get(task.name, {})))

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
                # After a failure the older output, if any, is still there, and so is what it was made from.
                made_from = pending[task] if record["status"] == "done" else _made_from(report, task)
                if task.confirm:  # Whoever made it, it stays; it has figures only if they are its own.
                    record = (record if record["status"] == "done" else {}) | {"status": "skipped"}
                note(task.name, record | {"output": str(task.output), "made_from": made_from}, journal=True)
    finally:
        remove_drafts(written)  # Those of workers that crashed or were stopped.
    report.replace(records)
    return records


def _unrecorded(job: Job, plan: Plan, report: RunReport) -> set[Task]:
    """Return the tasks that a killed run may have finished too late to write their lines."""
    if not report.resumed:
        return set()
    unknown = (task for task in plan.tasks if report.earlier.get(task.name, {}).get("status") in (None, "failed"))
    finished = [task for task in unknown if _is_finished(job, task) and not _made_from(report, task)]
    finished.sort(key=lambda task: os.path.getmtime(task.output))
    return set(finished[-MAX_CONFIRMED:])


def _is_finished(job: Job, task: Task) -> bool:
    return all(map(os.path.isfile, job.writes(task.output)))


def _made_from(report: RunReport, task: Task) -> object:
    return report.earlier.get(task.name, {}).get("made_from")


def _state(path: Path) -> list[int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, int(status.st_mtime)]


def _existing(job: Job, task: Task, recipe: Record, earlier: Record) -> Record:
    """Outputs appear whole or not at all, so one that exists is finished; but it may answer another request."""
    made_from = earlier.get("made_from")
    known = {"output": str(task.output), "made_from": made_from}
    if isinstance(made_from, dict) and made_from.get("settings") != recipe["settings"]:
        fault = "was made with other settings"
    elif isinstance(made_from, dict) and made_from != recipe:
        fault = "was made before its input changed"
    elif not _is_finished(job, task):
        fault = "exists without its sidecar"
    else:
        figures = earlier if earlier.get("status") in ("done", "skipped") else {}
        return figures | {"status": "skipped"} | known
    return failure(f"{task.output} {fault} (--force makes it anew)") | known

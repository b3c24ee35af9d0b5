"""Carrying out a plan: what is done already, what still runs and where, and the record of both."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from ..files.atomic import remove_drafts
from .jobs import Job
from .plan import Plan, Task
from .report import RunReport
from .worker import Record, failure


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
    for task in plan.tasks:
        recipe = {"settings": job.settings, "inputs": [_state(path) for path in job.reads(task.inputs)]}
        if force or not os.path.isfile(task.output):
            pending[task] = recipe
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
        with closing(results):
            for task, record in results:
                # After a failure the older output, if any, is still there, and so is what it was made from.
                older = report.earlier.get(task.name, {}).get("made_from")
                made_from = pending[task] if record["status"] == "done" else older
                note(task.name, record | {"output": str(task.output), "made_from": made_from}, journal=True)
    finally:
        remove_drafts(written)  # Those of workers that crashed or were stopped.
    report.replace(records)
    return records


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
    elif not all(map(os.path.isfile, job.writes(task.output))):
        fault = "exists without its sidecar"
    else:
        figures = earlier if earlier.get("status") in ("done", "skipped") else {}
        return figures | {"status": "skipped"} | known
    return failure(f"{task.output} {fault} (--force makes it anew)") | known

"""What ``encode``, ``attach`` and ``decode`` share: running a job on a file or a folder, and saying how it went."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from ..errors import DeringError
from ..support.names import RAW_SUFFIXES, sidecar_path
from . import common, paths

if TYPE_CHECKING:
    from ..batch.jobs import Figures, Inputs, Job
    from ..batch.plan import Plan
    from ..batch.streams import Output
    from ..batch.warning_kinds import WarningKinds
    from ..batch.worker import Record


@dataclass(frozen=True)
class Run:
    """How to run a job, as opposed to what it makes."""

    force: bool
    quiet: bool
    as_json: bool
    jobs: int | None
    report: Path | None
    scheduler: str | None

    def on_file(self, job: Job, inputs: Inputs, output: Output, summary: Callable[[Figures], str]) -> None:
        if self.report or self.scheduler:
            raise click.UsageError("--report and --scheduler are for folders")
        if isinstance(output, Path):
            for path in job.writes(output):
                common.claim_output(path, *job.reads(inputs))
            job.check(inputs, output, self.force)
        with common.progress_bar(self.quiet) as progress:
            figures = job.run(inputs, output, force=self.force, threads=self.jobs, progress=progress)
        common.print_result(output, figures, summary(figures), as_json=self.as_json, quiet=self.quiet)

    def on_pages(self, job: Job, turn: paths.Turn, suffix: str, summary: Callable[[Figures], str]) -> None:
        """Run a job on each page of one file. A page that fails is named, and the rest go on."""
        from ..batch.pages import page_count, page_suffixes

        if turn.source is paths.STANDARD or turn.is_piped:
            raise click.UsageError("--page all reads a file and writes to a folder, not a pipe")
        if turn.named_output and turn.named_output.suffix.lower() in (".jp2", ".jph", *RAW_SUFFIXES):
            raise click.UsageError(f"with --page all, -o names a folder, not a file such as {turn.given}")
        count = page_count(turn.source, job.limits)
        if turn.given:
            paths.make_folder(turn.given)

        def on_page(page: int, added: str) -> None:
            output = cast(Path, turn.output(suffix, infix=added))
            common.claim_output(sidecar_path(output), turn.source)
            self.on_file(job.for_page(page), (turn.source,), output, summary)
            turn.spare_output()

        suffixes = page_suffixes(count) if count > 1 else {1: ""}
        done = [
            paths.succeeds(functools.partial(on_page, page, added), f"{turn.source}, page {page}")
            for page, added in suffixes.items()
        ]
        if not all(done):
            click.get_current_context().exit(1)

    def on_each(
        self,
        inputs: Sequence[Path],
        output: Path | None,
        work: Callable[[paths.Turn], None],
        output_suffixes: Collection[str],
    ) -> None:
        if self.report and len(inputs) > 1:
            raise click.UsageError("--report is for one folder")
        paths.for_each(inputs, output, work, output_suffixes=output_suffixes)

    def on_folder(self, job: Job, plan: Plan, output: Path) -> None:
        from ..batch.runner import run_plan
        from ..batch.warning_kinds import WarningKinds

        total = len(plan.tasks) + len(plan.refused)
        if not total:
            raise DeringError("the folder holds no picture that this command reads")
        paths.make_folder(output)
        context = click.get_current_context()
        report = self.report or output / f"j2kdering-{context.command.name}.jsonl"
        counts: Counter[str] = Counter()
        kinds = WarningKinds(plan)
        with common.progress_bar(self.quiet) as progress:

            def watch(record: Record) -> None:
                counts[record["status"]] += 1
                self._show(record, kinds)
                if progress:
                    progress("files", counts.total() - counts["ignored"], total)

            records = run_plan(
                job, plan, report, force=self.force, processes=self.jobs, scheduler=self.scheduler, watch=watch
            )
        if kinds.repeats:
            common.say(f"warning: the report has {_counted(kinds.repeats, 'more warning')} like those", stderr=True)
        _warn_of_pages_left_out(records)
        if not (self.quiet or self.as_json):
            common.say(f"{_tally(counts, records)}; report in {report}")
        if counts["failed"]:
            context.exit(1)

    def _show(self, record: Record, kinds: WarningKinds) -> None:
        if self.as_json:
            common.print_json(record)
        name = f"{record['file']}, page {record['page']}" if "page" in record else record["file"]
        if record["status"] != "skipped":
            for warning in kinds.new_in(record):
                common.say(f"warning: {name}: {warning}", stderr=True)
        if record["status"] == "failed":
            common.say(f"error: {name}: {record['error']}", stderr=True)


def run_options(command: common.Command) -> common.Command:
    """Add the options of `Run`, and pass them to the command as one argument, ``run``."""

    @functools.wraps(command)
    def with_run(**arguments: Any) -> Any:
        run = Run(**{name: arguments.pop(name) for name in Run.__dataclass_fields__})
        return command(run=run, **arguments)

    return common.options(
        common.force_option,
        common.shared_options,
        click.option("--report", type=common.PATH, help="Folders: the JSON Lines report.  [default: in the output]"),
        click.option("--scheduler", metavar="ADDRESS", help="Folders: run on this Dask cluster."),
    )(with_run)


def _page_or_all(value: str) -> int | str:
    if value != "all" and not re.fullmatch(r"0*[1-9]\d{0,8}", value):
        raise click.BadParameter(f"{value!r} is neither a page, counted from 1, nor all")
    return value if value == "all" else int(value)


pages_option = click.option(
    "--page", type=_page_or_all, metavar="N|all", help="Which page of a multi-page file, counted from 1, or each."
)


def output_folder(output: Path | None) -> Path:
    if output is None or output is paths.STANDARD:
        raise click.UsageError("a folder of pictures needs -o, the folder to write to")
    return output


def _warn_of_pages_left_out(records: list[Record]) -> None:
    if counts := [record["pages_left_out"] for record in records if record.get("pages_left_out")]:
        pages, files = _counted(sum(counts), "page"), _counted(len(counts), "file")
        common.say(f"warning: --page left out {pages} of {files}; encode --page all takes every one", stderr=True)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _tally(counts: Counter[str], records: list[Record]) -> str:
    labels = {"done": "done", "skipped": "done earlier", "failed": "failed", "ignored": "other files ignored"}
    tally = ", ".join(f"{counts[status]:,} {label}" for status, label in labels.items() if counts[status])
    coded = [record for record in records if record["status"] == "done" and "total_bytes" in record]
    if coded:
        pictures, sidecars = (sum(record[key] for record in coded) for key in ("picture_bytes", "sidecar_bytes"))
        tally += f"; pictures {pictures:,} B + sidecars {sidecars:,} B"
    if gains := [record["gross_gain"] for record in coded if record["gross_gain"] is not None]:
        tally += f", mean {sum(gains) / len(gains):+.2f} dB over the same codestreams unfiltered"
    if costs := [record["sidecar_cost"] for record in coded if record.get("sidecar_cost") is not None]:
        tally += f", for sidecar bytes that cost {sum(costs) / len(costs):.2f} dB"
    return tally

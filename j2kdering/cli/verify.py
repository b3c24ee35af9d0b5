"""``j2kdering verify``."""

from __future__ import annotations

from pathlib import Path

import click

from ..errors import DeringError
from ..support.flags import with_flags
from ..support.limits import Limits
from . import common, paths


@click.command(short_help="Check pictures and sidecars for damage and loss.")
@paths.inputs_argument("inputs", "PATH")
@common.shared_options
@common.limit_options
def verify(inputs: tuple[Path, ...], quiet: bool, as_json: bool, jobs: int | None, limits: Limits) -> None:
    """Check each PATH, a JPEG 2000 picture or a folder of them, and change nothing.

    Each picture must be whole, and each sidecar sound and made for its picture. If a folder holds the report of
    encode or attach, no file that it lists may be missing or changed. The exit status is 1 if there is any fault.
    """
    from ..batch import fixity
    from ..support.arguments import thread_count

    holdings = fixity.find_holdings(inputs)
    if holdings == fixity.Holdings():
        raise DeringError("there is no JPEG 2000 picture, sidecar or report to check")
    faults = 0
    with common.progress_bar(quiet) as progress:
        for path, text, is_fault in fixity.verify(holdings, limits, thread_count(jobs), progress):
            faults += is_fault
            if as_json:
                common.print_json({"file": str(path), "error" if is_fault else "warning": with_flags(text)})
            common.say_problem("error" if is_fault else "warning", text, about=path)
    unlisted = len(holdings.pictures - holdings.stamps.keys())
    counts = {"pictures": len(holdings.pictures), "sidecars": len(holdings.sidecars), "faults": faults}
    if as_json:
        common.print_json(counts | {"pictures_in_no_report": unlisted})
    elif not quiet:
        common.say(", ".join(f"{name}: {count:,}" for name, count in counts.items()))
        if unlisted:
            common.say(f"pictures in no report: {unlisted:,}; a change to their metadata, or a lost file, cannot show")
    if faults:
        click.get_current_context().exit(1)

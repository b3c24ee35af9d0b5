"""``j2kdering attach``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..support.limits import Limits
from . import common, fitting, paths
from .folders import Run, output_folder, run_options


@click.command(short_help="Make a sidecar for an existing JPEG 2000 picture.")
@click.argument("original", type=paths.PATH)
@click.argument("picture", type=paths.PATH)
@paths.output_option("The sidecar (with --embed, the new picture), the folder, or -.  [default: PICTURE.dering]")
@fitting.sidecar_options(["auto", "fast", "wiener", "morph"])
@run_options
@common.limit_options
def attach(original: Path, picture: Path, output: Path | None, run: Run, limits: Limits, **options: Any) -> None:
    """Make a sidecar for PICTURE, a JPEG 2000 file from any encoder, given the ORIGINAL that it was made from.

    PICTURE is never changed. Given two folders, pictures are paired with originals by name.

    \b
      j2kdering attach page.tif page.jp2
      j2kdering attach masters/ access/
    """
    from ..batch.jobs import Attach
    from ..batch.plan import plan_attachment
    from ..support.names import SIDECAR_SUFFIX

    embed = options["embed"]
    if embed and output is None:
        raise click.UsageError("--embed writes a new picture, so it needs -o")
    job = Attach(fitting.as_settings(options), limits)
    if paths.is_folder(original) != paths.is_folder(picture):
        raise click.UsageError("ORIGINAL and PICTURE must be two files or two folders")
    if original is picture is paths.STANDARD:
        raise click.UsageError("only one of ORIGINAL and PICTURE can come from standard input")
    suffix = "" if embed else SIDECAR_SUFFIX
    if paths.is_folder(picture):
        folder = output_folder(output or picture)
        run.on_folder(job, plan_attachment(original, picture, folder, suffix), folder)
    else:
        target = paths.Turn(picture, output).output(suffix, replacing=False)
        run.on_file(job, (paths.content_of(original), paths.content_of(picture)), target, fitting.summary)

"""The ``deblock`` command."""

from __future__ import annotations

from pathlib import Path

import click

from ..support.limits import Limits
from . import common, paths


@click.command(short_help="Decode a JPEG with less blocking and ringing.")
@paths.inputs_argument("jpegs", "JPEG")
@paths.output_option("The picture to write, the folder, or -.  [default: NAME.deblocked.png, or .tif for CMYK]")
@common.partial_option
@common.force_option
@common.shared_options
@common.limit_options
def deblock(
    jpegs: tuple[Path, ...],
    output: Path | None,
    partial: bool,
    force: bool,
    quiet: bool,
    as_json: bool,
    jobs: int | None,
    limits: Limits,
) -> None:
    """Decode each JPEG, a file or - for standard input, with less blocking and ringing.

    The picture is turned upright, and keeps its ICC profile, resolution and metadata.
    """
    from ..batch.streams import write_raster
    from ..deblocking import deblocked_raster
    from ..files.writing import FORMAT_NAMES, check_suffix

    def repair(turn: paths.Turn) -> None:
        if turn.named_output:
            check_suffix(turn.named_output)
        with common.progress_bar(quiet) as progress:
            raster = deblocked_raster(turn.content, partial=partial, limits=limits, progress=progress)
            # Not NAME.png, which may be the original, and --force would overwrite it.
            target = turn.output(".tif" if raster.info.colour == "cmyk" else ".png", infix=".deblocked")
            if isinstance(target, Path):
                common.claim_output(target, turn.source)
            write_raster(target, raster, force=force, progress=progress)
        size = {"width": raster.info.width, "height": raster.info.height}
        common.print_result(target, size, "{width} × {height}".format(**size), as_json=as_json, quiet=quiet)

    paths.for_each(jpegs, output, repair, output_suffixes=[f".{name}" for name in FORMAT_NAMES])

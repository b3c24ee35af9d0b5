"""The ``deblock`` command."""

from __future__ import annotations

from pathlib import Path

import click

from ..limits import Limits
from . import common


@click.command()
@click.argument("jpeg", type=common.PATH)
@common.output_option("The picture to write.  [default: NAME.deblocked.png, or .tif for CMYK]")
@common.force_option
@common.shared_options
@common.limit_options
def deblock(
    jpeg: Path, output: Path | None, force: bool, quiet: bool, as_json: bool, jobs: int | None, limits: Limits
) -> None:
    """Decode a JPEG with less blocking and ringing.

    The picture is turned upright, and keeps its ICC profile and resolution.
    """
    from threadpoolctl import threadpool_limits

    from ..deblocking import deblocked_raster
    from ..files import write_picture
    from ..files.writing import check_suffix

    if output:
        check_suffix(output)
        common.check_output(output, jpeg, force=force)
    # The only work on several cores is that of NumPy's matrix products.
    with threadpool_limits(jobs), common.progress_bar(quiet) as progress:
        raster = deblocked_raster(jpeg, limits=limits, progress=progress)
        # Not NAME.png, which may be the original, and --force would overwrite it.
        output = output or jpeg.with_suffix(".deblocked.tif" if raster.info.colour == "cmyk" else ".deblocked.png")
        common.check_output(output, jpeg, force=force)
        write_picture(output, raster, force=force, progress=progress)
    if as_json:
        common.print_json({"output": str(output), "width": raster.info.width, "height": raster.info.height})
    elif not quiet:
        common.say(f"{output}: {raster.info.width} × {raster.info.height}")

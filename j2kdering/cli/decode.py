"""``j2kdering decode``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..limits import Limits
from . import common
from .folders import Run, output_file, output_folder, run_options

_FILTERS = {
    "sidecar": "de-ringed by its sidecar",
    "blind": "de-ringed blind, where that is expected to help",
    "none": "unfiltered",
}


@click.command(short_help="Decode a JPEG 2000 picture, de-ringed.")
@click.argument("picture", type=common.PATH)
@common.output_option("The file to write, in the format of its suffix, or the folder.  [default: NAME.decoded.png]")
@click.option("--format", "form", metavar="SUFFIX", help="The format where -o names no file: png, tif, pnm and others.")
@common.sidecar_option
@click.option("--plain", is_flag=True, help="Ignore any sidecar, even a damaged one.")
@click.option("--blind", is_flag=True, help="Where there is no sidecar, estimate a filter from the picture.")
@click.option("--only-ringing", is_flag=True, help="With --blind, filter only where ringing is visible.")
@common.region_option
@click.option("--reduce", type=click.IntRange(0), default=0, metavar="N", help="Halve width and height N times.")
@run_options
@common.limit_options
def decode(
    picture: Path, output: Path | None, form: str | None, sidecar: Path | None, run: Run, limits: Limits, **options: Any
) -> None:
    """Decode PICTURE, a JPEG 2000 file or a folder of them, with the sidecar inside it or beside it.

    Samples keep their range and sign. TIFF holds every picture, and is the default for folders and for whatever
    PNG does not hold.

    \b
      j2kdering decode page.jp2 -o page.png
      j2kdering decode map.jp2 --region 4096,0,512,512 -o detail.tif
    """
    if options["plain"] and (options["blind"] or sidecar):
        raise click.UsageError("--plain cannot go with --blind or --sidecar")
    if options["only_ringing"] and not options["blind"]:
        raise click.UsageError("--only-ringing needs --blind")
    from ..batch.jobs import Decode
    from ..batch.plan import plan_conversion
    from ..files.writing import check_suffix, usual_suffix
    from ..jpeg2000 import open_image

    job = Decode(options | {"region": options["region"] and list(options["region"])}, limits)
    suffix = form and f".{form.lstrip('.')}"
    if suffix:
        check_suffix(Path(f"NAME{suffix}"))
    if picture.is_dir():
        if sidecar:
            raise click.UsageError("--sidecar is for one picture, not a folder")
        output = output_folder(output)
        run.on_folder(job, plan_conversion(picture, output, suffix or ".tif", coded_only=True), output)
        return
    if output is None or output.is_dir():
        # Not NAME.png, which is likely the original, and --force would overwrite it.
        suffix = suffix or usual_suffix(open_image(picture, limits=limits).info)
        output = output_file(output, picture.with_name(f"{picture.stem}.decoded{suffix}"))
    elif suffix and suffix.lower() != output.suffix.lower():
        raise click.UsageError(f"--format {form} disagrees with the name {output}")
    check_suffix(output)
    run.on_file(job, (picture, sidecar) if sidecar else (picture,), output, _summary)


def _summary(figures: dict[str, Any]) -> str:
    shape = "{width} × {height}, {channels} × {bits} bits".format(**figures)
    return f"{shape}, {_FILTERS[figures['filter']]}"

"""``j2kdering decode``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..support.limits import Limits
from . import common, paths
from .folders import Run, output_folder, run_options

if TYPE_CHECKING:
    from ..batch.jobs import Decode

_FILTERS = {
    "sidecar": "de-ringed by its sidecar",
    "blind": "de-ringed blind, where that is expected to help",
    "none": "unfiltered",
}


@click.command(short_help="Decode a JPEG 2000 picture, de-ringed.")
@paths.inputs_argument("pictures", "PICTURE")
@paths.output_option("The file to write, in the format of its suffix; the folder; or -.  [default: NAME.decoded.png]")
@click.option("--format", "form", metavar="SUFFIX", help="The format where -o names no file: png, tif, pnm and others.")
@common.sidecar_option
@click.option("--plain", is_flag=True, help="Ignore any sidecar, even a damaged one.")
@click.option("--blind", is_flag=True, help="Where there is no sidecar, estimate a filter from the picture.")
@click.option("--fast", is_flag=True, help="With --blind, use the small network.")
@click.option("--only-ringing", is_flag=True, help="With --blind, filter only where ringing is visible.")
@common.region_option
@click.option("--reduce", type=click.IntRange(0), default=0, metavar="N", help="Halve width and height N times.")
@common.partial_option
@common.strip_option
@run_options
@common.limit_options
def decode(
    pictures: tuple[Path, ...],
    output: Path | None,
    form: str | None,
    sidecar: Path | None,
    run: Run,
    limits: Limits,
    **options: Any,
) -> None:
    """Decode each PICTURE (a JPEG 2000 file, a folder of them, or -) with the sidecar inside it or beside it.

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
    common.fold_fast_into_blind(options)
    if sidecar and (len(pictures) > 1 or paths.is_folder(pictures[0])):
        raise click.UsageError("--sidecar is for one picture, not a folder or several")
    from ..batch.jobs import Decode
    from ..files.writing import FORMAT_NAMES, check_suffix

    options = common.without_unset(options, "partial", "strip")
    job = Decode(options | {"region": options["region"] and list(options["region"])}, limits)
    suffix = form and f".{form.lstrip('.')}"
    if suffix:
        check_suffix(Path(f"NAME{suffix}"))
    likely_outputs = [f".{name}" for name in (*FORMAT_NAMES, "jpg", "jpeg")]
    run.on_each(pictures, output, partial(_decode, job, suffix, sidecar, run), likely_outputs)


def _decode(job: Decode, suffix: str | None, sidecar: Path | None, run: Run, turn: paths.Turn) -> None:
    from ..batch.plan import plan_conversion
    from ..files.writing import check_suffix

    if paths.is_folder(turn.source):
        folder = output_folder(turn.given)
        run.on_folder(job, plan_conversion(turn.source, folder, suffix or ".tif", coded_only=True), folder)
        return
    if named := turn.named_output:
        if suffix and suffix.lower() != named.suffix.lower():
            raise click.UsageError(f"--format {suffix[1:]} disagrees with the name {named}")
        check_suffix(named)
        suffix = named.suffix
    # Not NAME.png, which is likely the original, and --force would overwrite it.
    output = turn.output(suffix or _usual_suffix(job, turn), infix=".decoded")
    run.on_file(job, (turn.content, sidecar) if sidecar else (turn.content,), output, _summary)


def _usual_suffix(job: Decode, turn: paths.Turn) -> str:
    from ..files.writing import usual_suffix
    from ..jpeg2000 import open_image
    from ..picture import stripped

    image = open_image(turn.content, limits=job.limits, partial=job.settings.get("partial", False))
    return usual_suffix(stripped(image).info if job.settings.get("strip") else image.info)


def _summary(figures: dict[str, Any]) -> str:
    shape = "{width} × {height}, {channels} × {bits} bits".format(**figures)
    applied = _FILTERS[figures["filter"]]
    if figures.get("complete", True):
        return f"{shape}, {applied}"
    where = "" if figures["filter"] == "none" else " where complete"
    return f"{shape}, incomplete, {applied}{where}"

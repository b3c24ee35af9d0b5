"""``j2kdering compare``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..errors import DeringError
from . import common

_SUFFIXES = (".html", ".htm", ".png")


@click.command(short_help="Show what the encoder and the sidecar gain, and at what cost.")
@click.argument("original", type=common.PATH)
@click.argument("picture", type=common.PATH)
@common.output_option("A page (.html), or crops where the gain is largest (.png).  [default: PICTURE as .html]")
@common.sidecar_option
@click.option("--blind", is_flag=True, help="If there is no sidecar, filter by an estimate.")
@common.region_option
@click.option("--window", type=common.sample_window, metavar="LOW,HIGH", help="Samples to show as black and white.")
@common.bits_option
@common.page_option
@common.force_option
@common.shared_options
@common.limit_options
def compare(
    original: Path,
    picture: Path,
    output: Path | None,
    jobs: int | None,
    force: bool,
    quiet: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare PICTURE, unfiltered and de-ringed, with its ORIGINAL and with OpenJPEG at the same total bytes.

    The encoder's gain, which any reader gets, and the sidecar's are shown apart. PICTURE need have no sidecar.
    The page is one file that works offline. Of a picture over 4 megapixels it shows the middle, or --region.

    \b
      j2kdering compare page.png page.jp2 -o report.html
      j2kdering compare page.png page.jp2 -o crops.png
    """
    from ..compare import comparison, crops, page, wording
    from ..files.atomic import write_files

    output = output or picture.parent / f"{picture.stem}.html"
    if output.suffix.lower() not in _SUFFIXES:
        raise DeringError(f"cannot write {output}: the name must end in .html or .png")
    common.check_output(output, original, picture, options["sidecar"], force=force)
    with common.progress_bar(quiet) as progress:
        result = comparison.compare(original, picture, threads=jobs, progress=progress, **options)
    name = common.printable(picture.name)
    if output.suffix.lower() == ".png":
        content = crops.draw_crops(result, name)
    else:
        content = page.draw_page(result, name, common.printable(original.name))
    write_files([(output, content)], force=force)
    if as_json:
        common.print_json({"output": str(output)} | result.figures())
    elif not quiet:
        common.say(f"{output}: {wording.verdict(result)}")
        for line in wording.shares(result) + wording.layout_cost(result) + wording.encoder_notes(result):
            common.say(line)
        if result.region != result.info.box:
            common.say(wording.coverage(result))

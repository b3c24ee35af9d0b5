"""``j2kdering serve``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..server.settings import DEFAULT_JPEG_QUALITY, DEFAULT_MAX_AREA, DEFAULT_QUEUE, TILE_SIDE, Settings, check_extra
from . import common


def _number(name: str, lowest: int, highest: int | None, default: int, help: str) -> common.Decorator:
    kind = click.IntRange(lowest, highest)
    return click.option(name, type=kind, default=default, metavar="N", show_default=True, help=help)


@click.command(short_help="Serve a folder's pictures, de-ringed, to IIIF viewers.")
@click.argument("folder", type=common.PATH)
@click.option("--host", default="127.0.0.1", metavar="ADDRESS", show_default=True, help="Where to listen.")
@_number("--port", 0, 65535, 8000, "The port; 0 takes a free one.")
@click.option("--base-url", metavar="URL", help="The address at which clients reach the server, behind a proxy.")
@click.option("--plain", is_flag=True, help="Ignore sidecars.")
@click.option("--blind", is_flag=True, help="Where there is no sidecar, estimate a filter from the picture.")
@click.option("--fast", is_flag=True, help="With --blind, use the small network.")
@click.option(
    "--window",
    type=common.sample_window,
    metavar="LOW,HIGH",
    help="Samples of deep pictures to show as black and white.",
)
@_number("--jpeg-quality", 1, 100, DEFAULT_JPEG_QUALITY, "Lower is smaller, and keeps less of the gain.")
@_number("--max-area", TILE_SIDE**2, None, DEFAULT_MAX_AREA, "The most pixels in an answer.")
@_number("--queue", 0, None, DEFAULT_QUEUE, "Requests that may wait in each worker; more get status 503.")
@_number("--workers", 1, 1024, 1, "Processes, which share the cores.")
@click.option(
    "--index/--no-index", default=True, help="Whether a page and manifests list the pictures.  [default: they do]"
)
@click.option("--viewer", metavar="URL", help="Link each book on that page to this Mirador or Universal Viewer.")
@click.option("--access-log", is_flag=True, help="Log every request.")
@common.shared_options
@common.limit_options
def serve(
    folder: Path,
    host: str,
    port: int,
    workers: int,
    access_log: bool,
    quiet: bool,
    as_json: bool,
    jobs: int | None,
    **options: Any,
) -> None:
    """Serve the JPEG 2000 pictures in FOLDER by the IIIF Image API 3.0, with their sidecars applied.

    A picture is at /iiif/3/NAME/info.json, NAME being its path in the folder, and a subfolder is a book at
    /iiif/3/NAME/manifest.json. It needs the serve extra.

    \b
      j2kdering serve scans
      j2kdering serve scans --port 8182 --base-url https://example.org/pictures
    """
    if options["plain"] and options["blind"]:
        raise click.UsageError("--plain cannot go with --blind")
    common.fold_fast_into_blind(options)
    if jobs is not None and workers > jobs:
        raise click.UsageError(f"--workers {workers} needs as many cores, and --jobs allows {jobs}")
    check_extra()
    from ..server import running

    settings = Settings(folder=folder, threads=jobs, **options)
    with running.listen(host, port) as listener:
        url = running.local_url(listener) + "/"
        if as_json:
            common.print_json({"folder": str(folder), "url": url})
        elif not quiet:
            common.say(f"serving {folder} at {url} (Ctrl-C stops)")
        running.run(settings, listener, workers=workers, access_log=access_log)

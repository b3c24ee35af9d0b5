"""``j2kdering encode``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from ..errors import DeringError
from ..support.limits import Limits
from ..support.names import RAW_SUFFIXES, sidecar_path
from . import coding, common, fitting, paths
from .folders import Run, output_folder, run_options

_TARGETS = ("bpp", "size", "ratio", "psnr", "lossless")
_CONTAINERS = {".jp2": "jp2", **dict.fromkeys(RAW_SUFFIXES, "j2k")}


@click.command(short_help="Make a JPEG 2000 picture and its sidecar.")
@paths.inputs_argument("sources", "SOURCE")
@paths.output_option("The picture to write, the folder, or - for standard output.  [default: SOURCE as .jp2]")
@click.option("--bpp", type=coding.positive, metavar="BITS", help="Target: bits per pixel.")
@click.option("--size", type=common.byte_count, metavar="BYTES", help="Target: bytes, as in 5000, 50kB or 2MiB.")
@click.option(
    "--ratio", type=coding.ratio, metavar="N[:1]", help="Target: this many times smaller than the raw samples."
)
@click.option("--psnr", type=coding.positive, metavar="DB", help="Target: this PSNR once de-ringed.")
@click.option("--lossless", is_flag=True, help="Target: every sample exact.")
@fitting.sidecar_options(["auto", "fast", "wiener", "morph", "none"])
@common.partial_option
@common.strip_option
@click.option("--nodata-mask", is_flag=True, help="Turn the source's nodata into an exact alpha mask.")
@coding.options
@run_options
@common.limit_options
def encode(
    sources: tuple[Path, ...], output: Path | None, container: str | None, run: Run, limits: Limits, **options: Any
) -> None:
    """Encode each SOURCE as standard JPEG 2000 with a sidecar beside it.

    A SOURCE is a picture, a folder of them, or - for standard input.
    Give one target. Sizes count picture and sidecar together, and are never exceeded.

    \b
      j2kdering encode page.png --bpp 0.25
      j2kdering encode *.tif -o coded/ --ratio 20:1
      j2kdering encode scans/ -o coded/ --ratio 40
    """
    targets = [name for name in _TARGETS if options[name] is not None and options[name] is not False]
    implied = options["profile"] == "ndnp" or options["layer_rates"]
    if len(targets) > 1 or not (targets or implied):
        raise click.UsageError("give one target: --bpp, --size, --ratio, --psnr or --lossless")
    options = coding.checked(common.without_unset(options, "partial", "strip", "nodata_mask"))
    run.on_each(sources, output, partial(_encode, container, options, run, limits), _CONTAINERS)


def _encode(container: str | None, options: dict[str, Any], run: Run, limits: Limits, turn: paths.Turn) -> None:
    from ..batch.jobs import Encode
    from ..batch.plan import plan_conversion

    suffix = f".{container or 'jp2'}"
    if paths.is_folder(turn.source):
        folder = output_folder(turn.given)
        job = Encode(fitting.as_settings(options | {"container": suffix[1:]}), limits)
        run.on_folder(job, plan_conversion(turn.source, folder, suffix, coded_only=False), folder)
        return
    output = turn.output(suffix)
    container = container or _CONTAINERS.get(output.suffix.lower())
    if container is None:
        raise DeringError(f"cannot write {output}: the name must end in one of {', '.join(_CONTAINERS)}")
    if isinstance(output, Path):
        common.claim_output(sidecar_path(output), turn.source)  # Even with no new sidecar, an old one goes.
    else:  # A pipe has no place beside it.
        options = options | {"embed": True}
    job = Encode(fitting.as_settings(options | {"container": container}), limits)
    run.on_file(job, (turn.content,), output, fitting.summary)

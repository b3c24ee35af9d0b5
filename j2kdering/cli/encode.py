"""``j2kdering encode``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..errors import DeringError
from ..limits import Limits
from ..names import RAW_SUFFIXES, sidecar_path
from . import coding, common, fitting
from .folders import Run, output_file, output_folder, run_options

_TARGETS = ("bpp", "size", "ratio", "psnr", "lossless")
_CONTAINERS = {".jp2": "jp2", **dict.fromkeys(RAW_SUFFIXES, "j2k")}


@click.command(short_help="Make a JPEG 2000 picture and its sidecar.")
@click.argument("source", type=common.PATH)
@common.output_option("The picture to write, or the folder.  [default: SOURCE as .jp2]")
@click.option("--bpp", type=coding.positive, metavar="BITS", help="Target: bits per pixel.")
@click.option("--size", type=common.byte_count, metavar="BYTES", help="Target: bytes, as in 5000, 50kB or 2MiB.")
@click.option(
    "--ratio", type=coding.positive, metavar="N", help="Target: this many times smaller than the raw samples."
)
@click.option("--psnr", type=coding.positive, metavar="DB", help="Target: this PSNR once de-ringed.")
@click.option("--lossless", is_flag=True, help="Target: every sample exact.")
@fitting.sidecar_options(["auto", "wiener", "morph", "none"])
@coding.options
@run_options
@common.limit_options
def encode(source: Path, output: Path | None, container: str | None, run: Run, limits: Limits, **options: Any) -> None:
    """Encode SOURCE, a picture or a folder of them, as standard JPEG 2000 with a sidecar beside it.

    Give one target. Sizes count picture and sidecar together, and are never exceeded.

    \b
      j2kdering encode page.png --bpp 0.25
      j2kdering encode scans/ -o coded/ --ratio 40
    """
    targets = [name for name in _TARGETS if options[name] is not None and options[name] is not False]
    implied = options["profile"] == "ndnp" or options["layer_rates"]
    if len(targets) > 1 or not (targets or implied):
        raise click.UsageError("give one target: --bpp, --size, --ratio, --psnr or --lossless")
    from ..batch.jobs import Encode
    from ..batch.plan import plan_conversion

    options = coding.checked(options)
    suffix = f".{container or 'jp2'}"
    if source.is_dir():
        output = output_folder(output)
        job = Encode(fitting.as_settings(options | {"container": suffix[1:]}), limits)
        run.on_folder(job, plan_conversion(source, output, suffix, coded_only=False), output)
        return
    output = output_file(output, source.with_suffix(suffix))
    container = container or _CONTAINERS.get(output.suffix.lower())
    if container is None:
        raise DeringError(f"cannot write {output}: the name must end in one of {', '.join(_CONTAINERS)}")
    common.check_output(output, source, force=run.force)
    common.check_output(sidecar_path(output), source, force=run.force)
    job = Encode(fitting.as_settings(options | {"container": container}), limits)
    run.on_file(job, (source,), output, fitting.summary)

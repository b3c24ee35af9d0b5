"""``j2kdering encode``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from ..errors import DeringError
from ..support.limits import Limits
from ..support.names import HTJ2K_SUFFIXES, RAW_SUFFIXES, USUAL_SUFFIXES, sidecar_path
from . import coding, common, fitting, paths
from .encode_help import EncodeCommand
from .folders import Run, output_folder, pages_option, run_options

_TARGETS = ("quality", "bpp", "size", "ratio", "psnr", "max_error", "lossless")
_DEFAULT_IS_LOSSY = "lossy, at quality 90: --lossless keeps every sample"
_CONTAINERS = {".jp2": "jp2", ".jph": "jp2", **dict.fromkeys(RAW_SUFFIXES, "j2k")}


@click.command(cls=EncodeCommand, short_help="Make a JPEG 2000 picture and its sidecar.")
@paths.inputs_argument("sources", "SOURCE")
@click.option(
    "--quality", type=coding.quality, metavar="1..100", help="Looks about as JPEG's does.  [default: 90 for 8 bits]"
)
@click.option("--bpp", type=coding.positive, metavar="BITS", help="Bits per pixel.")
@click.option("--size", type=common.byte_count, metavar="BYTES", help="Bytes, as in 5000, 50kB or 2MiB.")
@click.option("--ratio", type=coding.ratio, metavar="N[:1]", help="This many times smaller than the raw samples.")
@click.option("--psnr", type=coding.positive, metavar="DB", help="This PSNR once de-ringed.")
@click.option("--max-error", type=click.IntRange(0), metavar="N", help="No sample off by more than N.")
@click.option("--lossless", is_flag=True, help="Every sample exact.")
@paths.output_option("The picture to write, the folder, or - for standard output.  [default: SOURCE as .jp2]")
@coding.container_option
@click.option(
    "--htj2k", is_flag=True, help="Write high-throughput JPEG 2000, which decodes faster.  [default: for .jph and .jhc]"
)
@fitting.sidecar_options(["auto", "fast", "wiener", "morph", "none"], pages_option)
@common.partial_option
@click.option("--srgb", is_flag=True, help="Convert to 8-bit sRGB by the source's profile, for an access copy.")
@common.strip_option
@click.option("--nodata-mask", is_flag=True, help="Turn the source's nodata into an exact alpha mask.")
@click.option(
    "--no-band-transform", is_flag=True, help="Never give a picture's first three bands the colour transform."
)
@coding.options
@run_options
@common.limit_options
def encode(
    sources: tuple[Path, ...], output: Path | None, container: str | None, run: Run, limits: Limits, **options: Any
) -> None:
    """\b
      j2kdering encode photo.png --quality 75
      j2kdering encode masters/ -o access/ --ratio 40 --profile web

    Encode each SOURCE as standard JPEG 2000 with a sidecar beside it. A SOURCE is a picture, a folder of them, or
    - for standard input. Sizes count picture and sidecar together, and are never exceeded.
    """
    if len(_targets(options)) > 1:
        raise click.UsageError("give one target: --quality, --bpp, --size, --ratio, --psnr, --max-error or --lossless")
    if options["max_error"] is None:  # A folder resumes only with the settings that it recorded.
        del options["max_error"]
    if options.pop("no_band_transform"):
        options["band_transform"] = False
    options = coding.checked(common.without_unset(options, "partial", "srgb", "strip", "nodata_mask", "htj2k"))
    run.on_each(sources, output, partial(_encode, container, options, run, limits), _CONTAINERS)


def _encode(container: str | None, options: dict[str, Any], run: Run, limits: Limits, turn: paths.Turn) -> None:
    from ..batch.jobs import ALL_PAGES, Encode
    from ..batch.pages import page_count
    from ..batch.plan import plan_conversion

    suffix = USUAL_SUFFIXES[container or "jp2", "htj2k" in options]
    job = Encode(fitting.as_settings(options | {"container": container or "jp2"}), limits)
    summary = _default_summary if _has_no_target(options) else fitting.summary
    count_pages = partial(page_count, limits=limits) if options["page"] == ALL_PAGES else None
    if paths.is_folder(turn.source):
        folder = output_folder(turn.given)
        if _has_no_target(options) and not (run.quiet or run.as_json):
            common.say(f"no target given, so 8-bit grey and colour are {_DEFAULT_IS_LOSSY}")
        plan = plan_conversion(turn.source, folder, suffix, coded_only=False, count_pages=count_pages)
        run.on_folder(job, plan, folder)
        return
    if count_pages:
        run.on_pages(job, turn, suffix, summary)
        return
    output = turn.output(suffix)
    container = container or _CONTAINERS.get(output.suffix.lower())
    if container is None:
        raise DeringError(f"cannot write {output}: the name must end in one of {', '.join(_CONTAINERS)}")
    if output.suffix.lower() in HTJ2K_SUFFIXES:
        options = options | {"htj2k": True}
    if isinstance(output, Path):
        common.claim_output(sidecar_path(output), turn.source)  # Even with no new sidecar, an old one goes.
    else:  # A pipe has no place beside it.
        options = options | {"embed": True}
    job = Encode(fitting.as_settings(options | {"container": container}), limits)
    run.on_file(job, (turn.content,), output, summary)


def _has_no_target(options: dict[str, Any]) -> bool:
    return not (_targets(options) or options["layer_rates"]) and options["profile"] != "ndnp"


def _targets(options: dict[str, Any]) -> list[str]:
    return [name for name in _TARGETS if options.get(name) is not None and options[name] is not False]


def _default_summary(figures: dict[str, Any]) -> str:
    return fitting.summary(figures) + ("" if figures["lossless"] else f"; {_DEFAULT_IS_LOSSY}")

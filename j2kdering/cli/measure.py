"""``j2kdering measure``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import DeringError, import_extra
from ..support.limits import Limits
from . import common

if TYPE_CHECKING:
    from ..picture import ArrayRaster

_RATIOS = (10, 20, 40, 60, 80, 120)
_CHART_FORMATS = ("png", "svg", "pdf")
_NO_REFERENCE = (
    "Without --reference, fine detail beside an edge counts as ringing, "
    "so an untouched original can score higher than its compressed copy."
)


@click.command(short_help="Score a picture's ringing and blockiness, or codecs on test patterns.")
@click.argument("picture", type=common.PATH, required=False)
@click.option("--reference", type=common.PATH, help="The original, for PSNR, SSIM and the ringing that coding added.")
@common.output_option("Draw the ringing map, or with --patterns the chart (.png, .svg or .pdf), to this file.")
@common.sidecar_option
@click.option("--plain", is_flag=True, help="Measure a JPEG 2000 picture without its sidecar.")
@common.bits_option
@click.option("--patterns", is_flag=True, help="Measure JPEG, JPEG 2000 and each method on test patterns instead.")
@click.option(
    "--ratio",
    "ratios",
    type=click.FloatRange(1, 500),
    multiple=True,
    help=f"A compression ratio for --patterns; may be repeated.  [default: {', '.join(map(str, _RATIOS))}]",
)
@common.force_option
@common.shared_options
@common.limit_options
def measure(
    picture: Path | None,
    reference: Path | None,
    output: Path | None,
    sidecar: Path | None,
    plain: bool,
    bits: int | None,
    patterns: bool,
    ratios: tuple[float, ...],
    force: bool,
    quiet: bool,
    as_json: bool,
    jobs: int | None,
    limits: Limits,
) -> None:
    """Score the ringing and blockiness of PICTURE, which need no original. A JPEG 2000 is de-ringed by its sidecar.

    \b
      j2kdering measure page.jp2 --reference page.tif -o ringing.png
      j2kdering measure --patterns -o patterns.png
    """
    if patterns and (picture or reference or sidecar or plain or bits):
        raise click.UsageError("--patterns makes its own pictures, so it takes none and no options for one")
    if not patterns and picture is None:
        raise click.UsageError("give a PICTURE, or --patterns")
    if ratios and not patterns:
        raise click.UsageError("--ratio needs --patterns")
    if plain and sidecar:
        raise click.UsageError("--plain cannot go with --sidecar")
    import_extra("skimage", "quality")
    if output:
        common.check_output(output, picture, reference, sidecar, force=force)
    if picture is None:
        _measure_patterns(ratios or _RATIOS, output, force=force, quiet=quiet, as_json=as_json, jobs=jobs)
        return

    from ..files import open_source, write_picture
    from ..files.writing import check_suffix
    from ..measures.samples import warn_if_shallower
    from ..quality.report import picture_report

    if output:
        check_suffix(output)
    original = _read(reference, bits, limits, jobs=jobs) if reference else None
    measured = _read(picture, bits, limits, sidecar=sidecar, plain=plain, jobs=jobs)
    report = picture_report(measured, original)
    if bits is None:
        warn_if_shallower(measured.samples, report.bits)
    if output:
        write_picture(output, open_source(report.draw()), force=force)
    if as_json:
        common.print_json({"picture": str(picture), **report.figures})
    elif not quiet:
        common.print_table(_rows(report.figures), title=picture)
        if original is None:
            common.say(_NO_REFERENCE)


def _read(
    path: Path,
    bits: int | None,
    limits: Limits,
    *,
    sidecar: Path | None = None,
    plain: bool = False,
    jobs: int | None = None,
) -> ArrayRaster:
    import numpy as np

    from ..decoder import decode
    from ..files import open_source
    from ..jpeg2000 import is_jpeg2000
    from ..picture import ArrayRaster
    from ..support.byte_source import ByteSource

    stored = ByteSource(path)
    source = stored.content if isinstance(stored.content, bytes) else path  # A pipe can be read only once.
    raster = open_source(source, bits=bits, limits=limits)
    if is_jpeg2000(stored.head(32)) and not plain:
        samples = decode(source, sidecar, threads=jobs, limits=limits)
        return ArrayRaster(raster.info, np.atleast_3d(samples))
    if sidecar:
        raise DeringError(f"{path} is not a JPEG 2000 picture, so it takes no sidecar")
    return ArrayRaster(raster.info, raster.read(raster.info.box))


def _rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    ringing, blocks = figures["ringing"], figures["blockiness"]
    rows = [("ringing", f"{ringing['score']:.2f}"), ("ringing area", f"{ringing['area']:.1%} of the picture")]
    if "psnr" in figures:
        rows[0] = ("ringing", f"{ringing['score']:.2f} in the error, beside the reference's edges")
        rows[1] = ("ringing area", f"{rows[1][1]}, found without the reference")
        rows[:0] = [("PSNR", f"{figures['psnr']:.2f} dB"), ("SSIM", f"{figures['ssim']:.4f}")]
    grid = [
        f"every {period:g} {lines} from {offset}"
        for period, offset, lines in zip(blocks["period"], blocks["offset"], ("columns", "rows"), strict=True)
        if period
    ]
    return [*rows, ("blockiness", f"{blocks['score']:.2f}"), ("block grid", ", ".join(grid) or "none found")]


def _measure_patterns(
    ratios: tuple[float, ...], output: Path | None, *, force: bool, quiet: bool, as_json: bool, jobs: int | None
) -> None:
    from dataclasses import asdict, astuple

    from ..files.atomic import write_files
    from ..quality.charts import pattern_curves, plot_curves

    if output:
        if output.suffix.lower()[1:] not in _CHART_FORMATS:
            raise DeringError(f"cannot write {output}: a chart's name must end in .png, .svg or .pdf")
        import_extra("matplotlib", "quality")
    with common.progress_bar(quiet) as progress:
        curves = pattern_curves(ratios, progress, threads=jobs)
    if output:
        write_files([(output, plot_curves(curves, output.suffix.lower()[1:]))], force=force)
    if as_json:
        common.print_json({name: [asdict(point) for point in points] for name, points in curves.items()})
    if as_json or quiet:
        return
    rows = [
        [name, f"{target:g}", *(f"{value:.2f}" for value in astuple(point))]
        for name, points in curves.items()
        for target, point in zip(ratios, points, strict=True)
    ]
    common.print_table(
        rows, header=("codec", "aim", "sinusoid ratio", "blockiness", "circles ratio", "blur", "ringing")
    )

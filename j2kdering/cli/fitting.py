"""What ``encode`` and ``attach`` share: the options that shape a sidecar, and the line that sums one up."""

from __future__ import annotations

from typing import Any

import click

from . import common

_MORPH_OPTIONS = ("partition", "threshold", "min_block", "elements")


def sidecar_options(methods: list[str], page_option: common.Decorator = common.page_option) -> Any:
    return common.options(
        click.option(
            "--method",
            type=click.Choice(methods),
            default="auto",
            help="auto uses a convolutional neural network and further filters, each where it is worth its bytes; "
            "fast has a smaller network, for viewers; wiener is the quickest to decode.  [default: auto]",
        ),
        click.option("--budget", type=common.byte_count, metavar="BYTES", help="Upper limit on the sidecar's size."),
        click.option(
            "--reduced-levels/--no-reduced-levels",
            default=None,
            help="Filter zoomed-out views too.  [default: if tiled, or a side is over 1024]",
        ),
        click.option(
            "--cross-band/--no-cross-band",
            default=None,
            help="Correct each band from the others. Versions before 0.4.0 refuse that.  [default: on]",
        ),
        click.option(
            "--network", type=int, metavar="N", help="In place of the method's own. Release 2 opens only 1 and 2."
        ),
        click.option("--embed", is_flag=True, help="Carry the sidecar inside the picture, leaving one standard file."),
        click.option(
            "--partition",
            type=click.Choice(["dfqp", "range", "canny"]),
            help="morph: how blocks split.  [default: dfqp]",
        ),
        click.option(
            "--threshold", type=click.IntRange(0), metavar="N", help="morph: split above this.  [default: fitted]"
        ),
        click.option("--min-block", type=int, metavar="N", help="morph: side of the smallest block.  [default: 4]"),
        click.option("--elements", type=int, metavar="N", help="morph: structuring elements to try.  [default: 8]"),
        common.bits_option,
        page_option,
    )


def as_settings(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the options that were given, with those of the morphological stage gathered under ``morph``."""
    given = {name: value for name, value in sorted(arguments.items()) if value is not None}
    morph = {name: given.pop(name) for name in _MORPH_OPTIONS if name in given}
    if morph and given["method"] != "morph":
        raise click.UsageError("--partition, --threshold, --min-block and --elements need --method morph")
    if morph:
        from ..stages.morph import MorphOptions

        MorphOptions(**morph)  # A bad value is refused here once, not once for each file of a folder.
    return given | {"morph": morph} if morph else given


def summary(figures: dict[str, Any]) -> str:
    sizes = f"{figures['total_bytes']:,} B ({figures['bpp']:.3f} bpp)"
    if figures["sidecar_bytes"]:
        sidecar = "embedded sidecar" if figures["embedded"] else "sidecar"
        sizes = f"picture {figures['picture_bytes']:,} B + {sidecar} {figures['sidecar_bytes']:,} B = {sizes}"
    if figures["psnr"] is None:
        return f"{sizes}, {'lossless' if figures['lossless'] else 'exact once de-ringed'}"
    quality = f"{sizes}, PSNR {figures['psnr']:.2f} dB"
    if figures.get("max_error") is not None:  # An earlier version's report has none.
        quality += f", largest error {figures['max_error']:,}"
    if not figures["sidecar_bytes"]:
        return f"{quality}, no sidecar"
    gain = f"{quality}, {figures['gross_gain']:+.2f} dB over the same codestream unfiltered"
    if figures.get("sidecar_cost") is None:
        return gain
    cost, left = figures["sidecar_cost"], figures["gross_gain"] - figures["sidecar_cost"]
    return f"{gain}; the sidecar's bytes cost {cost:.2f} dB, which leaves {left:+.2f} dB over --method none"

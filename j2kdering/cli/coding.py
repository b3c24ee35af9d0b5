"""The options of ``encode`` that shape the JPEG 2000 picture."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import click

from . import common

_MARKS = {
    "bypass": "Skip arithmetic coding in the lower bit-planes.",
    "segmentation_symbols": "Mark the end of each bit-plane.",
    "sop": "Mark the start of each packet.",
    "eph": "Mark the end of each packet header.",
    "plt": "Index the packets.",
    "tlm": "Index the tile-parts.",
}
_LAYOUT = ("tile", "levels", "layers", "layer_rates", "progression", "code_block", "precincts", "tile_parts", *_MARKS)


def positive(value: str) -> float:
    if not re.fullmatch(r"(\d{1,20}\.?\d*|\.\d+)(e-?\d)?", value) or not float(value):
        common.refuse_comma(value)
        raise click.BadParameter(f"{value!r} is not a number above 0")
    return float(value)


def quality(value: str) -> float:
    if not 1 <= positive(value) <= 100:
        raise click.BadParameter(f"{value!r} is not from 1 to 100")
    return float(value)


def ratio(value: str) -> float:
    """Parse a compression ratio, which people write either way round.

    >>> ratio("20"), ratio("20:1"), ratio("1:20"), ratio("5:2")
    (20.0, 20.0, 20.0, 2.5)
    """
    common.refuse_comma(value)
    first, colon, second = value.partition(":")
    if not colon:
        return positive(value)
    smaller, larger = sorted((positive(first), positive(second)))
    return larger / smaller


def _size(value: str) -> int | list[int]:
    if not re.fullmatch(r"\d{1,10}(x\d{1,10})?", value):
        raise click.BadParameter(f"{value!r} is not a size such as 64 or 64x32")
    return [int(side) for side in value.split("x")] if "x" in value else int(value)


def _listed(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def list_of(value: str) -> list[Any]:
        return [parse(item.strip()) for item in value.split(",")]

    return list_of


def _switch(name: str, description: str) -> Any:
    flag = name.replace("_", "-")
    return click.option(f"--{flag}/--no-{flag}", default=None, help=description)


container_option = click.option(
    "--container", type=click.Choice(["jp2", "j2k"]), help="j2k is a bare codestream.  [default: by suffix]"
)

options = common.options(
    click.option(
        "--effort",
        type=click.IntRange(0, 2),
        metavar="0|1|2",
        help="0: OpenJPEG. 1: optimised quantisation. 2: also error feedback.  [default: 2]",
    ),
    click.option(
        "--tune",
        type=click.Choice(["psnr", "balanced", "visual"]),
        help="psnr gives the least error; balanced and visual give up some PSNR to look better.  "
        "[default for 8-bit grey and colour: balanced with a size, visual with --quality; otherwise psnr]",
    ),
    click.option(
        "--profile",
        type=click.Choice(["web", "ndnp", "iiif"]),
        help="A set of the options below; each overrides it. web is for image servers and range requests.",
    ),
    click.option("--tile", type=_size, metavar="N|WxH", help="Tile size.  [default: none if small, else 2048 or 1024]"),
    click.option("--levels", type=int, metavar="N", help="Wavelet levels.  [default: 5, or fewer if small or flat]"),
    click.option("--layers", type=int, metavar="N", help="Quality layers.  [default: 1]"),
    click.option(
        "--layer-rates", type=_listed(positive), metavar="BPP,...", help="Bits per pixel at the end of each layer."
    ),
    click.option(
        "--progression",
        type=click.Choice(["LRCP", "RLCP", "RPCL", "PCRL", "CPRL"], case_sensitive=False),
        help="Order of the packets.  [default: LRCP]",
    ),
    click.option("--code-block", type=_size, metavar="N|WxH", help="Code-block size.  [default: 64]"),
    click.option(
        "--precincts",
        type=_listed(_size),
        metavar="N|WxH,...",
        help="Precinct sizes, from the highest resolution down.",
    ),
    click.option(
        "--tile-parts",
        type=click.Choice(["none", "resolution", "layer", "component"]),
        help="Start a tile-part whenever this changes.  [default: none]",
    ),
    *(_switch(name, description) for name, description in _MARKS.items()),
)


def checked(given: dict[str, Any]) -> dict[str, Any]:
    """Refuse bad values once, not once for each file of a folder, and return the settings to record."""
    from ..jpeg2000.writing.encoder import MAX_EFFORT, check_effort, check_htj2k
    from ..jpeg2000.writing.profiles import coding_options

    effort = MAX_EFFORT if given["effort"] is None else given["effort"]
    check_effort(effort, given["tune"] or "psnr")
    if "htj2k" in given:
        check_htj2k(effort)
    # How many layers the rates make depends on the target, which may be known only with the picture.
    layers = {"layers": None} if given["layer_rates"] else {}
    coding_options(given["profile"], {name: given.get(name) for name in ("htj2k", *_LAYOUT)} | layers)
    if given["profile"] or given["layer_rates"]:
        return given
    # Release 1 recorded these two in a folder's report, and a run resumes only with equal settings.
    return given | {"layers": given["layers"] or 1, "progression": given["progression"] or "LRCP"}

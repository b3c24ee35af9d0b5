"""``j2kdering info``."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import DeringError
from ..support.flags import with_flags
from ..support.limits import Limits
from . import common, paths

if TYPE_CHECKING:
    from ..jpeg2000 import Jpeg2000Image
    from ..sidecar import Sidecar

Facts = dict[str, Any]


@click.command(short_help="Describe pictures and sidecars.")
@paths.inputs_argument("files", "FILE")
@common.sidecar_option
@common.partial_option
@common.shared_options
@common.limit_options
def info(
    files: tuple[Path, ...],
    sidecar: Path | None,
    partial: bool,
    quiet: bool,
    as_json: bool,
    jobs: int | None,
    limits: Limits,
) -> None:
    """Describe each FILE, a JPEG 2000 picture or a sidecar (- is standard input), without decoding it.

    A picture's sidecar is checked against it; the exit status is 1 if it is damaged or belongs to another.
    """
    sound = True
    for path in files:
        facts: Facts = {}
        try:
            with common.showing_warnings(about=path):
                _gather(facts, path, sidecar, partial, limits)
        except DeringError as error:
            cause, sound = {"error": with_flags(error)}, False
        else:
            cause = {}
        if as_json:
            common.print_json({"file": str(path)} | facts | cause)
        elif facts and not quiet:
            common.print_table(_rows(facts), title=path)
        if cause:
            common.say(f"error: {path}: {cause['error']}", stderr=True)
    if not sound:
        click.get_current_context().exit(1)


def _gather(facts: Facts, path: Path, given: Path | None, partial: bool, limits: Limits) -> None:
    """Add to ``facts`` step by step, so that a bad sidecar still leaves those of the picture."""
    from ..decoder import open_picture
    from ..jpeg2000 import open_image
    from ..sidecar import check_units, is_sidecar, read_sidecar
    from ..support.byte_source import ByteSource
    from ..support.names import SIDECAR_SUFFIX, sidecar_path

    stored = ByteSource(paths.content_of(path))
    if is_sidecar(stored.head(16)) or path.suffix == SIDECAR_SUFFIX:
        limits.check_sidecar(stored.size)
        alone = read_sidecar(stored.head(stored.size), limits)
        check_units(alone)
        facts["sidecar"] = _sidecar_facts(alone, str(path))
        return
    source = path if stored.path else stored.data
    image = open_image(source, limits=limits, partial=partial)
    picture = image.info
    facts["picture"] = {
        **{
            name: getattr(picture, name)
            for name in ("width", "height", "channels", "bits", "signed", "colour", "alpha")
        },
        "icc_bytes": len(picture.icc or b""),
        "dpi": picture.dpi,
        "metadata": picture.metadata.describe(),
        "faults": image.faults,
        "bytes": image.size,
        "bpp": round(8 * image.size / picture.box.area, 6),
    }
    facts["coding"] = image.describe()
    paired = open_picture(source, given, partial=partial, limits=limits)
    paired.check_sidecar()
    if paired.sidecar is None:
        facts["sidecar"] = None
        return
    usual_place = "embedded" if _holds(image, paired.sidecar) else sidecar_path(path)
    facts["sidecar"] = _sidecar_facts(paired.sidecar, str(given or usual_place))


def _holds(image: Jpeg2000Image, sidecar: Sidecar) -> bool:
    try:
        return image.embedded_sidecar() == sidecar.data
    except DeringError:  # It is cut off, and another serves.
        return False


def _sidecar_facts(sidecar: Sidecar, place: str) -> Facts:
    return {"place": place, **sidecar.describe(), "bytes": sidecar.size, "stages": sidecar.stage_bytes()}


def _rows(facts: Facts) -> Iterator[tuple[str, str]]:
    if picture := facts.get("picture"):
        alpha = " and alpha" if picture["alpha"] else ""
        colour = "XYZ" if picture["colour"] == "xyz" else picture["colour"]
        yield "picture", f"{_shape(picture)}, {colour}{alpha}"
        yield "size", f"{picture['bytes']:,} B ({picture['bpp']:.3f} bpp)"
        yield "ICC profile", f"{picture['icc_bytes']:,} B" if picture["icc_bytes"] else "none"
        yield "resolution", "{:g} × {:g} dpi".format(*picture["dpi"]) if picture["dpi"] else "none"
        yield from ((name.replace("_", " "), str(value)) for name, value in picture["metadata"].items())
        yield from (("fault", fault) for fault in picture["faults"])
    for name, value in facts.get("coding", {}).items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        yield name.replace("_", " "), str(value)
    if sidecar := facts.get("sidecar"):
        yield "sidecar", f"{sidecar['place']}, {sidecar['bytes']:,} B, version {sidecar['version']}"
        yield "  made for", "this picture" if picture else _shape(sidecar)
        yield "  units", f"{sidecar['units']:,} of {sidecar['unit_size']} pixels a side"
        if reductions := sidecar["reduced_levels"]:
            yield "  also filters", ", ".join(f"1/{2**reduce}" for reduce in reductions)
        yield from ((f"  {stage}", f"{size:,} B") for stage, size in sidecar["stages"].items())
    elif "sidecar" in facts:
        yield "sidecar", "none"


def _shape(facts: Facts) -> str:
    shape = "{width} × {height}, {channels} × {bits} bits".format(**facts)
    return f"{shape} signed" if facts["signed"] else shape

"""Run the benchmark and print its tables."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import click

from j2kdering.cli.common import print_table, say
from j2kdering.jpeg2000 import openjpeg_version
from j2kdering.kernels import backend_name
from j2kdering.support.arguments import thread_count
from j2kdering.support.threads import serial_blas

from ..papers.checks import speed as speed_of_measures
from . import (
    bands,
    bounds,
    commands,
    costs,
    gains,
    htj2k,
    huge,
    large,
    layers,
    marks,
    morphology,
    qualities,
    visual,
    zoom,
)
from .pictures import Picture, megapixel, patchwork, typed_page

Row = dict[str, Any]

USUAL_PARTS = ("costs", "gains", "peers", "grey", "visual", "quality", "marks", "zoom", "profiles", "layers", "large")
PARTS = (*USUAL_PARTS, "commands", "htj2k", "bands", "bounds", "replay", "measures", "table2", "huge")
_FORMATS = {
    **dict.fromkeys(("gross", "net", "least", "encoder", "plain", "least plain", "least net"), "+.3f"),
    **dict.fromkeys(("ms", "MiB", "ns/px", "sidecar"), ".0f"),
    **dict.fromkeys(("ssim", "worst loss"), ".4f"),
    **dict.fromkeys(("bpp", "total bpp"), ".3g"),
    **dict.fromkeys(("share", "filled"), ".2%"),
    **dict.fromkeys(("Butteraugli", "levels' cost"), ".3f"),
    "saved": ".1%",
}
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("folders", nargs=-1, required=True, type=_FOLDER)
@click.option("--bpp", "rates", multiple=True, type=float, default=(*gains.LOW_RATES, 1, 2), show_default=True)
@click.option("--part", "parts", multiple=True, type=click.Choice(PARTS), default=USUAL_PARTS, show_default=True)
@click.option("--side", default=16384, show_default=True, help="The side of the huge picture.")
@click.option("--page", "pages", multiple=True, type=Path, help="A scanned page, for the zoom and the profiles.")
@click.option("--scene", "scenes", multiple=True, type=Path, help="A picture of many bands, for that part.")
@click.option("--maps", type=_FOLDER, help="Draw each plain picture's ringing map in this folder.")
@click.option("--json", "record", type=click.Path(path_type=Path), help="Also write every row to this file.")
def main(
    folders: tuple[Path, ...],
    rates: tuple[float, ...],
    parts: tuple[str, ...],
    side: int,
    pages: tuple[Path, ...],
    scenes: tuple[Path, ...],
    maps: Path | None,
    record: Path | None,
) -> None:
    """Measure j2kdering on the PNG pictures of FOLDERS. Gains are given for each; the other parts use the first.

    In a table of gains, encoder is what any reader gets over OpenJPEG at the picture's own bytes, and gross is what
    the sidecar adds to that. Low is the mean over 0.125, 0.25 and 0.5 bpp, the only rates for the further folders
    and for grey. Filled is the least share of a size that was used.

    Ssim, ringing and blockiness are the scores on OpenJPEG's rows and changes on the others.
    """
    os.environ["COLUMNS"] = "200"  # Long lines read better than folded figures.
    say(f"kernels: {backend_name()}; {openjpeg_version()}")
    results: dict[str, list[dict[str, Any]]] = {}

    def show(title: str, rows: Iterable[dict[str, Any]]) -> None:
        results[title] = list(rows)
        columns = list(dict.fromkeys(name for row in results[title] for name in row))
        cells = ([_formatted(name, row.get(name, "")) for name in columns] for row in results[title])
        print_table(cells, header=columns, title=title)
        if record:
            record.write_text(json.dumps(results, indent=1))

    def show_gains(title: str, pictures: list[Picture], at: Iterable[float], *, detailed: bool = False) -> None:
        peers = detailed and "peers" in parts
        rows = _for_each(partial(gains.measure, rates=list(at), detailed=detailed, peers=peers, maps=maps), pictures)
        results[f"pictures: {title}"] = rows
        show(f"gains: {title}", gains.summarise(rows))

    first, low_rates = _load(folders[0]), [bpp for bpp in rates if bpp <= max(gains.LOW_RATES)]
    if "costs" in parts:
        colour = Picture("mosaic", megapixel(first), 8)
        show("encoding 1024 × 1024 RGB", costs.encoding(colour.pixels))
        show("decoding 1024 × 1024 RGB at 0.25 bpp", costs.decoding(colour.pixels, every_kernel=True))
        show("decoding 1024 × 1024 grey at 0.25 bpp", costs.decoding(colour.in_grey().pixels, every_kernel=False))
    if "commands" in parts:
        colour = Picture("mosaic", patchwork(first, *commands.SIZE), 8)
        show("commands: 6144 × 4096 RGB at 1 bpp", commands.encoding(colour))
        if pages:
            scans = patchwork([Picture.load(path) for path in pages], *commands.SIZE)
            show("commands: the same in grey, of pages", commands.encoding(Picture("pages", scans, 8).in_grey()))
        show("commands: the default's memory", commands.memory(first))
    if "htj2k" in parts:
        show("HTJ2K, over OpenJPEG's classic file", gains.summarise(_for_each(htj2k.measure, first)))
        show("HTJ2K without loss, over OpenJPH", htj2k.lossless(first))
        show("decoding 2048 × 1024 RGB at 2 bpp", htj2k.decoding(patchwork(first, 2048, 1024)))
        mosaic = Picture("mosaic", patchwork(first, *commands.SIZE), 8)
        show("commands: HTJ2K, 6144 × 4096 RGB at 1 bpp", commands.encoding(mosaic, htj2k.COMMANDS))
    if "bands" in parts and scenes:
        show("many bands", _for_each(bands.measure, scenes))
        show("time with the stage across bands", (row for scene in scenes for row in bands.time_of_the_stage(scene)))
        show("time for each of 224 bands, over each of 13", bands.time_of_a_band(Picture.load(scenes[0])))
    if "bounds" in parts:
        measured = [picture for folder in folders[1:] for picture in _load(folder)]
        measured += [band for scene in scenes for band in bounds.bands_of(Picture.load(scene))]
        rows = _for_each(bounds.measure, measured)
        show("a bound on the error, over each peer's bytes", [*rows, bounds.medians(rows)])
        show("a bound on 6144 × 4096 RGB", bounds.mosaic(first))
    if "large" in parts:
        show("a 256-pixel tile of 24 megapixels", large.viewer_tiles(first))
        show("sharing the sidecar: 3840 × 2600 at 0.25 bpp", large.sharing(first))
    if "gains" in parts:
        show_gains(folders[0].name, first, rates, detailed=True)
        for folder in folders[1:]:
            show_gains(folder.name, _load(folder), low_rates)
    if "grey" in parts:
        show_gains(f"{folders[0].name} in grey", [picture.in_grey() for picture in first], low_rates)
    if "visual" in parts:
        show("tunings, over OpenJPEG", visual.summarise(_for_each(visual.measure, first), ("plain", "SSIMULACRA2")))
    if "quality" in parts:
        show("by quality", qualities.summarise(_for_each(qualities.measure, first)))
    for folder in folders if "marks" in parts else ():
        show(f"faint marks: {folder.name}", marks.summarise(_for_each(marks.measure, _load(folder))))
    if "zoom" in parts:
        show("net gain at each level", _for_each(zoom.reduced_levels, _viewed(folders, pages)))
    if "profiles" in parts:
        show("profiles, in any reader", _for_each(zoom.profiles, _viewed(folders[:1], pages)))
    if "layers" in parts:
        show("layers: over OpenJPEG's at the same bytes", visual.summarise(_for_each(layers.measure, first), ("net",)))
    with costs.on_cores(1):
        if "replay" in parts:
            show("replay: 0.1% of samples off by one, at 0.25 bpp", morphology.other_decoder(first, 0.25))
        if "measures" in parts:
            show("measures", ({"speed": line} for line in speed_of_measures()))
        for picture in first if "table2" in parts else ():
            show(f"table2: {picture.name}", morphology.table_2(picture))
        if "huge" in parts:
            show("huge: RGB at 0.25 bpp, auto", huge.measure(first, side))


def _for_each(measure: Callable[[Any], list[Row]], pictures: Iterable[Picture | Path]) -> list[Row]:
    """For measures that are not timed, and so may share the machine."""
    with serial_blas(), ProcessPoolExecutor(thread_count(None)) as pool:
        return [row for rows in pool.map(measure, pictures) for row in rows]


def _viewed(folders: tuple[Path, ...], pages: tuple[Path, ...]) -> list[Picture]:
    """Pictures that are large enough to be seen reduced: a mosaic of each folder, and pages."""
    scans = [Picture.load(path) for path in pages]
    mosaics = [Picture(folder.name, patchwork(_load(folder), 2048, 1024), 8) for folder in folders]
    return [*mosaics, *scans, *(scan.stretched() for scan in scans), typed_page()]


def _load(folder: Path) -> list[Picture]:
    if not (paths := sorted(folder.glob("*.png"))):
        raise click.UsageError(f"{folder} holds no PNG")
    return [Picture.load(path) for path in paths]


def _formatted(column: str, value: object) -> str:
    return format(value, _FORMATS.get(column, ".2f")) if isinstance(value, float) else str(value)


if __name__ == "__main__":
    main()

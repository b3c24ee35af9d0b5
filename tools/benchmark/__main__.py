"""Run the benchmark and print its tables."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from j2kdering.cli.common import print_table, say
from j2kdering.jpeg2000 import openjpeg_version
from j2kdering.kernels import backend_name

from ..papers.checks import speed as speed_of_measures
from . import costs, gains, huge, morphology
from .pictures import Picture, megapixel

PARTS = ("gains", "peers", "costs", "replay", "measures", "table2", "huge")
_FORMATS = {
    **dict.fromkeys(("gross", "net", "least"), "+.3f"),
    **dict.fromkeys(("ms", "MiB", "ns/px", "sidecar"), ".0f"),
    **dict.fromkeys(("ssim", "worst loss"), ".4f"),
    **dict.fromkeys(("bpp", "total bpp"), "g"),
    "saved": ".1%",
    "share": ".2%",
}
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("folders", nargs=-1, required=True, type=_FOLDER)
@click.option("--bpp", "rates", multiple=True, type=float, default=(0.125, 0.25, 0.5), show_default=True)
@click.option("--part", "parts", multiple=True, type=click.Choice(PARTS), default=PARTS[:5], show_default=True)
@click.option("--side", default=16384, show_default=True, help="The side of the huge picture.")
@click.option("--maps", type=_FOLDER, help="Draw each plain picture's ringing map in this folder.")
@click.option("--json", "record", type=click.Path(path_type=Path), help="Also write every row to this file.")
def main(
    folders: tuple[Path, ...],
    rates: tuple[float, ...],
    parts: tuple[str, ...],
    side: int,
    maps: Path | None,
    record: Path | None,
) -> None:
    """Measure j2kdering on the PNG pictures of FOLDERS. Gains are given for each; the other parts use the first.

    In the table of gains, ssim, ringing and blockiness are the scores on the plain rows and changes on the others.
    """
    say(f"kernels: {backend_name()}; {openjpeg_version()}")
    results: dict[str, list[dict[str, Any]]] = {}

    def show(title: str, rows: Iterable[dict[str, Any]]) -> None:
        results[title] = list(rows)
        columns = list(dict.fromkeys(name for row in results[title] for name in row))
        cells = ([_formatted(name, row.get(name, "")) for name in columns] for row in results[title])
        print_table(cells, header=columns, title=title)

    first = _load(folders[0])
    if "costs" in parts:
        show("costs: 1024 × 1024 RGB at 0.25 bpp", costs.measure(megapixel(first)))
    with costs.on_cores(1):
        for folder in folders if "gains" in parts else ():
            peers = "peers" in parts and folder == folders[0]
            rows = [row for picture in _load(folder) for row in gains.measure(picture, rates, peers=peers, maps=maps)]
            results[f"pictures: {folder.name}"] = rows
            show(f"gains: {folder.name}", gains.summarise(rows))
        if "replay" in parts:
            show("replay: 0.1% of samples off by one, at 0.25 bpp", morphology.other_decoder(first, 0.25))
        if "measures" in parts:
            show("measures", ({"speed": line} for line in speed_of_measures()))
        for picture in first if "table2" in parts else ():
            show(f"table2: {picture.name}", morphology.table_2(picture))
        if "huge" in parts:
            show("huge: RGB at 0.25 bpp, auto", huge.measure(first, side))
    if record:
        record.write_text(json.dumps(results, indent=1))


def _load(folder: Path) -> list[Picture]:
    if not (paths := sorted(folder.glob("*.png"))):
        raise click.UsageError(f"{folder} holds no PNG")
    return [Picture.load(path) for path in paths]


def _formatted(column: str, value: object) -> str:
    return format(value, _FORMATS.get(column, ".2f")) if isinstance(value, float) else str(value)


if __name__ == "__main__":
    main()

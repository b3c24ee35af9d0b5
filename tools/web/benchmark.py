"""Time the npm package in Node beside @cornerstonejs/codec-openjpeg, and weigh its download. Run `make web` first."""

from __future__ import annotations

import gzip
import json
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import click

import j2kdering
from j2kdering.cli.common import print_table

from ..benchmark.costs import on_cores
from ..benchmark.pictures import Picture, megapixel
from .build import DIST, WEB

RATES = (0.25, 0.5, 1.0)


def times_in_node(picture: Picture, bpp: float) -> dict[str, list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        fast, auto = Path(folder, "fast.jp2"), Path(folder, "auto.jp2")
        j2kdering.encode(picture.pixels, bpp=bpp, method="fast").save(fast)
        j2kdering.encode(picture.pixels, bpp=bpp).save(auto)
        with on_cores(1):
            times: dict[str, list[float]] = json.loads(
                subprocess.check_output(["node", WEB / "benchmark.js", fast, auto])
            )
    return times


def speed_rows(picture: Picture) -> Iterator[list[str]]:
    for bpp in RATES:
        times = times_in_node(picture, bpp)

        def ratio(name: str, base: str, times: dict[str, list[float]] = times) -> str:
            return f"{statistics.median(a / b for a, b in zip(times[name], times[base], strict=True)):.2f}"

        filtered = (f"{ratio(name, 'plain')} ({ratio(name, 'peer')})" for name in ("fast", "auto"))
        yield [picture.name, f"{bpp:g}", f"{statistics.median(times['peer']):.0f}", ratio("plain", "peer"), *filtered]


def download_rows() -> Iterator[list[str]]:
    groups = {"scripts": list(DIST.rglob("*.js"))}
    groups |= {path.name: [path] for path in [DIST / "dering.wasm", *sorted(DIST.glob("*.bin"))]}
    for name, paths in groups.items():
        yield [name, f"{sum(len(gzip.compress(path.read_bytes())) for path in paths) / 1000:.0f}"]


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    colour = Picture("RGB", megapixel([Picture.load(path) for path in sorted(folder.glob("*.png"))]), 8)
    grey = Picture("grey", colour.in_grey().pixels, 8)
    header = ["1024 × 1024", "bpp", "peer, ms", "plain over peer", "fast over plain (peer)", "auto over plain (peer)"]
    print_table([*speed_rows(colour), *speed_rows(grey)], header=header, title="decoding in Node")
    print_table(download_rows(), header=["file", "kB gzipped"], title="download")


if __name__ == "__main__":
    main()

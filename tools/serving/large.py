"""What large requests cost: memory and a tile's wait under the largest images, and the manifest of a long book."""

from __future__ import annotations

import os
import statistics
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import click

import j2kdering
from j2kdering.picture import Box

from .clients import Answer, fetch_all
from .servers import Server, j2kdering_server
from .speed import TILE, Copies, tile_path

JOBS = 8
IMAGES = {
    "4096 × 4096, JPEG": "0,0,4096,4096/max/0/default.jpg",
    "4096 × 4096, turned PNG": "0,0,4096,4096/max/!90/default.png",
    "the whole, scaled to `max`, WebP": "full/max/0/default.webp",
    "2048 × 2048, JPEG": "0,0,2048,2048/max/0/default.jpg",
}
IMAGES_HEADER = (f"{JOBS} requests for", "peak MiB", "tile, idle ms", "tile, loaded: median ms", "worst ms", "ratio")
BOOK_LENGTHS = (500, 1000, 2000)
BOOKS_HEADER = ("pages", "first: CPU ms a page", "again")
IDLE_TILES = 12
SAMPLE_SECONDS = 0.02


def images(coded: j2kdering.Coded, folder: Path, cores: Sequence[int]) -> Iterator[tuple[str, ...]]:
    copies = Copies(coded, folder)
    for label, image in IMAGES.items():
        with j2kdering_server(folder, cores, "-j", str(JOBS)) as server, ThreadPoolExecutor(2) as pool:
            tiles = _unseen_tiles(copies)
            idle = statistics.median(_seconds(server, next(tiles)) for _ in range(IDLE_TILES))
            load = pool.submit(fetch_all, server, [f"{copies.new()}/{image}" for _ in range(JOBS)], JOBS)

            peak, loaded = pool.submit(_peak_bytes, server, load), []
            while not load.done():
                time.sleep(5 * idle)
                loaded.append(_seconds(server, next(tiles)))
            if any(answer.status != 200 for answer in load.result()):
                raise click.ClickException(f"{image} was refused")
        median = statistics.median(loaded)
        times = (f"{1000 * seconds:.0f}" for seconds in (idle, median, max(loaded)))
        yield label, f"{peak.result() / 2**20:.0f}", *times, f"{median / idle:.1f}×"


def books(coded: j2kdering.Coded, folder: Path, cores: Sequence[int]) -> Iterator[tuple[str, ...]]:
    coded.save(folder / "page.jp2")
    with j2kdering_server(folder, cores) as server:
        _seconds(server, "page.jp2/manifest.json")
        for length in BOOK_LENGTHS:
            (folder / str(length)).mkdir()
            for number in range(length):
                os.link(folder / "page.jp2", folder / str(length) / f"p{number}.jp2")
            costs = []
            for _ in range(2):
                before = server.cpu_seconds()
                _seconds(server, f"{length}/manifest.json")
                costs.append(f"{1000 * (server.cpu_seconds() - before) / length:.2f}")
            yield f"{length:,}", *costs


def _peak_bytes(server: Server, load: Future[list[Answer]]) -> int:
    peak = 0
    while not load.done():
        peak = max(peak, server.resident_bytes())
        time.sleep(SAMPLE_SECONDS)
    return peak


def _unseen_tiles(copies: Copies) -> Iterator[str]:
    """Yield tiles that do not touch, so that none finds its samples decoded."""
    corners = copies.box.cells(2 * TILE, 2 * TILE)
    regions = [Box(corner.x, corner.y, TILE, TILE) for corner in corners]
    while True:
        name = copies.new()
        yield from (tile_path(name, region, 1) for region in regions)


def _seconds(server: Server, path: str) -> float:
    (answer,) = fetch_all(server, [path], 1)
    if answer.status != 200:
        raise click.ClickException(f"{path} got status {answer.status}")
    return answer.seconds

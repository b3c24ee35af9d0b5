"""Tiles per second and the 99th percentile, beside IIPImage on the same file."""

from __future__ import annotations

import io
import itertools
import random
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import click
import numpy as np
from PIL import Image

import j2kdering
from j2kdering.picture import Box

from .clients import Answer, fetch, fetch_all
from .servers import Server, iipimage_server, j2kdering_server

TILE = 512
PEER = "IIPImage"
ORDERS = ("in rows", "shuffled", "isolated", "zoomed out")
HEADER = ("order", "server", "tiles/s", "ratio", "p99 ms", "ratio", "CPU ms", "kB")
LEAST_PSNR = 38
"""Of a served tile against the decoded one. It catches a server that leaves out quality layers."""


@dataclass
class Tally:
    rates: list[float] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    cpu_seconds: float = 0

    @property
    def p99(self) -> float:
        return float(np.percentile([answer.seconds for answer in self.answers], 99))


class Copies:
    """Each round reads new copies of the file, so no server is ever asked for a tile twice."""

    def __init__(self, coded: j2kdering.Coded, folder: Path) -> None:
        self._coded, self._folder, self._numbers = coded, folder, itertools.count()
        reader = j2kdering.Reader(coded.image)
        self.box = Box(0, 0, reader.width, reader.height)

    def new(self) -> str:
        name = f"copy-{next(self._numbers)}.jp2"
        self._coded.save(self._folder / name)
        return name


def compare(
    coded: j2kdering.Coded, folder: Path, cores: Sequence[int], *, rounds: int, clients: int
) -> Iterator[tuple[str, ...]]:
    copies, workers = Copies(coded, folder), ("--workers", str(len(cores)))
    with ExitStack() as stack:
        servers = {
            PEER: stack.enter_context(iipimage_server(folder, cores)),
            "plain": stack.enter_context(j2kdering_server(folder, cores, *workers, "--plain")),
            "fast": stack.enter_context(j2kdering_server(folder, cores, *workers)),
        }
        for label, server in servers.items():
            name = copies.new()
            _check_tile(label, server, folder / name)
            fetch_all(server, _tiles(name, copies.box, 1)[: 4 * clients], clients)  # Warms up every worker.
        for order in ORDERS:
            tallies = {label: Tally() for label in servers}
            for _ in range(rounds):
                paths = _paths(order, copies)
                for label, server in servers.items():
                    _time_round(server, paths, clients, tallies[label])
            for label, tally in tallies.items():
                yield (order, label, *_figures(tally, tallies[PEER]))


def _paths(order: str, copies: Copies) -> list[str]:
    if order == "in rows":
        return _tiles(copies.new(), copies.box, 1)
    if order == "shuffled":
        paths = _tiles(copies.new(), copies.box, 1)
        return random.Random(0).sample(paths, len(paths))
    names = [copies.new() for _ in range(4)]
    if order == "zoomed out":
        return [path for name in names for path in _tiles(name, copies.box, 2)]
    # The same tiles, but no two of one copy touch, so none finds its margins decoded.
    tiles = copies.box.cells(TILE, TILE)
    return [tile_path(names[tile.x // TILE % 2 + tile.y // TILE % 2 * 2], tile, 1) for tile in tiles]


def _tiles(name: str, picture: Box, factor: int) -> list[str]:
    return [tile_path(name, region, factor) for region in picture.cells(TILE * factor, TILE * factor)]


def tile_path(name: str, region: Box, factor: int) -> str:
    size = f"{region.width // factor},{region.height // factor}"
    return f"{name}/{','.join(map(str, region))}/{size}/0/default.jpg"


def _check_tile(label: str, server: Server, path: Path) -> None:
    region = Box(TILE, 0, TILE, TILE)
    served = np.asarray(Image.open(io.BytesIO(fetch(server, tile_path(path.name, region, 1)))))
    if j2kdering.quality.psnr(j2kdering.decode(path, region=region, plain=label != "fast"), served) < LEAST_PSNR:
        raise click.ClickException(f"{label} does not serve the decoded picture")


def _time_round(server: Server, paths: list[str], clients: int, tally: Tally) -> None:
    for name in {path.partition("/")[0] for path in paths}:
        fetch(server, f"{name}/info.json")  # As a viewer does first.
    cpu_before, start = server.cpu_seconds(), time.perf_counter()
    answers = fetch_all(server, paths, clients)
    tally.rates.append(len(answers) / (time.perf_counter() - start))
    tally.cpu_seconds += server.cpu_seconds() - cpu_before
    tally.answers += answers
    if failed := [answer for answer in answers if answer.status != 200]:
        raise click.ClickException(f"{failed[0].path} got status {failed[0].status}")


def _figures(tally: Tally, peer: Tally) -> tuple[str, ...]:
    slower = statistics.median(theirs / ours for theirs, ours in zip(peer.rates, tally.rates, strict=True))
    return (
        f"{statistics.median(tally.rates):.1f}",
        f"{slower:.2f}×",
        f"{1000 * tally.p99:.0f}",
        f"{tally.p99 / peer.p99:.2f}×",
        f"{1000 * tally.cpu_seconds / len(tally.answers):.1f}",
        f"{statistics.mean(answer.size for answer in tally.answers) / 1000:.0f}",
    )

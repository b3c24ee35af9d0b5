"""A bounded run of mixed requests, bad ones among them, with the server's memory sampled."""

from __future__ import annotations

import random
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import click
import numpy as np

import j2kdering
from j2kdering.picture import Samples
from j2kdering.server.pictures import MAX_OPEN

from .clients import Answer, fetch_all
from .servers import Server, j2kdering_server

HEADER = ("requests", "peak MiB", "statuses")
PARTS = 10
SECONDS_BETWEEN_SAMPLES = 0.1
OVERLOADED = 503
SMALL_SIDE = 600
BAD_PATHS = (
    "absent.jp2/info.json",
    "../outside.jp2/info.json",
    "%2e%2e%2foutside.jp2/full/max/0/default.jpg",
    "%00.jp2/info.json",
    "large.jp2/full/%5E99999,99999/0/default.jpg",
    "large.jp2/0,0,0,0/max/0/default.jpg",
    "large.jp2/full/0,/0/default.png",
    "large.jp2/full/max/45/default.jpg",
    "large.jp2/full/max/0/default.exe",
    "large.jp2/pct:nan,0,1,1/max/0/default.jpg",
    "cut.jp2/full/max/0/default.jpg",
    "text.jp2/info.json",
)


def soak(
    large: j2kdering.Coded, pixels: Samples, folder: Path, cores: Sequence[int], *, requests: int, clients: int
) -> Iterator[tuple[str, ...]]:
    large.save(folder / "large.jp2")
    small_names = _save_small_pictures(pixels[:SMALL_SIDE, :SMALL_SIDE], folder)
    choices = random.Random(0)
    with j2kdering_server(folder, cores, "--workers", str(len(cores))) as server:
        for part in range(PARTS):
            done = requests * (part + 1) // PARTS
            count = done - requests * part // PARTS
            paths = [_path(choices, pixels.shape, small_names) for _ in range(count)]
            answers, peak = _watched(server, paths, clients)
            _check(answers)
            statuses = sorted(Counter(answer.status for answer in answers).items())
            yield str(done), f"{peak / 2**20:.0f}", ", ".join(f"{status}: {count}" for status, count in statuses)


def _save_small_pictures(pixels: Samples, folder: Path) -> list[str]:
    """More of them than the server keeps open, of several kinds, with two that are damaged."""
    kinds = {
        "colour": j2kdering.encode(pixels, bpp=0.5, method="fast"),
        "alpha": j2kdering.encode(np.dstack([pixels, pixels[:, :, 0]]), bpp=0.5, method="wiener"),
        "signed": j2kdering.encode(pixels[:, :, 1].astype(np.int16) * 8 - 1024, bits=12, bpp=0.5, method="fast"),
    }
    names = []
    for number in range(MAX_OPEN // 2):
        for kind, coded in kinds.items():
            names.append(f"{kind}-{number}.jp2")
            coded.save(folder / names[-1])
    shutil.copy(folder / "signed-0.jp2.dering", folder / "colour-0.jp2.dering")
    (folder / "cut.jp2").write_bytes(kinds["colour"].image[:5000])
    (folder / "text.jp2").write_text("no picture")
    return names


def _path(choices: random.Random, shape: tuple[int, ...], small_names: list[str]) -> str:
    (kind,) = choices.choices(("tile", "region", "small", "info", "bad"), weights=(35, 10, 20, 15, 20))
    if kind == "bad":
        return choices.choice(BAD_PATHS)
    if kind == "info":
        return f"{choices.choice(small_names)}/{choices.choice(('info.json', 'manifest.json'))}"
    if kind == "tile":
        side = 512 << choices.choice((0, 0, 0, 1, 2))
        x, y = choices.randrange(0, shape[1], side), choices.randrange(0, shape[0], side)
        return f"large.jp2/{x},{y},{side},{side}/%5E!512,512/0/default.jpg"
    name, side = ("large.jp2", min(shape[:2])) if kind == "region" else (choices.choice(small_names), SMALL_SIDE // 2)
    corner = f"{choices.randrange(side)},{choices.randrange(side)}"
    region = f"{corner},{choices.randint(1, 1500)},{choices.randint(1, 1500)}"
    size = choices.choice(("%5E200,", "%5E!400,400", "%5E300,100"))
    if size == "%5E200,":
        region = choices.choice(("full", "square"))
    turn, quality = choices.choice(("0", "90", "!180")), choices.choice(("default", "gray", "bitonal"))
    return f"{name}/{region}/{size}/{turn}/{quality}.{choices.choice(('jpg', 'png', 'webp'))}"


def _watched(server: Server, paths: list[str], clients: int) -> tuple[list[Answer], int]:
    """Also return the most resident bytes, summed over the server's processes."""
    with ThreadPoolExecutor(1) as pool:
        answers, peak = pool.submit(fetch_all, server, paths, clients), server.resident_bytes()
        while wait([answers], SECONDS_BETWEEN_SAMPLES).not_done:
            peak = max(peak, server.resident_bytes())
        return answers.result(), peak


def _check(answers: list[Answer]) -> None:
    for answer in answers:
        expected = (400, 404) if answer.path in BAD_PATHS else (200,)
        if answer.status not in (*expected, OVERLOADED):
            raise click.ClickException(f"{answer.path} got status {answer.status}")

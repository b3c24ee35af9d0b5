"""Run the server's benchmark and print its tables."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

import j2kdering
from j2kdering.cli.common import print_table, say
from j2kdering.kernels import backend_name

from ..benchmark.pictures import Picture, patchwork
from . import formats, large, soak, speed
from .servers import find_lighttpd

WIDTH, HEIGHT, BPP = 6144, 4096, 0.5
LAYOUTS: dict[str, dict[str, Any]] = {"web": {"profile": "web"}, "default": {}}
PARTS = (*LAYOUTS, "soak", "large", "books", "formats")
SOAK_CLIENTS = 32


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--part", "parts", multiple=True, type=click.Choice(PARTS), default=PARTS, show_default=True)
@click.option(
    "--workers", type=click.IntRange(1), default=1, show_default=True, help="Each server's, on as many cores."
)
@click.option("--clients", type=click.IntRange(1), default=6, show_default=True, help="A browser opens six.")
@click.option("--rounds", type=click.IntRange(1), default=4, show_default=True)
@click.option("--requests", type=click.IntRange(soak.PARTS), default=5000, show_default=True, help="For the soak.")
def main(folder: Path, parts: tuple[str, ...], workers: int, clients: int, rounds: int, requests: int) -> None:
    """Serve the PNG pictures in FOLDER: as a patchwork, beside IIPImage and for a soak, and singly in each format."""
    pictures = [Picture.load(path) for path in sorted(folder.glob("*.png"))]
    if not pictures:
        raise click.UsageError(f"{folder} holds no PNG picture")
    cores = sorted(os.sched_getaffinity(0))[-workers:]
    if len(cores) < workers:
        raise click.UsageError(f"there are only {len(cores)} cores")
    if LAYOUTS.keys() & parts:
        find_lighttpd()
    pixels = patchwork(pictures, WIDTH, HEIGHT)

    @cache
    def coded(layout: str) -> j2kdering.Coded:
        return j2kdering.encode(pixels, bpp=BPP, method="fast", **LAYOUTS[layout])

    say(f"{WIDTH} × {HEIGHT} at {BPP} bpp; kernels: {backend_name()}; workers: {workers}")
    for part in parts:
        with TemporaryDirectory() as served:
            if part == "soak":
                rows = soak.soak(coded("web"), pixels, Path(served), cores, requests=requests, clients=SOAK_CLIENTS)
                print_table(rows, header=soak.HEADER, title=f"Mixed requests from {SOAK_CLIENTS} clients")
            elif part == "large":
                print_table(large.images(coded("web"), Path(served), cores), header=large.IMAGES_HEADER)
            elif part == "books":
                print_table(large.books(coded("web"), Path(served), cores), header=large.BOOKS_HEADER)
            elif part == "formats":
                print_table(formats.gains(pictures, Path(served), cores, bpp=BPP), header=formats.HEADER)
            else:
                rows = speed.compare(coded(part), Path(served), cores, rounds=rounds, clients=clients)
                print_table(rows, header=speed.HEADER, title=f"The {part} layout, {clients} clients")


if __name__ == "__main__":
    main()

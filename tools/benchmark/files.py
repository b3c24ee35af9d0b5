"""Reading TIFF against Pillow, and writing PNG against decoding: `python -m tools.benchmark.files --help`."""

from __future__ import annotations

import io
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray
from PIL import Image

import j2kdering
from j2kdering.cli.common import print_table
from j2kdering.files import open_source, write_stream
from j2kdering.picture import Samples

from .pictures import Picture, patchwork

Row = dict[str, Any]

SIZE, BPP, THREADS, RUNS = (6144, 4096), 1, 2, 3
_LIBTIFF_STRIP_BYTES = 8192
_PREDICTOR = 317
_COLOUR: dict[str, dict[str, Any]] = {
    "LZW": {"compression": "tiff_lzw"},
    "LZW, a row to a strip": {"compression": "tiff_lzw", "strip_size": _LIBTIFF_STRIP_BYTES},
    "LZW with a predictor": {"compression": "tiff_lzw", "tiffinfo": {_PREDICTOR: 2}},
    "PackBits": {"compression": "packbits"},
}
_BILEVEL: dict[str, dict[str, Any]] = {
    "Group 3": {"compression": "group3"},
    "Group 4": {"compression": "group4"},
    "Group 4, one strip": {"compression": "group4", "strip_size": 2**30},
}


def reading(pixels: Samples, ink: NDArray[np.bool_]) -> Iterator[Row]:
    """Time a file's way to an array, in processor seconds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.tif")
        for samples, kinds in ((pixels, _COLOUR), (ink, _BILEVEL)):
            for name, options in kinds.items():
                Image.fromarray(samples).save(path, **options)
                yield _ratio(f"{name}, over Pillow", partial(_read, path), partial(_read_with_pillow, path))


def writing(pixels: Samples) -> Iterator[Row]:
    """Time the writing of a decoded picture against its decoding without a sidecar, which is the quickest."""
    image = j2kdering.encode(pixels, bpp=BPP, effort=1, method="none").image
    decode = partial(j2kdering.decode, image, threads=THREADS)
    raster = open_source(decode())

    def write() -> None:
        write_stream(io.BytesIO(), raster, "png", threads=THREADS)

    yield _ratio("writing PNG, over decoding", write, decode)
    yield _ratio(f"the same by the clock, {THREADS} threads", write, decode, time.perf_counter)


def _read(path: Path) -> None:
    raster = open_source(path)
    raster.read(raster.info.box)


def _read_with_pillow(path: Path) -> None:
    with Image.open(path) as image:
        np.asarray(image)


def _ratio(
    name: str, ours: Callable[[], object], peer: Callable[[], object], clock: Callable[[], float] = time.process_time
) -> Row:
    def seconds(job: Callable[[], object]) -> float:
        start = clock()
        job()
        return clock() - start

    own, other = np.min([(seconds(ours), seconds(peer)) for _ in range(RUNS)], axis=0)
    return {"job": name, "ms": f"{1000 * own:.0f}", "peer's ms": f"{1000 * other:.0f}", "ratio": f"{own / other:.2f}"}


@click.command()
@click.argument("photographs", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("pages", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(photographs: Path, pages: Path) -> None:
    """Measure on mosaics of 6144 × 4096 pixels, made of the PNG pictures in each folder."""
    colour, scans = ([Picture.load(path) for path in sorted(folder.glob("*.png"))] for folder in (photographs, pages))
    pixels = patchwork(colour, *SIZE)
    ink = np.asarray(Image.fromarray(patchwork(scans, *SIZE)).convert("L")) > 127
    rows = [*reading(pixels, ink), *writing(pixels)]
    print_table((list(row.values()) for row in rows), header=list(rows[0]), title="files")


if __name__ == "__main__":
    main()

"""A huge picture, from tiled TIFF and back through the command line."""

from __future__ import annotations

import statistics
import tempfile
import timeit
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import tifffile

import j2kdering

from .commands import ours, run
from .pictures import MOSAIC_PIECE, Picture, mosaic_tiles

REGION = 512


def measure(pictures: Sequence[Picture], side: int) -> Iterator[dict[str, Any]]:
    """Yield time and peak memory at ``side`` and at a tenth of the pixels, then the cost of a region."""
    with tempfile.TemporaryDirectory() as folder:
        source, coded, decoded = (Path(folder, name) for name in ("source.tif", "coded.jp2", "decoded.tif"))
        for width in (round(side / 10**0.5), side):
            tiles = mosaic_tiles(pictures)
            tifffile.imwrite(source, tiles, shape=(width, width, 3), dtype="uint8", tile=(MOSAIC_PIECE,) * 2)
            for command in (("encode", source, "--bpp", "0.25", "-o", coded), ("decode", coded, "-o", decoded)):
                seconds, peak = run(ours(*command, "--jobs", 1))
                yield {"job": f"{command[0]} {width}²", "s": seconds, "ns/px": 1e9 * seconds / width**2, "MiB": peak}

        # The worst place for a region: across the corner of four tiles, and four units.
        corner = side // 2048 * 1024 - REGION // 2
        region = partial(j2kdering.decode, coded, region=(corner, corner, REGION, REGION), threads=1)
        part = statistics.median(timeit.repeat(region, number=1, repeat=5))
        yield {"job": f"region of {REGION}², opening included", "s": part, "share": part / seconds}

"""A bound on every sample's error, beside JPEG-LS and LERC."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import j2kdering
from j2kdering.errors import import_extra
from j2kdering.picture import Box

from .commands import SIZE
from .pictures import Picture, patchwork

Row = dict[str, Any]

BOUNDS, DEEP_BOUNDS, MOSAIC_BOUND, TILE = (4, 8), (4, 16), 4, 1024
_RATIOS = ("JPEG-LS", "LERC", "time")


def bands_of(scene: Picture) -> list[Picture]:
    """Return the first band and the last."""
    return [replace(scene, name=f"{scene.name}[{band}]", pixels=scene.pixels[:, :, band].copy()) for band in (0, -1)]


def measure(picture: Picture) -> list[Row]:
    """In grey. The time is over that of the PSNR target that gives about the same size."""
    codecs = import_extra("imagecodecs", "benchmark")
    pixels = picture.in_grey().pixels if picture.pixels.ndim == 3 else picture.pixels
    encode = partial(j2kdering.encode, pixels, bits=picture.bits, container="j2k", threads=1)
    rows: list[Row] = []
    for bound in BOUNDS if picture.bits == 8 else DEEP_BOUNDS:
        start = time.process_time()
        coded = encode(max_error=bound)
        middle = time.process_time()
        encode(psnr=min(coded.psnr, 100))
        row = {"picture": picture.name, "bound": bound, "bytes": coded.size}
        row["time"] = (middle - start) / (time.process_time() - middle)
        row["JPEG-LS"] = coded.size / len(codecs.jpegls_encode(pixels, level=bound))
        row["LERC"] = coded.size / len(codecs.lerc_encode(pixels, level=bound, compression="zstd"))
        rows.append(row)
    return rows


def medians(rows: Sequence[Row]) -> Row:
    return {"picture": "median"} | {name: statistics.median(row[name] for row in rows) for name in _RATIOS}


def mosaic(pictures: Sequence[Picture]) -> Iterator[Row]:
    """Its bytes, over those of its tiles coded alone."""
    pixels = patchwork(pictures, *SIZE)
    encode = partial(j2kdering.encode, max_error=MOSAIC_BOUND, method="none", effort=1, container="j2k")
    whole = encode(pixels)
    tiles = (np.ascontiguousarray(pixels[box.slices]) for box in Box(0, 0, *SIZE).cells(TILE, TILE))
    yield {"bound": whole.max_error, "share": whole.size / sum(encode(tile).size for tile in tiles)}

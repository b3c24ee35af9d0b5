"""What a reader gets that stops at an earlier layer: from our files, and from OpenJPEG's with the same layers."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import j2kdering

from .baseline import Baseline
from .pictures import Picture

RATES = (0.0625, 0.125, 0.25, 0.5, 0.75, 1.0)
_SOT = b"\xff\x90\x00\x0a"


def measure(picture: Picture) -> list[dict[str, Any]]:
    """Each coder's layers end a little short of their rates, so each is set against the baseline at its own bytes."""
    baseline = Baseline(picture)
    ours, theirs = ([psnr - baseline.psnr_at(size) for size, psnr in _layers(picture, effort)] for effort in (2, 0))
    return [{"method": f"up to {bpp:g} bpp", "net": a - b} for bpp, a, b in zip(RATES, ours, theirs, strict=True)]


def _layers(picture: Picture, effort: int) -> Iterator[tuple[int, float]]:
    """Yield the bytes and the PSNR up to each layer. With a tile-part for each, the file can be cut there."""
    options: dict[str, Any] = {"layer_rates": RATES, "tile_parts": "layer", "method": "none", "threads": 1}
    file = j2kdering.encode(picture.pixels, tune="psnr", effort=effort, **options).image
    end = file.index(_SOT)
    for _ in RATES:
        end += int.from_bytes(file[end + 6 : end + 10])
        with warnings.catch_warnings(action="ignore", category=j2kdering.DeringWarning):
            decoded = j2kdering.decode(file[:end], partial=True, threads=1)
        yield end, picture.psnr(decoded)

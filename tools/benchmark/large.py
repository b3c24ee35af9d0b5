"""Large pictures of mixed content: how a sidecar's bytes are shared, and what a viewer's tile costs."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import j2kdering
from j2kdering.quality import psnr
from j2kdering.sidecar import read_sidecar

from .costs import time_ratios
from .pictures import Picture, patchwork

Row = dict[str, Any]

BPP = 0.25
MOSAIC_SIZE, VIEWED_SIZE, VIEWER_TILE = (3840, 2600), (6000, 4000), (2304, 1280, 256, 256)


def sharing(pictures: Sequence[Picture]) -> Iterator[Row]:
    pixels = patchwork(pictures, *MOSAIC_SIZE)
    for effort in (2, 0):
        coded = j2kdering.encode(pixels, bpp=BPP, effort=effort)
        attached = j2kdering.attach(pixels, coded.image)
        for job, sidecar in (("encode", coded.sidecar), ("attach", attached)):
            parsed = read_sidecar(sidecar)
            units = [parsed.unit(box) for box in parsed.header.units(parsed.header.info.box)]
            reached = psnr(pixels, j2kdering.decode(coded.image, sidecar))
            yield {
                "job": f"{job}, effort {effort}",
                "units filtered": f"{sum(bool(unit.groups) for unit in units)} of {len(units)}",
                "sidecar": len(sidecar),
                "psnr": reached,
                "gross": reached - coded.plain_psnr,
            }


def viewer_tiles(pictures: Sequence[Picture]) -> Iterator[Row]:
    """Time one tile from a path, after a first call."""
    pixels = patchwork(pictures, *VIEWED_SIZE)
    with tempfile.TemporaryDirectory() as folder:
        for effort in (2, 0):
            coded, path = j2kdering.encode(pixels, bpp=BPP, effort=effort), Path(folder, f"{effort}.jp2")
            path.write_bytes(coded.image)
            tile = partial(j2kdering.decode, path, region=VIEWER_TILE, threads=1)
            jobs = {"with a sidecar": partial(tile, coded.sidecar), "blind": partial(tile, blind=True), "plain": tile}
            yield from time_ratios({f"effort {effort}: {name}": job for name, job in jobs.items()})

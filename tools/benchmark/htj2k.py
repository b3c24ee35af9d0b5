"""Our HTJ2K files, beside OpenJPH's and beside OpenJPEG's classic ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import j2kdering
from j2kdering.errors import import_extra
from j2kdering.picture import Samples

from .baseline import Baseline, Point, interpolated, pillow_decode, pillow_encode
from .commands import Command
from .costs import Job, on_cores, time_ratios
from .pictures import Picture, patchwork

Row = dict[str, Any]

RATES, DECODING_RATE, HALVINGS = (0.25, 1.0, 2.0), 2, 9
COMMANDS: dict[str, Command] = {
    "effort 1, no sidecar": ("--htj2k", "--effort", 1, "--method", "none"),
    "the default": ("--htj2k",),
}


def measure(picture: Picture) -> list[Row]:
    baseline, rows = Baseline(picture), []
    for bpp in RATES:
        size = picture.bytes_at(bpp)
        found = [{"method": "OpenJPH", "net": _openjph_psnr(picture, size) - baseline.psnr_at(size)}]
        method: Any
        for name, method in (("any reader", "none"), ("auto", "auto")):
            coded = j2kdering.encode(picture.pixels, size=size, htj2k=True, tune="psnr", method=method, threads=1)
            net = picture.psnr(j2kdering.decode(coded.image, coded.sidecar, threads=1)) - baseline.psnr_at(coded.size)
            found.append({"method": name, "net": net, "sidecar": len(coded.sidecar), "filled": coded.size / size})
        rows += [{"picture": picture.name, "bpp": bpp, **row} for row in found]
    return rows


def lossless(pictures: Sequence[Picture]) -> Iterator[Row]:
    """Bare codestreams, from and to memory, on one core."""
    mosaic = patchwork(pictures, 2048, 1024)
    for name, pixels in (("RGB", mosaic), ("grey", mosaic[:, :, 1].copy())):
        theirs = partial(_openjph, pixels, reversible=True)
        ours = partial(j2kdering.encode, pixels, lossless=True, htj2k=True, container="j2k", threads=1)
        with on_cores(1):
            _, row = time_ratios({"OpenJPH": theirs, name: ours})
        yield row | {"share": ours().size / len(theirs())}


def decoding(pixels: Samples) -> Iterator[Row]:
    size = DECODING_RATE * pixels.shape[0] * pixels.shape[1] // 8
    coded = j2kdering.encode(pixels, size=size, htj2k=True, method="fast")
    jobs: dict[str, Job] = {
        "Pillow, classic": partial(pillow_decode, pillow_encode(pixels, size)),
        "HTJ2K, plain": partial(j2kdering.decode, coded.image, threads=1),
        "HTJ2K, fast": partial(j2kdering.decode, coded.image, coded.sidecar, threads=1),
    }
    with on_cores(1):
        yield from time_ratios(jobs)


def _openjph(pixels: Samples, **options: Any) -> bytes:
    return bytes(import_extra("imagecodecs", "benchmark").htj2k_encode(pixels, **options))


def _openjph_psnr(picture: Picture, size: int) -> float:
    """OpenJPH takes a step and no size, so the step is bisected."""
    fine, coarse, points = 2.0**-10, 1.0, []
    for _ in range(HALVINGS):
        step = (fine * coarse) ** 0.5
        data = _openjph(picture.pixels, level=step, reversible=False)
        points.append(Point(len(data), picture.psnr(j2kdering.decode(data, threads=1))))
        fine, coarse = (step, coarse) if len(data) > size else (fine, step)
    below, above = max(point for point in points if point.size <= size), min(p for p in points if p.size > size)
    return interpolated(below, above, size)

"""How much of a sidecar's gain survives each format in which the server answers."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

import j2kdering

from ..benchmark.pictures import Picture
from .clients import fetch
from .servers import j2kdering_server

HEADER = ("answer", "gross gain", "PSNR", "kB")
ANSWERS = {
    "PNG": ("png", ()),
    "JPEG 95": ("jpg", ()),
    "JPEG 90": ("jpg", ("--jpeg-quality", "90")),
    "JPEG 75": ("jpg", ("--jpeg-quality", "75")),
    "WebP": ("webp", ()),
}


def gains(pictures: Sequence[Picture], folder: Path, cores: Sequence[int], *, bpp: float) -> Iterator[tuple[str, ...]]:
    """The gain is over the same answer from a server that ignores sidecars."""
    shallow = [picture for picture in pictures if picture.bits == 8]
    for number, picture in enumerate(shallow):
        j2kdering.encode(picture.pixels, bpp=bpp, method="fast").save(folder / f"{number}.jp2")
    for label, (form, flags) in ANSWERS.items():
        psnr, size = _served(shallow, folder, cores, form, *flags)
        plain_psnr, _ = _served(shallow, folder, cores, form, *flags, "--plain")
        yield label, f"{psnr - plain_psnr:+.2f}", f"{psnr:.2f}", f"{size / 1000:.0f}"


def _served(pictures: list[Picture], folder: Path, cores: Sequence[int], form: str, *flags: str) -> tuple[float, float]:
    """Return the mean PSNR against the originals, and the mean size in bytes."""
    scores = []
    with j2kdering_server(folder, cores, *flags) as server:
        for number, picture in enumerate(pictures):
            body = fetch(server, f"{number}.jp2/full/max/0/default.{form}")
            answer = Image.open(io.BytesIO(body)).convert(Image.fromarray(picture.pixels).mode)
            scores.append((picture.psnr(np.asarray(answer)), len(body)))
    psnr, size = np.mean(scores, axis=0)
    return psnr, size

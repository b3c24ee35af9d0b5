"""Encoders that are asked for a quality: their bytes, and how evenly they score, on the middle of each picture."""

from __future__ import annotations

import io
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

import j2kdering
from j2kdering.picture import Samples

from .baseline import pillow_decode
from .pictures import Picture
from .visual import scores

Row = dict[str, Any]

QUALITIES, HEADLINE_QUALITY = (30, 50, 75, 90, 95), 75
JPEG_XL_DISTANCE, AVIF_QUALITY = 2.5, 58
"""These score about as JPEG does at the headline quality."""


class Result(NamedTuple):
    size: int
    decoded: Samples


def ours(pixels: Samples, quality: float, *, plain: bool = False) -> Result:
    coded = j2kdering.encode(pixels, quality=quality, threads=1)
    decoded = j2kdering.decode(coded.image, coded.sidecar, plain=plain, threads=1)
    return Result(len(coded.image) if plain else coded.size, decoded)


def jpeg(pixels: Samples, quality: float) -> Result:
    return _by_pillow(pixels, format="JPEG", quality=quality, optimize=True)


def _avif(pixels: Samples, quality: float) -> Result:
    return _by_pillow(pixels, format="AVIF", quality=quality, subsampling="4:4:4", max_threads=1)


def _jpeg_xl(pixels: Samples, distance: float) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        source, coded, decoded = (Path(folder, name) for name in ("in.png", "coded.jxl", "out.png"))
        Image.fromarray(pixels).save(source, compress_level=1)
        subprocess.run(["cjxl", source, coded, "-d", str(distance)], capture_output=True, check=True)
        subprocess.run(["djxl", coded, decoded], capture_output=True, check=True)
        return Result(coded.stat().st_size, pillow_decode(decoded.read_bytes()))


def _by_pillow(pixels: Samples, **options: Any) -> Result:
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, **options)
    return Result(stream.tell(), pillow_decode(stream.getvalue()))


def measure(picture: Picture) -> list[Row]:
    pixels = picture.middle().pixels
    cases: list[tuple[str, Callable[[Samples, float], Result], float, int]] = [
        (name, codec, quality, quality) for quality in QUALITIES for name, codec in (("JPEG", jpeg), ("ours", ours))
    ]
    cases.append(("ours, any reader", lambda *given: ours(*given, plain=True), HEADLINE_QUALITY, HEADLINE_QUALITY))
    cases.append(("AVIF 4:4:4", _avif, AVIF_QUALITY, HEADLINE_QUALITY))
    if shutil.which("cjxl"):
        cases.append(("JPEG XL", _jpeg_xl, JPEG_XL_DISTANCE, HEADLINE_QUALITY))
    rows = []
    for name, codec, setting, rival in cases:
        size, decoded = codec(pixels, setting)
        sizes = {"bpp": 8 * size / pixels[:, :, 0].size, "share": size / jpeg(pixels, rival).size}
        rows.append({"method": f"{name} {setting:g}", **sizes, **scores(pixels, decoded)})
    return rows


def summarise(rows: Sequence[Row]) -> Iterator[Row]:
    """Sizes are geometric means, and a share is of JPEG's bytes."""
    for method in dict.fromkeys(row["method"] for row in rows):
        found = {name: [row[name] for row in rows if row["method"] == method] for name in rows[0]}
        summary = {"method": method} | {name: float(np.exp(np.log(found[name]).mean())) for name in ("bpp", "share")}
        summary |= {name: float(np.mean(found[name])) for name in ("SSIMULACRA2", "Butteraugli") if name in found}
        yield summary | {"deviation": float(np.std(found["SSIMULACRA2"])), "worst": min(found["SSIMULACRA2"])}

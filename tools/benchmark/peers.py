"""What else the same bytes could buy: AVIF, WebP, or a generic post-filter on the plain picture."""

from __future__ import annotations

import io
import subprocess
from functools import cache
from typing import Any

import numpy as np
from PIL import Image

from j2kdering.picture import Samples

from .baseline import Point, interpolated, pillow_decode
from .pictures import Picture

CODECS: dict[str, dict[str, Any]] = {
    "AVIF 4:4:4": {"format": "AVIF", "subsampling": "4:4:4", "max_threads": 1, "advanced": {"tune": "psnr"}},
    "WebP": {"format": "WEBP", "method": 6},
}
FFMPEG_FILTERS = (
    *(f"spp=quality=4:qp={qp}" for qp in (1, 2, 4)),
    *(f"pp7=qp={qp}" for qp in (1, 3)),
    *(f"nlmeans=s={strength}:p=3:r=7" for strength in (2, 4, 7)),
    *(f"bilateral=sigmaS=1:sigmaR={spread}" for spread in (0.01, 0.03)),
    *(f"hqdn3d={strength}:{strength}" for strength in (2, 5)),
)


class OtherCodec:
    """One picture in another format, whose quality setting is bisected to bracket a size."""

    def __init__(self, picture: Picture, options: dict[str, Any]) -> None:
        @cache
        def at_quality(level: int) -> Point:
            stream, image = io.BytesIO(), Image.fromarray(picture.pixels)
            image.save(stream, quality=level, **options)
            decoded = pillow_decode(stream.getvalue())
            if picture.pixels.ndim == 2 and decoded.ndim == 3:
                decoded = decoded[:, :, 1]
            return Point(stream.tell(), picture.psnr(decoded))

        self._at_quality = at_quality

    def psnr_at(self, size: int) -> float | None:
        """Return None if the format cannot make a file of this size."""
        low, high = 0, 96
        while high - low > 6:
            middle = (low + high) // 2
            low, high = (middle, high) if self._at_quality(middle).size <= size else (low, middle)
        below, above = self._at_quality(low), self._at_quality(high)
        return interpolated(below, above, size) if below.size <= size <= above.size else None


def ffmpeg_filtered(plain: Samples) -> dict[str, Samples]:
    """Return the picture after each of `FFMPEG_FILTERS`, from one run of ffmpeg, with no colour conversion."""
    height, width = plain.shape[:2]
    packed, planar = ("rgb24", "gbrp") if plain.ndim == 3 else ("gray", "gray")
    numbers = range(len(FFMPEG_FILTERS))
    graph = [
        f"format={planar},split={len(numbers)}" + "".join(f"[in{n}]" for n in numbers),
        *(f"[in{n}]{name},format={planar}[out{n}]" for n, name in enumerate(FFMPEG_FILTERS)),
        "".join(f"[out{n}]" for n in numbers) + f"vstack={len(numbers)}",
    ]
    raw = ["-f", "rawvideo", "-pix_fmt", packed]
    command = ["ffmpeg", "-v", "error", *raw, "-s", f"{width}x{height}", "-i", "-"]
    command += ["-filter_complex_threads", "1", "-filter_complex", ";".join(graph), *raw, "-"]
    output = subprocess.run(command, input=plain.tobytes(), capture_output=True, check=True).stdout
    return dict(zip(FFMPEG_FILTERS, np.frombuffer(output, np.uint8).reshape(-1, *plain.shape), strict=True))

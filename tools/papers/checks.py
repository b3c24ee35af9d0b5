"""One check for each claim, as lines of text."""

from __future__ import annotations

import io
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from j2kdering import quality
from j2kdering.deblocking import deblock
from j2kdering.measures.patterns import blur_and_ringing

from .scenes import CODECS, LEVELS, encoded, make_scene, through_pillow

# The detector's parameters were chosen on seeds 0 to 3.
UNSEEN_SEEDS = range(1000, 1020)
_RESAMPLERS = (Image.Resampling.NEAREST, Image.Resampling.BILINEAR, Image.Resampling.BICUBIC)

Pixels = NDArray[np.uint8]


def _load(path: Path, mode: str = "RGB") -> Pixels:
    with Image.open(path) as image:
        return np.asarray(image.convert(mode))


def _before_and_after(original: Pixels, jpeg_quality: int) -> tuple[float, float]:
    jpeg = encoded(original, format="JPEG", quality=jpeg_quality)
    return quality.psnr(original, np.asarray(Image.open(io.BytesIO(jpeg)))), quality.psnr(original, deblock(jpeg))


def deblocking(pictures: list[Path], classic: Path | None) -> Iterator[str]:
    """Hu's table, and the gain on photographs coded in colour, 4:2:0."""
    for name, published in (("lena", 31.03), ("peppers", 30.79)):
        if classic:
            before, after = _before_and_after(_load(classic / f"{name}.png", "L"), 10)
            yield f"{name}, quality 10: {before:.2f} to {after:.2f} dB (paper: {published})"
    for jpeg_quality in (10, 30, 50, 90) if pictures else ():
        gains = np.diff([_before_and_after(_load(path), jpeg_quality) for path in pictures])
        yield f"quality {jpeg_quality}: mean {gains.mean():+.2f} dB, least {gains.min():+.3f}, of {len(gains)}"


def _scaled(pixels: Pixels, across: float, down: float, resampler: Image.Resampling) -> Pixels:
    size = round(pixels.shape[1] * across), round(pixels.shape[0] * down)
    return np.asarray(Image.fromarray(pixels).resize(size, resampler))


def grids(pictures: list[Path]) -> Iterator[str]:
    """Liu and Heynderickx's two examples on the middle of each photograph; tile seams; the ranking of qualities."""
    results: dict[str, list[bool]] = {}

    def expect(name: str, pixels: Pixels, period: tuple[int, int], offset: tuple[int, int] | None = None) -> None:
        found = quality.blockiness(pixels)
        right = tuple(map(round, found.period)) == period and offset in (None, found.offset)
        results.setdefault(name, []).append(right)

    for path in pictures:
        grey = _load(path, "L")
        middle = grey[max(grey.shape[0] // 2 - 64, 0) :, max(grey.shape[1] // 2 - 96, 0) :][:128, :192]
        patch = through_pillow(middle, format="JPEG", quality=10)
        for resampler in _RESAMPLERS:
            name = resampler.name.lower()
            shifted = np.roll(_scaled(patch, 2, 2, resampler), (8, 8), (0, 1))
            expect(f"doubled and shifted, {name}: 16 from 8", shifted, (16, 16), (8, 8))
            expect(f"scaled by 4/3 × 7/3, {name}: 11 × 19", _scaled(patch, 4 / 3, 7 / 3, resampler), (11, 19))
        tiny = _scaled(patch[:64, :64], 4 / 3, 7 / 3, Image.Resampling.BICUBIC)
        expect("64 × 64 pixels scaled by 4/3 × 7/3, bicubic: 11 × 19", tiny, (11, 19))
        for side in (128, 256):
            tiled = through_pillow(
                grey, format="JPEG2000", irreversible=True, quality_layers=[40], tile_size=(side, side)
            )
            expect(f"JPEG 2000 at ratio 40, tiles of {side}", tiled, (side, side), (0, 0))
        expect("uncompressed: no grid", grey, (0, 0))
        worst, fair, best = (
            quality.blockiness(through_pillow(_load(path), format="JPEG", quality=level)).score for level in (5, 20, 80)
        )
        results.setdefault("qualities 5, 20 and 80 ranked rightly", []).append(worst > fair > best)
    for name, right in results.items():
        yield f"{name}: {sum(right)} of {len(right)}"


def ringing(pictures: list[Path]) -> Iterator[str]:
    """ρ1 and ρ2 pooled over synthetic scenes, the share marked beside edges that hide ringing, and on photographs."""
    scenes = [make_scene(seed) for seed in UNSEEN_SEEDS]
    bands = {kind: np.vstack([scene.bands[kind] for scene in scenes]) for kind in LEVELS}
    for name, options in CODECS.items():
        decoded = [through_pillow(scene.pixels, **options) for scene in scenes]
        masks = [quality.ringing_regions(pixels) for pixels in decoded]
        truths = [scene.visible_ringing(pixels) for scene, pixels in zip(scenes, decoded, strict=True)]
        rho1, rho2 = quality.mask_agreement(np.vstack(masks), np.vstack(truths))
        least = min(quality.mask_agreement(*pair).rho1 for pair in zip(masks, truths, strict=True))
        marked = [f"{kind} {np.vstack(masks)[bands[kind]].mean():.1%}" for kind in ("texture", "dark", "bright")]
        yield f"{name}: ρ1 {rho1:.3f} (least {least:.3f}), ρ2 {rho2:.3f}; marked in {', '.join(marked)}"
    clean = np.vstack([quality.ringing_regions(scene.pixels) for scene in scenes])
    yield f"uncompressed: {clean[bands['smooth']].mean():.1%} marked beside edges on smooth ground"
    if pictures:
        greys = [_load(path, "L") for path in pictures]
        coded = [quality.jpeg2000_codec(grey, 40)[0] for grey in greys]
        before, after = (np.mean([quality.ringing_regions(one).mean() for one in group]) for group in (greys, coded))
        yield f"photographs: {before:.1%} of the area marked uncompressed, {after:.1%} as JPEG 2000 at ratio 40"


def circles() -> Iterator[str]:
    """``auto`` against the smallest OpenJPEG file that has no fewer bytes than picture and sidecar together."""
    pattern = quality.circles_pattern()
    for ratio in (20, 40, 80):
        ours, size = quality.jpeg2000_codec(pattern, ratio, method="auto")
        plain, plain_size = next(
            result
            for budget in range(size, 2 * size, 16)
            if (result := quality.jpeg2000_codec(pattern, pattern.size / budget))[1] >= size
        )
        (blur, rings), (plain_blur, plain_rings) = (
            blur_and_ringing(pattern, decoded.astype(float) - pattern) for decoded in (ours, plain)
        )
        yield (
            f"ratio {ratio}, OpenJPEG {plain_size} B and auto {size} B: ringing {plain_rings:.3f} to {rings:.3f} "
            f"({rings / plain_rings - 1:+.0%}), edge blur {plain_blur:.3f} to {blur:.3f}"
        )


def _jobs(side: int) -> dict[str, Callable[[], Any]]:
    scenes = np.dstack([make_scene(seed).pixels for seed in range(3)])
    original = np.tile(scenes, (side // len(scenes), side // len(scenes), 1))
    jpeg = encoded(original, format="JPEG", quality=20)
    pixels = np.asarray(Image.open(io.BytesIO(jpeg)))

    def blurring(pattern: Pixels, ratio: float) -> tuple[Pixels, int]:
        return pattern // 2 + np.roll(pattern, 1, 0) // 2, 1

    return {
        "ringing regions and score": partial(quality.ringing_score, pixels),
        "blockiness": partial(quality.blockiness, pixels),
        "test patterns, without the codec": partial(quality.pattern_scores, blurring, 1, side=side),
        "deblock": partial(deblock, jpeg),
        "SSIM": partial(quality.ssim, original, pixels),
    }


def speed() -> Iterator[str]:
    """Processor seconds per megapixel of RGB, at three sizes."""
    for job in _jobs(512).values():
        job()  # Imports are not part of the rate.
    for side in (1024, 2048, 3072):
        for name, job in _jobs(side).items():
            start = time.process_time()
            job()
            yield f"{side} × {side}, {name}: {(time.process_time() - start) / side**2 * 1e6:.2f} s per megapixel"

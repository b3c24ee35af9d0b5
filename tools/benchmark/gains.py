"""Quality at equal bytes."""

from __future__ import annotations

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import j2kdering
from j2kdering import quality
from j2kdering.picture import Samples

from .baseline import Baseline
from .peers import CODECS, OtherCodec, ffmpeg_filtered
from .pictures import Picture

Row = dict[str, Any]
METHODS = ("auto", "wiener", "morph", "blind")


def measure(picture: Picture, rates: Sequence[float], *, peers: bool, maps: Path | None) -> Iterator[Row]:
    """Yield one row for each rate and method."""
    baseline = Baseline(picture)
    peers = peers and picture.bits == 8
    others = {name: OtherCodec(picture, options) for name, options in CODECS.items()} if peers else {}
    for bpp in rates:
        size = picture.bytes_at(bpp)
        plain_file = baseline.no_smaller_than(size)
        plain = j2kdering.decode(plain_file, threads=1)
        # Every version is scored over the same regions, or a smoother picture would win by having fewer.
        mask = quality.ringing_regions(plain, bits=picture.bits)
        if maps:
            marked = quality.ringing_map(plain, mask, bits=picture.bits)
            Image.fromarray(marked).save(maps / f"{picture.name}-{bpp}.png")
        plain_scores = _scores(picture, plain, mask)
        about = {"picture": picture.name, "bpp": bpp}

        for method in METHODS:
            if method == "blind":
                decoded = j2kdering.decode(plain_file, blind=True, threads=1)
                total, sidecar, unfiltered = len(plain_file), 0, picture.psnr(plain)
            else:
                coded = j2kdering.encode(picture.pixels, size=size, method=method, bits=picture.bits, threads=1)  # type: ignore[arg-type]
                decoded = j2kdering.decode(coded.image, coded.sidecar, threads=1)
                total, sidecar, unfiltered = coded.size, len(coded.sidecar), coded.plain_psnr
            psnr = picture.psnr(decoded)
            row = {**about, "method": method, "sidecar": sidecar, "psnr": psnr, "gross": psnr - unfiltered}
            row |= {"net": psnr - baseline.psnr_at(total), "saved": 1 - total / baseline.size_for(psnr)}
            if method != "morph":
                row |= {name: score - plain_scores[name] for name, score in _scores(picture, decoded, mask).items()}
            yield row

        yield {**about, "method": "plain", "psnr": baseline.psnr_at(size), **plain_scores}
        for name, codec in others.items():
            if (reached := codec.psnr_at(size)) is not None:
                yield {**about, "method": name, "psnr": reached, "net": reached - baseline.psnr_at(size)}
        if peers and shutil.which("ffmpeg"):
            for name, filtered in ffmpeg_filtered(plain).items():
                yield {**about, "method": f"ffmpeg {name}", "net": picture.psnr(filtered) - picture.psnr(plain)}


def _scores(picture: Picture, decoded: Samples, mask: Any) -> dict[str, float]:
    return {
        "ssim": picture.ssim(decoded),
        "ringing": quality.ringing_score(decoded, mask, bits=picture.bits),
        "blockiness": quality.blockiness(decoded, bits=picture.bits).score,
    }


def summarise(rows: Sequence[Row]) -> list[Row]:
    """Average over the pictures, at each rate and over all. Of ffmpeg's filters, only each rate's best stays."""
    by_case: dict[tuple[str, Any], list[Row]] = defaultdict(list)
    for row in rows:
        by_case[row["method"], row["bpp"]].append(row)
    for bpp in sorted({row["bpp"] for row in rows}):
        tried = {method: by_case.pop((method, rate)) for method, rate in list(by_case) if rate == bpp and "=" in method}
        if tried:
            by_case["ffmpeg's best filter", bpp] = max(tried.values(), key=lambda found: _mean(found, "net"))
    for (method, _), found in list(by_case.items()):
        by_case[method, "all"] += found

    order = list(dict.fromkeys(method for method, _ in by_case))
    summary = []
    for (method, bpp), found in sorted(by_case.items(), key=lambda case: order.index(case[0][0])):
        means = {name: _mean(found, name) for name in found[0] if name not in ("picture", "bpp", "method")}
        least = {"least": min(row["net"] for row in found)} if "net" in means else {}
        named = found[0]["method"] if bpp != "all" else method
        summary.append({"method": named, "bpp": bpp, "files": len(found), **means, **least})
    return summary


def _mean(rows: Sequence[Row], name: str) -> float:
    return float(np.mean([row[name] for row in rows]))

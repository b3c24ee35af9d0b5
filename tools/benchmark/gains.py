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

LOW_RATES = (0.125, 0.25, 0.5)
"""The headline figures are means over these."""

DETAILED_RATE = 0.25
"""The one rate at which the lesser settings, the post-filters and the artifact scores are measured."""

SETTINGS: dict[str, dict[str, Any]] = {"any reader": {"method": "none"}, "auto": {}, "fast": {"method": "fast"}}
"""These and the lesser ones are tuned for PSNR, as the other codecs are."""
DEFAULT_TUNING = {f"{name}, default tuning": options | {"tune": None} for name, options in SETTINGS.items()}
LESSER_SETTINGS: dict[str, dict[str, Any]] = {
    "any reader, effort 1": {"method": "none", "effort": 1},
    "wiener": {"method": "wiener"},
    "morph": {"method": "morph"},
    "auto, effort 0": {"effort": 0},
    "fast, effort 0": {"method": "fast", "effort": 0},
}


def measure(picture: Picture, rates: Sequence[float], *, detailed: bool, peers: bool, maps: Path | None) -> list[Row]:
    """Return one row for each rate and setting."""
    baseline, rows = Baseline(picture), []
    others = {name: OtherCodec(picture, options) for name, options in CODECS.items() if peers and picture.bits == 8}
    for bpp in rates:
        size = picture.bytes_at(bpp)
        case = _Case(picture, baseline, size)
        found = [case.encoded(name, options) for name, options in (SETTINGS | DEFAULT_TUNING).items()]
        plain: Row = {"method": "OpenJPEG", "psnr": baseline.psnr_at(size)}
        if bpp == DETAILED_RATE:
            found += case.blind()
        if bpp == DETAILED_RATE and detailed:
            found += [case.encoded(name, options) for name, options in LESSER_SETTINGS.items()]
            found += case.attached()
            plain |= case.add_scores(found, maps and maps / f"{picture.name}-{bpp}.png")
            if others and shutil.which("ffmpeg"):
                found += case.post_filtered()
        for name, codec in others.items():
            if (reached := codec.psnr_at(size)) is not None:
                found.append({"method": name, "psnr": reached, "net": reached - plain["psnr"]})
        rows += [{"picture": picture.name, "bpp": bpp, **row} for row in [*found, plain]]
    return rows


class _Case:
    """One picture at one size."""

    def __init__(self, picture: Picture, baseline: Baseline, size: int) -> None:
        self._picture, self._baseline, self._size = picture, baseline, size
        self._plain_file = baseline.no_smaller_than(size)
        self._files: dict[str, bytes] = {}
        self._decoded: dict[str, Samples] = {}

    def encoded(self, name: str, options: dict[str, Any]) -> Row:
        picture = self._picture
        options = {"tune": "psnr"} | options
        coded = j2kdering.encode(picture.pixels, size=self._size, bits=picture.bits, threads=1, **options)
        self._files[name] = coded.image
        decoded = j2kdering.decode(coded.image, coded.sidecar or None, threads=1)
        row = self._row(name, decoded, coded.image, len(coded.sidecar), coded.plain_psnr)
        if name.startswith(("any reader", "auto")):
            row["saved"] = 1 - coded.size / self._baseline.size_for(row["psnr"])
        return row | {"filled": coded.size / self._size}

    def blind(self) -> Iterator[Row]:
        ours = self._files["any reader"]
        cases: dict[str, tuple[bytes, Any]] = {
            "blind, OpenJPEG's file": (self._plain_file, True),
            "blind, our file": (ours, True),
            "blind fast, our file": (ours, "fast"),
        }
        for name, (file, blind) in cases.items():
            yield self._row(name, j2kdering.decode(file, blind=blind, threads=1), file, 0, self._plain_psnr(file))

    def attached(self) -> Iterator[Row]:
        for name, file in (("attach, our file", self._files["any reader"]), ("attach, OpenJPEG's", self._plain_file)):
            sidecar = j2kdering.attach(self._picture.pixels, file, bits=self._picture.bits, threads=1)
            decoded = j2kdering.decode(file, sidecar, threads=1)
            yield self._row(name, decoded, file, len(sidecar), self._plain_psnr(file))

    def post_filtered(self) -> Iterator[Row]:
        before = self._plain_psnr(self._plain_file)
        for name, filtered in ffmpeg_filtered(j2kdering.decode(self._plain_file, threads=1)).items():
            yield {"method": f"ffmpeg {name}", "net": self._picture.psnr(filtered) - before}

    def add_scores(self, rows: list[Row], map_path: Path | None) -> dict[str, float]:
        """Add to the main rows how their artifact scores differ from plain's, and return plain's."""
        picture, plain = self._picture, j2kdering.decode(self._plain_file, threads=1)
        # Every version is scored over the same regions, or a smoother picture would win by having fewer.
        mask = quality.ringing_regions(plain, bits=picture.bits)
        if map_path:
            Image.fromarray(quality.ringing_map(plain, mask, bits=picture.bits)).save(map_path)
        plain_scores = _scores(picture, plain, mask)
        for row in rows:
            if row["method"] in SETTINGS:
                scores = _scores(picture, self._decoded[row["method"]], mask)
                row |= {name: score - plain_scores[name] for name, score in scores.items()}
        return plain_scores

    def _plain_psnr(self, file: bytes) -> float:
        return self._picture.psnr(j2kdering.decode(file, threads=1))

    def _row(self, name: str, decoded: Samples, file: bytes, sidecar_size: int, unfiltered: float) -> Row:
        self._decoded[name] = decoded
        psnr = self._picture.psnr(decoded)
        return {
            "method": name,
            "sidecar": sidecar_size,
            "psnr": psnr,
            "net": psnr - self._baseline.psnr_at(len(file) + sidecar_size),
            "encoder": unfiltered - self._baseline.psnr_at(len(file)),
            "gross": psnr - unfiltered,
        }


def _scores(picture: Picture, decoded: Samples, mask: Any) -> dict[str, float]:
    return {
        "ssim": picture.ssim(decoded),
        "ringing": quality.ringing_score(decoded, mask, bits=picture.bits),
        "blockiness": quality.blockiness(decoded, bits=picture.bits).score,
    }


def summarise(rows: Sequence[Row]) -> list[Row]:
    """Average over the pictures, by rate and over the low ones. Of ffmpeg's filters, only each rate's best stays."""
    by_case: dict[tuple[str, Any], list[Row]] = defaultdict(list)
    for row in rows:
        by_case[row["method"], row["bpp"]].append(row)
    for bpp in sorted({row["bpp"] for row in rows}):
        tried = {method: by_case.pop((method, rate)) for method, rate in list(by_case) if rate == bpp and "=" in method}
        if tried:
            by_case["ffmpeg's best filter", bpp] = max(tried.values(), key=lambda found: _mean(found, "net"))
    for method in {method for method, _ in by_case}:
        if all((method, bpp) in by_case for bpp in LOW_RATES):
            by_case[method, "low"] = [row for bpp in LOW_RATES for row in by_case[method, bpp]]

    order = list(dict.fromkeys(method for method, _ in by_case))
    summary = []
    for (method, bpp), found in sorted(by_case.items(), key=lambda case: order.index(case[0][0])):
        shared = [name for name in found[0] if all(name in row for row in found)]
        figures = {name: _mean(found, name) for name in shared if name not in ("picture", "bpp", "method")}
        if "net" in figures:
            figures["least"] = min(row["net"] for row in found)
        if "filled" in figures:
            figures["filled"] = min(row["filled"] for row in found)
        named = found[0]["method"] if bpp != "low" else method
        summary.append({"method": named, "bpp": bpp, "files": len(found), **figures})
    return summary


def _mean(rows: Sequence[Row], name: str) -> float:
    return float(np.mean([row[name] for row in rows]))

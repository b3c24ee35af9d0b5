"""The two tunings as perceptual metrics score them: SSIMULACRA2 (more is better) and Butteraugli (less is)."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import j2kdering
from j2kdering.errors import import_extra
from j2kdering.picture import Samples

from .baseline import Baseline
from .pictures import Picture

Row = dict[str, Any]

BPP = 0.65
BUTTERAUGLI = "butteraugli_main"
SETTINGS: dict[str, dict[str, Any]] = {"psnr": {"tune": "psnr"}, "visual": {"tune": "visual"}}


def measure(picture: Picture) -> list[Row]:
    """On the picture's middle. The baseline's file is never smaller than ours."""
    picture = picture.middle()
    size = picture.bytes_at(BPP)
    versions = {"OpenJPEG": (j2kdering.decode(Baseline(picture).no_smaller_than(size), threads=1), 0)}
    for name, options in SETTINGS.items():
        coded = j2kdering.encode(picture.pixels, size=size, threads=1, **options)
        versions[f"{name}, any reader"] = j2kdering.decode(coded.image, threads=1), 0
        versions[f"{name}, auto"] = j2kdering.decode(coded.image, coded.sidecar, threads=1), len(coded.sidecar)
    return [
        {"method": name, "sidecar": float(sidecar), "psnr": picture.psnr(pixels), **scores(picture.pixels, pixels)}
        for name, (pixels, sidecar) in versions.items()
    ]


def summarise(rows: Sequence[Row]) -> list[Row]:
    """Average each method's figures over the pictures."""
    summary = []
    for method in dict.fromkeys(row["method"] for row in rows):
        found = [row for row in rows if row["method"] == method]
        means = {name: float(np.mean([row[name] for row in found])) for name in found[0] if name != "method"}
        summary.append({"method": method, **means})
    return summary


def scores(original: Samples, decoded: Samples) -> dict[str, float]:
    found = {"SSIMULACRA2": ssimulacra2(original, decoded)}
    if shutil.which(BUTTERAUGLI):
        with _as_files(original, decoded) as paths:
            printed = subprocess.run([BUTTERAUGLI, *paths, "--pnorm", "3"], capture_output=True, check=True).stdout
        found["Butteraugli"] = float(printed.split()[-1])
    return found


def ssimulacra2(original: Samples, decoded: Samples) -> float:
    with _as_files(original, decoded) as paths:
        return float(import_extra("ssimulacra2", "benchmark").compute_ssimulacra2(*paths))


@contextmanager
def _as_files(*pictures: Samples) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{number}.ppm")) for number in range(len(pictures))]
        for path, pixels in zip(paths, pictures, strict=True):
            Image.fromarray(pixels).convert("RGB").save(path)
        yield paths

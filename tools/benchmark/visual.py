"""The tunings as perceptual metrics score them: SSIMULACRA2 (more is better) and Butteraugli (less is)."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import numpy as np
from PIL import Image

import j2kdering
from j2kdering.errors import import_extra
from j2kdering.jpeg2000.writing.encoder import Tune
from j2kdering.picture import Samples

from .baseline import Baseline
from .pictures import Picture

Row = dict[str, Any]

RATES = (0.25, 0.5, 1.0)
BUTTERAUGLI = "butteraugli_main"


def measure(picture: Picture) -> list[Row]:
    """Return each tuning's gains over OpenJPEG. For the scores, OpenJPEG's file is never smaller than ours."""
    baseline, rows = Baseline(picture), []
    for bpp in RATES:
        size = picture.bytes_at(bpp)
        theirs = scores(picture.pixels, j2kdering.decode(baseline.no_smaller_than(size), threads=1))
        for tune in get_args(Tune):
            coded = j2kdering.encode(picture.pixels, size=size, tune=tune, threads=1)
            ours = scores(picture.pixels, j2kdering.decode(coded.image, coded.sidecar, threads=1))
            their_psnr = baseline.psnr_at(coded.size)
            gains = {"plain": coded.plain_psnr - their_psnr, "net": coded.psnr - their_psnr}
            rows.append({"method": tune, **gains, **{name: ours[name] - theirs[name] for name in ours}})
    return rows


def summarise(rows: Sequence[Row], with_least: Sequence[str] = ()) -> list[Row]:
    """Average each method's figures over the pictures, and give the least of some."""
    summary = []
    for method in dict.fromkeys(row["method"] for row in rows):
        found = [row for row in rows if row["method"] == method]
        means = {name: float(np.mean([row[name] for row in found])) for name in found[0] if name != "method"}
        least = {f"least {name}": min(row[name] for row in found) for name in with_least}
        summary.append({"method": method, **means, **least})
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

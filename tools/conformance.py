"""Decode every JPEG 2000 file in a folder and compare the samples with opj_decompress's.

    python tools/conformance.py FOLDER

Exits with 1 if any file differs or more than five are refused. Samples must be equal, except that sYCC may be off by
one: opj_decompress truncates that conversion and j2kdering rounds it.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from j2kdering import DeringError
from j2kdering.jpeg2000 import Jpeg2000Image, is_jpeg2000, open_image, openjpeg_version

MAX_REFUSED = 5


def read_pgx(path: Path) -> NDArray[np.int32]:
    header, _, data = path.read_bytes().partition(b"\n")
    *_, sign, bits, width, height = header.split()
    dtype = f">{'i' if sign == b'-' else 'u'}{1 if int(bits) <= 8 else 2}"
    return np.frombuffer(data, dtype).reshape(int(height), int(width)).astype(np.int32)


def reference_planes(path: Path, image: Jpeg2000Image) -> list[NDArray[np.int32]]:
    """Return each channel as opj_decompress gives it, at its own resolution."""
    data = path.read_bytes()
    if image.info.icc:
        # opj_decompress would convert through the profile, and we hand the profile on. Make it pass over the box.
        data = data.replace(b"colr\x02", b"colr\x03", 1)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.jp2" if image.is_jp2 else "in.j2k")
        source.write_bytes(data)
        subprocess.run(["opj_decompress", "-i", source, "-o", Path(folder, "out.pgx")], check=True, capture_output=True)
        return [read_pgx(Path(folder, f"out_{index}.pgx")) for index in range(image.info.channels)]


def largest_difference(path: Path, image: Jpeg2000Image) -> int:
    samples = image.read(image.info.box)
    worst = 0
    for index, plane in enumerate(reference_planes(path, image)):
        ours = samples[:, :, index]
        # A subsampled component's own samples stand at the multiples of its step.
        down, across = (round(full / own) for full, own in zip(ours.shape, plane.shape, strict=True))
        ours = ours[-image.origin[1] % down :: down, -image.origin[0] % across :: across]
        worst = max(worst, int(np.abs(ours - plane).max()) if ours.shape == plane.shape else image.info.peak)
    return worst


def check(path: Path) -> tuple[str, str]:
    """Return the verdict and its detail."""
    try:
        image = open_image(path)
        difference = largest_difference(path, image)
    except DeringError as error:
        return "refused", str(error)
    except subprocess.CalledProcessError:
        return "differs", "opj_decompress cannot decode it"
    allowed = 1 if image.describe()["sycc"] else 0
    return "agrees" if difference <= allowed else "differs", f"largest difference {difference}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not shutil.which("opj_decompress"):
        parser.error("opj_decompress is not on PATH")
    paths = [path for path in sorted(folder.glob("*")) if path.is_file() and is_jpeg2000(path.read_bytes())]
    if not paths:
        parser.error(f"there is no JPEG 2000 file in {folder}")
    print(openjpeg_version())
    verdicts: Counter[str] = Counter()
    for path in paths:
        verdict, detail = check(path)
        verdicts[verdict] += 1
        print(f"{path.name:24} {verdict:8} {detail}")
    print(f"{verdicts['agrees']} agree, {verdicts['differs']} differ, {verdicts['refused']} refused")
    return int(verdicts["differs"] > 0 or verdicts["refused"] > MAX_REFUSED)


if __name__ == "__main__":
    sys.exit(main())

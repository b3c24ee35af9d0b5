"""Other programs' JPEG 2000 decoders. Only Grok descends from OpenJPEG. `make readers` installs the last two."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from j2kdering.jpeg2000 import open_image

HERE = Path(__file__).parent
JASPER = HERE.parents[1] / "build" / "jasper" / "bin" / "jasper"


def _run(folder, *command):
    subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True, timeout=60)


def _pgx(path, info):
    samples = path.read_bytes().split(b"\n", 1)[1]
    return np.frombuffer(samples, info.dtype.newbyteorder(">")).reshape(info.height, info.width)


def _grok(folder, info):
    _run(folder, "grk_decompress", "-H", 1, "-i", "in.jp2", "-o", "out.pgx")
    return np.dstack([_pgx(path, info) for path in sorted(folder.glob("out*.pgx"))])


def _jasper(folder, info):
    # Of its formats only its own holds every kind of picture. It writes that losslessly.
    _run(folder, shutil.which("jasper") or JASPER, "-f", "in.jp2", "-F", "out.j2k", "-T", "jpc", "-O", "nomct")
    return open_image(folder / "out.j2k").read(info.box)


def _ffmpeg(folder, info):
    _run(folder, "ffmpeg", "-nostdin", "-c:v", "jpeg2000", "-i", "in.jp2", "-f", "rawvideo", "out.raw")
    words = np.fromfile(folder / "out.raw", info.dtype).reshape(info.height, info.width, info.channels)
    return words >> (8 * words.itemsize - info.bits)


def _pdfjs(folder, info):
    _run(folder, "node", HERE / "pdfjs.cjs", "in.jp2", "out.raw")
    samples = np.fromfile(folder / "out.raw", np.uint8).reshape(info.height, info.width, info.channels)
    return np.rint(samples * (info.peak / 255))


DECODERS = {"Grok": _grok, "ffmpeg": _ffmpeg, "JasPer": _jasper, "pdf.js": _pdfjs}


def require(name):
    is_installed = {
        "Grok": shutil.which("grk_decompress"),
        "ffmpeg": shutil.which("ffmpeg"),
        "JasPer": shutil.which("jasper") or JASPER.exists(),
        "pdf.js": shutil.which("node") and (HERE / "node_modules" / "pdfjs-dist").exists(),
    }
    if not is_installed[name]:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")


def decode_with(name, data):
    """Return a JP2 file's samples, or None if the decoder refuses it. pdf.js keeps only 8 bits."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.jp2").write_bytes(data)
        try:
            return DECODERS[name](Path(folder), open_image(data).info).astype(np.int64)
        except (subprocess.CalledProcessError, ValueError, FileNotFoundError):
            return None

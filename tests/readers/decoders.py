"""Other programs' JPEG 2000 decoders. Only Grok descends from OpenJPEG. `make readers` installs those that
Debian lacks.
"""

import importlib.util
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
OPENJPH = HERE.parents[1] / "build" / "openjph" / "bin" / "ojph_expand"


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


def _openjph(folder, info):
    """It writes one component of any kind, or three unsigned ones."""
    name = "out.raw" if info.signed else "out.pgm" if info.channels == 1 else "out.ppm"
    _run(folder, OPENJPH, "-i", "in.jp2", "-o", name)
    words = info.dtype if info.signed else info.dtype.newbyteorder(">")
    size = info.box.area * info.channels * words.itemsize
    return np.frombuffer((folder / name).read_bytes()[-size:], words).reshape(info.height, info.width, info.channels)


def _recent_ffmpeg(folder, info):
    """The one in PyAV's wheel, whose own decoder knows HTJ2K. It makes every sample unsigned."""
    import av

    decoder = av.CodecContext.create("jpeg2000", "r")
    decoder.thread_count = 1
    (frame,) = decoder.decode(av.Packet((folder / "in.jp2").read_bytes()))
    (plane,) = frame.planes
    rows = np.frombuffer(plane, f"u{info.dtype.itemsize}").reshape(info.height, -1)
    words = rows[:, : info.width * info.channels].reshape(info.height, info.width, info.channels)
    return (words >> (8 * words.itemsize - info.bits)).astype(np.int64) + info.lowest


HTJ2K_DECODERS = {"Grok": _grok, "OpenJPH": _openjph, "recent ffmpeg": _recent_ffmpeg}
DECODERS = {"Grok": _grok, "ffmpeg": _ffmpeg, "JasPer": _jasper, "pdf.js": _pdfjs}


def require(name):
    is_installed = {
        "Grok": shutil.which("grk_decompress"),
        "ffmpeg": shutil.which("ffmpeg"),
        "JasPer": shutil.which("jasper") or JASPER.exists(),
        "OpenJPH": OPENJPH.exists(),
        "recent ffmpeg": importlib.util.find_spec("av"),
        "pdf.js": shutil.which("node") and (HERE / "node_modules" / "pdfjs-dist").exists(),
    }
    if not is_installed[name]:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")


def decode_with(name, data):
    """Return a JP2 file's samples, or None if the decoder refuses it. pdf.js keeps only 8 bits."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.jp2").write_bytes(data)
        try:
            return (DECODERS | HTJ2K_DECODERS)[name](Path(folder), open_image(data).info).astype(np.int64)
        except (subprocess.CalledProcessError, ValueError, FileNotFoundError):
            return None

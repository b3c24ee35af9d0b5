"""Finds a shared OpenJPEG and binds it. A wheel's own copy comes first, so that results are the same everywhere."""

from __future__ import annotations

import ctypes
import ctypes.util
import importlib.util
from collections.abc import Iterator
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int32, c_int64, c_size_t, c_uint32, c_uint64, c_void_p
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from .structures import Image

OLDEST = (2, 5)  # The first to read HTJ2K and to refuse a tile that ends early.
INSTALL_HINT = (
    "install OpenJPEG 2.5 or later as a shared library (on Windows, j2kdering's wheel has one; "
    "otherwise put openjp2.dll in a folder on PATH, as `conda install openjpeg` does)"
)

Transfer = CFUNCTYPE(c_size_t, c_void_p, c_size_t, c_void_p)
Skip = CFUNCTYPE(c_int64, c_int64, c_void_p)
Seek = CFUNCTYPE(c_int32, c_int64, c_void_p)
Message = CFUNCTYPE(None, c_char_p, c_void_p)


@dataclass(frozen=True)
class Library:
    """A loaded OpenJPEG: ``c`` has its functions."""

    c: ctypes.CDLL
    version: str
    origin: str


def openjpeg_version() -> str:
    """Say which OpenJPEG does the work.

    >>> openjpeg_version().startswith("OpenJPEG 2.")
    True
    """
    if library := load():
        return f"OpenJPEG {library.version} ({library.origin})"
    from PIL import features

    version = features.version_codec("jpg_2000")
    return f"OpenJPEG {version} (through Pillow, with its limits)" if version else "no OpenJPEG"


@cache
def load() -> Library | None:
    """Return the best shared OpenJPEG, or None where there is none."""
    for path, origin in _candidates():
        try:
            c = ctypes.CDLL(path)
            c.opj_version.restype = c_char_p
        except (OSError, AttributeError):
            continue
        version = c.opj_version().decode()
        if tuple(map(int, version.split(".")[:2])) >= OLDEST:
            _declare(c)
            return Library(c, version, origin)
    return None


def _candidates() -> Iterator[tuple[str, str]]:
    # Only our Windows wheel has one: Pillow's there hides its copy.
    for path in _package_folder("j2kdering").glob("jpeg2000/openjpeg/openjp2.dll"):
        yield str(path), "bundled with j2kdering"
    pillow = _package_folder("PIL")
    for folder in (pillow.parent / "pillow.libs", pillow / ".dylibs"):
        for path in sorted(folder.glob("libopenjp2*")):
            yield str(path), "bundled with Pillow"
    if name := ctypes.util.find_library("openjp2"):
        yield name, "system library"


def _package_folder(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return Path(spec.origin).parent


def _declare(c: ctypes.CDLL) -> None:
    pointer, ok, image = c_void_p, c_int32, POINTER(Image)
    prototypes: dict[str, tuple[Any, ...]] = {
        "create_compress": (pointer, c_int32),
        "create_decompress": (pointer, c_int32),
        "destroy_codec": (None, pointer),
        "codec_set_threads": (ok, pointer, c_int32),
        "set_error_handler": (ok, pointer, Message, pointer),
        "stream_create": (pointer, c_size_t, c_int32),
        "stream_destroy": (None, pointer),
        "stream_set_read_function": (None, pointer, Transfer),
        "stream_set_write_function": (None, pointer, Transfer),
        "stream_set_skip_function": (None, pointer, Skip),
        "stream_set_seek_function": (None, pointer, Seek),
        "stream_set_user_data_length": (None, pointer, c_uint64),
        "image_create": (image, c_uint32, pointer, c_int32),
        "image_destroy": (None, image),
        "set_default_decoder_parameters": (None, pointer),
        "setup_decoder": (ok, pointer, pointer),
        "decoder_set_strict_mode": (ok, pointer, c_int32),
        "read_header": (ok, pointer, pointer, POINTER(image)),
        "set_decoded_components": (ok, pointer, c_uint32, pointer, c_int32),
        "set_decode_area": (ok, pointer, image, c_int32, c_int32, c_int32, c_int32),
        "decode": (ok, pointer, pointer, image),
        "set_default_encoder_parameters": (None, pointer),
        "setup_encoder": (ok, pointer, pointer, image),
        "encoder_set_extra_options": (ok, pointer, pointer),
        "start_compress": (ok, pointer, image, pointer),
        "encode": (ok, pointer, pointer),
        "end_compress": (ok, pointer, pointer),
    }
    for name, (result, *arguments) in prototypes.items():
        function = getattr(c, f"opj_{name}")
        function.restype, function.argtypes = result, arguments

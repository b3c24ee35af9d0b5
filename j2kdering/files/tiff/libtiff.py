"""Pillow's libtiff, for the compressions that Python lacks.

Pillow reads only whole files, and its Windows wheel hides libtiff's own functions. So strips are wrapped in a small
TIFF that says nothing of what their samples mean.
"""

from __future__ import annotations

import ctypes
import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, TiffImagePlugin

from ...metadata.directories import LONG, Directory, DirectoryReader, DirectoryWriter, Field, Flavour
from ...support.threads import lock_for_forks

WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC, ROWS_PER_STRIP = 256, 257, 258, 259, 262, 278
LZW, PACKBITS = 5, 32773
_STRIP_OFFSETS, _STRIP_BYTES = 273, 279
_BLACK_IS_ZERO = 1
_BEST_RATIOS = {LZW: 4096, PACKBITS: 64}


def expand_strips(strips: Sequence[bytes], compression: int, shape: tuple[int, int], strip_rows: int) -> NDArray[Any]:
    """Return rows of bytes from LZW or PackBits. Raise ValueError if a strip is damaged or too short."""
    rows, row_bytes = shape
    if rows * row_bytes > _BEST_RATIOS[compression] * sum(map(len, strips)):
        raise ValueError("a tile or strip is too short")
    expanded = np.empty(shape, np.uint8)
    decode_strips(expanded, strips, {BITS: 8, COMPRESSION: compression, ROWS_PER_STRIP: strip_rows})
    return expanded


def decode_strips(rows: NDArray[np.uint8], strips: Sequence[bytes], tags: Mapping[int, int]) -> None:
    """Fill ``rows`` with bytes, or for one bit with 0 and 255."""
    canvas = _image_over(rows, tags[BITS])
    numbers = {WIDTH: canvas.width, HEIGHT: canvas.height, PHOTOMETRIC: _BLACK_IS_ZERO, **tags}
    fields = {tag: Field.of(LONG, [number]) for tag, number in numbers.items()}
    sizes = [len(strip) for strip in strips]

    def header(length: int) -> bytes:
        offsets = accumulate(sizes[:-1], initial=length)
        extents: Directory = {_STRIP_OFFSETS: Field.of(LONG, offsets), _STRIP_BYTES: Field.of(LONG, sizes)}
        return DirectoryWriter(Flavour()).file(fields | extents)

    decode_file(canvas, b"".join([header(len(header(0))), *strips]))


def decode_file(canvas: Image.Image, file: bytes, shown_to_pillow: bytes | None = None) -> None:
    """Fill a ``canvas`` of the file's size and mode. Raise ValueError if libtiff fails.

    Where Pillow would misjudge the mode, it can be shown a file that differs only in the value of a field.
    """
    image = TiffImagePlugin.TiffImageFile(io.BytesIO(shown_to_pillow or file))
    image.fp = io.BytesIO(file)
    if (image.mode, image.size) != (canvas.mode, canvas.size):
        raise ValueError("its fields contradict each other")
    image.im = canvas.im  # If Pillow made one, it would apply its own limit on pixels.
    try:
        with _quiet():
            image.load()
    except OSError:
        raise ValueError("the codes of a tile or strip do not decode") from None


def encode_strips(rows: NDArray[np.uint8], tags: Mapping[int, int]) -> list[bytes]:
    image, stream = _image_over(rows, tags[BITS]), io.BytesIO()
    others = {tag: number for tag, number in tags.items() if tag not in (BITS, COMPRESSION)}
    image.save(stream, "TIFF", compression=TiffImagePlugin.COMPRESSION_INFO[tags[COMPRESSION]], tiffinfo=others)
    reader, file = DirectoryReader(stream), stream.getvalue()
    fields = reader.directory(reader.first, (_STRIP_OFFSETS, _STRIP_BYTES))
    extents = zip(fields[_STRIP_OFFSETS].numbers, fields[_STRIP_BYTES].numbers, strict=True)
    return [file[offset : offset + size] for offset, size in extents]


def _image_over(rows: NDArray[np.uint8], bits: int) -> Image.Image:
    """Share the array's memory. Pillow holds a bilevel pixel in a byte too, but shares only grey."""
    image = Image.frombuffer("L", (rows.shape[1], len(rows)), rows, "raw", "L", 0, 1)
    image.readonly = 0
    if bits == 1:
        image._mode = "1"
    return image


class _Decoders:
    """libtiff has one error handler for the whole process, so the first caller removes it and the last puts it back."""

    lock = lock_for_forks()
    count = 0
    handler: int | None = None


@cache
def _handler_setter() -> Any:
    try:
        setter = ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler
    except (AttributeError, OSError):
        return lambda _handler: None
    setter.argtypes, setter.restype = [ctypes.c_void_p], ctypes.c_void_p
    return setter


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep libtiff from printing a line for each damaged row, where it can be reached. Nothing else depends on it."""
    with _Decoders.lock:
        if not _Decoders.count:
            _Decoders.handler = _handler_setter()(None)
        _Decoders.count += 1
    try:
        yield
    finally:
        with _Decoders.lock:
            _Decoders.count -= 1
            if not _Decoders.count:
                _handler_setter()(_Decoders.handler)

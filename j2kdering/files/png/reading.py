"""PNG sources. Pillow undoes the row filters; depth, palette and whether a file is whole are settled here."""

from __future__ import annotations

import io
import struct
import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from ...errors import DeringError
from ...metadata.bands import through_palette
from ...picture import ArrayRaster, Samples
from ...support.byte_source import ByteSource
from ..arrays import open_array, with_colour_key
from ..depth import spread_to_bytes
from ..faults import accept_cut, page_index, parsing, warn_of_breaches
from ..stored import ReadOptions, StoredPicture
from .chunks import SIGNATURE, PngChunks, inflate_rows, pack_chunk, split_png
from .colour import stated_profile
from .metadata import png_dpi, png_icc, png_metadata, png_orientation

_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_MODES = {_GREY: "L", _RGB: "RGB", _PALETTE: "P", _GREY_ALPHA: "LA", _RGBA: "RGBA"}
_DEPTHS = {_GREY: (1, 2, 4, 8, 16), _RGB: (8, 16), _PALETTE: (1, 2, 4, 8), _GREY_ALPHA: (8, 16), _RGBA: (8, 16)}
# Each pass's first column and row, and its steps across and down.
_ADAM7 = [(0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2)]
_LARGEST_STORED_STREAM = 1 << 30  # Pillow counts its input in 32 bits.
_ANIMATION_CHUNKS = {b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL", b"IDAT", b"fdAT"}


class _PngHeader(NamedTuple):
    width: int
    height: int
    depth: int
    colour_type: int
    interlace: int

    @property
    def channels(self) -> int:
        return len(_MODES[self.colour_type])

    @property
    def filtered_size(self) -> int:
        return sum(rows * row_bytes for rows, row_bytes in self.passes())

    def passes(self) -> list[tuple[int, int]]:
        """Return the count of rows in each pass, and the bytes of one with its filter type."""
        passes = []
        for x, y, across, down in _ADAM7 if self.interlace else [(0, 0, 1, 1)]:
            columns, rows = len(range(x, self.width, across)), len(range(y, self.height, down))
            if columns:
                passes.append((rows, 1 + (columns * self.channels * self.depth + 7) // 8))
        return passes


def open_png(source: ByteSource, options: ReadOptions) -> StoredPicture:
    """Decode a PNG, or one frame of an animated one."""
    with parsing(source.name, "PNG"):
        png = split_png(source.head(source.size))
        header = _parse_header(png)
        options.limits.check_picture(header.width, header.height, header.channels)
        icc = png_icc(png)
        index = page_index(source.name, options.page, _frame_count(png), "frame")
        if index == 0:
            samples = _with_colours(_read_levels(png, header, source.name, options.partial), png, header)
        else:
            samples = _later_frame(png, header, index, source.name)
    raster = open_array(samples, options.limits)
    shallow = header.colour_type == _GREY and header.depth < 8
    bits = header.depth if shallow else raster.info.bits
    metadata = options.with_companions(png_metadata(png), source)
    if header.colour_type == _PALETTE:
        colours = png.first(b"PLTE")
        metadata = through_palette(metadata, _palette(colours, b"")[: len(colours) // 3])
    icc = stated_profile(png, icc, source.name, grey=raster.info.colour == "grey")
    info = replace(raster.info, bits=bits, icc=icc, dpi=png_dpi(png), metadata=metadata)
    return StoredPicture(spread_to_bytes(ArrayRaster(info, raster.samples), options.bits), png_orientation(png))


def _parse_header(png: PngChunks) -> _PngHeader:
    body = png.first(b"IHDR")
    if len(body) < 13:
        raise ValueError("its header is incomplete")
    width, height, depth, colour_type, filtering, interlace = struct.unpack_from(">IIBBxBB", body)
    if not width or not height or depth not in _DEPTHS.get(colour_type, ()) or filtering:
        raise ValueError("its size, depth, colour type or filter method is out of range")
    return _PngHeader(width, height, depth, colour_type, interlace)


def _frame_count(png: PngChunks) -> int:
    """Count the default picture too, where it is no part of the animation."""
    stated = int.from_bytes(png.first(b"acTL")[:4])
    if not stated:
        return 1
    first = next((chunk.name for chunk in png.chunks if chunk.name in (b"fcTL", b"IDAT")), None)
    return stated if first == b"fcTL" else stated + 1


def _read_levels(png: PngChunks, header: _PngHeader, name: str, partial: bool) -> Samples:
    """Return the stored levels or palette indices."""
    size = header.filtered_size
    filtered = inflate_rows(png, size)
    if len(filtered) == size:
        warn_of_breaches(name, "PNG", png.breaches)
    else:
        del filtered[_whole_rows(header, len(filtered)) :]
        if not filtered:
            raise DeringError(f"{name} is truncated: it ends before its first row")
        accept_cut(name, partial, "set to 0")
        filtered += bytes(size - len(filtered))
    # Pillow's decoder wants a zlib stream, and takes one that ends early for a whole picture.
    stream = zlib.compress(filtered, 0 if size < _LARGEST_STORED_STREAM else 1)
    del filtered
    return np.atleast_3d(_unfilter(stream, header))


def _whole_rows(header: _PngHeader, size: int) -> int:
    """Return how many of the first ``size`` bytes belong to complete rows."""
    start = 0
    for rows, row_bytes in header.passes():
        if size < start + rows * row_bytes:
            return size - (size - start) % row_bytes
        start += rows * row_bytes
    return size


def _unfilter(stream: bytes, header: _PngHeader) -> NDArray[Any]:
    def decode(mode: str, raw_mode: str) -> NDArray[Any]:
        size = (header.width, header.height)
        return np.asarray(Image.frombytes(mode, size, stream, "zip", raw_mode, header.interlace))

    mode = _MODES[header.colour_type]
    if header.depth < 8:
        return decode("P", f"P;{header.depth}")
    if header.depth == 8:
        return decode(mode, mode)
    if header.colour_type == _GREY:
        return decode("I;16", "I;16B")
    # Pillow keeps only the high byte of deep colour, but it can be told that the bytes lie otherwise.
    if header.colour_type == _GREY_ALPHA:
        return decode("RGBA", "RGBA").view(">u2")
    samples = decode(mode, f"{mode};16B").astype(np.uint16)
    samples <<= 8
    samples |= decode(mode, f"{mode};16L")
    return samples


def _with_colours(levels: Samples, png: PngChunks, header: _PngHeader) -> Samples:
    """Expand a palette, and turn a transparent colour into alpha."""
    transparency = png.first(b"tRNS")
    if header.colour_type == _PALETTE:
        return _palette(png.first(b"PLTE"), transparency)[levels[:, :, 0]]
    if header.colour_type in (_GREY, _RGB) and len(transparency) >= 2 * header.channels:
        return with_colour_key(levels, struct.unpack_from(f">{header.channels}H", transparency), header.depth)
    return levels


def _palette(colours: bytes, opacities: bytes) -> Samples:
    """Entries that the file leaves out are black and opaque, as in libpng."""
    if not colours:
        raise ValueError("it has no palette")
    palette = np.frombuffer(colours.ljust(3 * 256, b"\0"), np.uint8, 3 * 256).reshape(256, 3)
    if not opacities:
        return palette
    return np.column_stack([palette, np.frombuffer(opacities.ljust(256, b"\xff"), np.uint8, 256)])


def _later_frame(png: PngChunks, header: _PngHeader, index: int, name: str) -> Samples:
    """Let Pillow compose an animation's frame, from those chunks alone that it needs."""
    if header.depth != 8 and header.colour_type != _PALETTE:
        raise DeringError(f"{name} is an animation of {header.depth} bits: only its first frame can be read")
    if not png.has_iend:
        raise DeringError(f"{name} is truncated: it ends before its animation does")
    inflate_rows(png, header.filtered_size)  # For its checksums.
    warn_of_breaches(name, "PNG", png.breaches)
    chunks = [pack_chunk(*chunk) for chunk in png.chunks if chunk.name in _ANIMATION_CHUNKS]
    image = PngImagePlugin.PngImageFile(io.BytesIO(b"".join([SIGNATURE, *chunks, pack_chunk(b"IEND", b"")])))
    image.seek(index)
    return _with_colours(np.atleast_3d(np.asarray(image)), png, header)

"""Netpbm files: PBM, PGM, PPM and PAM. Samples are never rescaled to another maxval."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np

from ..errors import DeringError
from ..metadata import Metadata
from ..picture import COLOUR_CHANNELS, ArrayRaster, Box, Colour, PictureInfo, Raster, Samples, with_metadata
from ..support.byte_source import ByteSource
from ..support.limits import Limits
from .arrays import layout_of
from .blocks import RAW_BLOCK, BlockRaster, unpack_rows
from .depth import spread_to_bytes
from .faults import page_index, parsing, several_pictures
from .stored import ReadOptions

_LONGEST_HEADER = 1 << 16
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,20}+)"
_END = rb"(?:#[^\r\n]*+)?\s"
_TUPLE_TYPES: dict[Colour, bytes] = {
    "grey": b"GRAYSCALE",
    "rgb": b"RGB",
    "xyz": b"XYZ",
    "cmyk": b"CMYK",
    "bands": b"BANDS",
}
_PLAIN_PBM, _PLAIN_PPM, PBM, PGM, PPM, PAM = 1, 3, 4, 5, 6, 7


class _PnmHeader(NamedTuple):
    """``kind`` is the digit of the magic number, and ``start`` the place of the first sample in the file."""

    kind: int
    info: PictureInfo
    maxval: int
    start: int

    @property
    def bitmap(self) -> bool:
        return self.kind in (_PLAIN_PBM, PBM)

    @property
    def plain(self) -> bool:
        return self.kind <= _PLAIN_PPM

    @property
    def word_bits(self) -> int:
        return 1 if self.bitmap else 8 * self.info.dtype.itemsize

    @property
    def row_bytes(self) -> int:
        return (self.info.width * self.info.channels * self.word_bits + 7) // 8


def open_pnm(source: ByteSource, options: ReadOptions) -> Raster:
    """Open one picture of a Netpbm file. The binary kinds are read a rectangle at a time."""
    with parsing(source.name, "PNM"):
        pictures = list(islice(_pictures(source, options.limits), options.page or 2))
        if options.page is None and len(pictures) > 1:
            raise several_pictures(source.name, "another follows the first")
        header, end = pictures[page_index(source.name, options.page, len(pictures))]
        raster = _read_plain(source, header, end) if header.plain else _open_binary(source, header)
    comments = re.findall(rb"#([^\r\n]*)", source.head(header.start)) if header is pictures[0][0] else []
    raster = with_metadata(raster, options.with_companions(Metadata().with_comments(comments), source))
    return spread_to_bytes(raster, options.bits) if header.bitmap else raster


def write_pnm(stream: BinaryIO, info: PictureInfo, bands: Iterable[Samples], kind: int) -> None:
    """Write one of the binary kinds."""
    if kind == PAM:
        fields = (info.width, info.height, info.channels, info.peak, _tuple_type(info))
        stream.write(b"P7\nWIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d\nTUPLTYPE %s\nENDHDR\n" % fields)
    elif kind == PBM:
        stream.write(b"P4\n%d %d\n" % (info.width, info.height))
    else:
        stream.write(b"P%d\n%d %d\n%d\n" % (kind, info.width, info.height, info.peak))
    for band in bands:
        stored = np.packbits(band[:, :, 0] == 0, axis=1) if kind == PBM else band
        stream.write(np.ascontiguousarray(stored, stored.dtype.newbyteorder(">")).data)


def _tuple_type(info: PictureInfo) -> bytes:
    name = _TUPLE_TYPES[info.colour]
    if info.colour == "rgb" and info.extra_bands:
        name += b"_BANDS"
    return name + b"_ALPHA" if info.alpha else name


def _pam_layout(tuple_type: bytes | None, channels: int) -> tuple[Colour, bool]:
    """Return the colour, and whether there is alpha. A channel is alpha only if the tuple type says so."""
    tuple_type = (tuple_type or b"").replace(b"BLACKANDWHITE", b"GRAYSCALE")
    alpha = tuple_type.endswith(b"_ALPHA")
    name = tuple_type.removesuffix(b"_ALPHA")
    without_alpha = channels - 1 if alpha else channels
    colours = {known: colour for colour, known in _TUPLE_TYPES.items()}
    if name == b"RGB_BANDS":
        colour: Colour = "rgb"
        fits = without_alpha > 3
    elif name in colours and name != b"BANDS":
        colour = colours[name]
        fits = without_alpha == COLOUR_CHANNELS[colour]
    else:
        usual: dict[int, Colour] = {1: "grey", 3: "rgb"}
        colour = "bands" if name == b"BANDS" else usual.get(without_alpha, "bands")
        fits = without_alpha > 0
    if not fits:
        raise ValueError("its TUPLTYPE does not fit its DEPTH")
    return colour, alpha


def _pictures(source: ByteSource, limits: Limits) -> Iterator[tuple[_PnmHeader, int]]:
    """Yield the header of each picture in the file, and the place where its samples end."""
    position = 0
    while True:
        header = _parse_header(_read_from(source, position, _LONGEST_HEADER), position)
        limits.check_picture(header.info.width, header.info.height, header.info.channels)
        if header.plain:
            text = _read_from(source, header.start, source.size)
            magics = (match for match in re.finditer(rb"#[^\r\n]*|P[1-7]", text) if match[0].startswith(b"P"))
            end = header.start + next((match.start() for match in magics), len(text))
        else:
            end = header.start + header.info.height * header.row_bytes
        if end > source.size:
            raise source.truncated()
        yield header, end
        gap = re.match(rb"\s*(?=P[1-7][\s#])", _read_from(source, end, 16))
        if gap is None:
            return
        position = end + gap.end()


def _read_from(source: ByteSource, start: int, most: int) -> bytes:
    return source.read([start], min(most, source.size - start))


def _parse_header(head: bytes, position: int) -> _PnmHeader:
    kind = int(head[1:2])
    numbers = 2 if kind in (_PLAIN_PBM, PBM) else 3
    pattern = rb"(?s)P7.*?\nENDHDR\r?\n" if kind == PAM else b"P." + _NUMBER * numbers + _END
    match = re.match(pattern, head)
    if match is None:
        raise ValueError("its header is incomplete")
    if kind == PAM:
        fields = dict(re.findall(rb"(?m)^[ \t]*([A-Z]+)[ \t]+(\S+)", match[0]))
        width, height, channels, maxval = (
            int(fields.get(key, 0)) for key in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")
        )
        colour, alpha = _pam_layout(fields.get(b"TUPLTYPE"), channels)
    else:
        width, height = int(match[1]), int(match[2])
        maxval = int(match[3]) if numbers == 3 else 1
        channels = 3 if kind in (_PLAIN_PPM, PPM) else 1
        colour, alpha = layout_of(channels)
    if min(width, height, channels, maxval) < 1 or maxval > 65535:
        raise ValueError("its size or maxval is out of range")
    info = PictureInfo(width, height, channels, maxval.bit_length(), colour=colour, alpha=alpha)
    return _PnmHeader(kind, info, maxval, position + match.end())


def _read_plain(source: ByteSource, header: _PnmHeader, end: int) -> Raster:
    info = header.info
    text = re.sub(rb"#[^\r\n]*", b"", source.read([header.start], end - header.start))
    if re.search(rb"[^\d\s]", text):
        raise ValueError("its samples are not all numbers")
    if header.bitmap:  # Its digits need no spaces between them.
        values = np.frombuffer(re.sub(rb"\s", b"", text), np.uint8) - np.int64(ord("0"))
    else:
        values = np.fromstring(text.strip(), np.int64, sep=" ")
    count = info.height * info.width * info.channels
    if values.size < count:
        raise source.truncated()
    return ArrayRaster(info, _levels(values[:count].reshape(info.height, info.width, -1), source, header))


def _open_binary(source: ByteSource, header: _PnmHeader) -> Raster:
    info, word_bits = header.info, header.word_bits

    def load(box: Box) -> Samples:
        count = box.width * info.channels
        start = header.start + box.x * info.channels * word_bits // 8
        offsets = [start + y * header.row_bytes for y in range(box.y, box.bottom)]
        data = source.read(offsets, (count * word_bits + 7) // 8)
        values = unpack_rows(data, box.height, count, word_bits, info.dtype.newbyteorder(">"))
        return _levels(values.reshape(box.height, box.width, -1), source, header)

    return BlockRaster(info, RAW_BLOCK, load)


def _levels(values: Samples, source: ByteSource, header: _PnmHeader) -> Samples:
    if values.max() > header.maxval:
        raise DeringError(f"{source.name} is damaged: it has a sample of {values.max()}, over its maxval")
    levels = 1 - values if header.bitmap else values
    return levels.astype(header.info.dtype, copy=False)

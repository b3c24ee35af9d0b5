"""Netpbm files: PBM, PGM, PPM and PAM. Samples are never rescaled to another maxval."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

import numpy as np

from ..errors import DeringError
from ..limits import Limits
from ..picture import COLOUR_CHANNELS, ArrayRaster, Box, Colour, PictureInfo, Raster, Samples
from .arrays import layout_of
from .blocks import RAW_BLOCK, BlockRaster, unpack_rows
from .depth import spread_to_bytes
from .stored import Stored, parsing, several_pictures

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


class _Header(NamedTuple):
    kind: int
    info: PictureInfo
    maxval: int
    size: int

    @property
    def bitmap(self) -> bool:
        return self.kind in (1, 4)


def open_pnm(stored: Stored, bits: int | None, limits: Limits) -> Raster:
    """Open a Netpbm file. The binary kinds are read a rectangle at a time."""
    with parsing(stored.name, "PNM"):
        header = _parse_header(stored.head(_LONGEST_HEADER))
        limits.check_picture(header.info.width, header.info.height, header.info.channels)
        raster = _read_text(stored, header) if header.kind <= 3 else _open_binary(stored, header)
    return spread_to_bytes(raster, bits) if header.bitmap else raster


def write_pnm(stream: BinaryIO, info: PictureInfo, bands: Iterable[Samples], kind: int) -> None:
    """Write the binary Netpbm ``kind``: 4 is PBM, 5 PGM, 6 PPM and 7 PAM."""
    if kind == 7:
        fields = (info.width, info.height, info.channels, info.peak, _tuple_type(info))
        stream.write(b"P7\nWIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d\nTUPLTYPE %s\nENDHDR\n" % fields)
    else:
        stream.write(b"P%d\n%d %d\n" % (kind, info.width, info.height) + (b"" if kind == 4 else b"%d\n" % info.peak))
    for band in bands:
        stored = np.packbits(band[:, :, 0] == 0, axis=1) if kind == 4 else band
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


def _parse_header(head: bytes) -> _Header:
    kind = int(head[1:2])
    pattern = rb"(?s)P7.*?\nENDHDR\r?\n" if kind == 7 else b"P." + _NUMBER * (2 if kind in (1, 4) else 3) + _END
    match = re.match(pattern, head)
    if match is None:
        raise ValueError("its header is incomplete")
    if kind == 7:
        fields = dict(re.findall(rb"(?m)^[ \t]*([A-Z]+)[ \t]+(\S+)", match[0]))
        width, height, channels, maxval = (
            int(fields.get(key, 0)) for key in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")
        )
        colour, alpha = _pam_layout(fields.get(b"TUPLTYPE"), channels)
    else:
        width, height, maxval = (*map(int, match.groups()), 1)[:3]
        channels = 3 if kind in (3, 6) else 1
        colour, alpha = layout_of(channels)
    if min(width, height, channels, maxval) < 1 or maxval > 65535:
        raise ValueError("its size or maxval is out of range")
    info = PictureInfo(width, height, channels, maxval.bit_length(), colour=colour, alpha=alpha)
    return _Header(kind, info, maxval, match.end())


def _read_text(stored: Stored, header: _Header) -> Raster:
    info = header.info
    text = re.sub(rb"#[^\r\n]*", b"", stored.read([header.size], stored.size - header.size))
    if re.search(rb"P[1-7]", text):
        raise several_pictures(stored.name, "another follows the first")
    if re.search(rb"[^\d\s]", text):
        raise ValueError("its samples are not all numbers")
    if header.bitmap:  # Its digits need no spaces between them.
        values = np.frombuffer(re.sub(rb"\s", b"", text), np.uint8) - np.int64(ord("0"))
    else:
        values = np.fromstring(text.strip(), np.int64, sep=" ")
    count = info.height * info.width * info.channels
    if values.size < count:
        raise stored.truncated()
    return ArrayRaster(info, _levels(values[:count].reshape(info.height, info.width, -1), stored, header))


def _open_binary(stored: Stored, header: _Header) -> Raster:
    info = header.info
    word = 1 if header.bitmap else 8 * info.dtype.itemsize
    row_bytes = (info.width * info.channels * word + 7) // 8
    end = header.size + info.height * row_bytes
    if end > stored.size:
        raise stored.truncated()
    if re.match(rb"\s*P[1-7]\s", stored.read([end], min(stored.size - end, 16))):
        raise several_pictures(stored.name, "another follows the first")

    def load(box: Box) -> Samples:
        count, start = box.width * info.channels, header.size + box.x * info.channels * word // 8
        data = stored.read([start + y * row_bytes for y in range(box.y, box.bottom)], (count * word + 7) // 8)
        values = unpack_rows(data, box.height, count, word, info.dtype.newbyteorder(">"))
        return _levels(values.reshape(box.height, box.width, -1), stored, header)

    return BlockRaster(info, RAW_BLOCK, load)


def _levels(values: Samples, stored: Stored, header: _Header) -> Samples:
    if values.max() > header.maxval:
        raise DeringError(f"{stored.name} is damaged: it has a sample of {values.max()}, over its maxval")
    return (1 - values if header.bitmap else values).astype(header.info.dtype, copy=False)

"""A GIF's extension blocks, in which it keeps XMP, a profile and comments."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..metadata.inventory import left_out, quoted

_EXTENSION, _FRAME, _APPLICATION, _PLAIN_TEXT = b"!", b",", 0xFF, 0x01
_XMP, _ICC = b"XMP DataXMP", b"ICCRGBG1012"
_HARMLESS = (b"NETSCAPE2.0", b"ANIMEXTS1.0", b"ImageMagick")


class GifExtras(NamedTuple):
    xmp: bytes
    icc: bytes
    notes: list[str]


def gif_extras(data: bytes) -> GifExtras:
    xmp, icc, notes = b"", b"", []
    for label, blocks in _extensions(data):
        name = blocks[0] if blocks else b""
        if label == _PLAIN_TEXT:
            notes.append(left_out("GIF plain text"))
        elif label != _APPLICATION or name in _HARMLESS:
            continue
        elif name == _XMP:  # The packet is stored bare, so what look like lengths are part of it.
            xmp = b"".join(bytes([len(block)]) + block for block in blocks[1:]).partition(b"\x01")[0]
        elif name == _ICC:
            icc = b"".join(blocks[1:])
        else:
            notes.append(left_out(f"GIF extension {quoted(name)}"))
    return GifExtras(xmp, icc, notes)


def _extensions(data: bytes) -> Iterator[tuple[int, list[bytes]]]:
    position = 13 + _table_bytes(data[10:11])
    while (kind := data[position : position + 1]) in (_EXTENSION, _FRAME):
        label = int.from_bytes(data[position + 1 : position + 2])
        position += 2 if kind == _EXTENSION else 11 + _table_bytes(data[position + 9 : position + 10])
        blocks = []
        while length := int.from_bytes(data[position : position + 1]):
            blocks.append(data[position + 1 : position + 1 + length])
            position += 1 + length
        position += 1
        if kind == _EXTENSION:
            yield label, blocks


def _table_bytes(flags: bytes) -> int:
    value = int.from_bytes(flags)
    return 6 << (value & 7) if value & 0x80 else 0

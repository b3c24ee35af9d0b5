"""A PNG's chunks and its zlib stream, each checked, with every breach of the standard noted."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CRITICAL = {b"IHDR", b"PLTE", b"IDAT", b"IEND"}
# With a wrong checksum, these would give wrong samples and nothing else would tell.
_UNVERIFIABLE = {b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL", b"fdAT"}
_INFLATE_STEP = 1 << 16


class Chunk(NamedTuple):
    name: bytes
    body: bytes


def pack_chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", len(body), name) + body + struct.pack(">I", zlib.crc32(name + body))


@dataclass
class PngChunks:
    chunks: list[Chunk] = field(default_factory=list)
    breaches: list[str] = field(default_factory=list)
    wrong_idat_crc: bool = False
    has_iend: bool = False

    def bodies(self, name: bytes) -> list[bytes]:
        return [chunk.body for chunk in self.chunks if chunk.name == name]

    def first(self, name: bytes) -> bytes:
        return next(iter(self.bodies(name)), b"")


def split_png(data: bytes) -> PngChunks:
    """Walk the chunks up to IEND, or as far as they make sense. Of a chunk that is cut, only samples are kept."""
    png = PngChunks()
    position = len(SIGNATURE)
    while position + 8 <= len(data):
        length, name = struct.unpack_from(">I4s", data, position)
        if name == b"IEND":
            png.has_iend = True
            return png
        if not name.isalpha():
            break
        end = position + 8 + length
        body, crc = data[position + 8 : end], data[end : end + 4]
        position = end + 4
        if len(crc) == 4:
            _take(png, Chunk(name, body), int.from_bytes(crc) == zlib.crc32(body, zlib.crc32(name)))
        elif name == b"IDAT":
            png.chunks.append(Chunk(name, body))
    png.breaches.append("it has no IEND chunk")
    return png


def _take(png: PngChunks, chunk: Chunk, sound: bool) -> None:
    name = chunk.name.decode()
    if name == "CgBI":
        raise NotImplementedError("it is Apple's CgBI variant, whose channels are swapped and premultiplied")
    if name[0].isupper() and chunk.name not in _CRITICAL:
        png.breaches.append(f"it has the unknown critical chunk {name}")
    if sound:
        png.chunks.append(chunk)
    elif chunk.name in _UNVERIFIABLE:
        raise ValueError(f"its {name} chunk has a wrong checksum")
    elif name == "IDAT":  # The zlib stream has a checksum of its own.
        png.chunks.append(chunk)
        png.wrong_idat_crc = True
        png.breaches.append("an IDAT chunk has a wrong checksum")
    else:
        png.breaches.append(f"its {name} chunk has a wrong checksum and is skipped")


def inflate_rows(png: PngChunks, size: int) -> bytearray:
    """Return the filtered rows: ``size`` bytes, or fewer if the file is cut. Raise ValueError if they are damaged."""
    stream = b"".join(png.bodies(b"IDAT"))
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)  # Headerless, since some writers understate their window.
    rows = bytearray()
    adler, surplus, consumed = 1, 0, 2
    for piece in _steps(stream, consumed):
        inflated = inflater.decompress(piece)
        consumed += len(piece)
        adler = zlib.adler32(inflated, adler)
        room = size - len(rows)
        rows += inflated[:room]
        surplus += max(len(inflated) - room, 0)
        if inflater.eof or surplus > size + _INFLATE_STEP:
            break
    stated = stream[consumed - len(inflater.unused_data) :][:4] if inflater.eof else b""
    verified = stated == adler.to_bytes(4)
    if len(rows) < size and not inflater.eof:
        return rows
    if png.wrong_idat_crc and not verified:
        raise ValueError("its samples have a wrong checksum")
    if not verified:
        png.breaches.append("its zlib checksum is wrong or missing")
    if surplus:
        png.breaches.append("it has more rows than its header states")
    return rows


def _steps(stream: bytes, start: int) -> Iterator[bytes]:
    for offset in range(start, len(stream), _INFLATE_STEP):
        yield stream[offset : offset + _INFLATE_STEP]

"""Section 7: the digest, the two readings and embedding, for JPEG 2000 files whose boxes are well-formed."""

import math
import struct
import zlib
from collections import defaultdict

import numpy as np

from .conventions import Fields, ceil, clamp, require

SOC, SOT, SOD, EOC = b"\xff\x4f", b"\xff\x90", b"\xff\x93", b"\xff\xd9"
SIZ, PPM, PPT, COM = b"\xff\x51", b"\xff\x60", b"\xff\x61", b"\xff\x64"
# SIZ, CAP, COD, COC, QCD, QCC, RGN and POC.
DECISIVE = [bytes([0xFF, code]) for code in (0x51, 0x50, 0x52, 0x53, 0x5C, 0x5D, 0x5E, 0x5F)]
UUID = bytes.fromhex("9D 1F 6C 52 E0 7B 4A 3E 8C 65 D2 A4 7B 30 F1 C9")
MARK = b"sYCC"


def boxes(file):
    """Yield the type and content of each top-level box."""
    fields = Fields(file)
    while not fields.used_up:
        start = fields.position
        length, kind = fields.integer(4), fields.take(4)
        if length == 1:
            length = fields.integer(8)
        yield kind, fields.take((start + length if length else len(file)) - fields.position)


def codestream_of(file):
    return file if file.startswith(SOC) else next(content for kind, content in boxes(file) if kind == b"jp2c")


def segments(fields, until):
    """Return the whole marker segments before the marker ``until``."""
    found = []
    while fields.data[fields.position :][:2] != until:
        marker = fields.take(2)
        if not 0x30 <= marker[1] <= 0x3F:  # These markers have no segment.
            length = fields.take(2)
            found.append(marker + length + fields.take(int.from_bytes(length) - 2))
    return found


def main_header(file):
    fields = Fields(codestream_of(file))
    fields.take(2)
    return segments(fields, SOT), fields


def decisive(header):
    return b"".join(segment for segment in header if segment[:2] in DECISIVE)


def packed_headers(header, marker):
    """Join the PPM or PPT segments of one header, by rising Zppm or Zppt."""
    found = [segment for segment in header if segment[:2] == marker]
    return b"".join(segment[5:] for segment in sorted(found, key=lambda segment: segment[4]))


def tile_checksums(main, fields, reduce=0):
    first_parts = {}
    ppm = Fields(packed_headers(main, PPM))
    tiles = defaultdict(lambda: [b"", b"", b""])
    while fields.data[fields.position :][:2] == SOT:
        start = fields.position
        index, length = struct.unpack(">4xHI2x", fields.take(12))
        header = []
        if length != 12:
            header = segments(fields, SOD)
            fields.take(2)
        end = start + length
        if length == 0 or end >= len(fields.data):
            end = fields.data.rfind(EOC, max(start + 12, len(fields.data) - 256))
            if end < 0:
                end = len(fields.data)
        tiles[index][0] += decisive(header)
        tiles[index][1] += ppm.take(ppm.integer(4)) if ppm.data else packed_headers(header, PPT)
        data = fields.take(end - fields.position)
        tiles[index][2] += data
        first_parts.setdefault(index, data)
    if reduce:
        return {index: zlib.crc32(data[:32]) for index, data in first_parts.items()}
    return {index: zlib.crc32(b"".join(parts)) for index, parts in tiles.items()}


def digest(file, x, y, width, height, mark=b"", reduce=0):
    """Return the digest of a rectangle of pixels in a JP2 or a raw codestream."""
    main, fields = main_header(file)
    siz = next(segment for segment in main if segment[:2] == SIZ)
    Xsiz, _, XOsiz, YOsiz, XTsiz, YTsiz, XTOsiz, YTOsiz = struct.unpack_from(">8I", siz, 6)
    gx, gy = math.gcd(*siz[41::3]) << reduce, math.gcd(*siz[42::3]) << reduce
    left, top = (ceil(XOsiz, gx) + x) * gx, (ceil(YOsiz, gy) + y) * gy
    right, bottom = left + (width - 1) * gx, top + (height - 1) * gy
    checksums = tile_checksums(main, fields, reduce)
    joined = decisive(main)
    for row in range((top - YTOsiz) // YTsiz, (bottom - YTOsiz) // YTsiz + 1):
        for column in range((left - XTOsiz) // XTsiz, (right - XTOsiz) // XTsiz + 1):
            joined += checksums.get(row * ceil(Xsiz - XTOsiz, XTsiz) + column, 0).to_bytes(4)
    return zlib.crc32(joined + mark)


def embedded_sidecar(file):
    """Return the sidecar inside a JP2 or a raw codestream, or None."""
    if not file.startswith(SOC):
        for kind, content in boxes(file):
            if kind == b"uuid" and content.startswith(UUID):
                return content[16:]
    pieces = [segment[10:] for segment in main_header(file)[0] if segment[:2] == COM and segment[4:10] == b"\0\0DRNG"]
    return b"".join(pieces) if pieces else None


def converts_implied_sycc(file, rectangle, stored_digest):
    """Say whether a sidecar that stores this digest for a rectangle has its picture's implied sYCC converted."""
    converted = stored_digest == digest(file, *rectangle, mark=MARK)
    require(converted or stored_digest == digest(file, *rectangle), "another picture")
    return converted


def sycc_to_rgb(samples, bits):
    """Step 7, on three unsigned channels."""
    Y, Cb, Cr = np.moveaxis(samples.astype(np.int64), 2, 0)
    b, r = Cb - 2 ** (bits - 1), Cr - 2 ** (bits - 1)
    R = Y + (91881 * r + 32768) // 65536
    G = Y + (-22553 * b - 46802 * r + 32768) // 65536
    B = Y + (116130 * b + 32768) // 65536
    return clamp(np.dstack([R, G, B]), 0, 2**bits - 1)

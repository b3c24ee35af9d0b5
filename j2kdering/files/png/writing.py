"""Writing PNG a band of rows at a time. Pillow needs the whole picture, and cannot write deep colour."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...picture import PictureInfo, Samples
from ...support.threads import map_in_threads
from ..resolution import METRES_PER_INCH
from .chunks import SIGNATURE, pack_chunk
from .metadata import metadata_chunks

_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_BATCH_BYTES = 1 << 19
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x5e", b"\x03\x00"
_LEVEL = 4
_SUB, _UP, _AVERAGE = 1, 2, 3
_TRIAL_SHARE = 16
"""Choices are made on one part in this many of a batch."""
_WORTH_SEARCHING = 0.9

Bytes = NDArray[np.uint8]


class _Batch(NamedTuple):
    """Rows that are deflated apart from all others, so that threads can share the work."""

    samples: Samples
    above: Samples


def png_depth(info: PictureInfo) -> int:
    """Return the narrowest PNG depth that holds the samples unscaled."""
    return info.bits if info.channels == 1 and info.bits in (1, 2, 4) else 8 * info.dtype.itemsize


def write_png(stream: BinaryIO, info: PictureInfo, bands: Iterable[Samples], threads: int) -> None:
    def chunk(name: bytes, data: bytes) -> None:
        stream.write(pack_chunk(name, data))

    depth = png_depth(info)
    stream.write(SIGNATURE)
    chunk(b"IHDR", struct.pack(">IIBB3x", info.width, info.height, depth, _COLOUR_TYPES[info.channels]))
    if info.icc:
        chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(info.icc))
    if info.dpi:
        chunk(b"pHYs", struct.pack(">IIB", *(round(dpi / METRES_PER_INCH) for dpi in info.dpi), 1))
    for name, body in metadata_chunks(info.metadata):
        chunk(name, body)
    above = np.zeros((1, info.width, info.channels), info.dtype)
    rows = max(_BATCH_BYTES // above.nbytes, 1)
    opening, checksum = _ZLIB_HEADER, zlib.adler32(b"")
    for band in bands:
        tops = range(0, len(band), rows)
        batches = [_Batch(band[top : top + rows], band[top - 1 : top] if top else above) for top in tops]
        for deflated, own_checksum, size in map_in_threads(partial(_deflated, depth), batches, threads):
            chunk(b"IDAT", opening + deflated)
            opening, checksum = b"", _joined_adler(checksum, own_checksum, size)
        above = band[-1:].copy()
    chunk(b"IDAT", _LAST_BLOCK + checksum.to_bytes(4))
    chunk(b"IEND", b"")


def _deflated(depth: int, batch: _Batch) -> tuple[bytes, int, int]:
    """Return Deflate blocks that end on a byte, and the checksum and size of what they hold."""
    pixel_bytes = max(batch.samples.shape[2] * depth // 8, 1)
    filtered = _filtered(_row_bytes(np.concatenate([batch.above, batch.samples]), depth), pixel_bytes)
    # Searching for repeats takes most of the time, and finds few in a photograph.
    trial = filtered.ravel()[filtered.size // 2 :][: filtered.size // _TRIAL_SHARE]
    searched, runs_only = (len(_deflate(trial, strategy)) for strategy in (zlib.Z_DEFAULT_STRATEGY, zlib.Z_RLE))
    is_flat = runs_only < trial.size // _TRIAL_SHARE  # Then the search is quick, and the trial tells little.
    strategy = zlib.Z_DEFAULT_STRATEGY if is_flat or searched < _WORTH_SEARCHING * runs_only else zlib.Z_RLE
    return _deflate(filtered, strategy), zlib.adler32(filtered.data), filtered.size


def _deflate(data: Bytes, strategy: int) -> bytes:
    compressor = zlib.compressobj(_LEVEL, wbits=-zlib.MAX_WBITS, strategy=strategy)
    return compressor.compress(data.data) + compressor.flush(zlib.Z_SYNC_FLUSH)


def _joined_adler(first: int, second: int, second_size: int) -> int:
    """Return the Adler-32 of two runs of bytes, from that of each."""
    modulus = 65521
    carried = (first & 0xFFFF) - 1
    low = (carried + (second & 0xFFFF)) % modulus
    high = ((first >> 16) + (second >> 16) + carried * second_size) % modulus
    return high << 16 | low


def _row_bytes(samples: Samples, depth: int) -> Bytes:
    if depth < 8:
        planes = np.unpackbits(samples.astype(np.uint8), axis=2)[:, :, -depth:]
        return np.packbits(planes.reshape(len(samples), -1), axis=1)
    return np.ascontiguousarray(samples, f">u{depth // 8}").reshape(len(samples), -1).view(np.uint8)


def _filtered(rows: Bytes, pixel_bytes: int) -> Bytes:
    """Filter all rows but the first by whichever of Sub, Up and Average leaves the smallest residuals."""
    padded = np.pad(rows, ((0, 0), (pixel_bytes, 0)))
    views = rows[1:], padded[1:, :-pixel_bytes], rows[:-1]
    trial = [view[:: _TRIAL_SHARE // 2] for view in views]

    def cost(kind: int) -> int:
        residuals = _residuals(kind, *trial)
        return int(np.minimum(residuals, -residuals).sum())

    filtered = np.empty((len(rows) - 1, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0] = best = min((_SUB, _UP, _AVERAGE), key=cost)
    filtered[:, 1:] = _residuals(best, *views)
    return filtered


def _residuals(kind: int, rows: Bytes, left: Bytes, up: Bytes) -> Bytes:
    if kind == _AVERAGE:
        return rows - ((left & up) + ((left ^ up) >> 1))
    return rows - (left if kind == _SUB else up)

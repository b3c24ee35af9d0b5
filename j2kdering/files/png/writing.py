"""Writing PNG a band of rows at a time. Pillow needs the whole picture, and cannot write deep colour."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...picture import PictureInfo, Samples
from ..resolution import METRES_PER_INCH
from .chunks import SIGNATURE, pack_chunk
from .metadata import metadata_chunks

_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_BATCH_BYTES = 1 << 20


def png_depth(info: PictureInfo) -> int:
    """Return the narrowest PNG depth that holds the samples unscaled."""
    return info.bits if info.channels == 1 and info.bits in (1, 2, 4) else 8 * info.dtype.itemsize


def write_png(stream: BinaryIO, info: PictureInfo, bands: Iterable[Samples]) -> None:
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
    compressor = zlib.compressobj(4)
    above = np.zeros((info.width * info.channels * depth + 7) // 8, np.uint8)
    pixel_bytes = max(info.channels * depth // 8, 1)
    batch = max(_BATCH_BYTES // above.size, 1)
    for band in bands:
        for top in range(0, len(band), batch):
            rows = _row_bytes(band[top : top + batch], depth)
            if data := compressor.compress(_filtered(rows, above, pixel_bytes)):
                chunk(b"IDAT", data)
            above = rows[-1].copy()
    chunk(b"IDAT", compressor.flush())
    chunk(b"IEND", b"")


def _row_bytes(samples: Samples, depth: int) -> NDArray[np.uint8]:
    if depth < 8:
        planes = np.unpackbits(samples.astype(np.uint8), axis=2)[:, :, -depth:]
        return np.packbits(planes.reshape(len(samples), -1), axis=1)
    return np.ascontiguousarray(samples, f">u{depth // 8}").reshape(len(samples), -1).view(np.uint8)


def _filtered(rows: NDArray[np.uint8], above: NDArray[np.uint8], pixel_bytes: int) -> bytes:
    """Give each row the one of the filters Sub, Up and Average that leaves the smallest residuals."""
    up = np.vstack([above, rows[:-1]])
    left = np.pad(rows, ((0, 0), (pixel_bytes, 0)))[:, :-pixel_bytes]
    residuals = rows - np.stack([left, up, (left & up) + ((left ^ up) >> 1)])
    best = np.minimum(residuals, -residuals).sum(axis=2, dtype=np.uint32).argmin(axis=0)
    return np.column_stack([(best + 1).astype(np.uint8), residuals[best, np.arange(len(rows))]]).tobytes()

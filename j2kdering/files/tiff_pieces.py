"""The stored samples of a TIFF page, a tile or strip at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
import tifffile

from ..errors import DeringError, import_extra
from ..limits import Limits
from ..picture import Box, Samples
from . import tiff_codecs
from .blocks import RAW_BLOCK, unpack_rows
from .stored import Stored, parsing

_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Pieces:
    """Loads the cells of a ``block`` grid, before any palette or inversion. Make it while the file is open."""

    def __init__(self, stored: Stored, page: tifffile.TiffPage, limits: Limits) -> None:
        self._stored, self._page = stored, page
        self._planes = page.samplesperpixel if page.planarconfig == 2 else 1
        self._channels = page.samplesperpixel // self._planes
        self._width = page.tilewidth if page.is_tiled else page.imagewidth
        self._height = page.tilelength if page.is_tiled else min(page.rowsperstrip, page.imagelength)
        limits.check_picture(self._width, self._height, self._channels)
        self._across, self._down = -(-page.imagewidth // self._width), -(-page.imagelength // self._height)
        self._row_bits = self._width * self._channels * page.bitspersample
        word = next(size for size in (1, 2, 4, 8) if page.bitspersample <= 8 * size)
        self._dtype = np.dtype(f"{page.parent.byteorder}{'i' if page.sampleformat == 2 else 'u'}{word}")
        self._fax_options = int(page.tags.valueof(292, 0))
        self._check_extents()
        if page.predictor == 2 and page.bitspersample != 8 * word:  # libtiff neither writes nor reads these.
            raise DeringError(
                f"{stored.name} has a predictor on {page.bitspersample}-bit samples, which is not supported"
            )

        plain = page.predictor in (1, 2) and page.photometric != tifffile.PHOTOMETRIC.YCBCR
        self._as_bytes = plain and page.compression in tiff_codecs.BYTE_CODECS
        self._as_jpeg = page.compression == tiff_codecs.JPEG and page.bitspersample == 8 and self._channels != 2
        if not (self._as_bytes or self._as_jpeg):
            self._decode_other = _other_decoder(stored, page)
        # Uncompressed strips can be any size, even the whole picture, and any part of them can be read.
        uncompressed = page.compression == tiff_codecs.NONE and page.predictor == 1
        self._by_rows = uncompressed and not page.is_tiled and all(page.databytecounts)
        self.block = RAW_BLOCK if self._by_rows else (self._width, self._height)

    def load(self, cell: Box) -> Samples:
        with parsing(self._stored.name, "TIFF"):
            read = self._read_rows if self._by_rows else self._read_piece
            planes = [read(plane, cell)[: cell.height, : cell.width] for plane in range(self._planes)]
            if any(plane.shape != (cell.height, cell.width, self._channels) for plane in planes):
                raise ValueError("a tile or strip has the wrong size")
            return self._as_stated(planes[0] if len(planes) == 1 else np.concatenate(planes, axis=2))

    def _as_stated(self, samples: Samples) -> Samples:
        """An embedded JPEG, or the value of a missing tile, need not agree with the page's depth and sign."""
        bits, dtype = self._page.bitspersample, self._dtype.newbyteorder("=")
        if samples.dtype != dtype or bits != 8 * dtype.itemsize:
            lowest = -(2 ** (bits - 1)) if dtype.kind == "i" else 0
            if int(samples.min()) < lowest or int(samples.max()) >= lowest + 2**bits:
                raise ValueError("its samples do not fit their stated depth and sign")
        return samples.astype(dtype, copy=False)

    def _check_extents(self) -> None:
        offsets, sizes = self._page.dataoffsets, self._page.databytecounts
        if min(len(offsets), len(sizes)) < self._planes * self._down * self._across:
            raise ValueError("it lists too few tiles or strips")
        if any(offset + size > self._stored.size for offset, size in zip(offsets, sizes, strict=False)):
            raise self._stored.truncated()

    def _index(self, plane: int, x: int, y: int) -> int:
        return (plane * self._down + y // self._height) * self._across + x // self._width

    def _read_rows(self, plane: int, cell: Box) -> Samples:
        page, row_bytes = self._page, (self._row_bits + 7) // 8
        pixel_bits = self._channels * page.bitspersample
        offsets = []
        for y in range(cell.y, cell.bottom):
            strip, start = self._index(plane, 0, y), y % self._height * row_bytes
            if start + row_bytes > page.databytecounts[strip]:
                raise ValueError("a strip is too short")
            offsets.append(page.dataoffsets[strip] + start + cell.x * pixel_bits // 8)
        data = self._stored.read(offsets, (cell.width * pixel_bits + 7) // 8)
        return self._unpack(self._high_bit_first(data), cell.height, cell.width)

    def _read_piece(self, plane: int, cell: Box) -> Samples:
        page, index = self._page, self._index(plane, cell.x, cell.y)
        if not page.databytecounts[index]:  # Sparse files leave out their empty tiles.
            return np.full((cell.height, cell.width, self._channels), page.nodata, self._dtype.newbyteorder("="))
        data = self._stored.read([page.dataoffsets[index]], page.databytecounts[index])
        if self._as_jpeg:
            ycbcr = page.photometric == tifffile.PHOTOMETRIC.YCBCR
            most = (self._width + 15, max(self._height, page.rowsperstrip) + 15)
            return tiff_codecs.decode_jpeg(data, page.jpegtables, ycbcr, most)
        if not self._as_bytes:
            return self._decode_other(data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)[0][0]
        data = self._high_bit_first(data)
        data = tiff_codecs.decompress(data, page.compression, cell.height, self._row_bits, self._fax_options)
        samples = self._unpack(data, cell.height, self._width)
        return np.cumsum(samples, axis=1, dtype=samples.dtype) if page.predictor == 2 else samples

    def _high_bit_first(self, data: bytes) -> bytes:
        return data.translate(_REVERSED_BITS) if self._page.fillorder == 2 else data

    def _unpack(self, data: bytes, rows: int, width: int) -> Samples:
        samples = unpack_rows(data, rows, width * self._channels, self._page.bitspersample, self._dtype)
        return samples.reshape(rows, width, self._channels)


def _other_decoder(stored: Stored, page: tifffile.TiffPage) -> Any:
    kind = f"{stored.name} has TIFF compression {getattr(page.compression, 'name', page.compression)}"
    try:
        import_extra("imagecodecs", "codecs")
    except DeringError as error:
        raise DeringError(f"{kind}; {error}") from error
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise DeringError(f"{kind}, which is not supported")
    return page.decode

"""The stored samples of a TIFF page, a tile or strip at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import tifffile

from ...errors import DeringError, import_extra
from ...jpeg2000 import open_image
from ...picture import Box, Samples
from ...support.byte_source import ByteSource
from ...support.limits import Limits
from ..blocks import RAW_BLOCK, unpack_rows
from ..faults import parsing, warn
from ..jpeg.reading import decode_tiff_jpeg
from .codecs import BYTE_CODECS, FAX, JPEG, NONE, WITH_PREDICTOR
from .fax import decode_fax
from .ycbcr import JPEG_2000, YCbCr, decodes_to_ycbcr, expand_data_units, subsampling_of

_T4_OPTIONS = 292
_NO_PREDICTOR, _HORIZONTAL_PREDICTOR = 1, 2
_JPEG_KINDS = {6, JPEG, 33007, 34892}
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Pieces:
    """Loads the cells of a ``block`` grid, with YCbCr turned to RGB but no palette or inversion applied.

    Make it while the file is open.
    """

    def __init__(self, source: ByteSource, page: tifffile.TiffPage, limits: Limits) -> None:
        self._source, self._page = source, page
        self._planes = page.samplesperpixel if page.planarconfig == 2 else 1
        self._channels = page.samplesperpixel // self._planes
        self._width = page.tilewidth if page.is_tiled else page.imagewidth
        self._height = page.tilelength if page.is_tiled else min(page.rowsperstrip, page.imagelength)
        limits.check_picture(self._width, self._height, self._channels)
        self._across, self._down = -(-page.imagewidth // self._width), -(-page.imagelength // self._height)
        self._row_bits = self._width * self._channels * page.bitspersample
        word = next(size for size in (1, 2, 4, 8) if page.bitspersample <= 8 * size)
        self._dtype = np.dtype(f"{page.parent.byteorder}{'i' if page.sampleformat == 2 else 'u'}{word}")
        self._t4_options = int(page.tags.valueof(_T4_OPTIONS, 0))
        self._check_extents()
        self._settle_predictor()
        self._settle_ycbcr()
        self._decode = self._choose_decoder()
        # Uncompressed strips can be any size, even the whole picture, and any part of them can be read.
        plain_strips = page.compression == NONE and not page.is_tiled and self._subsampling == (1, 1)
        self._by_rows = plain_strips and all(page.databytecounts)
        self.block = RAW_BLOCK if self._by_rows else (self._width, self._height)

    def _settle_predictor(self) -> None:
        page, name = self._page, self._source.name
        if page.predictor == _NO_PREDICTOR:
            return
        if page.compression not in WITH_PREDICTOR:
            warn(f"{name} states a predictor that its compression does not take: it is ignored, as libtiff does")
            page.predictor = _NO_PREDICTOR
        elif page.predictor != _HORIZONTAL_PREDICTOR or page.bitspersample != 8 * self._dtype.itemsize:
            # libtiff neither writes nor reads these.
            kind = f"a predictor on {page.bitspersample}-bit samples (of kind {int(page.predictor)})"
            raise DeringError(f"{name} has {kind}, which is not supported")

    def _settle_ycbcr(self) -> None:
        """JPEG's and JPEG 2000's decoders undo subsampling themselves, and may convert to RGB."""
        page = self._page
        stated = page.photometric == tifffile.PHOTOMETRIC.YCBCR
        self._ycbcr = YCbCr.of(page) if stated or page.compression in JPEG_2000 else None
        by_decoder = page.compression in _JPEG_KINDS | JPEG_2000 and self._planes == 1
        self._converts_cells = stated and not by_decoder
        self._subsampling = subsampling_of(page) if self._converts_cells else (1, 1)
        if not self._converts_cells:
            return
        if page.samplesperpixel < 3 or self._dtype.kind == "i":
            raise ValueError("its YCbCr is signed or lacks a channel")
        if page.compression not in BYTE_CODECS.keys() | _JPEG_KINDS | JPEG_2000:
            raise DeringError(f"{self._source.name} has YCbCr in an unusual compression: convert it to RGB")
        in_data_units = page.compression in BYTE_CODECS and self._channels == 3 and page.predictor == _NO_PREDICTOR
        if self._subsampling != (1, 1) and not in_data_units:
            raise DeringError(
                f"{self._source.name} has subsampled YCbCr in planes, with a predictor or with further channels, "
                "which is not supported: convert it to RGB"
            )

    def _choose_decoder(self) -> Callable[[bytes, int, int], Samples]:
        """Return a function of a piece's data, its index and the count of its rows that lie in the picture."""
        page = self._page
        if page.compression in FAX:
            return self._decode_fax
        if page.compression in BYTE_CODECS:
            return self._decode_bytes if self._subsampling == (1, 1) else self._decode_data_units
        if page.compression == JPEG and page.bitspersample == 8 and self._channels != 2:
            return self._decode_jpeg
        if page.compression in JPEG_2000 and page.bitspersample <= 16:
            return self._decode_jpeg_2000
        self._tifffile_decode = _tifffile_decoder(self._source, page)
        return self._decode_with_imagecodecs

    def load(self, cell: Box) -> Samples:
        with parsing(self._source.name, "TIFF"):
            read = self._read_rows if self._by_rows else self._read_piece
            planes = [read(plane, cell)[: cell.height, : cell.width] for plane in range(self._planes)]
            if any(plane.shape != (cell.height, cell.width, self._channels) for plane in planes):
                raise ValueError("a tile or strip has the wrong size")
            samples = self._as_stated(planes[0] if len(planes) == 1 else np.concatenate(planes, axis=2))
            return self._ycbcr.to_rgb(samples) if self._ycbcr and self._converts_cells else samples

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
        if any(offset + size > self._source.size for offset, size in zip(offsets, sizes, strict=False)):
            raise self._source.truncated()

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
        data = self._source.read(offsets, (cell.width * pixel_bits + 7) // 8)
        return self._unpack(self._high_bit_first(data), cell.height, cell.width)

    def _read_piece(self, plane: int, cell: Box) -> Samples:
        page, index = self._page, self._index(plane, cell.x, cell.y)
        if not page.databytecounts[index]:  # Sparse files leave out their empty tiles.
            return np.full((cell.height, cell.width, self._channels), page.nodata, self._dtype.newbyteorder("="))
        data = self._source.read([page.dataoffsets[index]], page.databytecounts[index])
        return self._decode(data, index, cell.height)

    def _decode_bytes(self, data: bytes, _index: int, rows: int) -> Samples:
        row_bytes = (self._row_bits + 7) // 8
        samples = self._unpack(self._decompress(data, rows * row_bytes), rows, self._width)
        if self._page.predictor == _HORIZONTAL_PREDICTOR:
            return np.cumsum(samples, axis=1, dtype=samples.dtype)
        return samples

    def _decode_data_units(self, data: bytes, _index: int, rows: int) -> Samples:
        across, down = self._subsampling
        bits = self._page.bitspersample
        unit_rows, unit_columns = -(-rows // down), -(-self._width // across)
        row_samples = unit_columns * (across * down + 2)
        data = self._decompress(data, unit_rows * ((row_samples * bits + 7) // 8))
        units = unpack_rows(data, unit_rows, row_samples, bits, self._dtype)
        return expand_data_units(units.reshape(unit_rows, unit_columns, -1), across, down)

    def _decode_fax(self, data: bytes, _index: int, rows: int) -> Samples:
        data = self._high_bit_first(data)
        packed, regular = decode_fax(data, self._page.compression, rows, self._row_bits, self._t4_options)
        if not regular:
            warn(f"{self._source.name} has fax rows of the wrong length, which are cut or filled with white")
        return self._unpack(packed, rows, self._width)

    def _decode_jpeg(self, data: bytes, _index: int, _rows: int) -> Samples:
        page = self._page
        ycbcr = page.photometric == tifffile.PHOTOMETRIC.YCBCR
        largest = (self._width + 15, max(self._height, page.rowsperstrip) + 15)
        return decode_tiff_jpeg(data, page.jpegtables, ycbcr, largest)

    def _decode_jpeg_2000(self, data: bytes, _index: int, _rows: int) -> Samples:
        largest = Limits(pixels=self._width * max(self._height, self._page.rowsperstrip), components=self._channels)
        try:
            tile = open_image(data, limits=largest)
            samples = tile.read(tile.info.box)
        except DeringError as error:
            raise DeringError(f"{self._source.name} has a tile or strip that cannot be read: {error}") from error
        if self._ycbcr and decodes_to_ycbcr(data, self._page):
            return self._ycbcr.to_rgb(samples)
        return samples

    def _decode_with_imagecodecs(self, data: bytes, index: int, _rows: int) -> Samples:
        page = self._page
        volume, _, _ = self._tifffile_decode(data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)
        return volume[0]

    def _decompress(self, data: bytes, size: int) -> bytes:
        data = BYTE_CODECS[self._page.compression](self._high_bit_first(data), size)
        if len(data) < size:
            raise ValueError("a tile or strip is too short")
        return data

    def _high_bit_first(self, data: bytes) -> bytes:
        return data.translate(_REVERSED_BITS) if self._page.fillorder == 2 else data

    def _unpack(self, data: bytes, rows: int, width: int) -> Samples:
        samples = unpack_rows(data, rows, width * self._channels, self._page.bitspersample, self._dtype)
        return samples.reshape(rows, width, self._channels)


def _tifffile_decoder(source: ByteSource, page: tifffile.TiffPage) -> Any:
    kind = f"{source.name} has TIFF compression {getattr(page.compression, 'name', page.compression)}"
    try:
        import_extra("imagecodecs", "codecs")
    except DeringError as error:
        raise DeringError(f"{kind}; {error}") from error
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise DeringError(f"{kind}, which is not supported")
    return page.decode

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
from .codecs import BY_LIBTIFF, BYTE_CODECS, FAX, JPEG, NONE, OF_BYTES, WITH_PREDICTOR
from .fax import GROUP_4, T4_OPTIONS, T6_OPTIONS, FaxCoding
from .libtiff import expand_strips
from .old_jpeg import OLD_JPEG
from .ycbcr import JPEG_2000, YCbCr, expand_data_units, is_ycbcr_by_samples, stated_as_ycbcr, subsampling_of

_BATCH_SAMPLES = 1 << 22
_PROBES = 5
_NO_PREDICTOR, _HORIZONTAL_PREDICTOR = 1, 2
_JPEG_KINDS = {OLD_JPEG, JPEG, 33007, 34892}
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
        options = page.tags.valueof(T6_OPTIONS if page.compression == GROUP_4 else T4_OPTIONS, 0)
        self._fax = FaxCoding(page.compression, int(options), self._row_bits)
        self._check_extents()
        self._settle_predictor()
        self._settle_ycbcr()
        self._decode = self._choose_decoder()
        self.block = self._width, self._height
        self._read = self._read_piece
        if page.is_tiled or self._subsampling != (1, 1) or not all(page.databytecounts):
            return
        if page.compression == NONE:  # Its strips can be any size, even the whole picture, and any part can be read.
            self.block, self._read = RAW_BLOCK, self._read_rows
        elif page.compression in BY_LIBTIFF | FAX:  # A call costs more than a strip of the usual 8 KB does.
            count = max(_BATCH_SAMPLES // (self._width * self._height * self._channels), 1)
            self.block, self._read = (self._width, count * self._height), self._read_strips

    def _settle_predictor(self) -> None:
        page, name = self._page, self._source.name
        if page.tags.valueof("Predictor", _NO_PREDICTOR) == _NO_PREDICTOR:  # A later tifffile drops some by itself.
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
            raise NotImplementedError("its YCbCr is signed or lacks a channel")
        if page.compression not in OF_BYTES | _JPEG_KINDS | JPEG_2000:
            raise DeringError(f"{self._source.name} has YCbCr in an unusual compression: convert it to RGB")
        in_data_units = page.compression in OF_BYTES and self._channels == 3 and page.predictor == _NO_PREDICTOR
        if self._subsampling != (1, 1) and not in_data_units:
            raise DeringError(
                f"{self._source.name} has subsampled YCbCr in planes, with a predictor or with further channels, "
                "which is not supported: convert it to RGB"
            )

    def _choose_decoder(self) -> Callable[[bytes, int, int], Samples]:
        """Return a function of a piece's data, its index and the count of its rows that lie in the picture."""
        page = self._page
        if page.compression in OF_BYTES | FAX:
            return self._decode_strip if self._subsampling == (1, 1) else self._decode_data_units
        if page.compression == JPEG and page.bitspersample == 8 and self._channels != 2:
            return self._decode_jpeg
        if page.compression in JPEG_2000 and page.bitspersample <= 16:
            self._tiles_are_ycbcr = self._judge_jpeg_2000()
            return self._decode_jpeg_2000
        self._tifffile_decode = _tifffile_decoder(self._source, page)
        return self._decode_with_imagecodecs

    def load(self, cell: Box) -> Samples:
        with parsing(self._source.name, "TIFF"):
            planes = [self._read(plane, cell)[: cell.height, : cell.width] for plane in range(self._planes)]
            if any(plane.shape != (cell.height, cell.width, self._channels) for plane in planes):
                raise ValueError("a tile or strip has the wrong size")
            samples = self._as_stated(planes[0] if len(planes) == 1 else np.concatenate(planes, axis=2))
            return self._ycbcr.to_rgb(samples) if self._ycbcr and self._converts_cells else samples

    def _as_stated(self, samples: Samples) -> Samples:
        """An embedded JPEG, or the value of a missing tile, need not agree with the page's depth and sign."""
        bits, dtype = self._page.bitspersample, self._dtype.newbyteorder("=")
        if samples.dtype != dtype or (bits != 8 * dtype.itemsize and self._page.compression not in FAX):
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
        return self._decode(self._stored([index])[0], index, cell.height)

    def _read_strips(self, plane: int, cell: Box) -> Samples:
        indices = [self._index(plane, 0, y) for y in range(cell.y, cell.bottom, self._height)]
        return self._decode_strips(self._stored(indices), cell.height)

    def _stored(self, indices: list[int]) -> list[bytes]:
        pieces = []
        with self._source.open() as file:
            for index in indices:
                file.seek(self._page.dataoffsets[index])
                pieces.append(file.read(self._page.databytecounts[index]))
        return pieces

    def _decode_strip(self, data: bytes, _index: int, rows: int) -> Samples:
        return self._decode_strips([data], rows)

    def _decode_strips(self, strips: list[bytes], rows: int) -> Samples:
        if self._page.compression in FAX:
            return self._decode_fax(strips, rows)
        samples = self._unpack(self._decompress(strips, rows, (self._row_bits + 7) // 8), rows, self._width)
        if self._page.predictor == _HORIZONTAL_PREDICTOR:
            return np.cumsum(samples, axis=1, dtype=samples.dtype)
        return samples

    def _decode_data_units(self, data: bytes, _index: int, rows: int) -> Samples:
        across, down = self._subsampling
        bits = self._page.bitspersample
        unit_rows, unit_columns = -(-rows // down), -(-self._width // across)
        row_samples = unit_columns * (across * down + 2)
        stored = self._decompress([data], unit_rows, (row_samples * bits + 7) // 8)
        units = unpack_rows(stored, unit_rows, row_samples, bits, self._dtype)
        return expand_data_units(units.reshape(unit_rows, unit_columns, -1), across, down)

    def _decode_fax(self, strips: list[bytes], rows: int) -> Samples:
        bits, regular = self._fax.decode([self._high_bit_first(strip) for strip in strips], rows, self._height)
        if not regular:
            warn(f"{self._source.name} has irregular fax codes, as line noise leaves: some rows may be wrong")
        if self._row_bits == self._width and self._dtype.kind == "u":
            return bits[:, :, np.newaxis]
        return self._unpack(np.packbits(bits, axis=1).tobytes(), rows, self._width)

    def _decode_jpeg(self, data: bytes, _index: int, _rows: int) -> Samples:
        page = self._page
        ycbcr = page.photometric == tifffile.PHOTOMETRIC.YCBCR
        largest = (self._width + 15, max(self._height, page.rowsperstrip) + 15)
        return decode_tiff_jpeg(data, page.jpegtables, ycbcr, largest)

    def _judge_jpeg_2000(self) -> bool:
        """Say whether the decoder leaves the tiles in YCbCr."""
        page = self._page
        whole = Box(0, 0, page.imagewidth, page.imagelength)
        present = [index for index in range(self._across * self._down) if page.databytecounts[index]]
        if not present:
            return False
        stated = stated_as_ycbcr(self._stored(present[:1])[0], page)
        if stated is not None:
            return stated
        probes = []
        for index in {present[(2 * part + 1) * len(present) // (2 * _PROBES)] for part in range(_PROBES)}:
            row, column = divmod(index, self._across)
            cell = Box(column * self._width, row * self._height, self._width, self._height).within(whole)
            probes.append(self._jpeg_2000_samples(self._stored([index])[0])[: cell.height, : cell.width])
        return is_ycbcr_by_samples(probes, page, self._source.name)

    def _decode_jpeg_2000(self, data: bytes, _index: int, _rows: int) -> Samples:
        samples = self._jpeg_2000_samples(data)
        return self._ycbcr.to_rgb(samples) if self._ycbcr and self._tiles_are_ycbcr else samples

    def _jpeg_2000_samples(self, data: bytes) -> Samples:
        largest = Limits(pixels=self._width * max(self._height, self._page.rowsperstrip), components=self._channels)
        try:
            tile = open_image(data, limits=largest)
            return tile.read(tile.info.box)
        except DeringError as error:
            raise DeringError(f"{self._source.name} has a tile or strip that cannot be read: {error}") from error

    def _decode_with_imagecodecs(self, data: bytes, index: int, _rows: int) -> Samples:
        page = self._page
        volume, _, _ = self._tifffile_decode(data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)
        return volume[0]

    def _decompress(self, strips: list[bytes], rows: int, row_bytes: int) -> bytes | memoryview:
        """Only libtiff is given more than one strip."""
        compression, size = self._page.compression, rows * row_bytes
        strips = [self._high_bit_first(strip) for strip in strips]
        if compression in BY_LIBTIFF:
            return expand_strips(strips, compression, (rows, row_bytes), self._height).data
        data = BYTE_CODECS[compression](strips[0], size)
        if len(data) < size:
            raise ValueError("a tile or strip is too short")
        return data

    def _high_bit_first(self, data: bytes) -> bytes:
        return data.translate(_REVERSED_BITS) if self._page.fillorder == 2 else data

    def _unpack(self, data: bytes | memoryview, rows: int, width: int) -> Samples:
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

"""A raster whose samples are loaded block by block, through a cache of bounded size."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from ..picture import Box, PictureInfo, Samples

RAW_BLOCK = (1024, 128)
"""Width and height in which to read uncompressed rows. At any depth, such a block starts on a byte."""

_CACHE_BYTES = 64 << 20
_STRIP_CACHE_BYTES = 384 << 20
_STRIP_CACHE_ROWS = 2304


class BlockRaster:
    """Calls ``load`` for each cell of a grid that a read touches. Threads may share it."""

    def __init__(self, info: PictureInfo, block: tuple[int, int], load: Callable[[Box], Samples]) -> None:
        self.info = info
        if block is RAW_BLOCK and info.width * info.channels * info.dtype.itemsize * _STRIP_CACHE_ROWS <= _CACHE_BYTES:
            block = (info.width, block[1])  # Whole rows come in one read.
        self._block = block
        self._load = load
        self._cache: OrderedDict[Box, Samples] = OrderedDict()
        self._held = 0
        self._lock = threading.Lock()
        self._capacity = _CACHE_BYTES
        if block[0] >= info.width:
            # Every box in a row of boxes needs the same strips: hold them, or each is decoded once per box.
            rows = (_STRIP_CACHE_ROWS + 2 * block[1]) * info.width * info.channels * info.dtype.itemsize
            self._capacity = min(max(rows, _CACHE_BYTES), _STRIP_CACHE_BYTES)

    def read(self, box: Box) -> Samples:
        width, height = self._block
        samples = None
        for part in box.cells(width, height):
            cell = part.snapped(width, height).within(self.info.box)
            block = self._cached(cell)
            if samples is None:  # Blocks may be wider than `info.dtype` until `with_depth` has seen them.
                samples = np.empty((box.height, box.width, self.info.channels), block.dtype)
            samples[part.relative_to(box).slices] = block[part.relative_to(cell).slices]
        return np.empty((box.height, box.width, self.info.channels), self.info.dtype) if samples is None else samples

    def _cached(self, cell: Box) -> Samples:
        # Loading under the lock keeps threads from each decoding, and holding, the same large strip.
        with self._lock:
            if cell in self._cache:
                self._cache.move_to_end(cell)
                return self._cache[cell]
            block = self._cache[cell] = self._load(cell)
            self._held += block.nbytes
            while self._held > self._capacity and len(self._cache) > 1:
                self._held -= self._cache.popitem(last=False)[1].nbytes
            return block


def unpack_rows(data: bytes | memoryview, rows: int, count: int, bits: int, dtype: np.dtype[np.integer]) -> Samples:
    """Return ``(rows, count)`` samples from rows that start on a byte and pack ``bits`` each, high bit first."""
    stored = np.frombuffer(data, np.uint8, rows * ((count * bits + 7) // 8)).reshape(rows, -1)
    native = dtype.newbyteorder("=")
    if bits == 8 * dtype.itemsize:
        return stored.view(dtype).astype(native, copy=False)
    planes = np.unpackbits(stored, axis=1, count=count * bits).reshape(rows, count, bits)
    samples = planes[:, :, 0].astype(native)
    if dtype.kind == "i":
        samples = -samples
    for plane in range(1, bits):
        samples = samples * 2 + planes[:, :, plane]
    return samples.astype(native, copy=False)

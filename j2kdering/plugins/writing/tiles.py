"""Gathering a picture that comes a tile at a time, and may be too large for memory."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from ...errors import DeringError
from ..hosting import Pixels


class TileWriter:
    """Takes each tile in turn, as ``writer[:] = samples``, and hands the picture to ``finish`` with the last."""

    def __init__(self, shape: Sequence[int], tile: Sequence[int], finish: Callable[[Pixels], None]) -> None:
        self._shape, self._finish = tuple(shape), finish
        self._tile_height, self._tile_width = tile
        self.num_tile_rows = -(-shape[0] // self._tile_height)
        self.num_tile_cols = -(-shape[1] // self._tile_width)
        self.number_of_tiles = self.num_tile_rows * self.num_tile_cols
        self.tile_index = -1
        self._taken = 0
        self._row: list[Pixels] = []
        self._dtype: np.dtype[Any] | None = None
        self._rows: IO[bytes] | None = None

    def __iter__(self) -> Iterator[TileWriter]:
        return self

    def __next__(self) -> TileWriter:
        if self._taken <= self.tile_index:
            raise DeringError(f"tile {self.tile_index} was not written, and none can be left out")
        if self._taken == self.number_of_tiles:
            raise StopIteration
        self.tile_index += 1
        return self

    def __setitem__(self, index: Any, data: Any) -> None:
        if not isinstance(index, slice) or index != slice(None) or self._taken != self.tile_index:
            raise RuntimeError("each tile is written once and whole, as writer[:] = samples")
        self._row.append(self._checked(np.array(data)))
        self._taken += 1
        if len(self._row) == self.num_tile_cols:
            self._store_row()

    def _checked(self, tile: Pixels) -> Pixels:
        row, column = divmod(self.tile_index, self.num_tile_cols)
        height = min(self._tile_height, self._shape[0] - row * self._tile_height)
        width = min(self._tile_width, self._shape[1] - column * self._tile_width)
        shape = (height, width, *self._shape[2:])
        self._dtype = self._dtype or tile.dtype
        if np.atleast_3d(tile).shape != (*shape, 1)[:3] or tile.dtype != self._dtype:
            raise DeringError(
                f"tile {self.tile_index} must be {shape} of {self._dtype}, not {tile.shape} of {tile.dtype}"
            )
        return tile.reshape(shape)

    def _store_row(self) -> None:
        row = np.ascontiguousarray(np.hstack(self._row))
        try:
            self._rows = self._rows or tempfile.TemporaryFile()  # noqa: SIM115
            self._rows.write(row.data)
            self._rows.flush()
        except OSError as error:
            raise DeringError(f"cannot keep the tiles in {tempfile.gettempdir()}: {error.strerror}") from error
        self._row = []
        if self._taken == self.number_of_tiles:
            with self._rows:
                self._finish(np.memmap(self._rows, row.dtype, "r", shape=self._shape))

"""Decides whether a codestream holds all its data, where its markers leave a doubt.

A sound file costs nothing here. The packet headers are walked only in tiles that the markers do not vouch for.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import BinaryIO

from ...errors import DeringError, LimitError
from ...picture import Box
from .grid import Grid
from .markers import Coding, Segment
from .packets import Extent, measure_packets
from .pieces import Joined
from .progression import packets_in_order, progression_changes
from .source import damaged, join, size_of, truncated
from .tile_parts import Ending, Stop, Tile

# OpenJPEG builds some 400 bytes for each code-block of a tile, and visits each packet, whatever the file holds.
MAX_BLOCKS_IN_A_TILE = 2**22
MAX_ABSENT_PACKETS = 2**20
MAX_BLOCKS_ON_TRUST = 2**16
"""A tile with more code-blocks than this, and fewer bytes than code-blocks, has its packets checked first."""

_HINT = " (`partial` decodes what is there)"


@dataclass(frozen=True)
class Audit:
    """The tiles of a codestream, and the means to check them against its headers."""

    file: BinaryIO
    grid: Grid
    coding: Coding
    segments: list[Segment]
    tiles: list[Tile]
    ending: Ending

    def run(self, *, partial: bool) -> list[str]:
        """Refuse a cut codestream or, with ``partial``, mark its cut tiles. Return what is wrong with it."""
        sparse = self._check_effort()
        for number in self._doubtful():
            self.tiles[number].cut = self._cut(number)
            if self.tiles[number].cut and not partial:
                raise self._refusal(number)
        for number in sparse:
            self._check_sparse(number)
        if cut := sum(1 for tile in self.tiles if tile.cut):
            return [f"it is cut off, and data is missing from {cut:,} of its {len(self.tiles):,} tiles"]
        return self._faults()

    def _doubtful(self) -> list[int]:
        """Return the tiles that may lack packets, the last in the file first."""
        ending, tiles = self.ending, self.tiles
        doubtful = [number for number, tile in enumerate(tiles) if len(tile.data) < max(tile.parts_promised, 1)]
        last = [] if ending.last_tile is None else [ending.last_tile]
        if ending.stop is Stop.END_MARKER:
            return list(dict.fromkeys(last + doubtful)) if ending.lacking else doubtful
        # Anything may have followed, so a tile is taken on trust only if it has just the parts that it promises.
        if self._counts_are_low():
            doubtful = list(range(len(tiles)))
        uncounted = [number for number, tile in enumerate(tiles) if not tile.parts_promised]
        return list(dict.fromkeys(last + doubtful + uncounted))

    def _counts_are_low(self) -> bool:
        """Say whether the writer is seen to promise fewer parts than a tile has, as some do."""
        if any(0 < tile.parts_promised < len(tile.data) for tile in self.tiles):
            return True
        number = self.ending.last_tile
        if number is None or self.ending.lacking != 0:
            return False
        has_its_parts = len(self.tiles[number].data) == self.tiles[number].parts_promised
        return has_its_parts and len(self.tiles) > 1 and self._cut(number) is not None

    def _cut(self, number: int) -> Extent | None:
        """Return how far a tile's packets are whole, or None if all are."""
        tile, extent = self.tiles[number], self._measure(number)
        if extent.packets < self._packet_count(number):
            return extent
        if number != self.ending.last_tile:
            return None
        # Zeros read as empty packets, and are what a download leaves in a file that was made at its full size.
        data = Joined(tile.data)
        if self.ending.stop is Stop.OTHER_BYTES:
            ends_in_zero = join(self.file, data.between(max(data.size - 2, 0), data.size)) == b"\0\0"
            return extent if ends_in_zero or extent.data < data.size else None
        left_over = data.size - extent.data
        return extent if self.ending.lacking != 0 and left_over > 1 else None  # One byte is half an end marker.

    def _measure(self, number: int) -> Extent:
        tile, area, components = self.tiles[number], self.grid.tile_area(number), len(self.grid.components)
        if not tile.has_bytes:
            return Extent()
        changes = progression_changes(tile.segments, components) or progression_changes(self.segments, components)
        order = packets_in_order(self.grid, area, tile.coding, changes)
        return measure_packets(
            self.file, self.grid, area, tile.coding, order, data=tile.data, packed_headers=tile.packet_headers
        )

    def _packet_count(self, number: int) -> int:
        packets, _ = self.tiles[number].coding.count_parts(self.grid, self.grid.tile_area(number))
        return packets

    def _refusal(self, number: int) -> DeringError:
        ending = self.ending
        if ending.stop is Stop.OTHER_BYTES:
            return damaged(f"no valid tile-part at byte {ending.position:,}{_HINT}")
        if number == ending.last_tile and ending.lacking:
            return truncated(f"tile {number} lacks {ending.lacking:,} bytes{_HINT}")
        return truncated(f"tile {number} of {len(self.tiles)} is missing or incomplete{_HINT}")

    def _faults(self) -> list[str]:
        """Say how a codestream that holds all its data breaks the standard."""
        tiles = self.tiles
        faults = {
            "its codestream has no end marker": self.ending.stop is not Stop.END_MARKER,
            "its last tile-part states too great a length": bool(self.ending.lacking),
            "a tile without samples is left out": any(not tile.data for tile in tiles),
            "a tile has fewer parts than it states": any(len(tile.data) < tile.parts_promised for tile in tiles),
            "a tile has more parts than it states": any(0 < tile.parts_promised < len(tile.data) for tile in tiles),
        }
        return [fault for fault, found in faults.items() if found]

    def _check_effort(self) -> list[int]:
        """Refuse headers that would make OpenJPEG take gigabytes or hours over a few bytes.

        Return the tiles that are within the limits, but huge for their bytes.
        """
        grid, sparse = self.grid, []
        # A whole tile stands for all that are coded as the main header says.
        whole = Box(0, 0, min(grid.first_tile.width, grid.area.width), min(grid.first_tile.height, grid.area.height))
        usual = self.coding.count_parts(grid, whole)
        for number, tile in enumerate(self.tiles):
            packets, blocks = usual if tile.coding is self.coding else tile.coding.count_parts(grid, whole)
            if blocks > MAX_BLOCKS_IN_A_TILE:
                raise LimitError(
                    f"a JPEG 2000 tile has {blocks:,} code-blocks, over the limit of {MAX_BLOCKS_IN_A_TILE:,}"
                )
            # A packet takes a byte at least, but streams that leave out their last layers are in use.
            if packets > MAX_ABSENT_PACKETS and tile.data:
                packets = self._packet_count(number)
                if packets > MAX_ABSENT_PACKETS + tile.size + size_of(tile.packet_headers):
                    raise damaged(f"tile {number} claims {packets:,} packets in {tile.size:,} bytes")
            if blocks > max(MAX_BLOCKS_ON_TRUST, tile.size):
                sparse.append(number)
        return sparse

    def _check_sparse(self, number: int) -> None:
        """Refuse a huge tile whose few bytes are not its packets. A blank page passes, and a false size does not."""
        tile = self.tiles[number]
        if tile.cut or not self._packet_count(number):
            return
        extent, data = self._measure(number), Joined(tile.data)
        left_over = join(self.file, data.between(extent.data, data.size))
        if left_over.strip(b"\0") or not extent.packets:
            _, _, width, height = self.grid.tile_area(number)
            raise damaged(f"the {tile.size:,} bytes of tile {number} are not the packets of {width} × {height} pixels")

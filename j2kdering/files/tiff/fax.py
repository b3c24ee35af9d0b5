"""CCITT fax coding in TIFF: modified Huffman, Group 3 (T.4) and Group 4 (T.6).

A row is held as its changing elements: the columns at which the colour changes, starting from white.
"""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from .fax_codes import FIRST_MAKE_UP, HORIZONTAL, MODE_CODES, PASS, PEEK_BITS, RUN_CODES, CodeTable

MODIFIED_HUFFMAN, GROUP_3, GROUP_4 = 2, 3, 4
_EOL_ZEROS = 11
_TWO_DIMENSIONAL = 1  # In the T4Options field.


class _EndOfLine(Exception):
    """An EOL, or the end of the data, stands where a code word should."""


def decode_fax(data: bytes, compression: int, rows: int, width: int, t4_options: int) -> tuple[bytes, bool]:
    """Return the packed rows, and whether each had the right length. Raise ValueError if they do not decode.

    Like libtiff, cut a long row and fill a short one with white, as a fax that met line noise has both.
    """
    reader = _FaxReader(data, width)
    has_eols = compression == GROUP_3 and reader.has_eol()
    packed = []
    changes: list[int] = []
    for _ in range(rows):
        if has_eols:
            reader.skip_eol()
        two_dimensional = compression == GROUP_4
        if compression == GROUP_3 and t4_options & _TWO_DIMENSIONAL:
            two_dimensional = reader.take_bit() == 0
        changes = reader.take_row(changes if two_dimensional else None, may_end_early=has_eols)
        packed.append(_pack(changes, width))
        if compression == MODIFIED_HUFFMAN:
            reader.skip_to_byte()
    return b"".join(packed), reader.regular


def _pack(changes: list[int], width: int) -> bytes:
    runs = np.diff([0, *changes, width])
    colours = np.arange(len(runs)) % 2 == 1
    return np.packbits(colours.repeat(runs)).tobytes()


class _FaxReader:
    def __init__(self, data: bytes, width: int) -> None:
        # For each byte, the 32 bits that start at it.
        words = np.ndarray(len(data) + 4, ">u4", data + bytes(8), strides=(1,))
        self._words = words.astype(np.uint32).data
        self._position, self._end = 0, 8 * len(data)
        self._width = width
        self.regular = True

    def has_eol(self) -> bool:
        """Some writers leave the EOLs out of Group 3."""
        return self._after_eol() is not None

    def skip_eol(self) -> None:
        position = self._after_eol()
        if position is None:
            raise ValueError("its fax codes end before its rows do")
        if not self._at_eol():
            self.regular = False
        self._position = position

    def skip_to_byte(self) -> None:
        self._position += -self._position % 8

    def take_bit(self) -> int:
        bit = self._peek(self._position, 1)
        self._position += 1
        return bit

    def take_row(self, above: list[int] | None, *, may_end_early: bool) -> list[int]:
        """Read a row that is coded against the one ``above``, or with None by its runs."""
        changes: list[int] = []
        try:
            reached = self._take_runs(changes) if above is None else self._take_modes(changes, above)
        except _EndOfLine:
            if not may_end_early or self._after_eol() is None:
                raise ValueError("its fax codes end before its rows do") from None
            reached = 0
            del changes[len(changes) // 2 * 2 :]
        if reached != self._width:
            self.regular = False
        return changes[: bisect_right(changes, self._width - 1)]

    def _take_runs(self, changes: list[int]) -> int:
        column = 0
        while column < self._width:
            column += self._take_run(len(changes) % 2)
            changes.append(column)
        return column

    def _take_modes(self, changes: list[int], above: list[int]) -> int:
        """The names a0, a1, b1 and b2 are the standard's."""
        width = self._width
        reference = [*_without_empty_runs(above), width, width, width]
        a0 = -1
        while a0 < width:
            mode = self._take(MODE_CODES)
            colour = len(changes) % 2
            if mode == HORIZONTAL:
                a1 = max(a0, 0) + self._take_run(colour)
                a0 = a1 + self._take_run(1 - colour)
                changes += (a1, a0)
                continue
            b1_index = bisect_right(reference, a0)
            if b1_index % 2 != colour:
                b1_index += 1
            if mode == PASS:
                a0 = reference[b1_index + 1]
                continue
            a1 = reference[b1_index] + mode
            if a1 < max(a0, 0):
                raise ValueError("its fax codes do not decode")
            changes.append(a1)
            a0 = a1
        return a0

    def _take_run(self, colour: int) -> int:
        run = part = self._take(RUN_CODES[colour])
        while part >= FIRST_MAKE_UP:
            part = self._take(RUN_CODES[colour])
            run += part
        return run

    def _take(self, table: CodeTable) -> int:
        entry = table[self._peek(self._position, PEEK_BITS)]
        if entry is None:
            raise _EndOfLine if self._at_eol() else ValueError("its fax codes do not decode")
        meaning, length = entry
        self._position += length
        return meaning

    def _peek(self, position: int, bits: int) -> int:
        word = self._words[position >> 3]
        return (word >> (32 - bits - (position & 7))) & ((1 << bits) - 1)

    def _at_eol(self) -> bool:
        return self._peek(self._position, _EOL_ZEROS) == 0

    def _after_eol(self) -> int | None:
        zeros = 0
        for position in range(self._position, self._end):
            if not self._peek(position, 1):
                zeros += 1
            elif zeros >= _EOL_ZEROS:
                return position + 1
            else:
                zeros = 0
        return None


def _without_empty_runs(changes: list[int]) -> list[int]:
    """Two changes at one column are none."""
    kept: list[int] = []
    for column in changes:
        if kept and kept[-1] == column:
            kept.pop()
        else:
            kept.append(column)
    return kept

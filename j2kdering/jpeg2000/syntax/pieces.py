"""Pieces of a file and new bytes, addressed as one stream."""

from __future__ import annotations

from bisect import bisect_right
from itertools import accumulate

from .source import Piece, Span, size_of


class Joined:
    """Finds any run of the stream without reading a byte."""

    def __init__(self, pieces: list[Piece]) -> None:
        self._pieces = pieces
        self._starts = [0, *accumulate(size_of([piece]) for piece in pieces)]
        self.size = self._starts[-1]

    def between(self, start: int, end: int) -> list[Piece]:
        """Return the pieces from ``start`` to ``end``, or to the stream's end if that comes first."""
        found: list[Piece] = []
        while start < min(end, self.size):
            index = bisect_right(self._starts, start) - 1
            piece, offset = self._pieces[index], self._starts[index]
            stop = min(end, self._starts[index + 1])
            if isinstance(piece, Span):
                found.append(Span(piece.start + start - offset, piece.start + stop - offset))
            else:
                found.append(piece[start - offset : stop - offset])
            start = stop
        return found

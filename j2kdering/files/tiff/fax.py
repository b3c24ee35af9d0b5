"""CCITT fax coding in TIFF: modified Huffman, Group 3 (T.4) and Group 4 (T.6).

libtiff decodes, but makes rows of any bits and does not tell Pillow. So a strip is judged here, in two ways:

- The standards leave a coder no choice, so a sound strip is what its rows code to again.
- The codes of a known row, added to a strip, come out as the next row only if the strip ends just where its rows do.

The second is enough for Group 4, in which a decoder cannot find its way again after damage.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...metadata.exif import RESOLUTION_UNIT, Y_RESOLUTION
from .libtiff import BITS, COMPRESSION, ROWS_PER_STRIP, decode_strips, encode_strips

MODIFIED_HUFFMAN, GROUP_3, GROUP_4 = 2, 3, 4
T4_OPTIONS, T6_OPTIONS = 292, 293
_TWO_DIMENSIONAL, _UNCOMPRESSED_MODE, _FILL_BITS = 1, 2, 4  # In those fields.
_FINE_RESOLUTION = {Y_RESOLUTION: 196, RESOLUTION_UNIT: 2}

# Codes are handled as text, a digit to a bit.
_EOL, _HORIZONTAL_MODE = b"000000000001", b"001"
_FILL = re.compile(rb"0{12,}")
_MOST_TRAILING_ZEROS = 3
_EOFB = 2 * _EOL
_EOFB_BYTES = 4

Bits = NDArray[np.uint8]


@dataclass(frozen=True)
class FaxCoding:
    compression: int
    options: int
    width: int

    def decode(self, strips: Sequence[bytes], rows: int, strip_rows: int) -> tuple[Bits, bool]:
        """Return ``(rows, width)`` bits, and whether all were coded regularly. Raise ValueError if a strip is damaged.

        A strip that is irregular but has its number of rows is kept, as a fax that met line noise is.
        """
        if self.compression == GROUP_4 and (whole := self._whole_group_4(strips, rows, strip_rows)) is not None:
            return whole, True
        bits = self._decoded(strips, rows, strip_rows)
        regular = True
        for index, (strip, again) in enumerate(zip(strips, self._encoded(bits, strip_rows), strict=True)):
            if strip.startswith(again):
                continue
            part = bits[index * strip_rows :][:strip_rows]
            if not any(self._same_codes(strip, other) for other in self._codings(part, again)):
                if self.options & _UNCOMPRESSED_MODE:
                    raise NotImplementedError("its fax codes may use the uncompressed mode")
                regular = False
                if not self._has_rows(strip, len(part)):
                    raise ValueError("its fax codes do not decode, or end before its rows do")
        return bits, regular

    @property
    def _is_mixed(self) -> bool:
        """Whether a bit before each row says if it is coded alone."""
        return self.compression == GROUP_3 and bool(self.options & _TWO_DIMENSIONAL)

    def _tags(self, strip_rows: int) -> dict[int, int]:
        tags = {BITS: 1, COMPRESSION: self.compression, ROWS_PER_STRIP: strip_rows}
        if self.compression == GROUP_3:
            tags[T4_OPTIONS] = self.options & (_TWO_DIMENSIONAL | _FILL_BITS)
        return tags

    def _decoded(self, strips: Sequence[bytes], rows: int, strip_rows: int) -> Bits:
        levels = np.empty((rows, self.width), np.uint8)
        decode_strips(levels, strips, self._tags(strip_rows))
        return np.bitwise_and(levels, 1, out=levels)

    def _encoded(self, bits: Bits, strip_rows: int) -> list[bytes]:
        return encode_strips(bits, self._tags(strip_rows))

    def _codings(self, bits: Bits, usual: bytes) -> Iterator[bytes]:
        yield usual
        if self._is_mixed:  # Every second row is coded alone, or at a fine resolution every fourth.
            yield from encode_strips(bits, self._tags(len(bits)) | _FINE_RESOLUTION)

    def _same_codes(self, strip: bytes, again: bytes) -> bool:
        """Compare them but for fill bits and for what follows the last row."""
        stored, expected = _digits(strip), _without_ending(_digits(again))
        if self.compression == GROUP_3 and _EOL not in _without_ending(stored):  # Some writers leave them out.
            expected = expected.replace(_EOL, b"")
        return _FILL.sub(_EOL[:-1], stored).startswith(_FILL.sub(_EOL[:-1], expected))

    def _known_rows(self, strips: Sequence[bytes]) -> tuple[Bits, list[bytes]]:
        """Return a row for each strip, and its codes. They differ, since libtiff leaves old rows in its buffer."""
        edges = np.array([[zlib.crc32(strip) % self.width] for strip in strips])
        rows = (np.arange(self.width) >= edges).view(np.uint8)
        runs = FaxCoding(MODIFIED_HUFFMAN, 0, self.width)._encoded(rows, 1)
        opening = {MODIFIED_HUFFMAN: b"", GROUP_3: _EOL + b"1" * self._is_mixed, GROUP_4: _HORIZONTAL_MODE}
        return rows, [opening[self.compression] + _digits(each) + _EOFB for each in runs]

    def _whole_group_4(self, strips: Sequence[bytes], rows: int, strip_rows: int) -> Bits | None:
        """Return the bits if each strip has its closing code just where its rows end."""
        known, codes = self._known_rows(strips)
        longer = []
        for strip, row_codes in zip(strips, codes, strict=True):
            unpadded = strip.rstrip(b"\0")
            ending = _digits(unpadded[-_EOFB_BYTES:]).rstrip(b"0")
            if not ending.endswith(_EOFB):
                return None
            longer.append(unpadded[:-_EOFB_BYTES] + _packed(ending.removesuffix(_EOFB) + row_codes))
        bits = self._decoded(longer, rows + len(strips), strip_rows + 1)
        added = np.minimum(np.arange(1, len(strips) + 1) * (strip_rows + 1), len(bits)) - 1
        return np.delete(bits, added, axis=0) if np.array_equal(bits[added], known) else None

    def _has_rows(self, strip: bytes, rows: int) -> bool:
        (known,), (row_codes,) = self._known_rows([strip])
        body = _without_ending(_digits(strip))
        for zeros in range(_MOST_TRAILING_ZEROS + 1):  # The last code's own are not told from padding.
            codes = body + b"0" * zeros
            if self.compression == MODIFIED_HUFFMAN:
                codes += b"0" * (-len(codes) % 8)
            bits = self._decoded([_packed(codes + row_codes)], rows + 1, rows + 1)
            if np.array_equal(bits[-1], known):
                return True
        return False


def _digits(data: bytes) -> bytes:
    return (np.unpackbits(np.frombuffer(data, np.uint8)) + ord("0")).tobytes()


def _packed(digits: bytes) -> bytes:
    return np.packbits(np.frombuffer(digits, np.uint8) & 1).tobytes()


def _without_ending(digits: bytes) -> bytes:
    """Drop the EOLs that close a page, each perhaps with a bit after it, and all final zeros."""
    end = digits.rfind(b"1") + 1
    while digits.endswith((_EOL, _EOL + b"1"), 0, end):
        end = digits.rfind(b"1", 0, digits.rindex(_EOL, 0, end)) + 1
    return digits[:end]

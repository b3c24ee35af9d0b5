"""The EXIF fields that bear on the samples: orientation and resolution.

Pillow's reader reports damaged fields as warnings, which no thread can silence for itself alone.
"""

from __future__ import annotations

import re
import struct
from contextlib import suppress

from .orientation import as_orientation
from .resolution import UNITS_PER_INCH, as_dpi

EXIF_PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
_INTEGER_TYPES = {1: "B", 3: "H", 4: "I", 8: "h", 9: "i"}
_RATIONAL_TYPES = {5: "II", 10: "ii"}
_ENTRY_BYTES = 12


def orientation_in(exif: bytes, xmp: bytes = b"") -> int:
    """Return the orientation that EXIF states, or failing that XMP."""
    stated = _numbers(exif).get(ORIENTATION)
    if stated is None and (match := re.search(rb"""tiff:Orientation(?:=["']|>)(\d)""", xmp)):
        stated = int(match[1])
    return as_orientation(stated)


def dpi_in(exif: bytes) -> tuple[float, float] | None:
    numbers = _numbers(exif)
    per_inch = UNITS_PER_INCH.get(int(numbers.get(RESOLUTION_UNIT, 2)))
    across = numbers.get(X_RESOLUTION)
    down = numbers.get(Y_RESOLUTION, across)
    return as_dpi((across, down), per_inch) if per_inch else None


def _numbers(exif: bytes) -> dict[int, float]:
    """Return the first directory's single numbers by tag, skipping what is damaged."""
    while exif.startswith(EXIF_PREFIX):  # Some writers repeat it.
        exif = exif.removeprefix(EXIF_PREFIX)
    order = "<" if exif.startswith(b"II") else ">"
    numbers: dict[int, float] = {}
    with suppress(struct.error):
        (directory,) = struct.unpack_from(f"{order}I", exif, 4)
        (entries,) = struct.unpack_from(f"{order}H", exif, directory)
        for entry in range(entries):
            tag, kind, count, value = struct.unpack_from(f"{order}HHI4s", exif, directory + 2 + entry * _ENTRY_BYTES)
            if kind in _INTEGER_TYPES and count in (1, 2):
                (numbers[tag],) = struct.unpack_from(order + _INTEGER_TYPES[kind], value)
            elif kind in _RATIONAL_TYPES and count == 1:
                with suppress(struct.error, ZeroDivisionError):
                    (offset,) = struct.unpack(f"{order}I", value)
                    numerator, denominator = struct.unpack_from(order + _RATIONAL_TYPES[kind], exif, offset)
                    numbers[tag] = numerator / denominator
    return numbers

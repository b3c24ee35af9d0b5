"""The pictures that follow a JPEG's first, as its multi-picture index lists them (CIPA DC-007)."""

from __future__ import annotations

import io
import struct

from ...metadata.directories import DirectoryReader
from ...metadata.inventory import left_out

_ENTRIES, _ENTRY_BYTES = 0xB002, 16
_THUMBNAIL_CLASS = 1


def further_picture_notes(index: bytes) -> list[str]:
    """Only one that is called a thumbnail is harmless to drop."""
    reader = DirectoryReader(io.BytesIO(index))
    entries = reader.directory(reader.first, {_ENTRIES}).get(_ENTRIES)
    starts = range(_ENTRY_BYTES, len(entries.data) - 3, _ENTRY_BYTES) if entries else ()
    kinds = [struct.unpack_from(reader.flavour.order + "I", entries.data, start)[0] for start in starts if entries]
    if all(kind >> 16 & 0xFF == _THUMBNAIL_CLASS for kind in kinds):
        return []
    return [left_out("further picture, such as a gain map or a second view,")]

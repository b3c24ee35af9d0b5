"""TIFF's directories of tagged fields, which also hold EXIF and GeoJP2.

Pillow's reader reports damaged fields as warnings, which no thread can silence for itself alone, and tifffile's
gives values without their types.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Container, Iterable
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np

ByteOrder = Literal["<", ">"]

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SRATIONAL, DOUBLE, IFD = 1, 2, 3, 4, 5, 7, 10, 12, 13
MAX_BYTES = 64 << 20
"""Of one kind of metadata."""

_WORDS = {1: "u1", 2: "u1", 3: "u2", 4: "u4", 5: "u4", 6: "i1", 7: "u1", 8: "i2", 9: "i4", 10: "i4", 11: "f4", 12: "f8"}
_WORDS |= {13: "u4", 16: "u8", 17: "i8", 18: "u8"}
_UTF8 = 129
_MAX_ENTRIES = 4096


class Field(NamedTuple):
    kind: int
    data: bytes
    """Little-endian, whatever the file was."""
    offset: int = 0
    """Where the data stood, unless they were inside the entry."""

    @classmethod
    def of(cls, kind: int, numbers: Iterable[float]) -> Field:
        return cls(kind, np.array(list(numbers), "<" + _WORDS[kind]).tobytes())

    @property
    def length(self) -> int:
        return len(self.data) // _value_bytes(self.kind)

    @property
    def numbers(self) -> tuple[Any, ...]:
        """A rational is two of them."""
        return tuple(np.frombuffer(self.data, "<" + _WORDS[self.kind]).tolist())

    def in_order(self, order: ByteOrder) -> bytes:
        return self.data if order == "<" else np.frombuffer(self.data, _WORDS[self.kind]).byteswap().tobytes()


Directory = dict[int, Field]


class Flavour(NamedTuple):
    """Byte order, and whether offsets have 64 bits."""

    order: ByteOrder = "<"
    big: bool = False

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def entry_count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    @property
    def header_bytes(self) -> int:
        return 2 * self.offset.size


class DirectoryReader:
    """Skips whatever is damaged, and notes the tags that were."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, file.seek(0, io.SEEK_END)
        self._allowance = min(2 * self._size, 4 * MAX_BYTES)  # Many entries may point to the same bytes.
        self.damaged: set[int] = set()
        self.is_cut = False
        head = self._read(0, 4)
        self.flavour = Flavour("<" if head.startswith(b"II") else ">", big=b"+" in head)
        self.first = self._number(self.flavour.offset, self.flavour.offset.size)

    def directory(self, offset: int, wanted: Container[int] | None = None) -> Directory:
        fields = {}
        for tag, kind, length, value in self._entries(offset):
            if wanted is not None and tag not in wanted:
                continue
            field = self._field(kind, length, value)
            if field is None:
                self.damaged.add(tag)
            elif field.data:
                fields[tag] = field
        return fields

    def tags(self, offset: int) -> list[int]:
        return [tag for tag, _, _, _ in self._entries(offset)]

    def _entries(self, offset: int) -> Iterable[tuple[Any, ...]]:
        entry, entry_count = self.flavour.entry, self.flavour.entry_count
        count = min(self._number(entry_count, offset), _MAX_ENTRIES) if offset else 0
        table = self._read(offset + entry_count.size, count * entry.size)
        if len(table) < count * entry.size or offset + entry_count.size > self._size:
            self.is_cut = True
        return entry.iter_unpack(table[: len(table) - len(table) % entry.size])

    def _field(self, kind: int, length: int, value: bytes) -> Field | None:
        kind = ASCII if kind == _UTF8 else kind  # Readers that know only ASCII fields take UTF-8 in them.
        if kind not in _WORDS:
            return None
        size, offset = length * _value_bytes(kind), 0
        if size > min(self._allowance, MAX_BYTES):
            return None
        if size > len(value):
            (offset,) = self.flavour.offset.unpack(value)
            value = self._read(offset, size)
            self._allowance -= len(value)
        if len(value) < size:
            return None
        return Field(kind, Field(kind, value[:size]).in_order(self.flavour.order), offset)

    def _number(self, form: struct.Struct, offset: int) -> int:
        data = self._read(offset, form.size)
        return form.unpack(data)[0] if len(data) == form.size else 0

    def _read(self, offset: int, size: int) -> bytes:
        self._file.seek(min(offset, self._size))
        return self._file.read(size)


class DirectoryWriter:
    """Lays out directories and their values after a TIFF header."""

    def __init__(self, flavour: Flavour) -> None:
        self.flavour = flavour
        self._data = bytearray(flavour.header_bytes)
        self._position = flavour.header_bytes
        self._pinned: Field | None = None

    @property
    def body(self) -> bytes:
        """All that follows the header."""
        return bytes(self._data[self.flavour.header_bytes :])

    def pin(self, field: Field) -> None:
        """Keep this field's data where they stood. Call it before anything is added."""
        self._pinned = field
        self._put(field.offset, field.in_order(self.flavour.order))

    def add(self, fields: Directory) -> int:
        """Return the directory's offset."""
        flavour = self.flavour
        offset = self._allocate(flavour.entry_count.size + len(fields) * flavour.entry.size + flavour.offset.size)
        entries = [
            flavour.entry.pack(tag, each.kind, each.length, self._value(each)) for tag, each in sorted(fields.items())
        ]
        self._put(offset, flavour.entry_count.pack(len(fields)) + b"".join(entries) + flavour.offset.pack(0))
        return offset

    def add_data(self, data: bytes) -> int:
        offset = self._allocate(len(data))
        self._put(offset, data)
        return offset

    def file(self, first: Directory) -> bytes:
        """Add the first directory, and return the whole as a classic TIFF."""
        mark = b"II*\0" if self.flavour.order == "<" else b"MM\0*"
        return mark + self.flavour.offset.pack(self.add(first)) + self.body

    def _value(self, field: Field) -> bytes:
        data = field.in_order(self.flavour.order)
        if len(data) <= self.flavour.offset.size:
            return data
        return self.flavour.offset.pack(field.offset if field is self._pinned else self.add_data(data))

    def _allocate(self, size: int) -> int:
        offset, pinned = self._position, self._pinned
        if pinned and offset <= pinned.offset < offset + size:
            offset = _even(pinned.offset + len(pinned.data))
        self._position = _even(offset + size)
        return offset

    def _put(self, offset: int, data: bytes) -> None:
        end = offset + len(data)
        self._data += bytes(max(_even(end) - len(self._data), 0))
        self._data[offset:end] = data


def _even(offset: int) -> int:
    return offset + offset % 2


def _value_bytes(kind: int) -> int:
    word = np.dtype(_WORDS[kind]).itemsize
    return 2 * word if kind in (RATIONAL, SRATIONAL) else word

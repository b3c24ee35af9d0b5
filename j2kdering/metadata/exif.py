"""EXIF: the fields that describe a picture, apart from those that say how one file stored it."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass, replace
from fractions import Fraction

from .directories import (
    IFD,
    LONG,
    RATIONAL,
    SHORT,
    ByteOrder,
    Directory,
    DirectoryReader,
    DirectoryWriter,
    Field,
    Flavour,
)
from .placement import Placement

EXIF_PREFIX = b"Exif\0\0"
TITLE, DESCRIPTION, ORIENTATION, SOFTWARE, ARTIST, COPYRIGHT = 269, 270, 274, 305, 315, 33432
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296
PHOTO_POINTER, GPS_POINTER = 34665, 34853
_INTEROP_POINTER, _MAKER_NOTE, _PADDING = 40965, 37500, 59932
_WIDTH, _HEIGHT, _FOCAL_PLANE_X, _FOCAL_PLANE_Y = 40962, 40963, 41486, 41487
_COLOUR_SPACE, _GAMMA, _SRGB = 40961, 42240, 1
_SUBJECT_POSITIONS = (37396, 41492)

GEOMETRY_TAGS = {ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT}
# The page's name, make, model, date, computer, ratings, and Windows' five texts.
_DESCRIPTIVE_TAGS = {TITLE, DESCRIPTION, ARTIST, COPYRIGHT}
_DESCRIPTIVE_TAGS |= {285, 271, 272, 306, 316, 18246, 18249, *range(40091, 40096)}
EXIF_TAGS = GEOMETRY_TAGS | _DESCRIPTIVE_TAGS | {SOFTWARE, PHOTO_POINTER, GPS_POINTER}
"""Those of a first directory."""

# Writers add these unasked: versions, the order of components, the colour space and the size.
_BOILERPLATE_TAGS = {36864, 37121, 40960, _COLOUR_SPACE, _WIDTH, _HEIGHT}
# These state a file's layout, and readers would believe them of the new file.
_LAYOUT_DESCRIPTION = re.compile(
    rb'\{.*"shape":|shape=|ImageJ=|SCIFIO=|Aperio |<\?xml.*(<OME|DPUfsImport)|<OME', re.DOTALL
)
TURNED = range(2, 9)
"""The orientations that are not upright."""
_FARTHEST_PIN = 1 << 14


def block_reader(block: bytes) -> DirectoryReader:
    start = 0
    while block.startswith(EXIF_PREFIX, start):  # Some writers repeat it.
        start += len(EXIF_PREFIX)
    return DirectoryReader(io.BytesIO(block[start:]))


@dataclass(frozen=True)
class Exif:
    """The directories of an EXIF block. The thumbnail's is never read: it would show an older picture."""

    order: ByteOrder
    main: Directory
    photo: Directory
    gps: Directory
    interop: Directory

    @classmethod
    def read(cls, reader: DirectoryReader, first: Directory) -> Exif:
        def child(parent: Directory, tag: int) -> Directory:
            pointer = parent.pop(tag, None)
            offset = pointer.numbers[0] if pointer else 0
            return reader.directory(offset) if isinstance(offset, int) and offset > 0 else {}

        main = {tag: field for tag, field in first.items() if tag in EXIF_TAGS}
        if DESCRIPTION in main and _LAYOUT_DESCRIPTION.match(main[DESCRIPTION].data):
            del main[DESCRIPTION]
        photo, gps = child(main, PHOTO_POINTER), child(main, GPS_POINTER)
        interop = child(photo, _INTEROP_POINTER)
        return cls(reader.flavour.order, *map(_portable, (main, photo, gps, interop)))

    @classmethod
    def parse(cls, block: bytes) -> Exif:
        reader = block_reader(block)
        return cls.read(reader, reader.directory(reader.first, EXIF_TAGS))

    @property
    def field_count(self) -> int:
        return len(self.main) + len(self.photo) + len(self.gps) + len(self.interop)

    @property
    def orientation(self) -> int:
        return self.main[ORIENTATION].numbers[0] if ORIENTATION in self.main else 1

    def pack(self) -> bytes:
        """Return a block, or nothing if no field tells anything of the picture."""
        describes = self.main.keys() & _DESCRIPTIVE_TAGS or self.photo.keys() - _BOILERPLATE_TAGS or self.gps
        if not describes and self.orientation not in TURNED:
            return b""
        writer = DirectoryWriter(Flavour(self.order))
        return writer.file(self.main | self.add_children(writer))

    def add_children(self, writer: DirectoryWriter) -> Directory:
        """Write every directory but the first, and return the first one's pointers to them."""
        note = self.photo.get(_MAKER_NOTE)
        if note and writer.flavour.header_bytes <= note.offset <= _FARTHEST_PIN:
            writer.pin(note)  # Many makers' notes hold offsets from the start of the block.
        photo = dict(self.photo)
        if self.interop:
            photo[_INTEROP_POINTER] = Field.of(LONG, [writer.add(self.interop)])
        children = {PHOTO_POINTER: photo, GPS_POINTER: self.gps}
        return {tag: Field.of(LONG, [writer.add(fields)]) for tag, fields in children.items() if fields}

    def without_maker_note(self) -> Exif:
        return replace(self, photo=_without(self.photo, _MAKER_NOTE))

    def rights(self) -> Exif:
        """Return just the author, the copyright and a turn."""
        tags = (ARTIST, COPYRIGHT, ORIENTATION) if self.orientation in TURNED else (ARTIST, COPYRIGHT)
        return Exif(self.order, {tag: self.main[tag] for tag in tags if tag in self.main}, {}, {}, {})

    def upright(self) -> Exif:
        return replace(self, main=_updated(self.main, {ORIENTATION: Field.of(SHORT, [1])}))

    def in_srgb(self) -> Exif:
        photo = _updated(_without(self.photo, _GAMMA), {_COLOUR_SPACE: Field.of(SHORT, [_SRGB])})
        return replace(self, photo=photo, interop={})

    def moved(self, placement: Placement) -> Exif:
        size = {_WIDTH: Field.of(LONG, [placement.width]), _HEIGHT: Field.of(LONG, [placement.height])}
        photo = _updated(_without(self.photo, *_SUBJECT_POSITIONS), size)
        return replace(
            self,
            main=_with_moved_resolution(self.main, X_RESOLUTION, Y_RESOLUTION, placement),
            photo=_with_moved_resolution(photo, _FOCAL_PLANE_X, _FOCAL_PLANE_Y, placement),
        )


def _portable(fields: Directory) -> Directory:
    """Leave out padding, pointers that we do not follow, and BigTIFF's types, which EXIF lacks."""
    return {tag: field for tag, field in fields.items() if field.kind < IFD and tag != _PADDING}


def _without(fields: Directory, *tags: int) -> Directory:
    return {tag: field for tag, field in fields.items() if tag not in tags}


def _updated(fields: Directory, changes: Directory) -> Directory:
    """Change those fields that are there."""
    return {tag: changes.get(tag, field) for tag, field in fields.items()}


def _with_moved_resolution(fields: Directory, across: int, down: int, placement: Placement) -> Directory:
    sources = (down, across) if placement.transposed else (across, down)
    pairs = zip((across, down), sources, strict=True)
    changes = {tag: _divided(fields[source], placement.reduction) for tag, source in pairs if source in fields}
    return _updated(fields, changes)


def _divided(field: Field, divisor: int) -> Field:
    if field.kind != RATIONAL or not field.numbers[1]:
        return field
    value = Fraction(*field.numbers[:2]) / divisor
    return Field.of(RATIONAL, value.limit_denominator(2**32 - 1).as_integer_ratio())

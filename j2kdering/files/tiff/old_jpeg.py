"""Old-style JPEG in TIFF, whose tables and scans lie wherever each writer put them. libtiff knows their habits."""

from __future__ import annotations

import numpy as np
import tifffile
from PIL import Image

from ...errors import DeringError
from ...metadata.directories import LONG, SHORT, Directory, DirectoryReader, DirectoryWriter, Field
from ...picture import Samples
from ...support.byte_source import ByteSource
from ..faults import parsing
from .codecs import JPEG
from .libtiff import COMPRESSION, decode_file

OLD_JPEG = 6
_TAGS = {*range(256, 260), 262, 273, 277, 278, 279, 284, *range(322, 326), *range(512, 522), 529, 530, 531, 532}
_SINGLE_TAGS = {256, 257, 259, 262, 277, 278, 284, 322, 323}
_PROCESS, _BASELINE = 512, 1
_NEW_STYLE = {COMPRESSION: Field.of(SHORT, [JPEG])}
_MODES = {1: "L", 3: "RGB"}


def read_old_jpeg(source: ByteSource, page: tifffile.TiffPage) -> Samples:
    """Return the whole page as grey or RGB."""
    is_baseline = page.bitspersample == 8 and page.tags.valueof(_PROCESS, _BASELINE) == _BASELINE
    if not is_baseline or page.samplesperpixel not in _MODES or page.parent.is_bigtiff:
        raise DeringError(f"{source.name} has old-style JPEG that is not 8-bit grey or colour, which is not supported")
    if any(offset + size > source.size for offset, size in zip(page.dataoffsets, page.databytecounts, strict=False)):
        raise source.truncated()
    canvas = Image.new(_MODES[page.samplesperpixel], (page.imagewidth, page.imagelength))
    with parsing(source.name, "TIFF"):
        # Pillow takes all old-style JPEG for colour.
        as_grey = _with_bare_directory(source, page.offset, _NEW_STYLE) if canvas.mode == "L" else None
        try:
            decode_file(canvas, _with_bare_directory(source, page.offset, {}), as_grey)
        except ValueError:
            raise DeringError(f"{source.name} has old-style JPEG of an unsupported kind, or one that is cut") from None
    return np.atleast_3d(np.asarray(canvas))


def _with_bare_directory(source: ByteSource, offset: int, changes: Directory) -> bytes:
    """Return the file with a new first directory that has only this page's layout, since Pillow would turn it."""
    with source.open() as file:
        reader = DirectoryReader(file)
        fields = reader.directory(offset, _TAGS)
    for tag in _SINGLE_TAGS & fields.keys():  # Pillow would warn of more values than one.
        fields[tag] = Field.of(LONG, fields[tag].numbers[:1])
    writer = DirectoryWriter(reader.flavour)
    writer.add_data(source.head(source.size)[reader.flavour.header_bytes :])
    return writer.file(fields | changes)

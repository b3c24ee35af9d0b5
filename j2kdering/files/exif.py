"""The EXIF fields that bear on the samples: orientation, resolution and colour space."""

from __future__ import annotations

from ..metadata.directories import ASCII, RATIONAL, SRATIONAL, UNDEFINED
from ..metadata.exif import GEOMETRY_TAGS, ORIENTATION, RESOLUTION_UNIT, X_RESOLUTION, Y_RESOLUTION, Exif, block_reader
from ..metadata.xmp import xmp_orientation
from .chromaticity import gamma_profile
from .orientation import as_orientation
from .resolution import UNITS_PER_INCH, as_dpi

_INTEROP_INDEX = 1
_ADOBE_RGB = 256 / 563, (0.3127, 0.329, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06)


def orientation_in(exif: bytes, xmp: bytes = b"") -> int:
    """Return the orientation that EXIF states, or failing that XMP."""
    stated = _numbers(exif).get(ORIENTATION)
    return as_orientation(xmp_orientation(xmp) if stated is None else stated)


def dpi_in(exif: bytes) -> tuple[float, float] | None:
    numbers = _numbers(exif)
    unit = numbers.get(RESOLUTION_UNIT, 2)
    per_inch = UNITS_PER_INCH.get(unit) if isinstance(unit, int) else None
    across = numbers.get(X_RESOLUTION)
    down = numbers.get(Y_RESOLUTION, across)
    return as_dpi((across, down), per_inch) if per_inch else None


def profile_in(exif: bytes, name: str) -> bytes | None:
    """A camera says that it used Adobe RGB by its interoperability index alone."""
    index = Exif.parse(exif).interop.get(_INTEROP_INDEX)
    return gamma_profile(*_ADOBE_RGB, name, grey=False) if index and index.data.startswith(b"R03") else None


def _numbers(exif: bytes) -> dict[int, float]:
    """Return the first number of each of those fields, skipping what is damaged."""
    reader = block_reader(exif)
    numbers: dict[int, float] = {}
    for tag, field in reader.directory(reader.first, GEOMETRY_TAGS).items():
        if field.kind in (RATIONAL, SRATIONAL):
            numerator, denominator = field.numbers[:2]
            if denominator:
                numbers[tag] = numerator / denominator
        elif field.kind not in (ASCII, UNDEFINED):
            numbers[tag] = field.numbers[0]
    return numbers

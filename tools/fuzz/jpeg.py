"""The JPEG post-processor's use of a file's tables, sampling factors, colour markers and orientation."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from PIL import ExifTags, Image

from j2kdering import DeringError
from j2kdering.deblocking.repair import deblocked_raster
from j2kdering.files.sources import open_source
from j2kdering.support.limits import Limits

from .common import read_checked
from .sources import RGB, saved

TINY = Limits(pixels=2**12)


def seeds() -> Iterator[bytes]:
    image, exif = Image.fromarray(RGB), Image.Exif()
    exif.update({ExifTags.Base.Orientation: 6, ExifTags.Base.XResolution: 300, ExifTags.Base.ResolutionUnit: 2})
    for subsampling in range(3):
        yield saved(image, "JPEG", quality=20, subsampling=subsampling, optimize=True)
    yield saved(image, "JPEG", progressive=True, exif=exif, icc_profile=b"profile")
    yield saved(image, "JPEG", keep_rgb=True, optimize=True, dpi=(72, 72))
    for mode in ("L", "CMYK"):
        yield saved(image.convert(mode), "JPEG", quality=5, optimize=True)


def check(data: bytes) -> None:
    if data.startswith(b"\xff\xd8\xff"):
        for reader in (open_source, deblocked_raster):
            with suppress(DeringError):
                read_checked(reader(data, limits=TINY))

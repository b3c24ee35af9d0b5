"""libdering must describe a JPEG 2000 file, digest it and render its components as the Python package does.

Python also walks packets to find cut files, and repairs boxes' lengths, so either may refuse what the other opens.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from unittest.mock import patch

import numpy as np

from j2kdering import DeringError
from j2kdering.jpeg2000 import Jpeg2000Image, open_image
from j2kdering.jpeg2000.openjpeg import calls as openjpeg
from j2kdering.jpeg2000.syntax.grid import Component, sampled
from j2kdering.picture import Box, PictureInfo, Plane
from j2kdering.sidecar import UNKNOWN_FINGERPRINT, SidecarHeader, write_sidecar

from ..libdering import CPicture, RefusedError, open_picture, open_sidecar
from .common import SMALL
from .jpeg2000 import seeds

__all__ = ["check", "seeds"]


def _facts(info: PictureInfo) -> tuple[object, ...]:
    return info.box, info.channels, info.bits, info.signed, info.colour, info.alpha, info.icc


def _planes(components: Sequence[Component], area: Box, reduce: int) -> list[Plane]:
    """Make up samples that depend only on where they are."""
    planes = []
    for number, (bits, signed, dx, dy) in enumerate(components):
        rows, columns = np.ogrid[sampled(area, dx << reduce, dy << reduce).slices]
        lowest = -(1 << bits) // 2 if signed else 0
        planes.append(((rows * 7919 + columns * 613 + number * 97) % (1 << bits) + lowest).astype(np.int32))
    return planes


def _check_digests(picture: CPicture, image: Jpeg2000Image) -> None:
    header = SidecarHeader.describing(image.info, image.origin, 512)
    units = [image.digest(unit).to_bytes(4) + UNKNOWN_FINGERPRINT + b"\0" for unit in header.units(image.info.box)]
    with open_sidecar(write_sidecar(header, units), SMALL) as sidecar:
        picture.check(sidecar, image.info.box)


def _check_samples(picture: CPicture, image: Jpeg2000Image, reduce: int) -> None:
    components = image._grid.components

    @contextmanager
    def stand_in(*_: object, area: Box, reduce: int, only: Sequence[int] = (), **__: object) -> Iterator[list[Any]]:
        planes = _planes(components, area, reduce)
        yield [planes[number] for number in only] or planes

    with patch.object(openjpeg, "decode", stand_in):
        whole = image.read(image.reduced_info(reduce).box, reduce=reduce)
    height, width = whole.shape[:2]
    for region in (Box(0, 0, width, height), Box(width // 2, height // 3, 1, height - height // 3)):
        area = picture.area(region, reduce)
        rendered = picture.render(_planes(components, area, reduce), area, region, reduce)
        assert np.array_equal(rendered, whole[region.slices])


def compare(picture: CPicture, image: Jpeg2000Image) -> None:
    assert _facts(picture.info) == _facts(image.info)
    with suppress(DeringError):
        expected = image.embedded_sidecar()
        assert picture.embedded_sidecar() == expected
    _check_digests(picture, image)
    # Python makes a palette picture's reductions from full resolution, which libdering leaves to its caller.
    levels = 0 if image.describe()["palette"] else min(picture.levels, image.levels)
    for reduce in {0, levels}:
        with suppress(DeringError):
            _check_samples(picture, image, reduce)


def check(data: bytes) -> None:
    with ExitStack() as stack:
        try:
            picture = stack.enter_context(open_picture(data, SMALL))
            image = open_image(data, limits=SMALL)
        except (RefusedError, DeringError):
            return
        compare(picture, image)

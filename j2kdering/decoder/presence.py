"""Telling whether a picture has a sidecar, at the cost of its headers alone."""

from __future__ import annotations

import io
import os
from typing import BinaryIO, cast

from ..errors import DeringError
from ..jpeg2000 import ImageSource
from ..jpeg2000.syntax.embedding import find_sidecar
from ..jpeg2000.syntax.layout import parse_layout
from ..support.byte_source import ByteSource
from ..support.limits import NO_LIMITS
from ..support.names import path_behind, sidecar_path


def has_sidecar(image: ImageSource) -> bool:
    """Say whether a picture has a sidecar, sound or not, inside it or beside its path.

    Parameters
    ----------
    image : path, bytes or binary file
        Only headers are read, even from an open file, which is left where it was. One that cannot seek is read whole.

    Returns
    -------
    bool
        False also if the headers are not those of JPEG 2000, or are damaged.

    Raises
    ------
    DeringError
        If the path cannot be opened.

    Examples
    --------
    >>> import numpy as np, j2kdering
    >>> pixels = np.tri(64, dtype=np.uint8) * 200
    >>> [has_sidecar(j2kdering.encode(pixels, size=400, embed=embed).image) for embed in (False, True)]
    [False, True]
    """
    if (path := path_behind(image)) and os.path.lexists(sidecar_path(path)):
        return True
    if not _can_seek(image):
        with ByteSource.of(image).open() as file:
            return _is_inside(file)
    stream = cast(BinaryIO, image)
    position = stream.tell()
    try:
        return _is_inside(stream)
    finally:
        stream.seek(position)


def _can_seek(image: object) -> bool:
    if isinstance(image, io.IOBase):
        return not image.closed and not isinstance(image, io.TextIOBase) and image.seekable()
    return hasattr(image, "seek") and hasattr(image, "tell")


def _is_inside(file: BinaryIO) -> bool:
    file.seek(0, io.SEEK_END)
    size = file.tell()
    try:
        layout = parse_layout(file, size, NO_LIMITS)
    except DeringError:
        return False
    try:
        return find_sidecar(file, size, layout, NO_LIMITS) is not None
    except DeringError:
        return True  # It is there, but damaged.

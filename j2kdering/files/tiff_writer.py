"""Writing uncompressed TIFF, which holds every picture that JPEG 2000 does."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ..picture import PictureInfo, Samples

_PHOTOMETRICS = {"grey": ("minisblack", 1), "bands": ("minisblack", 1), "rgb": ("rgb", 3), "cmyk": ("separated", 4)}
_STRIP_ROWS = 64
_LARGEST_CLASSIC = 2**32 - 2**25


def write_tiff(stream: BinaryIO, info: PictureInfo, pieces: Iterable[Samples], tile: int | None) -> None:
    """Write ``pieces``: square tiles in row order, or with no ``tile`` bands of a multiple of 64 rows."""
    photometric, colours = _PHOTOMETRICS[info.colour]
    extras = ["unspecified"] * (info.channels - colours - info.alpha) + ["unassalpha"] * info.alpha
    bilevel = info.bits == 1 and info.channels == 1 and not info.signed
    padding = tile or 0
    size = (info.width + padding) * (info.height + padding) * info.channels * info.dtype.itemsize
    with tifffile.TiffWriter(stream, bigtiff=size + len(info.icc or b"") > _LARGEST_CLASSIC, byteorder="<") as writer:
        writer.write(
            _segments(pieces, tile, bilevel),
            shape=(info.height, info.width, info.channels)[: 2 if info.channels == 1 else 3],
            dtype=bool if bilevel else info.dtype,
            photometric=photometric,
            planarconfig="contig" if info.channels > 1 else None,
            extrasamples=extras or None,
            tile=(tile, tile) if tile else None,
            rowsperstrip=None if tile else _STRIP_ROWS,
            iccprofile=info.icc,
            resolution=info.dpi,
            resolutionunit="inch" if info.dpi else "none",
            software=False,
            metadata=None,
            extratags=[] if bilevel else _range_tags(info),
        )


def _segments(pieces: Iterable[Samples], tile: int | None, bilevel: bool) -> Iterator[bytes]:
    # As bytes, since NumPy's own writing would hide the cause of a failure, such as a full disk.
    for piece in pieces:
        if tile:
            parts = [np.pad(piece, ((0, tile - piece.shape[0]), (0, tile - piece.shape[1]), (0, 0)))]
        else:
            parts = [piece[top : top + _STRIP_ROWS] for top in range(0, len(piece), _STRIP_ROWS)]
        for part in parts:
            stored = np.packbits(part[:, :, 0], axis=1) if bilevel else part
            yield stored.astype(stored.dtype.newbyteorder("<"), copy=False).tobytes()


def _range_tags(info: PictureInfo) -> list[Any]:
    """State the true range of samples that do not fill their words."""
    if info.bits in (8, 16):
        return []
    codes, kind = ((340, 341), info.dtype.char) if info.signed else ((280, 281), "H")
    ends = zip(codes, (info.lowest, info.highest), strict=True)
    return [(code, kind, info.channels, (end,) * info.channels, True) for code, end in ends]

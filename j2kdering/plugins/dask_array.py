"""A de-ringed picture as a lazy Dask array."""

from __future__ import annotations

import os
import uuid
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments import check_whole
from ..decoder import DecodedPicture, open_picture
from ..errors import import_extra
from ..limits import DEFAULT_LIMITS, Limits
from ..picture import Box, Samples, as_public

if TYPE_CHECKING:
    from dask.array import Array

__all__ = ["to_dask"]

_GRID = 1024  # Tiles have this side by default, so chunks on this grid split none of them.


def to_dask(
    path: str | os.PathLike[str] | bytes,
    *,
    sidecar: str | os.PathLike[str] | bytes | None = None,
    blind: bool = False,
    plain: bool = False,
    reduce: int = 0,
    chunk: int = _GRID,
    limits: Limits = DEFAULT_LIMITS,
) -> Array:
    """Return what `decode` returns as a lazy array, which decodes only the parts that are computed.

    ``chunk`` is a chunk's side, rounded up to a multiple of 1024. It needs the ``dask`` extra.

    >>> import j2kdering
    >>> coded = j2kdering.encode(np.full((8, 1500), 7, np.uint8), lossless=True)
    >>> pixels = to_dask(coded.image)
    >>> pixels.chunks, pixels[0, 1020:1026].compute().tolist()
    (((8,), (1024, 476)), [7, 7, 7, 7, 7, 7])
    """
    dask_array = import_extra("dask.array", "dask")
    side = -(-check_whole("chunk", chunk, 1) // _GRID) * _GRID
    # One thread, since Dask runs the chunks side by side.
    lazy = _Sliceable(open_picture(path, sidecar, blind=blind, plain=plain, reduce=reduce, threads=1, limits=limits))
    return dask_array.from_array(
        lazy,
        chunks=(min(side, lazy.shape[0]), min(side, lazy.shape[1]), -1)[: lazy.ndim],
        name=f"j2kdering-{uuid.uuid4().hex}",
        fancy=False,
        meta=np.empty((0,) * lazy.ndim, lazy.dtype),
    )


class _Sliceable:
    """What Dask asks of an array. It passes users' slices down, so a small one decodes less than a chunk."""

    def __init__(self, picture: DecodedPicture) -> None:
        info = picture.info
        self._picture = picture
        self.ndim = 2 if info.channels == 1 else 3
        self.shape = (info.height, info.width, info.channels)[: self.ndim]
        self.dtype = info.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> Samples:
        index = (*index, slice(None), slice(None))[: max(len(index), 2)]
        (y, height, rows), (x, width, columns) = map(_span, index[:2], self.shape)
        box = Box(x, y, width, height)
        samples = (
            as_public(self._picture.read(box)) if box.area else np.empty((height, width, *self.shape[2:]), self.dtype)
        )
        return samples[rows, columns, *index[2:]]


def _span(index: int | slice, length: int) -> tuple[int, int, int | slice]:
    """Return the start and length of the run that holds ``index``, and the index within that run."""
    chosen = range(length)[index]
    if isinstance(chosen, int):
        return chosen, 1, 0
    if not chosen:
        return 0, 0, slice(None)
    return min(chosen[0], chosen[-1]), abs(chosen[-1] - chosen[0]) + 1, slice(None, None, chosen.step)

"""A de-ringed picture as a lazy Dask array."""

from __future__ import annotations

import os
import uuid
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..errors import DeringError, import_extra
from ..public import Limits, Reader
from .hosting import Pixels, or_plain

if TYPE_CHECKING:
    from dask.array import Array

__all__ = ["to_dask"]

_GRID = 1024  # Tiles have this side by default, so chunks on this grid split none of them.
_DEFAULT_LIMITS = Limits()


def to_dask(
    path: str | os.PathLike[str] | bytes,
    *,
    sidecar: str | os.PathLike[str] | bytes | None = None,
    blind: bool | Literal["fast"] = False,
    plain: bool = False,
    reduce: int = 0,
    chunk: int = _GRID,
    limits: Limits = _DEFAULT_LIMITS,
) -> Array:
    """Return what `decode` returns as a lazy array, which decodes only the parts that are computed.

    Parameters
    ----------
    path : path or bytes
        A JPEG 2000 picture. On a cluster, every worker needs the same path.
    sidecar, blind, plain, reduce, limits
        As for `decode`.
    chunk : int
        A chunk's side, which is rounded up to a multiple of 1024.

    Returns
    -------
    dask.array.Array
        Of the shape and type that `decode` gives.

    Raises
    ------
    DeringError
        Without the ``dask`` extra, and as for `decode`. A fault beyond the headers and the sidecar's first unit is
        raised on computing.

    Examples
    --------
    >>> import j2kdering
    >>> coded = j2kdering.encode(np.full((8, 1500), 7, np.uint8), lossless=True)
    >>> pixels = to_dask(coded.image)
    >>> pixels.chunks, pixels[0, 1020:1026].compute().tolist()
    (((8,), (1024, 476)), [7, 7, 7, 7, 7, 7])
    """
    if not isinstance(chunk, Integral) or isinstance(chunk, bool) or chunk < 1:
        raise DeringError(f"`chunk` must be a whole number of at least 1, not {chunk!r}")

    def opened(unfiltered: bool) -> Reader:
        filtering: dict[str, Any] = (
            {"plain": True} if unfiltered else {"plain": plain, "blind": False if reduce else blind}
        )
        # One thread, since Dask runs the chunks side by side.
        return Reader(path, sidecar, **filtering, threads=1, limits=limits).reduced(reduce)

    # As in `decode`, a sidecar that cannot be read does not stand in the way of a reduced picture.
    return lazy_array(or_plain(opened, None) if reduce else opened(False), int(chunk))


def lazy_array(reader: Reader, chunk: int = _GRID) -> Array:
    side = -(-chunk // _GRID) * _GRID
    lazy = _Sliceable(reader)
    return import_extra("dask.array", "dask").from_array(
        lazy,
        chunks=(min(side, reader.height), min(side, reader.width), *reader.shape[2:]),
        name=f"j2kdering-{uuid.uuid4().hex}",
        fancy=False,
        meta=np.empty((0,) * lazy.ndim, lazy.dtype),
    )


class _Sliceable:
    """What Dask asks of an array. It passes users' slices down, so a small one decodes less than a chunk."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.shape, self.ndim, self.dtype = reader.shape, len(reader.shape), reader.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> Pixels:
        index += (slice(None),) * (self.ndim - len(index))
        (y, height, rows), (x, width, columns) = map(_span, index[:2], self.shape)
        if width and height:
            samples = self._reader.read((x, y, width, height))
        else:
            samples = np.empty((height, width, *self.shape[2:]), self.dtype)
        return samples[rows, columns, *index[2:]]


def _span(index: int | slice, length: int) -> tuple[int, int, int | slice]:
    """Return the start and length of the run that holds ``index``, and the index within that run."""
    chosen = range(length)[index]
    if isinstance(chosen, int):
        return chosen, 1, 0
    if not chosen:
        return 0, 0, slice(None)
    return min(chosen[0], chosen[-1]), abs(chosen[-1] - chosen[0]) + 1, slice(None, None, chosen.step)

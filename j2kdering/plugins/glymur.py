"""glymur's ``Jp2k``, with de-ringed slices, and sidecars for what it writes."""

from __future__ import annotations

import operator
import os
from contextlib import suppress
from functools import partial
from inspect import signature
from typing import Any, NamedTuple

import glymur
import numpy as np

from ..errors import DeringError
from ..public import Reader, has_sidecar, save_sidecar
from .hosting import Pixels, or_plain
from .writing.calls import ENCODE_OPTIONS
from .writing.glymur import glymur_call, has_openjpeg
from .writing.tiles import TileWriter

__all__ = ["Jp2k"]

_GLYMUR = signature(glymur.Jp2k)
_RAW_SETTINGS: dict[str, Any] = {"layer": 0, "decoded_components": None, "ignore_pclr_cmap_cdef": False}
"""glymur's ways to ask for other samples than a sidecar is made for, each with its default."""


class Jp2k(glymur.Jp2k):
    """A drop-in for ``glymur.Jp2k`` that reads with `j2kdering.decode` and writes with `j2kdering.encode`.

    Neither needs a system OpenJPEG. A layout that `encode` lacks is written by glymur, which does, and then gets
    a sidecar. Picture and sidecar together keep to ``cratios``, and replace older ones whole or not at all.

    Boxes and markers are glymur's own. As there, a stride of 2, 4, 8... on rows and columns alike reads a
    reduced picture, and -1 the smallest. With ``layer``, ``decoded_components`` or
    ``ignore_pclr_cmap_cdef`` set, glymur itself decodes, unfiltered, as it does for ``read_bands``.

    Parameters
    ----------
    filename : path
        The picture. Its sidecar is found inside it or beside it.
    *args, **options
        Those of ``glymur.Jp2k``, and for writing any other of `j2kdering.encode`, such as ``quality`` or ``method``.

    Raises
    ------
    ValueError, IndexError
        On slicing, for strides that are no reduction of this picture, or an index outside it.
    DeringError
        If the picture cannot be decoded or written, or if glymur must do that and has no OpenJPEG.

    Warns
    -----
    DeringWarning
        On slicing, if the sidecar is damaged or another picture's. The slice is then plain.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     jp2 = Jp2k(f"{folder}/page.jp2", data=np.tri(96, dtype=np.uint8) * 200, cratios=[20])
    ...     jp2.box[1].brand, jp2[10:30, 40:].shape, jp2[::4, ::4].shape
    ('jp2 ', (20, 56), (24, 24))
    """

    def __init__(self, filename: str | os.PathLike[str], *args: Any, **options: Any) -> None:
        self._readers: dict[tuple[bool, int, int], Reader] = {}
        self._own = {name: options.pop(name) for name in options.keys() & ENCODE_OPTIONS - _GLYMUR.parameters.keys()}
        self._stated = dict(_GLYMUR.bind(filename, *args, **options).arguments)
        del self._stated["filename"]
        data = self._stated.pop("data", None)
        super().__init__(filename, data, **self._stated)  # With data, this calls __setitem__.
        if self._stated.get("shape") is None:
            # glymur's shape counts an image offset in. A file that we cannot read, or none yet, keeps glymur's.
            with suppress(DeringError):
                self.shape = Reader(self.path, plain=True).shape

    def __repr__(self) -> str:
        return f"j2kdering.plugins.glymur.Jp2k({str(self.path)!r})"

    def __getitem__(self, index: Any) -> Pixels:
        settings = {name: getattr(self, name) for name in _RAW_SETTINGS}
        changed = {name: value for name, value in settings.items() if not np.array_equal(value, _RAW_SETTINGS[name])}
        if changed:
            return self._by_glymur(index, changed)
        return or_plain(lambda plain: _slice(self._reader(plain), index), self.path)

    def __setitem__(self, index: Any, data: Any) -> None:
        if index is not ... and not (isinstance(index, slice) and index == slice(None)):
            raise ValueError("only the whole picture can be written, as [:] or by get_tilewriters")
        samples, shape = np.asanyarray(data), self._stated.get("shape")
        if shape is not None and np.atleast_3d(samples).shape != (*shape, 1)[:3]:
            raise ValueError(f"the data has shape {samples.shape}, and `shape` is {tuple(shape)}")
        self._replace_picture(samples, by_tiles=False)

    def get_tilewriters(self) -> TileWriter:
        """As glymur's. The tiles wait in the temporary folder, and the picture is coded when the last has come."""
        shape, tile = self._stated.get("shape"), self._stated.get("tilesize")
        if shape is None or tile is None:
            raise DeringError("writing by tiles needs `shape` and `tilesize`")
        return TileWriter(shape, tile, partial(self._replace_picture, by_tiles=True))

    def wrap(self, filename: str | os.PathLike[str], boxes: list[Any] | None = None) -> Jp2k:
        """As glymur's. The new file gets this one's sidecar, unless its boxes make other samples of the codestream."""
        super().wrap(filename, boxes)
        save_sidecar(filename, b"", force=True)
        with suppress(DeringError):
            old, new = Reader(self.path), Reader(filename, plain=True)
            if old.sidecar and not has_sidecar(filename) and _look_alike(Reader(self.path, plain=True), new):
                save_sidecar(filename, old.sidecar)
        return Jp2k(filename)

    def _replace_picture(self, samples: Pixels, *, by_tiles: bool) -> None:
        coded = glymur_call(samples, self.path, self._stated, self._own, by_tiles=by_tiles).code()
        coded.save(self.path, force=True)
        super().__init__(self.path, verbose=self.verbose)  # Forget all that was parsed of an older file.

    def _reader(self, plain: bool) -> Reader:
        """Open the picture once, and again when it has changed: glymur can append boxes to it, or overwrite it."""
        status = self.path.stat()
        key = (plain, status.st_size, status.st_mtime_ns)
        reader = self._readers.get(key) or Reader(self.path, plain=plain)
        self._readers = {key: reader}
        return reader

    def _by_glymur(self, index: Any, settings: dict[str, Any]) -> Pixels:
        if not has_openjpeg():
            raise DeringError(
                f"with {' and '.join(settings)} set, glymur must decode, and it finds no OpenJPEG: "
                "install that library, or keep the default"
            )
        theirs = glymur.Jp2k(self.path, verbose=self.verbose)
        for name, value in settings.items():
            setattr(theirs, name, value)
        return theirs[index]


def _look_alike(one: Reader, other: Reader) -> bool:
    return np.array_equal(one.reduced(one.levels).read(), other.reduced(other.levels).read())


class _Axis(NamedTuple):
    """What an index asks of rows or of columns."""

    pixels: range
    """At full resolution."""
    stride: int
    kept: int | slice
    """Indexes the result: an integer drops the axis."""

    @classmethod
    def of(cls, index: Any, length: int) -> _Axis:
        if isinstance(index, slice):
            stride = 1 if index.step is None else operator.index(index.step)
            return cls(range(length)[index.start : index.stop], stride, slice(None))
        position = operator.index(index)
        if not -length <= position < length:
            raise IndexError(f"index {position} is outside an axis of {length} pixels")
        position %= length
        return cls(range(position, position + 1), 1, 0)

    def reduced(self, reduce: int, length: int) -> range:
        """Both ends round up, as they do in OpenJPEG."""
        start, stop = (-(-end >> reduce) for end in (self.pixels.start, self.pixels.stop))
        return range(length)[start:stop]


def _slice(reader: Reader, index: Any) -> Pixels:
    row_index, column_index, *bands = _for_every_axis(index, len(reader.shape))
    rows, columns = _Axis.of(row_index, reader.height), _Axis.of(column_index, reader.width)
    if rows.stride != columns.stride:
        raise ValueError("row and column strides must be the same")
    reduce = _reduction(rows.stride, reader.levels)
    smaller = reader.reduced(reduce)
    down, across = rows.reduced(reduce, smaller.height), columns.reduced(reduce, smaller.width)
    if down and across:
        samples = smaller.read((across.start, down.start, len(across), len(down)))
    else:
        samples = np.empty((len(down), len(across), *reader.shape[2:]), reader.dtype)
    return samples[:, :, *bands][rows.kept, columns.kept]


def _for_every_axis(index: Any, axes: int) -> list[Any]:
    """Spell out an ellipsis, or the axes left off the end."""
    parts = list(index) if isinstance(index, tuple) else [index]
    given = [part for part in parts if part is not ...]
    if len(given) > axes:
        raise IndexError(f"too many indices: the picture has {axes} axes")
    gap = next((place for place, part in enumerate(parts) if part is ...), len(given))
    return given[:gap] + [slice(None)] * (axes - len(given)) + given[gap:]


def _reduction(stride: int, levels: int) -> int:
    if stride == -1:
        return levels
    if stride < 1 or stride.bit_count() != 1:
        raise ValueError("row and column strides must be powers of 2, or -1 for the smallest picture")
    if stride > 2**levels:
        raise ValueError(f"strides must be at most {2**levels}, since the picture has {levels} wavelet levels")
    return stride.bit_length() - 1

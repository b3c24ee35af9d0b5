"""Pillow's ``Image.open`` and ``Image.save``, with sidecars."""

from __future__ import annotations

import io
import os
import warnings
from pathlib import Path
from typing import IO, Any, BinaryIO, cast

import numpy as np
from PIL import Image, ImageFile
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from ..decoder import decode, open_picture
from ..encoder import encode
from ..errors import DeringError, DeringWarning
from ..files.atomic import write_files
from ..jpeg2000.syntax.embedding import COMMENT_TAG, find_sidecar
from ..jpeg2000.syntax.layout import NO_LIMITS, parse_layout
from ..names import sidecar_path
from ..picture import PictureInfo, Samples
from .hosting import container_for, or_plain, path_behind, refuse_unknown

__all__ = ["register_pillow", "unregister_pillow"]

_FORMAT = Jpeg2KImageFile.format
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}

# What served the format before. It goes on serving every file that has no sidecar.
_before: dict[str, Any] = {}


def register_pillow() -> None:
    """Make ``Image.open`` apply sidecars, and ``Image.save(..., dering=True, bpp=...)`` write them.

    >>> register_pillow()
    >>> stream = io.BytesIO()
    >>> Image.radial_gradient("L").save(stream, "JPEG2000", dering=True, bpp=0.1)
    >>> np.array_equal(Image.open(stream), decode(stream))
    True
    >>> unregister_pillow()
    """
    if not _before:
        _before.update(open=Image.OPEN[_FORMAT], save=Image.SAVE[_FORMAT])
    Image.register_open(_FORMAT, _open, _before["open"][1])
    Image.register_save(_FORMAT, _save)


def unregister_pillow() -> None:
    """Undo `register_pillow`, however often it was called.

    >>> unregister_pillow()
    >>> Image.OPEN["JPEG2000"][0].__name__
    'Jpeg2KImageFile'
    """
    if _before:
        Image.register_open(_FORMAT, *_before.pop("open"))
        Image.register_save(_FORMAT, _before.pop("save"))


class UnreadableError(DeringError, OSError):
    """A refusal to load. Code written for Pillow catches OSError."""


class DeringedImageFile(Jpeg2KImageFile):
    """A JPEG 2000 file that has a sidecar. It is decoded when its pixels are first used."""

    def _open(self) -> None:
        stream = cast(BinaryIO, self.fp)
        path = path_behind(stream)
        picture = or_plain(lambda plain: open_picture(path or stream, plain=plain), self.filename)
        info = self._picture_info = picture.info
        if info.channels not in _MODES:
            raise DeringError(f"Pillow has no mode for {info.channels} channels: use j2kdering.decode or imageio")
        self._plain = picture.sidecar is None
        beside = not self._plain and picture.image.embedded_sidecar() is None
        self._sidecar = sidecar_path(path) if path and beside else None

        stream.seek(0)
        super()._open()
        self._pillows_own = self._mode, self.palette
        self._size, self._mode, self.palette = (info.width, info.height), _mode(info), None
        if self.info.get("comment", b"").startswith(COMMENT_TAG[2:]):  # A sidecar, which is nobody's remark.
            del self.info["comment"]
        self.info["bits"] = 8 if _is_narrowed(info) else info.bits
        self.info.update({key: value for key, value in (("icc_profile", info.icc), ("dpi", info.dpi)) if value})

    def load(self) -> Any:
        if self.tile and self.layers:  # A sidecar is for all the layers, so a preview of fewer is Pillow's business.
            self._mode, self.palette = self._pillows_own
            return super().load()
        if self.tile:
            loaded = _as_image(self._decode(), self._picture_info, self.mode)
            self.im, self._size = loaded.im, loaded.size
            self.tile, self._reduce, self.readonly = [], 0, 0
            if self._exclusive_fp and self.fp:
                self.fp.close()
            self.fp = None
        return Image.Image.load(self)

    def _decode(self) -> Samples:
        # From the open file and not from its path, which may be gone by now.
        stream = cast(BinaryIO, self.fp)
        if stream is None:
            raise ValueError("Operation on closed image")
        try:
            return or_plain(
                lambda plain: decode(stream, self._sidecar, plain=plain or self._plain, reduce=self._reduce),
                self.filename,
            )
        except DeringError as error:
            raise UnreadableError(str(error)) from error


def _open(stream: IO[bytes], filename: str | bytes) -> ImageFile.ImageFile:
    if _has_sidecar(stream):
        try:
            return DeringedImageFile(stream, filename)
        except DeringError as error:
            name = os.fsdecode(filename) or "the picture"
            warnings.warn(f"{name} is not de-ringed: {error}", DeringWarning, stacklevel=4)
    stream.seek(0)
    return cast(ImageFile.ImageFile, _before["open"][0](stream, filename))


def _has_sidecar(stream: IO[bytes]) -> bool:
    """Look at the headers alone, so that other files open as lazily as ever."""
    if (path := path_behind(stream)) and os.path.lexists(sidecar_path(path)):
        return True
    file = cast(BinaryIO, stream)
    file.seek(0, io.SEEK_END)
    size = file.tell()
    try:
        layout = parse_layout(file, size, NO_LIMITS)
    except DeringError:
        return False
    try:
        return find_sidecar(file, size, layout, NO_LIMITS) is not None
    except DeringError:
        return True  # A damaged one, which earns a warning.


def _mode(info: PictureInfo) -> str:
    if info.channels == 1:
        return "I" if info.signed else "L" if info.bits <= 8 else "I;16"
    return "CMYK" if info.colour == "cmyk" and not info.alpha else _MODES[info.channels]


def _is_narrowed(info: PictureInfo) -> bool:
    return info.channels > 1 and (info.bits > 8 or info.signed)


def _as_image(samples: Samples, info: PictureInfo, mode: str) -> Image.Image:
    if _is_narrowed(info):
        warnings.warn(
            f"Pillow has no mode for {info.channels} channels of {'signed ' * info.signed}{info.bits}-bit samples, "
            "so they are scaled to 0–255: j2kdering.decode and imageio keep them",
            DeringWarning,
            stacklevel=3,
        )
        samples = ((samples.astype(np.int32) - info.lowest) * 255 + info.peak // 2) // info.peak
    words = np.ascontiguousarray(samples, {"I": "=i4", "I;16": "<u2"}.get(mode, "u1"))
    return Image.frombytes(mode, (samples.shape[1], samples.shape[0]), words.data.cast("B"))


def _save(image: Image.Image, stream: IO[bytes], filename: str | bytes) -> None:
    options = dict(image.encoderinfo)
    if not options.pop("dering", False):
        _before["save"](image, stream, filename)
        return
    source = image.copy()
    source.info.update({key: options.pop(key) for key in ("dpi", "icc_profile") if key in options})
    path = path_behind(stream)
    if path and stream.tell():
        path = None  # The picture is only a part of that file.
    raw = options.pop("no_jp2", False)
    options.setdefault("container", "j2k" if raw else container_for(Path(os.fsdecode(filename)).suffix))
    if not options.setdefault("embed", path is None) and path is None:
        raise DeringError("a stream has no place beside it for a sidecar: leave embed on, or save to a path")
    refuse_unknown(options, encode, "with dering=True, Pillow's own JPEG 2000 options do not apply")
    coded = encode(source, **options)
    stream.write(coded.image)
    stream.flush()
    if path and coded.embedded:
        sidecar_path(path).unlink(missing_ok=True)  # It belonged to the picture that Pillow has overwritten.
    elif path:
        write_files([(sidecar_path(path), coded.sidecar)], force=True)

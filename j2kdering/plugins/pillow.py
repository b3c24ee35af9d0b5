"""Pillow's ``Image.open`` and ``Image.save``, with sidecars."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import IO, Any, BinaryIO, cast

import numpy as np
from PIL import Image, ImageFile
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from ..errors import DeringError, DeringWarning
from ..public import Reader, decode, has_sidecar, save_sidecar
from .hosting import Pixels, embedding_in_stream, or_plain, path_behind
from .writing.pillow import pillow_call

__all__ = ["register_pillow", "unregister_pillow"]

_FORMAT = Jpeg2KImageFile.format
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_SIDECAR_COMMENT = b"DRNG"
"""How a comment that holds a sidecar starts; see format/SPEC.md."""

# What served the format before. It goes on serving every file that has no sidecar.
_before: dict[str, Any] = {}


def register_pillow() -> None:
    """Make ``Image.open`` apply sidecars, and ``Image.save(..., dering=True)`` write them.

    With ``dering=True``, ``save`` takes Pillow's options and those of `j2kdering.encode`; with no target it is
    lossless. Files with no sidecar stay with Pillow's own code. Every ``save`` removes an older picture's sidecar.

    Warns
    -----
    DeringWarning
        Later, on opening or loading, if a sidecar cannot be applied or Pillow has no mode for the samples.

    Examples
    --------
    >>> import io
    >>> register_pillow()
    >>> stream = io.BytesIO()
    >>> Image.radial_gradient("L").save(stream, "JPEG2000", dering=True, quality_layers=[80])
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

    Examples
    --------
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
        source = path_behind(stream) or stream
        reader = or_plain(lambda plain: Reader(source, plain=plain), self.filename)
        if reader.channels not in _MODES:
            raise DeringError(f"Pillow has no mode for {reader.channels} channels: use j2kdering.decode or imageio")
        self._sidecar, self._sample_range = reader.sidecar, reader.sample_range
        self._must_narrow = reader.channels > 1 and reader.dtype != np.uint8

        stream.seek(0)
        super()._open()
        self._pillows_own = self._mode, self.palette
        self._size, self._mode, self.palette = (reader.width, reader.height), _mode(reader), None
        if self.info.get("comment", b"").startswith(_SIDECAR_COMMENT):
            del self.info["comment"]
        self.info["bits"] = 8 if self._must_narrow else reader.bits
        self.info.update({key: value for key, value in (("icc_profile", reader.icc), ("dpi", reader.dpi)) if value})

    def load(self) -> Any:
        if self.tile and self.layers:  # A sidecar is for all the layers, so a preview of fewer is Pillow's business.
            self._mode, self.palette = self._pillows_own
            return super().load()
        if self.tile:
            samples = self._decode()
            if self._must_narrow:
                samples = _narrowed(samples, self._sample_range)
            loaded = _as_image(samples, self.mode)
            self.im, self._size = loaded.im, loaded.size
            self.tile, self._reduce, self.readonly = [], 0, 0
            if self._exclusive_fp and self.fp:
                self.fp.close()
            self.fp = None
        return Image.Image.load(self)

    def _decode(self) -> Pixels:
        # From the open file and not from its path, which may be gone by now.
        stream = cast(BinaryIO, self.fp)
        if stream is None:
            raise ValueError("Operation on closed image")
        try:
            return or_plain(
                lambda plain: decode(stream, self._sidecar, plain=plain or not self._sidecar, reduce=self._reduce),
                self.filename,
            )
        except DeringError as error:
            raise UnreadableError(str(error)) from error


def _open(stream: IO[bytes], filename: str | bytes) -> ImageFile.ImageFile:
    if has_sidecar(cast(BinaryIO, stream)):
        try:
            return DeringedImageFile(stream, filename)
        except DeringError as error:
            name = os.fsdecode(filename) or "the picture"
            warnings.warn(f"{name} is not de-ringed: {error}", DeringWarning, stacklevel=4)
    stream.seek(0)
    return cast(ImageFile.ImageFile, _before["open"][0](stream, filename))


def _mode(reader: Reader) -> str:
    if reader.channels > 1:
        return "CMYK" if reader.colour == "cmyk" and not reader.alpha else _MODES[reader.channels]
    if reader.dtype.kind == "i":
        return "I"
    return "L" if reader.bits <= 8 else "I;16"


def _narrowed(samples: Pixels, sample_range: tuple[int, int]) -> Pixels:
    lowest, highest = sample_range
    span = highest - lowest
    kind = f"signed {span.bit_length()}" if lowest < 0 else span.bit_length()
    warnings.warn(
        f"Pillow has no mode for {samples.shape[2]} channels of {kind}-bit samples, "
        "so they are scaled to 0–255: j2kdering.decode and imageio keep them",
        DeringWarning,
        stacklevel=3,
    )
    return ((samples.astype(np.int32) - lowest) * 255 + span // 2) // span


def _as_image(samples: Pixels, mode: str) -> Image.Image:
    words = np.ascontiguousarray(samples, {"I": "=i4", "I;16": "<u2"}.get(mode, "u1"))
    return Image.frombytes(mode, (samples.shape[1], samples.shape[0]), words.data.cast("B"))


def _save(image: Image.Image, stream: IO[bytes], filename: str | bytes) -> None:
    options = dict(image.encoderinfo)
    path = path_behind(stream)
    if path and stream.tell():
        path = None  # The picture is only a part of that file.
    if path:
        # Pillow has emptied the older picture already, so its sidecar goes even if this one is refused.
        save_sidecar(path, b"", force=True)
    if not options.pop("dering", bool(options.get("htj2k"))):
        _before["save"](image, stream, filename)
        return
    options = embedding_in_stream(options) if path is None else options
    coded = pillow_call(image, Path(os.fsdecode(filename)).suffix, options).code()
    stream.write(coded.image)
    stream.flush()
    if path and not coded.embedded:
        save_sidecar(path, coded.sidecar, force=True)

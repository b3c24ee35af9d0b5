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
from ..public import Reader, decode, encode, has_sidecar, save_sidecar
from .hosting import Pixels, container_for, makes_sidecar, or_plain, path_behind, refuse_unknown

__all__ = ["register_pillow", "unregister_pillow"]

_FORMAT = Jpeg2KImageFile.format
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_DESCRIPTIONS = ("dpi", "icc_profile", "exif", "xmp")
_SIDECAR_COMMENT = b"DRNG"
"""How a comment that holds a sidecar starts; see format/SPEC.md."""

# What served the format before. It goes on serving every file that has no sidecar.
_before: dict[str, Any] = {}


def register_pillow() -> None:
    """Make ``Image.open`` apply sidecars, and ``Image.save(..., dering=True, bpp=...)`` write them.

    With ``dering=True``, ``save`` takes the options of `j2kdering.encode` and raises its errors. Files with no
    sidecar stay with Pillow's own code.

    Warns
    -----
    DeringWarning
        Later, on opening or loading, if a sidecar cannot be applied or Pillow has no mode for the samples.

    Examples
    --------
    >>> import io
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


def _described_copy(image: Image.Image, descriptions: dict[str, Any]) -> Image.Image:
    """Return the current frame with all that describes it, and ``save``'s own options over that."""
    source: Any = image.copy()
    if isinstance(descriptions.get("exif"), Image.Exif):
        descriptions = descriptions | {"exif": descriptions["exif"].tobytes()}
    source.info.update(descriptions)
    if hasattr(image, "tag_v2"):  # A copy loses a TIFF's tags, and with them its georeferencing and copyright.
        source.tag_v2 = image.tag_v2
        if "exif" not in descriptions:
            source._exif = image.getexif()
    return source


def _save(image: Image.Image, stream: IO[bytes], filename: str | bytes) -> None:
    options = dict(image.encoderinfo)
    if not options.pop("dering", False):
        _before["save"](image, stream, filename)
        return
    source = _described_copy(image, {key: options.pop(key) for key in _DESCRIPTIONS if key in options})
    path = path_behind(stream)
    if path and stream.tell():
        path = None  # The picture is only a part of that file.
    raw = options.pop("no_jp2", False)
    options.setdefault("container", "j2k" if raw else container_for(Path(os.fsdecode(filename)).suffix))
    options.setdefault("embed", path is None)
    if path is None and makes_sidecar(options) and not options["embed"]:
        raise DeringError("a stream has no place beside it for a sidecar: leave `embed` on, or save to a path")
    refuse_unknown(options, encode, "with dering=True, Pillow's own JPEG 2000 options do not apply")
    coded = encode(source, **options)
    stream.write(coded.image)
    stream.flush()
    if path:
        # An older sidecar belonged to the picture that Pillow has overwritten, so it goes in either case.
        save_sidecar(path, b"" if coded.embedded else coded.sidecar, force=True)

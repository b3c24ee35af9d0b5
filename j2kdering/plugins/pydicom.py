"""A pydicom decoding plugin that applies the sidecar inside each JPEG 2000 frame, when it is asked for by name.

De-ringed samples are an estimate, so they must never come unasked. pydicom tries every plugin in turn when none is
named, and does not tell a plugin how it was chosen. So a second one, which gives the plain samples, is added first:
a decoding that has been through it named no plugin.
"""

from __future__ import annotations

import struct
from typing import TYPE_CHECKING
from weakref import WeakSet

from ..errors import DeringError, import_extra
from ..public import Reader
from .hosting import SIGNATURES, Pixels, or_plain
from .writing.pydicom import compress

if TYPE_CHECKING:
    from pydicom.pixels.decoders.base import Decoder, DecodeRunner

__all__ = ["compress", "register", "unregister"]

_DERINGING, _PLAIN = "j2kdering", "j2kdering-plain"
# JPEG 2000 and HTJ2K, each lossless or not. Those of Part 2 are left out.
_TRANSFER_SYNTAXES = tuple(f"1.2.840.10008.1.2.4.{number}" for number in (90, 91, 201, 202, 203))
_SYCC_BOX = b"colr\x01\0\0\0\0\0\x12"
_COMPONENTS_OFFSET = 42
"""From the start of a codestream to the first component's entry in SIZ."""

_unnamed: WeakSet[DecodeRunner] = WeakSet()


def register() -> None:
    """Add the decoding plugins ``"j2kdering"`` and ``"j2kdering-plain"`` to pydicom. Calling it again does nothing.

    The first applies a frame's embedded sidecar, and only if it is named as ``decoding_plugin``. The second never
    does; pydicom also turns to it when no plugin is named and those before it fail.

    Raises
    ------
    DeringError
        If pydicom 3 is not installed.

    Examples
    --------
    >>> from pydicom.pixels import get_decoder
    >>> from pydicom.uid import JPEG2000
    >>> register()
    >>> "j2kdering" in get_decoder(JPEG2000).available_plugins
    True
    >>> unregister()
    """
    unregister()
    for decoder in _decoders():
        decoder.add_plugin(_PLAIN, (__name__, "_decode_plain"))
        decoder.add_plugin(_DERINGING, (__name__, "_decode_deringed"))


def unregister() -> None:
    """Take both plugins out of pydicom, if they are there.

    Raises
    ------
    DeringError
        If pydicom 3 is not installed.

    Examples
    --------
    >>> unregister()
    """
    for decoder in _decoders():
        for name in {_DERINGING, _PLAIN}.intersection(decoder.available_plugins):
            decoder.remove_plugin(name)


def is_available(uid: str) -> bool:
    """pydicom asks this of a plugin's module."""
    return uid in _TRANSFER_SYNTAXES


def _decoders() -> list[Decoder]:
    pixels = import_extra("pydicom.pixels", "pydicom")
    return [pixels.get_decoder(uid) for uid in _TRANSFER_SYNTAXES]


def _decode_plain(frame: bytes, runner: DecodeRunner) -> bytes:
    _unnamed.add(runner)
    return _as_pixel_data(_read(frame, runner, plain=True), frame, runner)


def _decode_deringed(frame: bytes, runner: DecodeRunner) -> bytes:
    from pydicom.pixels import get_decoder

    if _PLAIN not in get_decoder(runner.transfer_syntax).available_plugins:
        raise DeringError(f"without the plugin {_PLAIN!r}, this one cannot tell that it was asked for: call register()")
    if runner in _unnamed:
        raise DeringError(f"this plugin applies only when it is named, as decoding_plugin={_DERINGING!r}")
    samples = or_plain(lambda plain: _read(frame, runner, plain=plain), "a frame")
    return _as_pixel_data(samples, frame, runner)


def _read(frame: bytes, runner: DecodeRunner, *, plain: bool) -> Pixels:
    reader = Reader(frame, plain=plain)
    found = (reader.width, reader.height, reader.channels)
    stated = (runner.columns, runner.rows, runner.samples_per_pixel)
    if found != stated:
        raise DeringError("the frame is {} × {} × {}, and the data set says {} × {} × {}".format(*found, *stated))
    if reader.bits > runner.bits_allocated:
        raise DeringError(f"the frame has {reader.bits} bits, and Bits Allocated is {runner.bits_allocated}")
    return reader.read()


def _as_pixel_data(samples: Pixels, frame: bytes, runner: DecodeRunner) -> bytes:
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
        # Decoding undoes the colour transform, and sYCC too. pydicom must not convert a second time.
        stated = runner.photometric_interpretation
        if stated in ("YBR_ICT", "YBR_RCT") or (stated in ("YBR_FULL", "YBR_FULL_422") and _is_sycc(frame)):
            runner.set_option("photometric_interpretation", "RGB")
    # The bits stay as they are. Where only the data set states the sign, pydicom extends it, as for any plugin.
    return samples.astype(runner.pixel_dtype).tobytes()


def _is_sycc(frame: bytes) -> bool:
    """Say whether a frame of three components is sYCC by its colour box, or by its subsampled chroma."""
    start = frame.index(SIGNATURES[1])
    luma_dx, luma_dy, chroma_dx, chroma_dy = struct.unpack_from("xBBxBB", frame, start + _COMPONENTS_OFFSET)
    return _SYCC_BOX in frame[:start] or chroma_dx * chroma_dy > luma_dx * luma_dy

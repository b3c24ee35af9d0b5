"""What a BMP holds that Pillow passes over: a profile, and an alpha that its header does not declare."""

from __future__ import annotations

import struct

import numpy as np
from PIL import Image

from ..support.byte_source import ByteSource
from .faults import warn

_FILE_HEADER_BYTES, _V3_BYTES, _V4_BYTES, _V5_BYTES = 14, 40, 108, 124
_EMBEDDED, _LINKED, _CALIBRATED = b"DEBM", b"KNIL", bytes(4)


def completed_bmp(image: Image.Image, source: ByteSource) -> Image.Image:
    head = source.head(_FILE_HEADER_BYTES + _V5_BYTES)
    header = head[_FILE_HEADER_BYTES:][: int.from_bytes(head[_FILE_HEADER_BYTES:][:4], "little")]
    if len(header) < _V3_BYTES:
        return image
    height, _, depth, compression = struct.unpack_from("<iHHI", header, 8)
    if (depth, compression, image.mode) == (32, 0, "RGB"):
        data = source.read([int.from_bytes(head[10:14], "little")], 4 * image.width * image.height)
        fourth = np.frombuffer(data, np.uint8)[3::4].reshape(image.height, image.width)
        # As in ffmpeg, the fourth bytes are padding if they are all 0. If all 255, they say nothing either.
        if fourth.any() and fourth.min() < 255:
            image = image.copy()
            image.putalpha(Image.fromarray(np.ascontiguousarray(fourth[::-1] if height > 0 else fourth)))
    if profile := _profile(header, source):
        image.info["icc_profile"] = profile
    return image


def _profile(header: bytes, source: ByteSource) -> bytes | None:
    space, endpoints = header[56:60], header[60:96]
    if space == _EMBEDDED and len(header) >= _V5_BYTES:
        offset, size = struct.unpack_from("<II", header, 112)
        for start in (_FILE_HEADER_BYTES + offset, offset):  # Some writers count from the file's start.
            if start + size <= source.size and (profile := source.read([start], size))[36:40] == b"acsp":
                return profile
    if space in (_EMBEDDED, _LINKED) or (len(header) >= _V4_BYTES and space == _CALIBRATED and any(endpoints)):
        warn(f"{source.name} states a colour space in a form that cannot be read: it is left out")
    return None

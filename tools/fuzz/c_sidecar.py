"""libdering must give the Python package's verdict on a sidecar, or its samples, whole and in a region."""

from __future__ import annotations

import ctypes
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import zstandard

import j2kdering
from j2kdering.decoder.api import restore_level
from j2kdering.picture import Box, PictureInfo, Samples
from j2kdering.sidecar import fields, read_sidecar

from ..libdering import RefusedError, open_sidecar
from .common import SMALL
from .sidecar import framed, picture_for, reductions_of, seeds

__all__ = ["check", "seeds"]

STATUS_OF_ERROR = {
    j2kdering.DamagedSidecarError: "damaged",
    j2kdering.NewerSidecarError: "newer",
    j2kdering.WrongSidecarError: "another picture",
    j2kdering.LimitError: "over limit",
}


def _by_python(sidecar: bytes, plain: Samples, reduce: int) -> Samples | str:
    try:
        level = read_sidecar(sidecar, SMALL).level(reduce)
        assert level is not None
        return np.atleast_3d(restore_level(plain, level, threads=1))
    except j2kdering.DeringError as error:
        return "truncated" if "is truncated" in str(error) else STATUS_OF_ERROR[type(error)]


def _by_c(sidecar: bytes, info: PictureInfo, plain: Samples, reduce: int) -> Samples | str:
    plain = np.ascontiguousarray(plain)
    try:
        with (
            open_sidecar(sidecar, SMALL) as whole_size,
            whole_size.level(reduce) if reduce else nullcontext(whole_size) as opened,
        ):
            assert opened is not None
            opened.check(info, plain)
            whole = opened.filter(plain, info.box, info.box)
            region = Box(sidecar[-1] % info.width, sidecar[-2] % info.height, 9, 7).within(info.box)
            needed = opened.needs(region)
            assert np.array_equal(opened.filter(plain[needed.slices].copy(), needed, region), whole[region.slices])
    except RefusedError as refusal:
        return str(refusal)
    return whole


def _may_differ(by_python: str, by_c: str, sidecar: bytes) -> bool:
    """The specification leaves two things open: a wrong length, and which of several units' faults is named."""
    if (by_python, by_c) == ("damaged", "truncated"):
        return True
    try:
        return read_sidecar(sidecar, SMALL).header.unit_count > 1
    except j2kdering.DeringError:
        return False


def _by_bundled_zstd(frame: bytes) -> bytes | None:
    try:
        stream = zstandard.ZstdDecompressor().decompressobj()
        content = stream.decompress(frame)
    except zstandard.ZstdError:
        return None
    return content if stream.eof and not stream.unused_data else None


def _by_system_zstd(frame: bytes) -> bytes | None:
    decompress = ctypes.CDLL("libzstd.so.1").ZSTD_decompress
    decompress.restype = ctypes.c_ssize_t
    room = ctypes.create_string_buffer(SMALL.pixels)
    size = decompress(room, ctypes.c_size_t(len(room)), frame, ctypes.c_size_t(len(frame)))
    return room.raw[:size] if size >= 0 else None


def _zstd_versions_differ(sidecar: bytes, plain: Samples, reduce: int) -> bool:
    """Versions of libzstd differ on corrupt entropy-coded data, and each parser has its own.

    A frame counts only if one of them makes the symbols that are wanted of it.
    """
    with patch.object(fields, "_decompress", wraps=fields._decompress) as decompress:
        _by_python(sidecar, plain, reduce)
    for (frame, size, _), _ in decompress.call_args_list:
        results = {decode(zstandard.FRAME_HEADER + frame) for decode in (_by_bundled_zstd, _by_system_zstd)}
        if len(results) > 1 and size in {len(result) for result in results if result is not None}:
            return True
    return False


def check(data: bytes) -> None:
    sidecar = framed(data)
    for reduce in reductions_of(sidecar):
        _compare(sidecar, reduce)


def _compare(sidecar: bytes, reduce: int) -> None:
    info, plain = picture_for(sidecar, reduce)
    by_python, by_c = _by_python(sidecar, plain, reduce), _by_c(sidecar, info, plain, reduce)
    if isinstance(by_python, str) and isinstance(by_c, str):
        agreed = by_python == by_c or _may_differ(by_python, by_c, sidecar)
    else:
        agreed = np.array_equal(by_python, by_c)
    assert agreed or _zstd_versions_differ(sidecar, plain, reduce), (by_python, by_c)

"""libdering through ctypes, so that tests and fuzzers can hold it against the Python package."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import POINTER, Structure, byref, c_char_p, c_int32, c_size_t, c_uint32, c_uint64, c_void_p
from functools import cache
from typing import Any

import numpy as np

from j2kdering.picture import Box, PictureInfo, Plane, Samples
from j2kdering.support.limits import Limits

LIBRARY_VARIABLE = "J2KDERING_LIBDERING"
VERDICTS = ("damaged", "truncated", "newer", "another picture")
STATUSES = ("ok", *VERDICTS, "bad picture", "over limit", "no memory", "bad argument")
COLOURS = ("grey", "rgb", "xyz", "cmyk", "bands")


class RefusedError(Exception):
    """Its one argument is the status."""


def _integers(names: str) -> list[tuple[str, Any]]:
    return [(name, c_int32) for name in names.split()]


class _Limits(Structure):
    _fields_ = [("pixels", c_uint64), ("sidecar_bytes", c_uint64), ("channels", c_uint32)]


class _Rect(Structure):
    _fields_ = _integers("x y width height")

    def as_box(self) -> Box:
        return Box(self.x, self.y, self.width, self.height)


class _Format(Structure):
    _fields_ = _integers("width height channels bits is_signed")


class _Samples(Structure):
    _fields_ = [("data", c_void_p), ("stride", c_size_t), ("rect", _Rect)]


class _Plane(Structure):
    _fields_ = [("data", c_void_p), *_integers("width height")]


class _Info(Structure):
    _fields_ = [
        ("format", _Format),
        *_integers("colour has_alpha levels components has_palette"),
        ("icc", c_void_p),
        ("icc_size", c_size_t),
    ]


@cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(os.environ[LIBRARY_VARIABLE])
    library.dering_picture_info.restype = POINTER(_Info)
    return library


def _call(name: str, *arguments: object) -> None:
    if status := getattr(_library(), f"dering_{name}")(*arguments):
        raise RefusedError(STATUSES[status])


def _samples(array: Samples, box: Box) -> object:
    return byref(_Samples(array.ctypes.data, array.strides[0], _Rect(*box)))


@contextmanager
def _opened(kind: str, data: bytes, limits: Limits, *more: object) -> Iterator[c_void_p]:
    # An array ends where its data do, so that a sanitizer sees a read of one byte too many.
    exact, handle = np.frombuffer(data, np.uint8).copy(), c_void_p()
    bounds = _Limits(limits.pixels, limits.sidecar_bytes, limits.components)
    _call(f"{kind}_open", byref(handle), c_void_p(exact.ctypes.data), c_size_t(len(data)), byref(bounds), *more)
    try:
        yield handle
    finally:
        getattr(_library(), f"dering_{kind}_close")(handle)


class CSidecar:
    def __init__(self, handle: c_void_p) -> None:
        self.handle = handle

    def check(self, info: PictureInfo, plain: Samples) -> None:
        stated = _Format(info.width, info.height, info.channels, info.bits, info.signed)
        _call("sidecar_check", self.handle, byref(stated), _samples(plain, info.box))

    @contextmanager
    def level(self, reduce: int) -> Iterator[CSidecar | None]:
        handle = c_void_p()
        _call("sidecar_level", byref(handle), self.handle, reduce)
        try:
            yield CSidecar(handle) if handle else None
        finally:
            _library().dering_sidecar_close(handle)

    def needs(self, region: Box) -> Box:
        needed = _Rect()
        _call("sidecar_needs", self.handle, _Rect(*region), byref(needed))
        return needed.as_box()

    def filter(self, plain: Samples, held: Box, region: Box) -> Samples:
        restored = np.empty((region.height, region.width, plain.shape[2]), plain.dtype)
        _call("filter", self.handle, _samples(plain, held), _samples(restored, region))
        return restored


class CPicture:
    def __init__(self, handle: c_void_p) -> None:
        self._handle = handle
        self._info = _library().dering_picture_info(handle).contents
        self.levels: int = self._info.levels

    @property
    def info(self) -> PictureInfo:
        found, form = self._info, self._info.format
        icc = ctypes.string_at(found.icc, found.icc_size) if found.icc else None
        colour: Any = COLOURS[found.colour]
        shape = (form.width, form.height, form.channels)
        return PictureInfo(*shape, form.bits, bool(form.is_signed), colour, bool(found.has_alpha), icc)

    def embedded_sidecar(self) -> bytes | None:
        data, size = c_void_p(), c_size_t()
        _call("picture_sidecar", self._handle, byref(data), byref(size))
        return ctypes.string_at(data, size.value) if data else None

    def pair(self, sidecar: CSidecar) -> None:
        _call("picture_pair", self._handle, sidecar.handle)

    def check(self, sidecar: CSidecar, region: Box) -> None:
        _call("picture_check", self._handle, sidecar.handle, _Rect(*region))

    def area(self, region: Box, reduce: int) -> Box:
        area = _Rect()
        _call("picture_area", self._handle, _Rect(*region), reduce, byref(area))
        return area.as_box()

    def render(self, planes: Sequence[Plane], area: Box, region: Box, reduce: int) -> Samples:
        plain = np.empty((region.height, region.width, self.info.channels), self.info.dtype)
        given = (_Plane * len(planes))(*(_Plane(plane.ctypes.data, *plane.shape[::-1]) for plane in planes))
        _call("picture_render", self._handle, given, _Rect(*area), reduce, _samples(plain, region))
        return plain


@contextmanager
def open_sidecar(data: bytes, limits: Limits) -> Iterator[CSidecar]:
    with _opened("sidecar", data, limits) as handle:
        yield CSidecar(handle)


@contextmanager
def open_picture(data: bytes, limits: Limits) -> Iterator[CPicture]:
    with _opened("picture", data, limits, byref(c_char_p())) as handle:
        yield CPicture(handle)

"""A PNG's colour space, as an ICC profile."""

from __future__ import annotations

import struct

from ..chromaticity import gamma_profile
from ..faults import warn
from .chunks import PngChunks

_UNIT = 100_000
_SRGB_CODE_POINTS = bytes((1, 13, 0, 1))


def stated_profile(png: PngChunks, icc: bytes | None, name: str, *, grey: bool) -> bytes | None:
    """The first of cICP, a profile, sRGB, and gamma with chromaticities decides. sRGB needs no profile."""
    code_points = png.first(b"cICP")
    if not icc and code_points not in (b"", _SRGB_CODE_POINTS):
        warn(f"{name} states its colour space by a cICP chunk, which is left out: its colours may show wrongly")
    if icc or code_points == _SRGB_CODE_POINTS or png.bodies(b"sRGB"):
        return icc
    gamma, points = png.first(b"gAMA"), png.first(b"cHRM")
    chromaticities = [number / _UNIT for (number,) in struct.iter_unpack(">I", points[: len(points) // 4 * 4])]
    return gamma_profile(int.from_bytes(gamma[:4]) / _UNIT, chromaticities, name, grey=grey)

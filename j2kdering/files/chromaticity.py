"""A gamma and chromaticities, as PNG and TIFF state them, restated as the ICC profile that JP2 can hold."""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .faults import warn

SRGB_CHROMATICITIES = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
"""The x and y of white, red, green and blue."""
_SRGB_GAMMA = 1 / 2.2

_D50 = (0.9642, 1.0, 0.8249)
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_HEADER_BYTES, _ENTRY_BYTES = 128, 12


def gamma_profile(
    gamma: float | None, chromaticities: Sequence[float] | None, name: str, *, grey: bool
) -> bytes | None:
    """Whichever is not stated is taken to be sRGB's."""
    gamma = gamma or _SRGB_GAMMA
    if grey or not chromaticities:
        chromaticities = SRGB_CHROMATICITIES
    try:
        return None if _is_srgb(gamma, chromaticities) else _icc_profile(gamma, chromaticities, grey=grey)
    except ValueError:
        warn(f"{name} states a gamma or chromaticities that describe no colour space: they are left out")
        return None


def _is_srgb(gamma: float, chromaticities: Sequence[float]) -> bool:
    """Writers state these numbers, variously rounded, for a picture of which they know nothing."""
    return abs(gamma - _SRGB_GAMMA) < 0.006 and np.allclose(chromaticities, SRGB_CHROMATICITIES, rtol=0, atol=0.002)


def _icc_profile(gamma: float, chromaticities: Sequence[float], *, grey: bool) -> bytes:
    """``gamma`` takes light to samples. Raise ValueError for numbers that describe no colour space."""
    if not 1 / 255 < gamma < 255:
        raise ValueError("the gamma is out of range")
    curve = b"curv\0\0\0\0" + struct.pack(">IH", 1, round(256 / gamma))
    name = f"Gamma {1 / gamma:.2f}\0".encode()
    tags = {
        b"desc": b"desc\0\0\0\0" + len(name).to_bytes(4) + name + bytes(78),  # No Unicode or Macintosh name.
        b"cprt": b"text\0\0\0\0None\0",
        b"wtpt": _xyz(_D50),
    }
    if grey:
        return _packed(b"GRAY", tags | {b"kTRC": curve})
    for letter, primary in zip((b"r", b"g", b"b"), _primaries(chromaticities), strict=True):
        tags |= {letter + b"XYZ": _xyz(primary), letter + b"TRC": curve}
    return _packed(b"RGB ", tags)


def _primaries(chromaticities: Sequence[float]) -> NDArray[np.float64]:
    """Return the XYZ of red, green and blue, adapted to D50."""
    x, y = np.reshape(chromaticities, (4, 2)).T
    if y[0] <= 0:
        raise ValueError("the white point is out of range")
    points = np.array([x, y, 1 - x - y])
    white, primaries = points[:, 0] / y[0], points[:, 1:]
    scaled = primaries * np.linalg.solve(primaries, white)
    with np.errstate(all="ignore"):
        gains = (_BRADFORD @ _D50) / (_BRADFORD @ white)
        adapted = np.linalg.inv(_BRADFORD) @ np.diag(gains) @ _BRADFORD @ scaled
    if not (np.abs(adapted) < 16).all():
        raise ValueError("the primaries are out of range")
    return np.asarray(adapted.T, np.float64)


def _fixed(numbers: ArrayLike) -> bytes:
    return np.rint(np.multiply(numbers, 65536)).astype(">i4").tobytes()


def _xyz(numbers: ArrayLike) -> bytes:
    return b"XYZ \0\0\0\0" + _fixed(numbers)


def _packed(space: bytes, tags: dict[bytes, bytes]) -> bytes:
    """Lay out a display profile of version 2.1."""
    start = _HEADER_BYTES + 4 + _ENTRY_BYTES * len(tags)
    table, data = len(tags).to_bytes(4), b""
    offsets: dict[bytes, int] = {}
    for name, body in tags.items():
        if body not in offsets:
            offsets[body] = start + len(data)
            data += body + bytes(-len(body) % 4)
        table += struct.pack(">4sII", name, offsets[body], len(body))
    date = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # Fixed, so that the same picture gives the same bytes.
    header = struct.pack(">I4xI4s4s4s12s4s28x", start + len(data), 0x02100000, b"mntr", space, b"XYZ ", date, b"acsp")
    return (header + _fixed(_D50)).ljust(_HEADER_BYTES, b"\0") + table + data

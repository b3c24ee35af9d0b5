"""Recognising a picture from its pixels alone, whichever decoder made them."""

from __future__ import annotations

import numpy as np

from ..picture import PictureInfo, Samples

SIZE = 3
UNKNOWN_FINGERPRINT = b"\xff" * SIZE


def fingerprint(samples: Samples, info: PictureInfo) -> bytes:
    """Return the mean of the top half, the bottom half and the left half, each on a scale of 0 to 127."""
    height, width = samples.shape[:2]
    halves = (samples[: (height + 1) // 2], samples[height // 2 :], samples[:, : (width + 1) // 2])
    sums = (int(half.sum(dtype=np.int64)) - info.lowest * half.size for half in halves)
    return bytes((total << 7) // (half.size << info.bits) for total, half in zip(sums, halves, strict=True))


def fingerprints_match(stored: bytes, found: bytes, bits: int) -> bool:
    """Compare two fingerprints, allowing for every sample to be off by one."""
    tolerance = max(128 >> bits, 1)
    return stored == UNKNOWN_FINGERPRINT or all(abs(a - b) <= tolerance for a, b in zip(stored, found, strict=True))

"""Sidecars with the stage across bands."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from . import pictures
from .levels import level
from .pictures import ALPHA, BANDS, GREY, Picture
from .stages import network, wiener
from .writing import NOTE, Vector, chunk, golomb, sidecar

CROSS_BAND = 5
LEFT_ALONE = b"\x05"
"""No taps, and a shift that is ignored."""


def band(taps: Sequence[int], weights: Sequence[int], shift: int = 4, clip_code: int = 30) -> bytes:
    gaps = (np.diff(taps, prepend=-1) - 1).tolist()
    codes = [2 * weight - 1 if weight > 0 else -2 * weight for weight in weights]
    return bytes([len(taps) << 3 | shift, clip_code]) + golomb(gaps, 1) + golomb(codes, 4)


def any_stage(picture: Picture, group: int = 0, channels: int = 1) -> bytes:
    random, possible = np.random.default_rng(group), 6 * picture.info.channels
    count, clip_code = min(possible, 9), min(8 * picture.info.bits - 30, 100)
    taps = [sorted(random.choice(possible, count, replace=False).tolist()) for _ in range(channels)]
    bands = [band(own, random.integers(-40, 41, count + 1).tolist(), 4, max(clip_code, 0)) for own in taps]
    return chunk(CROSS_BAND, b"".join(bands), group)


def cross_band_vectors() -> Iterator[Vector]:
    every_band = b"".join(wiener(1, group=group) + any_stage(BANDS, group) for group in range(BANDS.info.channels))
    two_groups = network() + any_stage(ALPHA, 0, 3) + any_stage(ALPHA, 1)
    strongest = band(range(18), [127, -127] * 9 + [127], 0, 127)
    good = {
        "every-band": (BANDS, every_band),
        "colour-and-a-band": (ALPHA, two_groups),
        "most-taps": (BANDS, chunk(CROSS_BAND, band(range(35, 66), range(-16, 16), 7, 0), 10)),
        "channels-left-alone": (ALPHA, chunk(CROSS_BAND, LEFT_ALONE + band([18], [60, 0]) + LEFT_ALONE)),
        "no-taps": (BANDS, chunk(CROSS_BAND, LEFT_ALONE, 3)),
        "strongest": (pictures.COLOUR_16, wiener(3) + chunk(CROSS_BAND, 3 * strongest)),
        "signed": (pictures.SIGNED_16, wiener(3) + any_stage(pictures.SIGNED_16, 0, 3)),
        "tiny": (pictures.TINY, any_stage(pictures.TINY, 0, 3)),
        "one-channel": (GREY, wiener(1) + any_stage(GREY)),
    }
    yield from (Vector(name, picture, sidecar(picture, chunks)) for name, (picture, chunks) in good.items())
    tiled = pictures.TILED
    yield Vector("units", tiled, sidecar(tiled, any_stage(tiled), b"", wiener(1), any_stage(tiled)))
    yield Vector("reduced", ALPHA, sidecar(ALPHA, chunk(NOTE + 1, level(ALPHA, 1, two_groups))), reduce=1)

    sound = band([0, 7], [5, -5, 9])
    damaged = {
        "empty": b"",
        "cut": sound[:-1],
        "bytes-after-it": sound + b"\0",
        "no-such-source": band([66], [1, 0]),
        "weight-too-large": band([0], [128, 0]),
        "carry-too-large": band([0], [1, -128]),
        "clip-too-large": band([0], [1, 0], clip_code=128),
    }
    yield from (
        Vector(name, BANDS, sidecar(BANDS, chunk(CROSS_BAND, body)), "damaged") for name, body in damaged.items()
    )

"""Scenes of many bands, beside the better of OpenJPEG with its colour transform on and off."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import j2kdering
from j2kdering.files import open_source
from j2kdering.jpeg2000 import CodingOptions, encode_image

from .baseline import Baseline
from .costs import on_cores, time_ratios
from .pictures import Picture

Row = dict[str, Any]

BITS_PER_SAMPLE = (0.25, 1.0)
CUBE_SIDE, CUBE_BANDS, CUBE_ROUNDS = 192, (13, 224), 3


class _BandsBaseline(Baseline):
    def __init__(self, picture: Picture, *, transform: bool) -> None:
        super().__init__(picture)
        self._options = CodingOptions(band_transform=transform)

    def write(self, size: int | None) -> bytes:
        raster = open_source(self._picture.pixels, bits=self._picture.bits, colour="bands")
        return encode_image(raster, self._options, size=size, lossless=size is None).data


def measure(path: Path) -> list[Row]:
    """The file says which of its channels are RGB, so it is given to the encoder in place of its samples."""
    scene = Picture.load(path)
    baselines = [_BandsBaseline(scene, transform=transform) for transform in (False, True)]
    encode = partial(j2kdering.encode, path, bits=scene.bits, strip=True, threads=1)
    rows: list[Row] = []
    for rate in BITS_PER_SAMPLE:
        for name, options in (
            ("any reader", {"method": "none"}),
            ("cross_band=False", {"cross_band": False}),
            ("auto", {}),
        ):
            coded = encode(size=int(rate * scene.pixels.size / 8), **options)
            psnr = scene.psnr(j2kdering.decode(coded.image, coded.sidecar, threads=1))
            net = psnr - max(baseline.psnr_at(coded.size) for baseline in baselines)
            rows.append(
                {"picture": scene.name, "bits": rate, "method": name, "net": net, "sidecar": len(coded.sidecar)}
            )
    share = encode(lossless=True, method="none").size / min(len(baseline.write(None)) for baseline in baselines)
    return [*rows, {"picture": scene.name, "method": "lossless", "share": share}]


def time_of_the_stage(path: Path) -> Iterator[Row]:
    """With ``auto`` at one bit a sample, over the same without the stage across bands."""
    scene = Picture.load(path)
    encode = partial(j2kdering.encode, path, bits=scene.bits, strip=True, size=scene.pixels.size // 8, threads=1)
    encoders = {"without": partial(encode, cross_band=False), "with": encode}
    pairs = {name: encoder() for name, encoder in encoders.items()}
    decoders = {name: partial(j2kdering.decode, pair.image, pair.sidecar, threads=1) for name, pair in pairs.items()}
    with on_cores(1):
        (_, encoding), (_, decoding) = time_ratios(dict(encoders)), time_ratios(dict(decoders))
    yield {"picture": scene.name, "encoding": encoding["ratio"], "decoding": decoding["ratio"]}


def time_of_a_band(scene: Picture) -> Iterator[Row]:
    """A large cube's time for each band, over a small one's."""
    encoders, decoders = {}, {}
    for count in CUBE_BANDS:
        cube = _cube(scene, count)
        encoders[str(count)] = partial(j2kdering.encode, cube, bits=scene.bits, size=cube.size // 8, threads=1)
        pair = encoders[str(count)]()
        decoders[str(count)] = partial(j2kdering.decode, pair.image, pair.sidecar, threads=1)
    with on_cores(1):
        (_, encoding), (_, decoding) = (
            time_ratios(dict(encoders), CUBE_ROUNDS),
            time_ratios(dict(decoders), CUBE_ROUNDS),
        )
    few, many = CUBE_BANDS
    yield {"encoding": encoding["ratio"] * few / many, "decoding": decoding["ratio"] * few / many}


def _cube(scene: Picture, count: int) -> Any:
    """Interpolate along the spectrum of the scene's corner."""
    corner = scene.pixels[:CUBE_SIDE, :CUBE_SIDE]
    known = np.arange(corner.shape[2])
    shares = np.maximum(1 - np.abs(known[:, None] - np.linspace(0, known[-1], count)), 0)
    return (corner @ shares).round().astype(corner.dtype)

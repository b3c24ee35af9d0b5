"""Training pairs: each picture, in several guises, coded at a ladder of rates."""

from __future__ import annotations

import io
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray
from PIL import Image

GUISES = 4
HELD_OUT_EVERY = 13
LOWEST_BPP = 0.045
RUNG_RATIO = 1.75
RUNGS = 8


@dataclass(frozen=True)
class Pair:
    """An original and one decoding of it, both ``(height, width, 1 or 3)``."""

    original: NDArray[np.uint8]
    decoded: NDArray[np.uint8]
    bpp: float
    mse: float
    step: float
    held_out: bool


def disguise(picture: Image.Image, guise: int, rng: np.random.Generator) -> Image.Image:
    """Flip, shift, shrink or grey a picture. The wavelet grid is not symmetric, so this precedes coding."""
    if guise == 0:
        return picture
    if guise == 2:
        scale = rng.uniform(0.6, 0.85)
        picture = picture.resize((int(picture.width * scale), int(picture.height * scale)), Image.Resampling.LANCZOS)
    if guise == 3 and rng.random() < 0.7:
        picture = picture.convert("L")
    left, top = (int(shift) for shift in rng.integers(0, 8, 2))
    picture = picture.crop((left, top, picture.width, picture.height))
    flips = (Image.Transpose.FLIP_LEFT_RIGHT, Image.Transpose.FLIP_TOP_BOTTOM, Image.Transpose.ROTATE_180)
    return picture.transpose(flips[guise - 1])


def code_ladder(path: Path, number: int, guise: int, seed: int) -> list[Pair]:
    """Code one guise of a picture once, in layers, and decode every rung that has two neighbours."""
    rng = np.random.default_rng([seed, number, guise])
    picture = disguise(Image.open(path), guise, rng)
    original = np.atleast_3d(np.asarray(picture))
    channels = original.shape[2]
    rates = LOWEST_BPP * RUNG_RATIO ** (np.arange(RUNGS) + rng.uniform(-0.5, 0.5))
    stream = io.BytesIO()
    layers = [float(8 * channels / rate) for rate in rates]
    picture.save(stream, "JPEG2000", irreversible=True, mct=int(channels == 3), quality_layers=layers, no_jp2=True)

    decodings = []
    for rung in range(RUNGS):
        coded = Image.open(io.BytesIO(stream.getvalue()))
        # Pillow passes its `layers` attribute on only together with `reduce`, so set the decoder's argument.
        tile = coded.tile[0]
        codec, reduce, _, *rest = cast(tuple[object, ...], tile.args)
        coded.tile = [tile._replace(args=(codec, reduce, rung + 1, *rest))]
        decodings.append(np.atleast_3d(np.asarray(coded)))
    errors = np.array([np.mean(np.square(d.astype(np.float32) - original)) for d in decodings]) + 1e-3
    # The step is the square root of the rate-distortion slope, -d(MSE)/d(bpp).
    slopes = -np.gradient(np.log(errors), np.log(rates)) * errors / rates
    held_out = number % HELD_OUT_EVERY == 5
    return [
        Pair(original, decodings[rung], float(rates[rung]), float(errors[rung]), float(slopes[rung] ** 0.5), held_out)
        for rung in range(1, RUNGS - 1)
        if errors[rung + 1] > 0.4 and slopes[rung] > 0
    ]


def load_pairs(folder: Path, cache: Path, seed: int) -> list[Pair]:
    """Return the pairs for every PNG under ``folder``, coding them on the first call."""
    if cache.exists():
        cached: list[Pair] = pickle.loads(cache.read_bytes())
        return cached
    paths = sorted(folder.rglob("*.png"))
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(code_ladder, p, n, g, seed) for n, p in enumerate(paths) for g in range(GUISES)]
        pairs = [pair for job in jobs for pair in job.result()]
    cache.write_bytes(pickle.dumps(pairs))
    return pairs

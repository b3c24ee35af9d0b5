"""Code the training pairs: python -m tools.training.pairs PICTURES WORK_FOLDER --channels 3. It resumes."""

from __future__ import annotations

import argparse
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import j2kdering
from j2kdering.picture import Samples

from .marks import marked

SEED = 1
HELD_OUT_EVERY = 13
MAX_SIDE, MIN_SIDE = 512, 200
LOWEST_BPP, HIGHEST_BPP = 0.08, 2.4
RUNGS, RUNG_RATIO = 3, 1.7
MARKED_SHARE, NIGHT_SHARE, RETONED_SHARE = 0.2, 0.35, 0.5
"""The second is a share of the first: those are dimmed before they are marked."""
DEEP_BITS = 12
DEEP_SHARE = {1: 0.15, 3: 0.06}
"""How many guises are deep, in grey and in colour."""

_PSNR, _BALANCED, _VISUAL = ({"tune": tune} for tune in ("psnr", "balanced", "visual"))
_OPENJPEG = {"effort": 0}
ROUNDS: tuple[dict[str, Any], ...] = (_PSNR, _BALANCED, _OPENJPEG, _VISUAL, _BALANCED, _PSNR, _OPENJPEG) * 2
"""Each round codes a new guise of every picture with these settings."""


@dataclass(frozen=True)
class Pair:
    """An original and one decoding of it: each ``(height, width, 1 or 3)``."""

    original: Samples
    decoded: Samples
    peak: int
    bpp: float
    mse: float
    step: float
    held_out: bool
    visual: bool


def disguise(picture: Image.Image, rng: np.random.Generator) -> tuple[Samples, int]:
    """Return a changed piece of a picture, and its bits. The wavelet grid is not symmetric, so this precedes coding."""
    deep = rng.random() < DEEP_SHARE[len(picture.getbands())]
    scale = 1.0
    if deep:
        scale = 2 ** rng.uniform(-1, 1)
    elif rng.random() < 0.35:
        scale = rng.uniform(0.6, 0.9)
    scale = max(scale, MIN_SIDE / min(picture.size))
    size = (round(picture.width * scale), round(picture.height * scale))
    bands = [band.convert("F").resize(size, Image.Resampling.LANCZOS) for band in picture.split()]
    planes = np.dstack([np.asarray(band) for band in bands])

    top, left = (rng.integers(max(side - MAX_SIDE, 7) + 1) for side in planes.shape[:2])
    piece = planes[top : top + MAX_SIDE, left : left + MAX_SIDE].clip(0, 255)
    piece = piece[:: rng.choice((1, -1)), :: rng.choice((1, -1))]
    if rng.random() < RETONED_SHARE:
        piece = _retoned(piece, rng)
    if rng.random() < MARKED_SHARE:
        brightness = rng.uniform(0.05, 0.4) if rng.random() < NIGHT_SHARE else 1
        piece = marked(brightness * piece, rng) + rng.normal(0, rng.uniform(0, 2), (*piece.shape[:2], 1))
    piece = piece.clip(0, 255)
    if deep:
        return _deepened(piece, rng), DEEP_BITS
    return np.ascontiguousarray(piece.round(), np.uint8), 8


def _retoned(planes: NDArray[np.float32], rng: np.random.Generator) -> NDArray[np.float32]:
    """Change the saturation and the contrast, which may clip as a scanner's software does."""
    grey = planes.mean(axis=2, keepdims=True)
    tinted = grey + 2 ** rng.uniform(-1.2, 0.4) * (planes - grey)
    return np.asarray(tinted.mean() + 2 ** rng.uniform(-0.4, 0.6) * (tinted - tinted.mean()), np.float32).clip(0, 255)


def _deepened(planes: NDArray[np.float32], rng: np.random.Generator) -> Samples:
    """Imitate a sensor's samples: another tone curve, noise, and no clipping at black or white."""
    peak = 2**DEEP_BITS - 1
    toned = (planes / 255) ** rng.uniform(0.8, 2)
    noise = rng.normal(0, 2 ** rng.uniform(0, 4.5), planes.shape)
    return np.ascontiguousarray((peak * (0.1 + 0.7 * toned) + noise).round().clip(0, peak), np.uint16)


def code_ladder(picture: Image.Image, settings: dict[str, Any], rng: np.random.Generator, held_out: bool) -> list[Pair]:
    """Code one guise of a picture at a few neighbouring rates, which give each other's slopes."""
    original, bits = disguise(picture, rng)
    highest_start = HIGHEST_BPP / RUNG_RATIO ** (RUNGS - 1)
    rates = np.exp(rng.uniform(np.log(LOWEST_BPP), np.log(highest_start))) * RUNG_RATIO ** np.arange(RUNGS)
    decodings = []
    for rate in rates:
        coded = j2kdering.encode(
            original, bpp=float(rate), bits=bits, method="none", container="j2k", threads=1, **settings
        )
        decodings.append(np.atleast_3d(j2kdering.decode(coded.image, plain=True, threads=1)))
    errors = np.array([np.mean(np.square(d.astype(np.float32) - original)) for d in decodings]) + 1e-3
    # The step is the square root of the rate-distortion slope, -d(MSE)/d(bpp).
    slopes = -np.gradient(np.log(errors), np.log(rates)) * errors / rates
    if errors.min() <= 0.1:  # A lossless rung says nothing of the slope.
        return []
    pairs, peak = [], 2**bits - 1
    for decoded, rate, error, slope in zip(decodings, rates.tolist(), errors.tolist(), slopes.tolist(), strict=True):
        if error > 0.4 and slope > 0:
            pairs.append(Pair(original, decoded, peak, rate, error, slope**0.5, held_out, settings is _VISUAL))
    return pairs


def code_round(paths: list[Path], channels: int, round_number: int) -> list[Pair]:
    pairs = []
    for number, path in enumerate(paths):
        picture = Image.open(path).convert("L" if channels == 1 else "RGB")
        rng = np.random.default_rng([SEED, channels, round_number, number])
        pairs += code_ladder(picture, ROUNDS[round_number], rng, number % HELD_OUT_EVERY == 5)
    return pairs


def load_pairs(work: Path, channels: int) -> list[Pair]:
    files = sorted(work.glob(f"pairs-{channels}-*.pkl"))
    return [Pair(**fields) for file in files for fields in pickle.loads(file.read_bytes())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of 8-bit PNG pictures")
    parser.add_argument("work", type=Path, help="a folder for the coded pairs (2 GB)")
    parser.add_argument("--channels", type=int, choices=(3, 1), required=True)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    paths = sorted(arguments.pictures.rglob("*.png"))
    for round_number in range(len(ROUNDS)):
        file = arguments.work / f"pairs-{arguments.channels}-{round_number}.pkl"
        if not file.exists():
            pairs = code_round(paths, arguments.channels, round_number)
            file.with_suffix(".tmp").write_bytes(pickle.dumps([vars(pair) for pair in pairs]))
            file.with_suffix(".tmp").replace(file)


if __name__ == "__main__":
    main()

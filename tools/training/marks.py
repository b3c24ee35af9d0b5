"""Faint marks to add to a training picture: stars, dust, pencil lines and small type.

The pictures hold too few for a network to learn that a faint, isolated mark may be real.
"""

from __future__ import annotations

import string

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFilter, ImageFont

OVERSAMPLING = 3
PIXELS_PER_SPECK = (150, 2500)
PIXELS_PER_LINE, PIXELS_PER_WORD = 9000, 2500
LETTERS = list(string.ascii_letters + string.digits + ".,:;'-" * 4)


def marked(planes: NDArray[np.float32], rng: np.random.Generator) -> NDArray[np.float32]:
    """Draw marks of one kind: light on a dark picture, and dark on a light one."""
    height, width, channels = planes.shape
    canvas = Image.new("L", (width * OVERSAMPLING, height * OVERSAMPLING))
    draw = (_specks, _specks, _hairlines, _small_type)[rng.integers(4)]
    draw(ImageDraw.Draw(canvas), np.array(canvas.size), rng)
    blurred = canvas.filter(ImageFilter.GaussianBlur(OVERSAMPLING * rng.uniform(0.15, 0.7)))
    cover = np.asarray(blurred.reduce(OVERSAMPLING), np.float32)[..., None] / 255
    ink = 255 * (planes.mean() < 110) + rng.normal(0, 12, channels)
    return np.asarray(planes + cover * (ink - planes), np.float32)


def _opacity(rng: np.random.Generator) -> int:
    return round(255 * 2 ** rng.uniform(-3, 0))


def _count(size: NDArray[np.int64], pixels_each: float) -> int:
    return round(size.prod() / OVERSAMPLING**2 / pixels_each)


def _specks(draw: ImageDraw.ImageDraw, size: NDArray[np.int64], rng: np.random.Generator) -> None:
    for _ in range(_count(size, np.exp(rng.uniform(*np.log(PIXELS_PER_SPECK))))):
        centre, radius = rng.random(2) * size, OVERSAMPLING * 2 ** rng.uniform(-1, 0.6)
        draw.ellipse([*centre - radius, *centre + radius], fill=_opacity(rng))


def _hairlines(draw: ImageDraw.ImageDraw, size: NDArray[np.int64], rng: np.random.Generator) -> None:
    for _ in range(_count(size, PIXELS_PER_LINE)):
        headings = rng.uniform(0, 2 * np.pi) + rng.normal(0, rng.uniform(0, 0.3), rng.integers(3, 40)).cumsum()
        strides = 4 * OVERSAMPLING * np.column_stack([np.cos(headings), np.sin(headings)])
        points = rng.random(2) * size + strides.cumsum(axis=0)
        draw.line(points.ravel().tolist(), fill=_opacity(rng), width=int(rng.integers(1, 2 * OVERSAMPLING)))


def _small_type(draw: ImageDraw.ImageDraw, size: NDArray[np.int64], rng: np.random.Generator) -> None:
    font = ImageFont.load_default(OVERSAMPLING * rng.uniform(8, 20))
    for _ in range(_count(size, PIXELS_PER_WORD)):
        word = "".join(rng.choice(LETTERS, rng.integers(2, 9)))
        draw.text(tuple(rng.random(2) * size), word, fill=_opacity(rng), font=font)

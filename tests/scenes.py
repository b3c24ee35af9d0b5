"""Pictures for the tests of the stages and the API."""

from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from j2kdering.picture import ArrayRaster, Box, PictureInfo
from j2kdering.stages.window import Site, read_window


@cache
def _astronaut():
    return np.asarray(Image.open(Path(__file__).parents[1] / "samples" / "astronaut.png"))


def photograph(height=160, width=200, channels=3, bits=8, signed=False):
    """Return part of the sample photograph, mirrored out to any size, at any depth."""
    start = _astronaut()[100:, 120:]
    rgb = np.pad(start, ((0, max(height - len(start), 0)), (0, max(width - start.shape[1], 0)), (0, 0)), "symmetric")
    samples = rgb[:height, :width, [(n + (channels == 1)) % 3 for n in range(channels)]].astype(np.int64)
    info = PictureInfo(width, height, channels, bits, signed)
    samples = ((samples * info.peak + 127) // 255 + info.lowest).astype(info.dtype)
    return samples[:, :, 0] if channels == 1 else samples


def typed_page(height, width):
    """Return smoothed black type on pure white."""
    page, rng = Image.new("L", (width, height), 255), np.random.default_rng(0)
    for top in range(8, height - 24, 22):
        line = "".join(rng.choice(list("etaoinshrdlu.,   "), width // 9))
        ImageDraw.Draw(page).text((8, top), line, 0, ImageFont.load_default(16))
    return np.asarray(page)


def site_of(plain, bits=8, margin=48):
    """Return a whole picture as one unit, as a stage sees it."""
    plain = np.atleast_3d(plain)
    info = PictureInfo(plain.shape[1], plain.shape[0], plain.shape[2], bits, plain.dtype.kind == "i")
    window = read_window(ArrayRaster(info, plain), Box(*info.box).grown(margin))
    return Site(info.box, window, (info.lowest, info.highest), (0, 0), 1)

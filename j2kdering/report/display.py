"""From samples of any depth to what a screen shows."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..picture import PictureInfo, Samples, as_public
from ..quality.samples import grey_or_rgb
from .comparison import Comparison

Window = tuple[int, int]
"""The samples that are shown as black and as white."""

CLIPPED_PERCENT = 0.1


def default_window(comparison: Comparison) -> Window:
    """Deep samples seldom fill their range, so they get that of the original, less its outliers."""
    info = comparison.info
    if info.bits <= 8:
        return info.lowest, info.highest
    seen = grey_or_rgb(comparison.versions["original"].samples, info)
    low, high = np.percentile(seen, [CLIPPED_PERCENT, 100 - CLIPPED_PERCENT], method="nearest").tolist()
    if low == high:
        low, high = int(seen.min()), int(seen.max())
    return (low, high) if low < high else (info.lowest, info.highest)


def on_screen(samples: Samples, info: PictureInfo, window: Window) -> Image.Image:
    low, high = window
    seen = grey_or_rgb(samples, info).astype(np.float32)
    levels = np.rint(np.clip((seen - low) * (255 / (high - low)), 0, 255)).astype(np.uint8)
    return Image.fromarray(as_public(levels) if levels.ndim == 3 else levels)


def squared_errors(comparison: Comparison, key: str) -> NDArray[np.float32]:
    """Return each pixel's squared error, averaged over its channels."""
    versions = comparison.versions
    difference = np.subtract(versions[key].samples, versions["original"].samples, dtype=np.float32)
    return np.square(difference, out=difference).mean(axis=2)

"""From samples of any depth to what a screen shows."""

from __future__ import annotations

import numpy as np
from PIL import Image

from ..measures.samples import grey_or_rgb, span_without_outliers
from ..picture import PictureInfo, Samples, as_public

DisplayRange = tuple[int, int]
"""The samples that are shown as black and as white."""


def default_window(original: Samples, info: PictureInfo) -> DisplayRange:
    """Deep samples seldom fill their range, so they get that of the original, less its outliers."""
    if info.bits <= 8:
        return info.lowest, info.highest
    low, high = span_without_outliers(grey_or_rgb(original, info))
    return (low, high) if low < high else (info.lowest, info.highest)


def on_screen(samples: Samples, info: PictureInfo, window: DisplayRange) -> Image.Image:
    low, high = window
    seen = grey_or_rgb(samples, info).astype(np.float32)
    levels = np.rint(np.clip((seen - low) * (255 / (high - low)), 0, 255)).astype(np.uint8)
    return Image.fromarray(as_public(levels) if levels.ndim == 3 else levels)

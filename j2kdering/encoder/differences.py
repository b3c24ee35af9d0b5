"""Naming how a refused original differs from its picture, where one simple change would explain it."""

from __future__ import annotations

import numpy as np

from ..distortion import squared_error
from ..files.orientation import upright
from ..picture import Box, Raster, Samples

SIDE = 1024
EXPLAINED = 0.2
"""A change explains the difference if it leaves less than this share of the squared error."""
NOTABLE_CONTRAST = 1.1

_TURNS = {
    2: "mirrored left to right",
    3: "turned by 180°",
    4: "mirrored top to bottom",
    5: "transposed",
    6: "turned by 90° clockwise",
    7: "transposed and turned by 180°",
    8: "turned by 90° anticlockwise",
}


def likely_difference(original: Raster, picture: Raster) -> str | None:
    """Compare the middles of two rasters of one description."""
    info = picture.info
    middle = Box((info.width - SIDE) // 2, (info.height - SIDE) // 2, SIDE, SIDE).within(info.box)
    wanted, found = original.read(middle), picture.read(middle)
    errors = {}
    for orientation, words in _TURNS.items():
        turned = upright(original, orientation)
        if turned.info.box == info.box:
            errors[f"the picture looks like the original {words}"] = float(squared_error(turned.read(middle), found))
    gain, error = _best_line(wanted, found)
    errors[_tones(gain)] = error
    likeliest = min(errors, key=errors.__getitem__)
    # A line fits anything about as well as the mean does, so that is a bar too.
    unexplained = min(squared_error(wanted, found), float(found.var()) * found.size)
    return likeliest if errors[likeliest] < EXPLAINED * unexplained else None


def _best_line(wanted: Samples, found: Samples) -> tuple[float, float]:
    """Return the slope of the line that best predicts ``found``, and the squared error that it leaves."""
    x, y = (samples.ravel() - samples.mean() for samples in (wanted, found))
    gain = float(x @ y) / max(float(x @ x), 1)
    return gain, float(np.square(y - gain * x).sum())


def _tones(gain: float) -> str:
    if gain < 0:
        return "the picture looks like the original's negative"
    if 1 / NOTABLE_CONTRAST < gain < NOTABLE_CONTRAST:
        return "the picture looks like the original with its levels moved"
    return f"the picture looks like the original with {gain:.2g} times the contrast"

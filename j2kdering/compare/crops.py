"""A picture of side-by-side crops, taken where the gain is largest and labelled as such."""

from __future__ import annotations

import io
import textwrap

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ..picture import Box
from ..quality import psnr
from . import wording
from .comparison import Comparison, gain
from .display import on_screen

SIDE, ZOOM, COUNT = 96, 3, 3
_PANEL, _GAP, _MARGIN = SIDE * ZOOM, 8, 24
_INK, _FAINT = "#1b1d21", "#5d636d"


def best_crops(saved: NDArray[np.floating], count: int = COUNT) -> list[Box]:
    """Return squares that do not overlap and hold the most of ``saved``, best first."""
    height, width = (min(SIDE, side) for side in saved.shape)
    table = np.pad(saved.astype(np.float64).cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    sums = table[height:, width:] - table[:-height, width:] - table[height:, :-width] + table[:-height, :-width]
    crops: list[Box] = []
    while len(crops) < count and np.isfinite(sums.max()):
        y, x = divmod(int(sums.argmax()), sums.shape[1])
        crops.append(Box(x, y, width, height))
        sums[max(y - height + 1, 0) : y + height, max(x - width + 1, 0) : x + width] = -np.inf
    return crops


def draw_crops(comparison: Comparison, name: str) -> bytes:
    """Return a PNG with a row for each crop and a column for each version."""
    titles, final = comparison.titles, comparison.final
    crops = best_crops(comparison.squared_errors("plain") - comparison.squared_errors(final))
    width = 2 * _MARGIN + len(titles) * (_PANEL + _GAP) - _GAP
    sheet = Image.new("RGB", (width, 2000), "white")
    pen = ImageDraw.Draw(sheet)

    def write(x: int, y: int, text: str, size: int, colour: str = _INK) -> int:
        # Pillow's own font has little beyond ASCII.
        plain = text.replace("×", "x").encode("ascii", "backslashreplace").decode()
        for line in textwrap.wrap(plain, int(1.9 * (width - 2 * _MARGIN) / size)):
            pen.text((x, y), line, colour, ImageFont.load_default(size))
            y += round(1.45 * size)
        return y

    y = write(_MARGIN, _MARGIN, f"{name}: the crops where the gain is largest, not typical ones", 22)
    y = write(_MARGIN, y, f"Overall: {wording.verdict(comparison)}.", 16)
    y = write(_MARGIN, y, " ".join(wording.shares(comparison) + wording.layout_cost(comparison)), 16)
    notes = [f"Enlarged {ZOOM} times.", *wording.caveats(comparison)]
    if comparison.region != comparison.info.box:
        notes.append(wording.coverage(comparison))
    y = write(_MARGIN, y, " ".join(notes), 14, _FAINT) + 14
    columns = {key: _MARGIN + index * (_PANEL + _GAP) for index, key in enumerate(titles)}
    for key, x in columns.items():
        version = comparison.versions[key]
        below = write(x, y, titles[key], 17)
        if version.size is not None:
            write(x, below, f"{version.size:,} B, {wording.decibels(version.psnr)} overall", 14, _FAINT)
    y += 52
    for crop in crops:
        parts = {key: version.samples[crop.slices] for key, version in comparison.versions.items()}
        here = {key: psnr(parts["original"], part, bits=comparison.info.bits) for key, part in parts.items()}
        captions = {key: f"{wording.decibels(value)} here" for key, value in here.items()}
        captions["original"] = f"at {crop.x + comparison.region.x}, {crop.y + comparison.region.y}"
        captions[final] += f", {wording.signed_decibels(gain(here[final], here['plain']))} over OpenJPEG"
        for key, x in columns.items():
            shown = on_screen(parts[key], comparison.info, comparison.window)
            sheet.paste(shown.resize((crop.width * ZOOM, crop.height * ZOOM), Image.Resampling.NEAREST), (x, y))
            write(x, y + crop.height * ZOOM + 4, captions[key], 14, _FAINT)
        y += crop.height * ZOOM + 34
    file = io.BytesIO()
    sheet.crop((0, 0, width, y + _GAP)).save(file, "PNG")
    return file.getvalue()

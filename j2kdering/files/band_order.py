"""Heeding the colour that GDAL states for each band, over the one that its place in the file implies."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..metadata.bands import ALPHA, RGB, implied_colours, reordered, stated_colours, without_implied_colours
from ..picture import Box, PictureInfo, Raster, Samples, with_metadata
from .faults import warn


def in_rgb_order(raster: Raster, name: str) -> Raster:
    """Put red, green and blue first and alpha last. Without all three, a picture that names its bands is not RGB."""
    info = raster.info
    if not info.metadata.bands:
        return raster
    implied = implied_colours(info.colour, info.channels, alpha=info.alpha)
    stated = stated_colours(info.metadata, implied)
    if stated == implied or info.colour not in ("rgb", "bands"):
        return with_metadata(raster, without_implied_colours(info.metadata, implied))

    is_rgb = all(stated.count(colour) == 1 for colour in RGB)
    colours = [stated.index(colour) for colour in RGB] if is_rgb else []
    alpha = [stated.index(ALPHA)] if stated.count(ALPHA) == 1 else []
    order = colours + [index for index in range(info.channels) if index not in colours + alpha] + alpha
    if order != sorted(order):
        numbers = ", ".join(str(index + 1) for index in order)
        warn(f"{name} states the colours of its bands, so they are put in their usual order: its {numbers}")
    is_grey = info.channels - len(alpha) == 1
    info = replace(info, colour="rgb" if is_rgb else "grey" if is_grey else "bands", alpha=bool(alpha))
    implied = implied_colours(info.colour, info.channels, alpha=info.alpha)
    metadata = without_implied_colours(reordered(info.metadata, order), implied)
    return Reordered(replace(info, metadata=metadata), raster, order)


@dataclass(frozen=True)
class Reordered:
    info: PictureInfo
    raster: Raster
    order: list[int]

    def read(self, box: Box) -> Samples:
        return self.raster.read(box).take(self.order, axis=2)

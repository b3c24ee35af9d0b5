"""Recognising an alpha channel that is a mask: each pixel is wholly there or wholly absent."""

from __future__ import annotations

from collections.abc import Iterable

from ...picture import Box, Raster


def has_mask(raster: Raster, areas: Iterable[Box], *, both_levels: bool = False) -> bool:
    info = raster.info
    if not info.alpha:
        return False
    absent = present = 0
    for area in areas:
        alpha = raster.read(area)[:, :, -1]
        lowest, highest = int((alpha == info.lowest).sum()), int((alpha == info.highest).sum())
        if lowest + highest < alpha.size:
            return False
        absent, present = absent + lowest, present + highest
    return bool(absent and present) or not both_levels

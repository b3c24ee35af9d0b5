"""Recognising an alpha channel that is a mask: each pixel is wholly there or wholly absent."""

from __future__ import annotations

from .job import Job


def has_mask(job: Job, *, both_levels: bool = False) -> bool:
    info = job.info
    if not info.alpha:
        return False
    absent = present = 0
    for area in job.assembler.areas:
        alpha = job.raster.read(area)[:, :, -1]
        lowest, highest = int((alpha == info.lowest).sum()), int((alpha == info.highest).sum())
        if lowest + highest < alpha.size:
            return False
        absent, present = absent + lowest, present + highest
    return bool(absent and present) or not both_levels

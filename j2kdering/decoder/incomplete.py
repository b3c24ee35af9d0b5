"""Filtering a file that is cut off, only where all that the filters read is there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..jpeg2000 import Jpeg2000Image
from ..picture import Box, PictureInfo, Samples
from ..stages.chain import plain_needed
from .restorer import Groups, Restorer

CELL = 32


class FilteredWhereComplete:
    """A raster in which each pixel is either as in the whole file, de-ringed, or as in the cut one, unfiltered."""

    def __init__(self, image: Jpeg2000Image, restorer: Restorer) -> None:
        self._image = image
        self._stages_of: Callable[[Box], Groups] = restorer.stages_of
        self._restorer = replace(restorer, stages_of=self._stages_if_complete)

    @property
    def info(self) -> PictureInfo:
        return self._restorer.info

    def read(self, box: Box) -> Samples:
        samples = self._restorer.read(box)
        rim = [part for unit in self._restorer.header.units(box) for part in self._rim(unit, box)]
        if rim:
            samples, plain = np.array(samples), self._restorer.plain.read(box)
            for part in rim:
                here = part.relative_to(box).slices
                samples[here] = plain[here]
        return samples

    def _stages_if_complete(self, unit: Box) -> Groups:
        # A unit's digest covers all its tiles, so with one of them cut nothing says that the stages are its own.
        return self._stages_of(unit) if self._image.is_complete(unit) else {}

    def _rim(self, unit: Box, box: Box) -> list[Box]:
        """Return the parts of ``box`` in a complete unit whose filters reach into an incomplete tile."""
        phase, groups = self._restorer.header.phase, self._stages_if_complete(unit)
        reach = max((_overhang(plain_needed(stages, unit, unit, phase), unit) for stages in groups.values()), default=0)
        if not reach or self._image.is_complete(unit.grown(reach)):
            return []
        parts = box.within(unit).cells(CELL, CELL)
        return [part for part in parts if not self._image.is_complete(part.snapped(CELL, CELL).grown(reach))]


def _overhang(outer: Box, inner: Box) -> int:
    return max(inner.x - outer.x, inner.y - outer.y, outer.right - inner.right, outer.bottom - inner.bottom)

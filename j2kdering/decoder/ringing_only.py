"""Keeping a filter's work only where ringing is visible."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..measures.ringing import ringing_regions
from ..measures.samples import grey_or_rgb
from ..picture import Box, PictureInfo, Raster, Samples

CELL, MARGIN = 1024, 32


@dataclass(frozen=True)
class RingingOnly:
    """A raster that is ``filtered`` in the ringing regions and ``plain`` elsewhere."""

    plain: Raster
    filtered: Raster

    @property
    def info(self) -> PictureInfo:
        return self.plain.info

    def read(self, box: Box) -> Samples:
        result = np.array(self.filtered.read(box))
        # The detector adapts to what it sees, so it always sees the same whole cells, whatever box is read.
        for part in box.cells(CELL, CELL):
            seen = part.snapped(CELL, CELL).grown(MARGIN).within(self.info.box)
            plain, here = self.plain.read(seen), part.relative_to(seen).slices
            ringing = ringing_regions(grey_or_rgb(plain, self.info), bits=self.info.bits)
            np.copyto(result[part.relative_to(box).slices], plain[here], where=~ringing[here][:, :, None])
        return result

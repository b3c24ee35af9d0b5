"""The walk that applies each unit's stages to any box of a picture."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from ..kernels import backend_name
from ..picture import Box, PictureInfo, Raster, Samples
from ..sidecar import SidecarHeader
from ..stages import cross_band
from ..stages.chain import Stages, across_bands, apply_stages, plain_needed
from ..stages.window import Site, Window, read_window
from ..support.threads import serial_blas

Groups = Mapping[int, Stages]


@dataclass(frozen=True)
class Restorer:
    """A raster of the de-ringed picture. A pixel's value does not depend on the box that it is read in."""

    plain: Raster
    header: SidecarHeader
    stages_of: Callable[[Box], Groups]
    """Given a unit's box, returns its stages."""
    threads: int

    @property
    def info(self) -> PictureInfo:
        return self.plain.info

    def read(self, box: Box) -> Samples:
        units = list(self.header.units(box))
        if len(units) == 1:
            return np.ascontiguousarray(self._restore_row(units, box)[0].samples)
        restored = np.empty((box.height, box.width, self.info.channels), self.info.dtype)
        across = len({unit.x for unit in units})
        for first in range(0, len(units), across):
            for part in self._restore_row(units[first : first + across], box):
                restored[part.box.relative_to(box).slices] = part.samples
        return restored

    def _restore_row(self, units: list[Box], box: Box) -> list[Window]:
        """Neighbouring units share their margins, so a row of them is decoded at once."""
        plans = {unit: self.stages_of(unit) for unit in units}
        needed = box.within(units[0])
        for unit, groups in plans.items():
            needed = needed.joined(box.within(unit))
            for stages in groups.values():
                needed = needed.joined(plain_needed(stages, box.within(unit), unit, self.header.phase))
        plain = read_window(self.plain, needed)
        # Only the NumPy kernels multiply matrices.
        with serial_blas() if backend_name() == "numpy" else nullcontext():
            return [self._restore_part(plain, unit, box.within(unit), groups) for unit, groups in plans.items()]

    def _restore_part(self, plain: Window, unit: Box, part: Box, groups: Groups) -> Window:
        header = self.header
        site = Site(unit, plain, (self.info.lowest, self.info.highest), header.phase, self.threads)

        def filtered(group: int) -> Samples:
            return apply_stages(groups[group], part, replace(site, plain=plain.channels(header.group(group)))).samples

        if header.group_count == 1 and groups:
            samples = filtered(0)
        else:
            samples = plain.crop(part).copy()
            for group in groups:
                samples[:, :, header.group(group)] = filtered(group)
        by_channel = {
            channel: band
            for group, stages in groups.items()
            for channel, band in enumerate(across_bands(stages), header.group(group).start)
        }
        return Window(cross_band.apply(samples, by_channel, part, site), part)

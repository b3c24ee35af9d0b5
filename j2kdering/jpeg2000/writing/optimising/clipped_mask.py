"""Coding a two-level alpha so that readers get it exactly, in a fraction of its lossless bytes.

The mask is coded coarsely, and the header then states steps too large by a gain. Every sample comes out
beyond one end of the range, errors included, and decoders clip it to that end. A gain of 4 takes a quarter fewer bytes
than one of 2, but overflows some decoders that work in fixed point, so it is the last resort.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ....picture import PictureInfo, Samples
from ....support.spool import Spool
from ..forecast import Floats
from ..job import Job
from .batch import Batch, Packets
from .parts import ComponentGroup, Parts
from .quantisation import LARGEST_STEP, Quantiser
from .tunings import Tuning

LOW, HIGH = -128, 127
"""The mask is coded as 8 bits whatever its depth, since steps are stated relative to that."""

MAX_MISSES = {1: 56, 2: 85}
"""By the gain's logarithm. Times the gain, such a miss still leaves a sample well beyond its end of the range."""

STEPS = (88.0, 72.0, 58.0, 48.0, 39.0, 30.0, 16.0, 4.0)
SLOPES = (0.1, 0.03, 0.003)
"""In squared steps. A step holds for the whole picture, but each batch may pay more to get its worst sample right."""


class _MaskGroup(ComponentGroup):
    def planes_of(self, samples: Samples, info: PictureInfo) -> NDArray[np.int16]:
        return np.where(samples[None, :, :, self.first] == info.highest, np.int16(HIGH), np.int16(LOW))


class ClippedMask:
    """It has the ``packets`` of each tile, the ``layer_sizes`` up to each layer, and its QCC's ``quantisation``."""

    def __init__(self, job: Job, gain_log2: int) -> None:
        """Code the mask at the coarsest step at which it is exact."""
        stated_gain = 2.0 ** (job.info.bits - 8 + gain_log2)
        quantiser = Quantiser(1, 8, job.assembler.levels, Tuning(clipped_share=0), LARGEST_STEP / stated_gain)
        parts = Parts(job, [_MaskGroup(job.info.channels - 1, quantiser)], feedback=True)
        shares, max_miss = np.array(job.options.rising_shares), MAX_MISSES[gain_log2]
        self.packets: Spool[Packets] = Spool()
        # A step much over the miss allowed never holds.
        for step in (step for step in STEPS if step < 1.1 * max_miss):
            if size := self._code(parts, step, max_miss, shares):
                break
        assert size, "at the finest step no sample can miss by so much"
        self.layer_sizes = np.append(shares * size, size).astype(np.int64)
        (self.quantisation,) = quantiser.bodies(step, gain_log2)

    def _code(self, parts: Parts, step: float, max_miss: int, shares: Floats) -> int | None:
        """Return the mask's bytes, or None if it is not exact at this step."""
        size = 0
        for number in parts.job.reporting("encoding the mask", range(len(parts.batches))):
            batch = parts.load(number)
            for slope in SLOPES:
                batch.code(step, slope * step**2, np.zeros(len(shares)))
                if _worst_miss(batch) <= max_miss:
                    break
            else:
                return None
            batch.set_layer_limits(shares * batch.size())
            size += batch.size()
            for part, packets in zip(parts.batches[number], batch.result().packets, strict=True):
                self.packets[part.tile] = packets
        return size


def _worst_miss(batch: Batch) -> int:
    misses = []
    for tile in batch.tiles:
        decoded = np.empty_like(tile.planes)
        tile.reconstruct(into=decoded)
        misses.append(int(np.abs(decoded - tile.planes).max()))
    return max(misses)

"""Coding a two-level alpha so that every reader gets it exactly, in a fraction of its lossless bytes.

The mask is coded coarsely, and the header then states steps several times too large. Every sample comes out far
beyond one end of the range, errors included, and decoders clip it to that end.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ....picture import PictureInfo, Samples
from ....support.spool import Spool
from ..assembly import Assembler
from .batch import Batch, Packets
from .parts import ComponentGroup, Parts
from .quantisation import GUARD_BITS, Quantiser
from .rate_control import Reporter
from .tunings import Tuning

GAIN_LOG2 = 2
LOW, HIGH = -128, 127
"""The mask is coded as 8 bits whatever its depth, since steps are stated relative to that."""

MAX_MISS = 85
"""Times the gain, this still leaves a sample a third of the way beyond its end of the range."""

STEPS = (88.0, 72.0, 58.0, 44.0, 30.0, 16.0, 4.0)
SLOPES = (0.1, 0.03, 0.003)
"""In squared steps. A step holds for the whole picture, but each batch may pay more to get its worst sample right."""


class ExactMask:
    def __init__(
        self, info: PictureInfo, assembler: Assembler, read_tile: Callable[[int], Samples], threads: int
    ) -> None:
        self._info = info
        self.group = ComponentGroup(info.channels - 1, Quantiser(1, 8, assembler.levels, Tuning(clipped_share=0)))
        self._parts = Parts(assembler, [self.group], self._planes, read_tile, threads)
        self.store: Spool[Packets] = Spool()
        self.size, self._step = 0, STEPS[0]

    def code(self, layer_shares: Sequence[float], reporting: Reporter) -> None:
        """Find the coarsest step at which the mask is exact."""
        for self._step in STEPS:
            self.size = 0
            numbers = reporting("encoding the mask", range(len(self._parts.batches)))
            if all(self._code_batch(number, layer_shares) for number in numbers):
                self._parts.release()
                return
        raise AssertionError("at the finest step no sample can miss by so much")

    @property
    def quantisation(self) -> bytes:
        """The body of its QCC segment: exponents lower by the gain, and as many more guard bits, so as many planes."""
        (body,) = self.group.quantiser.bodies(self._step * 2**GAIN_LOG2, GUARD_BITS + GAIN_LOG2)
        return body

    def _code_batch(self, number: int, layer_shares: Sequence[float]) -> bool:
        batch = self._parts.load(number)
        for slope in SLOPES:
            batch.quantise(self._step, slope * self._step**2)
            batch.feed_back()
            if _worst_miss(batch) <= MAX_MISS:
                batch.set_layer_limits(np.array(layer_shares) * batch.size())
                self.size += batch.size()
                for part, packets in zip(self._parts.batches[number], batch.packets(), strict=True):
                    self.store[part.key] = packets
                return True
        return False

    def _planes(self, samples: Samples, group: ComponentGroup) -> NDArray[np.int16]:
        return np.where(samples[None, :, :, group.first] == self._info.highest, np.int16(HIGH), np.int16(LOW))


def _worst_miss(batch: Batch) -> int:
    misses = []
    for tile in batch.tiles:
        decoded = np.empty_like(tile.planes)
        tile.reconstruct(into=decoded)
        misses.append(int(np.abs(decoded - tile.planes).max()))
    return max(misses)

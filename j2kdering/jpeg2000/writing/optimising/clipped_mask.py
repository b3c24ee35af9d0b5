"""Coding a two-level alpha so that readers get it exactly, in a fraction of its lossless bytes.

The mask is coded coarsely, and the header then states steps too large by a gain. Every sample comes out
beyond one end of the range, errors included, and decoders clip it to that end. A gain of 4 takes a quarter fewer bytes
than one of 2, but overflows some decoders that work in fixed point, so it is the last resort.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ....picture import PictureInfo, Samples
from ....support.spool import Spool
from ..assembly import Assembler
from .batch import Batch, Packets
from .parts import ComponentGroup, Parts
from .quantisation import LARGEST_STEP, Quantiser
from .rate_control import FEEDBACK_ROUNDS
from .survey import Reporter
from .tunings import Tuning

LOW, HIGH = -128, 127
"""The mask is coded as 8 bits whatever its depth, since steps are stated relative to that."""

MAX_MISSES = {1: 56, 2: 85}
"""By the gain's logarithm. Times the gain, such a miss still leaves a sample well beyond its end of the range."""

STEPS = (88.0, 72.0, 58.0, 48.0, 39.0, 30.0, 16.0, 4.0)
SLOPES = (0.1, 0.03, 0.003)
"""In squared steps. A step holds for the whole picture, but each batch may pay more to get its worst sample right."""


class ClippedMask:
    reversible = False

    def __init__(
        self, info: PictureInfo, assembler: Assembler, read_tile: Callable[[int], Samples], threads: int, gain_log2: int
    ) -> None:
        self._info, self._gain_log2 = info, gain_log2
        stated_gain = 2.0 ** (info.bits - 8 + gain_log2)
        quantiser = Quantiser(1, 8, assembler.levels, Tuning(clipped_share=0), LARGEST_STEP / stated_gain)
        self._group = ComponentGroup(info.channels - 1, quantiser)
        self._parts = Parts(assembler, [self._group], self._planes, read_tile, threads)
        self._store: Spool[Packets] = Spool()
        self._shares = np.array(assembler.options.rising_shares)
        self._size, self._step = 0, STEPS[0]

    def code(self, reporting: Reporter) -> None:
        """Find the coarsest step at which the mask is exact."""
        # A step much over the miss allowed never holds.
        for self._step in (step for step in STEPS if step < 1.1 * MAX_MISSES[self._gain_log2]):
            self._size = 0
            numbers = reporting("encoding the mask", range(len(self._parts.batches)))
            if all(self._code_batch(number) for number in numbers):
                self._parts.release()
                return
        raise AssertionError("at the finest step no sample can miss by so much")

    @property
    def layer_sizes(self) -> NDArray[np.int64]:
        """The bytes up to each layer."""
        return np.append(self._shares * self._size, self._size).astype(np.int64)

    def packets(self, tile: int) -> Packets:
        return self._store[tile]

    @property
    def quantisation(self) -> bytes:
        """The body of its QCC segment."""
        (body,) = self._group.quantiser.bodies(self._step, self._gain_log2)
        return body

    def _code_batch(self, number: int) -> bool:
        batch = self._parts.load(number)
        for slope in SLOPES:
            batch.quantise(self._step, slope * self._step**2)
            batch.feed_back(FEEDBACK_ROUNDS)
            if _worst_miss(batch) <= MAX_MISSES[self._gain_log2]:
                batch.set_layer_limits(self._shares * batch.size())
                self._size += batch.size()
                for part, packets in zip(self._parts.batches[number], batch.packets(), strict=True):
                    self._store[part.tile] = packets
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

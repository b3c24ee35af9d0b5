"""Coding a two-level alpha without loss, beside lossy colour.

It takes about six times the bytes of a clipped mask, but its arithmetic is in integers. So it serves deep masks,
which overflow a fixed-point 9/7 wavelet.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....picture import PictureInfo, Samples
from ....support.spool import Spool
from ...syntax.markers import QCD
from ..assembly import Assembler
from ..openjpeg_coder.tiles import TileCoder
from .batch import Packets
from .survey import Reporter


class ReversibleMask:
    reversible = True

    def __init__(
        self, info: PictureInfo, assembler: Assembler, read_tile: Callable[[int], Samples], threads: int
    ) -> None:
        self._assembler, self._read_tile = assembler, read_tile
        alone = PictureInfo(info.width, info.height, 1, info.bits, info.signed)
        # In this order the packets come as the assembler takes them.
        options = replace(assembler.options, progression="RPCL", sop=False, plt=True, tile_parts="none", layer_rates=())
        self._coder = TileCoder(alone, options, reversible=True, threads=threads)
        self._store: Spool[Packets] = Spool()
        self.layer_sizes = np.zeros(int(options.layers), np.int64)

    def code(self, reporting: Reporter) -> None:
        areas = self._assembler.areas
        for number in reporting("encoding the mask", range(len(areas))):
            data, lengths = self._coder.packets(self._read_tile(number)[:, :, -1:], areas[number])
            by_layer = lengths.reshape(-1, len(self.layer_sizes))
            self._store[number] = Packets(by_layer, data)
            self.layer_sizes += self._assembler.packet_costs(by_layer).sum(axis=0).cumsum()

    def packets(self, tile: int) -> Packets:
        return self._store[tile]

    @property
    def quantisation(self) -> bytes:
        """The body of its QCC segment."""
        return next(body for marker, body in self._coder.header if marker == QCD)

"""Coding a two-level alpha without loss, beside lossy colour.

It takes about six times the bytes of a clipped mask, but its arithmetic is in integers. So it serves deep masks,
which overflow a fixed-point 9/7 wavelet.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....picture import PictureInfo
from ....support.spool import Spool
from ...syntax.markers import QCD
from ..job import Job
from ..openjpeg_coder.tiles import TileCoder
from .batch import Packets


class ReversibleMask:
    """It has the ``packets`` of each tile, the ``layer_sizes`` up to each layer, and its QCC's ``quantisation``."""

    def __init__(self, job: Job) -> None:
        info, assembler = job.info, job.assembler
        alone = PictureInfo(info.width, info.height, 1, info.bits, info.signed)
        # In this order the packets come as the assembler takes them.
        options = replace(job.options, progression="RPCL", sop=False, plt=True, tile_parts="none", layer_rates=())
        coder = TileCoder(alone, options, reversible=True, threads=job.threads)
        self.quantisation = next(body for marker, body in coder.header if marker == QCD)
        self.packets: Spool[Packets] = Spool()
        self.layer_sizes = np.zeros(int(options.layers), np.int64)
        for number in job.reporting("encoding the mask", range(len(assembler.areas))):
            data, lengths = coder.packets(job.read_tile(number)[:, :, -1:], assembler.areas[number])
            by_layer = lengths.reshape(-1, len(self.layer_sizes))
            self.packets[number] = Packets(by_layer, data)
            self.layer_sizes += assembler.packet_costs(by_layer).sum(axis=0).cumsum()

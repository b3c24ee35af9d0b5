"""Coding a two-level alpha without loss, beside lossy colour.

It takes about six times the bytes of a clipped mask, but its arithmetic is in integers. So it serves deep masks,
which overflow a fixed-point 9/7 wavelet.
"""

from __future__ import annotations

import numpy as np

from ....picture import PictureInfo
from ....support.spool import Spool
from ..job import Job
from .batch import Packets
from .reversible import ReversibleCoder


class ReversibleMask:
    """It has the ``packets`` of each tile, the ``layer_sizes`` up to each layer, and its QCC's ``quantisation``."""

    def __init__(self, job: Job) -> None:
        info, assembler = job.info, job.assembler
        alone = PictureInfo(info.width, info.height, 1, info.bits, info.signed)
        coder = ReversibleCoder(alone, assembler, colour_transform=False, threads=job.threads)
        self.quantisation = coder.quantisation
        self.packets: Spool[Packets] = Spool()
        self.layer_sizes = np.zeros(int(job.options.layers), np.int64)
        for number in job.reporting("encoding the mask", range(len(assembler.areas))):
            (packets,) = coder.packets(job.read_tile(number)[:, :, -1:], assembler.areas[number])
            self.packets[number] = packets
            self.layer_sizes += assembler.packet_costs(packets.lengths).sum(axis=0).cumsum()

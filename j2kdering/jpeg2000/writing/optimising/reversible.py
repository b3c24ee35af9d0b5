"""Coding tiles without loss in our own kernels, with the 5/3 wavelet and the reversible colour transform."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ....kernels.encoder import BandSettings, ErrorMeasure, NativeTile
from ....picture import Box, PictureInfo, Samples
from ....support.threads import map_in_threads
from ...syntax.markers import QCD, Segment
from ..assembly import Assembler, CodedTile
from .batch import Packets
from .block_coders import block_coder_for, block_style
from .header import coding_segment
from .layers import layer_thresholds
from .parts import centred_planes
from .quantisation import subband_gains

GUARD_BITS = 3
"""Two would hold every coefficient, but ffmpeg refuses an HTJ2K block that uses the highest bit-plane."""
LEAST_BITS = 5
"""The wavelet's rounding adds a few units to a coefficient, which a shallower range would not have room for."""


class ReversibleCoder:
    def __init__(self, info: PictureInfo, assembler: Assembler, *, colour_transform: bool, threads: int) -> None:
        self.assembler, self._info, self._threads = assembler, info, threads
        options = assembler.options
        levels, coupled = self.assembler.levels, 3 if colour_transform else 1
        self._groups = [slice(0, coupled), *(slice(first, first + 1) for first in range(coupled, info.channels))]
        self._spare: list[NDArray[np.uint8]] = []
        self._style = block_style(options, levels)
        # A difference of two colours takes one more bit. With the guard bits, no sample can overflow these.
        exponents = max(info.bits, LEAST_BITS) + colour_transform + subband_gains(levels)
        ones = np.ones((3, len(exponents)))
        self._settings = BandSettings(ones, ones, np.tile(GUARD_BITS + exponents - 1, (3, 1)))
        self.quantisation = bytes([GUARD_BITS << 5, *(exponents << 3).tolist()])
        coding = coding_segment(options, levels, colour_transform=colour_transform, reversible=True)
        self.header = [
            *block_coder_for(options).capabilities([self.quantisation]),
            coding,
            Segment(QCD, self.quantisation),
        ]

    def whole(self, samples: Samples, area: Box) -> CodedTile:
        packets = self.packets(samples, area)
        lengths = np.concatenate([part.lengths.ravel() for part in packets])
        return self.assembler.ordered_tile(area, b"".join(part.data for part in packets), lengths)

    def packets(self, samples: Samples, area: Box) -> list[Packets]:
        """Return those of each group of components. Earlier layers hold their usual shares of each."""
        own_threads = max(self._threads // len(self._groups), 1)

        def code(channels: slice) -> Packets:
            planes = centred_planes(samples[:, :, channels], self._info)
            tile = NativeTile(
                planes, area, self._info.bits, self._style, ErrorMeasure(0, 0, 0), own_threads, self._spare
            )
            tile.transform_reversibly(self._settings)
            tile.code()
            return Packets(*tile.packets(self._thresholds(tile)))

        return map_in_threads(code, self._groups, self._threads)

    def _thresholds(self, tile: NativeTile) -> list[float]:
        shares = np.array(self.assembler.options.rising_shares)
        limits = shares * tile.packet_lengths([]).sum() if len(shares) else shares
        return layer_thresholds([tile], limits, lambda thresholds: tile.packet_lengths(thresholds).sum(axis=0).cumsum())

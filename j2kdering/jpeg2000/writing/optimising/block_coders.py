"""What differs between block coders, outside the C kernels: their markers and their fitted constants."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

from ....kernels.encoder import BlockStyle
from ...syntax.markers import CAP, HIGH_THROUGHPUT, Segment
from ..options import CodingOptions

_USES_PART_15, _MAY_BE_IRREVERSIBLE = 1 << 17, 1 << 5


class BlockCoder(NamedTuple):
    number: int
    """As in encoder.h."""
    block_style: int
    """Its bits in the COD segment."""
    sweeps: int
    """Over each block's indices, where no error feedback follows."""
    slope_factor: float
    """On a tuning's slope."""
    steep_factor: float
    flat_factor: float
    """On the step of a subband whose coded coefficients are mostly just over the threshold, or mostly well over it."""

    def capabilities(self, quantisations: Sequence[bytes]) -> list[Segment]:
        """Return the CAP segment that the coder needs, given the body of each QCD and QCC segment."""
        if self.block_style != HIGH_THROUGHPUT:
            return []
        planes = max(map(_most_planes, quantisations))
        stated_planes = max(planes - 8, 0) if planes < 28 else 20  # That is, up to 31.
        is_irreversible = any(body[0] & 0x1F for body in quantisations)
        return [Segment(CAP, struct.pack(">IH", _USES_PART_15, _MAY_BE_IRREVERSIBLE * is_irreversible | stated_planes))]


# Fitted on the training pictures. Unfiltered, MQ does as well with a flat factor of 1.4, as high-rate theory has it.
MQ = BlockCoder(number=0, block_style=0, sweeps=2, slope_factor=1.0, steep_factor=0.9, flat_factor=1.55)
HT = BlockCoder(number=1, block_style=HIGH_THROUGHPUT, sweeps=1, slope_factor=1.15, steep_factor=0.95, flat_factor=1.65)


def block_coder_for(options: CodingOptions) -> BlockCoder:
    return HT if options.htj2k else MQ


def block_style(options: CodingOptions, levels: int) -> BlockStyle:
    modes = (bool(options.bypass), bool(options.segmentation_symbols), bool(options.eph), options.layers > 1)
    return BlockStyle(levels, options.block, options.precincts_for(levels), block_coder_for(options).number, *modes)


def _most_planes(quantisation: bytes) -> int:
    guard_bits, has_steps = quantisation[0] >> 5, quantisation[0] & 0x1F
    exponents = quantisation[1 :: 2 if has_steps else 1]
    return guard_bits + (max(exponents) >> 3) - 1

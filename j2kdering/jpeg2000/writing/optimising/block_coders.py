"""What differs between block coders, outside the C kernels: their markers and their fitted constants."""

from __future__ import annotations

from typing import NamedTuple

from ..options import CodingOptions


class BlockCoder(NamedTuple):
    number: int
    """As in encoder.h."""
    block_style: int
    """Its bits in the COD segment."""
    slope_factor: float
    """On a tuning's slope."""
    steep_factor: float
    flat_factor: float
    """On the step of a subband whose coded coefficients are mostly just over the threshold, or mostly well over it."""


# Fitted on the training pictures. Unfiltered, they do as well with a flat factor of 1.4, as high-rate theory has it.
MQ = BlockCoder(number=0, block_style=0, slope_factor=1.0, steep_factor=0.9, flat_factor=1.55)


def block_coder_for(options: CodingOptions) -> BlockCoder:
    return MQ

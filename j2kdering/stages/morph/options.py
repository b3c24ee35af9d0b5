"""What a user may set in Wang and Hwang's method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ...support.arguments import check_choice, check_whole
from .elements import ELEMENTS

Partition = Literal["dfqp", "range", "canny"]
BLOCK_SIZES = (2, 4, 8, 16, 32, 64, 128, 256)


@dataclass(frozen=True, kw_only=True)
class MorphOptions:
    """Settings for ``method="morph"``.

    partition
        ``"dfqp"`` splits a block while its sum of absolute HH coefficients exceeds the threshold.
        The rivals are ``"range"`` (maximum minus minimum) and ``"canny"`` (Yen and Chen's scheme).
    threshold
        By default, the best one for the sidecar's budget. It is in sums of unnormalised Haar
        coefficients, in sample values, or in edge pixels, by partition.
    min_block
        The side of the smallest block, a power of two from 2 to 256.
    elements
        How many structuring elements to try, from 1 to 32. The paper has eight.

    >>> MorphOptions(elements=16).min_block
    4
    """

    partition: Partition = "dfqp"
    threshold: int | None = None
    min_block: int = 4
    elements: int = 8

    def __post_init__(self) -> None:
        check_choice("partition", self.partition, ("dfqp", "range", "canny"))
        check_whole("min_block", self.min_block, 2, 256)
        check_choice("min_block", self.min_block, BLOCK_SIZES)
        check_whole("elements", self.elements, 1, len(ELEMENTS))
        if self.threshold is not None:
            check_whole("threshold", self.threshold, 0, 2**48)

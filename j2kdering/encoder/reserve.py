"""Sharing a size between a picture and its sidecar, each of which depends on the other."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

ROUNDS = 5

LARGEST_RESERVE = 0.5
"""Of the size. A sidecar cannot make up for a starved picture."""

RESERVE_MARGIN, LEAST_MARGIN = 0.0015, 16
"""A share of the size, and bytes. A sidecar comes out a little different for each picture, so this saves a round."""


class Shipment(Protocol):
    """A picture with its sidecar."""

    @property
    def size(self) -> int: ...

    @property
    def sidecar(self) -> bytes: ...

    @property
    def psnr(self) -> float: ...


Result = TypeVar("Result", bound=Shipment)


def share_size(size: int, reserve: int, tolerance: float, attempt: Callable[[int, bool], Result]) -> Result:
    """Return the best attempt that fits ``size``, or if none does, the last.

    An attempt is told how many bytes to reserve for the sidecar, and whether it is the last. A result that leaves
    no more than ``tolerance`` bytes unused is not worth another attempt.
    """
    margin, largest = int(size * RESERVE_MARGIN), max(int(size * LARGEST_RESERVE), reserve)
    fitting: list[Result] = []
    tried = set()
    for number in range(ROUNDS):
        tried.add(reserve)
        result = attempt(reserve, number == ROUNDS - 1 or reserve == largest)
        unused = size - result.size
        if unused >= 0:
            fitting.append(result)
            following = reserve - unused + margin
        else:
            # The margin grows, because OpenJPEG's sizes move in steps.
            following = min(reserve - unused + (max(margin, LEAST_MARGIN * number) << number), largest)
        is_picture_short = reserve - len(result.sidecar) <= tolerance
        if following in tried or 0 <= unused <= tolerance or (unused >= 0 and is_picture_short):
            break
        reserve = max(following, len(result.sidecar))
    filled = [result for result in fitting if size - result.size <= tolerance]
    return max(filled or fitting or [result], key=lambda result: result.psnr)

"""Choosing how a two-level alpha is kept exact beside lossy colour."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from ..job import Job, Jpeg2000File
from .clipped_mask import MAX_MISSES, ClippedMask
from .coder import ExactMask, OptimisingCoder
from .reversible_mask import ReversibleMask

File = TypeVar("File", bound=Jpeg2000File | None)

DEEPEST_CLIPPED_MASK = 12
"""A deeper mask is reversible, if there is room for that."""

MAX_SHARES = {ReversibleMask: 0.5, ClippedMask: 0.95}
"""Of the bytes beyond the headers. A clipped mask that needs more would leave no picture to show through it."""


class MaskedCoder:
    """Takes the first design of mask that leaves the colour enough bytes."""

    size_tolerance, psnr_tolerance = OptimisingCoder.size_tolerance, OptimisingCoder.psnr_tolerance

    def __init__(self, job: Job, coder_beside: Callable[[ExactMask | None], OptimisingCoder]) -> None:
        self._coder_beside, self._without_mask = coder_beside, coder_beside(None)
        self._untried = _masks(job)
        self._coders: dict[ExactMask, OptimisingCoder] = {}

    def least_size(self, size: int) -> int:
        return self._without_mask.least_size(size)

    def to_size(self, size: int) -> Jpeg2000File:
        for mask, coder in self._designs():
            if _has_room(mask, coder, size):
                return coder.to_size(size)
        least = min(mask.layer_sizes[-1] for mask in self._coders)
        note = f"the two-level alpha is not exact: that alone takes {least:,} bytes"
        return replace(self._without_mask.to_size(size), notes=(note,))

    def to_psnr(self, target: float) -> Jpeg2000File | None:
        return self._first_with_room(lambda coder: coder.to_psnr(target))

    def to_step(self, step: float) -> Jpeg2000File:
        return self._first_with_room(lambda coder: coder.to_step(step))

    def to_bound(self, max_error: int) -> Jpeg2000File | None:
        return self._first_with_room(lambda coder: coder.to_bound(max_error))

    def _first_with_room(self, code: Callable[[OptimisingCoder], File]) -> File:
        for mask, coder in self._designs():
            file = code(coder)
            if file is None or isinstance(mask, ClippedMask) or _has_room(mask, coder, file.size):
                break
        return file

    def _designs(self) -> Iterator[tuple[ExactMask, OptimisingCoder]]:
        """A mask is coded only when it is first reached."""
        yield from list(self._coders.items())
        for mask in self._untried:
            self._coders[mask] = self._coder_beside(mask)
            yield mask, self._coders[mask]


def _masks(job: Job) -> Iterator[ExactMask]:
    if job.info.bits > DEEPEST_CLIPPED_MASK:
        yield ReversibleMask(job)
    for gain_log2 in MAX_MISSES:
        yield ClippedMask(job, gain_log2)


def _has_room(mask: ExactMask, coder: OptimisingCoder, size: int) -> bool:
    mask_size = int(mask.layer_sizes[-1])
    headers = coder.least_size(size) - mask_size
    return mask_size <= MAX_SHARES[type(mask)] * (size - headers)

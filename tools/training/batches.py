"""Crops of the training pairs, on the wavelet grid, as tensors of 2×2 cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .pairs import Pair

GRID = 8


class Batch(NamedTuple):
    original: Tensor
    decoded: Tensor
    step: Tensor
    mse: Tensor
    visual: Tensor


def crop_batch(pairs: Sequence[Pair], side: int, rng: np.random.Generator, tries: int = 1) -> Batch:
    """Return a crop of each pair, the busiest of ``tries``, scaled to 0..255.

    Half are transposed, the one symmetry that the wavelet grid has.
    """
    crops = np.empty((2, len(pairs), side, side, pairs[0].original.shape[2]), np.uint16)
    for number, pair in enumerate(pairs):
        window = _busiest([_any_window(pair, side, rng) for _ in range(tries)], pair)
        axes = (1, 0, 2) if rng.random() < 0.5 else (0, 1, 2)
        for crop, picture in zip(crops, (pair.original, pair.decoded), strict=True):
            crop[number] = picture[window].transpose(axes)
    facts = torch.tensor([(pair.step, pair.mse, 255 / pair.peak) for pair in pairs])
    steps, errors, scales = facts.T.reshape(3, -1, 1, 1, 1)
    original, decoded = (_as_cells(crop).mul_(scales) for crop in crops)
    return Batch(original, decoded, steps * scales, errors * scales**2, torch.tensor([pair.visual for pair in pairs]))


def _any_window(pair: Pair, side: int, rng: np.random.Generator) -> tuple[slice, slice]:
    top, left = (GRID * rng.integers((size - side) // GRID + 1) for size in pair.original.shape[:2])
    return slice(top, top + side), slice(left, left + side)


def _busiest(windows: list[tuple[slice, slice]], pair: Pair) -> tuple[slice, slice]:
    """Return the window with the most coded detail: a calm one costs as much and teaches less."""

    def detail(window: tuple[slice, slice]) -> float:
        return float(np.abs(np.diff(pair.decoded[window][::3, :, 0].astype(np.int32))).sum())

    return max(windows, key=detail) if len(windows) > 1 else windows[0]


def _as_cells(crops: NDArray[np.uint16]) -> Tensor:
    count, side, _, channels = crops.shape
    cells = crops.reshape(count, side // 2, 2, side // 2, 2, channels).transpose(0, 1, 3, 5, 2, 4)
    return torch.from_numpy(cells.reshape(count, side // 2, side // 2, -1).astype(np.float32)).permute(0, 3, 1, 2)

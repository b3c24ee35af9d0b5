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


def crop_batch(pairs: Sequence[Pair], side: int, rng: np.random.Generator) -> Batch:
    """Return one crop of each pair. Half are transposed, the one symmetry that the wavelet grid has."""
    crops = np.empty((2, len(pairs), side, side, 3), np.uint8)
    for number, pair in enumerate(pairs):
        top, left = (GRID * rng.integers((size - side) // GRID + 1) for size in pair.original.shape[:2])
        axes = (1, 0, 2) if rng.random() < 0.5 else (0, 1, 2)
        for crop, picture in zip(crops, (pair.original, pair.decoded), strict=True):
            crop[number] = picture[top : top + side, left : left + side].transpose(axes)
    steps, errors = torch.tensor([(pair.step, pair.mse) for pair in pairs]).T.reshape(2, -1, 1, 1, 1)
    return Batch(_as_cells(crops[0]), _as_cells(crops[1]), steps, errors)


def _as_cells(crops: NDArray[np.uint8]) -> Tensor:
    count, side = crops.shape[:2]
    cells = crops.reshape(count, side // 2, 2, side // 2, 2, 3).transpose(0, 1, 3, 5, 2, 4)
    return torch.from_numpy(cells.reshape(count, side // 2, side // 2, 12)).float().permute(0, 3, 1, 2)

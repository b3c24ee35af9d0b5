"""A component as JPEG sees it: 8 × 8 blocks, their DCT, and the coefficients behind decoded samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 8

Floats = NDArray[np.float32]

_INDEX = np.arange(BLOCK)
_COSINES = np.cos(np.outer(_INDEX, 2 * _INDEX + 1) * np.pi / 16) * np.where(_INDEX, 0.5, 0.125**0.5)[:, None]
_BASIS = np.kron(_COSINES, _COSINES).astype(np.float32)
_UNCLIPPING_ROUNDS = 4


def split(plane: NDArray[Any]) -> NDArray[Any]:
    """View a plane of whole blocks as ``[row, column, y, x]``."""
    return plane.reshape(plane.shape[0] // BLOCK, BLOCK, -1, BLOCK).swapaxes(1, 2)


def join(blocks: NDArray[Any]) -> NDArray[Any]:
    """Undo ``split``."""
    return blocks.swapaxes(1, 2).reshape(blocks.shape[0] * BLOCK, -1)


def dct(blocks: Floats) -> Floats:
    """Return the coefficients of each block of 8-bit samples, on JPEG's scale."""
    return ((blocks - 128).reshape(-1, BLOCK**2) @ _BASIS.T).reshape(blocks.shape)


def inverse_dct(coefficients: Floats) -> Floats:
    """Undo ``dct``."""
    return (coefficients.reshape(-1, BLOCK**2) @ _BASIS).reshape(coefficients.shape) + 128


def received(blocks: Floats, table: Floats) -> Floats:
    """Return the coefficients that the decoder made these blocks from, to within its rounding."""
    coefficients = dct(blocks)
    # The decoder cut off what lay outside 0 to 255. Put back what the nearest quantised block says it was.
    clipped = ((blocks <= 0) | (blocks >= 255)).any(axis=(-2, -1))
    seen = blocks[clipped]
    lowest, highest = np.where(seen <= 0, -np.inf, seen), np.where(seen >= 255, np.inf, seen)
    for _ in range(_UNCLIPPING_ROUNDS):
        nearest = np.rint(coefficients[clipped] / table) * table
        coefficients[clipped] = dct(inverse_dct(nearest).clip(lowest, highest))
    return coefficients

"""Small steps that the NumPy kernels and the encoder's fitting share."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ....picture import Samples

Plane = TypeVar("Plane", bound=NDArray[Any])


def shifted(plane: Plane, reach: int, dy: int = 0, dx: int = 0) -> Plane:
    """Return, for each position at least ``reach`` inside the plane, its neighbour at ``(dy, dx)``."""
    height, width = plane.shape[:2]
    return plane[reach + dy : height - reach + dy, reach + dx : width - reach + dx]  # type: ignore[return-value]


def luma(samples: Samples) -> NDArray[np.int32]:
    """Return the plane on which the morphological stage works."""
    if samples.shape[2] == 1:
        return samples[:, :, 0].astype(np.int32)
    red, green, blue = (samples[:, :, channel].astype(np.int32) for channel in range(3))
    return np.right_shift(red + 2 * green + blue + 2, 2, dtype=np.int32)


def opponent(samples: Samples) -> list[NDArray[np.int32]]:
    """Return the planes on which the Wiener stage works: Y, U and V, or a grey picture's one."""
    channels = [samples[:, :, channel].astype(np.int32) for channel in range(samples.shape[2])]
    if len(channels) == 1:
        return channels
    red, green, blue = channels
    return [red + green + blue, red - blue, red - green - green + blue]

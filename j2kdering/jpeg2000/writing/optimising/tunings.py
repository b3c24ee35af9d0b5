"""What counts as error: each band's weight, and how much busy surroundings hide. Fitted on the training pictures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_CELL_LOG2 = 2


@dataclass(frozen=True)
class Tuning:
    """Values by level start at the finest, and the last serves for the rest."""

    sensitivities: tuple[tuple[float, ...], ...] = ((1.0, 1.0, 1.03, 1.08),) * 3
    """For luma, Cb and Cr, by level. An error counts by the square, and the step shrinks in proportion.

    Even for PSNR the coarse levels count a little more: that costs 0.006 dB, and gains 0.3 at an eighth of the size.
    """
    diagonal: tuple[float, ...] = (1.0,)
    """A further factor on the HH bands."""
    chroma_weight: float = 0.85
    """A further factor on chroma's error, but not on its steps. The filters restore some chroma from luma."""
    masking: float = 0.0
    """An error's weight falls with this power of the local variance, once `calm_variance` is added."""
    calm_variance: float = 60.0
    slope: float = 0.21
    """The squared steps that a bit is worth. At 0.17 filtered pictures gain 0.005 dB, and plain ones lose 0.02."""
    clipped_share: float = 0.65
    """How much of an overshoot past black or white counts. At 0, text on white paper fades in the reduced levels."""

    def band_sensitivities(self, component: int, levels: int) -> NDArray[np.float64]:
        """Return one for each band, in the order of the QCD segment."""
        by_level = self.sensitivities[component]
        values = [at_level(by_level, levels + 1)]
        for level in range(levels, 0, -1):
            straight = at_level(by_level, level)
            values += [straight, straight, straight * at_level(self.diagonal, level)]
        return np.array(values)

    def masking_maps(self, planes: NDArray[np.int16], bits: int, levels: int) -> list[NDArray[np.float32]]:
        """Return an error's weight at each place of each level, as the kernels take it."""
        if not self.masking or not levels:
            return []
        _, height, width = planes.shape
        variance = _local_variance(planes[len(planes) // 2]) * 4.0 ** (8 - bits)
        weights = (np.maximum(variance, 0) / self.calm_variance + 1) ** -self.masking / 2**-self.masking
        maps = [np.zeros(0, np.float32), weights.repeat(2, axis=0).repeat(2, axis=1), weights]
        while len(maps) <= levels:
            maps.append(_cell_means(maps[-1], 2))
        shapes = [(1 + (height >> level), 1 + (width >> level)) for level in range(levels + 1)]
        return maps[:1] + [_fitted(maps[level], shapes[level]) for level in range(1, levels + 1)]


TUNINGS = {
    "psnr": Tuning(),
    "visual": Tuning(
        sensitivities=((0.68, 0.9, 1.22, 1.42, 1.45), (0.35, 0.55, 0.8, 1.05, 1.1), (0.52, 0.65, 0.68, 0.72, 0.78)),
        diagonal=(0.77, 0.92, 1.0),
        chroma_weight=1.0,
        masking=0.35,
        slope=0.2,
    ),
}


def at_level(values: tuple[float, ...], level: int) -> float:
    return values[min(level, len(values)) - 1]


def _local_variance(plane: NDArray[np.int16]) -> NDArray[np.float32]:
    """Return for each cell of 4 × 4 the variance within it, averaged with that within its neighbours."""
    samples, side = plane.astype(np.float32), 1 << _CELL_LOG2
    variance = _cell_means(samples * samples, side) - _cell_means(samples, side) ** 2
    padded = np.pad(variance, 1, "edge")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return (rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16


def _cell_means(values: NDArray[np.float32], side: int) -> NDArray[np.float32]:
    height, width = values.shape
    whole = _fitted(values, (height + -height % side, width + -width % side))
    rows = np.sum([whole[row::side] for row in range(side)], axis=0)
    return np.asarray(np.sum([rows[:, column::side] for column in range(side)], axis=0) / side**2, np.float32)


def _fitted(values: NDArray[np.float32], shape: tuple[int, int]) -> NDArray[np.float32]:
    """Cut to a shape, or repeat the last row and column to fill it."""
    cut = values[: shape[0], : shape[1]]
    missing = [(0, wanted - found) for wanted, found in zip(shape, cut.shape, strict=True)]
    return cut if cut.shape == shape else np.pad(cut, missing, "edge")
